"""When a player's next onsets are likely, judged from the cycles in those that came before. Times are seconds."""

import math
from collections import deque

import numpy as np

from ..numeric.kernel import Array
from ..timing.presence import NEW_PIECE_S

_KEPT = 96  # This many onsets are remembered.
_CHORD_S = 0.035  # Notes this close together are one onset.
_SHORTEST_CYCLE_S, _LONGEST_CYCLE_S = 0.3, 6.0
_JUDGES = 24  # Each cycle is tried on this many of the latest onsets.
_MEMORY_S = 5.0
_WITHIN_S = 0.03  # An onset this far from where it was expected is still fairly well expected.
_BEST_CYCLES = 4


class Expectancy:
    """Hearing only stores an onset. The work is done when it is read, so it costs nothing if nobody reads it."""

    def __init__(self) -> None:
        self._times_s: deque[float] = deque(maxlen=_KEPT)
        self._forecast: _Forecast | None = None
        self._surprise: float | None = 0.0

    @property
    def last_s(self) -> float:
        return self._times_s[-1] if self._times_s else -math.inf

    def hear(self, time_s: float) -> None:
        if time_s - self.last_s > NEW_PIECE_S:
            self._times_s.clear()
        if time_s - self.last_s > _CHORD_S:
            self._times_s.append(time_s)
            self._forecast = None
            self._surprise = None

    def at(self, time_s: float) -> float:
        """How likely an onset is at this time, from 0 to 1."""
        return float(self.over(np.array([time_s]))[0])

    def over(self, times_s: Array) -> Array:
        """The same, for each of several times."""
        if self._forecast is None:
            self._forecast = _Forecast(np.array(self._times_s))
        return self._forecast.over(times_s)

    @property
    def surprise(self) -> float:
        """How unlikely the last onset was before it came, from 0 to 1."""
        if self._surprise is None:
            times_s = np.array(self._times_s)
            self._surprise = 1 - float(_Forecast(times_s[:-1]).over(times_s[-1:])[0])
        return self._surprise


class _Forecast:
    """Each of the best cycles expects an onset one cycle after every onset that has been heard."""

    def __init__(self, times_s: Array) -> None:
        self._times_s = times_s
        cycles_s = np.concatenate([last_s - times_s for last_s in times_s[-2:]] or [np.empty(0)])
        cycles_s = cycles_s[(cycles_s > _SHORTEST_CYCLE_S) & (cycles_s < _LONGEST_CYCLE_S)]
        judges_s = times_s[-_JUDGES:]
        recency = np.exp((judges_s - times_s[-1:]) / _MEMORY_S)
        fits = self._nearness(judges_s - cycles_s[:, None]) @ recency / (recency.sum() + 1e-9)
        best = np.argsort(-fits, kind="stable")[:_BEST_CYCLES]
        self._cycles_s = cycles_s[best]
        self._weights = fits[best] ** 9 / ((fits[best] ** 8).sum() + 1e-30)

    def over(self, times_s: Array) -> Array:
        return self._nearness(times_s[:, None] - self._cycles_s) @ self._weights

    def _nearness(self, times_s: Array) -> Array:
        """1 for a time that had an onset, falling to 0 with the distance from the nearest."""
        if not times_s.size:
            return times_s
        after = np.searchsorted(self._times_s, times_s).clip(1, len(self._times_s) - 1)
        away_s = np.minimum(abs(times_s - self._times_s[after]), abs(times_s - self._times_s[after - 1]))
        return np.exp(-0.5 * (away_s / _WITHIN_S) ** 2)
