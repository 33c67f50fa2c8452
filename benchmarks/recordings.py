"""How the agent does beside real playing: python benchmarks/recordings.py FOLDER... [--ear NAME]

Each folder holds audio or MIDI with .beats lists. "Sure" is the share of beats announced with a confidence over 0.8,
and "right" the share of those within 70 ms of a true beat. An entrance is the first hit, where the list has bar lines;
its wait is in true bars from the first beat. "Ahead" is the two F-measures again, reading the whole file first.
aubio is scored on audio if it is installed.

With --marks, each file is only read ahead: unaided, and then given its metre and some bar lines, which are about 20 ms
out. They are two in a row, and then one every 15 s. The last columns are the share of wrong and of right beats that lie
in a stretch that the unaided reading calls doubtful.
"""

import argparse
import importlib.util
from pathlib import Path

import numpy as np
from following import aubio_beats

import metricflux
from metricflux.files import models
from metricflux.files.beatlists import read_beats
from metricflux.files.performance import MIDI_SUFFIXES, Performance, performances_in
from metricflux.music.meter import meter_of
from metricflux.research.metrics import SETTLE_S, beat_scores
from metricflux.takes.counting import Hints, by_ear
from metricflux.takes.reading import Reading
from metricflux.timing.steadiness import doubts


def entrance(truth: np.ndarray, take: metricflux.Take) -> tuple[float, float]:
    """Whether the first hit is on a downbeat, and how many bars came before it."""
    downbeats_s = truth[truth[:, 1] == 1, 0]
    if not take.hits:
        return np.nan, np.inf
    first_s = take.hits[0].time_s
    return abs(downbeats_s - first_s).min() < 0.1, (first_s - truth[0, 0]) / np.median(np.diff(downbeats_s))


def score(folder: Path, ear: str, with_aubio: bool) -> list[tuple[float, ...]]:
    scores, theirs, sureness, entrances = [], [], [], []
    for path in performances_in(folder):
        truth, take = read_beats(path.with_suffix(".beats")), metricflux.Agent(ear=ear).accompany(path)
        ahead = metricflux.beats(path, ear=ear, offline=True)
        scores.append((*beat_scores(truth, take.beats), *beat_scores(truth, ahead)))
        scored = [beat for beat in take.beats if SETTLE_S < beat.time_s < truth[-1, 0]]
        sureness += [(beat.confidence > 0.8, abs(truth[:, 0] - beat.time_s).min() < 0.07) for beat in scored]
        if truth[:, 1].any():
            entrances.append(entrance(truth, take))
        if with_aubio and path.suffix not in MIDI_SUFFIXES:
            theirs.append(beat_scores(truth, aubio_beats(path))[0])
    (sure, right), (on_one, waits) = np.transpose(sureness), np.transpose(entrances)
    figures = [*np.nanmean(scores, 0), np.mean(theirs or [np.nan]), sure.mean(), right[sure].mean()]
    figures += [np.isfinite(waits).mean(), np.nanmean(on_one), np.median(waits)]
    print(f"| {folder.name} | {len(scores)} |", " | ".join(f"{value:.3f}" for value in figures), "|", flush=True)
    return scores


def score_marks(folder: Path, ear: str) -> None:
    rng = np.random.default_rng(0)
    scores, doubted = [], []
    for path in performances_in(folder):
        truth = read_beats(path.with_suffix(".beats"))
        if len(downbeats := np.flatnonzero(truth[:, 1] == 1)) < 5:
            continue
        ones_s = truth[downbeats, 0]
        ones_s = ones_s[sorted({1, 2, *np.searchsorted(ones_s, np.arange(ones_s[1] + 15, ones_s[-1], 15))})]
        marks = Hints(
            tuple(ones_s + rng.normal(0, 0.02, len(ones_s))), meter=meter_of(int(downbeats[2] - downbeats[1]))
        )
        reading = Reading(Performance(path), lambda: models.load(ear))
        unaided = by_ear(reading, Hints())
        scores.append((*beat_scores(truth, unaided), *beat_scores(truth, by_ear(reading, marks))))
        stretches = doubts(unaided, reading.onsets)
        for time_s in (beat.time_s for beat in unaided if beat.time_s < truth[-1, 0]):
            doubted.append((abs(truth[:, 0] - time_s).min() > 0.07, any(a <= time_s <= b for a, b in stretches)))
    is_wrong, is_doubted = np.transpose(doubted)
    figures = [*np.nanmean(scores, 0), is_doubted[is_wrong].mean(), is_doubted[~is_wrong].mean()]
    print(f"| {folder.name} | {len(scores)} |", " | ".join(f"{value:.2f}" for value in figures), "|", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--ear", default="default")
    parser.add_argument("--no-aubio", action="store_true")
    parser.add_argument("--marks", action="store_true")
    options = parser.parse_args()
    if options.marks:
        for folder in options.folders:
            score_marks(folder, options.ear)
        raise SystemExit
    with_aubio = not options.no_aubio and bool(importlib.util.find_spec("aubio"))
    print("| set | files | beat F | downbeat F | ahead | ahead | aubio | sure | right | enters | on one | wait |")
    everything = [row for folder in options.folders for row in score(folder, options.ear, with_aubio)]
    print("| all | {} | {:.3f} | {:.3f} | {:.3f} | {:.3f} |".format(len(everything), *np.nanmean(everything, 0)))
