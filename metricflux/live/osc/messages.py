"""What each incoming OSC message does.

A handler checks its arguments at once, so that a mistake is reported at once, and does its work `when` the message's
stamp comes. Names are only ever looked up in tables: nothing here takes a path or a host from the network.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ...actions import ACTIONS, FRAMES_TO_DECIDE, Action, remark_if_shared
from ...errors import MetricFluxError, log, unknown
from ...files import models
from ...files.code import SAMPLE_VELOCITY
from ...music.controls import AUTO, CONTROLS, find, random_seed
from ...music.events import BARE_ONSET, PEDAL, Hit, Note
from ...music.notation import note_of_word
from ...numeric.model import Model
from ...takes import patterns
from ...version import __version__
from . import tidal
from .caller import Caller
from .wire import Argument, Message

Work = Callable[..., None]
# Max and Pd split the text of these at its spaces.
_TEXTS = ("pin", "toward", *(name for name, action in ACTIONS.items() if action.takes_text))
# These tell of what is happening, so they never wait behind a message that is waiting for a file.
_URGENT = ("/mf/note", "/mf/onset", "/mf/pedal", "/mf/clock", "/mf/quarters", "/mf/alive", "/mf/ping", "/dirt/play")


@dataclass(frozen=True)
class Handler:
    """`usage` names the arguments: [optional], :s for text, :* for either. With `own` it may name a player."""

    work: Work
    usage: str
    own: bool


HANDLERS: dict[str, Handler] = {}
# What a server sends. Answering these would start an endless exchange with another server, or with an echo.
OUTGOING = ("hit", "beat", "error", "pong", "value", "connected", "state", "bar", "section", "signal")


def _handles(address: str, usage: str = "", own: bool = False) -> Callable[[Work], Work]:
    return lambda work: HANDLERS.setdefault(address, Handler(work, usage, own)).work


def dispatch(caller: Caller, message: Message) -> None:
    if message.address in _URGENT:
        _handle(caller, message)
    else:
        caller.in_turn(partial(_handle, caller, message))()


def _handle(caller: Caller, message: Message) -> None:
    address, arguments, *_ = message
    parts = address.split("/")
    player = None
    if parts[1] == "mf" and parts[-1] in OUTGOING:
        return
    if len(parts) == 4 and (handler := HANDLERS.get(f"/{parts[1]}/{parts[3]}")) and handler.own:
        player = parts[2]
        if not caller.stamped:  # otherwise it may have been added by then
            caller.session.loop.band.part(player)
    elif not (handler := HANDLERS.get(address)):
        raise unknown("address", address, HANDLERS)
    if arguments == ["bang"] and handler.usage.startswith("["):  # Max's word for no arguments
        arguments = []
    named = parts[-1] == "set"
    if (arguments[0] if named and arguments else parts[-1]) in _TEXTS and len(arguments) > 1 + named:
        arguments = [*arguments[:named], _joined(arguments[named:])]
    if not handler.usage.endswith("..."):
        _check(address, handler.usage, arguments)
    handler.work(caller, *([player] if handler.own else []), *arguments)


def _joined(words: list[Argument]) -> str:
    """Max and Pd split text at its spaces."""
    return " ".join(f"{word:g}" if isinstance(word, float) else str(word) for word in words)


def _check(address: str, usage: str, arguments: list[Argument]) -> None:
    wanted = usage.split()
    fits = sum(not name.startswith("[") for name in wanted) <= len(arguments) <= len(wanted)
    for name, value in zip(wanted, arguments, strict=False):
        if isinstance(value, str):
            fits &= ":" in name
        else:
            fits &= ":s" not in name and (":*" in name or math.isfinite(value))
    if not fits:
        got = " ".join(f"{value:g}" if isinstance(value, float) else repr(value) for value in arguments[:8])[:80]
        shown = usage.replace(":s", "").replace(":*", "")
        raise MetricFluxError(f"{address} got {got or 'nothing'}; expected {shown or 'no arguments'}")


@_handles("/mf/ping", "[port]")
def _ping(caller: Caller, port: float | None = None) -> None:
    caller.reply("/mf/pong", __version__, port=port)


@_handles("/mf/connect", "port [delivery:s]")
def _connect(caller: Caller, port: float, delivery: str = "bundle") -> None:
    caller.clients.connect(caller.address(port), delivery, caller.session.now_s)


@_handles("/mf/disconnect", "port [delivery:s]")
def _disconnect(caller: Caller, port: float, delivery: str = "") -> None:
    caller.clients.disconnect(caller.address(port), delivery)


@_handles("/mf/set", "name:s value:*", own=True)
def _set(caller: Caller, player: str | None, name: str, value: Argument) -> None:
    """/mf/set density 0.7"""
    control = find(name)
    if remark := remark_if_shared(name, player):
        caller.refuse(remark)
    if name in _TEXTS:  # Reading a long pattern is slow.
        library = caller.session.library
        caller.call().after(lambda: library.resolved(name, control.read(value)), partial(_apply, caller, player, name))
    elif name == "style" and (styles := caller.session.loop.styles):  # Its file may be new, or have been edited.
        style = control.read(value)
        caller.call().after(partial(styles.load, style), lambda _: _apply(caller, player, name, style))
    else:
        _apply(caller, player, name, control.read(value))


def _apply(caller: Caller, player: str | None, name: str, value: Any) -> None:
    if name == "seed" and value == "random":
        value = random_seed()
        log.info("the seed is %d", value)
        caller.reply("/mf/value", "seed", value)
    action = caller.in_turn(partial(caller.session.loop.band.set, name, value, player))
    if (name, value) == ("sync", "follow"):
        action = partial(caller.once_compiled, action)
    caller.in_good_time(action, FRAMES_TO_DECIDE if name in _TEXTS else 2)
    if name == "bpm" and value != AUTO:  # a host that is letting go of the clock may set the tempo first
        caller.session.at(caller.time_s + 0.3, partial(_check_tempo_is_ours, caller))


def _check_tempo_is_ours(caller: Caller) -> None:
    if caller.session.loop.controls.sync == "clock" and caller.session.loop.timekeeper.span:
        caller.refuse("bpm has no effect while the host's clock sets the tempo; change that clock, or sync")


@_handles("/mf/get", "[name:s]", own=True)
def _get(caller: Caller, player: str | None, name: str | None = None) -> None:
    for each in [name] if name else ["model", *CONTROLS]:
        caller.reply(f"/mf/{player}/value" if player else "/mf/value", each, caller.session.value(each, player))


@_handles("/mf/model", "name:s", own=True)
def _model(caller: Caller, player: str | None, name: str) -> None:
    loop = caller.session.loop

    def swap(model: Model) -> None:
        caller.when(lambda: caller.once_compiled(lambda: loop.swap(model, player)), 0.5 + loop.controls.lead)

    caller.call().after(partial(models.load_named, name, "player"), swap)


@_handles("/mf/signals", "port rate", own=True)
def _signals(caller: Caller, player: str | None, port: float, rate: float) -> None:
    """/mf/signals 57120 30"""
    caller.clients.signals.subscribe(caller.address(port), player, rate)


@_handles("/mf/pattern", "key text bars start [name value]...")
def _pattern(caller: Caller, *arguments: Argument) -> None:
    """/mf/pattern verse "bd(3,8)" 4 0 style funk"""
    numbers = [not isinstance(word, str) for word in arguments]
    ends = (i for i in range(3, len(arguments) + 1) if all(numbers[i - 2 : i]) and (len(arguments) - i) % 2 == 0)
    if not (end := next((i for i in ends if not any(numbers[i::2])), 0)):
        raise MetricFluxError(
            f"/mf/pattern got {_joined([*arguments])[:60] or 'nothing'}; expected key text bars start"
        )
    key, *text, bars, start = arguments[:end]
    given = dict(zip(map(str, arguments[end::2]), arguments[end + 1 :: 2], strict=True))
    session = caller.session
    typos: list[str] = []
    caller = replace(caller, repeats=True)  # A host asks again for every bar, and is told of a mistake once.

    def read() -> dict[str, Any]:
        texts = {name: given[name] for name in ("pin", "toward") if name in given}
        try:
            pin = patterns.pin_of(_joined(text), typos.append)
        except MetricFluxError as error:
            raise MetricFluxError(f"in {_joined(text)[:60]!r}, {error}") from None
        return {"pin": pin} | {name: session.library.resolved(name, find(name).read(texts[name])) for name in texts}

    def ask(patterns_read: dict[str, Any]) -> None:
        recipe = patterns.recipe_of(session.loop, given | patterns_read)
        for typo in typos:
            caller.refuse(typo)

        def answer(bar: int, hits: list[Hit]) -> None:
            each = [(hit.position / recipe.meter, hit.voice, hit.velocity, hit.note) for hit in hits]
            words = patterns.words_of(recipe, bar)
            each += [(float(place), word, SAMPLE_VELOCITY, 0) for place, word in words if not note_of_word(word)]
            each.sort(key=lambda hit: hit[0])
            caller.reply("/mf/bar", key, bar, *(value for hit in each for value in hit))

        session.requests.ask(recipe, float(bars), float(start), answer)

    caller.call().after(read, ask)


@_handles("/mf/code", "host:s [bars]")
def _code(caller: Caller, host: str, bars: float = 4) -> None:
    take = caller.session.requests.last_bars(bars)
    caller.call().after(partial(take.code, host), partial(caller.reply, "/mf/value", "code"))


@_handles("/mf/add", "name:s [model:s]")
def _add(caller: Caller, name: str, model_name: str = "") -> None:
    """/mf/add bass melody"""

    def add(model: Model) -> None:
        join = partial(caller.session.loop.add, name, model)
        is_compiled = model.settings.get("styles") and model is not models.SPIKING
        caller.in_good_time(join if is_compiled else partial(caller.once_compiled, join))

    caller.call().after(partial(models.load_named, model_name or name, "player"), add)


@_handles("/mf/remove", "name:s")
def _remove(caller: Caller, name: str) -> None:
    caller.in_good_time(lambda: caller.session.loop.band.remove(name))


@_handles("/mf/clock", "beats bpm")
def _clock(caller: Caller, beats: float, bpm: float) -> None:
    """/mf/clock 16.0 126.0, best in a bundle stamped with when that beat sounds"""
    caller.session.loop.report_clock(caller.time_s, beats, bpm, caller.stamped)


@_handles("/mf/quarters", "quarters a_minute")
def _quarters(caller: Caller, quarters: float, a_minute: float) -> None:
    """The same, from a transport that counts quarter notes whatever the metre."""
    unit = caller.session.loop.controls.beats_a_bar.unit
    _clock(caller, quarters / unit, a_minute / unit)


@_handles("/mf/alive", "seconds")
def _alive(caller: Caller, seconds: float) -> None:
    """/mf/alive 0.4, sent again and again by a host that cannot say when it stops"""
    if seconds < 0:
        raise MetricFluxError(f"/mf/alive got {seconds:g}; expected seconds, or 0 for no limit")
    caller.when(lambda: caller.session.keep_alive(seconds))


@_handles("/mf/note", "pitch velocity [channel]")
def _note(caller: Caller, pitch: float, velocity: float, channel: float = 1) -> None:
    """/mf/note 38 0.9 10"""
    if not (0 <= round(pitch) <= 127 and 0 <= velocity <= 1 and 1 <= channel <= 16):
        raise MetricFluxError(
            f"/mf/note got {pitch:g} {velocity:g} {channel:g}; expected pitch 0-127, velocity 0-1, channel 1-16"
        )
    caller.hear(caller.session.library.drum_map.heard(Note(caller.time_s, round(pitch), velocity, round(channel))))


@_handles("/mf/onset", "[strength]")
def _onset(caller: Caller, strength: float = 0.8) -> None:
    if strength < 0:
        raise MetricFluxError(f"/mf/onset got {strength:g}; expected a strength of 0 to 1")
    caller.hear(Note(caller.time_s, BARE_ONSET, min(strength, 1.0)))


@_handles("/mf/pedal", "down")
def _pedal(caller: Caller, down: float) -> None:
    caller.hear(Note(caller.time_s, PEDAL, float(down >= 0.5)))


@_handles("/dirt/play", "...")
def _tidal(caller: Caller, *arguments: Argument) -> None:
    """One of Tidal's events, which stands for some of our own messages."""
    tidal.receive(caller, list(arguments), dispatch)


