"""MIDI clock, in and out."""

import math
from collections import deque
from functools import partial
from statistics import linear_regression
from typing import Any

from ...timing.pulse import Span
from ..plug import Plug
from ..session import Session
from .ports import Port

TICKS = 24  # A quarter note has this many ticks.
_TICKS_A_SIXTEENTH = 6
# A line is fitted through this many ticks: enough to smooth a driver's batching, and few enough to follow a ramp.
_WINDOW = 36
_GAP_S = 0.15  # This is longer than a tick at 20 bpm.
_CUE_S = 0.004  # A song position goes this long before its first tick.
_TRUSTED = 0.55  # A receiver is started once the confidence reaches this.


class ClockIn:
    """Reports a smoothed position at every tick. A clock that is already running counts from its first tick."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._rolling = True
        self._times: deque[float] = deque(maxlen=_WINDOW)
        self._next_tick = 0
        self._tick_s = 60 / session.loop.controls.bpm / TICKS

    def receive(self, time_s: float, message: Any) -> None:
        if message.type == "clock":
            self._tick(time_s)
        elif message.type == "songpos":
            self._next_tick = message.pos * _TICKS_A_SIXTEENTH
        elif message.type in ("start", "continue", "stop"):
            self._rolling = message.type != "stop"
            self._next_tick *= message.type != "start"
            self._times.clear()  # A host may restart its ticks at any moment.
            if self._session.loop.controls.sync == "clock":
                self._session.loop.timekeeper.forget_clock()
                self._session.follow_transport(self._rolling, time_s)

    def _tick(self, time_s: float) -> None:
        if self._times and (gap_s := time_s - self._times[-1]) > _GAP_S:
            # The ticks that were lost are counted too.
            self._next_tick += self._rolling * max(round(gap_s / self._tick_s) - 1, 0)
            self._times.clear()
        self._times.append(time_s)
        if len(self._times) >= _TICKS_A_SIXTEENTH:
            slope, intercept = linear_regression(range(1 - len(self._times), 1), self._times)
            if 60 / 1000 / TICKS <= slope <= _GAP_S:
                self._tick_s = slope
                time_s = intercept
        if self._rolling:
            self._session.loop.report_quarters(time_s, self._next_tick / TICKS, 60 / TICKS / self._tick_s)
            self._next_tick += 1


class ClockOut(Plug):
    """Ticks all the time, so that a receiver knows the tempo before it starts.

    The receiver is started on a downbeat, once the pulse is to be trusted. If the bar line moves, it is stopped, cued
    to its next bar, and continued on the new downbeat.
    """

    def __init__(self, session: Session, port: Port) -> None:
        self._session = session
        self._port = port
        self._rolling = False
        self._ticks_sent = 0
        self._last: Span | None = None
        self._sent_s = -math.inf  # No message is ever scheduled before the last one, so the order is kept.
        self._bpm = 0.0  # This is the last pulse's tempo, in quarter notes.

    def pulse(self, span: Span | None) -> None:
        last = self._last
        self._last = span
        if span is None:
            self._pause()
            self._idle()
        elif span is not last:
            if last is None or span.start != last.end or _bar_has_moved(last, span):
                self._pause()
            self._tick(span)

    def _idle(self) -> None:
        loop = self._session.loop
        is_ours = loop.controls.sync in ("internal", "free") or not self._bpm
        tick_s = 60 / TICKS / (loop.controls.bpm * loop.controls.beats_a_bar.unit if is_ours else self._bpm)
        while (time_s := max(self._sent_s + tick_s, self._session.now_s)) < loop.timekeeper.horizon_s - _CUE_S:
            self._send(time_s, "clock")

    def _tick(self, span: Span) -> None:
        meter = span.aim.meter
        offset_s = self._session.loop.controls.offset / 1000
        ticks = round(TICKS * meter.unit)
        self._bpm = span.aim.bpm * meter.unit
        for tick in range(math.ceil(span.start * ticks), math.ceil(span.end * ticks)):
            time_s = span.time_of(tick / ticks) + offset_s
            is_downbeat = (tick + ticks * span.shift) % (ticks * meter) == 0
            if is_downbeat and not self._rolling and span.aim.confidence > _TRUSTED:
                self._roll(time_s, ticks * meter)
            self._send(time_s, "clock")
            self._ticks_sent += self._rolling

    def _roll(self, time_s: float, bar: int) -> None:
        self._rolling = True
        self._ticks_sent = math.ceil(self._ticks_sent / bar) * bar
        if self._ticks_sent >= _TICKS_A_SIXTEENTH << 14:  # A song position cannot count any further.
            self._ticks_sent = 0
        if self._ticks_sent:
            self._send(time_s - _CUE_S, "songpos", pos=self._ticks_sent // _TICKS_A_SIXTEENTH)
        self._send(time_s - _CUE_S / 2, "continue" if self._ticks_sent else "start")

    def _pause(self) -> None:
        if self._rolling:
            self._rolling = False
            self._session.at(self._sent_s, partial(self._port.send, "stop"))
        if not self._session.loop.timekeeper.is_running:
            self._ticks_sent = 0

    def _send(self, time_s: float, kind: str, **values: int) -> None:
        self._sent_s = max(time_s, self._sent_s)
        self._session.at(self._sent_s, partial(self._port.send, kind, **values), sounds=True)

    def cancel(self) -> None:
        if self._rolling:
            self._port.send("stop")
        self._rolling = False
        self._ticks_sent = 0
        self._sent_s = self._session.now_s

    close = cancel


def _bar_has_moved(last: Span, span: Span) -> bool:
    """A new metre that begins on the bar line does not move it."""
    before = (span.end + last.shift) % last.aim.meter * last.aim.meter.unit
    return abs(before - (span.end + span.shift) % span.aim.meter * span.aim.meter.unit) > 0.1
