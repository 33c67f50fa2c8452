"""Songs as a performer might bring them: with parts missing, loosely played, and heard on a pulse that is a bit off."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arranging import network as out
from ...arranging import pooling
from ...arranging.memory import BAR_STEPS, BPM, LAG, STEP, Memory, place_of
from ...hearing.notes import NoteFramer
from ...music.events import BARE_ONSET, FRAME_RATE, FRAME_S, PEDAL
from ...music.meter import meter_of
from ...music.piece import END, PITCH, START, TRACK, VELOCITY, as_events
from ...numeric.kernel import Array
from .songs import DrummedSong

Random = np.random.Generator
_LAST_LONE_PROGRAM = 39  # General MIDI's keyboards, guitars and basses come first.
_AHEAD = 0.3  # This share of the examples is read ahead.
_ODD_METRES = 0.06
# The steps of a bar in 4/4 that make up one in another metre.
_SPLICES = {
    2: range(8),
    3: (*range(8), *range(12, 16)),
    5: (*range(12), *range(8, 16)),
    7: (*range(16), *range(8), *range(12, 16)),
    "7/8": range(14),
}


class Example(NamedTuple):
    inputs: Array
    targets: Array


class Recording(NamedTuple):
    """A song's first minutes as condensed frames of sound."""

    song: DrummedSong
    frames: Array


def lone_parts(song: DrummedSong) -> list[int]:
    """The tracks of keyboards, guitars and basses that play through most of the song."""
    tracks = song.band[:, TRACK].astype(int)
    fours = np.searchsorted(song.steps_s[::32], song.band[:, START])
    lone = (t for t in np.unique(tracks).tolist() if not song.programs or song.programs[t] <= _LAST_LONE_PROGRAM)
    return [track for track in lone if len(np.unique(fours[tracks == track])) > 0.7 * len(np.unique(fours))]


def some_parts(song: DrummedSong, rng: Random) -> Array:
    """The notes of the whole band, of most of it, of a trio or of one player."""
    tracks = np.unique(song.band[:, TRACK])
    draw = rng.random()
    if draw < 0.4 and (lone := lone_parts(song)):
        others = rng.choice(tracks, 2) if draw < 0.12 else ()
        kept = np.array([rng.choice(lone), *others])
    else:
        kept = tracks[(rng.random(len(tracks)) > 0.2 * (draw > 0.7)) | (tracks == rng.choice(tracks))]
    return song.band[np.isin(song.band[:, TRACK], kept)].astype(float)


def loosened(notes: Array, rng: Random) -> Array:
    keys = notes[:, PITCH] != PEDAL
    notes[keys, PITCH] = (notes[keys, PITCH] + rng.integers(-4, 5)).clip(0, 127)
    touch = rng.uniform(0.7, 1.1) * rng.lognormal(0, rng.uniform(0, 0.12), len(notes))
    notes[:, VELOCITY] = (notes[:, VELOCITY] * touch).clip(0.05, 1)
    notes[:, [START, END]] += rng.normal(0, rng.uniform(0, 0.014), (len(notes), 1))
    if rng.random() < 0.25:
        notes = notes[(rng.random(len(notes)) > rng.uniform(0, 0.2)) | ~keys]
    return notes


def frames_of(notes: Array, seconds: float) -> Array:
    return pooling.condensed(NoteFramer().frames(as_events(notes), 0, int(seconds * FRAME_RATE)))


def pooled(frames: Array, steps_s: Array, rng: Random | None = None) -> Array:
    """A row for each step that the frames cover. With `rng` the pulse wanders a little."""
    times_s = np.arange(len(frames)) * FRAME_S
    steps_s = steps_s[steps_s <= times_s[-1] + 1]
    if rng and rng.random() < 0.6:
        knots_s = np.arange(0, times_s[-1] + 3, 3)
        times_s += np.interp(times_s, knots_s, rng.normal(0, rng.uniform(0, 0.02), len(knots_s)))
    return pooling.pooled(frames, times_s, steps_s)


