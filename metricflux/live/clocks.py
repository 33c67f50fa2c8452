"""The session's seconds, and their relation to the time of day that OSC stamps use."""

import time
from collections.abc import Callable

_STEP_S = 0.02  # This is coarser than any system's clock tick.


class Clocks:
    """The session runs on a steady clock, so a step in the system's time moves the stamps and not the music."""

    def __init__(
        self,
        start_s: float = 0.0,
        steady: Callable[[], float] = time.perf_counter,
        wall: Callable[[], float] = time.time,
    ) -> None:
        self._steady = steady
        self._wall = wall
        self._origin = self._steady() - start_s
        self._epoch = self._wall() - self.now()

    def now(self) -> float:
        return self._steady() - self._origin

    def epoch(self) -> float:
        """The Unix time of the session's time 0."""
        before_s = self.now()
        wall = self._wall()
        after_s = self.now()
        if after_s - before_s < 1e-3:  # A longer gap means that the thread was interrupted between the readings.
            drift_s = wall - before_s - self._epoch
            self._epoch += drift_s if abs(drift_s) > _STEP_S else 0.01 * drift_s
        return self._epoch
