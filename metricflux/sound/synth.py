"""The built-in kit and melody voice, synthesised as samples.

A drum is a few decaying partials and bands of noise. With velocity the bands move up, and squared envelopes grow faster
than the body does.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from ..music.voices import VELOCITY_CURVE
from ..numeric.kernel import Array

_METAL_HZ = (263, 400, 421, 474, 587, 845)
_RIDE_HZ = (412, 1243, 2517, 3371, 4519, 5903)
_BELL_HZ = (735, 1480, 2270, 2930, 3810, 5120)
_ROOM_S, _ROOM_LEVEL = 0.35, 0.13
_RELEASE_S = 0.06
f32 = np.float32


class _Strike:
    """One stroke's time axis, and what is made on it."""

    def __init__(self, seconds: float, rate: int, height: float, seed: int) -> None:
        self.rate = rate
        self.height = f32(height)
        self.t = np.arange(_quick_size(seconds * rate), dtype=f32) / f32(rate)
        self._rng = np.random.default_rng(seed)
        self._tuning = 1 + 0.006 * (seed % 3 - 1)  # the stick never lands on quite the same spot

    def decay(self, seconds: float) -> Array:
        return self.height * np.exp(np.maximum(-self.t / f32(seconds), -40))

    def ring(self, hz: float, seconds: float, bend_hz: float = 0.0, bend_s: float = 1.0) -> Array:
        """A partial that starts `bend_hz` sharp, if it is struck hard."""
        cycles = f32(hz * self._tuning) * self.t + f32(bend_hz * bend_s) * (self.height - self.decay(bend_s))
        return np.sin(f32(2 * np.pi) * cycles) * self.decay(seconds) * (hz < 0.45 * self.rate)

    def noise(self, hz: float, q: float, metal: bool = False) -> Array:
        source = self._rng.uniform(-1, 1, len(self.t)).astype(f32)
        if metal:
            squares = sum(np.sign(np.sin(f32(2 * np.pi * each) * self.t)) for each in _METAL_HZ)
            source = f32(0.7) * source + f32(0.3) * squares * (f32(0.6) + f32(0.7) * np.sin(f32(19_918) * self.t))
        hz *= 0.7 + 0.33 * float(self.height)  # a harder stroke is brighter
        ratio = np.fft.rfftfreq(len(source), 1 / self.rate).clip(1).astype(f32) / f32(min(hz, 0.4 * self.rate))
        band = np.sqrt(f32(self.rate / 44100) / (1 + (f32(q) * (ratio - 1 / ratio)) ** 2))
        return np.fft.irfft(np.fft.rfft(source, norm="ortho") * band, norm="ortho")


def _quick_size(samples: float) -> int:
    """The next length that transforms quickly."""
    step = 1 << max(int(samples).bit_length() - 3, 1)
    return step * int(np.ceil(samples / step))


def _kick(s: _Strike) -> Array:
    return 0.9 * np.tanh(1.6 * s.ring(54, 0.085, 110, 0.022)) + 0.5 * s.noise(2800, 0.8) * s.decay(0.012) ** 2


def _snare(s: _Strike) -> Array:
    shell = 0.42 * s.ring(182, 0.04, 50, 0.015) + 0.2 * s.ring(331, 0.028)
    return shell + 0.95 * s.noise(2200, 0.75) * s.decay(0.06) + 0.4 * s.noise(6500, 0.7) * s.decay(0.06) ** 2


def _side_stick(s: _Strike) -> Array:
    wood = 0.3 * s.ring(480, 0.014) + 0.28 * s.ring(1130, 0.011) + 0.16 * s.ring(1720, 0.008)
    return wood + 0.5 * s.noise(3000, 1.0) * s.decay(0.006)


def _rimshot(s: _Strike) -> Array:
    return 0.9 * _snare(s) + 0.14 * s.ring(612, 0.06) + 0.1 * s.ring(947, 0.045) + 0.5 * _side_stick(s)


def _clap(s: _Strike) -> Array:
    hands = sum(np.roll(s.decay(0.004), int(delay_s * s.rate)) for delay_s in (0, 0.009, 0.02))
    return s.noise(1300, 1.1) * (0.9 * hands + 0.5 * s.decay(0.045)) + 0.3 * s.noise(5000, 0.8) * s.decay(0.03) ** 2


def _tom(hz: float, s: _Strike) -> Array:
    skin = 0.5 * s.ring(hz, 16 / hz, 0.35 * hz, 0.06) + 0.15 * s.ring(1.59 * hz, 7 / hz, 0.56 * hz, 0.06)
    return skin + 0.6 * s.noise(14 * hz, 0.7) * s.decay(0.015) ** 2


