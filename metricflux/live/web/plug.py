"""The page as a plug of the session: news out, and messages in, which are OSC messages written as JSON."""

import math
import re
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from ...errors import MetricFluxError, log
from ...files import models
from ...files.code import SOUNDS, sound_of
from ...music.controls import CONTROLS, Control
from ...music.events import Event, Hit, Note, Sound
from ...music.notation import from_strudel
from ...music.voices import KEYS
from ...offline.patterns import recipe_of
from ..meters import input_level, resonance
from ..osc.caller import Caller
from ..osc.messages import dispatch
from ..osc.server import Server, check_stamp
from ..osc.wire import Argument, Message
from ..plug import Plug
from ..session import Throttle
from .server import Browser, WebServer

_METERS_EVERY_S = 1 / 15
_LISTS_EVERY_S = 2.0  # models and grooves are listed from the disk
_MESSAGES_A_POLL = 50


class StagePage(Plug):
    def __init__(self, osc: Server, web: WebServer) -> None:
        self._osc = osc
        self._session = osc.session
        self._web = web
        self._errors = Throttle(20, 50)
        self._level = 0.0
        self._metered_s = self._listed_s = -math.inf
        self._settings: dict[str, Any] = {}
        self._lists: dict[str, list[str]] = {}
        self._models = models.players()

    def heard(self, item: Note | Sound) -> None:
        self._level = max(self._level, input_level(item))

    def emit(self, event: Event, now_s: float) -> None:
        if self._web.browsers:
            meter = getattr(getattr(event, "meter", None), "name", "")
            self._web.send(
                [{"kind": "hit" if isinstance(event, Hit) else "beat", "signature": meter, **event._asdict()}]
            )

    def cancel(self) -> None:
        self._web.send([{"kind": "cancel"}])

    def close(self) -> None:
        self._web.close()

    def poll(self, now_s: float) -> None:
        for _ in range(min(len(self._web.inbox), _MESSAGES_A_POLL)):
            self._receive(*self._web.inbox.popleft())
        if self._web.asks:
            self._answer(*self._web.asks.popleft())
        if self._web.browsers and now_s > self._metered_s + _METERS_EVERY_S:
            self._metered_s = now_s
            self._web.send([self._meters(), *self._changes(now_s)])

    def _answer(self, query: dict[str, str], answer: Future[Any]) -> None:
        """One bar for Strudel. Another site's page is told nothing of the user's grooves."""

        def send(_: int, hits: list[Hit]) -> None:
            each = [
                (hit.position / recipe.meter, SOUNDS[sound_of(hit)][1], hit.velocity**1.4, hit.note, hit.voice)
                for hit in hits
            ]
            answer.set_result({"steps": recipe.meter.bar_steps, "hits": each})

        bar = query.pop("bar", "0")
        given = {name: from_strudel(value) if name in ("pin", "toward") else value for name, value in query.items()}
        try:
            recipe = recipe_of(self._session.loop, given, may_load=False)
            self._session.requests.ask(recipe, 1, int(bar) if re.fullmatch(r"-?[0-9]{1,12}", bar) else math.nan, send)
        except MetricFluxError as error:
            answer.set_result({"error": str(error)})

    def _receive(self, browser: Browser, content: Any, arrived_s: float) -> None:
        if content is None:
            self._web.send([{"kind": "controls", "controls": list(map(_described, CONTROLS.values()))}], browser)
            self._settings = {}
            return
        caller = _PageCaller(self._session, self._osc.clients, arrived_s, False, self._web, browser, self._errors)

        def act() -> None:
            message = _message(content)
            if message.stamp is not None:
                check_stamp(message.address, message.stamp - arrived_s)
                caller.time_s = message.stamp
                caller.stamped = True
            dispatch(caller, message)

        caller.attempt(act)

    def _meters(self) -> dict[str, Any]:
        loop = self._session.loop
        level = self._level
        self._level *= 0.75
        confidence = loop.pulse.span.aim.confidence if loop.pulse.span else 0.0
        bank = [[round(z.real, 2), round(z.imag, 2)] for z in resonance(loop).astype(complex).tolist()]
        return {"kind": "meters", "state": loop.state, "confidence": confidence, "level": level, "oscillators": bank}

    def _changes(self, now_s: float) -> list[dict[str, Any]]:
        """The settings, if they differ from those last sent, whoever changed them."""
        loop = self._session.loop
        if now_s > self._listed_s + _LISTS_EVERY_S:
            self._listed_s = now_s
            self._lists = {"models": self._models, "grooves": list(self._session.grooves.paths())}
        players = [
            {
                "name": name if part is not loop.part() else "",
                "model": part.model.name,
                "styles": list(part.model.settings["styles"]),
                "values": {
                    c.name: getattr(part.controls if c.own else loop.controls, c.name) for c in CONTROLS.values()
                },
            }
            for name, part in loop.parts.items()
        ]
        automatic = [name for name, control in CONTROLS.items() if control.follows and loop.controls.is_automatic(name)]
        settings = {"kind": "settings", "players": players, "automatic": automatic, **self._lists}
        if settings == self._settings:
            return []
        self._settings = settings
        return [settings]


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


def _described(control: Control) -> dict[str, Any]:
    names = ("name", "about", "low", "high", "whole", "own", "follows", "default")
    return {name: getattr(control, name) for name in names} | {
        "words": KEYS if control.name == "key" else control.words
    }


def announce(web: WebServer, port: int) -> None:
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
