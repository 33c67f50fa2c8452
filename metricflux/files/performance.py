"""A performer's file, MIDI or audio, as the stream of input that an agent would have had live."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..errors import MetricFluxError
from ..music.events import Note, Sound
from . import audio
from .safely import MEGABYTE, naming, read_bytes
from .smf import Song, parse

MIDI_SUFFIXES = (".mid", ".midi", ".kar", ".rmi", ".smf")
LARGEST_MIDI = 32 * MEGABYTE
_STRETCH_S = 5.0


class Performance:
    """`song` is the MIDI, or None for audio. A file's kind is taken from its first bytes, then from its suffix."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.song: Song | None = None
        with naming(path):
            with path.open("rb") as file:
                head = file.read(16)
            if not head:
                raise MetricFluxError("the file is empty; export it again")
            if audio.is_audio(head) or not (_is_midi(head) or path.suffix.lower() in MIDI_SUFFIXES):
                self.rate, self.channels, self.length_s = audio.describe(path)
            else:
                self.song = song = parse(read_bytes(path, LARGEST_MIDI))
                self.length_s = song.length_s

    def stream(self) -> Iterator[tuple[float, list[Note | Sound]]]:
        """Pairs of a time and all that was played since the last one. Audio is read a block at a time."""
        if self.song is None:
            done = 0
            for block in audio.blocks(self.path):
                sound, done = Sound(done / self.rate, audio.mono(block), self.rate), done + len(block)
                yield done / self.rate, [sound]
            return
        notes, done = self.song.notes(), 0
        for until_s in (*np.arange(_STRETCH_S, self.length_s, _STRETCH_S).tolist(), self.length_s):
            rows = notes[done : np.searchsorted(notes[:, 0], until_s, "right")].tolist()
            done += len(rows)
            yield (
                until_s,
                [Note(time_s, int(pitch), velocity, int(channel)) for time_s, pitch, velocity, channel in rows],
            )


def _is_midi(head: bytes) -> bool:
    return head.startswith(b"MThd") or head[8:12] == b"RMID"


def performances_in(folder: Path) -> list[Path]:
    """The MIDI and audio files in and below a folder, hidden ones apart."""
    if not folder.is_dir():
        raise MetricFluxError(f"{folder} is not a folder; give the folder that holds the files")
    paths = (path for path in sorted(folder.rglob("*")) if path.is_file() and not path.name.startswith("."))
    return [path for path in paths if path.suffix.lower() in (*MIDI_SUFFIXES, *audio.SUFFIXES)]
