"""The Python interface. Its attributes come from the table of controls, and most methods from the table of actions."""

import inspect
import math
import os
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from numbers import Real
from pathlib import Path
from typing import Any

from . import actions
from .actions import ACTIONS, Action, Call
from .errors import MetricFluxError, log, unknown
from .files import models
from .files.drum_maps import drum_map_of
from .files.styles import Styles
from .hearing.input import checked
from .library import Library
from .loop import Loop
from .music.controls import AUTO, CONTROLS
from .music.drum_maps import GENERAL_MIDI, Drums
from .music.events import FRAME_S, Beat, Event, Note, Sound
from .numeric.model import Model
from .rig import Rig
from .takes import ahead, humanizing, patterns, runs
from .takes.counting import Hints, hints_of, ones_of
from .takes.take import Take

Where = str | os.PathLike[str]
LONGEST_S = 24 * 3600


def check_length(seconds: float) -> None:
    if not 0 < _number("seconds", seconds) <= LONGEST_S:
        raise MetricFluxError(f"seconds is {seconds:g}; expected more than 0, up to {LONGEST_S}")


def _number(name: str, value: Any) -> float:
    if not (isinstance(value, Real) and math.isfinite(value)):
        raise MetricFluxError(f"{name} is {str(value)[:40]}; expected a number")
    return float(value)


def _model(value: Any, kind: str) -> Model:
    return models.load(value if isinstance(value, Model) else _path(kind, value), kind)


