"""Ways to read a bank. `z` is always [frames, oscillators], from low to high."""

import numpy as np
from numpy.typing import ArrayLike

from ..music.events import FRAME_RATE
from ..numeric.kernel import Array


def onset_stimulus(onsets_s: ArrayLike, seconds: float, strength: ArrayLike = 0.25, decay: float = 0.7) -> Array:
    """A stimulus that jumps to `strength` at each onset, and is multiplied by `decay` in every frame after."""
    frames = np.round(np.asarray(onsets_s, float) * FRAME_RATE).astype(int)
    out = np.zeros(int(seconds * FRAME_RATE))
    strengths = np.broadcast_to(strength, frames.shape)
    for age in range(24):
        inside = (frames + age >= 0) & (frames + age < len(out))
        np.maximum.at(out, frames[inside] + age, strengths[inside] * decay**age)
    return out


def full(z: Array) -> Array:
    """Every real part."""
    return z.real


def mean_field(z: Array, bands: int = 1) -> Array:
    """[frames, bands]: the mean real part in each of so many equal bands."""
    return np.column_stack([band.real.mean(1) for band in np.array_split(z, bands, 1)])


def strongest(z: Array, count: int = 8) -> Array:
    """The indices of the oscillators with the most amplitude, kept apart so that one wide peak is not all of them."""
    strength = abs(z).mean(0)
    apart = max(z.shape[1] // (3 * count), 1)
    chosen = []
    for _ in range(min(count, z.shape[1])):
        chosen.append(best := int(np.argmax(strength)))
        strength[max(best - apart + 1, 0) : best + apart] = -1
    return np.sort(chosen)


def filtered(z: Array, count: int = 8) -> Array:
    """The real parts of the `strongest`."""
    return z[:, strongest(z, count)].real


def weighted_phase(z: Array) -> Array:
    """WPO: the sum of amplitude times phase, with phase in 0..2π."""
    z = z.astype(np.complex64)
    return (abs(z) * (np.pi + np.angle(-z))).sum(1)


def beat_correlation(wpo: Array, beats_s: ArrayLike, skip_s: float = 0.0) -> float:
    """Pearson's correlation of a WPO with a ramp from 0 to 1 over each beat."""
    times_s = np.arange(len(wpo)) / FRAME_RATE
    beats_s = np.asarray(beats_s, float)
    inside = (times_s >= max(beats_s[0], skip_s)) & (times_s < beats_s[-1])
    ramp = np.interp(times_s[inside], beats_s, np.arange(len(beats_s))) % 1
    return float(np.corrcoef(wpo[inside], ramp)[0, 1]) if inside.sum() > 1 and wpo[inside].std() else 0.0
