"""Kept grooves: a folder of plain MIDI drum loops, each called by the name of its file."""

import re
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from ..errors import MetricFluxError, unknown
from ..music.drum_maps import GENERAL_MIDI, DrumMap, Drums
from ..music.events import DRUM_CHANNEL, Beat, Hit
from ..music.piece import CHANNEL, PITCH, START, Piece, paired
from ..music.voices import NOTES, VOICE_OF_PLAYED
from .drum_maps import notes_of
from .listings import Listing, listing_of
from .midi import MidiTake
from .places import NAME, folded, user_grooves
from .safely import MEGABYTE, naming, only_writer, read_bytes, replacing, unused
from .smf import parse

_LARGEST = MEGABYTE
_SUFFIXES = (".mid", ".midi")
_MOST_BARS = 64
_MOST_LISTED = 5000
_MOST_FOLDERS = 5000
_MARK = b"kept by metricflux "
_UNSIGNED = _MARK + b"00000000"
_STYLE = re.compile(_MARK + rb"\w{8} in the style ([^;]{1,256});")


class Grooves:
    """Names are only ever looked up here, never followed as paths, so they may come from the network."""

    def __init__(self, folder: Path | str = "", drum_map: DrumMap = GENERAL_MIDI) -> None:
        self.folder = Path(folder).expanduser() if folder else user_grooves()
        self._drum_map = drum_map

    def paths(self, most: int = _MOST_LISTED) -> dict[str, Path]:
        """By name, which is the path within the folder, without its suffix. The top folder's come first."""
        files = ((prefix, listing, name) for prefix, listing in self._listings() for name in listing.files)
        return {
            prefix + name.rpartition(".")[0]: listing.folder / name for prefix, listing, name in islice(files, most)
        }

    def _listings(self) -> Iterator[tuple[str, Listing]]:
        """Each folder, with what the names of its grooves begin with."""
        waiting = [("", self.folder)]
        for _ in range(_MOST_FOLDERS):
            if not waiting:
                return
            prefix, folder = waiting.pop()
            listing = listing_of(folder, _SUFFIXES)
            yield prefix, listing
            below = (name for name in reversed(listing.folders) if name not in listing.links)
            waiting += [(f"{prefix}{name}/", folder / name) for name in below]

    def find(self, name: str) -> Path | None:
        """Each part of the name is looked for in its folder's listing. A file's own name will do if unique."""
        *parents, last = name.replace("\\", "/").split("/")
        listing = listing_of(self.folder, _SUFFIXES)
        for parent in map(folded, parents):
            inner = next((folder for folder in listing.folders if folded(folder) == parent), None)
            if not inner:
                return None
            listing = listing_of(listing.folder / inner, _SUFFIXES)
        key = folded(last)
        if alike := listing.called(key):
            return min(alike, key=lambda path: path.stem != last)
        below = [] if parents else [path for _, listing in self._listings() for path in listing.called(key)]
        return below[0] if len(below) == 1 else None

    def write(self, name: str, events: list[Hit | Beat], seconds: float, style: str = "") -> Path:
        """A groove kept earlier under this name moves to the first free NAME-2. Any other file is left alone."""
        if not NAME.fullmatch(name):
            raise MetricFluxError(f"a groove cannot be called {name[:40]!r}; expected letters, digits, spaces, - or _")
        midi = MidiTake(_UNSIGNED + (f" in the style {style};".encode() if style else b""))
        for event in events:
            midi.add(event)
        data = _signed(midi.encode(seconds))
        with only_writer(self.folder):
            found = self.find(name)
            path = found if found and found.parent == self.folder else self.folder / f"{name}.mid"
            with naming(path):
                earlier = read_bytes(path, _LARGEST) if path.exists() or path.is_symlink() else None
            if earlier is not None and not _is_ours(earlier):
                raise MetricFluxError(f"{path} is a file of your own, and is left as it is; keep under another name")
            if earlier is not None and earlier != data:
                with replacing(unused(path)) as scratch:
                    scratch.write_bytes(earlier)
            with replacing(path) as scratch:
                scratch.write_bytes(data)
        return path

    def read(self, name: str) -> Piece:
        """Its drums, in whole bars by its own tempo map."""
        if not (path := self.find(name)):
            raise unknown("groove", name, self.paths(200) or [f"none yet, in {self.folder}"])
        with naming(path):
            song = parse(data := read_bytes(path, _LARGEST))
            notes = paired(notes_of(song, Drums(False, GENERAL_MIDI if _MARK in data else self._drum_map, True)))
            notes = notes[(notes[:, CHANNEL] == DRUM_CHANNEL) & np.isin(notes[:, PITCH], list(VOICE_OF_PLAYED))]
            if not len(notes):
                raise MetricFluxError("it is not a drum loop; expected drum notes on channel 10, or give drum_map")
            if len(song.grid) < 2 or not 2 <= song.meters[0] <= 7:
                raise MetricFluxError("it has no bars of 2 to 7 beats; export it as type 0 or 1, in such a metre")
            early_s = (song.grid[1, 0] - song.grid[0, 0]) / 8
            downbeats = np.flatnonzero(song.grid[:, 1] == 1)
            first, last = np.searchsorted(song.grid[downbeats, 0], notes[[0, -1], START] + early_s, "right")
            closing = notes[notes[:, START] > song.grid[downbeats[last - 1], 0] - early_s]
            is_on_the_line = closing[-1, START] < song.grid[downbeats[last - 1], 0] + 2 * early_s
            if last > first and is_on_the_line and np.isin(closing[:, PITCH], NOTES["crash"]).any():  # a closing crash
                notes, last = notes[: -len(closing)], last - 1
            if last >= len(downbeats) or last - first >= _MOST_BARS:
                raise MetricFluxError(f"it is too long for a loop; cut it to {_MOST_BARS} bars or fewer")
            beats = song.grid[downbeats[first - 1] : downbeats[last] + 1]
            style = named[1].decode(errors="replace") if (named := _STYLE.search(data)) else ""
            return Piece(notes, beats, name, style, unit=song.meters[downbeats[first - 1]].unit)


def _signed(data: bytes) -> bytes:
    return data.replace(_UNSIGNED, _MARK + b"%08x" % zlib.crc32(data), 1)


def _is_ours(data: bytes) -> bool:
    """Whether `write` made it, and nothing has changed it since."""
    at = data.find(_MARK)
    return at >= 0 and _signed(data[:at] + _UNSIGNED + data[at + len(_UNSIGNED) :]) == data
