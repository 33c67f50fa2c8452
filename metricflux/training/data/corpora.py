"""The public corpora, in their published layouts: Groove MIDI, POP909, ASAP, Weimar, RWC, Lakh, GuitarSet."""

import csv
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ...errors import MetricFluxError
from ...files.smf import parse
from ...music.events import PEDAL
from ...music.piece import PITCH, START, TRACK, Piece, paired
from ...numeric.kernel import Array
from .arrangements import lakh, rwc, weimar

CREDITS = {
    "groove": "Groove MIDI Dataset (Gillick, Roberts, Engel, Eck and Bamman 2019), CC BY 4.0",
    "pop909": "POP909 (Wang, Chen et al. 2020), MIT",
    "asap": "ASAP (Foscarin, McLeod, Rigaux, Jacquemard and Sakai 2020), CC BY-NC-SA 4.0",
    "weimar": "Weimar Jazz Database (Pfleiderer et al. 2017), ODbL",
    "rwc": "RWC Music Database (Goto et al. 2002), CC BY-NC 4.0",
    "guitarset": "GuitarSet (Xi, Bittner, Pauwels, Ye and Bello 2018), CC BY 4.0",
    "lakh": "Lakh MIDI Dataset, clean subset (Raffel 2016), CC BY 4.0 as distributed; it holds amateurs' "
    "transcriptions of copyrighted songs",
}


def load(data: Path, corpus: str, valid: bool = False) -> list[Piece]:
    """The training pieces of the corpus in `data / corpus`, or those kept for validation.

    Validation files are those listed in the corpus's valid.txt; without one, a tenth chosen by name.
    """
    root = data / corpus
    listing = root / "valid.txt"
    listed = set(listing.read_text(encoding="utf-8").splitlines()) if listing.exists() else None

    def wanted(name: str) -> bool:
        # These corpora are split by piece and by artist.
        group = name.rpartition("/")[0] if corpus in ("asap", "lakh") else name
        held_out = zlib.crc32(group.encode()) % 10 == 0 if listed is None else name in listed
        return held_out == valid and (root / name).exists()

    readers = {"groove": _groove, "pop909": _pop909, "asap": _asap, "weimar": weimar, "rwc": rwc, "lakh": lakh}
    readers["guitarset"] = _guitarset
    if not root.is_dir() or not (pieces := list(readers[corpus](root, wanted))):
        raise MetricFluxError(f"{root} does not hold {CREDITS[corpus]}; download it and unpack it there")
    return pieces


def _read(path: Path) -> Array:
    return paired(track.notes() for track in parse(path.read_bytes()).tracks)


def _numbered(times: Array, downbeats: Array) -> Array:
    index = np.arange(len(times))
    last = np.maximum.accumulate(np.where(downbeats, index, -1))
    return np.column_stack((times, np.where(last < 0, 0, index - last + 1)))


def _groove(root: Path, wanted: Callable[[str], bool]) -> Iterator[Piece]:
    for row in csv.DictReader((root / "info.csv").read_text().splitlines()):
        if wanted(name := row["midi_filename"]):
            notes = _read(root / name)
            beat_s = 60 / float(row["bpm"])
            notes = notes[notes[:, PITCH] != PEDAL]
            count, unit = map(int, row["time_signature"].split("-"))
            if unit == 4 and len(notes):  # In the few takes in eighths, the click is not the beat.
                index = np.arange(count * np.ceil(notes[-1, START] / beat_s / count + 1e-3) + 1)
                beats = np.column_stack((index * beat_s, index % count + 1))
                yield Piece(notes, beats, name, row["style"].partition("/")[0], row["beat_type"] == "fill")


def _pop909(root: Path, wanted: Callable[[str], bool]) -> Iterator[Piece]:
    for path in sorted(root.glob("POP909/*/[0-9]*.mid")):
        if wanted(name := path.relative_to(root).as_posix()):
            table = np.loadtxt(path.with_name("beat_midi.txt"))
            yield Piece(_read(path), _numbered(table[:, 0], table[:, 2] == 1), name, "pop")


def _guitarset(root: Path, wanted: Callable[[str], bool]) -> Iterator[Piece]:
    """Each take's notes as MIDI, with a beat list beside it."""
    for path in sorted(root.glob("*.mid")):
        if wanted(path.name):
            notes = _read(path)
            notes[:, TRACK] = 0
            yield Piece(notes, np.loadtxt(path.with_suffix(".beats")), path.name, programs=(25,))


def _asap(root: Path, wanted: Callable[[str], bool]) -> Iterator[Piece]:
    for row in csv.DictReader((root / "metadata.csv").read_text(encoding="utf-8").splitlines()):
        if wanted(name := row["midi_performance"]):
            lines = [line.split("\t") for line in (root / row["performance_annotations"]).read_text().splitlines()]
            times, first = np.unique([float(line[0]) for line in lines], return_index=True)
            downbeats = np.array([line[2].startswith("db") for line in lines])[first]
            yield Piece(_read(root / name), _numbered(times, downbeats), name, row["composer"].lower())
