"""A kept groove: what was played as a loop that can be saved, and any drum loop as a style with one groove."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...errors import MetricFluxError
from ...music.events import Beat, Event, Hit
from ...music.meter import Meter, with_unit
from ...music.piece import START, VELOCITY, Piece
from ...music.quantising import as_groove
from ...music.styles import Style
from ...music.swing import Swing
from ...music.voices import DRUMS
from ..network.reading import Mark
from ..network.strokes import Place, Stroke
from ..network.transcribe import as_drums
from .bars import Bar, Entries, Written

_NOTE_BEATS = 0.1
_LONGEST_WHOLE_TAKE, _LAST_PHRASE = 8, 4  # These are in bars.
_STEPS_REMEMBERED = 256
_VELOCITIES = {Mark.GHOST: 0.2, Mark.PLAIN: 0.55, Mark.ACCENT: 0.72}  # These are for what has not been played yet.
_GHOSTS = 0.15  # Its ghost notes are written in, so the network adds few.
_FULL_VELOCITY = 0.8  # A loop whose loudest note is softer than this is played softly.


class LastBars:
    """What was played on each recent step outside a fill or a crash, and what was written there."""

    def __init__(self) -> None:
        self._steps: deque[tuple[int, int, Entries, list[Stroke]]] = deque(maxlen=_STEPS_REMEMBERED)

    def add(self, place: Place, entries: Entries, strokes: list[Stroke]) -> None:
        self._steps.append((place.bar, place.step, entries, strokes))

    def groove(self, place: Place, written: Callable[[int], Bar], number: int, longest: int) -> list[list[Stroke]]:
        """The whole groove from its first bar, step by step, as it was last played or else as it is written.

        `written` gives the bar so many after the one at `place`, which is bar `number` of a groove of up to `longest`.
        """
        bars = [written(bars_on) for bars_on in range(longest)]
        length = next(n for n in range(1, longest + 1) if longest % n == 0 and bars == bars[:n] * (longest // n))
        played = {}
        for bar, step, entries, strokes in self._steps:
            bars_on = (bar - place.bar) % length
            if step < len(bars[0]) and _hits_of(bars[bars_on][step]) == _hits_of(entries):
                played[bars_on, step] = strokes
        in_order = [(bar - number) % length for bar in range(length)]
        return [played.get((n, step), _plainly(entries)) for n in in_order for step, entries in enumerate(bars[n])]


def _hits_of(entries: Entries) -> set[Written]:
    return {hit for entry in entries.values() for hit in entry.hits}


def _plainly(entries: Entries) -> list[Stroke]:
    hits = ((drum, hit) for drum, entry in entries.items() for hit in entry.hits)
    return [Stroke(0.0, DRUMS[drum], _VELOCITIES[hit.mark], hit.note, written=hit.offset) for drum, hit in hits]


def as_loop(steps: list[list[Stroke]], meter: Meter, bpm: float, swing: Swing) -> tuple[list[Event], float]:
    """The events and the length of whole bars of strokes."""
    beat_s = 60 / bpm
    beats = len(steps) // meter.steps
    events: list[Event] = [Beat(beat * beat_s, beat % meter + 1, bpm, 1.0, meter) for beat in range(beats)]
    for step, strokes in enumerate(steps):
        for stroke in strokes:
            position = (step + stroke.offset + (stroke.written or 0)) / meter.steps
            position = position if stroke.written else swing.moved(position)
            # A note in the last half step would be read as the start of another bar.
            position = min(max(position, 0), beats - 0.52 / meter.steps)
            hit = Hit(position * beat_s, stroke.voice, stroke.velocity, stroke.note, position, _NOTE_BEATS * beat_s)
            events.append(hit)
    return events, beats * beat_s - 0.003


def last_bars_of(take: Piece) -> Piece:
    """What a drummer carries on with after a take: all of a short one, or else its last phrase."""
    downbeats = np.flatnonzero(take.beats[:, 1] == 1)
    if len(downbeats) - 1 <= _LONGEST_WHOLE_TAKE:
        return take
    beats = take.beats[downbeats[-1 - _LAST_PHRASE] : downbeats[-1] + 1]
    times_s = take.notes[:, START] + (beats[1, 0] - beats[0, 0]) / 8
    return replace(take, notes=take.notes[(times_s >= beats[0, 0]) & (times_s < beats[-1, 0])], beats=beats)


@lru_cache(maxsize=64)
def as_style(loop: Piece, origin: Style | None, kit: str) -> Style:
    """It has the touch and the fills of the style that it was kept from."""
    loop = as_drums(loop)
    if not (len(loop.notes) and loop.meters()[-2] and with_unit(int(loop.meters()[-2]), loop.unit).unit == loop.unit):
        raise MetricFluxError(f"{loop.name} has no bars that can be played; use a metre that `meter` takes")
    swing = loop.swing()
    groove = as_groove(loop, swing)
    return replace(
        origin or Style("", (), loudness=min(float(loop.notes[:, VELOCITY].max()) / _FULL_VELOCITY, 1.0)),
        name=loop.name,
        kit=kit,
        grooves=(groove,),
        meter=groove.meter,
        swing=min(swing.amount, 1.0),
        swing_on=swing.on,
        ghosts=min(origin.ghosts, _GHOSTS) if origin else _GHOSTS,
        follows_bass=False,
        is_kept=True,
        kept_from=origin.name if origin else "",
    )
