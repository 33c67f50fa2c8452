"""Leaning on the sampler: forcing what is exact, and the biases for drums that are left to the network."""

import numpy as np

from ...music.settings import Settings
from ...music.voices import DRUMS, HAT, KICK, OPEN_HAT, RIDE, SNARE
from ...numeric.kernel import Array
from .reading import Mark
from .sampler import CERTAIN
from .vocabulary import VELOCITIES, Vocabulary

_SOFTEST_FIRM_HIT = 0.35
_VELOCITY_RANGES = {Mark.PLAIN: (0.15, 1.0), Mark.GHOST: (0.08, 0.3), Mark.ACCENT: (0.5, 1.0)}


class Constraints:
    """For one step: what is added to each voice's log odds of playing, and the tokens that each field may have."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self.bias = np.zeros(len(vocabulary.voices))
        self.ranges = vocabulary.ranges.copy()
        self._vocabulary = vocabulary

    def repeat(self, tokens: Array) -> None:
        """Play this step again."""
        self.bias = np.where(tokens[self._vocabulary.firsts] > 0, 2 * CERTAIN, -2 * CERTAIN)
        is_drawn = tokens >= self.ranges[:, 0]
        self.ranges[is_drawn] = tokens[is_drawn, None] + (0, 1)

    def keep_audible(self, drum: int) -> None:
        """If it is played, it is no ghost note. The network copies its own accents, and can deepen them to nothing."""
        self.ranges[self._vocabulary.firsts[drum], 0] = np.searchsorted(VELOCITIES, _SOFTEST_FIRM_HIT)

    def force(self, drum: int, mark: Mark, articulation: int = 0) -> None:
        if mark is Mark.REST:
            self.bias[drum] = -2 * CERTAIN
            return
        self.bias[drum] = 2 * CERTAIN
        first = self._vocabulary.firsts[drum]
        softest, hardest = _VELOCITY_RANGES[mark]
        self.ranges[first] = np.searchsorted(VELOCITIES, softest), np.searchsorted(VELOCITIES, hardest, "right")
        self.ranges[first + 2] = 0, 1  # An exact hit has no second stroke.
        if self._vocabulary.articulations:
            self.ranges[first + 3] = articulation, articulation + 1


def leaning(own: Settings) -> Array:
    """The log odds that `kicks`, `snares` and `hats` add to each drum. The drums differ in how much moves them."""
    bias = np.zeros(len(DRUMS))
    for drums, amount, reach in ((KICK, own.kicks, 9.0), (SNARE, own.snares, 6.0), ([HAT, OPEN_HAT], own.hats, 8.0)):
        bias[drums] = reach * (amount - 0.5) - 2 * CERTAIN * max(1 - 5 * amount, 0) ** 2
    bias[RIDE] = -12 * max(own.hats - 0.5, 0)  # More hats cannot be had from a drummer who stays on the ride.
    return bias
