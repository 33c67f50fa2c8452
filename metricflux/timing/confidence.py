"""From the filter's belief to a confidence that holds on music unlike any that the ear was trained on.

There the ear is too sure of itself, most of all just after it has changed its mind, and at fast tempi, which are often
double the true one. So a confidence above 0.8 has to be earned over some seconds.
"""

from ..hearing.ear import Estimate
from ..hearing.features import STEP_S

_PLAIN = 0.75  # Up to here the belief is taken as it is.
_EARNED_FROM = 0.925  # From this sustained belief, the confidence starts to rise above _PLAIN.
_MEMORY_S = 3.0
_FAST_BPM, _DOUBT_A_BPM = 135, 0.0035


class Confidence:
    def __init__(self) -> None:
        self._sustained = 0.0

    def of(self, estimate: Estimate, bpm: float) -> float:
        """Call once for each of the ear's steps. `bpm` is 0 if the metrical level is not in doubt."""
        belief = estimate.confidence
        self._sustained += (belief - self._sustained) * STEP_S / _MEMORY_S
        if belief <= _PLAIN:
            return belief
        earned = min(belief, self._sustained + 0.03) - _DOUBT_A_BPM * max(bpm - _FAST_BPM, 0)
        return _PLAIN + (1 - _PLAIN) * max(earned - _EARNED_FROM, 0) / (1 - _EARNED_FROM)
