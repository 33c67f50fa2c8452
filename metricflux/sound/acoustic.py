"""The acoustic kit, by modal synthesis: each drum is hundreds of decaying sine waves, with a beater, wires and a room.

Where a drum's modes lie comes from its build, below. How strong and how long they are comes from acoustic.toml, which
has a value for each band of frequency and which `benchmarks/kit_sound.py --fit` writes.
"""

import tomllib
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..music.voices import COWBELL, SHAKER, TAMBOURINE, VELOCITY_CURVE
from ..numeric.kernel import Array

BANDS_HZ = 40 * 2 ** (np.arange(14) * 2 / 3)
FITTED_VELOCITY = 0.8
CONSTANTS = Path(__file__).with_name("acoustic.toml")
# A membrane's modes lie at these ratios, which come from the zeros of Bessel functions.
_MEMBRANE = (1, 1.594, 2.136, 2.296, 2.653, 2.918, 3.156, 3.501, 3.6, 3.652, 4.06, 4.154)
_HIGHEST_HZ = 19000
_BEATER_S = 0.008
_GLIDE_S = 0.05
_TILT_DB = 3.0  # A stroke is this much brighter for each octave and each unit of velocity.
_ROOM_S, _ROOM_LEVEL = 0.25, 0.42
_ROW = 256  # Modes are summed in rows of this many samples.
_SHORTEST_S, _LONGEST_S = 0.37, 4.0
f32 = np.float32


class Build(NamedTuple):
    partials_hz: tuple[float, ...]  # These modes stand out.
    lowest_hz: float  # The other modes are scattered from here upward.
    modes: int
    pan: float
    glide: float = 0.0  # A hard stroke stretches the head, and starts it this much sharp.
    wires_hz: float = np.inf  # The bands above this rattle, as noise, and do not ring.
    overtones: float = 1.0  # The partials above the first ring this many times longer than their bands.
    swell_s: float = 0.0
    slaps_s: tuple[float, ...] = ()  # The sound starts again at each of these times.


class Voicing(NamedTuple):
    """For each band: the energy of the ring and of the beater, and the time for the ring to fall by 8.7 dB."""

    ring_db: Array
    beater_db: Array
    decay_s: Array


def _head(hz: float, pan: float, glide: float, wires_hz: float = np.inf, overtones: float = 0.6) -> Build:
    return Build(tuple(hz * ratio for ratio in _MEMBRANE), 4.2 * hz, 200, pan, glide, wires_hz, overtones)


BUILDS = {
    36: _head(49, 0.5, 0.5),
    37: Build((205, 470, 790, 1130, 1720), 150, 250, 0.5),
    38: _head(195, 0.5, 0.12, 900, 2.2),
    39: Build((), 150, 100, 0.5, wires_hz=300, slaps_s=(0.008, 0.019)),
    40: _head(205, 0.5, 0.15, 1800, 2.2),
    42: Build((), 120, 500, 0.33),
    43: _head(72, 0.74, 0.22),
    44: Build((), 120, 500, 0.33, swell_s=0.003),
    46: Build((), 120, 400, 0.33, wires_hz=9000),
    47: _head(98, 0.58, 0.22),
    49: Build((), 150, 500, 0.28, swell_s=0.02),
    50: _head(130, 0.38, 0.22),
    51: Build((), 150, 400, 0.7),
    53: Build((735, 1290, 2480, 2930, 3810, 5120, 6890), 150, 250, 0.7),
    TAMBOURINE: Build((4900, 7150, 7420, 9900, 12300), 400, 300, 0.64, slaps_s=(0.016,)),
    COWBELL: Build((482, 668, 1010, 1395, 1930, 2470), 400, 80, 0.58),
    SHAKER: Build((), 400, 50, 0.36, wires_hz=600, swell_s=0.015),
}


@cache
def voicings() -> dict[int, Voicing]:
    tables = tomllib.loads(CONSTANTS.read_text("utf-8"))
    return {int(note): Voicing(*(np.array(table[key]) for key in Voicing._fields)) for note, table in tables.items()}


def band_weights(hz: Array) -> Array:
    """[bands, frequencies]: each frequency is shared between the two bands that it lies between."""
    place = np.interp(np.log(np.maximum(hz, 1)), np.log(BANDS_HZ), np.arange(len(BANDS_HZ)))
    return np.maximum(1 - abs(place - np.arange(len(BANDS_HZ))[:, None]), 0)


