"""A recording that is dropped on the page gets drums, from a process of its own that gives way to the music."""

import asyncio
import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from aiohttp import web

from ...errors import MetricFluxError
from ...files import models
from ...files.safely import MEGABYTE
from ...files.styles import Styles
from ...loop import Loop
from ...takes import ahead, progress

LARGEST = 200 * MEGABYTE
_RESULTS = "drums.wav", "drums.mid"


class Recordings:
    """One at a time. `settings` gives the model, the kit and the controls. Only the last result is kept."""

    def __init__(self, settings: Callable[[], dict[str, Any]]) -> None:
        self._settings = settings
        self._folder: Path | None = None
        self._job = ""
        self._process: subprocess.Popen[bytes] | None = None
        self._is_receiving = False
        self.routes = [
            ("POST", "recording", self._receive),
            ("GET", "recording/{job}", self._progress),
            ("GET", "recording/{job}/{result}", self._result),
        ]

    def close(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)

    async def _receive(self, request: web.Request) -> web.Response:
        if self._is_receiving or (self._process and self._process.poll() is None):
            raise MetricFluxError("another recording is being given drums; wait for it to finish")
        if not 0 < (request.content_length or 0) <= LARGEST:
            raise MetricFluxError(f"the file is empty, or over {LARGEST // MEGABYTE} MB; use metricflux accompany")
        self.close()
        self._folder = folder = Path(tempfile.mkdtemp(prefix="metricflux-"))
        self._job, self._process, self._is_receiving = secrets.token_hex(8), None, True
        suffix = re.search(r"\.[A-Za-z0-9]{1,5}$", request.query.get("name", ""))
        source = folder / f"recording{suffix[0] if suffix else ''}"
        try:
            with source.open("wb") as file:
                size = 0
                async for chunk in request.content.iter_chunked(1 << 16):
                    if (size := size + len(chunk)) > LARGEST:  # it was sent compressed
                        raise MetricFluxError(f"the file is over {LARGEST // MEGABYTE} MB; use metricflux accompany")
                    file.write(chunk)
                    await asyncio.sleep(0.001)
            script = f"import os; hasattr(os, 'nice') and os.nice(19); import {__name__} as m; m.work()"
            with (folder / "progress").open("wb") as news:
                self._process = subprocess.Popen(
                    [sys.executable, "-c", script, source, json.dumps(self._settings())],
                    stdout=news,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                    creationflags=getattr(subprocess, "IDLE_PRIORITY_CLASS", 0),
                )
        finally:
            self._is_receiving = False
        return web.json_response({"job": self._job})

    def _folder_of(self, request: web.Request) -> Path:
        if request.match_info["job"] != self._job or not self._folder:
            raise MetricFluxError("that recording has made way for a newer one; drop it again")
        return self._folder

    async def _progress(self, request: web.Request) -> web.Response:
        folder, has_ended = self._folder_of(request), not self._process or self._process.poll() is not None
        news = {"doing": "Starting", "share": 0}
        with suppress(OSError, IndexError):
            news = json.loads((folder / "progress").read_text().split("\n")[-2])
        if has_ended and "doing" in news:
            news = {"error": "it could not be given drums; try metricflux accompany, which says more"}
        return web.json_response(news)

    async def _result(self, request: web.Request) -> web.StreamResponse:
        if request.match_info["result"] not in _RESULTS:
            raise web.HTTPNotFound
        return web.FileResponse(self._folder_of(request) / request.match_info["result"])


def work() -> None:
    """The other process. Each line that it prints is news for the page."""
    source, settings = Path(sys.argv[1]), json.loads(sys.argv[2])
    last: list[object] = []

    def tell(doing: str, share: float) -> None:
        if last != (now := [doing.partition(" ")[0], round(share, 2)]):
            last[:] = now
            print(json.dumps({"doing": now[0], "share": now[1]}), flush=True)

    try:
        player = models.load(settings["model"], "player")
        loop = Loop(player, partial(models.load, "default"), partial(models.load, "arranger"), Styles())
        for name, value in {"sync": "follow", **settings["controls"]}.items():
            loop.band.set(name, value)
        with progress.told(tell):
            if not (take := ahead.accompany(loop, source)).hits:
                raise MetricFluxError("no beat was found in it; give it four bars or more of music")
            for name in _RESULTS:
                take.save(source.with_name(name), kit=settings["kit"])
        print(json.dumps({"done": True}))
    except MetricFluxError as error:
        print(json.dumps({"error": str(error).removeprefix(f"{source}: ")}))
