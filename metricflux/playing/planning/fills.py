"""When a player fills."""

import math

import numpy as np

from ..network.strokes import Place

PHRASE_BARS = 8
_CHANCES = (0, 0, 0, 0.6, 0, 0, 0, 2)  # for each bar of a phrase, times the variation above _LEAST_VARIATION
_LEAST_VARIATION = 0.15
_BEATS = (1, 1, 2, 2, 2, 4)


class Fills:
    """A fill runs to the end of its bar. `is_landing` on the step after one, which was `length` steps long."""

    def __init__(self) -> None:
        self.is_wanted = False  # from the next beat
        self.is_on = False
        self.is_landing = False
        self.length = 0
        self._from = math.inf

    def begin_bar(self) -> None:
        self._from = math.inf

    def perhaps(self, place: Place, variation: float, is_allowed: bool, rng: np.random.Generator) -> None:
        """Draw whether this bar ends in a fill, as the end of a phrase often does."""
        if rng.random() < (variation - _LEAST_VARIATION) * _CHANCES[place.bar % PHRASE_BARS] and is_allowed:
            beats = math.ceil(_BEATS[rng.integers(len(_BEATS))] / max(place.meter.unit, 0.5) - 0.4)
            self._from = place.meter.steps * max(place.meter - beats, 0)

    def begin(self, step: int) -> None:
        self._from = step
        self.is_wanted = False

    def cancel(self) -> None:
        self._from = math.inf
        self.is_on = False

    def move_to(self, step: int, is_solo: bool) -> None:
        was_on = self.is_on
        self.length = self.length + 1 if was_on else 0
        self.is_on = step >= self._from or is_solo
        self.is_landing = was_on and not self.is_on
