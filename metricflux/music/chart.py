"""A song's chart: its sections in order, and how each is played."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..numeric.kernel import Array
from .events import Beat
from .meter import meter_of
from .notation import Notation

UNTIL_NEXT = 0  # A section with this `repeat` is played until the user moves on.
FILL_SIZES = ("none", "small", "big")
ENDINGS = ("crash", "stop", "fade")
FADE_BARS, FAINTEST = 8, 0.1  # A fade lasts up to this many bars, and ends at this gain.
MOST_SECTIONS, MOST_BARS, MOST_REPEATS, MOST_COUNT_IN = 200, 512, 99, 4


class Section(NamedTuple):
    """`groove` is a kept groove's name or a `Notation`. `stop` is in beats, and `at` is only for the reader.

    A section that was learnt has a `sound`, which is a signature for each bar, and the accents that were `heard` in it.
    """

    name: str
    bars: int
    repeat: int = 1
    groove: str = ""
    controls: Mapping[str, Any] = {}
    sound: Array | None = None
    heard: Notation | None = None
    fill: str = ""
    stop: int = 0
    at: str = ""


class LearntTake(NamedTuple):
    """The file that a chart was learnt from, and the beats that it was given unless it has a tempo map of its own."""

    checksum: str
    beats: Sequence[Beat] = ()


class Chart(NamedTuple):
    """`controls` hold wherever a section does not say otherwise. `count_in` is in bars."""

    name: str
    title: str
    sections: tuple[Section, ...]
    controls: Mapping[str, Any] = {}
    count_in: int = 0
    ending: str = ENDINGS[0]
    take: LearntTake | None = None

    @property
    def is_learnt(self) -> bool:
        return self.take is not None or any(section.sound is not None for section in self.sections)

    @property
    def summary(self) -> str:
        """Such as: 96 bpm in 4/4, funk."""
        bpm, meter, style = (self.controls.get(key, "auto") for key in ("bpm", "meter", "style"))
        tempo = "any tempo" if bpm == "auto" else f"{bpm:g} bpm"
        return (
            tempo
            + ("" if meter == "auto" else f" in {meter_of(meter).name}")
            + ("" if style == "auto" else f", {style}")
        )

    @property
    def form(self) -> str:
        """Such as: intro 4, verse 16, chorus 8 x2, solo 8 until next."""
        times = {1: "", UNTIL_NEXT: " until next"}
        return ", ".join(f"{s.name} {s.bars}{times.get(s.repeat, f' x{s.repeat}')}" for s in self.sections)


class Passage(NamedTuple):
    """Where a step lies in a song, as the players need to know it. Counts of steps include this one."""

    section: Section
    bar: int
    begins: bool  # This is the section's first step.
    steps_left: int
    steps_to_play: int  # The same, without a stop at the section's end.
    is_last_time: bool = True  # The section is not about to be repeated.
    lift: float = 0.0  # How much more energy the next section has.
    ending: str = ""  # How the song ends, if it ends with this section.
    gain: float = 1.0  # This is below 1 in a fade.


class Mark(NamedTuple):
    """Where a song is at a downbeat. `bar` counts from 1, and `next` is "end" in the last section."""

    time_s: float
    song: str
    section: str
    bar: int
    bars: int
    next: str
