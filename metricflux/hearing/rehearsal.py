"""A record of the piece that is being played, or was played last, so that a chart can be learnt from it."""

from typing import NamedTuple

import numpy as np

from ..music.events import FRAME_RATE, FRAME_S
from ..numeric.kernel import Array
from . import frame as col
from .input import Onset

LONGEST_S = 15 * 60
_PACKED = 256  # So many pairs of frames are joined into one array, at half precision.
_FEWEST_ONSETS = 16  # A piece with fewer is a stray hit or two, and does not replace the last real one.


class Recorded(NamedTuple):
    """The ear's frames in consecutive `stretches`, and the onsets, timed from the first frame."""

    stretches: list[Array]
    onsets: list[Onset]


class _Piece:
    def __init__(self) -> None:
        self.onsets: list[Onset] = []
        self._packed: list[Array] = []
        self._loose: list[Array] = []
        self._end_s = 0.0

    def add(self, frames: list[tuple[float, Array]], onsets: list[Onset]) -> None:
        self._end_s = frames[-1][0]
        self.onsets += onsets
        self._loose += [some for _, some in frames]
        if len(self._loose) >= _PACKED:
            self._packed.append(np.concatenate(self._loose, dtype=np.float16))
            self._loose = []
            if len(self._packed) * len(self._packed[-1]) > LONGEST_S * FRAME_RATE:
                del self._packed[0]
                self.onsets = [onset for onset in self.onsets if onset.time_s > self._end_s - LONGEST_S]

    def recorded(self) -> Recorded:
        stretches = [*self._packed, np.concatenate([np.zeros((0, col.WIDTH), np.float32), *self._loose])]
        start_s = self._end_s - sum(map(len, stretches)) * FRAME_S
        return Recorded(stretches, [onset._replace(time_s=onset.time_s - start_s) for onset in self.onsets])


class Rehearsal:
    def __init__(self) -> None:
        self._last = _Piece()
        self._present: _Piece | None = None

    def hear(self, frames: list[tuple[float, Array]], onsets: list[Onset], has_left: bool) -> None:
        """`frames` are pairs of a time and the frames that end then. A piece is over once the performer `has_left`."""
        if has_left:
            self.end()
        elif onsets or self._present:
            self._present = self._present or _Piece()
            self._present.add(frames, onsets)

    def end(self) -> None:
        self._last = self._latest()
        self._present = None

    def recorded(self) -> Recorded:
        """Later playing does not change what this returns."""
        return self._latest().recorded()

    def _latest(self) -> _Piece:
        return self._present if self._present and len(self._present.onsets) >= _FEWEST_ONSETS else self._last
