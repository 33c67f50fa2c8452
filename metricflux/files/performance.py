"""A performer's file, MIDI or audio, as the stream of input that an agent would have had live."""

import copy
import stat
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ..errors import MetricFluxError, log
from ..music.drum_maps import AS_USUAL, Drums
from ..music.events import Note, Sound
from ..music.piece import in_order
from ..numeric.kernel import Array
from . import audio
from .drum_maps import notes_of
from .rests import Shortened
from .safely import MEGABYTE, naming, open_input, read_bytes
from .smf import MidiSong, parse

MIDI_SUFFIXES = (".mid", ".midi", ".kar", ".rmi", ".smf")
LARGEST_MIDI = 32 * MEGABYTE
_STRETCH_S = 5.0


class Performance:
    """Either a `song` or a `recording`. A file's kind is taken from its first bytes, then from its suffix."""

    def __init__(self, path: Path, drums: Drums = AS_USUAL) -> None:
        self.path = path
        self.song: MidiSong | None = None
        self.recording: audio.Recording | None = None
        self._drums = drums
        with naming(path):
            if not stat.S_ISREG(path.stat().st_mode):
                raise MetricFluxError("it is not a file; give a MIDI or audio file")
            with open_input(path) as file:
                head = file.read(16)
            if not head:
                raise MetricFluxError("the file is empty; export it again")
            if not audio.is_audio(head) and (_is_midi(head) or path.suffix.lower() in MIDI_SUFFIXES):
                self.song = parse(read_bytes(path, LARGEST_MIDI))
        if self.song is None:
            self.recording = audio.Recording(path)
        elif self.song.missing_tracks:
            log.warning("%s: it has one track fewer than its header declares; the rest are read", path)

    @property
    def length_s(self) -> float:
        """A recording's is known only once it has been streamed."""
        return self.song.length_s if self.song else self.recording.length_s if self.recording else 0.0

    def without_long_rests(self) -> tuple["Performance", Callable[[float], float]]:
        """A song with its long rests shortened, and a function from a time in that to the time in this."""
        if not self.song:
            return self, float
        shortened = Shortened(self.song)
        shorter = copy.copy(self)
        shorter.song = shortened.song
        return shorter, shortened.restored

    def track_notes(self) -> list[Array]:
        """For each track of a song: rows of time, pitch, velocity and channel."""
        return notes_of(self.song, self._drums) if self.song else []

    def notes(self) -> Array:
        """Those of all tracks, in order of time."""
        return in_order(np.concatenate(self.track_notes()))

    def stream(self) -> Iterator[tuple[float, list[Note | Sound]]]:
        """Pairs of a time and all that was played since the last one. Audio is read a block at a time."""
        if self.recording:
            done = 0
            rate = self.recording.rate
            for block in self.recording.blocks():
                yield (done + len(block)) / rate, [Sound(done / rate, audio.mono(block), rate)]
                done += len(block)
            return
        notes, done = self.notes(), 0
        for until_s in (*np.arange(_STRETCH_S, self.length_s, _STRETCH_S).tolist(), self.length_s):
            rows = notes[done : np.searchsorted(notes[:, 0], until_s, "right")].tolist()
            done += len(rows)
            yield (
                until_s,
                [Note(time_s, int(pitch), velocity, int(channel)) for time_s, pitch, velocity, channel in rows],
            )

    def share_of(self, time_s: float) -> float:
        """How far through it the stream is."""
        return self.recording.share_read if self.recording else time_s / max(self.length_s, 1e-9)


def _is_midi(head: bytes) -> bool:
    return head.startswith(b"MThd") or head[8:12] == b"RMID"


def performances_in(folder: Path) -> list[Path]:
    """The MIDI and audio files in and below a folder, hidden ones apart."""
    if not folder.is_dir():
        raise MetricFluxError(f"{folder} is not a folder; give the folder that holds the files")
    paths = (path for path in sorted(folder.rglob("*")) if path.is_file() and not path.name.startswith("."))
    return [path for path in paths if path.suffix.lower() in (*MIDI_SUFFIXES, *audio.READ_SUFFIXES)]
