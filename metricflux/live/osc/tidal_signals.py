"""The first player's signals as Tidal's controls, for as long as a boot file keeps pinging.

Tidal works out its events up to half a second before they sound, so a present value would be heard late. Each phase
is therefore sent with its rate, and the expectation as a curve that reaches into the future.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable

from ...loop import Loop
from .tidal_state import Cycles, TidalState
from .wire import encode

_AHEAD_S, _APART_S, _POINTS = 0.5, 0.02, 36  # of the expectation's curve
_EVERY_S, _PINGED_WITHIN_S = 0.06, 3.0


class TidalSignals:
    def __init__(self, loop: Loop, state: TidalState, send: Callable[[bytes, tuple[str, int]], None]) -> None:
        self._loop = loop
        self._state = state
        self._send = send
        self._curve: deque[float] = deque(maxlen=_POINTS)
        self._curve_end_s = self._sent_s = -math.inf

    def send_due(self) -> None:
        loop, cycles, pinged = self._loop, self._state.cycles, self._state.pinged
        if not (cycles and pinged and loop.timekeeper.is_running) or loop.now_s < self._sent_s + _EVERY_S:
            return
        address, pinged_s = pinged
        if loop.now_s < pinged_s + _PINGED_WITHIN_S:
            self._sent_s = loop.now_s
            for name, text in self._controls(cycles).items():
                self._send(encode("/ctrl", f"flux {name}", text), address)

    def _controls(self, cycles: Cycles) -> dict[str, str]:
        time_s, signals = self._loop.band.signals()
        self._extend_curve(time_s)
        offset_s = self._loop.controls.offset / 1000
        since = cycles.at(self._curve_end_s - (len(self._curve) - 1) * _APART_S + offset_s)
        controls = {name: f"{signals[name]:.3f}" for name in ("surprise", "energy")}
        controls["expectation"] = f"({since:.4f},{_APART_S * cycles.cps:.6f},{_listed(self._curve)})"
        controls["oscillators"] = _listed(min(amplitude, 1) for amplitude, _ in signals["oscillators"])
        for name in ("step", "beat", "bar"):
            phase, _, hz = signals[name]
            controls[name] = f"({cycles.at(time_s + offset_s):.4f},{phase:.4f},{hz / cycles.cps:.4f})"
        return controls

    def _extend_curve(self, time_s: float) -> None:
        if self._curve_end_s < time_s:
            self._curve.clear()
            self._curve_end_s = time_s + _AHEAD_S - _APART_S
        while self._curve_end_s < time_s + _AHEAD_S:
            self._curve_end_s += _APART_S
            self._curve.append(self._loop.band.signals(ahead_s=self._curve_end_s - time_s)[1]["expectation"])


def _listed(values: Iterable[float]) -> str:
    return f"[{','.join(f'{value:.2f}' for value in values)}]"