def shown(rows: Array, places: Array, lag: int | None) -> Array:
    memory = Memory(len(rows))
    memory.rows[:] = rows
    return memory.replay(places, lag)


class ExampleSampler:
    """`styles` has the chance of each style, for each song that has them."""

    def __init__(
        self,
        songs: Sequence[DrummedSong],
        recordings: Sequence[Recording],
        styles: dict[str, Array],
        count: int,
        rng: Random,
    ) -> None:
        self._songs = songs
        self._recordings = recordings
        self._styles = styles
        self._no_style = np.full(count, np.nan, np.float32)
        self._rng = rng

    def example(self) -> Example:
        rng = self._rng
        song, frames = self._performance()
        rows = pooled(frames, song.steps_s, rng)
        style = np.tile(self._styles.get(song.name, self._no_style), (len(rows), 1))
        places = song.places[: len(rows)].copy()
        targets = np.hstack((song.targets[: len(rows)], style))
        places[:, BPM] *= rng.uniform(0.95, 1.05)
        struck = np.flatnonzero(rows[:, pooling.ONSET] > 0.1)
        if len(struck) < 16:
            return self.example()
        first = struck[0] if rng.random() < 0.8 else struck[rng.integers(len(struck) // 2)]  # It may join in late.
        kept = np.arange(first, struck[-1] + 1)
        # Drums under a player who has sat out for bars say nothing about that player.
        targets[kept[kept - struck[np.searchsorted(struck, kept, "right") - 1] > 40]] = np.nan
        if rng.random() < _ODD_METRES and np.all(places[:, BAR_STEPS] == 16):
            kept = self._spliced(kept, places, rows, targets)
        lag = None if rng.random() < _AHEAD else LAG + (rng.random() < 0.12) * int(rng.integers(1, 3))
        return Example(shown(rows[kept], places[kept], lag), targets[kept])

    def _performance(self) -> tuple[DrummedSong, Array]:
        rng = self._rng
        if self._recordings and rng.random() < 0.3:
            return self._recordings[int(rng.integers(len(self._recordings)))]
        song = self._songs[int(rng.integers(len(self._songs)))]
        notes = loosened(some_parts(song, rng), rng)
        draw = rng.random()
        if draw < 0.02:  # The performer plays a pad, or a host's samples.
            notes = notes[(notes[:, PITCH] != PEDAL) & (np.diff(notes[:, START], prepend=-1) > 0.04)]
            notes[:, PITCH] = BARE_ONSET
        elif draw < 0.05:  # The performer is a host that plays all or some of its own drums.
            some = np.isin(song.drums[:, PITCH], rng.choice(song.drums[:, PITCH], 4))
            notes = np.vstack((notes[: len(notes) * (draw < 0.035)], song.drums[some]))
        return song, frames_of(notes, song.steps_s[-1])

    def _spliced(self, kept: Array, places: Array, rows: Array, targets: Array) -> Array:
        """The corpus has few songs in other metres, so they are cut from bars of four. `places` is rewritten."""
        setting = list(_SPLICES)[self._rng.integers(len(_SPLICES))]
        meter, steps = meter_of(setting), np.array(_SPLICES[setting])  # type: ignore[arg-type]
        downbeats = kept[:-15][places[kept[:-15], STEP] == 0]
        source = (downbeats[:, None] + steps).ravel()[: len(rows)]
        if len(source) < 64:
            return kept
        rows[: len(source)], targets[: len(source)] = rows[source], targets[source]
        bar = [place_of(step, meter, places[0, BPM] / meter.unit) for step in range(len(steps))]
        places[: len(source)] = np.resize(np.array(bar), (len(source), places.shape[1]))
        targets[:, [out.CRASH, out.FILL]] = np.nan
        return np.arange(len(source))
