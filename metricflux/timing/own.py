"""The agent's own time: steady, or free and breathing."""

import math

from .pulse import Aim


class OwnTime:
    """Counts beats at a tempo, which each beat may stretch. A new metre waits for the bar line."""

    def __init__(self, time_s: float, count: float, meter: int) -> None:
        self._time_s, self._count, self._meter = time_s, count, meter
        self.stretch = 0.0  # log of the next beat's length
        self._factor = 1.0

    def aim(self, time_s: float, bpm: float, meter: int, lowest: float = 0.0, highest: float = math.inf) -> Aim:
        while True:
            tempo = min(max(bpm / self._factor, lowest), highest)
            next_beat = math.floor(self._count) + 1
            next_s = self._time_s + (next_beat - self._count) * 60 / tempo
            if next_s >= time_s:
                break
            self._time_s, self._count, self._factor = next_s, next_beat, math.exp(self.stretch)
            if meter != self._meter and next_beat % self._meter == 0:
                self._count, self._meter = next_beat // self._meter * meter, meter
        count = self._count + (time_s - self._time_s) * tempo / 60
        self._time_s, self._count = time_s, min(count, next_beat - 1e-9)
        return Aim(self._count, tempo, self._meter)


class Breath:
    """Free time: the tempo as a consequence of the playing.

    This is the AFNN's frequency rule, applied to the beat. Hits that land ahead of the pulse attract it, as do beats
    played harder than of late, and elasticity draws it home. Both pulls are measured against their own recent size, so
    any model breathes as deeply, and none can run away.
    """

    def __init__(self) -> None:
        self._lateness, self._effort = _Standardised(), _Standardised()
        self._lag = self._weight = self._pull = self._slowing = 0.0

    def feel(self, lag: float, velocity: float) -> None:
        """A hit, `lag` beats behind its place on the grid."""
        self._lag += lag * velocity
        self._weight += velocity

    def next_stretch(self, rubato: float) -> float:
        """Call once a beat."""
        pull = self._lateness(self._lag / (self._weight + 0.3)) - self._effort(self._weight)
        self._lag = self._weight = 0.0
        self._pull += 0.4 * (pull - self._pull)
        self._slowing += 0.2 * (self._pull - self._slowing)
        return 0.2 * rubato**2 * self._slowing


class _Standardised:
    """A value in standard deviations from its mean over the last few dozen."""

    def __init__(self) -> None:
        self._mean = self._variance = self._seen = 0.0

    def __call__(self, value: float) -> float:
        self._seen = min(self._seen + 1, 32)
        self._mean += (value - self._mean) / self._seen
        self._variance += ((value - self._mean) ** 2 - self._variance) / self._seen
        return min(max((value - self._mean) / math.sqrt(self._variance + 1e-6), -2.5), 2.5)
