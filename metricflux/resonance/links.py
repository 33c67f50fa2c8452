"""Oscillators that drive one another: fixed links, Hebbian links, and a sensory layer feeding a motor one.

Links add w·Σ c_ij·P(z_j)·A(z_i) to oscillator i, and learn by

    dc_ij/dt = c_ij·(λ + μ1|c_ij|² + εc·μ2|c_ij|⁴/(1−εc|c_ij|²)) + κ·P(z_i)·P(conj z_j)        (P with εc)

In each frame z takes an RK4 step with the links held, and then the links take one along z's path.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import MetricFluxError, unknown
from ..numeric.kernel import Array, inlined, kernel
from .oscillators import EDGE, Bank, Regime, Resonance, admit, as_stimulus, coefficients, confine, slope

_NEAREST_POLE = 0.05  # P's denominator is kept at least this far from zero.


@dataclass(frozen=True)
class Hebbian:
    """λ is `growth`. The defaults are the papers' Online mode.

    The "software" rule is the one above, with each link's rate scaled by the harmonic mean of its two frequencies. The
    "printed" rule is not scaled, and its drive is κ·P(z_i)·z_j / ((1−√εc·conj z_j)(1−√εc·z_j)).
    """

    growth: float = 0.0
    mu1: float = -1.0
    mu2: float = -50.0
    epsilon: float = 4.0
    kappa: float = 1.0
    rule: str = "software"


class LinkedBank:
    """A bank with `links[i, j]` from oscillator j to i. They stay as given unless there is `learning`."""

    def __init__(
        self, bank: Bank, links: ArrayLike | None = None, learning: Hebbian | None = None, weight: float = 0.05
    ) -> None:
        hz = bank.home_hz
        rules = learning or Hebbian()
        start = np.zeros((len(hz), len(hz))) if links is None else np.asarray(links)
        if start.shape != (len(hz), len(hz)) or not np.isfinite(start).all():
            raise MetricFluxError(f"the links have shape {start.shape}; expected {len(hz)} by {len(hz)} finite numbers")
        if rules.rule not in ("software", "printed"):
            raise unknown("rule", rules.rule, ("software", "printed"))
        if not rules.epsilon > 0:
            raise MetricFluxError(f"epsilon is {rules.epsilon}; expected more than 0")
        self.bank = bank
        self._weight = float(weight)
        others = 1 - np.eye(len(hz))
        self._links = np.array([start.real, start.imag], float) * others
        printed = rules.rule == "printed"
        rates = others if printed else others * 2 * np.outer(hz, hz) / np.add.outer(hz, hz)
        self._spans = rates / bank.rate_hz if learning else np.empty((0, 0))
        self._rules = np.array([rules.growth, rules.mu1, rules.mu2, rules.epsilon, rules.kappa, printed], float)

    @property
    def links(self) -> Array:
        return self._links[0] + 1j * self._links[1]

    def run(self, stimulus: ArrayLike, afferent: ArrayLike | None = None) -> Resonance:
        """`afferent` is a further complex input for each frame and oscillator, such as another layer's."""
        bank = self.bank
        values = as_stimulus(stimulus)
        shape = len(values), len(bank.home_hz)
        extra = np.zeros((0, shape[1]), complex) if afferent is None else np.nan_to_num(np.array(afferent, complex))
        if afferent is not None and extra.shape != shape:
            raise MetricFluxError(f"the afferent input has shape {extra.shape}; expected {shape}")
        trace = np.empty((shape[0], 3, shape[1]))
        learning = self._links, self._weight, self._spans, self._rules
        _run(bank.state, bank.tuning, bank.constants, *learning, values, extra, trace)
        return Resonance(trace[:, 0] + 1j * trace[:, 1], trace[:, 2])


class TwoLayers:
    """Velasco and Large's (2011) model: each sensory oscillator drives the motor one of its own frequency.

    Both layers have fixed links at 1:2 and 1:3, in each direction.
    """

    def __init__(
        self, count: int = 193, low_hz: float = 0.5, high_hz: float = 8.0, *, afferent: float = 0.4, seed: int = 0
    ) -> None:
        banks = [Bank(count, low_hz, high_hz, regime=regime, seed=seed) for regime in ("sensory", "motor")]
        links = ratio_links(banks[0].home_hz, (2, 3))
        self.sensory, self.motor = (LinkedBank(bank, links) for bank in banks)
        self._afferent = afferent

    def run(self, stimulus: ArrayLike) -> tuple[Resonance, Resonance]:
        """The sensory layer and the motor layer."""
        heard = self.sensory.run(stimulus)
        # A frame's input is held, so it is turned back half a frame, to the middle of the step that it drives.
        z = heard.z * np.exp(-1j * np.pi * heard.frequency_hz / self.sensory.bank.rate_hz)
        return heard, self.motor.run(np.zeros(len(z)), self._afferent * z / (1 - z))


def ratio_links(frequency_hz: ArrayLike, ratios: Iterable[float] = (2, 3)) -> Array:
    """Links of strength 1 between the oscillators nearest to each of these ratios, both ways."""
    octaves = np.log2(np.asarray(frequency_hz, float))
    apart = abs(np.subtract.outer(octaves, octaves))
    spacing = np.ptp(octaves) / max(len(octaves) - 1, 1)
    return np.any([abs(apart - abs(math.log2(ratio))) <= spacing / 2 for ratio in ratios], 0).astype(complex)


