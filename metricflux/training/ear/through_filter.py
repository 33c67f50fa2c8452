"""The ear's loss, and its gradient taken back through the pulse filter.

The loss of a step is minus the log of the belief that lies near the true tempo and phase. torch would keep a dozen
arrays a step to differentiate that; written out, the backward pass is one more run of the filter's own operations.
"""

import math

import numpy as np

from ...hearing.filter import (
    EVIDENCE,
    LEAP,
    PADDED,
    PHASES,
    RATE_LIMITS,
    SLOWEST_BPM,
    TEMPI,
    TEMPO_STEP,
    decode,
    neighbours,
    rotate,
    update,
    wander,
)
from ...numeric.kernel import Array, kernel

f32 = np.float32
_PHASE_SPREAD_S, _TEMPO_SPREAD = 0.03, 0.06
_FORGIVEN = 1e-4  # Beyond this the truth is simply missed, and a wrong label can do no more harm.


@kernel
def nearness(truth: Array, out: Array) -> None:
    """A bell over phases and one over tempi, round one row of `clips.truth`."""
    spread = max(_PHASE_SPREAD_S * truth[1] / 60, 0.025)
    row = math.log(truth[1] / SLOWEST_BPM) / TEMPO_STEP
    for p in range(PHASES):
        gap = abs(p / PHASES - truth[0])
        out[p] = max(1 - (min(gap, 1 - gap) / spread) ** 2 / 8, 0.0) ** 4
    for k in range(TEMPI):
        out[PHASES + k] = max(1 - ((k - row) * TEMPO_STEP / _TEMPO_SPREAD) ** 2 / 8, 0.0) ** 4


@kernel
def filter_loss(evidence: Array, truth: Array, beliefs: Array, starts: Array, near: Array, gradient: Array) -> float:
    """The summed loss of [steps, batch, ...] arrays. Carries `beliefs` on, and fills `near` and `gradient`."""
    steps, loss = len(evidence), 0.0
    history, decoded = np.empty((steps + 1, TEMPI, PHASES), f32), np.empty((steps, EVIDENCE), f32)
    totals = np.empty(steps, f32)
    padded, moved, back = np.zeros(PADDED, f32), np.zeros(PADDED, f32), np.zeros(PADDED, f32)
    for b in range(len(beliefs)):
        history[0] = beliefs[b]
        for t in range(steps):
            decode(evidence[t, b], decoded[t])
            totals[t] = update(history[t], starts[b] + t, decoded[t], padded, history[t + 1])
        beliefs[b] = history[steps]
        slope, scratch = np.zeros((TEMPI, PHASES), f32), np.empty((TEMPI, PHASES), f32)
        for t in range(steps - 1, -1, -1):
            nearness(truth[t, b], near[t, b])
            if truth[t, b, 3]:
                loss += _score(history[t + 1], near[t, b], slope)
            _unweigh(history[t + 1], decoded[t], totals[t], slope, back, gradient[t, b])
            rates = decoded[t, PHASES + TEMPI :]
            wander(back, rates, 0.0, scratch)
            rotate(scratch, starts[b] + t, -1, slope, 0, 0)
            rotate(history[t], starts[b] + t, 1, moved, LEAP, 1)
            _rate_slopes(moved, back, rates, gradient[t, b, PHASES + TEMPI :])
    return loss


@kernel
def _score(belief: Array, near: Array, slope: Array) -> float:
    mass = f32(_FORGIVEN)
    for k in range(TEMPI):
        tempo = near[PHASES + k]
        if tempo:
            for p in range(belief.shape[1]):
                mass += belief[k, p] * near[p] * tempo
    for k in range(TEMPI):
        tempo = near[PHASES + k] / mass
        if tempo:
            for p in range(belief.shape[1]):
                slope[k, p] -= near[p] * tempo
    return -math.log(mass)


@kernel
def _unweigh(belief: Array, decoded: Array, total: float, slope: Array, back: Array, gradient: Array) -> None:
    """Back through the weighing and normalising: to the log likelihoods, and to the belief before them."""
    mean, flat_belief, flat_slope = f32(0), belief.reshape(-1), slope.reshape(-1)
    for i in range(TEMPI * PHASES):
        mean += flat_belief[i] * flat_slope[i]
    gradient[:PHASES] = 0
    for k in range(len(belief)):
        tempo, summed = decoded[PHASES + k] / total, f32(0)
        for p in range(belief.shape[1]):
            share = belief[k, p] * (slope[k, p] - mean)
            gradient[p] += share
            summed += share
            back[k + LEAP, p + 1] = (slope[k, p] - mean) * tempo * decoded[p]
        gradient[PHASES + k] = summed


@kernel
def _rate_slopes(moved: Array, back: Array, rates: Array, gradient: Array) -> None:
    same = near = leap = slip = everywhere = f32(0)
    masses, slopes = moved.reshape(-1), back.reshape(-1)
    for p in range(TEMPI * PADDED[1] - 2):  # The loop runs straight through the padding, where `moved` is zero.
        mass, (here, beside, rows, leaps) = neighbours(masses, 0, p)[0], neighbours(slopes, 0, p)
        near += mass * (rows - here - here)
        leap += mass * (leaps - here - here)
        slip += mass * (beside - here - here)
        same += mass * here
        everywhere += here
    everywhere -= back[LEAP + 1 :, 0].sum() + back[: -LEAP - 1, -1].sum()
    for i, slope in enumerate((near, leap, slip, everywhere / f32(TEMPI * PHASES) - same)):
        gradient[i] = slope * rates[i] * (1 - rates[i] / RATE_LIMITS[i])
