"""Whether the performer's tempo is moving, or only scattered about a steady one.

Scatter should be smoothed away. But smoothing is late through a sway, and so is the ear, which has to hear a change of
tempo before it believes it. So while the tempo moves, the pulse smooths less and leans the way that it is going.
"""

import math

_MEAN_BEATS = 10.0  # The tempo is compared with its mean over this long.
_MEMORY_BEATS = 6.5
_SCATTER = 0.014  # The ear's tempo strays this far, as a log, on steady playing.
_FURTHEST = 0.05  # Anything further counts as this, so that one slip is soon forgotten.
_SLOPE_BEATS, _LEAN = 0.55, 0.8  # The ear trails by _LEAN beats times its change of log tempo over _SLOPE_BEATS.


class TempoMotion:
    """`unrest` is near 0 for a steady tempo, and above 1 for a moving one. `lean` is how many beats the ear trails."""

    def __init__(self) -> None:
        self.unrest = self.lean = 0.0
        self._mean = self._recent = self._variance = 0.0

    def restart(self, bpm: float) -> None:
        """The ear has moved to another pulse. The performer is as steady as they were."""
        self._mean = self._recent = math.log(bpm)
        self.lean = 0.0

    def update(self, bpm: float, beats: float) -> None:
        tempo = math.log(bpm)
        self._mean += (tempo - self._mean) * beats / _MEAN_BEATS
        self._recent += (tempo - self._recent) * beats / _SLOPE_BEATS
        self._variance += (min(abs(tempo - self._mean), _FURTHEST) ** 2 - self._variance) * beats / _MEMORY_BEATS
        self.unrest = (self._variance / _SCATTER**2) ** 2
        self.lean = _LEAN * (tempo - self._recent) * self.unrest / (1 + self.unrest)
