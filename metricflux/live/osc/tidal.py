"""TidalCycles' events, and Strudel's: each is a clock report, a note that was played, and any mf_ parameters."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial

from ...errors import MetricFluxError
from ...files.code import SOUNDS, sound_of
from ...files.kits.names import note_of_name
from ...music.controls import CONTROLS
from ...music.events import BARE_ONSET, DRUM_CHANNEL, Hit, Note
from ...music.notation import note_of_word, read
from ...playing.pulse.phrases import Recipe
from ...takes.patterns import recipe_of
from .caller import Caller
from .clients import TidalState
from .wire import Argument, Message

Event = dict[str, Argument]
_PREFIX = "mf_"
_CONTROL_PORT = 6010
_RUN = ("stop", "start", "end")  # by the value of mf_run
_FOR_ONE_PLAYER = (*CONTROLS, "model", "fill")
_SLOTS = 16  # as in BootTidal.hs, which keeps this many bars of each text
_BARS_AHEAD = 3
_RESEND_S, _MOST_ANSWERS = 2.0, 1024
_MIDDLE_C = 60
_USUAL_AMP, _USUAL_VELOCITY = 0.4, 0.75


def receive(caller: Caller, arguments: list[Argument], dispatch: Callable[[Caller, Message], None]) -> None:
    caller = replace(caller, repeats=True)
    caller.attempt(partial(_receive, caller, arguments, dispatch))


def _receive(caller: Caller, arguments: list[Argument], dispatch: Callable[[Caller, Message], None]) -> None:
    event = dict(zip(map(str, arguments[::2]), arguments[1::2], strict=False))
    if not isinstance(event.get("cycle"), int | float) or not isinstance(event.get("cps"), int | float):
        raise MetricFluxError("/dirt/play has no cycle and cps; send it from Tidal with superdirtShape")
    state = caller.clients.tidal
    loop = caller.session.loop
    nudge_s = _number(event, "nudge", 0.0) if caller.stamped else 0.0
    on_the_grid = replace(caller, time_s=caller.time_s - nudge_s)
    if "_id_" in event:
        state.names_patterns = caller.address(0)
    if "_id_" in event or caller.address(0) != state.names_patterns:  # `once` has no _id_, and cycles of its own
        meter = loop.controls.beats_a_bar
        beats, bpm = float(event["cycle"]) * meter, 60 * float(event["cps"]) * meter
        loop.report_clock(on_the_grid.time_s, beats, bpm, caller.stamped)
    if note := _note(event, caller.time_s):
        caller.hear(note)
    for message in _messages(event, state):
        on_the_grid.attempt(lambda m=message: dispatch(on_the_grid, m))  # type: ignore[misc]
    if "flux" in event:
        _answer(caller, event)
    if name := str(event.get("mf_get", "")):
        player = str(event.get("mf_player", "")) or None
        caller.reply("/ctrl", _PREFIX + name, caller.session.value(name, player), port=_CONTROL_PORT)


def _answer(caller: Caller, event: Event) -> None:
    """`flux` asks all the time for the bar that it is in. Bars go back as controls, which it plays as a pattern."""
    state, loop, text = caller.clients.tidal, caller.session.loop, str(event["flux"])

    def is_due(what: object) -> bool:
        if len(state.answered_s) > _MOST_ANSWERS:
            state.answered_s.clear()
        if state.answered_s.get(what, -math.inf) > caller.session.now_s - _RESEND_S:
            return False
        state.answered_s[what] = caller.session.now_s
        return True

    try:
        pin: str = text.strip() and read(text)
        state.good_texts = dict(list(state.good_texts.items())[-64:]) | {event.get("_id_"): pin}
    except MetricFluxError as error:
        pin = state.good_texts.get(event.get("_id_"), "")
        caller.refuse(str(error))
    bpm = min(max(round(60 * float(event["cps"]) * loop.controls.beats_a_bar), 20), 400)
    recipe, first = recipe_of(loop, {"pin": pin, "bpm": bpm}), math.floor(_number(event, "flux_bar", 0))
    for bar in range(first, first + _BARS_AHEAD):
        if is_due((text, recipe, bar)):
            caller.session.requests.ask(recipe, 1, bar, partial(_send_bar, caller, text, recipe))


def _send_bar(caller: Caller, text: str, recipe: Recipe, bar: int, hits: list[Hit]) -> None:
    """As Haskell's `read` takes it: the steps in a bar, and each hit's place, sample, note and amp."""

    def shown(hit: Hit) -> str:
        place = Fraction(hit.position / recipe.meter).limit_denominator(3840)
        note = hit.note - _MIDDLE_C if hit.channel != DRUM_CHANNEL else 0
        return (
            f'({place.numerator}%{place.denominator},"{SOUNDS[sound_of(hit)][0]}",{note},{0.6 * hit.velocity**1.4:.3f})'
        )

    value = f"({recipe.meter.bar_steps},[{','.join(map(shown, hits))}])"
    caller.reply("/ctrl", f"flux {bar % _SLOTS} {text}", value, port=_CONTROL_PORT)


def _number(event: Event, name: str, default: float) -> float:
    value = event.get(name, default)
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else default


def _note(event: Event, time_s: float) -> Note | None:
    """A drum by its sample's name, a pitch if it has a note, and else a bare onset. A silent event is not heard."""
    level = min(abs(_number(event, "gain", 1.0)), 2) ** 4 * _number(event, "amp", _USUAL_AMP) / _USUAL_AMP
    if "s" not in event or level < 1e-3:
        return None
    name = str(event["s"]).lower()
    velocity = min(_USUAL_VELOCITY * level**0.4, 1.0)
    if drum := note_of_word(name) or note_of_name(name):
        return Note(time_s, drum, velocity, DRUM_CHANNEL)
    semitones = _number(event, "note", _number(event, "n", math.nan) if name.startswith("super") else math.nan)
    pitch = _number(event, "midinote", _MIDDLE_C + semitones)
    return Note(time_s, round(pitch) if 0 <= pitch <= 127 else BARE_ONSET, velocity)


def _messages(event: Event, state: TidalState) -> Iterator[Message]:
    """mf_NAME value is /mf/NAME value, for the player that mf_player names."""
    ours = {key.removeprefix(_PREFIX): value for key, value in event.items() if key.startswith(_PREFIX)}
    player, run = ours.pop("player", ""), ours.pop("run", None)
    evaluation = ours.pop("evaluation", 0)
    ours.pop("get", None)
    if "dirt" in ours:
        yield Message("/mf/connect", [ours.pop("dirt"), "dirt"])
    if "add" in ours:
        yield Message("/mf/add", [player or ours["add"], ours.pop("add")])
    if "mute" in ours:  # a stack such as [kick,snare] comes as one event for each
        if state.muted_at != (at := (event["cycle"], event.get("_id_"), player)):
            state.muted_at = at
            state.muted = []
        state.muted = [*state.muted[-15:], str(ours["mute"])]
        ours["mute"] = ",".join(state.muted)
    for name, value in ours.items():
        yield Message(f"/mf/{player}/{name}" if player and name in _FOR_ONE_PLAYER else f"/mf/{name}", [value])
    if run is not None and (run, evaluation) != state.run:  # it is sent all the time, for a server that restarts
        if run not in range(len(_RUN)):
            raise MetricFluxError(f"mf_run is {run!r}; expected 0 to stop, 1 to play, or 2 to end")
        state.run = run, evaluation
        yield Message(f"/mf/{_RUN[int(run)]}", [])
