"""A MIDI file's tempo map and time signatures as a host's clock."""

from collections.abc import Iterator

import numpy as np

from ..files.smf import Song
from ..music.meter import Meter, with_unit
from ..timing.clock import Report


def reports(song: Song, meter: Meter | None) -> Iterator[Report]:
    """One for each beat. With a `meter`, the file gives only the beats."""
    times_s = song.grid[:, 0]
    first = 0
    starts = np.flatnonzero(song.grid[:, 1] == 1)
    lengths = [] if meter else [part for beats in np.diff(starts, append=len(times_s)) for part in _playable(beats)]
    for bar, beats in enumerate(lengths or [meter or 1] * (len(times_s) // (meter or 1) + 1)):
        own = meter or with_unit(max(beats, 2), song.meters[first].unit)
        for beat in range(first, min(first + beats, len(times_s) - 1)):
            bpm = min(max(60 / (times_s[beat + 1] - times_s[beat]), 5), 1000)
            yield Report(float(times_s[beat]), (bar + 1) * own - beats + beat - first, float(bpm), own)
        first += beats


def _playable(beats: int) -> list[int]:
    """A bar of more than seven beats is played as fours and what is left."""
    fours = max(int(beats) // 4 - 1, 0)
    return [4] * fours + [int(beats) - 4 * fours]
