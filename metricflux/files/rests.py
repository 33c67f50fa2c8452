"""A MIDI file with the middle cut out of each long rest, so that reading it costs only what its music does."""

from dataclasses import replace

import numpy as np

from ..numeric.kernel import Array
from .smf import MidiSong

_LONG_REST_S = 60.0
_KEPT_AFTER_S = 8.0  # This much of a rest's beginning is kept.
_KEPT_BEFORE_S = 4.0  # This much of its end is kept.


class Shortened:
    """`song` is the shorter song. Whole bars are cut, so its tempo map still holds."""

    def __init__(self, whole: MidiSong) -> None:
        self._starts_s, self._ends_s = _cuts(whole)
        self._lost_s = np.concatenate(([0], np.cumsum(self._ends_s - self._starts_s)))
        self._joins_s = self._ends_s - self._lost_s[1:]
        grid_s = whole.grid[:, 0]
        kept = np.flatnonzero(self._cuts_begun(grid_s) == np.searchsorted(self._ends_s, grid_s, "right"))
        self.song = replace(
            whole,
            tracks=[track._replace(times_s=self._shortened(track.times_s)) for track in whole.tracks],
            length_s=whole.length_s - float(self._lost_s[-1]),
            grid=np.column_stack((self._shortened(grid_s[kept]), whole.grid[kept, 1])),
            meters=[whole.meters[row] for row in kept],
        )

    def _cuts_begun(self, times_s: Array) -> Array:
        return np.searchsorted(self._starts_s, times_s, "right")

    def _shortened(self, times_s: Array) -> Array:
        """A time inside a cut goes to its join."""
        begun = self._cuts_begun(times_s)
        return np.maximum(times_s - self._lost_s[begun], np.concatenate(([0], self._joins_s))[begun])

    def restored(self, time_s: float) -> float:
        """The time in the whole song."""
        return time_s + float(self._lost_s[np.searchsorted(self._joins_s, time_s + 1e-6, "right")])


def long_rests(song: MidiSong) -> Array:
    """Rows of start and end, for each stretch of over a minute in which no note is struck or released."""
    marks_s = np.concatenate(([0], song.notes()[:, 0], [song.length_s]))
    return np.column_stack((marks_s[:-1], marks_s[1:]))[np.diff(marks_s) > _LONG_REST_S]


def _cuts(song: MidiSong) -> tuple[Array, Array]:
    """Where each cut starts, and where each ends."""
    rests_s = long_rests(song)
    starts_s = rests_s[:, 0] + _KEPT_AFTER_S
    ends_s = rests_s[:, 1] - _KEPT_BEFORE_S
    if len(lines_s := song.grid[song.grid[:, 1] == 1, 0]):
        starts_s = lines_s[np.searchsorted(lines_s, starts_s).clip(max=len(lines_s) - 1)]
        ends_s = lines_s[np.searchsorted(lines_s, ends_s, "right") - 1]
    return starts_s[starts_s < ends_s], ends_s[starts_s < ends_s]
