"""The page as a plug of the session: news out, and messages in, which are OSC messages written as JSON."""

import math
import re
import secrets
import zlib
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ...actions import needs_of
from ...errors import MetricFluxError, log
from ...files import models
from ...files.kits import Choice
from ...music.events import Beat, Event, Hit, Note, Sound
from ...music.notation import from_strudel
from ...rig import Rig
from ..additions import STRUDEL, additions, forgiving_recipe, read_request
from ..meters import input_level
from ..osc.caller import Caller
from ..osc.messages import dispatch
from ..osc.server import Server, check_stamp
from ..osc.wire import Argument, Message
from ..plug import Plug
from ..session import Throttle
from . import news
from .charts import ChartEditor
from .kit import PageKit
from .microphone import Microphone
from .recordings import Recordings
from .server import Browser, WebServer
from .takes import LastTake

_METERS_EVERY_S = 1 / 15
_LISTS_EVERY_S, _MOST_GROOVES = 2.0, 200  # grooves and songs are listed from the disk, on another thread
_MESSAGES_A_POLL = 50
_FOR_A_RECORDING = ("style", "energy", "density", "kicks", "snares", "hats", "dynamics", "variation", "tightness")


class StagePage(Plug):
    def __init__(self, osc: Server, rig: Rig, kit: Choice, now: Callable[[], float]) -> None:
        self._osc = osc
        self._session = session = osc.session
        self._errors = Throttle(20, 50)
        self._level = 0.0
        self._bar = 0
        self._metered_s = self._listed_s = -math.inf
        self._settings: news.News = {}
        self._lists: dict[str, list[str]] = {"models": models.players(), "grooves": [], "songs": []}
        self._lister = ThreadPoolExecutor(1)
        self._first_set_up: dict[str, list[Any]] = {}
        self._needs = needs_of(session.loop)  # The web server's threads read this, and never the loop.
        self._run = secrets.token_hex(4)
        self._microphone = Microphone(session, bool(rig.audio_in))
        self._recordings = Recordings(lambda: self._for_a_recording(rig.kit))
        session.plugs.append(take := LastTake())
        self._kit = PageKit(kit, session.loop.patch)
        routes = [*ChartEditor(session.library, lambda: self._needs).routes, *take.routes, *self._recordings.routes]
        self._web = WebServer(rig, now, [*routes, *self._kit.routes])
        _announce(self._web, rig.web)

    def _for_a_recording(self, kit: str) -> dict[str, Any]:
        part = self._session.loop.band.part()
        is_usable = part.needs_pulse and part.model.name in self._lists["models"] and part.model.settings["styles"]
        controls = {name: part.controls.by_hand(name) for name in _FOR_A_RECORDING if is_usable}
        return {"model": part.model.name if is_usable else "drums", "kit": kit, "controls": controls}

    def heard(self, item: Note | Sound) -> None:
        self._level = max(self._level, input_level(item))

    def emit(self, event: Event, now_s: float) -> None:
        if isinstance(event, Beat):
            self._bar += event.number == 1
            signature = getattr(event.meter, "name", "")
            self._web.send([{"kind": "beat", "signature": signature, "bar": self._bar, **event._asdict()}])
        else:
            self._web.send([{"kind": "hit", **event._asdict()}])

    def changed(self, state: str) -> None:
        self._bar *= state != "stopped"

    def cancel(self) -> None:
        self._web.send([{"kind": "cancel"}])

    def close(self) -> None:
        self._web.close()
        self._recordings.close()
        self._kit.close()
        self._lister.shutdown(wait=False)

    def poll(self, now_s: float) -> None:
        self._first_set_up = self._first_set_up or news.set_up(self._session)
        self._needs = needs_of(self._session.loop)
        for _ in range(min(len(self._web.inbox), _MESSAGES_A_POLL)):
            self._receive(*self._web.inbox.popleft())
        if self._web.asks:
            self._answer(*self._web.asks.popleft())
        if self._web.browsers and now_s > self._metered_s + _METERS_EVERY_S:
            self._metered_s = now_s
            self._web.send([news.meters(self._session.loop.status(), self._level), *self._changes(now_s)])
            self._level *= 0.75
            if (patch := self._session.loop.patch) != self._kit.patch:
                self._kit.patch = patch
                self._web.send([{"kind": "kit"}])

    def _answer(self, query: dict[str, str], answer: Future[Any]) -> None:
        """One bar for Strudel. Another site's page is told nothing of the user's grooves."""

        def send(number: int, hits: list[Hit]) -> None:
            found = additions(recipe, number, hits, STRUDEL)
            added, own = ([(float(h.place), h.word, h.velocity**1.4, h.pitch) for h in each] for each in found[:2])
            bar = {"steps": recipe.meter.bar_steps, "added": added, "own": own}
            answer.set_result(bar | {"moved": found.moved, "muted": found.muted, "remarks": remarks + mistakes})

        bar = query.pop("bar", "0")
        texts = {name: from_strudel(value) if name in ("pin", "toward") else value for name, value in query.items()}
        try:
            given, remarks = read_request(texts.pop("pin", ""), texts, lambda _, value: value)
            recipe, mistakes = forgiving_recipe(self._session.loop, given)
            self._session.requests.ask(recipe, 1, int(bar) if re.fullmatch(r"-?[0-9]{1,12}", bar) else math.nan, send)
        except MetricFluxError as error:
            answer.set_result({"error": str(error)})

    def _receive(self, browser: Browser, content: Any, arrived_s: float) -> None:
        if content is None:
            self._web.send([news.controls()], browser)
            self._settings = {}
            return
        caller = _PageCaller(self._session, self._osc.clients, arrived_s, False, self._web, browser, self._errors)

        def act() -> None:
            if isinstance(content, bytes):
                return self._microphone.hear(browser, content, arrived_s)
            message = _message(content)
            if message.stamp is not None:
                check_stamp(message.address, message.stamp - arrived_s)
                caller.time_s = message.stamp
                caller.stamped = True
            dispatch(caller, message)

        caller.attempt(act)

    def _changes(self, now_s: float) -> list[news.News]:
        """The settings, if they differ from those last sent, whoever changed them.

        A page keeps `changes`, and sends them back to another `run` that began from the same `basis`.
        """
        if now_s > self._listed_s + _LISTS_EVERY_S:
            self._listed_s = now_s
            self._lister.submit(self._list)
        settings = news.settings(self._session) | self._lists
        if settings == self._settings:
            return []
        self._settings, first, now = settings, self._first_set_up, news.set_up(self._session)
        changes = {key: message for key, message in now.items() if message != first.get(key)}
        changes |= {key: ["/mf/remove", key] for key in first if key not in now and first[key][0] == "/mf/add"}
        return [settings | {"run": self._run, "basis": zlib.crc32(repr(first).encode()), "changes": changes}]

    def _list(self) -> None:
        with suppress(MetricFluxError):
            grooves = self._session.library.grooves.paths(_MOST_GROOVES)
            songs = self._session.library.songs.paths()
            self._lists = self._lists | {"grooves": list(grooves), "songs": list(songs)}


