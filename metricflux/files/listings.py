"""What folders hold, remembered until they change, so that a name is found at once among thousands of files."""

import os
import time
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from .places import folded

_SECOND_NS = 10**9
_TICK_NS = 20_000_000
_COARSE_TICK_NS = 2 * _SECOND_NS  # FAT, on memory sticks, keeps times to the even second.
_remembered: dict[tuple[Path, tuple[str, ...]], tuple[object, "Listing"]] = {}


class Listing:
    """The sorted names in a folder, without hidden ones. `links` are those of its `folders` that are symbolic links."""

    def __init__(self, folder: Path, suffixes: tuple[str, ...]) -> None:
        self.folder = folder
        self.files: list[str] = []
        self.folders: list[str] = []
        self.links: set[str] = set()
        with suppress(OSError, ValueError), os.scandir(folder) as entries:
            for entry in entries:
                if not entry.name.startswith("."):
                    self._add(entry, suffixes)
        self.files.sort()
        self.folders.sort()

    def _add(self, entry: os.DirEntry[str], suffixes: tuple[str, ...]) -> None:
        try:
            is_folder = entry.is_dir()
        except OSError:  # It is a link that leads round in a circle.
            return
        if is_folder:
            self.folders.append(entry.name)
            if entry.is_symlink():
                self.links.add(entry.name)
        elif entry.name.lower().endswith(suffixes):
            self.files.append(entry.name)

    @cached_property
    def _by_stem(self) -> dict[str, list[str]]:
        names: dict[str, list[str]] = {}
        for name in self.files:
            names.setdefault(folded(name.rpartition(".")[0]), []).append(name)
        return names

    def called(self, key: str) -> list[Path]:
        """The files whose `folded` name is this, with or without its suffix."""
        whole = [name for name in self._by_stem.get(key.rpartition(".")[0].strip(), ()) if folded(name) == key]
        return [self.folder / name for name in (*self._by_stem.get(key, ()), *whole)]


def listing_of(folder: Path, suffixes: tuple[str, ...]) -> Listing:
    """With only the files that have these suffixes. A folder that cannot be read is empty."""
    try:
        status = folder.stat()
    except (OSError, ValueError):
        return Listing(folder, suffixes)
    tick_ns = _TICK_NS if status.st_mtime_ns % _SECOND_NS else _COARSE_TICK_NS
    if abs(time.time_ns() - status.st_mtime_ns) < tick_ns:  # Another change within this tick would not show.
        return Listing(folder, suffixes)
    stamp = status.st_ino, status.st_mtime_ns, status.st_ctime_ns
    known = _remembered.get((folder, suffixes))
    if not known or known[0] != stamp:
        known = _remembered[folder, suffixes] = stamp, Listing(folder, suffixes)
    return known[1]
