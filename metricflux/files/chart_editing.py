"""Editing a chart's text in place, so that its comments and all that the editor does not show are kept."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from ..errors import MetricFluxError
from ..music.chart import Chart
from . import charts

Changes = Mapping[str, Any]  # by key; "" takes the line out
TOP, IN_A_SECTION = ("title", "bpm", "meter", "style", "count_in"), ("name", "bars", "energy", "repeat", "groove")


def fields(chart: Chart) -> dict[str, Any]:
    """What an editor shows."""
    top = {"title": chart.title, "count_in": chart.count_in, **chart.controls}
    sections = [
        {"name": s.name, "bars": s.bars, "repeat": s.repeat or "until next", "groove": s.groove, **s.controls}
        for s in chart.sections
    ]
    return {
        "top": {key: top.get(key, "") for key in TOP},
        "sections": [{key: section.get(key, "") for key in IN_A_SECTION} for section in sections],
    }


def edited(text: str, top: Changes, sections: Sequence[tuple[int | None, Changes]], check: charts.Check) -> str:
    """Each section is the number from 0 of the one that it was, or None if it is new, and what has changed in it."""
    before = charts.parse(text, "song") if text else Chart("", "", ())
    head, *blocks = _blocks(text)
    if len(blocks) != len(before.sections):  # they were written inline
        head, *blocks = _blocks(charts.written(before))
    if not all(number is None or 0 <= number < len(blocks) for number, _ in sections):
        raise MetricFluxError("an edit names a section that the chart does not have; open the chart again")
    lines = _changed(head, top, TOP)
    for number, changes in sections:
        lines += ["", *_changed(["[[section]]"] if number is None else blocks[number], changes, IN_A_SECTION)]
    after = charts.parse("\n".join(lines), "song", check)
    sounds = [None if number is None else before.sections[number].sound for number, _ in sections]
    lines += charts.lines_of_sounds(s._replace(sound=sound) for s, sound in zip(after.sections, sounds, strict=True))
    return "\n".join(lines).strip("\n") + "\n"


def _blocks(text: str) -> list[list[str]]:
    """The top, then each section with the comments just above it. The sounds are left out."""
    lines = [line for line in text.split("\n") if line != charts.ABOUT_SOUNDS]
    plain = [charts.mended(line).strip() for line in lines]
    starts, is_section = [0], [True]
    for at, line in enumerate(plain):
        if line == "[[section]]" or line.lower().startswith("[sounds]"):
            while at > starts[-1] and plain[at - 1].startswith("#"):
                at -= 1
            starts.append(at)
            is_section.append(line == "[[section]]")
    blocks = ["\n".join(lines[start:end]).strip("\n").splitlines() for start, end in pairwise([*starts, len(lines)])]
    return [block for block, is_kept in zip(blocks, is_section, strict=True) if is_kept]


def _changed(block: list[str], changes: Changes, keys: tuple[str, ...]) -> list[str]:
    lines = list(block)
    for key, value in changes.items():
        if key not in keys or not isinstance(value, str | int | float):
            raise MetricFluxError(f"{str(key)[:40]!r} cannot be edited here; edit the chart's file")
        new = [] if value == "" else [charts.line_of((key, value))]
        old = [at for at, line in enumerate(lines) if "=" in line and charts.key_of(line.partition("=")[0]) == key]
        if old and (setting := charts.SETTING.fullmatch(lines[old[0]])):
            comment = "" if '"' in setting[3] else setting[3].rstrip()
            lines[old[0] : old[0] + 1] = [line + comment for line in new]
        else:
            lines += new
    return lines
