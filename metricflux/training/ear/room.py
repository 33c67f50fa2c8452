"""What happens to sound on its way to the ear: an amplifier, a compressor, a room, a microphone and noise."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal

from ...numeric.kernel import Array, kernel

RATE = 22050
Random = np.random.Generator
f32 = np.float32


def normalised(sound: Array) -> Array:
    return sound / f32(np.sqrt(np.mean(sound * sound)) + 1e-9)


def amplified(guitar: Array, rng: Random) -> Array:
    """Through an overdriven amplifier and its cabinet, at the level that it had."""
    level = f32(guitar.std())
    driven = _filtered(normalised(guitar), "highpass", rng.uniform(60, 500), 1)
    clipped = np.tanh(driven * f32(10 ** rng.uniform(-0.2, 1.5)) + f32(rng.uniform(0, 0.3)))
    cabinet = _filtered(_filtered(clipped, "highpass", 80, 2), "lowpass", rng.uniform(3000, 6000), 4)
    return normalised(cabinet) * level


def _filtered(sound: Array, kind: str, hz: float, order: int) -> Array:
    return signal.sosfilt(signal.butter(order, hz, kind, fs=RATE, output="sos").astype(f32), sound + f32(1e-9))


@kernel
def compressed(sound: Array, threshold: float, release: float) -> Array:
    """A hard compressor with a quick attack. `release` is the share of the envelope lost in a sample."""
    out, envelope = np.empty_like(sound), 0.0
    for i in range(len(sound)):
        level = abs(sound[i]) + 1e-9
        envelope += (level - envelope) * (0.02 if level > envelope else release)
        out[i] = sound[i] / (threshold + envelope)
    return out


def without_drums(mix: Array) -> Array:
    """A bin is kept as far as it lasts 70 ms and stands over its neighbours, so notes keep their attacks."""
    hop = 256
    window = np.hanning(1025)[:-1].astype(f32)
    spectra = fft.rfft(sliding_window_view(np.pad(mix, 4 * hop), len(window))[::hop] * window)
    level = abs(spectra) + f32(1e-9)
    lasting = ndimage.minimum_filter1d(level, 6, 0, origin=-3)
    pitched = (lasting - f32(0.7) * ndimage.uniform_filter1d(lasting, 13, 1)).clip(0)
    grains = (fft.irfft(spectra * (pitched / level)) * window).reshape(len(spectra), 4, hop)
    return sum(np.roll(grains[:, part], part, 0) for part in range(4)).ravel()[4 * hop :]  # type: ignore[union-attr]


def bass_of(mix: Array, rng: Random) -> Array:
    return _filtered(mix, "lowpass", rng.uniform(150, 500), 4)


def in_a_room(dry: Array, rng: Random, wetness: float = 0.7) -> Array:
    """Reverberation, with chance `wetness`, and a microphone's uneven response."""
    response = np.ones(1, f32)
    if rng.random() < wetness:
        size = int(RATE * rng.uniform(0.15, 1.5))
        response = rng.standard_normal(size, f32) * np.exp(np.linspace(0, -6.9, size, dtype=f32))
        response[: rng.integers(60, 500)] = 0
        response *= 10 ** rng.uniform(-1.1, 0.05) / np.linalg.norm(response)
        response[0] = 1
    octaves = np.log2(np.fft.rfftfreq(2048, 1 / RATE) + 20) - np.log2(20)
    gains_db = rng.normal(0, rng.uniform(0, 6), 10)
    if rng.random() < 0.2:  # Imitate a small microphone.
        gains_db[:3] -= (30, 20, 8)
    if rng.random() < 0.12:  # Imitate a low sample rate.
        gains_db[-2:] -= (20, 60)
    colour = np.roll(np.fft.irfft(10 ** (np.interp(octaves, np.arange(10), gains_db) / 20)), 64)[:128] * np.hanning(128)
    return signal.oaconvolve(dry, signal.convolve(response, colour.astype(f32)))[64 : 64 + len(dry)]


@cache
def _noises() -> list[Array]:
    white = np.random.default_rng(0).standard_normal(120 * RATE, f32)
    hum = np.sin(np.arange(len(white)) * 2 * np.pi * 50 / RATE).clip(-0.7, 0.8).astype(f32) + f32(0.1) * white
    return [
        normalised(noise) for noise in (white, hum, *(_filtered(white, "lowpass", hz, 1) for hz in (60, 400, 2000)))
    ]


def noise(samples: int, rng: Random) -> Array:
    """Hiss, rumble or hum, at a level of 1."""
    source = _noises()[rng.integers(len(_noises()))]
    return source[rng.integers(len(source) - samples) :][:samples]
