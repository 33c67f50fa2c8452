"""The arranger: for each step of the pulse, what a song's drummer would do there."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..music.events import FRAME_S
from ..music.meter import COMMON_TIME
from ..music.styles import StyleBook
from ..numeric.kernel import Array
from ..numeric.model import Model
from ..timing.presence import Presence
from ..timing.pulse import Span, Step
from . import pooling
from .memory import INPUTS, Memory, place_of
from .network import ArrangerNetwork
from .recogniser import Recogniser
from .signatures import signature

_CAPACITY, _DROPPED = 4096, 1024  # It remembers this many steps, and forgets the oldest so many when it is full.
_JUDGED_AT = 6  # By this step of a bar, all of the last bar has been heard.


class Forecast(NamedTuple):
    """`chances` are the network's outputs for one step. Reading ahead, `coming` has those from here to the end."""

    chances: Array
    kinds: tuple[str, ...] = ()  # The kinds of music that this may be, from the likeliest down.
    riff: float = 0.0  # This is the step's share of the attacks in the bass.
    coming: Array | None = None
    is_last: bool = False  # The song ends on this step.
    is_before_the_song: bool = False


class Arranger:
    """Live: it hears the band's frames as they come. The song starts with their first onset on a pulse."""

    def __init__(self, load: Callable[[], Model], styles: StyleBook | None = None) -> None:
        self._load = load
        self._styles = styles
        self._song: _HeardSong | None = None

    def hear(self, frames: list[tuple[float, Array]], span: Span | None, presence: Presence) -> None:
        """`frames` are pairs of a time and the frames that end then. It forgets a song that is over."""
        if not span or presence.has_left(span.end_s):
            self._song = None
            return
        steps = span.aim.meter.steps
        if not self._song or self._song.steps_a_beat != steps:
            first = math.floor(span.position_at(presence.played_s) * steps + pooling.OPENS)
            recogniser = Recogniser(self._styles.recogniser()) if self._styles else None
            self._song = _HeardSong(self._load(), recogniser, max(first, math.floor(span.end * steps) - 16), steps)
        for end_s, some in frames:
            last = span.position_at(end_s - FRAME_S) * steps
            self._song.add(some, last, FRAME_S * span.aim.bpm / 60 * steps)

    def forecast(self, step: Step, span: Span) -> Forecast | None:
        return self._song.forecast(step, span.aim.bpm) if self._song else None

    def signature(self, first: int, steps: int) -> Array | None:
        """Of so many steps of the pulse, if they have all been heard."""
        return self._song.signature(first, steps) if self._song else None


class _HeardSong:
    """Its memory's first row is step `_first` of the pulse."""

    def __init__(self, model: Model, recogniser: Recogniser | None, first: int, steps_a_beat: int) -> None:
        self.steps_a_beat = steps_a_beat
        self._recogniser = recogniser
        self._network = ArrangerNetwork(model)
        self._memory = Memory(_CAPACITY)
        self._first = first
        self._frames: list[Array] = []
        self._places: list[float] = []
        self._heard = 0  # This many whole steps have been heard.
        self._inputs = np.zeros((1, INPUTS), np.float32)

    def add(self, frames: Array, last: float, each: float) -> None:
        """The last of these frames is at that place in steps, and they are `each` apart."""
        self._frames.append(frames)
        self._places += [last - each * back for back in range(len(frames) - 1, -1, -1)]

    def signature(self, first: int, steps: int) -> Array | None:
        start = first - self._first
        return signature(self._memory.rows[start : start + steps]) if 0 <= start <= self._memory.known - steps else None

    def forecast(self, step: Step, bpm: float) -> Forecast:
        memory = self._memory
        while step.number - self._first >= _CAPACITY - 8:
            memory.drop(_DROPPED)
            self._first += _DROPPED
            self._heard -= _DROPPED
        now = max(step.number - self._first, 0)
        if self._frames:
            places = np.array(self._places) - self._first
            pooling.pool(pooling.condensed(np.concatenate(self._frames)), places, memory.known, memory.rows)
            self._heard = math.floor(places[-1] + pooling.OPENS)
            self._frames, self._places = [], []
        memory.complete(min(self._heard, now), step.meter.bar_steps)
        place = np.array(place_of(step.in_bar, step.meter, bpm), np.float32)
        memory.show(now, place, self._inputs[0])
        if self._recogniser and step.meter is COMMON_TIME and step.in_bar == _JUDGED_AT <= now:
            self._recogniser.hear(memory.rows[: now - _JUDGED_AT], bpm)
        kinds = self._recogniser.ranking if self._recogniser else ()
        return Forecast(self._network.run(self._inputs)[0], kinds, memory.riff(now, place))
