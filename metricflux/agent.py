"""The Python interface. The commands are thin wrappers round it."""

import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from .errors import MetricFluxError, unknown
from .files import models
from .loop import Loop
from .music.controls import CONTROLS
from .music.events import FRAME_S, Beat, Event, Note, Sound
from .offline import runs
from .offline.take import Take
from .rig import Rig

Where = str | os.PathLike[str]
LONGEST_S = 24 * 3600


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
            self._loop.part(self._name).swap(models.load(value, "player"))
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
        return self._loop.part(self._name).player.traits["bpm"]

    def fill(self) -> None:
        """Play a fill from the next beat to the end of its bar."""
        self._loop.part(self._name).player.fill()


class Agent(PlayerControls):
    """An ear, a pulse and one or more players. Every control is a keyword here, and an attribute afterwards.

    Its timeline starts at 0 and moves on with `step`, `generate` or `accompany`. It starts out playing.
    """

    def __init__(self, model: Where = "drums", *, ear: Where = "default", **controls: Any) -> None:
        self._loop, self._name = Loop(models.load(model, "player"), partial(models.load, ear, "ear")), None
        self._carried: list[Event] = []  # decided during the last take, but due after its end
        self._taken_s = 0.0
        if ear != "default":
            self._loop.load_ear()
        for name, value in controls.items():
            self._loop.set(name, value)

    def add(self, name: str, model: Where | None = None, **controls: Any) -> PlayerControls:
        """Put another player on the same pulse; `model` defaults to `name`. Returns its controls."""
        self._loop.add(name, models.load(model or name, "player"))
        controls_of = PlayerControls()
        controls_of._loop, controls_of._name = self._loop, name
        for control, value in controls.items():
            setattr(controls_of, control, value)
        return controls_of

    def prime(self, path: Where) -> None:
        """Carry on from the rhythm in a MIDI or audio file, taking its tempo and metre."""
        runs.prime(self._loop, Path(path))

    def step(self, now_s: float, heard: Iterable[Note | Sound] = ()) -> list[Event]:
        """Hear what has been played, run up to `now_s`, and return the hits and beats due `lead` or more later."""
        return self._loop.step(now_s, heard)

    def generate(self, seconds: float) -> Take:
        """The next `seconds` of playing, timed from 0. Call it again to go on from there."""
        if not 0 < seconds <= LONGEST_S:
            raise MetricFluxError(f"seconds is {seconds:g}; expected more than 0, up to {LONGEST_S}")
        start_s = max(self._taken_s, self._loop.now_s - FRAME_S)
        self._taken_s = end_s = start_s + seconds
        events = self._carried + self._loop.step(end_s)
        self._carried = [event for event in events if event.time_s >= end_s - 1e-6]
        return Take.of((event for event in events if event.time_s < end_s - 1e-6), start_s, seconds)

    def accompany(self, path: Where, sync: str = "follow") -> Take:
        """Play along with a MIDI or audio file, exactly as it would have live."""
        self._loop.set("sync", sync)
        return runs.accompany(self._loop, Path(path))

    def serve(self, **rig: Any) -> None:
        """Run the OSC server until Ctrl-C. The keywords are the command's options, such as `port` and `send`."""
        self._go_live(Rig(**rig), sound=False)

    def play(self, **rig: Any) -> None:
        """Like `serve`, and also play through the sound card, starting now."""
        self._go_live(Rig(**rig), sound=True)

    def _go_live(self, rig: Rig, sound: bool) -> None:
        from .live.stage import perform

        perform(self._loop, rig, sound)

    def start(self) -> None:
        self._loop.start(self._loop.now_s)

    def stop(self) -> None:
        self._loop.stop()

    def reset(self) -> None:
        """Forget what was heard and played, and rewind the seed."""
        self._loop.reset()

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


def beats(path: Where, *, ear: Where = "default", lead: float = 0.05) -> list[Beat]:
    """The beats of a MIDI or audio file, each decided `lead` seconds before it falls."""
    return runs.track(Path(path), models.load(ear, "ear"), lead)
