"""A performer's input played back from what was heard in it earlier, so that a file need not be heard twice."""

from collections import deque
from collections.abc import Sequence
from copy import deepcopy

from .input import Onset, PerformerInput
from .key import KeyFinder


class Replay(PerformerInput):
    """`keys` has the key finder as it was at some times. All times count from `start_s`."""

    def __init__(self, onsets: Sequence[Onset], keys: Sequence[tuple[float, KeyFinder]], start_s: float) -> None:
        super().__init__()
        self._coming = deque(onset._replace(time_s=onset.time_s + start_s) for onset in onsets)
        self._keys = deque((time_s + start_s, key) for time_s, key in keys)
        self._key_until_s = start_s

    def advance(self, now_s: float) -> list[Onset]:
        onsets = []
        while self._coming and self._coming[0].time_s < now_s:
            onsets.append(self._coming.popleft())
        while self._keys and self._key_until_s <= now_s:
            self._key_until_s, key = self._keys.popleft()
            self.key = deepcopy(key).restarted(now_s)
        return onsets
