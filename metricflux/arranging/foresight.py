"""The arranger reading ahead: it has the whole song before a note is played."""

from bisect import bisect_left, bisect_right

import numpy as np

from ..music.events import FRAME_S
from ..numeric.kernel import Array
from ..numeric.model import Model
from ..timing.presence import Presence
from ..timing.pulse import Span, Step
from . import network as out
from . import pooling
from .arranger import Arranger, Forecast
from .memory import BAR_STEPS, ROLE, STEP, Memory
from .network import ArrangerNetwork
from .recogniser import Recogniser

_PICKUP_STEPS = 5  # A band that comes in this late in a bar is playing a pickup to the next.
_LIFT = 0.1  # A rise in power of this much, from one bar to the next, makes a crash likelier.
_RIVAL = 0.6


class Foresight(Arranger):
    """From condensed `frames`, and the `places` of steps that start at `steps_s`.

    `bar_lines` are steps, from the bar in which the band comes in to the end of the bar of the last chord. A last chord
    on a downbeat belongs to no bar.
    """

    def __init__(self, model: Model, recogniser: Model | None, frames: Array, steps_s: Array, places: Array) -> None:
        rows = pooling.pooled(frames, np.arange(len(frames)) * FRAME_S, steps_s)
        struck = np.flatnonzero(rows[:, pooling.ONSET] > 0.1)
        first = int(struck[0]) if len(struck) else 0
        memory = Memory(len(rows) - first)
        memory.rows[:] = rows[first:]
        chances = ArrangerNetwork(model).run(memory.replay(places[first:], None))
        self.steps_s = steps_s
        self.places = places
        self.chances = np.pad(chances, ((first, 0), (0, 0)), "edge")
        self.rows = np.pad(memory.rows, ((first, 0), (0, 0)))  # These have been digested.
        self.kinds = _kinds(recogniser, self.rows, steps_s, places) if recogniser else ()
        self._last = _last_chord(rows, places, struck)
        self.bar_lines = _bar_lines(places, first, self._last)
        self._riffs = [0.0] * first + [memory.riff(*each) for each in enumerate(places[first:])]
        self._shape(places)
        self.begin(0.0, waits_for_the_band=False)

    def begin(self, start_s: float, waits_for_the_band: bool) -> None:
        """The file starts at this time. A learnt chart `waits_for_the_band`, and a typed one starts with the file."""
        self._times_s = start_s + self.steps_s
        self._first = self.bar_lines[0] if waits_for_the_band and self.bar_lines else 0

    @property
    def end_s(self) -> float:
        """Just after the last stroke."""
        return float(self._times_s[self._last : self._last + 2].mean())

    def signature(self, first: int, steps: int) -> None:
        """It keeps to the chart."""

    def hear(self, frames: list[tuple[float, Array]], span: Span | None, presence: Presence) -> None:
        pass

    def forecast(self, step: Step, span: Span) -> Forecast:
        time_s = span.time_of(step.number / span.aim.meter.steps)
        at = min(int(np.searchsorted(self._times_s, time_s - 0.02)), len(self.chances) - 1)
        return Forecast(
            self.chances[at], self.kinds, self._riffs[at], self.chances[at:], at == self._last, at < self._first
        )

    def _shape(self, places: Array) -> None:
        """Give each bar one level, and make a crash likelier where the next bar is bigger."""
        chances = self.chances
        bars = np.cumsum(places[:, STEP] == 0)
        bars -= bars[0]
        for column in (out.POWER, out.REST):
            chances[:, column] = (np.bincount(bars, chances[:, column]) / np.bincount(bars))[bars]
        for downbeat in np.flatnonzero(places[4:, STEP] == 0) + 4:
            if (lift := chances[downbeat, out.POWER] - chances[downbeat - 1, out.POWER]) > _LIFT:
                beat = chances[downbeat - 4 : downbeat, out.FILL]
                chances[downbeat, out.CRASH] = max(chances[downbeat, out.CRASH], 3 * lift - 0.15)
                beat[:] = np.maximum(beat, chances[downbeat, out.CRASH])


def _bar_lines(places: Array, first: int, last: int) -> list[int]:
    downbeats = [*np.flatnonzero(places[:, STEP] == 0).tolist(), len(places)]
    start = max(bisect_right(downbeats, first + _PICKUP_STEPS) - 1, 0)
    end = bisect_left(downbeats, last - 1)
    return downbeats[start : end + 1]


def _kinds(model: Model, rows: Array, steps_s: Array, places: Array) -> tuple[str, ...]:
    """The kinds of music that the whole song may be, from the likeliest down."""
    recogniser = Recogniser(model)
    bpm = 15 / np.median(np.diff(steps_s))
    for end in np.flatnonzero((places[:, STEP] == 15) & (places[:, BAR_STEPS] == 16)) + 1:
        recogniser.hear(rows[:end], bpm, is_loyal=False)
    return recogniser.ranking


def _last_chord(rows: Array, places: Array, struck: Array) -> int:
    """The step to end on: of the last bar's onsets, the one that is most like a chord left to ring."""
    if not len(struck):
        return 0
    last = struck[struck > struck[-1] - places[struck[-1], BAR_STEPS]]
    rings = np.diff(last, append=last[-1] + 4).clip(max=4)
    weight = 1 + (places[last, ROLE] % 4 == 0) + 1.5 * (places[last, STEP] == 0)
    strengths = np.sqrt(rows[last, pooling.ONSET] + rows[last, pooling.ACCENT])
    # Each onset counts itself, and the later onsets that are about as firm.
    rivals = np.triu(strengths > _RIVAL * strengths[:, None]).sum(1)
    return int(last[np.argmax(strengths * rings * weight / rivals)])
