"""How like a song's own drums the agent's are: python benchmarks/arranging.py DATA WORK [--songs N]

The songs are by Lakh's validation artists, in 4/4, without their drums and to a true clock. Kick, snare and cymbals are
F-measures over sixteenths, in the bars where the song grooves; ghost notes are left out. Energy is the correlation of
loudness over four bars, and rests how much quieter it is where the song has no kick or snare. Crashes is an F-measure
over downbeats. Subdivision is the share of songs whose cymbal keeps the same quarters, eighths or sixteenths. Style is
the share whose chosen style is the song's model-labelled one. The copied run is the most bars in a row that equal
those of a training song in kick, snare and cymbal, among runs that have at least three different bars.
"""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np

import metricflux
from metricflux.arranging.foresight import Foresight
from metricflux.arranging.memory import BAR_STEPS, STEP
from metricflux.music.piece import TRACK, as_events
from metricflux.music.voices import CRASH, DRUMS, HAT, KICK, SNARE
from metricflux.training.arranger.examples import frames_of, lone_parts
from metricflux.training.arranger.recipe import lakh_songs
from metricflux.training.arranger.songs import TIMEKEEPERS, Song, accents
from metricflux.training.arranger.styles import STYLES, StyleLabeller
from metricflux.training.data import corpora

FIGURES = ("kick", "snare", "cymbals", "energy", "rests", "crashes", "repeats", "subdivision", "style")


def played(song: Song, notes: np.ndarray, is_ahead: bool) -> tuple[np.ndarray, str]:
    """The agent's roll, and the style that it mostly chose."""
    agent, beats_s = metricflux.Agent(sync="clock"), song.steps_s[::4]
    if is_ahead:
        frames = frames_of(notes, beats_s[-1])
        agent._loop.arranger = Foresight(agent._loop.load_arranger(), frames, song.steps_s, song.places, 0.0)
    for beat, (time_s, gap_s) in enumerate(zip(beats_s, np.diff(beats_s), strict=False)):
        agent.clock(time_s, beat, 60 / gap_s)
    agent.step(0, [metricflux.Note(*row) for row in as_events(notes).tolist() if row[0] >= 0])
    roll, styles = np.zeros_like(song.roll), Counter()
    for time_s in (*beats_s[16::16], beats_s[-1]):
        for hit in (event for event in agent.step(time_s) if isinstance(event, metricflux.Hit)):
            step = min(round(np.interp(hit.time_s, song.steps_s, np.arange(len(song.steps_s)))), len(roll) - 1)
            roll[step, DRUMS.index(hit.voice)] = max(roll[step, DRUMS.index(hit.voice)], hit.velocity)
        styles[agent.style] += 1
    return roll, styles.most_common(1)[0][0]


def fixed_beat(song: Song) -> tuple[np.ndarray, str]:
    bar = np.zeros((16, len(DRUMS)))
    bar[[0, 8, 10], KICK] = bar[[4, 12], SNARE] = bar[::2, HAT] = 0.8
    return np.resize(bar, song.roll.shape), "rock"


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
    ]


def words(roll: np.ndarray) -> list[bytes]:
    """A word for each bar."""
    return [np.packbits(bar).tobytes() for bar in lanes(in_bars(roll)).transpose(1, 0, 2)]


def longest_copy(rolls: list[np.ndarray], training: list[Song]) -> int:
    ours, theirs, longest = list(map(words, rolls)), [words(song.roll) for song in training], 0
    for length in range(3, 200):
        runs = {tuple(bars[i : i + length]) for bars in ours for i in range(len(bars) - length + 1)}
        shared = {run for bars in theirs for i in range(len(bars)) if (run := tuple(bars[i : i + length])) in runs}
        if not shared:
            break
        longest = length if any(len(set(run)) >= 3 for run in shared) else longest
    return longest


def is_plain(song: Song) -> bool:
    grooves = ((in_bars(song.roll)[..., :2] > 0).sum((1, 2)) >= 2).sum()
    is_even = np.all(song.places[:, BAR_STEPS] == 16) and np.all(song.places[::16, STEP] == 0)
    return bool(is_even and grooves > 24 and lone_parts(song) and song.steps_s[-1] < 400)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--songs", type=int, default=100)
    options = parser.parse_args()
    songs = list(filter(is_plain, lakh_songs(options.data, options.work, valid=True)))
    songs = [songs[i] for i in np.random.default_rng(0).permutation(len(songs))[: options.songs]]
    labeller = StyleLabeller(corpora.load(options.data, "groove"))
    styles = [STYLES[labeller.chances(song).argmax()] for song in songs]
    ways = {
        "a fixed rock beat": fixed_beat,
        "a band, live": lambda song: played(song, song.band, False),
        "a band, reading ahead": lambda song: played(song, song.band, True),
        "one instrument, live": lambda song: played(song, song.band[song.band[:, TRACK] == lone_parts(song)[0]], False),
    }
    print("| |", " | ".join(FIGURES), "|")
    rolls = []
    for name, way in ways.items():
        takes = list(map(way, songs))
        rows = [
            [*likeness(in_bars(song.roll), in_bars(roll)), chosen == style]
            for song, (roll, chosen), style in zip(songs, takes, styles, strict=True)
        ]
        rolls += [roll for roll, _ in takes]
        print(f"| {name} |", " | ".join(f"{value:.2f}" for value in np.nanmean(rows, 0)), "|", flush=True)
    training = lakh_songs(options.data, options.work)
    print("the longest copied run:", longest_copy(rolls, training), "bars")
    print("the same, for these songs' own drums:", longest_copy([song.roll for song in songs], training), "bars")
