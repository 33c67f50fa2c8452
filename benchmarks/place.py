"""How well the drummer keeps its place in a learnt song: python benchmarks/place.py DATA [--train] [--songs N]

Each of Lakh's songs in 4/4 is learnt from its band. The band then plays another take, which is followed by ear with no
count-in. In that take the tempo is up to 5% different and sways by 3%, each chord is about 12 ms early or late, one
instrument is missing, 15% of the notes are dropped, and the velocities differ. It is played whole, with a bar added or
dropped in the middle, or with its loudest section taken again.

A bar is right if the drummer is in the same bar of a section of the same name, from the slip on. Takes in which the ear
has the wrong bar lines for most of the time are counted, and left out.
"""

import argparse
import tempfile
import zlib
from itertools import pairwise
from pathlib import Path

import mido
import numpy as np
from songs import band_of

import metricflux
from metricflux.files import models
from metricflux.files.performance import Performance
from metricflux.files.songs import write_chart
from metricflux.music.piece import END, START, TRACK, VELOCITY, as_events, paired
from metricflux.takes import learning
from metricflux.takes.counting import Hints, Source


def slips(chart) -> dict[str, tuple[list[int], int]]:
    """The bars that the band plays, and the first that differs."""
    starts = np.cumsum([0, *(section.bars for section in chart.sections)]).tolist()
    bars = list(range(starts[-1]))
    middle = starts[len(starts) // 2]
    loudest = int(np.argmax([section.controls["energy"] for section in chart.sections[:-2]]))
    start, end = starts[loudest : loudest + 2]
    return {
        "as learnt": (bars, 0),
        "a bar added": (bars[:middle] + bars[middle - 1 :], middle),
        "a bar dropped": (bars[: middle - 1] + bars[middle:], middle - 1),
        "a section again": (bars[:end] + bars[start:], end),
    }


def another_take(notes: np.ndarray, lines_s: np.ndarray, order: list[int], rng) -> tuple[list, np.ndarray]:
    """Its notes, and the time of each of its bar lines."""
    tracks = np.unique(notes[:, TRACK])
    notes = notes[(notes[:, TRACK] != rng.choice(tracks)) | (len(tracks) < 3)]
    starts_s = np.cumsum([0, *np.diff(lines_s)[order]])
    bars = []
    for bar, start_s in zip(order, starts_s, strict=False):
        some = notes[(notes[:, START] >= lines_s[bar] - 0.04) & (notes[:, START] < lines_s[bar + 1] - 0.04)]
        some[:, [START, END]] += start_s - lines_s[bar]
        bars.append(some)
    notes = np.concatenate(bars)
    notes = notes[rng.random(len(notes)) > 0.15]
    notes[:, VELOCITY] = (notes[:, VELOCITY] * rng.lognormal(0, 0.15, len(notes))).clip(0.05, 1)
    old_s = np.arange(-1, starts_s[-1] + 30, 0.1)
    new_s = 1 + np.cumsum(0.1 * (rng.uniform(0.95, 1.05) + 0.03 * np.sin(old_s / rng.uniform(2, 4))))
    notes[:, [START, END]] = np.interp(notes[:, [START, END]], old_s, new_s + rng.normal(0, 0.012, len(new_s)))
    return [metricflux.Note(*row) for row in as_events(notes).tolist()], np.interp(starts_s, old_s, new_s)


def follow(folder: Path, chart, notes: list, lines_s: np.ndarray, order: list[int]) -> list[bool] | None:
    """For each bar that the band plays, whether the drummer was in the right place."""
    places = [(section.name, bar + 1) for section in chart.sections for bar in range(section.bars)]
    agent = metricflux.Agent(sync="follow", songs=folder, energy=0)
    agent.song("song")
    agent.step(0, notes)
    found = {}
    for line_s, next_s in pairwise(lines_s):
        agent.step(next_s - 0.3)
        marks = [mark for mark in agent._loop.conductor.take_marks() if abs(mark.time_s - line_s) < 0.15]
        found[line_s] = marks and (marks[0].section, marks[0].bar)
    if np.mean([bool(place) for place in found.values()]) < 0.5:
        return None
    return [place == places[true] for place, true in zip(found.values(), order, strict=True)]


def measure(path: Path, scratch: Path, rng) -> dict[str, list[bool] | None]:
    judges = learning.Judges(lambda: models.load("default"), models.load("arranger"), None)
    analysis = learning.analysed(band := band_of(path, scratch), judges, Hints())
    chart = analysis.chart("song", uses_markers=False)
    is_plain = analysis.count.source is Source.TEMPO_MAP and all(r.meter.name == "4/4" for r in analysis.count.clock)
    if not (is_plain and len(chart.sections) > 4):
        return {}
    write_chart(chart, scratch / "song.toml")
    notes = paired(Performance(band).track_notes())
    lines_s = analysis.foresight.steps_s[analysis.foresight.bar_lines]
    rights = {}
    for name, (order, slip) in slips(chart).items():
        right = follow(scratch, chart, *another_take(notes, lines_s, order, rng), order)
        rights[name] = right and right[slip:]
    return rights


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--train", action="store_true", help="use the training artists")
    parser.add_argument("--songs", type=int, default=20)
    options = parser.parse_args()
    root = options.data / "lakh"
    valid = set((root / "valid.txt").read_text().splitlines())
    paths = [p for p in root.glob("clean_midi/*/*.mid") if (p.relative_to(root).as_posix() in valid) != options.train]
    paths.sort(key=lambda path: zlib.crc32(path.name.encode()))
    songs = []
    with tempfile.TemporaryDirectory() as scratch:
        while len(songs) < options.songs:
            try:
                songs += filter(None, [measure(paths.pop(), Path(scratch), np.random.default_rng(len(songs)))])
            except (metricflux.MetricFluxError, OSError, ValueError, EOFError, mido.KeySignatureError):
                continue
    print("| the band | takes | left out | bars in the right place | median bars to find it | found within 8 bars |")
    for name in songs[0]:
        takes = [song[name] for song in songs if song[name]]
        waits = [next((at for at in range(len(right)) if all(right[at : at + 4])), np.inf) for right in takes]
        share = np.mean([np.mean(right) for right in takes])
        figures = f"{share:.0%} | {np.median(waits):g} | {np.mean(np.array(waits) <= 8):.0%}"
        print(f"| {name} | {len(takes)} | {len(songs) - len(takes)} | {figures} |")
