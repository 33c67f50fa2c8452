"""The place in a chart: which bar of which section this is, and which comes next."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ..arranging.signatures import PlaceFinder
from ..errors import unknown
from ..music.chart import UNTIL_NEXT, Chart, Section
from ..numeric.kernel import Array
from ..timing.pulse import Span, Step

PHRASE_BARS = 4  # A move that the user asks for is made at the end of a phrase of this many bars.
_PICKUP = 0.35  # A band that comes in less than this share of a bar before a downbeat is playing a pickup to it.
_FALSE_START_S = 4.0  # Playing that is followed by this much silence was not yet the song.
_QUARTERS = 4
_SLIP = 0.15  # A bar that is this much longer or shorter than expected shows that the ear has changed its mind.

Signatures = Callable[[int, int], Array | None]  # What so many steps, from a given step, sounded like.


class Bar(NamedTuple):
    """A bar of the song. It is `offset` bars into a `section` that has been played `times` already."""

    section: int
    offset: int = 0
    times: int = 0


class Place:
    """`bar` is None until the song's first downbeat."""

    def __init__(self, chart: Chart, first_section: int = 0) -> None:
        self.chart = chart
        self.bar: Bar | None = None
        self.is_past_the_end = False  # The chart is over, and this bar will show whether the band plays on.
        self._quarters_played: set[int] = set()  # The quarters of this bar in which the band has been heard.
        self._bar_s = 0.0  # When this bar began.
        self._quarter_s = 1.0
        self._entered_s: float | None = None  # When the band came in.
        self._heard_s = 0.0
        self._first = first_section
        self._wanted: int | None = None  # The section that the user has asked for.
        self._finder = PlaceFinder(chart.sections)
        self._unchecked: Bar | None = None  # The bar before, until it has been heard out and compared with the chart.
        self._downbeat = -math.inf  # The position of the last downbeat on the pulse.

    @property
    def has_begun(self) -> bool:
        return self.bar is not None or self._entered_s is not None

    @property
    def section_index(self) -> int:
        return self.bar.section if self.bar else self._first

    @property
    def section(self) -> Section:
        return self.chart.sections[self.section_index]

    @property
    def next_bar(self) -> Bar | None:
        """None after the last bar of the song."""
        return self._after(self.bar) if self.bar else Bar(self._first)

    @property
    def coming_index(self) -> int:
        """The section after this one. After the last, it is the number of sections."""
        return self._next_section(self.bar or Bar(self._first))

    @property
    def coming(self) -> str:
        """The name of the section after this one, or "end"."""
        index = self.coming_index
        return self.chart.sections[index].name if index < len(self.chart.sections) else "end"

    @property
    def bars_to_go(self) -> int:
        """How many bars are left before the coming section, counting this one."""
        index = self.bar.offset if self.bar else 0
        left = self.section.bars - index
        return left if self._wanted is None else min(left, PHRASE_BARS - index % PHRASE_BARS)

    @property
    def band_plays_on(self) -> bool:
        """Whether the band has played through this bar, and not only on its downbeat."""
        return {1, 2, 3} <= self._quarters_played

    @property
    def is_asked_to_end(self) -> bool:
        return self._wanted == len(self.chart.sections)

    # What the band and the pulse do.

    def hear(self, time_s: float) -> None:
        """The band played a note."""
        if self._entered_s is None or (not self.bar and time_s - self._heard_s > _FALSE_START_S):
            self._entered_s = time_s
        self._heard_s = time_s
        self._quarters_played.add(math.floor((time_s - self._bar_s) / self._quarter_s + _PICKUP))

    def forget_entrance(self) -> None:
        self._entered_s = None

    def prolong_count_in(self) -> None:
        """A tap before the band has played means that the count-in goes on for another bar."""
        if self._entered_s is None:
            self.bar = None

    def lose_pulse(self) -> None:
        """Positions on the old pulse mean nothing on the next."""
        self._downbeat = -math.inf
        self._unchecked = None

    def pass_step(self, step: Step, span: Span, may_begin: bool, signatures: Signatures) -> bool:
        """Call before each step is decided. Returns whether a bar of the song begins on it."""
        steps = step.meter.bar_steps
        is_downbeat = step.in_bar == 0 and span.end - self._downbeat > span.aim.meter / 3
        if is_downbeat and (self.bar or may_begin):
            if self.bar and self._has_slipped(step, span):
                self._finder.doubt()
            self._downbeat = span.end
            self._unchecked = self.bar
            self.is_past_the_end = self.bar is not None and self.next_bar is None
            self._bar_s = span.time_of(step.number / span.aim.meter.steps)
            self._quarter_s = step.meter / _QUARTERS * 60 / span.aim.bpm
            self._quarters_played = set()
            self.bar = self._move_on(self.bar) if self.bar else self._first_bar(step, span)
            return True
        if self._unchecked and step.in_bar >= min(3, steps - 1):
            self._check(self._unchecked, signatures(step.number - step.in_bar - steps, steps))
            self._unchecked = None
        return False

    def _first_bar(self, step: Step, span: Span) -> Bar:
        """The band may have played some bars while the ear was finding their beat."""
        bar = Bar(self._first)
        if self._entered_s is not None:
            played_s = span.time_of(step.number / span.aim.meter.steps) - self._entered_s
            played_bars = played_s * span.aim.bpm / 60 / step.meter
            for _ in range(min(math.floor(played_bars + 1 - 2 * _PICKUP), 64)):
                bar = self._after(bar) or bar
        self._finder.begin(bar.section, bar.offset)
        if bar != Bar(self._first):
            self._finder.doubt()
        return bar

    def _has_slipped(self, step: Step, span: Span) -> bool:
        """Whether the bar that has just ended was not as long as its own tempo and metre would have it."""
        length_s = span.time_of(step.number / span.aim.meter.steps) - self._bar_s
        return not span.aim.firm and abs(length_s / (_QUARTERS * self._quarter_s) - 1) > _SLIP

    def _move_on(self, before: Bar) -> Bar:
        bar = self._after(before) or before._replace(offset=0)
        if self._wanted is not None and bar.offset == 0:
            self._wanted = None
            self._unchecked = None
            self._finder.begin(bar.section, 0)
        return bar

    def _check(self, last: Bar, signature: Array | None) -> None:
        """If the last bar sounded like another place in the song, go on from there."""
        found = self._finder.hear(signature, last.section, last.offset)
        if found and self._wanted is None:
            times = last.times if found[0] == last.section else 0
            self.bar = self._after(Bar(*found, times)) or self.bar

    # What the user asks for.

    def next(self) -> None:
        last = len(self.chart.sections) - 1
        self._steer(self.bar.section + 1 if self.bar else min(self._first + 1, last))

    def again(self) -> None:
        self._steer(self.section_index)

    def goto(self, name: str) -> None:
        """Go to the next section of that name, going round the song if need be."""
        names = [section.name.casefold() for section in self.chart.sections]
        if (wanted := name.strip().casefold()) not in names:
            raise unknown("section", name, dict.fromkeys(names))
        start = self.bar.section + 1 if self.bar else 0
        self._steer((start + (names[start:] + names[:start]).index(wanted)) % len(names))

    def _steer(self, index: int) -> None:
        if self.bar:
            self._wanted = index
        else:
            self._first = index

    def revise(self, chart: Chart) -> None:
        """Take an edited chart, before the song begins or in the last bar of a section. A waiting move is kept."""
        here = self._same_section(self.section_index, chart)
        if self._wanted == self.section_index + 1:
            self._wanted = here + 1
        elif self._wanted is not None:
            self._wanted = self._same_section(self._wanted, chart)
        self.chart = chart
        self._unchecked = None
        self._finder = PlaceFinder(chart.sections)
        if self.bar:
            self.bar = self.bar._replace(section=here, offset=chart.sections[here].bars - 1)
            self._finder.begin(here, self.bar.offset)
        elif self._first:
            self._first = here

    def _same_section(self, index: int, chart: Chart) -> int:
        """The nearest section of an edited chart that has this one's name."""
        name = self.chart.sections[index].name
        return min(range(len(chart.sections)), key=lambda at: (chart.sections[at].name != name, abs(at - index)))

    def _next_section(self, bar: Bar) -> int:
        if self._wanted is not None:
            return self._wanted
        repeat = self.chart.sections[bar.section].repeat
        return bar.section + (repeat != UNTIL_NEXT and bar.times + 1 >= repeat)

    def _after(self, bar: Bar) -> Bar | None:
        index = bar.offset + 1
        if index < self.chart.sections[bar.section].bars and (self._wanted is None or index % PHRASE_BARS):
            return bar._replace(offset=index)
        section = self._next_section(bar)
        if section == len(self.chart.sections):
            return None
        if section != bar.section:
            return Bar(section)
        return Bar(section, 0, bar.times + (self._wanted is None))
