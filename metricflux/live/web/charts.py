"""The page's chart editor. It names songs, never paths, and a save is refused if the file has changed meanwhile."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any

from aiohttp import web

from ...errors import MetricFluxError
from ...files import chart_editing, charts
from ...files.safely import naming, read_text
from ...files.songs import LARGEST, file_name, write_text
from ...library import Library, Needs
from .refusals import described
from .server import Route, fields_of
from .shelves import Shelves


class ChartEditor:
    def __init__(self, library: Library, shelves: Shelves, needs: Callable[[], Needs]) -> None:
        self._library = library
        self._shelves = shelves
        self._needs = needs
        self.routes: list[Route] = [("GET", "chart", self._open), ("POST", "chart", self._save)]

    async def _open(self, request: web.Request) -> web.Response:
        return web.json_response(await asyncio.to_thread(self._read, request.query.get("name", "")))

    async def _save(self, request: web.Request) -> web.Response:
        """`base` is the text that was opened. The edit is either a new `text`, or changes to `top` and `sections`.

        With `as` it makes a new chart. A refusal says which `field` is at fault, if one is.
        """
        edit = await fields_of(request, name=str, base=str, text=str, top=dict, sections=list, **{"as": str})
        try:
            sections = [(number, dict(changes)) for number, changes in edit["sections"]]
            if not all(isinstance(number, int | None) for number, _ in sections):
                raise TypeError
        except (ValueError, TypeError):
            raise MetricFluxError("an edit cannot be read; load the page again") from None
        return web.json_response(await asyncio.to_thread(self._write, edit, sections))

    def _read(self, name: str) -> dict[str, Any]:
        """A chart that cannot be read comes as text, with its `fault`, so that it can be mended."""
        with naming(path := self._library.songs.path(name)):
            text = read_text(path, LARGEST)
        try:
            return {"name": path.stem, "base": text, **chart_editing.fields(charts.parse(text, path.stem))}
        except MetricFluxError as error:
            return {"name": path.stem, "base": text, "fault": str(error), "line": described(error).get("line")}

    def _write(self, edit: dict[str, Any], sections: list[Any]) -> dict[str, Any]:
        songs = self._library.songs
        check = partial(self._library.checked, self._needs())
        if text := edit["text"]:
            charts.parse(text, "song", check)
        else:
            text = chart_editing.edited_in_a_form(edit["base"], edit["top"], sections, check)
        with self._shelves.repertoire.keeping_setlists():
            if edit["as"]:
                path = songs.add(file_name(edit["as"]), text)
            else:
                path = songs.path(edit["name"])
                if read_text(path, LARGEST) != edit["base"]:
                    raise MetricFluxError("it has been changed elsewhere; save yours as a copy, or open it again")
                write_text(text, path)
        self._shelves.look_again()
        return self._read(path.stem)
