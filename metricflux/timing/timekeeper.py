"""The timekeeper: the one owner of the pulse, its source, the transport and the count-in.

The pulse runs `lead` ahead of the present, so that every event is decided that long before it should sound.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from ..errors import MetricFluxError
from ..hearing.ear import Ear
from ..hearing.input import Onset, PerformerInput
from ..music.events import FRAME_RATE, FRAME_S, Event, Hit
from ..music.meter import Meter, meter_of
from ..music.settings import Settings
from ..numeric.model import Model
from .clock import HostClock, HostTime, Report
from .feel import Feel
from .follow import Follower
from .overheard import Overheard
from .own import FreeTime, OwnTime
from .presence import Presence
from .pulse import Pulse, Span, Step, Steps
from .source import PulseSource
from .sticks import Sticks
from .taps import Taps
from .transport import Stage, Transport


class Performer(Protocol):
    """What a follower needs to know of the performer."""

    input: PerformerInput
    presence: Presence
    feel: Feel


class Leader(Protocol):
    """The first player, whose playing makes the tempo in `sync free`."""

    @property
    def needs_pulse(self) -> bool: ...

    @property
    def pull_on_tempo(self) -> tuple[float, float | None]: ...


class Tick(NamedTuple):
    """One frame of time to be played, from `start_s` to `end_s`, and the `steps` that must be decided in it.

    `span` is None if there is no pulse. `events` are the beats, and the sticks of a count-in.
    """

    start_s: float
    end_s: float
    span: Span | None
    events: list[Event]
    steps: list[Step]
    has_jumped: bool


class Timekeeper:
    """Calls `on_lost` whenever the pulse stops or restarts, with whether there had been one.

    Players may read `transport`, but only the timekeeper changes it.
    """

    def __init__(
        self,
        controls: Settings,
        performer: Performer,
        load_ear: Callable[[], Model],
        leader: Callable[[], Leader | None],
        on_lost: Callable[[bool], None],
    ) -> None:
        self.transport = Transport()
        self.horizon_s = 0.0  # Everything before this time has been decided.
        self.span: Span | None = None  # The latest frame of the pulse, if there is a pulse.
        self._controls = controls
        self._performer = performer
        self._load_ear = load_ear
        self._leader = leader
        self._on_lost = on_lost
        self._clock = HostClock()
        self._pulse = Pulse()
        self._steps = Steps()
        self._taps = Taps()
        self._sticks: Sticks | None = None
        controls.check_with("sync", self._check_sync)
        controls.check_with("meter", lambda meter: _check_can_follow(controls.sync, meter))
        controls.watch("sync", self._change_sync)
        self.restart_source()

    @property
    def owns_the_bar(self) -> bool:
        """Whether the tempo and the metre are the agent's own."""
        return self._source.owns_the_bar

    @property
    def follows_the_performer(self) -> bool:
        return self._source.is_the_performers

    @property
    def is_running(self) -> bool:
        return self.transport.is_running

    @property
    def is_counting_in(self) -> bool:
        return self._sticks is not None

    @property
    def stage(self) -> Stage:
        return self.transport.stage

    @property
    def meter(self) -> Meter:
        """The metre that is being played, or that will be."""
        return self.span.aim.meter if self.span else self._controls.beats_a_bar

    # The source of the pulse.

    def restart_source(self) -> None:
        self._sync = self._controls.sync
        self._performer.input.listen_with(None)
        self._source = self._new_source()

    def _new_source(self) -> PulseSource:
        controls = self._controls
        if controls.sync == "internal":
            return OwnTime(controls, self.transport, self.horizon_s)
        if controls.sync == "clock":
            return HostTime(self._clock, controls)
        if controls.sync == "follow":
            performer = self._performer
            return Follower(performer.input, performer.presence, controls, Ear(self._load_ear()), performer.feel)
        if (leader := self._leader()) and not leader.needs_pulse:
            return Overheard(controls, Ear(self._load_ear()))
        return FreeTime(controls, self.transport, self.horizon_s, self._pull_on_tempo)

    def _pull_on_tempo(self) -> tuple[float, float | None]:
        leader = self._leader()
        return leader.pull_on_tempo if leader else (0.0, None)

    def _check_sync(self, sync: str) -> None:
        if sync == "follow":
            self._load_ear()
        if not self._controls.is_automatic("meter"):
            _check_can_follow(sync, self._controls.meter)

    def _change_sync(self) -> None:
        if self._controls.sync != self._sync:
            self.restart_source()

    # Starting and stopping.

    def start(self, time_s: float, waits_for_a_bar: bool = False) -> None:
        """In its own time, `time_s` is the first downbeat. This also calls off a stop or an ending that is waiting."""
        if not self.is_running:
            self._clock.resume(time_s)
        self.transport.start(max(time_s, self.horizon_s), waits_for_a_bar)

    def count_in(self, time_s: float, bars: int) -> None:
        """Stop, count in with sticks from this time or from the host's next downbeat, and then start."""
        first_s = max(time_s, self.horizon_s)
        bpm = self._controls.bpm
        meter = self._controls.beats_a_bar
        if self._controls.sync == "clock":
            if not (aim := self._source.aim(first_s, None)):
                raise MetricFluxError("there is no clock to count in to; start the host's clock first")
            first_s += -aim.beats % aim.meter * 60 / aim.bpm
            bpm = aim.bpm
            meter = aim.meter
        self.stop()
        self._sticks = Sticks(first_s, bpm, meter, bars)

    def close(self, how: Stage) -> None:
        """Begin STOPPING at the next boundary, or ENDING on the next downbeat."""
        self.transport.close(how)

    def stop(self) -> None:
        self.transport.stop()
        self._sticks = None
        self._lose_pulse()

    def reset(self) -> None:
        """Forget the pulse, and begin a new one. The transport stays as it is."""
        self._lose_pulse()
        self._pulse = Pulse()
        self._taps = Taps()
        self.restart_source()

    def skip_to(self, now_s: float) -> None:
        self.horizon_s = max(now_s + self._controls.lead, self.horizon_s)
        self._lose_pulse()

    def _lose_pulse(self) -> None:
        """A stop or an ending takes effect now, since the bar line that it was waiting for has gone."""
        if self.transport.is_closing:
            self.transport.stop()
        had_pulse = self.span is not None
        if had_pulse:
            self.span = None
            self._pulse.lose()
            self._steps = Steps()
        self._on_lost(had_pulse)

    # What the host and the performer say about time.

    def report_clock(self, report: Report, is_exact: bool = True) -> None:
        """A report `is_exact` if its sender stamped it. Others are timed on arrival."""
        self._clock.report(report, is_exact)

    def forget_clock(self, before_s: float = math.inf) -> None:
        """Forget the host's reports: all of them, or those that had been replaced by this time."""
        if before_s == math.inf:
            self._clock.stop()
        else:
            self._clock.forget_before(before_s)

    def hear(self, onset: Onset) -> None:
        self._source.hear(onset)

    def overhear(self, hit: Hit) -> None:
        self._source.overhear(hit)

    def tap(self, time_s: float) -> None:
        if self._taps.add(time_s):
            self._source.tap(self._taps, self.span)

    def one(self, time_s: float) -> None:
        self._source.one(time_s, self.span)

    def scale_tempo(self, factor: float) -> None:
        self._source.scale(factor)

    def rebar(self) -> None:
        """The bar that has just begun is the first in the metre that `meter` now says."""
        if self.span:
            self._source.rebar(self._controls.beats_a_bar, self.span)

    # Each frame.

    def advance(self, now_s: float) -> Tick | None:
        """Returns None if `lead` has been shortened, and the present has yet to catch up."""
        controls = self._controls
        start_s = self.horizon_s
        end_s = now_s + FRAME_S + controls.lead - min(controls.offset / 1000, 0.0)
        if end_s < start_s + 1e-6:
            return None
        self.horizon_s = end_s
        aim = self._source.aim(end_s, self.span)
        events = self._count(self._sticks) if self._sticks else []
        if not (aim and self.transport.is_running):
            self._lose_pulse()
            return Tick(start_s, end_s, None, events, [], False)
        if self.span is None:
            start_s = self._source.first_span_s(now_s, start_s)
        span = self.span = self._pulse.advance(start_s, end_s, aim)
        events += self._pulse.beats(span)
        steps = self._steps.due(span, controls.quant)
        if steps and steps[-1].in_bar == 0 and steps[-1].number > span.end * aim.meter.steps:
            self._source.commit(steps[-1].meter)
        return Tick(start_s, end_s, span, events, steps, self._steps.has_jumped)

    def idle_frames(self) -> int:
        """How many frames will pass before a step must be decided, a beat falls, or the source may change its tempo."""
        span = self.span
        if not (span and self.transport.stage is Stage.PLAYING):
            return 0
        position = min(self._steps.next_decision, math.ceil(span.end))
        until_s = min(span.time_of(position), self._source.steady_until_s(span))
        return max(int((until_s - span.end_s) * FRAME_RATE - 1e-6), 0)

    def pass_step(self, step: Step, is_sounding: bool) -> bool:
        """Call before each step is decided. Returns whether it is the final stroke of an ending."""
        return self.transport.pass_step(step, self._controls.quant, is_sounding)

    def sounded_sticks(self, now_s: float) -> list[float]:
        """When the sticks that have sounded since the last call did, if a follower should take them as taps."""
        return self._sticks.taps(now_s) if self._sticks and self.follows_the_performer else []

    def _count(self, sticks: Sticks) -> list[Event]:
        if sticks.is_done(self.horizon_s):
            self._sticks = None
            self.start(sticks.end_s, waits_for_a_bar=True)
        return [*sticks.due(self.horizon_s)]


def _check_can_follow(sync: str, meter: int | str) -> None:
    if sync == "follow" and not meter_of(meter).can_be_followed:
        raise MetricFluxError(f"the ear cannot follow {meter_of(meter).name}; set meter to auto, or use sync clock")