@dataclass
class _PageCaller(Caller):
    web: WebServer
    browser: Browser
    errors: Throttle

    def address(self, port: float) -> tuple[str, int]:
        raise MetricFluxError("the page has no OSC port; send that message over OSC")

    def reply(self, address: str, *arguments: Argument, port: float | None = None) -> None:
        self.web.send([{"kind": "reply", "address": address, "arguments": arguments}], self.browser)

    def refuse(self, text: str, bug: Exception | None = None) -> None:
        self.session.complain(f"from the page: {text}", bug)
        if self.errors.allows(self.session.now_s):
            self.web.send([{"kind": "error", "text": text[:400]}], self.browser)


def _message(content: Any) -> Message:
    """From {"send": [address, arguments...], "at": seconds}, where `at` is optional and on the session's clock."""
    parts, stamp = (content.get("send"), content.get("at")) if isinstance(content, dict) else (None, None)
    is_plain = isinstance(parts, list) and all(isinstance(part, int | float | str) for part in parts)
    if not (is_plain and parts and str(parts[0]).startswith("/mf/") and isinstance(stamp, int | float | None)):
        raise MetricFluxError('a message cannot be read; expected one such as {"send": ["/mf/set", "density", 0.5]}')
    return Message(parts[0], parts[1:], stamp)


def _announce(web: WebServer, port: int) -> None:
    links = web.guard.links(port)
    for link in links:
        log.info("the stage page is at %s", link)
    if web.guard.needs_secret:
        for line in _qr_code(links[0]):
            log.info("%s", line)


def _qr_code(link: str) -> list[str]:
    """Light blocks on the terminal's dark ground, two rows to a line. Phones read it either way round."""
    import segno

    rows = [list(row) for row in segno.make(link, error="L", micro=False).matrix_iter(border=2)]
    pairs = zip(rows[::2], [*rows[1::2], [1] * len(rows)], strict=False)
    return ["".join("█▄▀ "[top + 2 * bottom] for top, bottom in zip(*pair, strict=True)) for pair in pairs]
