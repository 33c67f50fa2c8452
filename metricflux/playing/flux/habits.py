"""What keeps a loop that hears only itself from dying out, running away, or ending up on one drum."""

import math

import numpy as np

from ...music.voices import CRASH, DRUMS, HAT, HIGH_TOM, KICK, LOW_TOM, MID_TOM, OPEN_HAT, RIDE, SNARE
from ...numeric.kernel import Array

_FAMILIES = ((KICK,), (SNARE,), (HAT, OPEN_HAT, RIDE), (LOW_TOM, MID_TOM, HIGH_TOM), (CRASH,))
_KIN = np.array([[any(a in f and b in f for f in _FAMILIES) for a in range(len(DRUMS))] for b in range(len(DRUMS))])
_RATE = 0.04  # by which each onset moves its sense of what it has been playing
_MOST = 2.5  # log odds


class Habits:
    """What it usually plays, against what it has played lately. `density` is the log of onsets a second."""

    def __init__(self, density: float, loudness: float, shares: Array) -> None:
        self.loudness = loudness
        self._kin = _KIN if len(shares) == len(DRUMS) else np.eye(len(shares))
        self._usual = self._lately = self._kin @ shares
        self.take_up(density)

    def take_up(self, density: float) -> None:
        self.density = density
        self._gap_s = math.exp(-density)

    def hear(self, gap_s: float, voices: Array) -> None:
        self._gap_s += _RATE * (min(gap_s, 1.0) - self._gap_s)
        self._lately = self._lately + _RATE * (self._kin @ voices - self._lately)

    def push(self, density: float) -> float:
        """Log odds for an onset, to bring it to this density."""
        return min(max(3 * (density + math.log(self._gap_s)), -_MOST), _MOST)

    def voices(self) -> Array:
        """Log odds for each voice."""
        return (2.5 * np.log((self._usual + 0.08) / (self._lately + 0.08))).clip(-_MOST, _MOST + 1)
