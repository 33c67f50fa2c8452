"""How like a song's own drums the agent's are: python benchmarks/arranging.py DATA WORK [--songs N] [--rules]

The songs are by Lakh's validation artists, in 4/4, without their drums and to a true clock. Kick, snare and cymbals are
F-measures over sixteenths, in the bars where the song grooves; ghost notes are left out. Energy is the correlation of
loudness over four bars, and rests how much quieter it is where the song has no kick or snare. Crashes is an F-measure
over downbeats. Subdivision is the share of songs whose cymbal keeps the same quarters, eighths or sixteenths. Fills is
an F-measure over bars whose second half has toms. The copied run is the most bars in a row that equal those of a
training song in kick, snare and cymbal, among runs that have at least three different bars.

With --rules, each of the arranger's rules is switched off in turn, for a band that is heard live.
"""

import argparse
import tempfile
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np

import metricflux
from metricflux.arranging import planner
from metricflux.arranging.arranger import Arranger
from metricflux.arranging.memory import BAR_STEPS, STEP
from metricflux.files.midi import MidiTake
from metricflux.hearing.replay import Replay
from metricflux.music.piece import TRACK, as_events
from metricflux.music.voices import CRASH, DRUMS, HAT, HIGH_TOM, KICK, LOW_TOM, SNARE
from metricflux.playing.planning import fills, stylist
from metricflux.training.arranger.examples import lone_parts
from metricflux.training.arranger.recipe import lakh_songs
from metricflux.training.arranger.songs import TIMEKEEPERS, DrummedSong, accents

FIGURES = ("kick", "snare", "cymbals", "energy", "rests", "crashes", "repeats", "subdivision", "fills")
RULES = {
    "nothing": (),
    "kicks on the bass line": (planner, "_KICK_BY_SHARE_OF_BASS", {0.0: 0.0}),
    "doing as in the last bar": (planner, "_AS_IN_THE_LAST_BAR", 0.0),
    "a change of energy within a bar": (planner, "_ENERGY_WOBBLE", 9.0),
    "a new phrase at a jump in energy": (planner, "_ENERGY_JUMP", 9.0),
    "keeping a groove": (stylist, "_LOYALTY", 0.0),
    "spacing the crashes": (fills, "_CRASH_NEEDS_BY_BARS_SINCE_LAST", {0.0: 0.2}),
}


class Listening(Arranger):
    """The arranger's forecasts on one song. They do not depend on the rules, so the song is heard only once."""

    def __init__(self, song: DrummedSong, notes: np.ndarray) -> None:
        self.song = song
        self._forecasts = {}
        self._onsets = []
        agent = self._agent(energy=0)
        listener = agent._loop.listener
        forecast, advance = listener.forecast, listener.advance
        listener.forecast = lambda step, span: self._forecasts.setdefault(step.number, forecast(step, span))
        listener.advance = lambda now_s: self._onsets.extend(onsets := advance(now_s)) or onsets
        agent.step(song.steps_s[-1], as_notes(notes))

    def _agent(self, **controls) -> metricflux.Agent:
        agent = metricflux.Agent(sync="clock", **controls)
        beats_s = self.song.steps_s[::4]
        for beat, (time_s, gap_s) in enumerate(zip(beats_s, np.diff(beats_s), strict=False)):
            agent.clock(time_s, beat, 60 / gap_s)
        return agent

    def forecast(self, step, span):
        return self._forecasts.get(step.number)

    def played(self) -> np.ndarray:
        agent = self._agent()
        with agent._loop.listener.hearing_a_file(self, replay=Replay(self._onsets, [], 0.0)):
            return rolled(self.song, metricflux.Take.of(agent.step(self.song.steps_s[-1]), 0, 0).hits)


def as_notes(notes: np.ndarray) -> list[metricflux.Note]:
    return [
        metricflux.Note(time_s, int(pitch), level, int(channel))
        for time_s, pitch, level, channel in as_events(notes).tolist()
        if time_s >= 0
    ]


def read_ahead(song: DrummedSong) -> np.ndarray:
    midi = MidiTake()
    for note in as_notes(song.band):
        midi.add(note)
    with tempfile.TemporaryDirectory() as scratch:
        (band := Path(scratch, "band.mid")).write_bytes(midi.encode(song.steps_s[-1]))
        lines = (f"{time_s:.6f}\t{beat % 4 + 1}\n" for beat, time_s in enumerate(song.steps_s[::4]))
        (beats := Path(scratch, "band.beats")).write_text("".join(lines))
        return rolled(song, metricflux.Agent().accompany(band, offline=True, beats=beats).hits)


def rolled(song: DrummedSong, hits: list[metricflux.Hit]) -> np.ndarray:
    roll = np.zeros_like(song.roll)
    steps = np.interp([hit.time_s for hit in hits], song.steps_s, np.arange(len(song.steps_s))).round().astype(int)
    drums = np.array([DRUMS.index(hit.voice) for hit in hits], int)
    np.maximum.at(roll, (steps.clip(max=len(roll) - 1), drums), [hit.velocity for hit in hits])
    return roll


