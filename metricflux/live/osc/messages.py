"""What each incoming OSC message does.

A handler checks its arguments at once, so that a mistake is reported at once, and does its work `when` the message's
stamp comes. Names are only ever looked up in tables: nothing here takes a path or a host from the network.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ... import __version__
from ...errors import MetricFluxError, unknown
from ...files import models
from ...music.controls import AUTO, CONTROLS, find, random_seed
from ...music.events import BARE_ONSET, PEDAL, Hit, Note
from ...takes import keeping, patterns
from ..session import BUTTONS, log
from . import tidal
from .caller import Action, Caller
from .wire import Argument, Message

Work = Callable[..., None]
_TEXTS = ("pin", "toward", "song", "goto", "learn", "keep", "recall")  # which a host may have split
_FRAMES_TO_DECIDE = 14  # a step is decided half a sixteenth before it falls


@dataclass(frozen=True)
class Handler:
    """`usage` names the arguments: [optional], :s for text, :* for either. With `own` it may name a player."""

    work: Work
    usage: str
    own: bool


HANDLERS: dict[str, Handler] = {}
# What a server sends. Answering these would start an endless exchange with another server, or with an echo.
OUTGOING = ("hit", "beat", "error", "pong", "value", "connected", "state", "bar", "section")


def _handles(address: str, usage: str = "", own: bool = False) -> Callable[[Work], Work]:
    return lambda work: HANDLERS.setdefault(address, Handler(work, usage, own)).work


def dispatch(caller: Caller, message: Message) -> None:
    address, arguments, *_ = message
    parts = address.split("/")
    player = None
    if parts[1] == "mf" and parts[-1] in OUTGOING:
        return
    if len(parts) == 4 and (handler := HANDLERS.get(f"/{parts[1]}/{parts[3]}")) and handler.own:
        player = parts[2]
        if not caller.stamped:  # otherwise it may have been added by then
            caller.session.loop.part(player)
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
    value = find(name).read(value)
    if name == "seed" and value == "random":
        value = random_seed()
        log.info("the seed is %d", value)
        caller.reply("/mf/value", "seed", value)
    action: Action = partial(caller.session.loop.set, name, value, player)
    if (name, value) == ("sync", "follow"):
        action = partial(caller.once_compiled, action)
    caller.in_good_time(action, _FRAMES_TO_DECIDE if name in _TEXTS else 2)
    if name == "bpm" and value != AUTO:  # a host that is letting go of the clock may set the tempo first
        caller.session.at(caller.time_s + 0.3, partial(_check_tempo_is_ours, caller))


def _check_tempo_is_ours(caller: Caller) -> None:
    if caller.session.loop.controls.sync == "clock" and caller.session.loop.pulse.span:
        caller.refuse("bpm has no effect while the host's clock sets the tempo; change that clock, or sync")


@_handles("/mf/get", "[name:s]", own=True)
def _get(caller: Caller, player: str | None, name: str | None = None) -> None:
    for each in [name] if name else ["model", *CONTROLS]:
        caller.reply(f"/mf/{player}/value" if player else "/mf/value", each, caller.session.value(each, player))


@_handles("/mf/model", "name:s", own=True)
def _model(caller: Caller, player: str | None, name: str) -> None:
    model = models.load_named(name, "player")
    loop = caller.session.loop
    caller.when(lambda: caller.once_compiled(lambda: loop.swap(model, player)), 0.5 + loop.controls.lead)


@_handles("/mf/fill", "[pressed]", own=True)
def _fill(caller: Caller, player: str | None, pressed: float = 1) -> None:
    if pressed:
        caller.in_good_time(lambda: caller.session.loop.part(player).fill(), _FRAMES_TO_DECIDE)


@_handles("/mf/keep", "name:s")
def _keep(caller: Caller, name: str) -> None:
    """/mf/keep verse"""
    caller.when(lambda: caller.session.keep(name))


@_handles("/mf/recall", "name:s")
def _recall(caller: Caller, name: str) -> None:
    caller.in_good_time(keeping.recalling(caller.session.loop, caller.session.grooves, name), _FRAMES_TO_DECIDE)


@_handles("/mf/song", "name:*")
def _song(caller: Caller, name: Argument) -> None:
    """/mf/song "blue room", or /mf/song 3"""
    caller.in_good_time(lambda: caller.session.repertoire.load(name), _FRAMES_TO_DECIDE)


@_handles("/mf/skip", "[songs]")
def _skip(caller: Caller, songs: float = 1) -> None:
    if songs:
        caller.when(lambda: caller.session.repertoire.skip(songs))


@_handles("/mf/goto", "name:*")
def _goto(caller: Caller, name: Argument) -> None:
    caller.when(lambda: caller.session.repertoire.song.goto(_joined([name])))


@_handles("/mf/learn", "name:*")
def _learn(caller: Caller, name: Argument) -> None:
    caller.when(lambda: caller.session.learn(_joined([name]), caller.refuse))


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
    recipe = patterns.recipe_of(caller.session.loop, {"pin": _joined(text)} | given)

    def answer(bar: int, hits: list[Hit]) -> None:
        each = ((hit.position / recipe.meter, hit.voice, hit.velocity, hit.note) for hit in hits)
        caller.reply("/mf/bar", key, bar, *(value for hit in each for value in hit))

    caller.session.requests.ask(recipe, float(bars), float(start), answer)


@_handles("/mf/code", "host:s [bars]")
def _code(caller: Caller, host: str, bars: float = 4) -> None:
    caller.reply("/mf/value", "code", caller.session.requests.last_bars(bars).code(host))


@_handles("/mf/add", "name:s [model:s]")
def _add(caller: Caller, name: str, model_name: str = "") -> None:
    """/mf/add bass melody"""
    model = models.load_named(model_name or name, "player")
    add = partial(caller.session.loop.add, name, model)
    caller.in_good_time(
        add if model.settings.get("styles") and model is not models.SPIKING else partial(caller.once_compiled, add)
    )


@_handles("/mf/remove", "name:s")
def _remove(caller: Caller, name: str) -> None:
    caller.in_good_time(lambda: caller.session.loop.remove(name))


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
    caller.hear(caller.session.loop.drum_map.heard(Note(caller.time_s, round(pitch), velocity, round(channel))))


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


def _button(name: str) -> Work:
    """A touch surface sends 1 as a button goes down, and 0 as it comes up."""

    def work(caller: Caller, pressed: float = 1) -> None:
        press = partial(caller.session.press, name, caller.time_s)
        if pressed and name in ("tap", "one"):  # these tell of a moment, where the others ask for something at one
            caller.when(press)
        elif pressed:
            caller.in_good_time(press, frames=3 if name in ("start", "count") else 1)

    return work


def _fader(name: str) -> Work:
    return lambda caller, player, value: _set(caller, player, name, value)


for _name in BUTTONS:
    _handles(f"/mf/{_name}", "[pressed]")(_button(_name))
for _name in CONTROLS:
    _handles(f"/mf/{_name}", "value:*", own=True)(_fader(_name))
