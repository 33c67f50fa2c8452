"""Banks of canonical oscillators (Large, Almonte and Velasco 2010), fixed (a GFNN) or adaptive (an AFNN).

    dz/dt = f·[ z·(α + i2π + (β1+iδ1)|z|² + (β2+iδ2)·ε|z|⁴/(1−ε|z|²)) + k·P(x)·A(z) ]
    P(u) = u/(1−√ε·u)      A(z) = 1/(1−√ε·conj z)

The papers print this without the factor f; their software has it, and so do we unless `scaled` is off. The frequency
rules are those of Lambert, Weyde and Armstrong (2016), integrated in the same RK4 step as z. The stimulus is held for
the length of a step, and is meant to lie in 0..0.25.

A bank's state is rows of real part, imaginary part and frequency, so that one vector instruction steps several
oscillators.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import MetricFluxError, unknown
from ..music.events import FRAME_RATE
from ..numeric.kernel import Array, inlined, kernel

TAU = 2 * math.pi
EDGE = 0.98  # Amplitudes stay within this share of 1/√ε, where the equations have their pole.
SMALLEST_RADIUS = 0.01  # Where the frequency rules divide by r, it is at least this.


@dataclass(frozen=True)
class Regime:
    """The coefficients of the canonical oscillator."""

    alpha: float = 0.0
    beta1: float = -1.0
    beta2: float = -1.0
    delta1: float = 0.0
    delta2: float = 0.0
    epsilon: float = 1.0


REGIMES = {
    "damped": Regime(alpha=-0.1, beta1=0.0, beta2=-0.1, epsilon=0.5),
    "critical": Regime(),
    "detune": Regime(delta1=1.0),
    "limit_cycle": Regime(alpha=1.0),
    "sensory": Regime(beta2=-0.25),
    "motor": Regime(alpha=0.3, beta1=1.0),
}


@dataclass(frozen=True)
class Adaptation:
    """How frequencies move: toward the stimulus by `attraction` (εf), and back home by `elasticity` (εh).

    rule "printed":   dω/dt = −(εf/r)·x·sin φ − (εh/r)·(ω−ω0)/ω0
    rule "software":  dω/dt = f·[ −(εf/r)·|x|·sin φ − εh·(ω−ω0)/ω0 ]

    With a `threshold`, x attracts only where it exceeds that multiple of its own mean over the last second or so.
    Frequencies stay inside the bank's range, and within `reach_octaves` of home.
    """

    attraction: float = 1.0
    elasticity: float = 0.3
    rule: str = "software"
    threshold: float = 0.0
    reach_octaves: float = math.inf


class Resonance(NamedTuple):
    """A bank over time. Both arrays are [frames, oscillators]."""

    z: Array
    frequency_hz: Array


class Bank:
    """`count` oscillators, log-spaced from `low_hz` to `high_hz`. It keeps its state from one `run` to the next."""

    def __init__(
        self,
        count: int = 193,
        low_hz: float = 0.5,
        high_hz: float = 8.0,
        *,
        regime: Regime | str = "critical",
        adaptation: Adaptation | None = None,
        scaled: bool = True,
        gain: float = 1.0,
        rate_hz: float = FRAME_RATE,
        seed: int = 0,
    ) -> None:
        if count < 1 or not 0 < low_hz <= high_hz <= rate_hz / 4:
            raise MetricFluxError(
                f"a bank of {count} from {low_hz} to {high_hz} Hz; expected at least one oscillator, "
                f"and 0 < low_hz <= high_hz <= {rate_hz / 4:.1f} (a quarter of rate_hz)"
            )
        if isinstance(regime, str):
            if regime not in REGIMES:
                raise unknown("regime", regime, REGIMES)
            regime = REGIMES[regime]
        if not regime.epsilon > 0:
            raise MetricFluxError(f"epsilon is {regime.epsilon}; expected more than 0")
        rules = adaptation or Adaptation(0.0, 0.0)
        if rules.rule not in ("software", "printed"):
            raise unknown("rule", rules.rule, ("software", "printed"))
        self.regime = regime
        self.rate_hz = rate_hz
        self.home_hz = home = np.geomspace(low_hz, high_hz, count)
        reach = 2.0 ** min(rules.reach_octaves, 64)
        self.tuning = np.array([home, np.maximum(home / reach, low_hz), np.minimum(home * reach, high_hz)])
        self.constants = np.array(
            [
                *(regime.alpha, regime.beta1, regime.beta2, regime.delta1, regime.delta2, regime.epsilon),
                *(scaled, rules.attraction, rules.elasticity, rules.rule == "printed"),
                *(rules.threshold, gain, 1 / rate_hz),
            ],
            float,
        )
        start = 0.01 * np.exp(1j * np.random.default_rng(seed).uniform(0, TAU, count))
        self.state = np.array([start.real, start.imag, home, np.zeros(count)])  # Element [3, 0] is the stimulus's mean.

    @property
    def z(self) -> Array:
        """The oscillators now, as complex numbers."""
        return self.state[0] + 1j * self.state[1]

    @z.setter
    def z(self, values: ArrayLike) -> None:
        self.state[0] = np.real(values)
        self.state[1] = np.imag(values)

    def run(self, stimulus: ArrayLike) -> Resonance:
        """Step once for each value of the stimulus."""
        values = as_stimulus(stimulus)
        trace = np.empty((len(values), 3, len(self.home_hz)))
        _run(self.state, self.tuning, self.constants, values, trace)
        return Resonance(trace[:, 0] + 1j * trace[:, 1], trace[:, 2])


def as_stimulus(stimulus: ArrayLike) -> Array:
    values = np.ascontiguousarray(stimulus, float)
    if values.ndim != 1:
        raise MetricFluxError(f"the stimulus has shape {values.shape}; expected one value a frame")
    return values


@inlined
def coefficients(c: Array) -> tuple[float, ...]:
    """What `slope` needs of a bank's constants, as a tuple: that stays in registers where an array would not."""
    return c[0], c[1], c[2], c[3], c[4], c[5], math.sqrt(c[5]), c[6], c[7], c[8], c[9]


