"""Count-ins: a bar of sticks or taps before the music starts."""

import math

from ..hearing.input import Onset
from .taps import LONGEST_S, Taps

# Clicks may be this uneven and still be a count-in. With a higher value, more fills are mistaken for one.
_EVENNESS = 0.12


class CountIn:
    """Counts the clicks that follow a silence, until anything else is played."""

    def __init__(self) -> None:
        self.clicks = Taps(_EVENNESS)
        self._counted = 0
        self._played_s = -math.inf

    def hear(self, onset: Onset, silent_s: float, beats_a_bar: int) -> bool:
        """Whether this onset, which follows `silent_s` of silence, completes a bar of clicks."""
        if not (onset.is_click and (self._counted or silent_s > LONGEST_S)):
            self._counted = 0
            self._played_s = onset.time_s
            return False
        self._counted += 1
        return bool(self.clicks.add(onset.time_s)) and len(self.clicks.times) == beats_a_bar

    def is_under_way(self, beats_a_bar: int) -> bool:
        return 0 < self._counted < beats_a_bar

    def is_unaccompanied(self, taps: Taps) -> bool:
        """Whether nothing has been played since these taps began."""
        return self._played_s < taps.times[0]
