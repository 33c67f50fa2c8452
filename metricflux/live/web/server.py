"""The page's web server. It has a thread of its own, and meets the music's thread only through two queues."""

import asyncio
import contextlib
import json
import threading
from collections import deque
from collections.abc import Awaitable, Callable, Iterable
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from aiohttp import WSMsgType, web

from ...errors import MetricFluxError
from ...files.songs import LARGEST
from ...rig import Rig
from ..osc.clients import MOST_CLIENTS
from ..osc.wire import LARGEST_PACKET
from .guard import FOR_GUESTS, Guard
from .refusals import described

_PAGE = Path(__file__).with_name("page")
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_TYPES[".mp4"] = "video/mp4"
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; media-src 'self' blob:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
    ),
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_MOST_UNSENT = 256  # a browser this far behind is dropped, and will reconnect
_MOST_UNREAD = 2000
_MOST_ASKS, _ASK_S = 64, 10.0
_BURST = 20  # messages read from one browser between short pauses, which keep a flood from taking the interpreter
_HEARTBEAT_S = 5.0
Handler = Callable[[web.Request], Awaitable[Any]]
Route = tuple[str, str, Handler]  # a method, and a path under the guard's prefix


async def fields_of(request: web.Request, **kinds: type) -> dict[str, Any]:
    """These fields of a request's JSON, each checked for its kind. One that is missing is empty."""
    try:
        given = json.loads(await request.read())
        fields = {name: given.get(name, kind()) for name, kind in kinds.items()}
        if all(isinstance(fields[name], kind) for name, kind in kinds.items()):
            return fields
    except (ValueError, AttributeError, RecursionError):
        pass
    raise MetricFluxError("a request cannot be read; load the page again")


class Browser:
    """One open page."""

    def __init__(self, abort: Callable[[], None]) -> None:
        self.unsent: asyncio.Queue[str] = asyncio.Queue(_MOST_UNSENT)
        self._abort = abort

    def offer(self, text: str) -> None:
        try:
            self.unsent.put_nowait(text)
        except asyncio.QueueFull:
            self._abort()


class WebServer:
    """`inbox` has each message with its browser and when it arrived. A browser's first is None; sound is bytes.

    `asks` has each request for a pattern, with where to put the answer.
    """

    def __init__(self, rig: Rig, now: Callable[[], float], routes: Iterable[Route]) -> None:
        host, port = rig.host, rig.web
        self.guard = Guard(host, rig.allow_origin)
        self.asks: deque[tuple[dict[str, str], Future[Any]]] = deque(maxlen=_MOST_ASKS)
        self.inbox: deque[tuple[Browser, Any, float]] = deque(maxlen=_MOST_UNREAD)
        self.browsers: set[Browser] = set()
        self._now = now
        self._files = {path.name: path.read_bytes() for path in _PAGE.iterdir() if path.suffix in _TYPES}
        self._loop = asyncio.new_event_loop()
        app = web.Application(middlewares=[self._guarded], client_max_size=2 * LARGEST)
        app.on_response_prepare.append(_add_headers)
        for method, path, handler in routes:
            app.router.add_route(method, self.guard.prefix + path, handler)
        app.router.add_get(self.guard.prefix + "socket", self._socket)
        app.router.add_get(self.guard.prefix + "pattern", self._pattern)
        app.router.add_get(self.guard.prefix + "{name:[^/]*}", self._file)
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.1)
        self._loop.run_until_complete(self._runner.setup())
        try:
            self._loop.run_until_complete(web.TCPSite(self._runner, host, port).start())
        except OSError as error:
            self._loop.close()
            cause = error.strerror or error
            raise MetricFluxError(
                f"cannot serve the page on {host}:{port} ({cause}); give --web another port"
            ) from None
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def send(self, news: list[dict[str, Any]], browser: Browser | None = None) -> None:
        """To one browser, or to all. This never waits."""
        if self.browsers:
            self._loop.call_soon_threadsafe(self._distribute, news, browser)

    def close(self) -> None:
        with contextlib.suppress(TimeoutError):
            asyncio.run_coroutine_threadsafe(self._runner.cleanup(), self._loop).result(2)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join(2)

    def _distribute(self, news: list[dict[str, Any]], browser: Browser | None) -> None:
        text = json.dumps(news)
        for each in [browser] if browser else list(self.browsers):
            each.offer(text)

    @web.middleware
    async def _guarded(self, request: web.Request, handler: Handler) -> Any:
        origin, is_for_guests = (
            request.headers.get("Origin"),
            request.path.removeprefix(self.guard.prefix) in FOR_GUESTS,
        )
        if is_for_guests and request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin"):
            origin = origin or "unnamed"  # another site's image or script, which names no origin
        if refusal := self.guard.refusal(request.path, request.headers.get("Host", ""), origin):
            return web.Response(status=403, text=refusal)
        if not (origin and is_for_guests):
            try:
                return await handler(request)
            except (MetricFluxError, OSError) as error:
                return web.json_response(described(error), status=400)
        response = web.Response() if request.method == "OPTIONS" else await handler(request)
        response.headers.update({"Access-Control-Allow-Origin": origin, "Access-Control-Allow-Private-Network": "true"})
        return response

    async def _pattern(self, request: web.Request) -> web.Response:
        answer: Future[Any] = Future()
        self.asks.append((dict(request.query), answer))
        try:
            content = await asyncio.wait_for(asyncio.shield(asyncio.wrap_future(answer)), _ASK_S)
        except TimeoutError:
            content = {"error": "too many patterns are being asked for; ask less often"}
        return web.json_response(content, status=400 if "error" in content else 200)

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info["name"] or "index.html"
        if name not in self._files:
            raise web.HTTPNotFound
        return web.Response(body=self._files[name], content_type=_TYPES[Path(name).suffix])

    async def _socket(self, request: web.Request) -> web.StreamResponse:
        if len(self.browsers) >= MOST_CLIENTS:
            return web.Response(status=503, text=f"{MOST_CLIENTS} pages are open, which is the limit; close one.")
        socket = web.WebSocketResponse(max_msg_size=LARGEST_PACKET, heartbeat=_HEARTBEAT_S, compress=False)
        await socket.prepare(request)
        browser = Browser(request.transport.abort if request.transport else lambda: None)
        self.browsers.add(browser)
        self.inbox.append((browser, None, self._now()))
        writer = asyncio.create_task(_write(socket, browser))
        try:
            await self._read(socket, browser)
        finally:
            self.browsers.discard(browser)
            writer.cancel()
        return socket

    async def _read(self, socket: web.WebSocketResponse, browser: Browser) -> None:
        count = 0
        async for message in socket:
            now_s, count = self._now(), count + 1
            try:
                content = json.loads(message.data) if message.type is WSMsgType.TEXT else message.data
            except (ValueError, RecursionError):
                content = {}
            if isinstance(content, dict) and isinstance(content.get("ping"), int | float):
                browser.offer(json.dumps([{"kind": "pong", "sent": content["ping"], "now": now_s}]))
            else:
                self.inbox.append((browser, content if isinstance(content, dict | bytes) else {}, now_s))
            if count % _BURST == 0:
                await asyncio.sleep(0.004)


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


async def _write(socket: web.WebSocketResponse, browser: Browser) -> None:
    with contextlib.suppress(ConnectionError):
        while True:
            await socket.send_str(await browser.unsent.get())
