"""The page's chart editor. It names songs, never paths, and a save is refused if the file has changed meanwhile."""

import asyncio
import json
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from aiohttp import web

from ...errors import MetricFluxError
from ...files import chart_editing, charts
from ...files.safely import naming, read_text
from ...files.songs import LARGEST, write_text
from ...library import Library, Needs


class ChartEditor:
    def __init__(self, library: Library, needs: Callable[[], Needs]) -> None:
        self._library = library
        self._needs = needs
        self._saving = threading.Lock()
        self.routes = [("GET", "chart", self._open), ("POST", "chart", self._save)]

    async def _open(self, request: web.Request) -> web.Response:
        return web.json_response(await asyncio.to_thread(self._read, request.query.get("name", "")))

    async def _save(self, request: web.Request) -> web.Response:
        """From {name, base, top, sections}. With `base`, the text that was opened, and `as`, it makes a new chart."""
        try:
            edit = json.loads(await request.read())
            sections = [(number, dict(changes)) for number, changes in edit["sections"]]
            given = str(edit.get("name", "")), str(edit.get("as", "")), str(edit.get("base", "")), dict(edit["top"])
            if not all(isinstance(number, int | None) for number, _ in sections):
                raise TypeError
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            raise MetricFluxError("an edit cannot be read; load the page again") from None
        return web.json_response(await asyncio.to_thread(self._write, *given, sections))

    def _read(self, name: str) -> dict[str, Any]:
        with naming(path := self._library.songs.path(name)):
            text = read_text(path, LARGEST)
            return {"name": path.stem, "base": text, **chart_editing.fields(charts.parse(text, path.stem))}

    def _write(self, name: str, new_name: str, base: str, top: Any, sections: Any) -> dict[str, Any]:
        songs = self._library.songs
        text = chart_editing.edited(base, top, sections, partial(self._library.checked, self._needs()))
        if new_name:
            return self._read(songs.add(new_name, text).stem)
        with self._saving:
            path = songs.path(name)
            if read_text(path, LARGEST) != base:
                raise MetricFluxError(f"{name} has been changed elsewhere; save yours as a copy, or open it again")
            write_text(text, path)
        return self._read(path.stem)
