"""MIDI clock, in and out."""

import math
from collections import deque
from functools import partial
from statistics import linear_regression
from typing import Any

from ...timing.pulse import Span
from ..session import Plug, Session
from .ports import Port

TICKS = 24  # to the beat
_TICKS_A_SIXTEENTH = 6
_WINDOW = 36  # ticks that a line is fitted through: enough to smooth a driver's batching, few enough to follow a ramp
_GAP_S = 0.15  # longer than a tick at 20 bpm


class ClockIn:
    """Reports a smoothed position at every tick. A clock that is already running counts from its first tick."""

    def __init__(self, session: Session) -> None:
        self._session, self._rolling = session, True
        self._times: deque[float] = deque(maxlen=_WINDOW)
        self._next_tick, self._tick_s = 0, 60 / session.loop.controls.bpm / TICKS

    def receive(self, time_s: float, message: Any) -> None:
        if message.type == "clock":
            self._tick(time_s)
        elif message.type == "songpos":
            self._next_tick = message.pos * _TICKS_A_SIXTEENTH
        elif message.type in ("start", "continue", "stop"):
            self._rolling = message.type != "stop"
            self._next_tick *= message.type != "start"
            self._times.clear()  # a host may restart its ticks at any moment
            if self._session.loop.controls.sync == "clock":
                self._session.loop.clock.stop()
                self._session.press("start" if self._rolling else "stop", time_s)

    def _tick(self, time_s: float) -> None:
        if self._times and (gap_s := time_s - self._times[-1]) > _GAP_S:
            self._next_tick += self._rolling * max(round(gap_s / self._tick_s) - 1, 0)  # those that were lost
            self._times.clear()
        self._times.append(time_s)
        if len(self._times) >= _TICKS_A_SIXTEENTH:
            slope, intercept = linear_regression(range(1 - len(self._times), 1), self._times)
            if 60 / 1000 / TICKS <= slope <= _GAP_S:
                self._tick_s, time_s = slope, intercept
        if self._rolling:
            self._session.loop.report_clock(time_s, self._next_tick / TICKS, 60 / TICKS / self._tick_s)
            self._next_tick += 1


class ClockOut(Plug):
    """Ticks whenever there is a pulse, and starts the receiver on a downbeat once the pulse is to be trusted.

    If the bar line moves, the receiver is stopped, cued to its next bar, and continued on the new downbeat.
    """

    def __init__(self, session: Session, port: Port) -> None:
        self._session, self._port = session, port
        self._rolling, self._ticks_sent = False, 0
        self._last: Span | None = None

    def pulse(self, span: Span | None) -> None:
        last, self._last = self._last, span
        if span is last:
            return
        if span is None or last is None or span.start != last.end or (span.shift - last.shift) % span.aim.meter:
            self._pause(last.end_s if last else self._session.now_s)
        if span is None:
            return
        for tick in range(math.ceil(span.start * TICKS), math.ceil(span.end * TICKS)):
            time_s, bar = span.time_of(tick / TICKS) + self._session.loop.controls.offset / 1000, TICKS * span.aim.meter
            if not self._rolling and (tick + TICKS * span.shift) % bar == 0 and span.aim.confidence > 0.55:
                self._roll(time_s, bar)
            self._send(time_s, "clock")
            self._ticks_sent += self._rolling

    def _roll(self, time_s: float, bar: int) -> None:
        self._rolling, self._ticks_sent = True, math.ceil(self._ticks_sent / bar) * bar
        if self._ticks_sent >= _TICKS_A_SIXTEENTH << 14:  # past what a song position can say
            self._ticks_sent = 0
        if self._ticks_sent:
            self._send(time_s - 0.004, "songpos", pos=self._ticks_sent // _TICKS_A_SIXTEENTH)
        self._send(time_s - 0.002, "continue" if self._ticks_sent else "start")

    def _pause(self, time_s: float) -> None:
        if self._rolling:
            self._rolling = False
            self._session.at(time_s - 0.006, partial(self._port.send, "stop"))

    def _send(self, time_s: float, kind: str, **values: int) -> None:
        self._session.at(time_s, partial(self._port.send, kind, **values), sounds=True)

    def cancel(self) -> None:
        if self._rolling:
            self._port.send("stop")
        self._rolling, self._ticks_sent = False, 0

    close = cancel
