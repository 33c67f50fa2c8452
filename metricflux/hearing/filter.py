"""The pulse filter: a belief over tempo × beat phase, carried forward in time and weighed by the network.

Each step the network gives a row of `EVIDENCE` values: a log likelihood for every phase, one for every tempo, and the
logits of four rates at which the pulse may have wandered. It is trained through this filter, so it learns how much
each sound should count, and when to hold a tempo or let it go.

Rows move by whole bins, with the remainder carried over as in line drawing. Interpolating instead would blur the
phase, and the beat would be lost in every rest.
"""

import math

import numpy as np

from ..numeric.kernel import Array, inlined, kernel
from .features import STEP_S

TEMPI = PHASES = 64
SLOWEST_BPM, FASTEST_BPM = 35.0, 280.0
TEMPO_STEP = math.log(FASTEST_BPM / SLOWEST_BPM) / (TEMPI - 1)
BPM = SLOWEST_BPM * np.exp(TEMPO_STEP * np.arange(TEMPI))
LEAP = 4  # A leap in tempo crosses this many rows.
# The most that may move in a step: to the next tempo, by a leap, to the next phase, and to anywhere at all.
RATE_LIMITS = np.array([0.2, 0.08, 0.2, 0.02], np.float32)
EVIDENCE = PHASES + TEMPI + len(RATE_LIMITS)
PADDED = (TEMPI + 2 * LEAP, PHASES + 2)

_BINS_A_STEP = BPM / 60 * STEP_S * PHASES
_NEAR_TEMPI, _NEAR_PHASES = 3, 7  # Bins this near to each other count as the same pulse.
f32 = np.float32
index = np.uint64  # An index that cannot be negative needs no wrap-round test, so its loop vectorises.


def even_belief() -> Array:
    return np.full((TEMPI, PHASES), 1 / (TEMPI * PHASES), f32)


@inlined
def _copy(source: Array, start: int, target: Array, at: int, count: int) -> None:
    for i in range(count):
        target[index(at + i)] = source[index(start + i)]


@inlined
def turn_of(row: int, step: int) -> int:
    """The bins by which a tempo's row moves in this step."""
    return int((step + 1) * _BINS_A_STEP[row] + 0.5) - int(step * _BINS_A_STEP[row] + 0.5)


@kernel
def rotate(belief: Array, step: int, direction: int, out: Array, top: int, left: int) -> None:
    """Move each row round its circle by its tempo's share of this step, into out[top:, left:]."""
    source, target, stride = belief.reshape(-1), out.reshape(-1), out.shape[1]
    for k in range(TEMPI):
        shift = direction * turn_of(k, step) % PHASES
        start = (k + top) * stride + left
        _copy(source, k * PHASES, target, start + shift, PHASES - shift)
        _copy(source, (k + 1) * PHASES - shift, target, start, shift)


@kernel
def decode(evidence: Array, out: Array) -> None:
    """The network's row as likelihoods and rates."""
    for i in range(PHASES + TEMPI):
        out[i] = math.exp(min(max(evidence[i], f32(-12)), f32(12)))
    for i in range(len(RATE_LIMITS)):
        out[PHASES + TEMPI + i] = RATE_LIMITS[i] / (1 + math.exp(-max(evidence[PHASES + TEMPI + i], f32(-16))))


@inlined
def neighbours(padded: Array, k: int, p: int) -> tuple[f32, f32, f32, f32]:
    """From a flattened padded belief: a bin, and the sums of the two beside it, a row away, and a leap away."""
    row = PHASES + 2
    at = (k + LEAP) * row + p + 1
    return (
        padded[index(at)],
        padded[index(at - 1)] + padded[index(at + 1)],
        padded[index(at - row)] + padded[index(at + row)],
        padded[index(at - LEAP * row)] + padded[index(at + LEAP * row)],
    )


@kernel
def wander(padded: Array, rates: Array, floor: float, out: Array) -> None:
    """Let a padded belief leak to its neighbours. The operation is its own transpose, which training relies on."""
    near, leap, slip = rates[0], rates[1], rates[2]
    stay, base = f32(1) - f32(2) * (near + leap + slip) - rates[3], f32(floor)
    for k in range(LEAP, TEMPI + LEAP):
        padded[k, 0], padded[k, PHASES + 1] = padded[k, PHASES], padded[k, 1]
    flat, result = padded.reshape(-1), out.reshape(-1)
    for k in range(len(out)):
        for p in range(out.shape[1]):
            here, beside, rows, leaps = neighbours(flat, k, p)
            result[index(k * PHASES + p)] = base + stay * here + slip * beside + near * rows + leap * leaps


@kernel
def update(belief: Array, step: int, decoded: Array, padded: Array, out: Array) -> np.float32:
    """One step from `belief` to `out`, which may be the same array. Returns what the result was divided by."""
    rotate(belief, step, 1, padded, LEAP, 1)
    rates = decoded[PHASES + TEMPI :]
    wander(padded, rates, rates[3] / (TEMPI * PHASES), out)
    total = f32(0)
    for k in range(len(out)):
        tempo = decoded[PHASES + k]
        for p in range(out.shape[1]):
            out[k, p] *= tempo * decoded[p]
    flat = out.reshape(-1)
    for i in range(len(flat)):
        total += flat[i]
    scale = f32(1) / total
    for i in range(len(flat)):
        flat[i] *= scale
    return total


@kernel
def centre(belief: Array, row: float, column: float) -> tuple[float, float, float]:
    """The mean row and column of the belief near a point, and the share of the belief that is there."""
    k0, p0 = int(row + 0.5), int(column + 0.5)
    mass, rows, columns = 1e-20, 0.0, 0.0
    for k in range(max(k0 - _NEAR_TEMPI, 0), min(k0 + _NEAR_TEMPI + 1, TEMPI)):
        for p in range(-_NEAR_PHASES, _NEAR_PHASES + 1):
            value = belief[k, (p0 + p) & (PHASES - 1)]
            mass += value
            rows += value * (k - k0)
            columns += value * p
    return k0 + rows / mass, (p0 + columns / mass) % PHASES, mass


@kernel
def track(belief: Array, row: float, column: float, hysteresis: float) -> tuple[float, float, float]:
    """Follow the peak last seen at (row, column), unless another has `hysteresis` times its mass."""
    column += SLOWEST_BPM * math.exp(TEMPO_STEP * row) / 60 * STEP_S * PHASES
    row, column, mass = centre(belief, row, column)
    if mass * (1 + hysteresis) < 1:
        best = np.argmax(belief)
        other_row, other_column, _ = centre(belief, float(best // PHASES), float(best % PHASES))
        other_row, other_column, other_mass = centre(belief, other_row, other_column)
        if other_mass > hysteresis * mass:
            return other_row, other_column, other_mass
    return row, column, mass