def _path(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise MetricFluxError(f"{name} is {str(value)[:40]}; expected a name or a path")
    return os.fspath(value)


def _ones(ones: Any, offline: bool) -> tuple[float, ...]:
    if (ones_s := ones_of(ones)) and not offline:
        raise MetricFluxError("bar lines can be marked only when the whole file is read first; add offline")
    return ones_s


class PlayerControls:
    """One player: its controls as attributes, and its actions as methods."""

    _loop: Loop
    _library: Library
    _name: str | None

    def __getattr__(self, name: str) -> Any:
        if name not in CONTROLS:
            raise AttributeError(str(unknown("control", name, CONTROLS)))
        return self._loop.band.get(name, self._name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("_"):
            super().__setattr__(name, value)
        elif name == "model":
            self._loop.swap(_model(value, "player"), self._name)
        else:
            actions.set_control(self._call(self._loop.now_s), name, value)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *CONTROLS]

    def _call(self, time_s: float) -> Call:
        return Call(self._loop, self._library, time_s, self._name)

    def _take_edits(self) -> None:
        if song := self._loop.conductor.song:
            self._loop.revise_song(self._library.latest(song, actions.needs_of(self._loop)))

    @property
    def model(self) -> str:
        """The model's name. Set it to a name or path, and it changes on the next downbeat."""
        return self._loop.band.part(self._name).model.name

    @property
    def signals(self) -> dict[str, Any]:
        """The player's oscillators, expectation, surprise and energy, as of the last step."""
        return self._loop.band.signals(self._name)[1]

    @property
    def usual_bpm(self) -> float:
        """The usual tempo of the style."""
        return self._loop.band.part(self._name).usual_bpm


class _AgentsCall(Call):
    def __init__(self, agent: "Agent", time_s: float) -> None:
        super().__init__(agent._loop, agent._library, time_s)
        self._carried = agent._carried

    def drop_unsounded(self) -> None:
        self._carried.clear()


class Agent(PlayerControls):
    """An ear, a pulse and one or more players. Every control is a keyword here, and an attribute afterwards.

    Its timeline starts at 0 and moves on with `step`, `generate` or `accompany`. It starts out playing.
    """

    def __init__(
        self,
        model: Where = "drums",
        *,
        ear: Where = "default",
        arranger: Where = "arranger",
        grooves: Where = "",
        songs: Where = "",
        setlist: Where = "",
        drum_map: Where = "gm",
        **controls: Any,
    ) -> None:
        load_ear = cache(partial(_model, ear, "ear"))
        load_arranger = cache(partial(_model, arranger, "arranger"))
        self._loop = Loop(_model(model, "player"), load_ear, load_arranger, Styles())
        self._library = Library(
            _path("songs", songs), _path("grooves", grooves), drum_map_of(_path("drum_map", drum_map))
        )
        self._name = None
        self._carried: list[Event] = []  # These were decided during the last take, but are due after its end.
        self._taken_s = 0.0
        if ear != "default":
            load_ear()
        if arranger != "arranger":
            load_arranger()
        for name, value in controls.items():
            actions.set_control(self._call(0.0), name, value)
        if setlist:
            path = Path(_path("setlist", setlist)).expanduser()
            self._loop.conductor.use_set_list(self._library.set_list(path, actions.needs_of(self._loop)))
            actions.song(self._call(0.0), 1)

    def _call(self, time_s: float) -> Call:
        return _AgentsCall(self, time_s)

    def add(self, name: str, model: Where | None = None, **controls: Any) -> PlayerControls:
        """Put another player on the same pulse; `model` defaults to `name`. Returns its controls."""
        self._loop.add(name, _model(model or name, "player"))
        player = PlayerControls()
        player._loop = self._loop
        player._library = self._library
        player._name = name
        for control, value in controls.items():
            setattr(player, control, value)
        return player

    def prime(self, path: Where, *, drums_in: bool = False) -> None:
        """Carry on from the rhythm in a MIDI or audio file, taking its tempo and metre."""
        runs.prime(self._loop, Path(_path("path", path)), Drums(drums_in, self._library.drum_map))

    def step(self, now_s: float, heard: Iterable[Note | Sound] = ()) -> list[Event]:
        """Hear what has been played, run up to `now_s`, and return the hits and beats due `lead` or more later."""
        if _number("now_s", now_s) > self._loop.now_s + LONGEST_S:
            raise MetricFluxError(f"now_s is {now_s:g}, over a day ahead; give the seconds since the agent was made")
        if not isinstance(heard, Iterable) or isinstance(heard, Note | Sound):
            raise MetricFluxError(f"heard is {str(heard)[:60]}; expected a list of Notes and Sounds")
        if (drum_map := self._library.drum_map) is not GENERAL_MIDI:
            heard = [drum_map.heard(item) if isinstance(item, Note) else item for item in map(checked, heard)]
        self._take_edits()
        return self._loop.step(now_s, heard)

    def generate(self, seconds: float) -> Take:
        """The next `seconds` of playing, timed from 0. Call it again to go on from there."""
        check_length(seconds)
        self._take_edits()
        start_s = max(self._taken_s, self._loop.now_s - FRAME_S)
        self._taken_s = end_s = start_s + seconds
        events = self._carried + runs.play_until(self._loop, end_s)
        self._carried = [event for event in events if event.time_s >= end_s - 1e-6]
        take = Take.of((event for event in events if event.time_s < end_s - 1e-6), start_s, seconds)
        if not take.beats and self.state == "listening":
            log.warning("with sync %s there is no beat to play to; set sync to internal, or use accompany", self.sync)
        return take._sounding_like(self._loop, start_s)

    def accompany(
        self,
        path: Where,
        sync: str = "follow",
        *,
        drums_in: bool = False,
        offline: bool = False,
        ones: Sequence[float | str] = (),
        beats: Where | None = None,
    ) -> Take:
        """Play along with a MIDI or audio file, exactly as it would have live; or `offline`, having read it all first.

        With `sync="clock"` it plays to a MIDI file's own tempo map and metre, and with `beats` to that beat list.
        `offline`, a bar begins at each of the times in `ones`. Afterwards the agent has the `sync` that it had before.
        """
        hints = Hints(_ones(ones, offline), None if beats is None else Path(_path("beats", beats)))
        file = Path(_path("path", path))
        drums = Drums(drums_in, self._library.drum_map)
        with runs.on_a_file(self._loop, sync):
            self._take_edits()
            if offline:
                return ahead.accompany(self._loop, file, drums, hints)
            return runs.accompany(self._loop, file, drums, hints.beat_list)

    def serve(self, **rig: Any) -> None:
        """Run the OSC server until Ctrl-C. The keywords are the command's options, such as `port` and `send`."""
        self._go_live(Rig(**rig), sound=False)

    def play(self, **rig: Any) -> None:
        """Like `serve`, and also play through the sound card, starting now."""
        self._go_live(Rig(**rig), sound=True)

    def _go_live(self, rig: Rig, sound: bool) -> None:
        from .live.stage import perform

        if rig.grooves:
            self._library.use_grooves(rig.grooves)
        perform(self._loop, rig, sound, self._library)

    @property
    def state(self) -> str:
        """stopped, listening, playing or break."""
        return self._loop.state

    def reset(self) -> None:
        """Forget what was heard and played, and rewind the seed and the song."""
        actions.reset(self._call(self._loop.now_s))
        self._carried = []
        self._taken_s = self._loop.timekeeper.horizon_s  # Its own time starts again from here.

    def clock(self, time_s: float, beats: float, bpm: float) -> None:
        """For `sync="clock"`: at `time_s` the host is at this beat count, where 0 is a downbeat."""
        self._loop.report_clock(_number("time_s", time_s), _number("beats", beats), _number("bpm", bpm))


def _method_of(action: Action) -> Callable[..., Any]:
    """An action that tells of a moment, such as `tap`, takes that moment's time."""
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    argument = inspect.Parameter("time_s", kind, annotation=float) if action.tells_a_moment else action.argument
    signature = inspect.Signature([inspect.Parameter("self", kind), *([argument] if argument else [])])

    def method(*positional: Any, **named: Any) -> Any:
        player, *arguments = signature.bind(*positional, **named).arguments.values()
        time_s = _number("time_s", arguments.pop()) if action.tells_a_moment else player._loop.now_s
        player._take_edits()
        return action(player._call(time_s), *arguments)

    method.__name__ = method.__qualname__ = action.name
    method.__doc__ = action.about
    method.__signature__ = signature  # type: ignore[attr-defined]
    return method


for _action in ACTIONS.values():
    if _action.name not in vars(Agent):
        setattr(PlayerControls if _action.own else Agent, _action.name, _method_of(_action))


def pattern(text: str = "", bars: int = 4, start: int = 0, model: Where = "drums", **controls: Any) -> Take:
    """Bars of an endless part, from bar `start`, round the drums that `text` pins. They are the same every time."""
    agent = Agent(
        model, **controls | ({"pin": patterns.pin_of(text) if isinstance(text, str) else text} if text else {})
    )
    return patterns.take_of(patterns.recipe_of(agent._loop, {}), bars, start)._sounding_like(agent._loop)


def humanize(
    path: Where, model: Where = "drums", *, drums_in: bool = False, drum_map: Where = "gm", **controls: Any
) -> Take:
    """The drum part of a MIDI file, with a drummer's accents and timing. Saved as MIDI, it has the other tracks too.

    The controls that shape it are `style`, `tightness`, `dynamics` and `seed`.
    """
    agent = Agent(model, drum_map=drum_map, **controls)
    for name in sorted(controls.keys() - humanizing.SHAPING):
        log.warning("%s has no effect on humanize, which keeps the notes as they are written", name)
    part = agent._loop.band.part()
    drums = Drums(drums_in, agent._library.drum_map)
    file = Path(_path("path", path))
    return humanizing.humanize(file, part.model, part.controls, agent.seed, agent._loop.styles, drums)


def beats(
    path: Where,
    *,
    ear: Where = "default",
    lead: float = 0.05,
    drums_in: bool = False,
    offline: bool = False,
    ones: Sequence[float | str] = (),
    bpm: float | str = AUTO,
    meter: int | str = AUTO,
) -> list[Beat]:
    """The beats of a MIDI or audio file, each decided `lead` seconds before it falls; or `offline`, from all of it.

    `bpm` is the rough tempo and `meter` the metre. `offline`, a bar begins at each of the times in `ones`.
    """
    hints = hints_of(_ones(ones, offline), None, bpm, meter)
    model = _model(ear, "ear")
    file = Path(_path("path", path))
    drums = Drums(drums_in)
    if offline:
        return ahead.track(file, model, hints, drums)
    return runs.track(file, model, lead, drums, bpm=bpm, meter=meter)
