"""Fine tempo. The pulse filter's tempi are 3.3% apart, and on steady playing its belief settles on the nearest.

Its phase then slips a little in every beat and is pulled back by each note, so it runs some milliseconds late or early,
and drifts away in a rest. The mean rate of those pulls is the tempo that the grid missed.
"""

from ..hearing.ear import Estimate
from ..hearing.features import STEP_S
from ..hearing.filter import TEMPO_STEP
from .pulse import wrapped

_MEMORY_S = 6.0
_LAG_S = 1.0  # The filter trails by as much as it slips in this long.
_JUMP = 0.05  # A pull of more beats than this, in one step, means that the ear has changed its mind.
_SURE = 0.7
_STEADY = 0.025  # A tempo further than this share from its recent mean is moving, and needs no trim.


class TempoTrim:
    def __init__(self) -> None:
        self._share = 0.0  # The music is faster than the ear says by this share.
        self._last = Estimate(0, 0, 0, 0)
        self._last_s = self._mean_bpm = 0.0

    def of(self, estimate: Estimate, time_s: float) -> Estimate:
        """Call with each estimate made while the performer is playing."""
        beats_a_second = estimate.bpm / 60
        pull = wrapped(estimate.beats - self._last.beats - beats_a_second * STEP_S)
        self._mean_bpm += (estimate.bpm - self._mean_bpm) * STEP_S / _MEMORY_S
        if abs(self._mean_bpm / estimate.bpm - 1) > _STEADY:
            self._mean_bpm = estimate.bpm
            self._share = 0.0
        elif time_s - self._last_s < 1.5 * STEP_S and abs(pull) < _JUMP and self._last.confidence > _SURE:
            self._share += (pull / beats_a_second - self._share * STEP_S) / _MEMORY_S
            self._share = min(max(self._share, -TEMPO_STEP / 2), TEMPO_STEP / 2)
        self._last = estimate
        self._last_s = time_s
        beats = estimate.beats + self._share * _LAG_S * beats_a_second
        # Building it afresh is faster than `_replace`.
        return Estimate(beats % estimate.meter, estimate.bpm * (1 + self._share), *estimate[2:])
