"""Kept grooves: a folder of plain MIDI drum loops, each called by the name of its file."""

import zlib
from pathlib import Path

import numpy as np

from ..errors import MetricFluxError, unknown
from ..music.events import DRUM_CHANNEL, PEDAL, Beat, Hit
from ..music.piece import CHANNEL, PITCH, START, Piece, paired
from ..music.voices import DRUM_OF_NOTE, KICK
from ..numeric.kernel import Array
from .midi import MidiTake
from .places import NAME, user_grooves
from .safely import MEGABYTE, naming, read_bytes, replacing, unused
from .smf import parse

_LARGEST = MEGABYTE
_MOST_BARS = 64
_MARK = b"kept by metricflux "
_UNSIGNED = _MARK + b"00000000"


class Grooves:
    """Names are only ever looked up here, never followed as paths, so they may come from the network."""

    def __init__(self, folder: Path | str = "") -> None:
        self.folder = Path(folder).expanduser() if folder else user_grooves()

    def paths(self) -> dict[str, Path]:
        with naming(self.folder):
            files = sorted(self.folder.iterdir()) if self.folder.exists() else []
        return {p.stem: p for p in files if p.suffix.lower() in (".mid", ".midi") and NAME.fullmatch(p.stem)}

    def find(self, name: str) -> Path | None:
        return self.paths().get(name)

    def write(self, name: str, events: list[Hit | Beat], seconds: float) -> Path:
        """A groove kept earlier under this name moves to the first free NAME-2. Any other file is left alone."""
        if not NAME.fullmatch(name):
            raise MetricFluxError(f"a groove cannot be called {name[:40]!r}; expected letters, digits, spaces, - or _")
        midi = MidiTake(_UNSIGNED)
        for event in events:
            midi.add(event)
        data = midi.encode(seconds)
        path = self.paths().get(name, self.folder / f"{name}.mid")
        with naming(path):
            earlier = read_bytes(path, _LARGEST) if path.exists() or path.is_symlink() else None
        if earlier is not None and not _is_ours(earlier):
            raise MetricFluxError(f"{path} is a file of your own, and is left as it is; keep under another name")
        with replacing(path) as scratch:
            scratch.write_bytes(_signed(data))
            if earlier not in (None, _signed(data)):
                path.rename(unused(path))
        return path

    def read(self, name: str) -> Piece:
        """Its drums, in whole bars by its own tempo map."""
        if name not in (paths := self.paths()):
            raise unknown("groove", name, paths or [f"none yet, in {self.folder}"])
        with naming(paths[name]):
            song = parse(read_bytes(paths[name], _LARGEST))
            notes = _drums(paired(track.notes() for track in song.tracks))
            if len(song.grid) < 2 or not 2 <= song.meters[0] <= 7:
                raise MetricFluxError("it has no bars of 2 to 7 beats; export it as type 0 or 1, in such a metre")
            early_s = (song.grid[1, 0] - song.grid[0, 0]) / 8
            downbeats = np.flatnonzero(song.grid[:, 1] == 1)
            first, last = np.searchsorted(song.grid[downbeats, 0], notes[[0, -1], START] + early_s, "right")
            if last >= len(downbeats) or last - first >= _MOST_BARS:
                raise MetricFluxError(f"it is too long for a loop; cut it to {_MOST_BARS} bars or fewer")
            beats = song.grid[downbeats[first - 1] : downbeats[last] + 1]
            return Piece(notes, beats, name, unit=song.meters[downbeats[first - 1]].unit)


def _signed(data: bytes) -> bytes:
    return data.replace(_UNSIGNED, _MARK + b"%08x" % zlib.crc32(data), 1)


def _is_ours(data: bytes) -> bool:
    """Whether `write` made it, and nothing has changed it since."""
    at = data.find(_MARK)
    return at >= 0 and _signed(data[:at] + _UNSIGNED + data[at + len(_UNSIGNED) :]) == data


def _drums(notes: Array) -> Array:
    """Those on channel 10. Many loops are exported on channel 1, known by a kick and drums struck together."""
    notes = notes[notes[:, PITCH] != PEDAL]
    voices = np.array([DRUM_OF_NOTE.get(int(pitch), -1) for pitch in notes[:, PITCH]])
    drums = (notes[:, CHANNEL] == DRUM_CHANNEL) & (voices >= 0)
    if not drums.any() and len(set(voices)) > 2 and np.mean(voices >= 0) > 0.9 and np.any(voices == KICK):
        drums = (voices >= 0) & (np.mean(np.diff(notes[:, START]) < 0.03) > 0.1)
    if not drums.any():
        raise MetricFluxError("it is not a drum loop; expected General MIDI drum notes, best on channel 10")
    notes[:, CHANNEL] = DRUM_CHANNEL
    return notes[drums]