def fixed_beat(song: DrummedSong) -> np.ndarray:
    bar = np.zeros((16, len(DRUMS)))
    bar[[0, 8, 10], KICK] = bar[[4, 12], SNARE] = bar[::2, HAT] = 0.8
    return np.resize(bar, song.roll.shape)


def in_bars(roll: np.ndarray) -> np.ndarray:
    return roll[: len(roll) // 16 * 16].reshape(-1, 16, len(DRUMS))


def lanes(bars: np.ndarray) -> np.ndarray:
    return np.array([accents(bars[..., KICK]), accents(bars[..., SNARE]), bars[..., TIMEKEEPERS].any(-1)])


def f_measure(a: np.ndarray, b: np.ndarray) -> float:
    return 2 * (a & b).sum() / max(a.sum() + b.sum(), 1)


def likeness(true: np.ndarray, ours: np.ndarray) -> list[float]:
    drummed = (true[..., :2] > 0).sum((1, 2))
    grooves, rests = (drummed >= 2) & (np.arange(len(true)) >= 2), drummed == 0
    theirs, mine = lanes(true[grooves]), lanes(ours[grooves])
    powers = [np.square(bars).sum((1, 2)) for bars in (true, ours)]
    levels = [np.convolve(np.sqrt(power[2:]), np.ones(4), "valid") for power in powers]
    crashes = [(bars[1:, 0, CRASH] > 0) | bars[:-1, 14:, CRASH].any(1) for bars in (true, ours)]
    hits = ours[grooves] > 0
    divisions = [np.searchsorted((6, 12), np.median(each[2].sum(1))) for each in (theirs, mine)]
    return [
        *map(f_measure, theirs, mine),
        np.corrcoef(levels)[0, 1] if min(level.std() for level in levels) > 1e-6 else 0.0,
        1 - powers[1][rests].mean() / powers[1][grooves].mean() if rests.sum() >= 4 else np.nan,
        f_measure(*crashes),
        (hits[1:] == hits[:-1]).all((1, 2)).mean(),
        divisions[0] == divisions[1],
        f_measure(*(bars[:, 8:, LOW_TOM : HIGH_TOM + 1].any((1, 2)) for bars in (true, ours))),
    ]


def words(roll: np.ndarray) -> list[bytes]:
    """A word for each bar."""
    return [np.packbits(bar).tobytes() for bar in lanes(in_bars(roll)).transpose(1, 0, 2)]


def longest_copy(rolls: list[np.ndarray], training: list[DrummedSong]) -> int:
    ours, theirs, longest = list(map(words, rolls)), [words(song.roll) for song in training], 0
    for length in range(3, 200):
        runs = {tuple(bars[i : i + length]) for bars in ours for i in range(len(bars) - length + 1)}
        shared = {run for bars in theirs for i in range(len(bars)) if (run := tuple(bars[i : i + length])) in runs}
        if not shared:
            break
        longest = length if any(len(set(run)) >= 3 for run in shared) else longest
    return longest


def lone_part(song: DrummedSong) -> np.ndarray:
    return song.band[song.band[:, TRACK] == lone_parts(song)[0]]


def is_plain(song: DrummedSong) -> bool:
    grooves = ((in_bars(song.roll)[..., :2] > 0).sum((1, 2)) >= 2).sum()
    is_even = np.all(song.places[:, BAR_STEPS] == 16) and np.all(song.places[::16, STEP] == 0)
    return bool(is_even and grooves > 24 and lone_parts(song) and song.steps_s[-1] < 400)


def show_row(name: str, songs: list[DrummedSong], rolls: list[np.ndarray], digits: int = 2) -> None:
    rows = [likeness(in_bars(song.roll), in_bars(roll)) for song, roll in zip(songs, rolls, strict=True)]
    print(f"| {name} |", " | ".join(f"{value:.{digits}f}" for value in np.nanmean(rows, 0)), "|", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--songs", type=int, default=60)
    parser.add_argument("--rules", action="store_true")
    options = parser.parse_args()
    songs = list(filter(is_plain, lakh_songs(options.data, options.work, valid=True)))
    songs = [songs[i] for i in np.random.default_rng(0).permutation(len(songs))[: options.songs]]
    bands = [Listening(song, song.band) for song in songs]
    print("| |", " | ".join(FIGURES), "|")
    if options.rules:
        for name, rule in RULES.items():
            with ExitStack() as stack:
                if rule:
                    stack.enter_context(patch.object(*rule))
                show_row(name, songs, [band.played() for band in bands], 3)
        raise SystemExit
    ways = {
        "a fixed rock beat": lambda band: fixed_beat(band.song),
        "a band, live": Listening.played,
        "a band, reading ahead": lambda band: read_ahead(band.song),
        "one instrument, live": lambda band: Listening(band.song, lone_part(band.song)).played(),
    }
    rolls = []
    for name, way in ways.items():
        rolls += map(way, bands)
        show_row(name, songs, rolls[-len(songs) :])
    training = lakh_songs(options.data, options.work)
    print("the longest copied run:", longest_copy(rolls, training), "bars")
    print("the same, for these songs' own drums:", longest_copy([song.roll for song in songs], training), "bars")
