"""The page as a plug of the session: news out, and messages in, which are OSC messages written as JSON."""

import math
import re
import secrets
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from ...actions import needs_of
from ...errors import MetricFluxError, log
from ...files import models
from ...files.kits import Choice
from ...music.events import Beat, Event, Hit, Note, Sound
from ...music.notation import from_strudel
from ...playing.part import takes_written_styles
from ...rig import Rig
from ...takes.learning import judges_of
from ...timing.presence import Activity
from ..additions import STRUDEL, additions, forgiving_recipe, read_request
from ..meters import input_level
from ..osc.caller import Caller
from ..osc.messages import dispatch
from ..osc.server import Server, check_stamp
from ..osc.wire import Argument, Message
from ..plug import Plug
from ..session import Session, Throttle
from . import news
from .charts import ChartEditor
from .devices import Devices
from .kit import PageKit
from .server import Browser, WebServer
from .set_up import SetUpKeeper
from .shelves import Shelves
from .studio.desk import Equipment
from .studio.routes import Studio
from .takes import LastTake

_METERS_EVERY_S = 1 / 15
_MESSAGES_A_POLL = 50


class StagePage(Plug):
    def __init__(self, osc: Server, rig: Rig, kit: Choice, now: Callable[[], float]) -> None:
        self._osc = osc
        self._session = session = osc.session
        self._errors = Throttle(20, 50)
        self._level = 0.0
        self._bar = 0
        self._song = ""
        self._metered_s = -math.inf
        self._told: dict[str, news.News] = {}  # The news of each kind that the pages last had.
        self._models = models.players()
        self._devices = Devices(session, bool(rig.audio_in))
        self._shelves = Shelves(session)
        self._needs = needs_of(session.loop)  # The web server's threads read this, and never the loop.
        take = LastTake()
        self._studio = Studio(_equipment_of(session, rig), session.library.songs, self._shelves, take)
        self._kit = PageKit(kit, session.loop.patch)
        editor = ChartEditor(session.library, self._shelves, lambda: self._needs)
        routes = [*editor.routes, *self._shelves.routes, *take.routes, *self._studio.routes, *self._kit.routes]
        self._web = WebServer(rig, now, routes)
        keeper = SetUpKeeper(session, rig, self._shelves, self._devices)
        self._greeting = news.controls() | {"run": secrets.token_hex(4), "hasRestored": keeper.has_restored}
        session.plugs += [take, keeper]
        _announce(self._web, rig.web)

    def heard(self, item: Note | Sound) -> None:
        self._level = max(self._level, input_level(item))

    def emit(self, event: Event, now_s: float) -> None:
        if isinstance(event, Beat):
            self._count_bars(event)
            signature = getattr(event.meter, "name", "")
            self._web.send([{"kind": "beat", "signature": signature, "bar": self._bar, **event._asdict()}])
        else:
            self._web.send([{"kind": "hit", **event._asdict()}])

    def _count_bars(self, beat: Beat) -> None:
        """Bars are counted from the drums' entrance, and afresh in each song. 0 is no bar."""
        loop = self._session.loop
        has_left = loop.timekeeper.follows_the_performer and loop.listener.presence.activity is Activity.GONE
        is_silent = loop.state == "listening" or loop.timekeeper.is_counting_in or has_left
        song = self._session.value("song")
        if is_silent or song != self._song:
            self._bar = 0
        self._song = song
        if beat.number == 1 and not is_silent:
            self._bar += 1

    def changed(self, state: str) -> None:
        if state == "stopped":
            self._bar = 0

    def cancel(self) -> None:
        self._web.send([{"kind": "cancel"}])

    def close(self) -> None:
        self._web.close()
        self._studio.close()
        self._kit.close()
        self._shelves.close()

    def poll(self, now_s: float) -> None:
        self._needs = needs_of(self._session.loop)
        for _ in range(min(len(self._web.inbox), _MESSAGES_A_POLL)):
            self._receive(*self._web.inbox.popleft())
        self._shelves.poll(now_s)
        try:
            self._devices.poll(self._web.browsers)
        except MetricFluxError as error:
            self._web.send([{"kind": "error", "text": str(error), "type": type(error).__name__}])
        if self._web.asks:
            self._answer(*self._web.asks.popleft())
        if self._web.browsers and now_s > self._metered_s + _METERS_EVERY_S:
            self._metered_s = now_s
            meters = news.meters(self._session.loop, self._level, self._devices.is_getting_ready)
            self._web.send([meters, *self._changes()])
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
            self._web.send([self._greeting], browser)
            self._told = {}
            return
        caller = _PageCaller(self._session, self._osc.clients, arrived_s, False, self._web, browser, self._errors)

        def act() -> None:
            if isinstance(content, bytes):
                return self._devices.hear(browser, content, arrived_s)
            if isinstance(content.get("microphone"), bool):
                return self._devices.switch_microphone(browser, content["microphone"])
            if isinstance(content.get("lead"), int | float):
                return self._devices.need_lead(browser, content["lead"])
            message = _message(content)
            if message.address == "/mf/sync":
                if message.arguments == ["follow"]:
                    return self._devices.follow()
                self._devices.keep_time()
            if message.stamp is not None:
                check_stamp(message.address, message.stamp - arrived_s)
                caller.time_s = message.stamp
                caller.stamped = True
            dispatch(caller, message)

        caller.attempt(act)

    def _changes(self) -> list[news.News]:
        """The settings and the shelves, if they differ from those last sent, whoever changed them."""
        settings = news.settings(self._session, self._kit.is_machine) | {"models": self._models}
        now = {"settings": settings, "shelves": {"kind": "shelves", **self._shelves.listing}}
        changes = [each for kind, each in now.items() if each != self._told.get(kind)]
        self._told = now
        return changes


@dataclass
class _PageCaller(Caller):
    web: WebServer
    browser: Browser
    errors: Throttle

    def address(self, port: float) -> tuple[str, int]:
        raise MetricFluxError("the page has no OSC port; send that message over OSC")

    def reply(self, address: str, *arguments: Argument, port: float | None = None) -> None:
        self.web.send([{"kind": "reply", "address": address, "arguments": arguments}], self.browser)

    def refuse(self, refusal: str | MetricFluxError, bug: Exception | None = None) -> None:
        self.session.complain(f"from the page: {refusal}", bug)
        if self.errors.allows(self.session.now_s):
            self.web.send([{"kind": "error", "text": str(refusal)[:400], "type": type(refusal).__name__}], self.browser)


def _equipment_of(session: Session, rig: Rig) -> Callable[[], Equipment]:
    """The models are loaded later, on another thread. The usual drummer stands in for any other player."""
    loop = session.loop
    first = loop.band.part().model

    def load() -> Equipment:
        player = first if takes_written_styles(first) else models.load("drums")
        return Equipment(player, loop.load_ear(), judges_of(loop).arranger, rig.kit, session.library.drum_map)

    return load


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
