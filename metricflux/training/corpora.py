"""The public corpora, read from their published layouts: Groove MIDI, POP909 and ASAP."""

import csv
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import MetricFluxError
from ..events import PEDAL
from ..files.smf import Song, parse
from ..kernel import Array

START, END, PITCH, VELOCITY, CHANNEL, TRACK = range(6)
CREDITS = {
    "groove": "Groove MIDI Dataset (Gillick, Roberts, Engel, Eck and Bamman 2019), CC BY 4.0",
    "pop909": "POP909 (Wang, Chen et al. 2020), MIT",
    "asap": "ASAP (Foscarin, McLeod, Rigaux, Jacquemard and Sakai 2020), CC BY-NC-SA 4.0",
}


@dataclass(frozen=True)
class Piece:
    """A performance whose beats are known.

    `notes` has a row of START, END, PITCH, VELOCITY, CHANNEL and TRACK for each note or press of the pedal, by START.
    `beats` has rows of time and beat in the bar, where 1 is a downbeat and 0 is not known.
    """

    notes: Array
    beats: Array
    name: str = ""
    style: str = ""
    is_fill: bool = False

    @property
    def length_s(self) -> float:
        return float(self.beats[-1, 0] - self.beats[0, 0])

    def meters(self) -> Array:
        """For each beat, the length of its bar; 0 where that is not known."""
        downbeats = np.flatnonzero(self.beats[:, 1] == 1)
        meters = np.zeros(len(self.beats), int)
        if len(downbeats) > 1:
            lengths = np.diff(downbeats)
            meters[:] = np.pad(np.repeat(lengths, lengths), (downbeats[0], len(meters) - downbeats[-1]), "edge")
        return np.where((self.beats[:, 1] >= 1) & (self.beats[:, 1] <= meters), meters, 0)


def paired_notes(song: Song) -> Array:
    """A song's notes, each joined to its release, in the columns of `Piece.notes`."""
    rows: list[list[float]] = []
    for number, track in enumerate(song.tracks):
        sounding: dict[tuple[float, float], list[float]] = {}
        for time_s, pitch, velocity, channel in track.notes().tolist():
            if earlier := sounding.pop((pitch, channel), None):
                earlier[END] = time_s
            if velocity:
                rows.append([time_s, time_s + (4 if pitch == PEDAL else 0.5), pitch, velocity, channel, number])
                sounding[pitch, channel] = rows[-1]
    return in_order(np.array(rows).reshape(-1, 6))


def in_order(notes: Array) -> Array:
    return notes[np.argsort(notes[:, START], kind="stable")]


def as_events(notes: Array) -> Array:
    """The reverse of `paired_notes`: rows of time, pitch, velocity and channel, with releases."""
    presses, releases = notes[:, [START, PITCH, VELOCITY, CHANNEL]], notes[:, [END, PITCH, VELOCITY, CHANNEL]]
    releases[:, 2] = 0
    return np.ascontiguousarray(in_order(np.concatenate((releases, presses))))


def load(data: Path, corpus: str, valid: bool = False) -> list[Piece]:
    """The training pieces of the corpus in `data / corpus`, or those kept for validation.

    Validation files are those listed in the corpus's valid.txt; without one, a tenth chosen by name.
    """
    root = data / corpus
    listing = root / "valid.txt"
    listed = set(listing.read_text().split()) if listing.exists() else None

    def wanted(name: str) -> bool:
        group = name.rpartition("/")[0] if corpus == "asap" else name  # a piece's performances stay together
        held_out = zlib.crc32(group.encode()) % 10 == 0 if listed is None else name in listed
        return held_out == valid and (root / name).exists()

    readers = {"groove": _groove, "pop909": _pop909, "asap": _asap}
    if not root.is_dir() or not (pieces := list(readers[corpus](root, wanted))):
        raise MetricFluxError(f"{root} does not hold {CREDITS[corpus]}; download it and unpack it there")
    return pieces


def _read(path: Path) -> Array:
    return paired_notes(parse(path.read_bytes()))


def _numbered(times: Array, downbeats: Array) -> Array:
    index = np.arange(len(times))
    last = np.maximum.accumulate(np.where(downbeats, index, -1))
    return np.column_stack((times, np.where(last < 0, 0, index - last + 1)))


def _groove(root: Path, wanted: Callable[[str], bool]) -> Iterator[Piece]:
    for row in csv.DictReader((root / "info.csv").read_text().splitlines()):
        if wanted(name := row["midi_filename"]):
            notes, beat_s = _read(root / name), 60 / float(row["bpm"])
            notes = notes[notes[:, PITCH] != PEDAL]
            count, unit = map(int, row["time_signature"].split("-"))
            if unit == 4 and len(notes):  # in the few takes in eighths, the click is not the beat
                index = np.arange(count * np.ceil(notes[-1, START] / beat_s / count + 1e-3) + 1)
                beats = np.column_stack((index * beat_s, index % count + 1))
                yield Piece(notes, beats, name, row["style"].partition("/")[0], row["beat_type"] == "fill")


def _pop909(root: Path, wanted: Callable[[str], bool]) -> Iterator[Piece]:
    for path in sorted(root.glob("POP909/*/[0-9]*.mid")):
        if wanted(name := path.relative_to(root).as_posix()):
            table = np.loadtxt(path.with_name("beat_midi.txt"))
            yield Piece(_read(path), _numbered(table[:, 0], table[:, 2] == 1), name, "pop")


def _asap(root: Path, wanted: Callable[[str], bool]) -> Iterator[Piece]:
    for row in csv.DictReader((root / "metadata.csv").read_text(encoding="utf-8").splitlines()):
        if wanted(name := row["midi_performance"]):
            lines = [line.split("\t") for line in (root / row["performance_annotations"]).read_text().splitlines()]
            times, first = np.unique([float(line[0]) for line in lines], return_index=True)
            downbeats = np.array([line[2].startswith("db") for line in lines])[first]
            yield Piece(_read(root / name), _numbered(times, downbeats), name, row["composer"].lower())
