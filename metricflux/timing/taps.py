"""Tap tempo."""

import math
from statistics import fmean

SHORTEST_S, LONGEST_S = 0.2, 2.0


class Taps:
    """A run of taps, evenly spaced to within `tolerance`."""

    def __init__(self, tolerance: float = 0.3) -> None:
        self.times: list[float] = []
        self._tolerance = tolerance

    def add(self, time_s: float) -> float | None:
        """The tempo, from the second tap of a run on."""
        gap_s = time_s - self.times[-1] if self.times else math.inf
        if 0 <= gap_s < SHORTEST_S:  # The pad has bounced.
            return None
        if not 0 < gap_s <= LONGEST_S:
            self.times = []
        elif len(self.times) > 1 and abs(gap_s / self.period_s - 1) > self._tolerance:
            self.times = self.times[-1:]
        self.times = [*self.times[-31:], time_s]
        return 60 / self.period_s if len(self.times) > 1 else None

    @property
    def period_s(self) -> float:
        recent = self.times[-6:]
        return (recent[-1] - recent[0]) / (len(recent) - 1)

    @property
    def last_s(self) -> float:
        """When the last tap should have fallen, going by the last few."""
        recent = self.times[-6:]
        return fmean(recent) + (len(recent) - 1) / 2 * self.period_s
