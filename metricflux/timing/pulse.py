"""The pulse that players see: smooth, and never running backwards, whatever its source does."""

import math
from typing import NamedTuple

from ..music.events import Beat
from ..music.meter import Meter

_SEEK = 0.15  # With an error of more beats than this, a firm source has jumped and not drifted.
_SLOWEST, _FASTEST = 0.35, 2.2  # Catching up may bend the tempo by these factors.
_EASE_S = 0.02  # The pulse closes on a source that is not firm in about this time.


class Aim(NamedTuple):
    """Where a source says we are. `beats` is the count, which is a multiple of `meter` on every downbeat.

    A `firm` source is met exactly, by a jump if need be; otherwise the pulse leans toward it.
    """

    beats: float
    bpm: float
    meter: Meter
    confidence: float = 1.0
    firm: bool = True
    is_bar_shown: bool = False  # The performer has shown the bar line, with a count-in or `one`.
    next_meter: Meter | None = None  # This is the metre from the coming downbeat on, where that is known.
    bar_confidence: float = 1.0  # This is the chance that the bar line is right, if the beat is.


class Span(NamedTuple):
    """One frame of the pulse: positions `start` to `end`, over `start_s` to `end_s`.

    Positions are beats and only ever grow. Adding `shift` makes one a count, which gives its place in the bar.
    """

    start: float
    end: float
    start_s: float
    end_s: float
    shift: int
    aim: Aim

    def time_of(self, position: float) -> float:
        if position > self.end:
            return self.end_s + (position - self.end) * 60 / self.aim.bpm
        return self.start_s + max(position - self.start, 0) / (self.end - self.start) * (self.end_s - self.start_s)

    def position_at(self, time_s: float) -> float:
        return self.count_at(time_s) - self.shift

    def count_at(self, time_s: float) -> float:
        return self.end + self.shift + (time_s - self.end_s) * self.aim.bpm / 60


def wrapped(beats: float) -> float:
    """The same phase, from -0.5 to 0.5."""
    return (beats + 0.5) % 1 - 0.5


class Pulse:
    """Follows aims, and names the beats that it passes."""

    def __init__(self) -> None:
        self._is_lost = True
        self._position = 0.0
        self._last_beat_s = -math.inf

    def lose(self) -> None:
        """The next aim is met by a jump."""
        self._is_lost = True

    def advance(self, start_s: float, end_s: float, aim: Aim) -> Span:
        nominal = (end_s - start_s) * aim.bpm / 60
        start = self._position
        error = wrapped(aim.beats - start - nominal)
        if self._is_lost or (aim.firm and abs(error) > _SEEK):
            # It starts just short, so that a beat right here is kept.
            start += (aim.beats - nominal - start + 1e-7) % 1 - 2e-7
            end = start + nominal + 1e-7
            self._last_beat_s = -math.inf
        else:
            inertia = max(aim.confidence, 0.25)  # In doubt it gives way sooner: few subdivisions are being played.
            grip = 1.0 if aim.firm else min((end_s - start_s) / (_EASE_S * inertia), 1.0)
            end = start + min(max(nominal + grip * error, _SLOWEST * inertia * nominal), _FASTEST / inertia * nominal)
        self._position = end
        self._is_lost = False
        return Span(start, end, start_s, end_s, round(aim.beats - end), aim)

    def beats(self, span: Span) -> list[Beat]:
        """The beats in a span. Where the source only estimates its tempo, `bpm` is the spacing from the last beat."""
        if math.ceil(span.start) == math.ceil(span.end):
            return []
        aim, found = span.aim, []
        for position in range(math.ceil(span.start), math.ceil(span.end)):
            time_s = span.time_of(position)
            bpm = aim.bpm if aim.firm or self._last_beat_s == -math.inf else 60 / (time_s - self._last_beat_s)
            found.append(Beat(time_s, (position + span.shift) % aim.meter + 1, bpm, aim.confidence, aim.meter))
            self._last_beat_s = time_s
        return found


class Step(NamedTuple):
    """A sixteenth of the pulse. `number` counts from the pulse's position 0, and `in_bar` from the downbeat.

    A boundary is any step, or with `quant` the downbeat at a multiple of that many bars.
    """

    number: int
    bar: int
    in_bar: int
    meter: Meter
    is_boundary: bool


class Steps:
    """Names each step half a step before it falls, which is when it must be decided."""

    def __init__(self) -> None:
        self.has_jumped = False  # The pulse jumped in the last span, or that span was the first.
        self._next: int | None = None
        self._a_beat = 0

    @property
    def next_decision(self) -> float:
        """The position at which the next step must be decided."""
        return 0.0 if self._next is None else (self._next - 0.5) / self._a_beat

    def due(self, span: Span, quant: int) -> list[Step]:
        meter = span.aim.meter
        if self._next is not None and meter.steps != self._a_beat:
            self._next = (self._next - 1) * meter.steps // self._a_beat + 1
        self._a_beat = meter.steps
        self.has_jumped = False
        if self._next is None or self._next < span.start * meter.steps - 1:
            self._next = math.ceil(span.start * meter.steps)
            self.has_jumped = True
        steps = []
        while self._next - 0.5 < span.end * meter.steps:
            bar, in_bar = divmod(self._next + meter.steps * span.shift, meter.bar_steps)
            is_boundary = not quant or (in_bar == 0 and bar % quant == 0)
            steps.append(Step(self._next, bar, in_bar, (in_bar == 0 and span.aim.next_meter) or meter, is_boundary))
            self._next += 1
        return steps
