"""A song as the arranger learns from it: the band's notes, and what its drummer did at each sixteenth.

Most of these drums were sequenced. So only what is played is taken from them, and never how.
"""

from dataclasses import dataclass

import numpy as np

from ...arranging import network as out
from ...arranging.memory import BAR_STEPS, STEP, place_of
from ...errors import MetricFluxError
from ...music import voices
from ...music.events import DRUM_CHANNEL, PEDAL
from ...music.meter import with_unit
from ...music.piece import CHANNEL, PITCH, START, VELOCITY, Piece
from ...numeric.kernel import Array

_VOICE_OF_NOTE = np.array([voices.DRUM_OF_NOTE.get(note, -1) for note in range(PEDAL + 1)])
_SIDE_STICK = 37
_FEWEST_BARS, _MOST_BEATS = 8, 2000
TIMEKEEPERS = [voices.HAT, voices.OPEN_HAT, voices.RIDE]


@dataclass(frozen=True)
class DrummedSong:
    """`steps_s` has the start of each step and the end of the last. The other arrays have a row for each step."""

    name: str
    band: Array  # These rows are laid out as in `Piece.notes`.
    drums: Array
    programs: tuple[int, ...]
    steps_s: Array
    places: Array
    roll: Array  # This has each voice's velocity.
    targets: Array  # There is a target for each output up to STYLES, which is NaN where there is nothing to learn.

    @property
    def bars(self) -> Array:
        """The number of each step's bar."""
        return np.cumsum(self.places[:, STEP] == 0)


def song_of(piece: Piece) -> DrummedSong:
    band = piece.notes[piece.notes[:, CHANNEL] != DRUM_CHANNEL].astype(np.float32)
    drums, steps_s, roll, places, is_side_stick = drummed(piece)
    if len(drums) < 2 * _FEWEST_BARS:
        raise MetricFluxError("it has no drums; expected General MIDI drum notes on channel 10")
    if np.count_nonzero(band[:, PITCH] != PEDAL) < 2 * _FEWEST_BARS:
        raise MetricFluxError("it has drums but no band; expected other parts, on channels other than 10")
    if np.count_nonzero(places[:, STEP] == 0) < _FEWEST_BARS:
        raise MetricFluxError(f"it has under {_FEWEST_BARS} bars; give whole songs")
    return DrummedSong(
        piece.name, band, drums, piece.programs, steps_s, places, roll, _targets(roll, is_side_stick, places)
    )


def drummed(piece: Piece) -> tuple[Array, Array, Array, Array, Array]:
    """Its drum notes, and a song's `steps_s`, `roll` and `places`, and the steps that have a side stick."""
    notes = piece.notes
    drums = notes[(notes[:, CHANNEL] == DRUM_CHANNEL) & (_VOICE_OF_NOTE[notes[:, PITCH].astype(int)] >= 0)]
    steps_s, places = _grid(piece)
    steps = np.round(np.interp(drums[:, START], steps_s, np.arange(len(steps_s)))).astype(int)
    inside = (steps < len(places)) & (drums[:, START] > steps_s[0] - 0.05)
    steps = steps[inside]
    pitches = drums[inside, PITCH].astype(int)
    roll = np.zeros((len(places), len(voices.DRUMS)), np.float32)
    np.maximum.at(roll, (steps, _VOICE_OF_NOTE[pitches]), drums[inside, VELOCITY])
    return drums.astype(np.float32), steps_s, roll, places, np.bincount(steps, pitches == _SIDE_STICK, len(places)) > 0


def _grid(piece: Piece) -> tuple[Array, Array]:
    """A bar of a length that no metre has is counted in fours."""
    beats = piece.beats[: _MOST_BEATS + 1]
    steps = with_unit(2 if piece.unit > 1 else 5, piece.unit).steps
    places = []
    for number, count, beat_s in zip(beats[:, 1].tolist(), piece.meters().tolist(), np.diff(beats[:, 0]), strict=False):
        meter = with_unit(count, piece.unit)
        if not 2 <= count <= 7 or meter.steps != steps:
            meter = with_unit(7 if steps == 2 else 4, piece.unit)
        first = int(number - 1) % meter * steps
        places += [place_of(first + step, meter, 60 / max(beat_s, 0.05)) for step in range(steps)]
    steps_s = np.interp(np.arange(len(places) + 1) / steps, np.arange(len(beats)), beats[:, 0])
    return steps_s, np.array(places, np.float32)


def accents(velocities: Array) -> Array:
    """The hits of one voice that are not ghost notes."""
    return velocities > (0.5 * np.percentile(velocities[velocities > 0], 80) if velocities.any() else 0)


def _targets(roll: Array, is_side_stick: Array, places: Array) -> Array:
    bars = np.cumsum(places[:, STEP] == 0)
    hit = roll > 0

    def in_bar(values: Array) -> Array:
        return np.bincount(bars, values)[bars]

    kick, snare = accents(roll[:, voices.KICK]), accents(roll[:, voices.SNARE])
    time = np.asarray(hit[:, TIMEKEEPERS].any(1))
    fill = _fills(hit, snare, places)
    drummed = in_bar(hit[:, [voices.KICK, voices.SNARE]].sum(1))
    grooving = (drummed >= 2) & ~fill
    power = np.sqrt(in_bar(np.square(roll).sum(1)) / in_bar(np.ones(len(roll))))
    crash = hit[:, voices.CRASH].copy()
    for early in (1, 2):  # A crash that is pushed still marks the next downbeat.
        crash[early:] |= hit[:-early, voices.CRASH] & (places[early:, STEP] == 0)
    wanted: dict[int, tuple[Array, Array | bool]] = {
        out.KICK: (kick, grooving),
        out.SNARE: (snare, grooving & (in_bar(snare) > 0)),
        out.TIME: (time, (in_bar(time) >= 2) & ~fill & ~crash),
        out.CRASH: (crash, True),
        out.FILL: (fill, True),
        out.REST: (drummed == 0, True),
        out.SIDE_STICK: (is_side_stick, snare & ~fill),
        out.OPEN: (hit[:, voices.OPEN_HAT], time),
        out.RIDE: (hit[:, voices.RIDE], time),
        out.POWER: (np.minimum(power / max(np.percentile(power, 80), 0.05), 1.3), True),
    }
    return np.column_stack([np.where(wanted[i][1], wanted[i][0], np.nan) for i in range(out.STYLES)]).astype(np.float32)


def _fills(hit: Array, snare: Array, places: Array) -> Array:
    """The quarter notes with two or more strokes of snare or tom that are out of the groove."""
    strokes = snare | hit[:, voices.LOW_TOM : voices.HIGH_TOM + 1].any(1)
    bar = places[:, BAR_STEPS].astype(int)
    index = np.arange(len(hit))
    before, after = (strokes[(index + way * bar).clip(0, len(hit) - 1)] for way in (-1, 1))
    quarters = np.cumsum(places[:, STEP] % 4 == 0)
    is_new = strokes & ~before & ~after
    return ((np.bincount(quarters, is_new) >= 1) & (np.bincount(quarters, strokes & ~(before & after)) >= 2))[quarters]
