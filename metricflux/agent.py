"""The Python interface. The commands are thin wrappers round it."""

import os
from collections.abc import Iterable
from functools import cache, partial
from pathlib import Path
from typing import Any

from .errors import MetricFluxError, unknown
from .files import models
from .files.drum_maps import drum_map_of
from .files.grooves import Grooves
from .files.songs import Songs
from .hearing.input import checked
from .loop import Loop
from .music.controls import CONTROLS
from .music.drum_maps import GENERAL_MIDI, Drums
from .music.events import FRAME_S, Beat, Event, Note, Sound
from .rig import Rig
from .takes import ahead, keeping, learning, patterns, runs
from .takes.repertoire import Repertoire
from .takes.take import Take

Where = str | os.PathLike[str]
LONGEST_S = 24 * 3600


def check_length(seconds: float) -> None:
    if not 0 < seconds <= LONGEST_S:
        raise MetricFluxError(f"seconds is {seconds:g}; expected more than 0, up to {LONGEST_S}")


class PlayerControls:
    """Controls as attributes, for one player."""

    _loop: Loop
    _name: str | None

    def __getattr__(self, name: str) -> Any:
        if name not in CONTROLS:
            raise AttributeError(str(unknown("control", name, CONTROLS)))
        return self._loop.get(name, self._name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("_"):
            super().__setattr__(name, value)
        elif name == "model":
            self._loop.swap(models.load(value, "player"), self._name)
        else:
            self._loop.set(name, value, self._name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *CONTROLS]

    @property
    def model(self) -> str:
        """The model's name. Set it to a name or path, and it changes on the next downbeat."""
        return self._loop.part(self._name).model.name

    @property
    def usual_bpm(self) -> float:
        """The median tempo of the style in the model's training data."""
        return self._loop.part(self._name).usual_bpm

    def fill(self) -> None:
        """Play a fill from the next beat to the end of its bar."""
        self._loop.part(self._name).fill()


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
        load_arranger = cache(partial(models.load, arranger, "arranger"))
        self._loop = Loop(models.load(model, "player"), partial(models.load, ear, "ear"), load_arranger)
        self._name = None
        self._loop.drum_map = drum_map_of(drum_map)
        self._grooves = Grooves(os.fspath(grooves), self._loop.drum_map)
        self._loop.load_groove = partial(keeping.as_pattern, self._grooves)
        self._carried: list[Event] = []  # decided during the last take, but due after its end
        self._taken_s = 0.0
        if ear != "default":
            self._loop.load_ear()
        if arranger != "arranger":
            load_arranger()
        for name, value in controls.items():
            self._loop.set(name, value)
        self._repertoire = Repertoire(self._loop, Songs(os.fspath(songs)), self._grooves)
        if setlist:
            self._repertoire.use_setlist(Path(setlist).expanduser())

    def add(self, name: str, model: Where | None = None, **controls: Any) -> PlayerControls:
        """Put another player on the same pulse; `model` defaults to `name`. Returns its controls."""
        self._loop.add(name, models.load(model or name, "player"))
        player = PlayerControls()
        player._loop = self._loop
        player._name = name
        for control, value in controls.items():
            setattr(player, control, value)
        return player

    def prime(self, path: Where, *, drums_in: bool = False) -> None:
        """Carry on from the rhythm in a MIDI or audio file, taking its tempo and metre."""
        runs.prime(self._loop, Path(path), Drums(drums_in, self._loop.drum_map))

    def step(self, now_s: float, heard: Iterable[Note | Sound] = ()) -> list[Event]:
        """Hear what has been played, run up to `now_s`, and return the hits and beats due `lead` or more later."""
        if (drum_map := self._loop.drum_map) is not GENERAL_MIDI:
            heard = [drum_map.heard(item) if isinstance(item, Note) else item for item in map(checked, heard)]
        return self._loop.step(now_s, heard)

    def generate(self, seconds: float) -> Take:
        """The next `seconds` of playing, timed from 0. Call it again to go on from there."""
        check_length(seconds)
        start_s = max(self._taken_s, self._loop.now_s - FRAME_S)
        self._taken_s = end_s = start_s + seconds
        events = self._carried + runs.play_until(self._loop, end_s)
        self._carried = [event for event in events if event.time_s >= end_s - 1e-6]
        return Take.of((event for event in events if event.time_s < end_s - 1e-6), start_s, seconds)

    def accompany(self, path: Where, sync: str = "follow", *, drums_in: bool = False, offline: bool = False) -> Take:
        """Play along with a MIDI or audio file, exactly as it would have live; or `offline`, having read it all first.

        With `sync="clock"` it plays to a MIDI file's own tempo map and metre.
        """
        self._loop.set("sync", sync)
        return (ahead if offline else runs).accompany(self._loop, Path(path), Drums(drums_in, self._loop.drum_map))

    def serve(self, **rig: Any) -> None:
        """Run the OSC server until Ctrl-C. The keywords are the command's options, such as `port` and `send`."""
        self._go_live(Rig(**rig), sound=False)

    def play(self, **rig: Any) -> None:
        """Like `serve`, and also play through the sound card, starting now."""
        self._go_live(Rig(**rig), sound=True)

    def _go_live(self, rig: Rig, sound: bool) -> None:
        from .live.stage import perform

        if rig.grooves:
            self._repertoire.grooves = Grooves(rig.grooves, self._loop.drum_map)
        perform(self._loop, rig, sound, self._repertoire)

    def start(self) -> None:
        self._loop.start(self._loop.now_s)

    def stop(self) -> None:
        if not self._loop.stop_when_due():
            self._loop.stop()
            self._carried = []

    def end(self) -> None:
        """Play an ending onto the next downbeat, and stop."""
        self._loop.end()

    @property
    def state(self) -> str:
        """stopped, listening, playing or break."""
        return self._loop.state

    def keep(self, name: str) -> None:
        """Remember the groove that is playing, as NAME.mid in the grooves folder."""
        keeping.keep(self._loop, self._grooves, name)

    def recall(self, name: str) -> None:
        """Go back to a groove in that folder on the next downbeat, and vary from there."""
        keeping.recalling(self._loop, self._grooves, name)()

    def song(self, name: str | int) -> None:
        """Load a chart from the songs folder, by name or by its number in the set list. "none" goes back to jamming."""
        self._repertoire.load(name)

    def skip(self, songs: int = 1) -> None:
        """Move through the set list."""
        self._repertoire.skip(songs)

    def count(self) -> None:
        """Count the band in with sticks, and start."""
        self._loop.count(self._loop.horizon_s)

    def next(self) -> None:
        """At the end of this phrase, go on to the song's next section."""
        self._repertoire.song.next()

    def again(self) -> None:
        """At the end of this phrase, play this section once more."""
        self._repertoire.song.again()

    def goto(self, name: str) -> None:
        """At the end of this phrase, go to the section of this name."""
        self._repertoire.song.goto(name)

    def learn(self, name: str) -> Path:
        """Write a chart of what has just been played, in the songs folder. It never replaces one."""
        return learning.just_played(self._loop, self._repertoire.songs, name)()

    def reset(self) -> None:
        """Forget what was heard and played, and rewind the seed."""
        self._loop.reset()
        self._carried = []
        self._taken_s = self._loop.horizon_s  # where its own time starts again

    def clock(self, time_s: float, beats: float, bpm: float) -> None:
        """For `sync="clock"`: at `time_s` the host is at this beat count, where 0 is a downbeat."""
        self._loop.report_clock(time_s, beats, bpm)

    def tap(self, time_s: float) -> None:
        self._loop.tap(time_s)

    def one(self, time_s: float) -> None:
        """This moment is a downbeat."""
        self._loop.one(time_s)

    def half(self) -> None:
        self._loop.scale_tempo(0.5)

    def double(self) -> None:
        self._loop.scale_tempo(2.0)


def pattern(text: str = "", bars: int = 4, start: int = 0, model: Where = "drums", **controls: Any) -> Take:
    """Bars of an endless part, from bar `start`, round the drums that `text` pins. They are the same every time."""
    agent = Agent(model, **controls | ({"pin": text} if text else {}))
    return patterns.take_of(patterns.recipe_of(agent._loop, {}), bars, start)


def beats(
    path: Where, *, ear: Where = "default", lead: float = 0.05, drums_in: bool = False, offline: bool = False
) -> list[Beat]:
    """The beats of a MIDI or audio file, each decided `lead` seconds before it falls; or `offline`, from all of it."""
    model = models.load(ear, "ear")
    drums = Drums(drums_in)
    return ahead.track(Path(path), model, drums) if offline else runs.track(Path(path), model, lead, drums)
