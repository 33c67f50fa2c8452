"""A running autocorrelation of what is played, at lags from a tenth of a second to four seconds.

It is taken over all registers, drums and pitch classes at once. So a riff shows its length even when its attacks are
all alike, as those of a distorted guitar are, and the result does not depend on the instrument.
"""

import math

import numpy as np

from ..numeric.kernel import Array, kernel
from . import frame as col

_LAGS = 176  # Lags are counted in steps of the ear.
_BINS = 96
# The outputs are the autocorrelation, and then the onset strength that it predicts for now and for two steps on.
WIDTH = _BINS + 2
_EDGES = np.geomspace(5, _LAGS - 1, _BINS + 1)
_ONSETS = 20  # Notes and sound share these channels, since there is seldom both.
_CHANNELS = _ONSETS + 12
_MEMORY = np.float32(math.exp(-1 / 200))  # The memory lasts about five seconds.
_MEAN_RATE = np.float32(1 / 60)
_CORRELATION, _MEAN, _LAST, _CURSOR = range(4)
f32 = np.float32


def blank_state() -> tuple[Array, Array]:
    """The past of each channel and of their sum, written twice so that any window is contiguous; and running sums."""
    return np.zeros((_CHANNELS + 1, 2 * _LAGS), f32), np.zeros((4, _LAGS), f32)


@kernel
def step(frames: Array, history: Array, sums: Array, out: Array) -> None:
    """Take in one step's frames, and write WIDTH values."""
    cursor = (int(sums[_CURSOR, 0]) + _LAGS - 1) % _LAGS
    sums[_CURSOR, 0] = cursor
    correlation, total = sums[_CORRELATION], f32(0)
    for lag in range(_LAGS):
        correlation[lag] = correlation[lag] * _MEMORY + f32(1e-12)
    for channel in range(_CHANNELS):
        value = _channel(frames, channel)
        # Smoothing lets an onset match even if it is a step early or late.
        smoothed = value + f32(0.6) * sums[_LAST, channel]
        sums[_LAST, channel] = value
        sums[_MEAN, channel] += _MEAN_RATE * (smoothed + f32(1e-9) - sums[_MEAN, channel])
        centred = smoothed - sums[_MEAN, channel]
        total += value
        history[channel, cursor] = history[channel, cursor + _LAGS] = centred
        past = history[channel, cursor:]
        for lag in range(_LAGS):
            correlation[lag] += centred * past[lag]
    history[_CHANNELS, cursor] = history[_CHANNELS, cursor + _LAGS] = total
    _read(correlation, history[_CHANNELS, cursor:], out)


@kernel
def _channel(frames: Array, channel: int) -> np.float32:
    value = f32(0)
    for t in range(len(frames)):
        if channel >= _ONSETS:
            value += f32(2) * frames[t, col.CHROMA + channel - _ONSETS]
        elif channel < col.FLUX_BANDS:
            value += frames[t, col.REGISTERS + channel] + frames[t, col.FLUX + channel]
        elif channel <= col.BARE - col.REGISTERS:
            value += frames[t, col.REGISTERS + channel]
    return value / (f32(1) + f32(0.3) * value)


@kernel
def _read(correlation: Array, onsets: Array, out: Array) -> None:
    """Log-spaced bins: interpolated where they are narrower than a step, and the highest lag in each elsewhere."""
    scale = f32(1) / (correlation[0] + f32(1))
    for i in range(_BINS):
        middle = (_EDGES[i] + _EDGES[i + 1]) / 2
        lag = int(middle)
        value = correlation[lag] + (middle - lag) * (correlation[lag + 1] - correlation[lag])
        for lag in range(int(_EDGES[i]) + 1, int(_EDGES[i + 1]) + 1):
            value = max(value, correlation[lag])
        out[i] = 4 * scale * value
    now = soon = weights = f32(0)
    for lag in range(8, _LAGS):
        match = max(scale * correlation[lag], f32(0))
        weight = match * match * match
        now += weight * onsets[lag]
        soon += weight * onsets[lag - 2]
        weights += weight
    out[_BINS] = 0.2 * now / (weights + 1e-3)
    out[_BINS + 1] = 0.2 * soon / (weights + 1e-3)