@inlined
def slope(
    re: float, im: float, hz: float, home: float, push_re: float, push_im: float, pull: float, c: tuple[float, ...]
) -> tuple[float, float, float]:
    """d/dt of one oscillator. `push` is all that multiplies A(z); `pull` is x in the frequency rule."""
    alpha, beta1, beta2, delta1, delta2, epsilon, root, scaled, attraction, elasticity, printed = c
    power = min(re * re + im * im, EDGE * EDGE / epsilon)
    saturation = epsilon * power * power / (1 - epsilon * power)
    scale = scaled * hz + (1 - scaled)
    grow = scale * (alpha + beta1 * power + beta2 * saturation)
    turn = TAU * hz + scale * (delta1 * power + delta2 * saturation)
    a_re, a_im = 1 - root * re, -root * im
    norm = scale / max(a_re * a_re + a_im * a_im, (1 - EDGE) ** 2)
    over_r = 1 / math.sqrt(max(power, SMALLEST_RADIUS**2))
    toward = attraction * pull * im * over_r * over_r
    back = elasticity * (hz - home) / home
    return (
        grow * re - turn * im + norm * (push_re * a_re - push_im * a_im),
        grow * im + turn * re + norm * (push_re * a_im + push_im * a_re),
        -(printed * (toward + back * over_r) + (1 - printed) * hz * (toward + back)) / TAU,
    )


@inlined
def confine(re: float, im: float, epsilon: float) -> tuple[float, float]:
    """Keep z off the pole, and out of the denormal numbers that a long silence would reach."""
    power = re * re + im * im
    shrink = min(1.0, EDGE / math.sqrt(epsilon * power + 1e-300)) if power > 1e-60 else 0.0
    return re * shrink, im * shrink


@inlined
def admit(state: Array, constants: Array, x: float) -> tuple[float, float]:
    """One value of the stimulus as the `push` and the `pull` of `slope`. NaN counts as silence."""
    root, printed = math.sqrt(constants[5]), constants[9]
    threshold, gain, dt = constants[10], constants[11], constants[12]
    x = min(max(x, -0.9 / root), 0.9 / root) if x == x else 0.0
    pull = (x if printed else abs(x)) if abs(x) >= threshold * state[3, 0] else 0.0
    state[3, 0] += min(dt, 1.0) * (abs(x) + 1e-30 - state[3, 0])
    return gain * x / (1 - root * x), pull


@kernel
def step_bank(state: Array, tuning: Array, constants: Array, x: float) -> None:
    """One RK4 step of every oscillator."""
    c, dt = coefficients(constants), constants[12]
    push, pull = admit(state, constants, x)
    res, ims, hzs, homes, lows, highs = state[0], state[1], state[2], tuning[0], tuning[1], tuning[2]
    for i in range(len(res)):
        re, im, hz, home, low, high, h = res[i], ims[i], hzs[i], homes[i], lows[i], highs[i], dt / 2
        r1, i1, f1 = slope(re, im, hz, home, push, 0.0, pull, c)
        r2, i2, f2 = slope(re + h * r1, im + h * i1, min(max(hz + h * f1, low), high), home, push, 0.0, pull, c)
        r3, i3, f3 = slope(re + h * r2, im + h * i2, min(max(hz + h * f2, low), high), home, push, 0.0, pull, c)
        r4, i4, f4 = slope(re + dt * r3, im + dt * i3, min(max(hz + dt * f3, low), high), home, push, 0.0, pull, c)
        re += dt / 6 * (r1 + 2 * (r2 + r3) + r4)
        im += dt / 6 * (i1 + 2 * (i2 + i3) + i4)
        res[i], ims[i] = confine(re, im, c[5])
        hzs[i] = min(max(hz + dt / 6 * (f1 + 2 * (f2 + f3) + f4), low), high)


@kernel
def _run(state: Array, tuning: Array, constants: Array, stimulus: Array, trace: Array) -> None:
    flat = state.reshape(-1)
    for t in range(len(stimulus)):
        step_bank(state, tuning, constants, stimulus[t])
        out = trace[t].reshape(-1)
        for i in range(len(out)):
            out[i] = flat[i]


@kernel
def describe_bank(state: Array, tuning: Array, out: Array) -> None:
    """What an LSTM is shown, four values an oscillator: real and imaginary parts, amplitude and detuning.

    Amplitudes are relative to the bank's, so a quiet rhythm resonates as clearly as a loud one.
    """
    count, power = state.shape[1], 0.0
    for i in range(count):
        power += state[0, i] ** 2 + state[1, i] ** 2
    rows, scale = out.reshape(4, count), 0.8 / (math.sqrt(power / count) + SMALLEST_RADIUS)
    for i in range(count):
        re, im = scale * state[0, i], scale * state[1, i]
        rows[0, i], rows[1, i] = re, im
        rows[2, i] = math.sqrt(re * re + im * im) - 0.5
        rows[3, i] = 5 * (state[2, i] / tuning[0, i] - 1)
