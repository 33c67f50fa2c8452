"""The drummer's own count-in: a bar or more of sticks, and then the start."""

from collections import deque

from ..music.events import Hit
from ..music.meter import Meter
from ..music.voices import TAP

_VELOCITIES = 0.9, 0.7  # These are for the first beat of a bar, and for the others.


class Sticks:
    """The music begins at `end_s`."""

    def __init__(self, first_s: float, bpm: float, meter: Meter, bars: int) -> None:
        self._beat_s = 60 / bpm
        self.end_s = first_s + bars * meter * self._beat_s
        self._sticks = deque(
            Hit(first_s + k * self._beat_s, "snare", _VELOCITIES[k % meter > 0], TAP[0], k % meter, 0.1)
            for k in range(bars * meter)
        )
        self._taps = deque(stick.time_s for stick in self._sticks)

    def due(self, horizon_s: float) -> list[Hit]:
        return [self._sticks.popleft() for _ in range(sum(stick.time_s < horizon_s for stick in self._sticks))]

    def taps(self, now_s: float) -> list[float]:
        """The sticks that have sounded since the last call."""
        return [self._taps.popleft() for _ in range(sum(time_s <= now_s for time_s in self._taps))]

    def is_done(self, horizon_s: float) -> bool:
        """It is time to start, so that the downbeat is announced in good time."""
        return horizon_s > self.end_s - 0.4 * self._beat_s