@_handles("/c_set", "...")
def _control_bus(*_: object) -> None:
    """Tidal sends its bus effects to every target."""


@_handles("/dirt/handshake", "...")
def _handshake(caller: Caller, *_: Argument) -> None:
    caller.reply("/dirt/handshake/reply")


def _handler_of(action: Action) -> Handler:
    """An action with no argument takes a number, since a touch surface sends 1 for a press and 0 for a release."""

    def work(caller: Caller, *arguments: Any) -> None:
        player, *given = arguments if action.own else (None, *arguments)
        if given == [0] and not action.takes_text:
            return
        run = partial(action, caller.call(player), *(given if action.argument else ()))
        if action.early is None:
            caller.when(caller.in_turn(run))
        else:
            caller.in_good_time(caller.in_turn(run), action.early)

    if not action.argument:
        usage = "[pressed]"
    elif action.takes_text:
        usage = action.argument.name + (":*" if action.takes_a_number else ":s")
    else:
        usage = f"[{action.argument.name}]"
    return Handler(work, usage, action.own)


def _fader(name: str) -> Work:
    return lambda caller, player, value: _set(caller, player, name, value)


HANDLERS.update({f"/mf/{name}": _handler_of(action) for name, action in ACTIONS.items()})
HANDLERS.update({f"/mf/{name}": Handler(_fader(name), "value:*", own=True) for name in CONTROLS})
