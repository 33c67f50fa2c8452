"""Eck's (2002) network of FitzHugh–Nagumo neurons, which fall into step with a rhythm.

    dv/dt = −v(v−0.2)(v−1) − w + Ω      dw/dt = ε(v − 2.5w)

ε sets a neuron's period. The paper describes three further rules and gives no constants for them; these are ours.

- Pulse coupling: a firing raises the resting neurons' voltage by `coupling` × its coherence / the number of neurons.
- Period adaptation: an onset at phase φ (0 at firing) scales ε by 1 − `adaptation` · sin(2πφ) · cos⁴(πφ). That is zero
  at firing and fades away from it; a late onset slows the neuron and an early one hurries it.
- Phase coherence: an onset within a tenth of a cycle of firing closes 15% of the gap to 1. Any other takes off 2%, and
  a cycle with no such onset 10%. Coherence scales a neuron's output up, and its sensitivity down by as much as half.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import MetricFluxError
from ..music.events import FRAME_RATE
from ..numeric.kernel import Array, inlined, kernel
from .oscillators import as_stimulus

_DRIVE = 0.112  # This is the resting Ω, at which a neuron fires by itself.
_UNITS_A_SECOND = 860.0  # A second is this many units of the equations' time.
_SUBSTEPS = 20
_THRESHOLD, _NEAR = 0.6, 0.1
_SLOWEST, _FASTEST = 1.5e-4, 9e-3  # These are values of ε.
_V, _W, _EPSILON, _COHERENCE, _SINCE_S, _PERIOD_S, _ANSWERED = range(7)


class Spikes(NamedTuple):
    """A network over time. All are [frames, neurons]."""

    voltage: Array
    fired: Array
    period_s: Array
    coherence: Array


class SpikingNetwork:
    """`count` neurons, log-spaced from `low_hz` to `high_hz`. The stimulus is onsets of 0..1, one value a frame."""

    def __init__(
        self,
        count: int = 30,
        low_hz: float = 0.5,
        high_hz: float = 5.0,
        *,
        coupling: float = 0.03,
        adaptation: float = 0.2,
        gain: float = 0.12,
        seed: int = 0,
    ) -> None:
        if count < 1 or not 0.3 <= low_hz <= high_hz <= 6:
            raise MetricFluxError(f"{count} neurons from {low_hz} to {high_hz} Hz; expected 1 or more, in 0.3 to 6 Hz")
        self.home_hz = np.geomspace(low_hz, high_hz, count)
        self._constants = np.array([coupling, adaptation, gain], float)
        epsilons, periods_s = _tuning()
        self._state = state = np.zeros((7, count))
        state[_EPSILON] = np.exp(np.interp(np.log(self.home_hz), -np.log(periods_s), np.log(epsilons)))
        state[_W] = np.random.default_rng(seed).uniform(0.11, 0.21, count)
        state[_PERIOD_S] = 1 / self.home_hz
        state[_SINCE_S] = np.inf

    @property
    def coherence(self) -> Array:
        return self._state[_COHERENCE]

    @property
    def period_s(self) -> Array:
        return self._state[_PERIOD_S]

    @property
    def since_firing_s(self) -> Array:
        return self._state[_SINCE_S]

    def run(self, stimulus: ArrayLike) -> Spikes:
        values = np.nan_to_num(as_stimulus(stimulus)).clip(0, 1)
        trace = np.zeros((4, len(values), len(self.home_hz)))
        _run(self._state, self._constants, values, trace)
        return Spikes(trace[0], trace[1] > 0, trace[2], trace[3])


@cache
def _tuning() -> tuple[Array, Array]:
    """The free period at a range of ε, found by running the neurons."""
    state = np.zeros((7, 16))
    frames = int(16 * FRAME_RATE)
    state[_EPSILON] = np.geomspace(_SLOWEST, _FASTEST, 16)
    state[_W] = 0.11
    state[_PERIOD_S] = 1.0
    _run(state, np.zeros(3), np.zeros(frames), np.zeros((4, frames, 16)))
    return state[_EPSILON], state[_PERIOD_S]


@inlined
def _slope(v: float, w: float, epsilon: float, drive: float) -> tuple[float, float]:
    return -v * (v - 0.2) * (v - 1) - w + drive, epsilon * (v - 2.5 * w)


@kernel
def _run(state: Array, constants: Array, stimulus: Array, trace: Array) -> None:
    coupling, adaptation, gain = constants[0], constants[1], constants[2]
    count, dt_s = state.shape[1], 1 / FRAME_RATE / _SUBSTEPS
    h = dt_s * _UNITS_A_SECOND
    for t in range(len(stimulus)):
        if stimulus[t] > 0:
            _adapt(state, adaptation * stimulus[t])
        for _ in range(_SUBSTEPS):
            pulses = 0.0
            for i in range(count):
                v, w, epsilon = state[_V, i], state[_W, i], state[_EPSILON, i]
                drive = _DRIVE + gain * stimulus[t] * (1 - 0.5 * state[_COHERENCE, i])
                dv, dw = _slope(v, w, epsilon, drive)
                dv, dw = _slope(v + h / 2 * dv, w + h / 2 * dw, epsilon, drive)
                state[_V, i], state[_W, i] = v + h * dv, w + h * dw
                state[_SINCE_S, i] += dt_s
                if v < _THRESHOLD <= state[_V, i] and state[_SINCE_S, i] > 0.08:
                    if state[_SINCE_S, i] < 8:
                        state[_PERIOD_S, i] = state[_SINCE_S, i]
                    state[_COHERENCE, i] *= 1.0 if state[_ANSWERED, i] else 0.9
                    state[_SINCE_S, i], state[_ANSWERED, i], trace[1, t, i] = 0.0, 0.0, 1.0
                    pulses += state[_COHERENCE, i]
            for i in range(count if pulses else 0):
                if state[_V, i] < 0.3:
                    state[_V, i] += coupling * pulses / count
        for i in range(count):
            trace[0, t, i], trace[2, t, i], trace[3, t, i] = state[_V, i], state[_PERIOD_S, i], state[_COHERENCE, i]


@kernel
def _adapt(state: Array, rate: float) -> None:
    for i in range(state.shape[1]):
        phase = min(state[_SINCE_S, i] / state[_PERIOD_S, i], 1.0)
        change = 1 - rate * math.sin(2 * math.pi * phase) * math.cos(math.pi * phase) ** 4
        state[_EPSILON, i] = min(max(state[_EPSILON, i] * change, _SLOWEST), _FASTEST)
        if min(phase, 1 - phase) < _NEAR and state[_SINCE_S, i] < 8:
            state[_COHERENCE, i] += 0.15 * (1 - state[_COHERENCE, i])
            state[_ANSWERED, i] = 1.0
        else:
            state[_COHERENCE, i] *= 0.98
