"""Whoever flux is playing with: a performer, the other players, or the ticks of a pulse."""

import math
from collections import deque

import numpy as np

from ...hearing.input import Onset
from ...numeric.kernel import Array
from ...timing.pulse import Span
from .rhythm import CHORD_S

TAKEN_UP_S = 8.0  # how much of a rhythm it goes through before it comes in
_ENOUGH_ONSETS, _ENOUGH_S = 7, 2.5
_PAUSE_S = 2.5
_FADE_FROM_S, _GONE_S = 3.0, 6.0
_FASTEST_TICKS_HZ = 10


class Partner:
    """Their latest phrase: all since their last pause."""

    def __init__(self) -> None:
        self.onsets: deque[Onset] = deque(maxlen=96)

    def hear(self, onset: Onset) -> bool:
        """Returns False for one that belongs to the last chord."""
        since_s = onset.time_s - self.last_s
        if since_s > _PAUSE_S:
            self.onsets.clear()
        if since_s > CHORD_S:
            self.onsets.append(onset)
        return since_s > CHORD_S

    @property
    def last_s(self) -> float:
        return self.onsets[-1].time_s if self.onsets else -math.inf

    def has_shown_a_rhythm(self, now_s: float) -> bool:
        is_enough = len(self.onsets) >= _ENOUGH_ONSETS and self.last_s - self.onsets[0].time_s > _ENOUGH_S
        return is_enough and now_s - self.last_s < _PAUSE_S / 2

    def share(self, now_s: float) -> float:
        """1 while they play, falling to 0 once they have gone."""
        return min(max((_GONE_S - now_s + self.last_s) / (_GONE_S - _FADE_FROM_S), 0.0), 1.0)

    def lately(self) -> list[Onset]:
        return [onset for onset in self.onsets if onset.time_s > self.last_s - TAKEN_UP_S]


def density_of(times_s: Array) -> float:
    """The log of onsets a second."""
    return -math.log(np.diff(times_s).clip(CHORD_S, 1.0).mean())


def ticks_a_beat(span: Span) -> int:
    """The steps of a beat, or half as many if those are too quick for the oscillators."""
    steps = span.aim.meter.steps
    return steps // 2 if steps * span.aim.bpm / 60 > _FASTEST_TICKS_HZ else steps


def ticks(span: Span, start: float, end: float) -> list[Onset]:
    """Between two positions of the pulse. Beats are louder, and downbeats have an accent."""
    each, found = ticks_a_beat(span), []
    for tick in range(math.ceil(start * each), math.ceil(end * each)):
        is_downbeat = (tick + each * span.shift) % (each * span.aim.meter) == 0
        time_s = span.end_s + (tick / each - span.end) * 60 / span.aim.bpm
        found.append(Onset(time_s, 0.6 if tick % each else 0.85, 0.8 * is_downbeat))
    return found
