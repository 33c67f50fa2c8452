"""The kit that the page plays, as samples. The drum machine's are rendered by pyo again whenever a knob moves."""

import asyncio
import io
import zlib
from concurrent.futures import ThreadPoolExecutor

import soundfile
from aiohttp import web

from ...files.kits import Choice
from ...music.patch import BUILT_IN_KITS, Patch
from ...sound.kit import Kit, Sample

_RATE = 44100


class PageKit:
    """The music's thread sets `patch`, and the web server's threads read it."""

    def __init__(self, choice: Choice, patch: Patch) -> None:
        self.patch = patch
        self._kit = Kit(_RATE, choice)
        self._renderer = ThreadPoolExecutor(1)
        if not self._kit.is_machine(patch):
            self._kit.prepare()
        self.routes = [("GET", "kit", self._list), ("GET", r"kit/{note:\d{1,3}}/{number:\d{1,4}}", self._sample)]

    @property
    def is_machine(self) -> bool:
        return self._kit.is_machine(self.patch)

    def close(self) -> None:
        self._renderer.shutdown(cancel_futures=True)

    def _patch_for(self, request: web.Request) -> Patch:
        """The recording view names the built-in kit that it wants. Otherwise the kit is as it is live."""
        return Patch(kit) if (kit := request.query.get("kit")) in BUILT_IN_KITS and kit else self.patch

    async def _list(self, request: web.Request) -> web.Response:
        """Each layer ends with a version, which changes when its sound does."""
        patch = self._patch_for(request)
        layers = {
            note: [[*sample[:4], zlib.crc32(sample.setting.encode())] for sample in samples]
            for note, samples in self._kit.samples_for(patch).items()
        }
        return web.json_response({"gain": patch.gain, "layers": layers})

    async def _sample(self, request: web.Request) -> web.Response:
        note, number = int(request.match_info["note"]), int(request.match_info["number"])
        samples = self._kit.samples_for(self._patch_for(request)).get(note, [])
        if number >= len(samples):
            raise web.HTTPNotFound
        wave = await asyncio.wrap_future(self._renderer.submit(_wave_of, samples[number]))
        return web.Response(body=wave, content_type="audio/wav")


def _wave_of(sample: Sample) -> bytes:
    wave = io.BytesIO()
    soundfile.write(wave, sample.frames(), _RATE, "FLOAT", format="WAV")
    return wave.getvalue()
