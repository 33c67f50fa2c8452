"""The ear's frames of the piece that is being played, or was last, so that it can be learnt."""

import numpy as np

from ..music.events import FRAME_RATE
from ..numeric.kernel import Array
from . import frame as col

LONGEST_S = 15 * 60
_ENDED_S = 8.0  # after this much silence, the next thing played is another piece
_PACKED = 256  # pairs of frames


class Rehearsal:
    def __init__(self) -> None:
        self._packed: list[Array] = []
        self._loose: list[Array] = []
        self._is_over = True

    def hear(self, frames: list[tuple[float, Array]], played_s: float) -> None:
        """Pairs of a time and the frames that end then. The performer's last onset was at `played_s`."""
        if frames[-1][0] - played_s > _ENDED_S:
            self._is_over = True
            return
        if self._is_over:
            self._packed, self._loose, self._is_over = [], [], False
        self._loose += [some for _, some in frames]
        if len(self._loose) >= _PACKED:
            self._packed = [*self._packed, np.concatenate(self._loose, dtype=np.float16)]
            self._packed = self._packed[-int(LONGEST_S * FRAME_RATE / len(self._packed[-1])) :]
            self._loose = []

    def stretches(self) -> list[Array]:
        """Of frames, in order. Later playing does not change them."""
        return [*self._packed, np.concatenate([np.zeros((2, col.WIDTH), np.float32), *self._loose])[2:]]
