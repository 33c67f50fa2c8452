"""A song's chart: its sections in order, and how each is played."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..numeric.kernel import Array

UNTIL_NEXT = 0  # a section's `repeat`
MOST_SECTIONS, MOST_BARS, MOST_REPEATS, MOST_COUNT_IN = 200, 512, 99, 4


class Section(NamedTuple):
    """`groove` is a kept groove's name or a `Notation`. `sound` has a signature for each bar, if it was learnt."""

    name: str
    bars: int
    repeat: int = 1
    groove: str = ""
    controls: Mapping[str, Any] = {}
    sound: Array | None = None


class Chart(NamedTuple):
    """`controls` hold wherever a section does not say otherwise. `count_in` is in bars."""

    name: str
    title: str
    sections: tuple[Section, ...]
    controls: Mapping[str, Any] = {}
    count_in: int = 0

    @property
    def form(self) -> str:
        """Such as: intro 4, verse 16, chorus 8 x2, solo 8 until next."""
        times = {1: "", UNTIL_NEXT: " until next"}
        return ", ".join(f"{s.name} {s.bars}{times.get(s.repeat, f' x{s.repeat}')}" for s in self.sections)


class Mark(NamedTuple):
    """Where a song is at a downbeat. `bar` counts from 1, and `next` is "end" in the last section."""

    time_s: float
    song: str
    section: str
    bar: int
    bars: int
    next: str
