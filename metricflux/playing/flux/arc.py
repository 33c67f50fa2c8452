"""The energy of a solo over minutes: it builds slowly, stays a while, and falls away faster."""

import numpy as np

_PEAK, _TROUGH = (0.7, 1.0), (0.15, 0.35)
_BUILD_S, _FALL_S, _STAY_S = (20, 55), (5, 25), (4, 16)


class Arc:
    """It starts at 0.5, where a figure is played as it is."""

    def __init__(self) -> None:
        self.energy = 0.5
        self._target = 0.5
        self._moving_s = self._staying_s = 0.0

    def advance(self, seconds: float, rng: np.random.Generator) -> None:
        if self._moving_s > 0:
            self.energy += (self._target - self.energy) * min(seconds / self._moving_s, 1.0)
            self._moving_s -= seconds
        elif self._staying_s > 0:
            self._staying_s -= seconds
        else:
            builds = self.energy <= 0.5
            self._target = rng.uniform(*(_PEAK if builds else _TROUGH))
            self._moving_s = rng.uniform(*(_BUILD_S if builds else _FALL_S))
            self._staying_s = rng.uniform(*_STAY_S)