def _hat(seconds: float, s: _Strike) -> Array:
    level = s.decay(seconds)
    return 0.55 * s.noise(8600, 1.8, metal=True) * level + 0.26 * s.noise(12000, 1.2, metal=True) * level**2


def _pedal_hat(s: _Strike) -> Array:
    return 0.3 * s.noise(5200, 1.4, metal=True) * (s.decay(0.022) - s.decay(0.003)) + 0.03 * s.ring(310, 0.012)


def _crash(s: _Strike) -> Array:
    wash = 0.25 * s.noise(4200, 0.8, metal=True) * np.tanh(s.decay(0.65))
    return wash + 0.2 * s.noise(9500, 1.1, metal=True) * np.tanh(s.decay(0.36) ** 2)


def _ride(s: _Strike) -> Array:
    shimmer = s.noise(6200, 1.5, metal=True) * (0.1 * np.tanh(s.decay(0.5)) + 0.5 * s.decay(0.05) ** 2)
    return shimmer + 0.016 * sum(s.ring(hz, 0.3) for hz in _RIDE_HZ)


def _ride_bell(s: _Strike) -> Array:
    return 0.5 * _ride(s) + 0.05 * sum(s.ring(hz, 0.5 - 0.05 * i) for i, hz in enumerate(_BELL_HZ))


# By MIDI note: how it is made, its length in seconds, and its place from left to right.
DRUM_SOUNDS: dict[int, tuple[Callable[[_Strike], Array], float, float]] = {
    36: (_kick, 0.6, 0.5),
    37: (_side_stick, 0.12, 0.5),
    38: (_snare, 0.4, 0.5),
    39: (_clap, 0.3, 0.5),
    40: (_rimshot, 0.4, 0.5),
    42: (partial(_hat, 0.03), 0.2, 0.38),
    43: (partial(_tom, 82), 1.2, 0.68),
    44: (_pedal_hat, 0.15, 0.38),
    46: (lambda s: 0.7 * _hat(0.22, s), 1.3, 0.38),
    47: (partial(_tom, 116), 0.9, 0.56),
    49: (_crash, 3.0, 0.33),
    50: (partial(_tom, 158), 0.7, 0.42),
    51: (_ride, 2.0, 0.66),
    53: (_ride_bell, 2.0, 0.66),
}


@cache
def _room(rate: int) -> Array:
    """[samples, 2]: a small room's response, with no bass."""
    strikes = (_Strike(_ROOM_S, rate, 1.0, side) for side in (1, 2))
    response = np.column_stack([s.noise(1400, 0.4) * s.decay(_ROOM_S / 5) * (s.t > 0.008) for s in strikes])
    return response * f32(_ROOM_LEVEL / np.linalg.norm(response[:, 0]))


def drum(note: int, velocity: float, rate: int, take: int) -> Array:
    """[samples, 2]. Each `take` has other noise, as no two strokes are alike."""
    make, seconds, pan = DRUM_SOUNDS[note]
    dry = make(_Strike(seconds, rate, velocity**VELOCITY_CURVE, 100 * note + take)).astype(f32)
    dry *= np.minimum(np.linspace(4, 0, len(dry), dtype=f32), 1)
    size = _quick_size(len(dry) + len(_room(rate)))
    spectra = np.fft.rfft(_room(rate), size, 0, "ortho") * np.fft.rfft(dry, size, norm="ortho")[:, None]
    stereo = np.fft.irfft(spectra, size, 0, "ortho") * f32(0.7 * size**0.5)
    stereo[: len(dry)] += dry[:, None] * np.sqrt(np.array([1 - pan, pan], f32))
    return stereo


def tone(note: int, velocity: float, seconds: float, rate: int) -> Array:
    """[samples, 2] of an electric piano with two operators."""
    t = np.arange(int((min(seconds, 6.0) + _RELEASE_S) * rate), dtype=f32) / f32(rate)
    height = f32(velocity**VELOCITY_CURVE)
    angle = f32(2 * np.pi * 440 * 2 ** ((note - 69) / 12)) * t
    level = height * np.exp(-t / f32(0.9)) * np.minimum(t * f32(300), 1) * np.minimum(t[::-1] / f32(_RELEASE_S), 1)
    sound = np.sin(angle + (f32(0.4) + 2 * height * np.exp(-4 * t)) * np.sin(angle)) * level * f32(0.21)
    return np.column_stack((sound, sound))
