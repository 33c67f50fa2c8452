"""The agent's own hits as inputs of the ear, so that it can tell them from the performer's in a microphone.

Only what was played and when is known. How it sounds, and how late it arrives, the ear works out for itself.
"""

import heapq
import math

from ..music.events import FRAME_S
from ..numeric.kernel import Array
from . import frame as col

_IN_THE_AIR_S = 0.16  # For this long after the agent's own hit, an attack in the microphone may be that hit.


def mark_own_hit(frame: Array, voice: str, velocity: float) -> None:
    frame[col.OWN + col.OWN_GROUP.get(voice, col.RINGING)] += velocity


class OwnHits:
    def __init__(self) -> None:
        self._coming: list[tuple[float, str, float]] = []
        self._last_s = -math.inf

    def add(self, time_s: float, voice: str, velocity: float) -> None:
        heapq.heappush(self._coming, (time_s, voice, velocity))

    def mark(self, frames: Array, end_s: float) -> None:
        """Write the hits that sound before `end_s` into the frames that end then."""
        while self._coming and self._coming[0][0] < end_s:
            self._last_s, voice, velocity = heapq.heappop(self._coming)
            if (index := len(frames) - 1 - int((end_s - self._last_s) / FRAME_S)) >= -len(frames):
                mark_own_hit(frames[max(index, 0)], voice, velocity)

    def may_be_heard(self, time_s: float) -> bool:
        return time_s - self._last_s < _IN_THE_AIR_S
