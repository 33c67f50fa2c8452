"""Every action, in one table. Python's methods, OSC addresses, MIDI pads, the page and the reference come from it.

An action is a function with an `@action` line above it. The first paragraph of its docstring is what users read.
"""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

from .errors import MetricFluxError, log
from .library import Library, Needs, names_a_groove, remark_on_cr
from .loop import Loop
from .music.controls import AUTO, find
from .music.piece import Piece
from .playing.part import Part, check_style
from .songs.song import Song, meter_of_groove
from .takes import learning

T = TypeVar("T")
FRAMES_TO_DECIDE = 14  # A step is decided half a sixteenth before it falls, which is up to this many frames.


class Call:
    """What an action has to work with. `time_s` is when it was asked for, and `player` is whom it is for.

    Here slow work is done at once. A live session has a subclass that does it on another thread.
    """

    def __init__(self, loop: Loop, library: Library, time_s: float, player: str | None = None) -> None:
        self.loop = loop
        self.library = library
        self.time_s = time_s
        self.player = player

    @property
    def part(self) -> Part:
        return self.loop.band.part(self.player)

    def after(self, work: Callable[[], T], then: Callable[[T], object]) -> None:
        """Do slow `work` that does not touch the loop, and `then` use its result. Later actions wait their turn."""
        then(work())

    def save(self, write: Callable[[], Path], done: str, is_long: bool = False) -> Path | None:
        """Write a file, and tell the user that it is `done`. Later actions wait for it unless it `is_long`."""
        path = write()
        log.info("%s %s", done, path)
        return path

    def drop_unsounded(self) -> None:
        """Take back the hits that have been decided and have not yet sounded."""


@dataclass(frozen=True)
class Action:
    """One row of the table.

    With `own` it can be aimed at one player. A stamped message is acted on `early` frames before the lead, so that it
    shapes what sounds at the stamp. If `early` is None it is acted on at the stamp.
    """

    name: str
    about: str
    argument: inspect.Parameter | None
    own: bool
    early: int | None
    tells_a_moment: bool
    run: Callable[..., Any]

    @property
    def takes_text(self) -> bool:
        return self.argument is not None and self.argument.annotation not in (int, float)

    @property
    def takes_a_number(self) -> bool:
        return self.argument is not None and self.argument.annotation is not str

    def __call__(self, call: Call, *arguments: Any) -> Any:
        for value in arguments:
            is_number = isinstance(value, Real) and math.isfinite(value)
            if not ((isinstance(value, str) and self.takes_text) or (is_number and self.takes_a_number)):
                expected = "a name" if self.takes_text else "a number"
                raise MetricFluxError(f"{self.name} got {str(value)[:40]}; expected {expected}")
        return self.run(call, *arguments)


ACTIONS: dict[str, Action] = {}


def action(*, own: bool = False, early: int | None = 1, tells_a_moment: bool = False) -> Callable[..., Action]:
    """Put a function in the table. It takes a `Call`, and at most one argument, which is a name or a number."""

    def add(run: Callable[..., Any]) -> Action:
        name = run.__name__.removesuffix("_")
        about = " ".join((inspect.getdoc(run) or "").partition("\n\n")[0].split())
        argument = [*inspect.signature(run).parameters.values(), None][1]
        ACTIONS[name] = Action(name, about, argument, own, None if tells_a_moment else early, tells_a_moment, run)
        return ACTIONS[name]

    return add


def needs_of(loop: Loop) -> Needs:
    return Needs(
        partial(check_style, loop.band.part().model, loop.styles, looks_again=True), loop.controls.sync == "follow"
    )


def _text(name: str | float) -> str:
    """Hosts send a name such as 2 as a number."""
    return name if isinstance(name, str) else f"{name:g}"


def remark_if_shared(name: str, player: str | None) -> str:
    """What to say when a control that all the players share is aimed at one of them."""
    is_misaimed = player and not find(name).own
    return f"{name} is shared, so it is set for every player and not only for {player}" if is_misaimed else ""


def set_control(call: Call, name: str, value: Any) -> None:
    value = find(name).read(value)
    remark_on_cr(name, value)
    if remark := remark_if_shared(name, call.player):
        log.warning(remark)
    apply = partial(call.loop.band.set, name, player=call.player)
    if names_a_groove(name, value):
        call.after(partial(call.library.resolved, name, value), apply)
    elif name == "style" and (styles := call.loop.styles):
        call.after(partial(styles.load, value), lambda _: apply(value))
    else:
        apply(value)


@action(early=3)
def start(call: Call) -> None:
    """Start playing. A song that asks for a count-in gets one first."""
    call.loop.start(call.time_s)


