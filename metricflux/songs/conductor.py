"""The conductor: the one owner of the song that is loaded. It says what the chart asks for, and changes nothing else.

Its `directions` describe how things should be now, not what has to change. So they stay right after an edit, a late
`again`, a change of model or a reset.
"""

from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..errors import MetricFluxError
from ..music.chart import FADE_BARS, FAINTEST, Mark, Passage, Section
from ..music.piece import Piece
from ..playing.performer.accompanist import Situation
from ..timing.pulse import Span, Step
from .place import Bar, Place, Signatures
from .set_list import SetList
from .song import Song, meter_of_groove


class Directions(NamedTuple):
    """The chart's `values` for the controls, the kept `groove` for the next downbeat, and whether the song `ends`."""

    values: dict[str, Any]
    groove: Piece | None = None
    ends: bool = False
    is_under_way: bool = False  # The song has begun, so a new metre is for the bar that has just begun.

    def has_values_of(self, other: "Directions") -> bool:
        """A groove that has been edited keeps its name, so equal values are not enough."""
        return self.values == other.values and self.values.get("toward") is other.values.get("toward")


class SongStatus(NamedTuple):
    name: str
    title: str
    section: str
    bars_to_go: int
    coming: str
    bar: Bar | None
    repeat: int


class Conductor:
    def __init__(self) -> None:
        self.song: Song | None = None
        self.set_list = SetList()
        self._place: Place | None = None
        self._edited: Song | None = None  # An edit that waits for the last bar of the section.
        self._marks: deque[Mark] = deque(maxlen=16)
        self._step: Step | None = None  # The step that was last directed.
        self._opening: dict[str, Any] = {}  # The values that the song began with.
        self._barred: Section | None = None  # The section whose metre is in force, where the bars are not its own.
        self._may_go_on = False  # A band that leads may take the last section again, so the end waits a bar to see.

    @property
    def place(self) -> Place:
        if not self._place:
            raise MetricFluxError("no song is loaded; load one with song")
        return self._place

    @property
    def count_in_bars(self) -> int:
        return self.song.chart.count_in if self.song else 0

    def status(self) -> SongStatus | None:
        if not (place := self._place):
            return None
        chart, section = place.chart, place.section
        return SongStatus(
            chart.name, chart.title, section.name, place.bars_to_go, place.coming, place.bar, section.repeat
        )

    def take_marks(self) -> list[Mark]:
        """The bars that have been decided since the last call."""
        return [self._marks.popleft() for _ in range(len(self._marks))]

    def use_set_list(self, names: Sequence[str]) -> None:
        self.set_list = SetList(names)

    def load(self, song: Song | None, number: int = 0) -> None:
        """`number` is the song's place in the set list, if it was chosen by that."""
        self.song = song
        self._edited = None
        self._begin_at(0)
        if song:
            self.set_list.move_to(song.chart.name, number)

    def rewind(self) -> None:
        """Go back to the top. A section that was chosen before the song began stays chosen."""
        if self._place and self._place.has_begun:
            self._begin_at(0)
        self._take_edit()

    def rebuild(self) -> None:
        """After a failure, begin the present section again."""
        if self._place:
            self._begin_at(self._place.section_index)

    def _begin_at(self, section: int) -> None:
        self._place = Place(self.song.chart, section) if self.song else None
        self._step = None
        self._barred = None

    def revise(self, song: Song, may_change_now: bool) -> None:
        """Take the song as its files now are: at once if it has not begun, and else in the section's last bar."""
        if self.song and song is not self.song and song.chart.name == self.song.chart.name:
            self._edited = song
            if may_change_now and not self.place.bar:
                self._take_edit()

    def _take_edit(self) -> None:
        if self._edited:
            self.song = self._edited
            self._edited = None
            self.place.revise(self.song.chart)

    def hear(self, time_s: float) -> None:
        if self._place:
            self._place.hear(time_s)

    def tap(self) -> None:
        if self._place:
            self._place.prolong_count_in()

    def lose_pulse(self) -> None:
        if self._place:
            self._place.lose_pulse()

    def direct(self, step: Step, span: Span, situation: Situation, may_begin: bool, heard: Signatures) -> Situation:
        """Move on by one step. Returns the situation, with what the chart asks of the players on that step."""
        place = self.place
        if not situation.following:
            place.forget_entrance()
        self._barred = place.section
        self._may_go_on = situation.following and place.chart.ending != "fade" and not place.is_asked_to_end
        self._step = step
        begins_a_bar = place.pass_step(step, span, may_begin and situation.may_enter, heard)
        if not place.bar:
            return situation._replace(may_enter=False)
        if place.is_past_the_end:
            return situation._replace(is_hushed=True, is_last_stroke=begins_a_bar and place.chart.ending == "crash")
        if begins_a_bar:
            if place.bar.offset == place.section.bars - 1:
                self._take_edit()
            self._mark(span.time_of(step.number / span.aim.meter.steps), place.bar)
        passage = self._passage(step, place.bar, begins_a_bar)
        return situation._replace(is_hushed=passage.steps_to_play <= 0, keeps_time_only=False, passage=passage)

    def _passage(self, step: Step, bar: Bar, begins_a_bar: bool) -> Passage:
        place = self.place
        chart, section = place.chart, place.section
        bar_steps = step.meter.bar_steps
        steps_left = (place.bars_to_go - 1) * bar_steps + _steps_left(step)
        coming = place.coming_index
        is_last_time = coming != bar.section
        ends = coming == len(chart.sections)
        gain = 1.0
        if ends and chart.ending == "fade":
            gain = min(FAINTEST + steps_left / (min(section.bars, FADE_BARS) * bar_steps), 1.0)
        return Passage(
            section=section,
            bar=bar.offset,
            begins=begins_a_bar and bar.offset == 0,
            steps_left=steps_left,
            steps_to_play=steps_left - is_last_time * section.stop * step.meter.steps,
            is_last_time=is_last_time,
            lift=0.0 if ends else _energy(chart.sections[coming]) - _energy(section),
            ending=chart.ending if ends else "",
            gain=gain,
        )

    def _mark(self, time_s: float, bar: Bar) -> None:
        place = self.place
        section = place.section
        self._marks.append(Mark(time_s, place.chart.title, section.name, bar.offset + 1, section.bars, place.coming))

    @property
    def has_a_last_stroke(self) -> bool:
        """Whether an ending lands on a crash. Only the chart's own ending may be a stop or a fade."""
        place = self._place
        if place and place.is_past_the_end:
            return False
        return not (place and place.bar and place.next_bar is None and place.chart.ending != "crash")

    def directions(self, owns_the_bar: bool) -> Directions:
        """Where the bars are somebody else's, a section cannot change the tempo, and its metre comes a step late."""
        if not (self.song and self._place):
            return Directions({})
        place, step = self._place, self._step
        values = self._values(place.section, owns_the_bar)
        if not (place.bar and step):
            self._opening = values
            return Directions(values, self._groove(place.section))
        after = place.next_bar
        is_last_step = _steps_left(step) == 1
        coming = place.chart.sections[after.section] if after and is_last_step else place.section
        if owns_the_bar:  # A metre must be asked for before its downbeat.
            values = _with("meter", values, self._values(coming, owns_the_bar))
        else:
            values = _with("bpm", values, self._opening)
            values = _with("meter", values, self._values(self._barred or place.section, owns_the_bar))
        is_in_last_fill = _steps_left(step) <= step.meter.big_fill_steps and (step.in_bar > 0 or is_last_step)
        ends = after is None and is_in_last_fill and not self._may_go_on
        if place.is_past_the_end:
            ends = is_last_step and not place.band_plays_on
        return Directions(values, self._groove(coming), ends, is_under_way=True)

    def _values(self, section: Section, owns_the_bar: bool) -> dict[str, Any]:
        values = {**self.place.chart.controls, **section.controls}
        if owns_the_bar and (groove := self._groove(section)):
            values["meter"] = meter_of_groove(groove).name
        return values

    def _groove(self, section: Section) -> Piece | None:
        return self.song.grooves.get(section.groove) if self.song else None


def _with(name: str, values: dict[str, Any], source: dict[str, Any]) -> dict[str, Any]:
    """`values`, with one control as `source` has it, or lacks it."""
    others = {key: value for key, value in values.items() if key != name}
    return others | {name: source[name]} if name in source else others


def _steps_left(step: Step) -> int:
    """In the bar, counting this one."""
    return step.meter.bar_steps - step.in_bar


def _energy(section: Section) -> float:
    energy = section.controls.get("energy")
    return energy if isinstance(energy, float) else 0.5
