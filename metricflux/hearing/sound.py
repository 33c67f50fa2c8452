"""Frames from sound: SuperFlux (Böck and Widmer 2013) and complex spectral difference (Bello et al. 2005), in bands.

Each frame's window ends with the frame, so nothing later is used. The window lasts 46 ms at any sample rate, which
keeps the spectrum's bins 21.5 Hz apart: there is no resampler, and so no delay or look-ahead from one. Spectra are
measured against a slowly falling peak level, so the input's gain does not matter.
"""

import math

import numpy as np

from ..errors import MetricFluxError
from ..music.events import FRAME_RATE
from ..numeric.kernel import Array, kernel
from . import frame as col

_BIN_HZ = FRAME_RATE / 4
_BINS = 490  # These bins reach 10.5 kHz.
_QUARTER_TONES = np.unique(np.round(np.geomspace(1, _BINS, 24 * 9)).astype(np.int64))
_FLUX_EDGES = np.searchsorted(_QUARTER_TONES, (1, 4, 6, 9, 13, 19, 28, 42, 62, 92, 136, 200, 280, 370, _BINS))
_WIDE_EDGES = np.array([1, 10, 46, 186, _BINS])
_GAIN_FALL = 0.5 ** (1 / (4 * FRAME_RATE))  # The peak level halves in 4 s.
_QUIETEST = 1e-6
_RECENT_RATE = np.float32(0.3)  # A band's recent level is that of the last three frames or so.
_BATCH = 64  # This many frames are transformed at once, which is few enough to stay in the cache.


class SoundFramer:
    """Turns mono samples into frames, in blocks of any size. How the blocks are cut makes no difference."""

    def __init__(self, rate: float) -> None:
        if not 4000 <= rate <= 768_000:
            raise MetricFluxError(f"the sample rate is {rate:g} Hz; expected 4000 to 768000")
        self._hop = rate / FRAME_RATE
        size = _smooth_size(rate / _BIN_HZ)
        self._window = (np.hanning(size + 2)[1:-1] * 4 / size).astype(np.float32)
        self._windowed = np.empty((_BATCH, size), np.float32)
        self._samples = np.zeros(size, np.float32)
        self._origin = -size  # `_samples` starts with this sample of the stream.
        self._made = 0
        self._bin_hz = rate / size
        # This holds the real part, the imaginary part and the magnitude of three frames.
        self._spectra = np.zeros((9, _BINS), np.float32)
        self._bands = np.zeros((4, len(_QUARTER_TONES) + 1), np.float32)  # This holds three frames and a running mean.
        self._chroma = np.zeros((4, 24), np.float32)
        self._peak = np.zeros(1)

    def frames(self, samples: Array) -> Array:
        """The frames that these samples complete."""
        self._samples = np.concatenate((self._samples, samples), dtype=np.float32)
        count = int((self._origin + len(self._samples)) / self._hop) - self._made
        out = np.zeros((count, col.WIDTH), np.float32)
        for start in range(0, count, _BATCH):
            batch = out[start : start + _BATCH]
            windowed = self._windowed[: len(batch)]
            _cut(self._samples, self._origin, self._made, self._hop, self._window, windowed)
            spectra = np.fft.rfft(windowed, norm="forward")  # This norm keeps NumPy in single precision.
            state = self._spectra, self._bands, self._chroma, self._peak
            _describe(spectra, self._made, self._hop, len(self._window), self._bin_hz, *state, batch)
            self._made += len(batch)
        spent = max(int(self._made * self._hop) - len(self._window) - self._origin, 0)
        self._samples = self._samples[spent:]
        self._origin = self._origin + spent
        return out


def _smooth_size(wanted: float) -> int:
    """The nearest even length that transforms quickly."""
    sizes = (2**a * 3**b * 5**c * 7**d for a in range(1, 16) for b in range(4) for c in range(4) for d in range(2))
    return min(sizes, key=lambda size: abs(size - wanted))


@kernel
def _cut(samples: Array, origin: int, first: int, hop: float, window: Array, out: Array) -> None:
    for t in range(len(out)):
        end = int((first + t + 1) * hop) - origin
        source, row = samples[end - len(window) : end], out[t]
        for i in range(len(window)):
            row[i] = source[i] * window[i] if abs(source[i]) < 1e6 else 0  # NaN and infinity count as silence.


@kernel
def _describe(
    spectra: Array,
    first: int,
    hop: float,
    size: int,
    bin_hz: float,
    past: Array,
    bands: Array,
    chroma: Array,
    peak: Array,
    out: Array,
) -> None:
    for t in range(len(out)):
        n, frame, spectrum = first + t, out[t], spectra[t]
        now, last, before = past[n % 3 * 3 :], past[(n + 2) % 3 * 3 :], past[(n + 1) % 3 * 3 :]
        # A window ends on a whole sample; turning the phases puts it on the frame's exact time.
        angle = 2 * math.pi * ((n + 1) * hop % 1) / size
        turn, shift = complex(size), complex(math.cos(angle), math.sin(angle))
        for k in range(min(_BINS, len(spectrum))):
            value = spectrum[k] * turn
            now[0, k], now[1, k] = value.real, value.imag
            if angle:
                turn *= shift
        power = np.float32(0)
        for k in range(_BINS):
            square = now[0, k] * now[0, k] + now[1, k] * now[1, k]
            now[2, k] = math.sqrt(square)
            power += square
        level = math.sqrt(power)
        peak[0] = gain = max(level, peak[0] * _GAIN_FALL, _QUIETEST)
        frame[col.LOUDNESS] = min(max(1 + math.log10(level + 1e-12) / 5, 0.0), 1.0)
        _superflux(now[2], bands[n % 3], bands[(n + 1) % 3], gain, frame)
        _envelopes(bands[n % 3], bands[3], gain, frame)
        _complex_difference(now, last, before, gain, frame)
        _pitch_classes(now, last, bin_hz, chroma[n % 4])
        for i in range(24):
            rise = (chroma[n % 4, i] - chroma[(n + 1) % 4, i]) / gain
            frame[col.CHROMA + i] = max(0.5 * rise - 0.01, 0.0)
        for i in range(12):
            frame[col.HELD_CHROMA + i] = chroma[n % 4, i] / gain


