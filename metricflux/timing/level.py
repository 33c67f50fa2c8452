"""The metrical level: which multiple of the ear's tempo is played, to obey half, double, taps and the tempo limits."""

import math

from ..hearing.ear import Estimate
from ..hearing.features import STEP_S


class MetricalLevel:
    """`ratio` is the played tempo over the ear's. A level that `is_chosen` outlasts the ear's changes of mind."""

    def __init__(self) -> None:
        self.ratio = 1.0
        self.is_chosen = False
        self._bpm = 0.0  # a slow average of the chosen tempo

    def choose(self, bpm: float, ratio: float) -> None:
        """The performer wants this tempo, which is `ratio` times the ear's."""
        self._bpm = bpm
        self.ratio = ratio
        self.is_chosen = True

    def update(self, estimate: Estimate, lowest_bpm: float, highest_bpm: float) -> None:
        """Call once for each of the ear's steps."""
        self.ratio = 1.0
        if self.is_chosen:
            self.ratio = 2.0 ** min(max(round(math.log2(self._bpm / estimate.bpm)), -2), 2)
            self._bpm *= (self.ratio * estimate.bpm / self._bpm) ** (STEP_S * estimate.confidence)
        bpm = self.ratio * estimate.bpm
        if not lowest_bpm <= bpm <= highest_bpm:  # take the level that is least outside the limits
            self.ratio *= min((1, 0.5, 2, 0.25, 4), key=lambda r: max(lowest_bpm / (r * bpm), r * bpm / highest_bpm, 1))
