"""The agent's own time: steady, or free and breathing."""

import math
from collections.abc import Callable

from ..music.controls import Controls
from .pulse import Aim, Span
from .source import PulseSource
from .taps import Taps


class OwnTime(PulseSource):
    """The pulse of `sync internal`: the tempo that `bpm` says."""

    def __init__(self, controls: Controls, start_s: float) -> None:
        self._controls = controls
        self._start_s = start_s
        self._counter: _Counter | None = None

    def first_span_s(self, now_s: float, horizon_s: float) -> float:
        return max(horizon_s, self._start_s)

    def start(self, time_s: float) -> None:
        self._start_s = time_s
        self._counter = None

    def stop(self) -> None:
        self._start_s = math.inf

    def tap(self, taps: Taps, last: Span | None) -> None:
        self._controls.bpm = 60 / taps.period_s
        if last:
            self._counter = _Counter(taps.last_s, round(last.count_at(taps.last_s)), last.aim.meter)

    def one(self, time_s: float, last: Span | None) -> None:
        if last:
            meter = last.aim.meter
            self._counter = _Counter(time_s, meter * math.ceil(last.count_at(time_s) / meter - 0.1), meter)

    def scale(self, factor: float) -> None:
        self._controls.bpm *= factor

    def aim(self, time_s: float, last: Span | None) -> Aim | None:
        if time_s <= self._start_s:
            return None
        if self._counter is None and last:  # take over from another source without a break
            self._counter = _Counter(last.end_s, last.end + last.shift, last.aim.meter)
        elif self._counter is None:
            self._counter = _Counter(self._start_s, 0.0, self._controls.beats_a_bar)
        return self._advance(self._counter, time_s)

    def _advance(self, counter: "_Counter", time_s: float) -> Aim:
        return counter.aim(time_s, self._controls.bpm, self._controls.beats_a_bar)


class FreeTime(OwnTime):
    """The pulse of `sync free`. `stretch` gives the log of the next beat's length, against the home tempo's."""

    def __init__(self, controls: Controls, start_s: float, stretch: Callable[[], float]) -> None:
        super().__init__(controls, start_s)
        self._stretch = stretch

    def _advance(self, counter: "_Counter", time_s: float) -> Aim:
        controls = self._controls
        counter.stretch = self._stretch()
        return counter.aim(time_s, controls.bpm, controls.beats_a_bar, controls.tempo_min, controls.tempo_max)


class _Counter:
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
