"""Whoever flux is playing with: a performer, another player, or the ticks of a pulse."""

import math
from collections import deque

import numpy as np

from ...hearing.input import Onset
from ...music.events import BARE_ONSET, DRUM_CHANNEL
from ...numeric.kernel import Array
from ...timing.presence import NEW_PIECE_S
from ...timing.pulse import Span
from .rhythm import CHORD_S

_ENOUGH_ONSETS, _ENOUGH_S = 3, 2.5  # Flux joins in once the partner has played this many onsets, for this long.
_SHORTEST_PAUSE_S, _LONGEST_GAP_S = 1.0, 4.0
_PAUSE = 1.5  # A pause is this many times the partner's longest recent gap.
_RATE_OVER_S = 1.5
_LOUDNESS_OVER_S = 0.7
_FASTEST_TICKS_HZ = 10


class Partner:
    """`phrase` has their onsets since their last pause. What counts as a pause depends on how sparsely they play."""

    def __init__(self) -> None:
        self.phrase: deque[Onset] = deque(maxlen=96)
        self.loudness = 0.5
        self.last_s = -math.inf
        self._onsets: deque[Onset] = deque(maxlen=96)
        self._gaps_s: deque[float] = deque(maxlen=8)
        self._pause_s = _SHORTEST_PAUSE_S

    def hear(self, onset: Onset) -> bool:
        """Returns False for one that belongs to the last chord."""
        gap_s = onset.time_s - self.last_s
        if gap_s <= CHORD_S:
            return False
        if gap_s > NEW_PIECE_S:
            self._onsets.clear()
            self._gaps_s.clear()
        is_sparse = len(self.phrase) <= 2 and gap_s < _LONGEST_GAP_S
        if gap_s <= self._pause_s or is_sparse:
            self._gaps_s.append(min(gap_s, _LONGEST_GAP_S))
        if gap_s > self._pause_s:
            self.phrase.clear()
        self._pause_s = max(_SHORTEST_PAUSE_S, _PAUSE * max(self._gaps_s, default=0))
        self.loudness += (onset.strength - self.loudness) * (1 - math.exp(-gap_s / _LOUDNESS_OVER_S))
        self.last_s = onset.time_s
        self.phrase.append(onset)
        self._onsets.append(onset)
        return True

    def is_there(self, now_s: float) -> bool:
        return now_s - self.last_s < NEW_PIECE_S

    def is_playing(self, now_s: float) -> bool:
        """False in a pause."""
        return now_s - self.last_s < self._pause_s

    def has_shown_a_rhythm(self, now_s: float) -> bool:
        is_enough = len(self._onsets) >= _ENOUGH_ONSETS and self.last_s - self._onsets[0].time_s > _ENOUGH_S
        return is_enough and self.is_playing(now_s)

    def rate_hz(self) -> float:
        """Onsets a second, over their last few gaps."""
        count, total_s = 0, 0.0
        for gap_s in reversed(self._gaps_s):
            if total_s < _RATE_OVER_S:
                count += 1
                total_s += gap_s
        return count / total_s if count else 1.0

    def lately(self, seconds: float) -> list[Onset]:
        """Their onsets in the last so many seconds of their playing."""
        return [onset for onset in self._onsets if onset.time_s > self.last_s - seconds]

    def register(self) -> float | None:
        """The median of their last few pitches, if they have any."""
        pitches = [onset.pitch for onset in self.lately(3.0) if is_pitched(onset)]
        return float(np.median(pitches)) if pitches else None


def is_pitched(onset: Onset) -> bool:
    return onset.pitch != BARE_ONSET and onset.channel != DRUM_CHANNEL


def times_of(onsets: list[Onset]) -> Array:
    return np.array([onset.time_s for onset in onsets])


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
