"""TidalCycles' events, and Strudel's: each is a clock report, a note that was played, and any mf_ parameters."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

from ...errors import MetricFluxError
from ...files.kits.names import note_of_name
from ...music.controls import CONTROLS
from ...music.events import BARE_ONSET, DRUM_CHANNEL, Note
from ...music.notation import note_of_word
from ...playing.part import Part
from ...playing.pulse.phrases import SHAPING
from . import tidal_flux
from .caller import Caller
from .tidal_state import CONTROL_PORT, MIDDLE_C, PREFIX, Cycles, Event, TidalState, number_in
from .wire import Argument, Message

_RUN = ("stop", "start", "end")  # by the value of mf_run
_FOR_ONE_PLAYER = (*CONTROLS, "model", "fill")
_USUAL_AMP, _USUAL_VELOCITY = 0.4, 0.75


def receive(caller: Caller, arguments: list[Argument], dispatch: Callable[[Caller, Message], None]) -> None:
    caller = replace(caller, repeats=True)
    caller.attempt(partial(_receive, caller, arguments, dispatch))


def _receive(caller: Caller, arguments: list[Argument], dispatch: Callable[[Caller, Message], None]) -> None:
    event = dict(zip(map(str, arguments[::2]), arguments[1::2], strict=False))
    if not isinstance(event.get("cycle"), int | float) or not isinstance(event.get("cps"), int | float):
        raise MetricFluxError("/dirt/play has no cycle and cps; send it from Tidal with superdirtShape")
    state = caller.clients.tidal
    if "flux_ping" in event:
        state.pinged = caller.address(CONTROL_PORT), caller.session.now_s
        caller.reply("/ctrl", "flux pong", event["flux_ping"], port=CONTROL_PORT)
        return
    loop = caller.session.loop
    nudge_s = number_in(event, "nudge", 0.0) if caller.stamped else 0.0
    on_the_grid = replace(caller, time_s=caller.time_s - nudge_s)
    if "_id_" in event:
        state.names_patterns = caller.address(0)
    if "_id_" in event or caller.address(0) != state.names_patterns:  # `once` has no _id_, and cycles of its own
        meter = loop.controls.beats_a_bar
        beats, bpm = float(event["cycle"]) * meter, 60 * float(event["cps"]) * meter
        loop.report_clock(on_the_grid.time_s, beats, bpm, caller.stamped)
        if bpm > 0:
            state.cycles = Cycles(on_the_grid.time_s, float(event["cycle"]), float(event["cps"]))
    if "flux_quarter" in event:  # This asks ahead of time, so its parameters are not for now.
        tidal_flux.answer(caller, event)
        return
    if note := _note(event, caller.time_s):
        caller.hear(note)
    for message in _messages(event, state, loop.band.players()):
        on_the_grid.attempt(lambda m=message: dispatch(on_the_grid, m))  # type: ignore[misc]
    if "flux" in event:
        tidal_flux.answer(caller, event)
    if name := str(event.get("mf_get", "")):
        player = str(event.get("mf_player", "")) or None
        caller.reply("/ctrl", PREFIX + name, caller.session.value(name, player), port=CONTROL_PORT)


def _note(event: Event, time_s: float) -> Note | None:
    """A drum by its sample's name, a pitch if it has a note, and else a bare onset. A silent event is not heard."""
    level = min(abs(number_in(event, "gain", 1.0)), 2) ** 4 * number_in(event, "amp", _USUAL_AMP) / _USUAL_AMP
    if "s" not in event or level < 1e-3:
        return None
    name = str(event["s"]).lower()
    velocity = min(_USUAL_VELOCITY * level**0.4, 1.0)
    if drum := note_of_word(name) or note_of_name(name):
        return Note(time_s, drum, velocity, DRUM_CHANNEL)
    semitones = number_in(event, "note", number_in(event, "n", math.nan) if name.startswith("super") else math.nan)
    pitch = number_in(event, "midinote", MIDDLE_C + semitones)
    return Note(time_s, round(pitch) if 0 <= pitch <= 127 else BARE_ONSET, velocity)


def _messages(event: Event, state: TidalState, players: Mapping[str, Part]) -> Iterator[Message]:
    """mf_NAME value is /mf/NAME value, for the player that mf_player names."""
    ours = {key.removeprefix(PREFIX): value for key, value in event.items() if key.startswith(PREFIX)}
    if "flux_line" in event:  # These shape the line's own bars.
        ours = {name: value for name, value in ours.items() if name not in SHAPING}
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
    for name in ("style", "idea") & ours.keys():  # These come with every event, and only a change ends a kept groove.
        key = name, str(player) if player in players else ""
        is_unchanged = state.asked.get(key) == ours[name]
        state.asked[key] = ours[name]
        if is_unchanged and any(part.recalled for part in players.values()):
            del ours[name]
    for name, value in ours.items():
        yield Message(f"/mf/{player}/{name}" if player and name in _FOR_ONE_PLAYER else f"/mf/{name}", [value])
    if run is not None and (run, evaluation) != state.run:  # it is sent all the time, for a server that restarts
        if run not in range(len(_RUN)):
            raise MetricFluxError(f"mf_run is {run!r}; expected 0 to stop, 1 to play, or 2 to end")
        state.run = run, evaluation
        yield Message(f"/mf/{_RUN[int(run)]}", [])