@action()
def stop(call: Call) -> None:
    """Stop at once, or at the next multiple of `quant` bars."""
    if not call.loop.stop_when_due():
        call.loop.stop()
        call.drop_unsounded()


@action()
def end(call: Call) -> None:
    """Play an ending onto the next downbeat, and stop."""
    call.loop.end()


@action()
def reset(call: Call) -> None:
    """Forget what was heard and played, and rewind the seed and the song."""
    call.loop.reset()


@action(early=3)
def count(call: Call) -> None:
    """Count the band in with sticks, and start."""
    call.loop.count_in(call.time_s)


@action(tells_a_moment=True)
def tap(call: Call) -> None:
    """Tap the tempo. With `sync follow`, a bar of taps is a count-in."""
    call.loop.tap(call.time_s)


@action(tells_a_moment=True)
def one(call: Call) -> None:
    """Say that this moment is a downbeat."""
    call.loop.timekeeper.one(call.time_s)


@action()
def half(call: Call) -> None:
    """Halve the tempo."""
    call.loop.timekeeper.scale_tempo(0.5)


@action()
def double(call: Call) -> None:
    """Double the tempo."""
    call.loop.timekeeper.scale_tempo(2.0)


@action(own=True, early=FRAMES_TO_DECIDE)
def fill(call: Call) -> None:
    """Play a fill from the next beat to the end of its bar. While the drummer is stopped, this does nothing."""
    if call.loop.state != "stopped":
        call.part.fill()


@action(own=True, early=None)
def keep(call: Call, name: str) -> None:
    """Save the groove that is playing, as NAME.mid in the grooves folder."""
    if not (kept := call.part.keep()):
        raise MetricFluxError("no groove has been played yet; let it play a bar, and keep it then")
    call.save(partial(call.library.grooves.write, name, *kept), "kept")


@action(own=True, early=FRAMES_TO_DECIDE)
def recall(call: Call, name: str) -> None:
    """Play a kept groove from the next downbeat, until a style or an idea is asked for."""
    study = call.part.study

    def read() -> Piece:
        groove = call.library.groove(name)
        study(groove)
        return groove

    call.after(read, partial(_take_up, call))


def _take_up(call: Call, groove: Piece) -> None:
    """A groove brings its metre with it, unless the bars are somebody else's."""
    timekeeper = call.loop.timekeeper
    meter = meter_of_groove(groove)
    if call.part.needs_pulse and meter is not timekeeper.meter:
        if timekeeper.span and not timekeeper.owns_the_bar:
            playing = timekeeper.meter.name
            raise MetricFluxError(f"that groove is in {meter.name} and the music in {playing}; set meter first")
        if not call.loop.controls.is_automatic("meter"):
            call.loop.band.set("meter", AUTO)
    call.loop.band.recall(groove, call.player)


@action(early=FRAMES_TO_DECIDE)
def song(call: Call, name: str | int) -> None:
    """Load a song from the songs folder by name, or by its number in the set list. "none" leaves the song."""
    text = _text(name)
    if text.strip().lower() == "none":
        call.loop.load_song(None)
        return
    set_list = call.loop.conductor.set_list
    is_number = set_list.names and text.isdecimal()
    if is_number and not (isinstance(name, str) and name in call.library.songs.paths()):
        _load(call, set_list.name_at(number := int(text[:9])), number)
    else:
        _load(call, text)


@action(early=None)
def skip(call: Call, songs: float = 1) -> None:
    """Move through the set list by this many songs. -1 goes back one."""
    set_list = call.loop.conductor.set_list
    number = set_list.number + round(songs)
    _load(call, set_list.name_at(number), number)


def _load(call: Call, name: str, number: int = 0) -> None:
    needs = needs_of(call.loop)
    study = call.loop.band.part().study

    def read() -> Song:
        song = call.library.song(name, needs)
        for groove in song.grooves.values():
            study(groove)
        return song

    call.after(read, partial(call.loop.load_song, number=number))


@action()
def next_(call: Call) -> None:
    """Go on to the song's next section, at the end of this phrase."""
    call.loop.conductor.place.next()
    call.loop.follow_chart()


@action()
def again(call: Call) -> None:
    """Play this section of the song once more, from the end of this phrase."""
    call.loop.conductor.place.again()
    call.loop.follow_chart()


@action(early=None)
def goto(call: Call, name: str | int) -> None:
    """Go to the song's section of this name, at the end of this phrase."""
    call.loop.conductor.place.goto(_text(name))
    call.loop.follow_chart()


@action(early=None)
def learn(call: Call, name: str | int) -> Path | None:
    """Write a chart of what has just been played, in the songs folder. It never replaces another chart."""
    return call.save(learning.just_played(call.loop, call.library.songs, _text(name)), "learnt", is_long=True)
