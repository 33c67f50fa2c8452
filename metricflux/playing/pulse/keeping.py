"""A grid player's groove as a loop that can be saved, and a saved loop as a groove that it can take up."""

from functools import lru_cache

from ...errors import MetricFluxError
from ...music.events import Beat, Event, Hit
from ...music.meter import Meter
from ...music.piece import Piece
from ...numeric.model import Model
from ..network.sampler import vocabulary_of
from ..network.strokes import Stroke
from ..network.transcribe import transcribe
from ..part import Kept
from .grooves import Groove

_NOTE_BEATS = 0.1


def as_loop(meter: Meter, steps: list[list[Stroke]], bpm: float) -> Kept:
    """One bar before swing, dynamics and muting, so that those controls still act when it is recalled."""
    beat_s = 60 / bpm
    events: list[Event] = [Beat(beat * beat_s, beat + 1, bpm, 1.0, meter) for beat in range(meter)]
    for step, strokes in enumerate(steps):
        for stroke in strokes:
            played = step + min(max(stroke.offset, -0.48), 1.0)
            position = min(max(played, 0), len(steps) - 0.52) / meter.steps
            hit = Hit(position * beat_s, stroke.voice, stroke.velocity, stroke.note, position, _NOTE_BEATS * beat_s)
            events.append(hit)
    return Kept(events, meter * beat_s - 0.003)


@lru_cache(maxsize=64)
def studied(model: Model, loop: Piece) -> Groove:
    """The network's state after it has played this loop. Copy the result before playing on from it."""
    take = transcribe(loop, vocabulary_of(model))
    if not len(take.tokens):
        raise MetricFluxError(f"{loop.name} has no bars that can be played; use a metre that `meter` takes")
    groove = Groove(model)
    groove.carry_on_from(take, restate=True)
    return groove
