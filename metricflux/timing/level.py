"""The metrical level: which multiple of the ear's tempo is played, to obey half, double, taps and the tempo limits."""

import math

from ..hearing.ear import Estimate
from ..hearing.features import STEP_S

_SETTLED_S = 4.0  # A tempo that the ear has been sure of for this long outlasts a brief jump to half or double.
_SURE = 0.75
_BRIEF_S = 3.0
_SAME_OCTAVES = 0.15


class MetricalLevel:
    """`ratio` is the played tempo over the ear's. A level that `is_chosen` outlasts the ear's changes of mind."""

    def __init__(self) -> None:
        self.ratio = 1.0
        self.is_chosen = False
        self._bpm = 0.0  # This is a slow average of the chosen tempo.
        self._last_bpm = 1.0  # The tempo that was played at the last step.
        self._settled_s = 0.0
        self._jumped_s = 0.0

    def choose(self, bpm: float, ratio: float) -> None:
        """The performer wants this tempo, which is `ratio` times the ear's."""
        self._bpm = bpm
        self.ratio = ratio
        self.is_chosen = True

    def update(self, estimate: Estimate, lowest_bpm: float, highest_bpm: float) -> None:
        """Call once for each of the ear's steps."""
        self.ratio = self._through_a_jump(estimate)
        if self.is_chosen:
            self.ratio = 2.0 ** min(max(round(math.log2(self._bpm / estimate.bpm)), -2), 2)
            self._bpm *= (self.ratio * estimate.bpm / self._bpm) ** (STEP_S * estimate.confidence)
        bpm = self.ratio * estimate.bpm
        if not lowest_bpm <= bpm <= highest_bpm:  # Take the level that is least outside the limits.
            self.ratio *= min((1, 0.5, 2, 0.25, 4), key=lambda r: max(lowest_bpm / (r * bpm), r * bpm / highest_bpm, 1))

    @property
    def is_bridging(self) -> bool:
        """Whether the ear has only just jumped to another level, so that its strong beats mean little yet."""
        return 0 < self._jumped_s < _BRIEF_S

    def _through_a_jump(self, estimate: Estimate) -> float:
        """The ratio that undoes a jump of the ear's by an octave, until the ear has kept to it."""
        bpm = estimate.bpm
        octaves = math.log2(self._last_bpm / bpm)
        has_jumped = abs(abs(octaves) - 1) < _SAME_OCTAVES and self._settled_s > _SETTLED_S
        self._jumped_s = self._jumped_s + STEP_S if has_jumped else 0.0
        ratio = 2.0 ** round(octaves) if self.is_bridging else 1.0
        is_steady = abs(math.log2(self._last_bpm / (ratio * bpm))) < _SAME_OCTAVES
        self._settled_s = self._settled_s + STEP_S * (estimate.confidence > _SURE) if is_steady else 0.0
        self._last_bpm = ratio * bpm
        return ratio