def drum(note: int, velocity: float, rate: int, take: int, voicing: Voicing | None = None) -> Array:
    """[samples, 2]. Each `take` excites the modes differently, as no two strokes land on the same spot."""
    build, voicing = BUILDS[note], voicing or voicings()[note]
    rng = np.random.default_rng([note, take, round(100 * velocity)])
    ring, beater = _energies(voicing, velocity, rate)
    is_wire = build.wires_hz < BANDS_HZ
    length = _length(build, voicing, rate)
    sound = _ring(note, np.where(is_wire, 0, ring), voicing, length, rate, rng)
    if build.glide:
        sound = _glided(sound, build.glide * velocity, rate)
    for band in np.flatnonzero(is_wire & (ring > 0)):
        _add_noise(sound, ring * (np.arange(len(ring)) == band), voicing.decay_s[band], rate, rng)
    _add_noise(sound, beater, _BEATER_S, rate, rng)
    _shape_attack(sound, build, rate)
    sound *= np.sqrt(2 * np.array([[1 - build.pan], [build.pan]], f32))
    _add_room(sound, rate)
    fade = length // 4
    sound[:, -fade:] *= np.linspace(1, 0, fade, dtype=f32)
    return np.column_stack(tuple(sound))


def _energies(voicing: Voicing, velocity: float, rate: int) -> tuple[Array, Array]:
    """Of the ring and the beater, by band. Velocity tilts them, and then sets their sum."""
    fitted = 10 ** (np.array([voicing.ring_db, voicing.beater_db]) / 10)
    tilted = fitted * 10 ** (_TILT_DB * (velocity - FITTED_VELOCITY) * np.log2(BANDS_HZ) / 10)
    tilted *= fitted.sum() / tilted.sum() * (velocity / FITTED_VELOCITY) ** (2 * VELOCITY_CURVE)
    ring, beater = tilted * (0.45 * rate > BANDS_HZ)
    return ring, beater


def _length(build: Build, voicing: Voicing, rate: int) -> int:
    """In samples, until every band is 48 dB below the loudest one's start."""
    starts_db = voicing.ring_db - 10 * np.log10(voicing.decay_s)
    seconds = np.max((starts_db - starts_db.max() + 48) / 8.7 * voicing.decay_s) * max(build.overtones, 1)
    return _ROW * int(np.clip(seconds, _SHORTEST_S, _LONGEST_S) * rate / _ROW + 1)


@cache
def _modes(note: int) -> tuple[Array, Array]:
    """Their frequencies and their strengths. Like a plate's, the scattered ones are nearly evenly spaced."""
    build, rng = BUILDS[note], np.random.default_rng(note)
    places = (np.arange(build.modes) + rng.random(build.modes)) / build.modes
    scattered_hz = (build.lowest_hz**0.4 + places * (_HIGHEST_HZ**0.4 - build.lowest_hz**0.4)) ** 2.5
    strengths = np.append(np.full(len(build.partials_hz), 40.0), rng.lognormal(0, 1.3, build.modes))
    strengths[0] *= 10 if build.glide else 1  # A head that is struck in the middle gives mostly its first mode.
    return np.append(build.partials_hz, scattered_hz), strengths


@lru_cache(maxsize=4)
def _powers(note: int, decays_s: tuple[float, ...], length: int, rate: int) -> tuple[Array, Array, Array]:
    """Each mode's decay time, its phasor at the start of each row, and its cosine and sine within a row."""
    hz, _ = _modes(note)
    decay_s = np.exp(np.log(decays_s) @ band_weights(hz))
    decay_s[1 : len(BUILDS[note].partials_hz)] *= BUILDS[note].overtones

    def phasors(samples: Array) -> Array:
        times_s = samples[:, None] / rate
        angles = (2 * np.pi * (times_s * hz % 1)).astype(f32)
        return np.exp(np.maximum(-times_s / decay_s, -20).astype(f32)) * (np.cos(angles) + 1j * np.sin(angles))

    return decay_s, phasors(np.arange(0, length, _ROW)), phasors(np.arange(_ROW)).conj().view(f32).T


