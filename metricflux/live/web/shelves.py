"""The songs, set lists and grooves as the page shows and changes them, away from the music's thread."""

import asyncio
import math
import secrets
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

from aiohttp import web

from ...actions import ACTIONS
from ...errors import MetricFluxError, unknown
from ...files import repertoire, setlists
from ...files.repertoire import Deletion, Repertoire
from ...files.setlists import Entry
from ..session import Session
from .server import Route, fields_of

_LIST_EVERY_S, _MOST_GROOVES, _MOST_SETLISTS = 1.0, 200, 100
Listing = dict[str, Any]


class Shelves:
    """`setlist` is the name of the set list in use, if any. The conductor is given its songs whenever they change."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._library = session.library
        self.repertoire = Repertoire(session.library.songs)
        given = session.library.songs.given_setlist
        paths = self.repertoire.setlists()
        self.setlist = next((name for name, path in paths.items() if given and path.resolve() == given.resolve()), "")
        self._thread = ThreadPoolExecutor(1)  # Changes and listings take turns on it.
        self._coming: Future[Listing] | None = None
        self._listed_s = -math.inf
        self._deletions: dict[str, Deletion] = {}
        self._song_playing = ""
        self._moved: deque[tuple[str, str]] = deque()  # Each song's old name, and its new one or "none".
        self.listing = self._list()
        self._changes: dict[str, Callable[..., Any]] = {
            "choose": self._choose,
            "new-setlist": self._new_setlist,
            "rename-song": self._rename_song,
            "delete": self._delete,
            "undo": self._undo,
            "add": self._add,
            "remove": self._remove,
            "swap": self._swap,
        }
        self.routes: list[Route] = [("POST", "shelves/{change}", self._change)]

    def close(self) -> None:
        self._thread.shutdown()

    # On the music's thread.

    def poll(self, now_s: float) -> None:
        session = self._session
        song = session.loop.conductor.song
        self._song_playing = song.chart.name if song and session.loop.state != "stopped" else ""
        while self._moved:
            old, new = self._moved.popleft()
            if song and song.chart.name == old:
                session.worker.in_turn(partial(session.attempt, ACTIONS["song"], session.call(now_s), new))
        if self._coming and self._coming.done():
            coming, self._coming = self._coming, None
            self._take(coming.result())
        elif not self._coming and now_s > self._listed_s + _LIST_EVERY_S:
            self._listed_s = now_s
            self._coming = self._thread.submit(self._list)

    def choose_now(self, name: str) -> None:
        """Only for use before the music starts, since it reads the disk."""
        self._choose(name)
        self._take(self._list())

    def place_song(self, number: int) -> None:
        """Find the loaded song in the set list. If it is there twice, the place nearest to `number` is taken."""
        conductor = self._session.loop.conductor
        name = self._session.value("song")
        places = [place for place, listed in enumerate(conductor.set_list.names, 1) if listed == name]
        conductor.set_list.move_to(name, min(places, key=lambda place: abs(place - number), default=0))

    def _take(self, listing: Listing) -> None:
        self.listing = listing
        conductor = self._session.loop.conductor
        names = [name for name, _ in listing["entries"] if name]
        if names != conductor.set_list.names and not listing["fault"]:
            number = conductor.set_list.number
            conductor.use_set_list(names)
            self.place_song(number)

    # On the web server's thread.

    async def _change(self, request: web.Request) -> web.Response:
        if (change := request.match_info["change"]) not in self._changes:
            raise web.HTTPNotFound
        given = await fields_of(request, arguments=list)
        try:
            result = await asyncio.wrap_future(self._thread.submit(self._changes[change], *given["arguments"]))
        except (TypeError, AttributeError):
            raise MetricFluxError("a change cannot be read; load the page again") from None
        finally:
            self.look_again()
        return web.json_response(result)

    def look_again(self) -> None:
        self._listed_s = -math.inf

    # On its own thread.

    def _list(self) -> Listing:
        """An entry of the set list is its song's name, or None if there is no such song, and its line."""
        listing: Listing = {"songs": {}, "grooves": [], "entries": [], "fault": "", "setlist": self.setlist}
        listing["setlists"] = list(self.repertoire.setlists())[:_MOST_SETLISTS]
        with suppress(MetricFluxError):
            listing["grooves"] = list(self._library.grooves.paths(_MOST_GROOVES))
        try:
            listing["songs"] = self._library.songs.titles()
            if self.setlist:
                entries = self.repertoire.entries(self.repertoire.setlist_path(self.setlist))
                listing["entries"] = [[entry.name, entry.text] for entry in entries]
        except MetricFluxError as error:
            listing["fault"] = str(error)
        return listing

    def _choose(self, name: str) -> None:
        if name:
            self.repertoire.entries(self.repertoire.setlist_path(name))
        self.setlist = name

    def _new_setlist(self, name: str) -> None:
        self.setlist = self.repertoire.new_setlist(name)

    def _rename_song(self, name: str, title: str) -> str:
        self._check_is_not_playing(name)
        new = self.repertoire.rename_song(name, title)
        self._moved.append((name, new))
        return new

    def _delete(self, kind: str, name: str) -> str:
        """Returns what to give to `undo`."""
        if kind == "song":
            self._check_is_not_playing(name)
            deletion = self.repertoire.delete_song(name)
            self._moved.append((name, "none"))
        elif kind == "setlist":
            deletion = repertoire.delete(self.repertoire.setlist_path(name))
            self.setlist = "" if name == self.setlist else self.setlist
        elif path := self._library.grooves.find(name):
            deletion = repertoire.delete(path)
        else:
            raise unknown("groove", name, self._library.grooves.paths(_MOST_GROOVES))
        self._deletions[key := secrets.token_hex(8)] = deletion
        return key

    def _undo(self, key: str) -> None:
        if not (deletion := self._deletions.get(key)):
            raise MetricFluxError(f"that can no longer be undone here; the file is in the folder {repertoire.DELETED}")
        self.repertoire.undo(deletion)
        del self._deletions[key]
        if deletion.path.suffix.lower() == ".txt":
            self.setlist = self.setlist or deletion.path.stem

    def _check_is_not_playing(self, name: str) -> None:
        if name == self._song_playing:
            raise MetricFluxError("that song is playing; stop it first")

    def _add(self, setlist: str, song: str) -> None:
        name = self._library.songs.path(song).stem
        self.repertoire.edit_setlist(setlist, lambda text, _: setlists.with_song(text, name))

    def _remove(self, setlist: str, seen: list[Any]) -> None:
        self.repertoire.edit_setlist(setlist, lambda text, entries: setlists.without(text, [_entry(entries, *seen)]))

    def _swap(self, setlist: str, first: list[Any], second: list[Any]) -> None:
        def swap(text: str, entries: list[Entry]) -> str:
            return setlists.swapped(text, _entry(entries, *first), _entry(entries, *second))

        self.repertoire.edit_setlist(setlist, swap)


def _entry(entries: list[Entry], place: int, text: str) -> Entry:
    """The entry that the page saw at this place."""
    if not (0 <= place < len(entries) and entries[place].text == text):
        raise MetricFluxError("the set list has just been changed; look at it, and try again")
    return entries[place]
