"""The performer's key, from the pitch classes that they have played lately."""

import math

import numpy as np

from ..music.voices import KEYS, SCALES
from ..numeric.kernel import Array

_MEMORY_S = 20.0
_LEAST_WEIGHT = 6.0  # This is the weight of about two chords with their bass notes.
_HYSTERESIS = 0.012  # Another key must fit this much better to replace the present one.


def _profile(scale: str) -> Array:
    """Being in the scale counts most. The tonic chord then chooses among keys that fit equally."""
    weights = np.zeros(12)
    weights[list(SCALES[scale])] = 1
    weights[[SCALES[scale][degree] for degree in (0, 2, 4)]] += 0.14, 0.08, 0.08
    if scale == "minor":
        weights[11] = 0.55  # This is the leading note.
    return weights


_CHOICES = [(key, scale) for scale in ("major", "minor") for key in KEYS]
_PROFILES = np.array([np.roll(_profile(scale), KEYS.index(key)) for key, scale in _CHOICES])


class KeyFinder:
    def __init__(self) -> None:
        self._weights = np.zeros(12)
        self._faded_s = 0.0
        self._best = -1

    def restarted(self, now_s: float) -> "KeyFinder":
        """Keep what has been heard, and go on from another time."""
        self._faded_s = now_s
        return self

    def add(self, pitch: int, velocity: float) -> None:
        self._weights[pitch % 12] += velocity * (1.5 if pitch < 52 else 1.0)

    def add_chroma(self, chroma: Array, seconds: float) -> None:
        """A stretch of sound. Squaring favours the notes over their overtones."""
        self._weights += 8 * seconds * chroma * chroma

    def find(self, now_s: float, key: str | None, scale: str | None) -> tuple[str, str] | None:
        """The likeliest key and scale, given whichever of them has been set. None until enough has been heard."""
        self._weights *= math.exp((self._faded_s - now_s) / _MEMORY_S)
        self._faded_s = now_s
        total = self._weights.sum()
        if total < _LEAST_WEIGHT:
            return None
        fits = _PROFILES @ self._weights / total
        if self._best >= 0:
            fits[self._best] += _HYSTERESIS
        if key:
            fits[np.arange(24) % 12 != KEYS.index(key)] = 0
        if scale:  # A mode takes the tonic that puts its notes where the performer's are.
            in_scale = self._weights[(np.arange(12)[:, None] + sorted({s % 12 for s in SCALES[scale]})) % 12]
            same_mode = fits[:12] if SCALES[scale][2] == 4 else fits[12:]
            return key or KEYS[int(np.argmax(in_scale.sum(1) / total + same_mode))], scale
        self._best = int(np.argmax(fits))
        return _CHOICES[self._best]