def _ring(note: int, energies: Array, voicing: Voicing, length: int, rate: int, rng: np.random.Generator) -> Array:
    """[2, samples]. A mode at row r and column c is a product of two phasors, so their sum is one matrix product."""
    hz, strengths = _modes(note)
    decay_s, rows, within = _powers(note, tuple(voicing.decay_s), length, rate)
    shares = band_weights(hz) * strengths * rng.lognormal(0, 0.4, len(hz)) * (hz < 0.48 * rate)
    heights = np.sqrt(4 / decay_s * ((energies / (shares.sum(1) + 1e-9)) @ shares))
    # The lowest modes start from rest. The higher a mode, the more its phase differs between the two microphones.
    phases = -np.pi / 2 + rng.uniform(-np.pi, np.pi, len(hz)) * (hz > 300)
    phases = phases + rng.normal(0, 1, (2, len(hz))) * np.minimum(hz / 700, 1.0)
    starts = (heights * np.exp(1j * phases)).astype(np.complex64)
    return np.stack([((rows * start).view(f32) @ within).ravel() for start in starts])


def _glided(sound: Array, sharpness: float, rate: int) -> Array:
    """The sound starts faster and settles. Only its start is resampled, and the rest moves by whole samples."""
    count = min(int(5 * _GLIDE_S * rate), sound.shape[1] // 2)
    gained = int(sharpness * _GLIDE_S * rate)
    curve = 1 - np.exp(-np.arange(count) / (_GLIDE_S * rate))
    places = np.arange(count) + gained * curve / curve[-1]
    glided = np.zeros_like(sound)
    glided[:, :count] = [np.interp(places, np.arange(count + gained), side[: count + gained]) for side in sound]
    glided[:, count : sound.shape[1] - gained] = sound[:, count + gained :]
    return glided


@lru_cache(maxsize=32)
def _noise_shapes(size: int, rate: int) -> Array:
    weights = band_weights(np.fft.rfftfreq(size, 1 / rate))
    return (weights / (weights.sum(1, keepdims=True) + 1e-9)).astype(f32)


def _noise(energies: Array, decay_s: float, count: int, rate: int, rng: np.random.Generator, apart: float) -> Array:
    """[2, count] that decay, with those energies by band. The two sides' phases differ by about `apart` radians."""
    size = 1 << min((count - 1).bit_length(), 13)  # A longer noise repeats, too slowly to be heard.
    heights = np.sqrt((energies / decay_s).astype(f32) @ _noise_shapes(size, rate))
    phases = f32(2 * np.pi) * rng.random(len(heights), f32) + f32(apart) * rng.standard_normal((2, len(heights)), f32)
    noise = np.fft.irfft(heights * (np.cos(phases) + 1j * np.sin(phases)), norm="forward")
    return np.tile(noise, count // size + 1)[:, :count] * np.exp(np.arange(count, dtype=f32) / f32(-decay_s * rate))


def _add_noise(sound: Array, energies: Array, decay_s: float, rate: int, rng: np.random.Generator) -> None:
    count = min(int(7 * decay_s * rate), sound.shape[1])
    sound[:, :count] += _noise(energies, decay_s, count, rate, rng, 0.6)


def _shape_attack(sound: Array, build: Build, rate: int) -> None:
    times_s = np.arange(int(0.15 * rate), dtype=f32) / f32(rate)
    start = sound[:, : len(times_s)]
    if build.swell_s:
        start *= 1 - 0.8 * np.exp(-times_s / build.swell_s)
    for before_s, slap_s in zip((0, *build.slaps_s), build.slaps_s, strict=False):
        between = (before_s <= times_s) & (times_s < slap_s)
        start[:, between] *= np.exp((before_s - times_s[between]) / 0.005)


@cache
def _room(rate: int) -> tuple[int, Array]:
    """A size to transform, and the spectra of a small room's response at two microphones. It has little bass."""
    count = int(_ROOM_S * rate)
    size = 1 << (2 * count).bit_length()
    energies = BANDS_HZ / (1 + (250 / BANDS_HZ) ** 2) / (1 + (BANDS_HZ / 5000) ** 2)
    response = _noise(energies, _ROOM_S / 6, count, rate, np.random.default_rng(0), 3)
    response[:, : int(0.006 * rate)] = 0
    spectra = np.fft.rfft(response, size)
    middle = abs(spectra[:, 500 * size // rate : 2000 * size // rate])
    return size, spectra * f32(_ROOM_LEVEL / np.sqrt(np.mean(middle**2)))


def _add_room(sound: Array, rate: int) -> None:
    """The room answers the start of the sound. Later, a cymbal's own ring hides it."""
    size, spectra = _room(rate)
    start = sound[:, : size // 2].mean(0)
    start *= np.linspace(1, 0, len(start), dtype=f32)
    sound[:, :size] += np.fft.irfft(np.fft.rfft(start, size) * spectra)[:, : sound.shape[1]]
