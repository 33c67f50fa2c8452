"""A MIDI file's tempo map and time signatures as a host's clock."""

from collections.abc import Iterator

import numpy as np

from ..files.performance import Performance
from ..files.smf import MidiSong
from ..music.events import PEDAL
from ..music.meter import Meter, with_unit
from ..numeric.kernel import Array
from ..timing.clock import Report

_OVERHANG_BEATS = 0.25  # A note that is released this far into a bar does not begin that bar.


def reports(song: MidiSong, meter: Meter | None) -> Iterator[Report]:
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


def of_file(performance: Performance, meter: Meter | None) -> list[Report]:
    """A MIDI file's tempo map, if it has one. A `meter` that was set outranks the file's."""
    song = performance.song
    return list(reports(song, meter)) if song and len(song.grid) > 1 else []


def fits(onsets_s: Array, grid_s: Array) -> bool:
    """Whether the notes gather on a grid's subdivisions more than chance would have it."""
    if len(grid_s) < 3:
        return False
    onsets_s = onsets_s[np.diff(onsets_s, prepend=-1) > 0.03]
    place = np.interp(onsets_s, grid_s, np.arange(len(grid_s)))
    lock = max(np.cos(2 * np.pi * parts * place).mean() for parts in (1, 2, 3, 4, 6))
    return bool(lock > max(0.2, min(2 / np.sqrt(len(place)), 0.6)))


def end_s(song: MidiSong, clock: list[Report]) -> float:
    """The end of the last bar that has a note in it, since a DAW may end its tracks long after that."""
    notes = song.notes()
    notes = notes[notes[:, 1] != PEDAL]
    if not len(notes):
        return song.length_s
    for time_s, beats, bpm, meter in clock:
        is_over = time_s > notes[-1, 0] - _OVERHANG_BEATS * 60 / bpm
        if is_over and meter and beats % meter == 0 and not notes[notes[:, 0] > time_s - 0.03, 2].any():
            return min(time_s, song.length_s)
    return song.length_s


def is_declared(song: MidiSong) -> bool:
    """Whether its tempo map says more than 4/4 at 120 bpm, which programs write when nobody has told them anything."""
    is_120 = np.allclose(np.diff(song.grid[:, 0]), 0.5)
    return not (is_120 and all(meter.name == "4/4" for meter in song.meters))


def _playable(beats: int) -> list[int]:
    """A bar of more than seven beats is played as fours and what is left."""
    fours = max(int(beats) // 4 - 1, 0)
    return [4] * fours + [int(beats) - 4 * fours]
