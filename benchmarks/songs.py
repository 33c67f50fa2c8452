"""How well songs are learnt, and places found in them: python benchmarks/songs.py DATA [--train] [--songs N]

Form: Lakh's songs that have at least four markers which name sections. Their markers, which the transcribers wrote, are
the truth, and are hidden from the learner, as are the drums. A boundary is right if it is on the marked bar line.

Place: the band of each song is learnt, and then plays it again with 15% of its notes dropped: whole, with a bar added
or dropped in the middle, or with its loudest section taken again. Bars are counted from the slip until it is where the
band is, or in the same bar of a section of the same name.
"""

import argparse
import tempfile
import zlib
from pathlib import Path

import mido
import numpy as np

import metricflux
from metricflux.arranging import pooling
from metricflux.arranging.memory import Memory
from metricflux.arranging.signatures import PlaceFinder, signature
from metricflux.files import models
from metricflux.files.performance import Performance
from metricflux.hearing.notes import NoteFramer
from metricflux.music.events import DRUM_CHANNEL, FRAME_RATE, FRAME_S
from metricflux.music.piece import START, as_events, paired
from metricflux.takes import learning
from metricflux.takes.counting import Hints


def band_of(path: Path, scratch: Path) -> Path:
    song = mido.MidiFile(path, clip=True)
    for track in song.tracks:
        track[:] = [m.copy(velocity=0) if m.type == "note_on" and m.channel == 9 else m for m in track]
    song.save(scratch / "band.mid")
    return scratch / "band.mid"


def learnt(path: Path, uses_markers: bool):
    judges = learning.Judges(lambda: models.load("default"), models.load("arranger"), None)
    return learning.analysed(path, judges, Hints()).chart("song", uses_markers=uses_markers)


def edges(chart) -> set[int]:
    return set(np.cumsum([section.bars for section in chart.sections])[:-1].tolist())


def f_measure(true: set[int], found: set[int], slack: int = 0) -> float:
    near = {bar + by for bar in found for by in range(-slack, slack + 1)}
    return 2 * min(len(true & near), len(found)) / (len(true) + len(found))


def replayed(path: Path, rng) -> np.ndarray | None:
    """Each bar's signature in another, sloppier take."""
    performance = Performance(path)
    grid, notes = performance.song.grid, paired([performance.notes()])
    if np.any(np.diff(np.flatnonzero(grid[:, 1] == 1)) != 4):
        return None
    notes = notes[(rng.random(len(notes)) > 0.15) & (notes[:, 4] != DRUM_CHANNEL)]
    notes[:, :2] += rng.normal(0, 0.012, (len(notes), 1))
    frames = pooling.condensed(NoteFramer().frames(as_events(notes), 0, int(grid[-1, 0] * FRAME_RATE)))
    steps_s = np.interp(np.arange(4 * len(grid) - 3) / 4, np.arange(len(grid)), grid[:, 0])
    memory = Memory(len(steps_s) - 1)
    memory.rows[:] = pooling.pooled(frames, np.arange(len(frames)) * FRAME_S, steps_s)
    memory.complete(len(memory.rows), 16)
    first = (np.searchsorted(steps_s, paired([performance.notes()])[0, START] - 0.03) + 5) // 16
    return np.array([signature(memory.rows[at : at + 16]) for at in range(16 * first, len(memory.rows) - 15, 16)])


def follow(chart, sounds: np.ndarray, order: list[int]) -> tuple[list[bool], int]:
    """For each bar that the band plays, whether it was in the right place; and its jumps to a wrong one."""
    places = [(index, bar) for index, section in enumerate(chart.sections) for bar in range(section.bars)]
    finder, at, right, wrong_jumps = PlaceFinder(chart.sections), 0, [], 0
    finder.begin(0, 0)

    def is_right(place: int, true: int) -> bool:
        return len({(chart.sections[places[each][0]].name, places[each][1]) for each in (place, true)}) == 1

    for true in order:
        right.append(is_right(at, true))
        if found := finder.hear(sounds[true], *places[at]):
            at = places.index(found)
            wrong_jumps += not is_right(at, true)
        at = min(at + 1, len(places) - 1)
    return right, wrong_jumps


def slips(chart) -> dict[str, tuple[list[int], int]]:
    """The bars that the band plays, and the first that differs."""
    starts = np.cumsum([0, *(section.bars for section in chart.sections)]).tolist()
    bars, middle = list(range(starts[-1])), starts[len(starts) // 2]
    loudest = int(np.argmax([section.controls["energy"] for section in chart.sections[:-2]]))
    start, end = starts[loudest : loudest + 2]
    return {
        "as learnt": (bars, 0),
        "a bar added": (bars[:middle] + bars[middle - 1 :], middle),
        "a bar dropped": (bars[: middle - 1] + bars[middle:], middle - 1),
        "a section again": (bars[:end] + bars[start:], end),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument(
        "--train", action="store_true", help="use the training artists, as the constants were chosen on"
    )
    parser.add_argument("--songs", type=int, default=60)
    options = parser.parse_args()
    root = options.data / "lakh"
    valid = set((root / "valid.txt").read_text().splitlines())
    paths = [p for p in root.glob("clean_midi/*/*.mid") if (p.relative_to(root).as_posix() in valid) != options.train]
    paths.sort(key=lambda path: (path.read_bytes().count(b"\xff\x06") < 4, zlib.crc32(path.name.encode())))
    forms, found, rng = [], {}, np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as scratch:
        for path in paths[: options.songs]:
            try:
                band = band_of(path, Path(scratch))
                chart, marked = learnt(band, False), learnt(band, True)
            except (metricflux.MetricFluxError, OSError, ValueError, EOFError, mido.KeySignatureError):
                continue
            if edges(marked) != edges(chart) and len(true := edges(marked)) > 2:
                eights = set(range(8, sum(section.bars for section in chart.sections), 8))
                forms.append([f_measure(true, each, slack) for each in (edges(chart), eights) for slack in (0, 1)])
            if len(chart.sections) > 4 and (sounds := replayed(band, rng)) is not None:
                for name, (order, slip) in (
                    slips(chart).items() if len(sounds) >= max(slips(chart)["as learnt"][0]) + 1 else ()
                ):
                    right, wrong_jumps = follow(chart, sounds, order)
                    settled = [at for at in range(slip, len(right) - 1) if all(right[at : at + 4])]
                    found.setdefault(name, []).append((settled[0] - slip if settled else np.inf, wrong_jumps > 0))
    print(
        len(forms), "songs. Boundary F exactly and within a bar; then for every eighth bar:", np.mean(forms, 0).round(2)
    )
    for name, rows in found.items():
        bars, wrong = np.array(rows).T
        print(
            f"{name}: {len(rows)} songs, median {np.median(bars)} bars, within 8 {np.mean(bars <= 8):.0%}, "
            f"a wrong jump {wrong.mean():.0%}"
        )
