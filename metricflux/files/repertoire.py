"""Changes to the songs, the set lists and the kept grooves, as the page makes them.

The set lists are the .txt files among the charts. They go on meaning the same songs whatever a song is called. A file
that is deleted is moved to a hidden folder beside it, so nothing is lost.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from ..errors import MetricFluxError, unknown
from . import chart_editing, setlists
from .listings import listing_of
from .safely import naming, only_writer, read_text, replacing, unused
from .setlists import Entry
from .songs import LARGEST, Songs, file_name, write_text

DELETED = ".deleted"


class Deletion(NamedTuple):
    """`lists` has the text that each set list had before the deletion, and after it."""

    path: Path
    moved_to: Path
    lists: dict[Path, tuple[str, str]]


class Repertoire:
    """Its methods may be called from any thread."""

    def __init__(self, songs: Songs) -> None:
        self._songs = songs
        self._lock = threading.RLock()

    def setlists(self) -> dict[str, Path]:
        """By name. They include the list that the agent was given, wherever that is."""
        folder, given = self._songs.folder, self._songs.given_setlist
        paths = {Path(name).stem: folder / name for name in listing_of(folder, (".txt",)).files}
        if given and given.is_file() and given.resolve() not in {path.resolve() for path in paths.values()}:
            paths[f"{given.stem} (given)" if given.stem in paths else given.stem] = given
        return paths

    def setlist_path(self, name: str) -> Path:
        if name not in (paths := self.setlists()):
            raise unknown("set list", name, paths or ["none yet"])
        return paths[name]

    def entries(self, path: Path) -> list[Entry]:
        with self._lock:
            return setlists.entries(_text_of(path), self._songs.finder())

    def new_setlist(self, name: str) -> str:
        with self._lock, only_writer(self._songs.folder):
            path = unused(self._songs.folder / f"{file_name(name)}.txt")
            _write("", path)
        return path.stem

    def edit_setlist(self, name: str, edit: Callable[[str, list[Entry]], str]) -> None:
        """`edit` is given the list's text and its entries, and returns the new text."""
        with self._lock:
            path = self.setlist_path(name)
            _write(edit(_text_of(path), self.entries(path)), path)

    @contextmanager
    def keeping_setlists(self) -> Iterator[dict[str, str]]:
        """Afterwards, each line that no longer means its song is rewritten. Put renamed songs in the dict."""
        with self._lock:
            before = dict(self._readable_lists())
            renamed: dict[str, str] = {}
            yield renamed
            find = self._songs.finder()
            for path, entries in before.items():
                text = _text_of(path)
                if (mended := setlists.with_songs_kept(text, entries, renamed, find)) != text:
                    _write(mended, path)

    def rename_song(self, name: str, title: str) -> str:
        """Change its title and its file's name. Returns its new name."""
        with self.keeping_setlists() as renamed, only_writer(self._songs.folder):
            path = self._songs.path(name)
            new = path.with_stem(file_name(title))
            if self._songs.paths().get(new.stem, path) != path or (new.exists() and not new.samefile(path)):
                raise MetricFluxError(f"there is already a song called {new.stem}; choose another name")
            with naming(path):
                write_text(chart_editing.retitled(read_text(path, LARGEST), title), path)
                path.rename(new)
            renamed[path.stem] = new.stem
        return new.stem

    def delete_song(self, name: str) -> Deletion:
        """It is also taken out of the set lists."""
        with self._lock:
            path = self._songs.path(name)
            lists = {}
            for listed, entries in self._readable_lists():
                if own := [entry for entry in entries if entry.name == path.stem]:
                    text = _text_of(listed)
                    lists[listed] = text, setlists.without(text, own)
            deletion = delete(path)._replace(lists=lists)
            for listed, (_, text) in lists.items():
                _write(text, listed)
        return deletion

    def undo(self, deletion: Deletion) -> None:
        """A set list that has been edited since then gets the song back at its end."""
        with self._lock:
            if os.path.lexists(deletion.path):
                raise MetricFluxError(f"there is a new {deletion.path.name}; rename that one, and undo again")
            with naming(deletion.moved_to):
                deletion.moved_to.rename(deletion.path)
            for path, (before, after) in deletion.lists.items():
                if path.exists():
                    text = _text_of(path)
                    _write(before if text == after else setlists.with_song(text, deletion.path.stem), path)

    def _readable_lists(self) -> Iterator[tuple[Path, list[Entry]]]:
        for path in self.setlists().values():
            with suppress(MetricFluxError):
                yield path, self.entries(path)


def delete(path: Path) -> Deletion:
    with naming(path):
        (path.parent / DELETED).mkdir(exist_ok=True)
        return Deletion(path, path.rename(unused(path.parent / DELETED / path.name)), {})


def _text_of(path: Path) -> str:
    with naming(path):
        return read_text(path, LARGEST)


def _write(text: str, path: Path) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode("utf-8", "replace"))
