"""A grid player's groove as a loop that can be saved, and a saved loop as a groove that it can take up."""

from collections import Counter
from dataclasses import replace
from functools import lru_cache

from ...errors import MetricFluxError
from ...music.events import Beat, Event, Hit
from ...music.meter import Meter
from ...music.piece import PITCH, Piece
from ...music.voices import DRUMS, NOTES, PERCUSSION, SOUNDS
from ...numeric.model import Model
from ..expression import Swing
from ..network.sampler import vocabulary_of
from ..network.strokes import Stroke
from ..network.transcribe import transcribe
from ..part import Kept
from .grooves import Groove

_NOTE_BEATS = 0.1
# The network does not know these notes, and plays each as the usual note of its voice.
_STANDS_FOR = {note: NOTES[DRUMS[drum]][0] for note, drum in PERCUSSION.items()} | {SOUNDS["clap"]: SOUNDS["snare"]}


def as_loop(meter: Meter, steps: list[list[Stroke]], bpm: float, swing: Swing) -> Kept:
    """One bar with only this swing, and before dynamics and muting, so that those act when it is recalled."""
    beat_s = 60 / bpm
    events: list[Event] = [Beat(beat * beat_s, beat + 1, bpm, 1.0, meter) for beat in range(meter)]
    for step, strokes in enumerate(steps):
        for stroke in strokes:
            if stroke.written is not None and not stroke.is_pinned and not swing.has_room_for(step, True):
                continue
            played = step + min(max(stroke.offset + (stroke.written or 0), -0.48), 1.0)
            played = played if stroke.written else meter.steps * swing.moved(played / meter.steps)
            position = min(max(played, 0), len(steps) - 0.52) / meter.steps
            hit = Hit(position * beat_s, stroke.voice, stroke.velocity, stroke.note, position, _NOTE_BEATS * beat_s)
            events.append(hit)
    return Kept(events, meter * beat_s - 0.003)


@lru_cache(maxsize=64)
def studied(model: Model, loop: Piece) -> Groove:
    """The network's state after it has played this loop. Copy the result before playing on from it."""
    played = loop.notes[:, PITCH].astype(int)
    notes = loop.notes.copy()
    notes[:, PITCH] = [_STANDS_FOR.get(note, note) for note in played]
    take = transcribe(replace(loop, notes=notes), vocabulary_of(model))
    if not len(take.tokens):
        raise MetricFluxError(f"{loop.name} has no bars that can be played; use a metre that `meter` takes")
    groove = Groove(model)
    groove.carry_on_from(take, restate=True)
    counts = Counter(played.tolist())
    groove.notes = {usual: note for note, usual in _STANDS_FOR.items() if counts[note] > counts[usual]}
    return groove
