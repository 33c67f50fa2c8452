"""How well a song's form is learnt: python benchmarks/songs.py DATA [--train] [--songs N]

The songs are those of Lakh that have at least four markers which name sections. Their markers, which the transcribers
wrote, are the truth, and are hidden from the learner, as are the drums. A boundary is right if it is on the marked bar
line.
"""

import argparse
import tempfile
import zlib
from pathlib import Path

import mido
import numpy as np

import metricflux
from metricflux.files import models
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
    forms = []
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
    print(
        len(forms), "songs. Boundary F exactly and within a bar; then for every eighth bar:", np.mean(forms, 0).round(2)
    )
