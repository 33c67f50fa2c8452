"""Carries out a song's directions: it sets the controls for each section, calls the fills, and ends the song."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from .errors import MetricFluxError, log
from .music.chart import Section
from .music.controls import AUTO, CONTROLS
from .music.meter import meter_of
from .music.notation import Notation
from .playing.performer.accompanist import Situation
from .playing.song import Song
from .timing.pulse import Span, Step
from .timing.transport import Stage

if TYPE_CHECKING:
    from .loop import Loop


class Conductor:
    """`recall` makes the first player take up a groove of that name on the next downbeat, or with "" leave it."""

    def __init__(self, loop: "Loop", song: Song, recall: Callable[[str], None]) -> None:
        self.song = song
        self._loop = loop
        self._recall = recall
        self._before: dict[str, Any] = {}  # the controls that it has changed, as they were
        self._given: dict[str, Any] = {}
        self._groove = ""
        self._bar_meter: Any = None  # for the bar that has just begun, where the bars are not its own
        self.get_ready()

    def get_ready(self) -> None:
        self._set_up(self.song.section, is_waiting=True)

    def leave(self) -> None:
        """Put the controls back."""
        self._apply(self._before)
        self._take_groove("")

    def without_the_song(self, name: str, value: Any) -> Any:
        """What a control that has this value will go back to."""
        return self._before[name] if name in self._given and self._given[name] == value else value

    def direct(self, step: Step, span: Span, situation: Situation) -> Situation:
        """Call before each step is decided."""
        loop, song = self._loop, self.song
        may_begin = loop.transport.stage is Stage.PLAYING and situation.may_enter
        if not situation.following:
            song.entered_s = None
        direction = song.direct(step, span, may_begin, loop.arranger.signature if loop.arranger else lambda *_: None)
        if self._bar_meter and step.in_bar:
            loop.rebar(self._bar_meter)
            self._bar_meter = None
        if direction.section:
            self._set_up(direction.section)
        if direction.coming:
            self._prepare(direction.coming)
        if direction.end and not loop.transport.is_closing:
            loop.end()
        elif direction.fill:
            loop.part().fill()
        groove = song.section.groove
        if not song.bearing:
            return situation._replace(may_enter=False)
        written = groove if isinstance(groove, Notation) else None
        return situation._replace(
            is_hushed=False, keeps_time_only=False, lands=direction.lands, groove=written, bar=song.bearing.bar
        )

    def _values(self, section: Section) -> dict[str, Any]:
        return {**self._before, **self.song.chart.controls, **section.controls}

    def _prepare(self, section: Section) -> None:
        """A metre and a groove must be asked for before their downbeat."""
        if self._loop.owns_the_bar and "meter" in (values := self._values(section)):
            self._apply({"meter": values["meter"]})
        self._take_groove(section.groove)

    def _set_up(self, section: Section, is_waiting: bool = False) -> None:
        values = self._values(section)
        if not (is_waiting or self._loop.owns_the_bar):
            values.pop("bpm", None)
            if (meter := values.pop("meter", None)) and meter_of(meter) is not self._loop.controls.beats_a_bar:
                self._before.setdefault("meter", self._loop.controls.meter)
                self._given["meter"] = self._bar_meter = meter
        self._apply(values)
        self._take_groove(section.groove)

    def _apply(self, values: dict[str, Any]) -> None:
        """Only what the chart changes, so a control that is moved by hand stays moved until then."""
        loop = self._loop
        for name, value in sorted(values.items(), key=lambda item: item[0] != "sync"):
            if name in self._given and self._given[name] == value:
                continue
            controls = loop.part().controls if CONTROLS[name].own else loop.controls
            self._before.setdefault(name, AUTO if controls.is_automatic(name) else getattr(controls, name))
            self._given[name] = value
            try:
                loop.set(name, value)
            except MetricFluxError as error:
                log.warning("%s: %s", self.song.chart.name, error)

    def _take_groove(self, groove: str) -> None:
        name = "" if isinstance(groove, Notation) else groove
        if name != self._groove:
            self._groove = name
            try:
                self._recall(name)
            except MetricFluxError as error:
                log.warning("%s: %s", self.song.chart.name, error)