def learnt_links(
    count: int = 193, low_hz: float = 0.5, high_hz: float = 8.0, seconds: float = 30, seed: int = 0
) -> Array:
    """Where InitOnline starts: the links that limit-cycle oscillators learn from one another, with no stimulus.

    With the printed β2 of −1 the cycle's radius is 0.71, far outside the 1/√εc = 0.25 within which P is defined, and
    every link saturates alike. β2 = −1000 brings it to 0.17.
    """
    bank = Bank(count, low_hz, high_hz, regime=Regime(alpha=1.0, beta2=-1000.0), seed=seed)
    network = LinkedBank(bank, learning=Hebbian(growth=0.001, epsilon=16.0))
    network.run(np.zeros(int(seconds * bank.rate_hz)))
    return network.links


@inlined
def _passive(re: float, im: float, root: float) -> tuple[float, float]:
    """P(z)."""
    d_re, d_im = 1 - root * re, -root * im
    norm = 1 / max(d_re * d_re + d_im * d_im, _NEAREST_POLE**2)
    return (re * d_re + im * d_im) * norm, (im * d_re - re * d_im) * norm


@kernel
def _run(
    state: Array,
    tuning: Array,
    constants: Array,
    links: Array,
    weight: float,
    spans: Array,
    rules: Array,
    stimulus: Array,
    afferent: Array,
    trace: Array,
) -> None:
    count, dt, c = state.shape[1], constants[12], coefficients(constants)
    path, total, sent = np.empty((5, 3, count)), np.empty((3, count)), np.empty((2, count))
    for t in range(len(stimulus)):
        push, pull = admit(state, constants, stimulus[t])
        for i in range(count):
            for part in range(3):
                path[0, part, i], total[part, i] = state[part, i], 0.0
        for stage in range(4):
            for j in range(count):
                sent[0, j], sent[1, j] = _passive(path[stage, 0, j], path[stage, 1, j], c[6])
            for i in range(count):
                got_re = got_im = 0.0
                for j in range(count):
                    got_re += links[0, i, j] * sent[0, j] - links[1, i, j] * sent[1, j]
                    got_im += links[0, i, j] * sent[1, j] + links[1, i, j] * sent[0, j]
                got = push + weight * complex(got_re, got_im) + (afferent[t, i] if len(afferent) else 0)
                re, im, hz = (
                    path[stage, 0, i],
                    path[stage, 1, i],
                    min(max(path[stage, 2, i], tuning[1, i]), tuning[2, i]),
                )
                for part, change in enumerate(slope(re, im, hz, tuning[0, i], got.real, got.imag, pull, c)):
                    total[part, i] += (1, 2, 2, 1)[stage] * change
                    path[stage + 1, part, i] = state[part, i] + (0.5, 0.5, 1.0, 0.0)[stage] * dt * change
        for i in range(count):
            re, im = confine(state[0, i] + dt / 6 * total[0, i], state[1, i] + dt / 6 * total[1, i], c[5])
            hz = min(max(state[2, i] + dt / 6 * total[2, i], tuning[1, i]), tuning[2, i])
            for part, value in enumerate((re, im, hz)):
                state[part, i] = trace[t, part, i] = path[4, part, i] = value
        if len(spans):
            _learn(links, spans, rules, path)


@inlined
def _link_slope(
    re: float, im: float, a: tuple[float, float], b_re: float, b_im: float, rules: tuple[float, float, float, float]
) -> tuple[float, float]:
    growth, mu1, mu2, epsilon = rules
    power = min(re * re + im * im, EDGE * EDGE / epsilon)
    # The floor keeps a stiff link from throwing the explicit step past zero.
    gain = max(growth + mu1 * power + epsilon * mu2 * power * power / (1 - epsilon * power), -20.0)
    return gain * re + a[0] * b_re - a[1] * b_im, gain * im + a[0] * b_im + a[1] * b_re


@kernel
def _learn(links: Array, spans: Array, rules: Array, path: Array) -> None:
    count, root, r = links.shape[1], math.sqrt(rules[3]), (rules[0], rules[1], rules[2], rules[3])
    # This holds the drive's two factors at the start, the middle and the end of the frame.
    ends = np.empty((3, 4, count))
    for moment in range(3):
        for i in range(count):
            re, im = path[2 * moment, 0, i], path[2 * moment, 1, i]
            p_re, p_im = _passive(re, im, root)
            norm = 1 / max((1 - root * re) ** 2 + (root * im) ** 2, _NEAREST_POLE**2)
            ends[moment, 0, i], ends[moment, 1, i] = rules[4] * p_re, rules[4] * p_im
            ends[moment, 2, i], ends[moment, 3, i] = (re * norm, im * norm) if rules[5] else (p_re, -p_im)
    flat = ends.reshape(12, count)
    early_re, early_im, mid_re, mid_im, late_re, late_im = flat[2], flat[3], flat[6], flat[7], flat[10], flat[11]
    for i in range(count):
        early, mid, late = (flat[0, i], flat[1, i]), (flat[4, i], flat[5, i]), (flat[8, i], flat[9, i])
        res, ims, steps = links[0, i], links[1, i], spans[i]
        for j in range(count):
            re, im, h = res[j], ims[j], steps[j]
            r1, i1 = _link_slope(re, im, early, early_re[j], early_im[j], r)
            r2, i2 = _link_slope(re + h / 2 * r1, im + h / 2 * i1, mid, mid_re[j], mid_im[j], r)
            r3, i3 = _link_slope(re + h / 2 * r2, im + h / 2 * i2, mid, mid_re[j], mid_im[j], r)
            r4, i4 = _link_slope(re + h * r3, im + h * i3, late, late_re[j], late_im[j], r)
            res[j], ims[j] = confine(
                re + h / 6 * (r1 + 2 * (r2 + r3) + r4), im + h / 6 * (i1 + 2 * (i2 + i3) + i4), r[3]
            )
