"""The recording view's requests. Each that needs the drummer is a job, and jobs take turns."""

import asyncio
import re
import shutil
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from aiohttp import web

from ....errors import MetricFluxError
from ....files.chart_typing import one_line
from ....files.places import user_recordings
from ....files.safely import MEGABYTE
from ....files.songs import Songs, file_name
from ..refusals import Cancelled, ChangedElsewhere
from ..server import Route, fields_of
from ..shelves import Shelves
from ..takes import LastTake
from .desk import FILES, Equipment, View
from .process import Job, Process
from .store import DOWNLOADS, LARGEST, LONGEST_S, MOST_STORED, SOUND, Recording, Store

T = TypeVar("T")
_MOST_JOBS = 8
_LONGEST_NAME = 80


class Studio:
    """A page names each job itself, with `?job=`, so that it can ask how far the job is and can cancel it."""

    def __init__(self, equipment: Callable[[], Equipment], songs: Songs, shelves: Shelves, take: LastTake) -> None:
        self._songs = songs
        self._shelves = shelves
        self._take = take
        self._store = Store(user_recordings())
        self._process = Process(equipment)
        self._turns = ThreadPoolExecutor(1)
        self._jobs: dict[str, Job] = {}
        self._has_rendered = False
        self.routes: list[Route] = [
            ("GET", "recordings", self._list),
            ("POST", "recordings", self._receive),
            ("POST", "recordings/get-ready", self._get_ready),
            ("POST", "recordings/last-take", self._receive_the_take),
            ("POST", "recordings/{key}/open", self._open),
            ("POST", "recordings/{key}/edit", self._edit),
            ("POST", "recordings/{key}/render", self._render),
            ("POST", "recordings/{key}/song", self._save_as_a_song),
            ("POST", "recordings/{key}/delete", self._delete),
            ("GET", "recordings/{key}/{what}", self._file),
            ("GET", "jobs/{job}", self._progress),
            ("POST", "jobs/{job}/cancel", self._cancel),
        ]

    def close(self) -> None:
        for job in list(self._jobs.values()):
            job.is_cancelled = True
        self._process.end()
        self._turns.shutdown()
        if self._has_rendered:
            self._store.clear_downloads()

    # Jobs.

    async def _in_turn(self, request: web.Request, work: Callable[[Job], T]) -> T:
        name = request.query.get("job", "")
        if len(self._jobs) >= _MOST_JOBS or name in self._jobs:
            raise MetricFluxError("other work on recordings is waiting; try again in a moment")
        job = self._jobs[name] = Job()

        def run() -> T:
            job.is_running = True
            try:
                job.tell("", 0.0)
                return work(job)
            except MetricFluxError as error:
                raise Cancelled("cancelled") if job.is_cancelled else error from None
            finally:
                job.is_running = False

        try:
            return await asyncio.wrap_future(self._turns.submit(run))
        finally:
            del self._jobs[name]

    async def _progress(self, request: web.Request) -> web.Response:
        """A preview is handed over once."""
        if not (job := self._jobs.get(request.match_info["job"])):
            return web.json_response({})
        if preview := job.preview:
            job.preview = None
        return web.json_response({"doing": job.doing, "share": job.share, "preview": preview})

    async def _cancel(self, request: web.Request) -> web.Response:
        """Answers whether there was such a job."""
        if job := self._jobs.get(request.match_info["job"]):
            job.is_cancelled = True
            if job.is_running:
                self._process.end()
        return web.json_response(job is not None)

    # New recordings.

    async def _receive(self, request: web.Request) -> web.Response:
        too_large = f"the file is over {LARGEST // MEGABYTE} MB; compress it, or use metricflux accompany"
        if (request.content_length or 0) > LARGEST:
            raise MetricFluxError(too_large)
        name = request.query.get("name", "")
        suffix = match[0] if (match := re.search(r"\.[A-Za-z0-9]{1,5}$", name)) else ""
        folder = await asyncio.to_thread(self._store.begin, request.content_length or LARGEST)
        try:
            with (folder / f"source{suffix}").open("wb") as file:
                async for chunk in request.content.iter_chunked(1 << 18):
                    if file.tell() + len(chunk) > LARGEST:
                        raise MetricFluxError(too_large)
                    await asyncio.to_thread(file.write, chunk)
            return await self._begin(request, folder, name.removesuffix(suffix))
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise

    async def _receive_the_take(self, request: web.Request) -> web.Response:
        folder = await asyncio.to_thread(self._store.begin, 0)
        try:
            await asyncio.to_thread(self._take.write_performer, folder)
            return await self._begin(request, folder, request.query.get("name", ""))
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise

    async def _begin(self, request: web.Request, folder: Path, name: str) -> web.Response:
        name = one_line(name)[:_LONGEST_NAME] or "recording"

        def work(job: Job) -> View:
            try:
                version, view = self._process.call(job, "begin", folder, name)
            except MetricFluxError as error:
                raise MetricFluxError(re.sub(rf"^{re.escape(str(folder))}\S*: ", "", str(error))) from None
            return self._kept(folder.name, Recording(name, [version]), view)

        return web.json_response(await self._in_turn(request, work))

    # Stored recordings.

    async def _list(self, _: web.Request) -> web.Response:
        limits = {"bytes": LARGEST, "stored": MOST_STORED, "seconds": LONGEST_S}
        return web.json_response({"recordings": await asyncio.to_thread(self._store.listing), "limits": limits})

    async def _get_ready(self, request: web.Request) -> web.Response:
        await self._in_turn(request, lambda job: self._process.call(job, "get_ready"))
        return web.json_response({})

    async def _open(self, request: web.Request) -> web.Response:
        key = request.match_info["key"]

        def work(job: Job) -> View:
            recording = self._store.read(key)
            return _described(key, recording, self._view(job, key, recording))

        return web.json_response(await self._in_turn(request, work))

    async def _edit(self, request: web.Request) -> web.Response:
        key = request.match_info["key"]
        given = await fields_of(request, revision=int, change=dict, heard_ms=int)
        change = given["change"]

        def work(job: Job) -> View:
            recording = self._as_seen(key, given["revision"])
            if change.get("step") in (-1, 1):
                recording = recording.stepped(int(change["step"]))
                return self._kept(key, recording, self._view(job, key, recording))
            before = recording.versions[recording.at]
            heard_s = min(max(given["heard_ms"], 0), 1000 * LONGEST_S) / 1000
            version, view = self._process.call(job, "edit", self._store.folder_of(key), before, change, heard_s)
            return self._kept(key, recording if version == before else recording.with_version(version), view)

        return web.json_response(await self._in_turn(request, work))

    async def _render(self, request: web.Request) -> web.Response:
        key = request.match_info["key"]
        given = await fields_of(request, revision=int, what=str)
        if given["what"] not in FILES:
            raise web.HTTPNotFound

        def work(job: Job) -> None:
            recording = self._as_seen(key, given["revision"])
            self._store.clear_downloads()
            self._has_rendered = True
            folder = self._store.folder_of(key)
            self._process.call(job, "render", folder, recording.versions[recording.at], given["what"])

        await self._in_turn(request, work)
        return web.json_response({"suffix": Path(FILES[given["what"]]).suffix})

    async def _file(self, request: web.Request) -> web.StreamResponse:
        folder = self._store.folder_of(request.match_info["key"])
        paths = {"sound": folder / SOUND} | {what: folder / DOWNLOADS / name for what, name in FILES.items()}
        if request.match_info["what"] not in paths:
            raise web.HTTPNotFound
        return web.FileResponse(paths[request.match_info["what"]])

    async def _save_as_a_song(self, request: web.Request) -> web.Response:
        given = await fields_of(request, revision=int)

        def work(_: Job) -> str:
            recording = self._as_seen(request.match_info["key"], given["revision"])
            with self._shelves.repertoire.keeping_setlists():
                return self._songs.add(file_name(recording.name), recording.versions[recording.at].chart).stem

        name = await self._in_turn(request, work)
        self._shelves.look_again()
        return web.json_response({"name": name})

    async def _delete(self, request: web.Request) -> web.Response:
        await self._in_turn(request, lambda _: self._store.delete(request.match_info["key"]))
        return web.json_response({})

    def _as_seen(self, key: str, revision: int) -> Recording:
        recording = self._store.read(key)
        if recording.revision != revision:
            raise ChangedElsewhere("it has been changed on another page, so that was not done; look, and try again")
        return recording

    def _view(self, job: Job, key: str, recording: Recording) -> View:
        return self._process.call(job, "view", self._store.folder_of(key), recording.versions[recording.at])

    def _kept(self, key: str, recording: Recording, view: View) -> View:
        self._store.write(key, recording)
        return _described(key, recording, view)


def _described(key: str, recording: Recording, view: View) -> dict[str, Any]:
    history = {"canUndo": recording.at > 0, "canRedo": recording.at < len(recording.versions) - 1}
    return view | history | {"key": key, "name": recording.name, "revision": recording.revision}
