"""The ear's frames, pooled into sixteenths of the pulse.

Notes and sound share their columns wherever they mean the same thing, so what is learnt from plentiful MIDI serves a
microphone too. A frame is first condensed to a row, and the rows of one step are then added up.
"""

import numpy as np

from ..hearing import frame as col
from ..music.voices import CRASH, HAT, HIGH_TOM, KICK, LOW_TOM, MID_TOM, OPEN_HAT, RIDE, SNARE
from ..numeric.kernel import Array, kernel

# The first RHYTHM columns tell where things fall in the bar, and the first TEXTURE how the band sounds.
ONSET, ACCENT = 0, 1
ATTACKS = 2  # These are the attacks in six registers, from the bass guitar's up.
BASS_NOTE, RELEASES, OWN_KICK, CHORD_CHANGE = range(8, 12)
RHYTHM = 12
LATENESS, UNPITCHED, OWN_REST = range(12, 15)
# These are the levels in five registers. From here on a step takes its frames' largest value, and not their sum.
LEVELS = 15
VELOCITY, SOUND_LEVEL = 20, 21
SURPRISE, CHANGE, IS_STRUCK = range(22, 25)  # These and CHORD_CHANGE need a past, so `memory` fills them in.
TEXTURE = 25
CHROMA = 25
ROW = 37
OPENS = 0.45  # A step takes in what falls up to this many steps before it, since sound is heard a little late.

_REGISTER_OF_BAND = (0, 1, 2, 3, 3, 4, 4, 4, 4, 5, 5, 5, 5, 5)
_LEVEL_OF_BAND = (0, 0, 1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4)
_REGISTER_OF_DRUM = {KICK: 0, SNARE: 3} | dict.fromkeys((LOW_TOM, MID_TOM, HIGH_TOM), 2)
_REGISTER_OF_DRUM |= dict.fromkeys((HAT, OPEN_HAT, CRASH, RIDE, RIDE + 1), 5)


def _wiring() -> Array:
    """Rows of a frame's column, the row's column that it adds to, and its weight."""
    wires: list[tuple[int, int, float]] = [(col.ONSET, ONSET, 1), (col.ACCENT, ACCENT, 1)]
    wires += [(col.RELEASES, RELEASES, 1), (col.OWN, OWN_KICK, 2)]
    wires += [(col.BARE, ATTACKS + 3, 1), (col.BARE, UNPITCHED, 1)]
    wires += [(col.OWN + group, OWN_REST, 1) for group in range(1, col.OWN_GROUPS)]
    wires += [(col.REGISTERS + i, ATTACKS + min(i, 5), 1) for i in range(col.REGISTER_COUNT)]
    wires += [(col.HELD + i, LEVELS + 1 + i, 1) for i in range(3)]
    wires += [(col.FALL + i, RELEASES, 0.2) for i in range(col.FALL_BANDS)]
    for voice, register in _REGISTER_OF_DRUM.items():
        wires += [(col.DRUM_VOICES + voice, ATTACKS + register, 1), (col.DRUM_VOICES + voice, UNPITCHED, 1)]
    for band, (register, level) in enumerate(zip(_REGISTER_OF_BAND, _LEVEL_OF_BAND, strict=True)):
        share = 1 / _REGISTER_OF_BAND.count(register)
        wires += [(col.FLUX + band, ATTACKS + register, share), (col.RISE + band, ATTACKS + register, 0.3 * share)]
        wires.append((col.BAND_LEVEL + band, LEVELS + level, 3 / _LEVEL_OF_BAND.count(level)))
    for i in range(12):
        wires += [(col.BASS_CHROMA + i, BASS_NOTE, 2), (col.HELD_CHROMA + i, CHROMA + i, 1)]
    return np.array(wires, np.float32)


_WIRES = _wiring()


def condensed(frames: Array) -> Array:
    """[frames, ROW] from [frames, frame.WIDTH]."""
    out = np.zeros((len(frames), ROW), np.float32)
    _condense(frames, _WIRES, out)
    return out


@kernel
def _condense(frames: Array, wires: Array, out: Array) -> None:
    for t in range(len(frames)):
        frame, row = frames[t], out[t]
        for wire in wires:
            row[int(wire[1])] += wire[2] * frame[int(wire[0])]
        if frame[col.LEVEL] + frame[col.LEVEL + 1] + frame[col.LEVEL + 2] > 0:
            row[SOUND_LEVEL] = 6 * frame[col.LOUDNESS]
            for i in range(OWN_KICK):  # Sound is never still, and its small changes would add up to an attack.
                row[i] *= row[i] / (row[i] + np.float32(0.4))
        else:
            row[VELOCITY] = 3 * frame[col.LOUDNESS]


@kernel
def pool(frames: Array, places: Array, first: int, rows: Array) -> None:
    """Add condensed frames, which fall at these places in steps, to `rows`. Steps before `first` are closed."""
    for t in range(len(frames)):
        step = int(np.floor(places[t] + OPENS))
        if first <= step < len(rows):
            frame, row = frames[t], rows[step]
            for i in range(LEVELS):
                row[i] += frame[i]
            row[LATENESS] += 3 * (places[t] - step) * frame[ONSET]
            for i in range(LEVELS, ROW):
                row[i] = max(row[i], frame[i])


def pooled(frames: Array, times_s: Array, steps_s: Array) -> Array:
    """A row for each step, from condensed frames at these times. `steps_s` has each step's start and the last's end."""
    rows = np.zeros((len(steps_s) - 1, ROW), np.float32)
    places = np.interp(times_s, [2 * steps_s[0] - steps_s[1], *steps_s], np.arange(-1, len(steps_s)))
    pool(frames.astype(np.float32, copy=False), places, 0, rows)
    return rows
