"""The metrical level: which multiple of the ear's tempo is played as the beat.

It is how half, double, taps and the tempo limits are obeyed, and how the agent stays put when the ear, hearing busier
playing, changes its mind about which level is the beat.
"""

import math

from ..hearing.ear import Estimate
from ..hearing.features import STEP_S
from .pulse import wrapped

_SETTLED_S = 10.0  # sure of one tempo for this long, it no longer changes level by itself
_SURE = 0.85  # the confidence that counts toward that
_SAME_OCTAVES = 0.2  # tempi this close are the same tempo


class MetricalLevel:
    """`ratio` is the played tempo over the ear's."""

    def __init__(self) -> None:
        self.ratio = 1.0
        self._bpm = 0.0  # a slow average of the played tempo; 0 before there is one
        self._sure_s = 0.0
        self.is_chosen = False

    def choose(self, bpm: float, ratio: float) -> None:
        """The performer wants this tempo, which is `ratio` times the ear's."""
        self._bpm = bpm
        self.ratio = ratio
        self.is_chosen = True

    def forget(self) -> None:
        self.is_chosen = False
        self._sure_s = 0.0

    def update(self, estimate: Estimate, lowest_bpm: float, highest_bpm: float) -> None:
        """Call once for each of the ear's steps."""
        octaves = math.log2((self._bpm or estimate.bpm) / estimate.bpm)
        is_related = abs(wrapped(octaves)) < _SAME_OCTAVES
        if self.is_chosen or (is_related and self._sure_s > _SETTLED_S):
            self.ratio = 2.0 ** min(max(round(octaves), -2), 2)
        else:
            self.ratio = 1.0
            if abs(octaves) > _SAME_OCTAVES or not self._bpm:
                self._sure_s = 0.0
                self._bpm = estimate.bpm
        if estimate.confidence > _SURE:
            self._sure_s += STEP_S
        bpm = self.ratio * estimate.bpm
        self._bpm *= (bpm / self._bpm) ** (STEP_S * estimate.confidence)
        if not lowest_bpm <= bpm <= highest_bpm:  # take the level that is least outside the limits
            self.ratio *= min((1, 0.5, 2, 0.25, 4), key=lambda r: max(lowest_bpm / (r * bpm), r * bpm / highest_bpm, 1))
