"""Playing through a chart: which bar of which section this is, what comes next, and what the players must do."""

import math
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from ..arranging.signatures import PlaceFinder
from ..errors import unknown
from ..music.chart import UNTIL_NEXT, Chart, Mark, Section
from ..numeric.kernel import Array
from ..timing.pulse import Span, Step

_PHRASE_BARS = 4
_PICKUP = 0.35  # a band that comes in less than this share of a bar before a downbeat is playing a pickup to it
_FALSE_START_S = 4.0
_LIFT = 0.25  # a rise in energy that gets a fill of half a bar


class Bearing(NamedTuple):
    """`times` is how often this section has been played through already."""

    section: int  # its index
    bar: int = 0
    times: int = 0


class Direction(NamedTuple):
    """For one step. `section` is one that begins on this step, and `coming` one that begins on the next."""

    section: Section | None = None
    coming: Section | None = None
    fill: bool = False
    end: bool = False
    lands: bool = False


class Song:
    """`reread` gives the chart as it now is. Its `bearing` is None until its first bar."""

    def __init__(self, chart: Chart, reread: Callable[[], Chart] | None = None) -> None:
        self.chart = chart
        self.marks: deque[Mark] = deque(maxlen=16)
        self._reread = reread
        self.rewind()

    def rewind(self) -> None:
        self.bearing: Bearing | None = None
        self.entered_s: float | None = None  # when the band came in
        self._heard_s = 0.0
        self._first = 0
        self._wanted: int | None = None  # the section that it has been steered to
        self._finder = PlaceFinder(self.chart.sections)
        self._last: Bearing | None = None  # the bar before, until it has been heard out
        self._downbeat = -math.inf  # on the pulse

    @property
    def section(self) -> Section:
        return self.chart.sections[self.bearing.section if self.bearing else self._first]

    @property
    def controls(self) -> dict[str, Any]:
        return {**self.chart.controls, **self.section.controls}

    @property
    def coming(self) -> str:
        """The name of the section after this one, or "end"."""
        index, sections = self._next_index(self.bearing or Bearing(self._first)), self.chart.sections
        return sections[index].name if index < len(sections) else "end"

    @property
    def bars_to_go(self) -> int:
        """Until that, with this one."""
        bar = self.bearing.bar if self.bearing else 0
        left = self.section.bars - bar
        return left if self._wanted is None else min(left, _PHRASE_BARS - bar % _PHRASE_BARS)

    def hear(self, time_s: float) -> None:
        """The band played. Whatever came before a long silence was not yet the song."""
        if self.entered_s is None or (not self.bearing and time_s - self._heard_s > _FALSE_START_S):
            self.entered_s = time_s
        self._heard_s = time_s

    def next(self) -> None:
        self._steer(self.bearing.section + 1 if self.bearing else min(self._first + 1, len(self.chart.sections) - 1))

    def again(self) -> None:
        self._steer(self.bearing.section if self.bearing else self._first)

    def goto(self, name: str) -> None:
        """To the next section of that name, going round the song if need be."""
        names = [section.name.casefold() for section in self.chart.sections]
        if (wanted := name.strip().casefold()) not in names:
            raise unknown("section", name, dict.fromkeys(names))
        start = self.bearing.section + 1 if self.bearing else 0
        self._steer((start + (names[start:] + names[:start]).index(wanted)) % len(names))

    def _steer(self, index: int) -> None:
        if self.bearing:
            self._wanted = index
        else:
            self._first = index

    def direct(self, step: Step, span: Span, may_begin: bool, heard: Callable[[int, int], Array | None]) -> Direction:
        """Call before each step is decided. `heard` gives the signature of so many steps from a step."""
        before, steps = self.bearing, step.meter.bar_steps
        is_downbeat = step.in_bar == 0 and span.end - self._downbeat > span.aim.meter / 3
        if is_downbeat and (before or may_begin):
            self._begin_bar(step, span)
        elif self._last and step.in_bar >= min(3, steps - 1):
            self._check_place(heard(step.number - step.in_bar - steps, steps))
        if not (here := self.bearing):
            return Direction()
        after, left = self._after(here), steps - step.in_bar
        is_turn = after is None or after.bar == 0
        coming = self.chart.sections[after.section] if after and is_turn else None
        beat = max(step.meter.steps, 4) // step.meter.steps * step.meter.steps
        is_big = not coming or _energy(coming) > _energy(self.section) + _LIFT
        is_due = is_turn and left == min(beat * (2 if is_big and steps >= 4 * beat else 1), steps)
        return Direction(
            section=self.section if not before or before.section != here.section else None,
            coming=coming if left == 1 else None,
            fill=is_due,
            end=after is None and left <= (2 * beat if steps >= 4 * beat else beat) and not is_downbeat,
            lands=is_downbeat and here.bar == 0,
        )

    def _begin_bar(self, step: Step, span: Span) -> None:
        time_s = span.time_of(step.number / span.aim.meter.steps)
        self._downbeat = span.end
        self._last = self.bearing
        if self.bearing is None:
            bearing = Bearing(self._first)
            bars = 0 if self.entered_s is None else (time_s - self.entered_s) * span.aim.bpm / 60 / step.meter
            for _ in range(min(math.floor(bars + 1 - 2 * _PICKUP), 64)):
                bearing = self._after(bearing) or bearing
            self._finder.begin(bearing.section, bearing.bar)
        else:
            bearing = self._after(self.bearing) or self.bearing._replace(bar=0)
            if self._wanted is not None and bearing.bar == 0:
                self._wanted = self._last = None
                self._finder.begin(bearing.section, 0)
        self.bearing = bearing
        if bearing.bar == self.section.bars - 1 and self._reread:
            self._take_edits(self._reread())
        section, bar = self.section, self.bearing.bar + 1
        self.marks.append(Mark(time_s, self.chart.title, section.name, bar, section.bars, self.coming))

    def _take_edits(self, chart: Chart) -> None:
        """In the last bar of a section. It goes on from the nearest section of the same name."""
        if chart is not self.chart and self.bearing:
            index, name = self.bearing.section, self.section.name
            index = min(range(len(chart.sections)), key=lambda i: (chart.sections[i].name != name, abs(i - index)))
            self.chart, self._wanted, self._last = chart, None, None
            self.bearing = self.bearing._replace(section=index, bar=chart.sections[index].bars - 1)
            self._finder = PlaceFinder(chart.sections)
            self._finder.begin(index, self.bearing.bar)

    def _check_place(self, heard: Array | None) -> None:
        last, self._last = self._last, None
        if last and (found := self._finder.hear(heard, last.section, last.bar)) and self._wanted is None:
            self.bearing = self._after(Bearing(*found, last.times * (found[0] == last.section))) or self.bearing

    def _next_index(self, bearing: Bearing) -> int:
        repeat = self.chart.sections[bearing.section].repeat
        if self._wanted is not None:
            return self._wanted
        return bearing.section + (repeat != UNTIL_NEXT and bearing.times + 1 >= repeat)

    def _after(self, bearing: Bearing) -> Bearing | None:
        """None after the last bar."""
        bar, index = bearing.bar + 1, self._next_index(bearing)
        if bar < self.chart.sections[bearing.section].bars and (self._wanted is None or bar % _PHRASE_BARS):
            return bearing._replace(bar=bar)
        if index == len(self.chart.sections):
            return None
        return Bearing(index, 0, (bearing.times + (self._wanted is None)) * (index == bearing.section))


def _energy(section: Section) -> float:
    energy = section.controls.get("energy")
    return energy if isinstance(energy, float) else 0.5
