"""How a player's own hits pull on the tempo in free time."""

import math

_SMOOTHING = 0.4  # The pull moves this share of the way in each beat.
_MEMORY_BEATS = 32
_MOST_DEVIATIONS = 2.5


class Momentum:
    """`pull` is toward a faster tempo when hits land ahead of the pulse, or a beat is played harder than of late.

    Both are measured against their own recent size, so any model breathes as deeply, and none can run away.
    """

    def __init__(self) -> None:
        self.pull = 0.0
        self._lateness = _Standardised()
        self._effort = _Standardised()
        self._lag = self._weight = 0.0

    def add_hit(self, lag: float, velocity: float) -> None:
        """A hit, `lag` beats behind its place on the grid."""
        self._lag += lag * velocity
        self._weight += velocity

    def end_beat(self) -> None:
        pull = self._effort(self._weight) - self._lateness(self._lag / (self._weight + 0.3))
        self._lag = self._weight = 0.0
        self.pull += _SMOOTHING * (pull - self.pull)


class _Standardised:
    """A value in standard deviations from its recent mean."""

    def __init__(self) -> None:
        self._mean = self._variance = self._seen = 0.0

    def __call__(self, value: float) -> float:
        self._seen = min(self._seen + 1, _MEMORY_BEATS)
        self._mean += (value - self._mean) / self._seen
        self._variance += ((value - self._mean) ** 2 - self._variance) / self._seen
        deviations = (value - self._mean) / math.sqrt(self._variance + 1e-6)
        return min(max(deviations, -_MOST_DEVIATIONS), _MOST_DEVIATIONS)
