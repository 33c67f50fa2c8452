"""The agent's own time: steady, or free and breathing."""

import math
from collections.abc import Callable

from ..music.meter import Meter
from ..music.settings import Settings
from .count import BarCount
from .oscillator import PulseOscillator
from .pulse import Aim, Span
from .source import PulseSource
from .taps import Taps
from .transport import Transport

_BREATH_DEPTH = 0.2  # At a rubato of 1, a pull of 1 asks for this change in the log of the tempo.
_BREATH_RATE = 0.2  # The tempo goes this share of the way there in one beat.


class OwnTime(PulseSource):
    """The pulse of `sync internal`: the tempo that `bpm` says."""

    owns_the_bar = True

    def __init__(self, controls: Settings, transport: Transport, from_s: float) -> None:
        self._controls = controls
        self._transport = transport
        self._from_s = from_s
        self._count: BarCount | None = None
        self._started_s = transport.started_s  # The count runs from this start.
        self._committed: Meter | None = None  # The metre of the coming bar, once its downbeat has been decided.

    @property
    def _start_s(self) -> float:
        return max(self._from_s, self._transport.started_s)

    def first_span_s(self, now_s: float, horizon_s: float) -> float:
        return max(horizon_s, self._start_s)

    def tap(self, taps: Taps, last: Span | None) -> None:
        self._controls.set("bpm", 60 / taps.period_s)
        if last:
            self._count = BarCount(taps.last_s, round(last.count_at(taps.last_s)), meter=last.aim.meter)

    def one(self, time_s: float, last: Span | None) -> None:
        if last:
            meter = last.aim.meter
            self._count = BarCount(time_s, meter * math.ceil(last.count_at(time_s) / meter - 0.1), meter=meter)

    def steady_until_s(self, last: Span) -> float:
        return math.inf if self._tempo() == last.aim.bpm else last.end_s

    def scale(self, factor: float) -> None:
        self._controls.scale_tempo(factor)

    def commit(self, meter: Meter) -> None:
        self._committed = meter

    def aim(self, time_s: float, last: Span | None) -> Aim | None:
        if self._started_s != self._transport.started_s:
            self._started_s = self._transport.started_s
            self._count = None
            self._committed = None
        if time_s <= self._start_s:
            return None
        if self._count is None and last:  # Take over from another source without a break.
            self._count = BarCount(last.end_s, last.end + last.shift, meter=last.aim.meter)
        elif self._count is None:
            self._count = BarCount(self._start_s, 0.0, meter=self._controls.beats_a_bar)
        return self._advance(self._count, time_s)

    def _advance(self, count: BarCount, time_s: float) -> Aim:
        """Beat by beat, since each may have a tempo of its own. A new metre waits for the bar line."""
        meter = self._committed or self._controls.beats_a_bar
        while True:
            count.bpm = self._tempo()
            next_beat = math.floor(count.beats) + 1
            next_s = count.time_s + (next_beat - count.beats) * 60 / count.bpm
            if next_s >= time_s:
                break
            count.time_s = next_s
            count.beats = next_beat
            self._begin_beat()
            if next_beat % count.meter == 0:
                count.beats = next_beat // count.meter * meter
                count.meter = meter
                self._committed = None
                meter = self._controls.beats_a_bar
        count.move_to(time_s)
        count.beats = min(count.beats, next_beat - 1e-9)
        return Aim(count.beats, count.bpm, count.meter, next_meter=meter)

    def _tempo(self) -> float:
        return self._controls.bpm

    def _begin_beat(self) -> None:
        pass


class FreeTime(OwnTime):
    """The pulse of `sync free`: the tempo as a consequence of the playing.

    `playing` gives the first player's pull on the tempo, and the log stretch that it wants if it makes its own time.
    """

    def __init__(
        self, controls: Settings, transport: Transport, from_s: float, playing: Callable[[], tuple[float, float | None]]
    ) -> None:
        super().__init__(controls, transport, from_s)
        self._playing = playing
        self._oscillator = PulseOscillator()
        self._stretch = 0.0

    def _tempo(self) -> float:
        controls = self._controls
        return min(max(controls.bpm / math.exp(self._stretch), controls.tempo_min), controls.tempo_max)

    def _begin_beat(self) -> None:
        if self._controls.hold:
            return
        (pull, stretch) = self._playing()
        rubato = self._controls.rubato
        if stretch is None:
            self._stretch = -self._oscillator.attract(_BREATH_DEPTH * rubato**2 * pull, 0.0, _BREATH_RATE)
        else:
            self._stretch = 2 * rubato * stretch
