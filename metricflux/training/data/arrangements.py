"""Whole arrangements with known beats: MIDI songs, backing bands written by mma, and transcribed jazz solos."""

import csv
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import MetricFluxError
from ...files.smf import MidiSong, parse
from ...music.piece import CHANNEL, START, TRACK, Piece, in_order, paired
from ...music.voices import KEYS
from ...numeric.kernel import Array

_MMA_LIBRARY = Path("/usr/share/mma/lib")
_DEGREES = ((0, ""), (0, ""), (2, "m"), (4, "m"), (5, ""), (5, ""), (7, ""), (7, "7"), (9, "m"), (10, ""))
# mma's styles state no tempo, so it is drawn from a range that their name suggests.
_TEMPO_OF_STYLE = (
    ("ballad|slow|lullaby|ambient|mellow", (60, 92)),
    ("fast|quick|bebop|jive|twist|punk|vienn|rocknroll|rock-?n", (140, 200)),
    ("hip-?hop|rb|16|funk|reggae|soul", (78, 116)),
    ("dance|house|techno|disco|trance", (112, 138)),
    ("", (88, 156)),
)


def arrangement(song: MidiSong, beats: Array, name: str) -> Piece:
    """With a track for each MIDI channel, since that is what has an instrument."""
    notes = paired(track.notes() for track in song.tracks)
    programs = [0] * 16
    notes[:, TRACK] = notes[:, CHANNEL] - 1
    for message in (message for track in song.tracks for message in track.messages if message[0] >> 4 == 0xC):
        programs[message[0] & 15] = message[1]
    last_s = notes[-1, START] if len(notes) else 0.0
    return Piece(notes, beats[beats[:, 0] < last_s + 1], name, programs=tuple(programs))


def songs(paths: Iterator[Path]) -> Iterator[Piece]:
    """The MIDI in these files, with its tempo map as its beats. A game's archive may hold many songs."""
    for path in paths:
        for number, body in enumerate(path.read_bytes().split(b"MThd")[1:]):
            try:
                song = parse(b"MThd" + body[: 1 << 20])
            except MetricFluxError:
                continue
            if len(song.grid) > 40:
                yield arrangement(song, song.grid, f"{path.name} {number}")


def lakh(root: Path, wanted: Callable[[str], bool]) -> Iterator[Piece]:
    for path in sorted(root.glob("clean_midi/*/*.mid")):
        if wanted(name := path.relative_to(root).as_posix()):
            with suppress(MetricFluxError):
                if len((song := parse(path.read_bytes())).grid) > 40:
                    yield replace(arrangement(song, song.grid, name), unit=song.usual_unit)


def rwc(root: Path, wanted: Callable[[str], bool]) -> Iterator[Piece]:
    for path in sorted(root.glob("*/MIDI_aligned/*/*.mid")):
        table = path.parents[2] / "beats" / path.parent.name / f"{path.stem}.csv"
        if wanted(name := path.relative_to(root).as_posix()) and table.exists():
            # This corpus's notes are that much early.
            beats = np.loadtxt(table, delimiter=";", skiprows=1, ndmin=2) - (0.02, 0)
            yield arrangement(parse(path.read_bytes()), beats, name)


def weimar(root: Path, wanted: Callable[[str], bool]) -> Iterator[Piece]:
    """The soloist on track 0, and the bass note of each beat on track 1."""
    for path in sorted(root.glob("mcsv_melody/*.csv")):
        table = root / "mcsv_beat" / f"{path.stem}_beattrack.csv"
        if not wanted(name := path.relative_to(root).as_posix()) or not table.exists():
            continue
        onset_s, length_s, pitch, loudness = _columns(path, "onset", "duration", "pitch", "loud_max")
        beat_s, gap_s, number, bass = _columns(table, "onset", "duration", "beat", "bass")
        velocity = np.clip(0.7 + 0.1 * (loudness - loudness.mean()) / (loudness.std() + 1e-9), 0.3, 1)
        solo = np.column_stack(np.broadcast_arrays(onset_s, onset_s + length_s, pitch, velocity, 1, 0))
        walk = np.column_stack(np.broadcast_arrays(beat_s, beat_s + 0.9 * gap_s, bass, 0.7, 2, 1))[bass > 20]
        if np.all(np.diff(beat_s) > 0):
            programs = (56, 57, 64, 65, 66, 71, 26)[len(solo) % 7], 32
            yield Piece(in_order(np.vstack((solo, walk))), np.column_stack((beat_s, number)), name, programs=programs)


def _columns(path: Path, *names: str) -> Array:
    rows = csv.DictReader(path.read_text(encoding="utf-8").splitlines())
    return np.nan_to_num(
        np.genfromtxt([",".join(row.get(name) or "" for name in names) for row in rows], delimiter=",")
    ).T


def mma_bands(rng: np.random.Generator, each: int = 3) -> Iterator[Piece]:
    """Up to `each` grooves of every style in 3/4 or 4/4. In its other styles a beat may be an eighth or three."""
    if not shutil.which("mma"):
        raise MetricFluxError("the backing bands are written by mma; install it with: apt-get install mma")
    for path in sorted(_MMA_LIBRARY.glob("*/*.mma")):
        text = path.read_text(errors="replace").lower()
        times = set(re.findall(r"^\s*time +(\S+)", text, re.M))
        grooves = [g for g in re.findall(r"^\s*defgroove +(\S+)", text, re.M) if not re.search("intro|end|fill", g)]
        if len(times) != 1 or not times <= {"3", "4", "3/4", "4/4"} or re.search("68|128|metronome|click", path.stem):
            continue
        for groove in rng.permutation(grooves)[:each]:
            if song := _run_mma(rng, path, groove):
                meter = int(next(iter(times))[0])
                beat_s = 60 / rng.uniform(*next(bpm for word, bpm in _TEMPO_OF_STYLE if re.search(word, path.stem)))
                index = np.arange(32 * meter + 1)
                piece = arrangement(song, np.column_stack((index, index % meter + 1)), f"{path.stem} {groove}")
                piece.notes[:, :2] *= beat_s
                yield replace(piece, beats=piece.beats * (beat_s, 1))


def _run_mma(rng: np.random.Generator, style: Path, groove: str) -> MidiSong | None:
    """32 bars at 60 bpm, so that seconds are beats."""
    key = rng.integers(12)
    bars: list[str] = []
    while len(bars) < 32:
        chords = [KEYS[(key + _DEGREES[i][0]) % 12] + _DEGREES[i][1] for i in rng.integers(len(_DEGREES), size=4)]
        bars += np.resize(np.repeat(chords, rng.choice((1, 1, 2))), 8).tolist()
    lines = [f"RndSeed {rng.integers(1 << 30)}", f"Use {style}", "Tempo 60", f"Groove {groove}", *bars]
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "song.mma").write_text("\n".join(lines) + "\n")
        subprocess.run(["mma", "song.mma"], cwd=scratch, capture_output=True)
        written = Path(scratch, "song.mid")
        return parse(written.read_bytes()) if written.exists() else None