@kernel
def _superflux(magnitude: Array, bands: Array, earlier: Array, gain: float, frame: Array) -> None:
    """The rise in log magnitude over two frames, against the loudest neighbour, so that vibrato is no onset."""
    floor = 0.004 * gain
    for group in range(col.FLUX_BANDS):
        rise = 1.0
        for band in range(_FLUX_EDGES[group], _FLUX_EDGES[group + 1]):
            bands[band + 1] = now = magnitude[_QUARTER_TONES[band] : _QUARTER_TONES[band + 1]].sum()
            rise *= max((floor + now) / (floor + max(earlier[band], earlier[band + 1], earlier[band + 2])), 1.0)
        flux = math.log(rise) / (_FLUX_EDGES[group + 1] - _FLUX_EDGES[group])
        frame[col.FLUX + group] = flux
        frame[col.ONSET] += flux / col.FLUX_BANDS
        if group < 3:
            frame[col.ACCENT] += flux / 5


@kernel
def _envelopes(bands: Array, recent: Array, gain: float, frame: Array) -> None:
    """Each band's level, and its plain rise and fall against `recent`, which is updated."""
    floor = np.float32(0.015 * gain)
    for group in range(col.FLUX_BANDS):
        rise = fall = 1.0
        level = np.float32(0)
        for band in range(np.uint64(_FLUX_EDGES[group] + 1), np.uint64(_FLUX_EDGES[group + 1] + 1)):
            ratio = (floor + bands[band]) / (floor + recent[band])
            rise *= max(ratio, 1.0)
            fall *= min(ratio, 1.0)
            level += bands[band]
            recent[band] += _RECENT_RATE * (bands[band] + np.float32(1e-20) - recent[band])
        count = _FLUX_EDGES[group + 1] - _FLUX_EDGES[group]
        frame[col.RISE + group] = 2 * math.log(rise) / count
        frame[col.FALL + group * col.FALL_BANDS // col.FLUX_BANDS] -= 0.5 * math.log(fall) / count
        frame[col.BAND_LEVEL + group] = 0.25 * math.log(1 + 15 * level / gain)


@kernel
def _complex_difference(now: Array, last: Array, before: Array, gain: float, frame: Array) -> None:
    """How far rising bins are from where steady partials would have taken them; and each band's level."""
    for band in range(col.DEVIATION_BANDS):
        missed = power = np.float32(0)
        for k in range(np.uint64(_WIDE_EDGES[band]), np.uint64(_WIDE_EDGES[band + 1])):
            norm = np.float32(1) / (last[2, k] * before[2, k] + np.float32(1e-20))
            turn_re = (last[0, k] * before[0, k] + last[1, k] * before[1, k]) * norm
            turn_im = (last[1, k] * before[0, k] - last[0, k] * before[1, k]) * norm
            re = now[0, k] - (last[0, k] * turn_re - last[1, k] * turn_im)
            im = now[1, k] - (last[0, k] * turn_im + last[1, k] * turn_re)
            missed += math.sqrt(re * re + im * im) if now[2, k] >= last[2, k] else np.float32(0)
            power += now[2, k] * now[2, k]
        frame[col.DEVIATION + band] = col.DEVIATION_SCALE * math.log1p(4 * missed / gain)
        frame[col.LEVEL + band] = 0.25 * math.log1p(30 * math.sqrt(power) / gain)


@kernel
def _pitch_classes(now: Array, last: Array, bin_hz: float, out: Array) -> None:
    """Twelve pitch classes, and twelve for the bass. A peak's advance in phase gives its pitch finer than a bin."""
    out[:] = 0
    for k in range(2, 90):
        if now[2, k] > now[2, k - 1] and now[2, k] >= now[2, k + 1]:
            advance = math.atan2(
                now[1, k] * last[0, k] - now[0, k] * last[1, k], now[0, k] * last[0, k] + now[1, k] * last[1, k]
            )
            cycles = k * bin_hz / FRAME_RATE
            hz = FRAME_RATE * (cycles + (advance / (2 * math.pi) - cycles + 0.5) % 1 - 0.5)
            if hz > 30:
                pitch = int(69.5 + 12 * math.log2(hz / 440))
                out[pitch % 12] += now[2, k]
                out[12 + pitch % 12] += now[2, k] * min(max((60 - pitch) / 12, 0.0), 1.0)
