"""Editing a chart's text in place, so that its comments and all that the editor does not show are kept."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import tomlkit

from ..errors import LineError, MetricFluxError
from ..music.chart import MOST_SECTIONS, Chart, Section
from . import charts
from .chart_typing import SECTION, key_of, mended
from .safely import parse_toml

Changes = Mapping[str, Any]  # by key; "" takes the value out
TOP = ("title", "bpm", "meter", "style", "count_in", "ending", "idea", "level")
IN_A_SECTION = (
    *("name", "bars", "energy", "repeat", "groove", "bpm", "meter", "style", "idea", "feel", "cymbal"),
    *("fill", "stop", "at", "heard"),
)
_SOUNDS = re.compile(r"\s*\[\s*sounds\s*\]", re.I)
_TAKE = re.compile(r"\s*\[\s*take\s*\]", re.I)
_STRING_OR_COMMENT = re.compile(
    r'"""(?:\\.|[^\\])*?"{3,5}|"(?:\\.|[^"\\])*"|' r"'''.*?'{3,5}|'[^']*'|(?P<comment>#[^\n]*)", re.S
)


def fields(chart: Chart) -> dict[str, Any]:
    """What an editor shows."""
    top = {"title": chart.title, "count_in": chart.count_in, "ending": chart.ending, **chart.controls}
    sections = [
        {"name": s.name, "bars": s.bars, "repeat": s.repeat or "until next", "groove": s.groove, **s.controls}
        | {"fill": s.fill, "stop": s.stop or "", "at": s.at, "heard": s.heard or ""}
        for s in chart.sections
    ]
    return {
        "top": {key: top.get(key, "") for key in TOP},
        "sections": [{key: section.get(key, "") for key in IN_A_SECTION} for section in sections],
    }


@dataclass
class _Block:
    """The top of a chart, a section or the sounds. TOML gives a comment no owner, so a block claims those above it."""

    header: str = ""
    body: list[str] = field(default_factory=list)
    above: list[str] = field(default_factory=list)  # the comments that touch the header
    apart: list[str] = field(default_factory=list)  # the comments and blank lines before those

    @property
    def lines(self) -> list[str]:
        return [*self.apart, *self.above, *filter(None, [self.header]), *self.body]


def edited(text: str, top: Changes, sections: Sequence[tuple[int | None, Changes]], check: charts.Check) -> str:
    """Each section is the number from 0 of the one that it was, or None if it is new, and what has changed in it.

    Comments move with their section. Only those in or touching a deleted section are deleted.
    """
    before = charts.parse(text, "song") if text else Chart("", "", ())
    if not all(number is None or 0 <= number < len(before.sections) for number, _ in sections):
        raise MetricFluxError("an edit names a section that the chart does not have; open the chart again")
    typed = text.rstrip("\n").split("\n") if text else []
    head, blocks, sounds, end = _blocks(_with_headers([mended(line) for line in typed], before))
    _pass_on_comments([*blocks, end], {number for number, _ in sections})

    lines = _changed(head, _checked(top, TOP)).lines
    for place, (number, changes) in enumerate(sections):
        block = _Block(SECTION) if number is None else blocks[number]
        own = _changed(block, _checked(changes, IN_A_SECTION)).lines
        lines += own if number == place or not own[0].strip() else ["", *own]
    after = charts.parse("\n".join(lines), "song", check)
    heard = [None if number is None else before.sections[number].sound for number, _ in sections]
    lines += _with_sounds(sounds, [s._replace(sound=sound) for s, sound in zip(after.sections, heard, strict=True)])
    as_typed = {mended(line): line for line in typed} | {line: line for line in typed}
    return "\n".join(as_typed.get(line, line) for line in lines + end.lines).strip("\n") + "\n"


class FieldError(MetricFluxError):
    """A mistake in one value. `section` counts from 0, and is None for the top of the chart."""

    def __init__(self, message: str, section: int | None = None, key: str = "") -> None:
        super().__init__(message)
        self.section = section
        self.key = key


def edited_in_a_form(
    text: str, top: Changes, sections: Sequence[tuple[int | None, Changes]], check: charts.Check
) -> str:
    """Like `edited`, but a mistake is named by its field, since a form shows no lines."""
    try:
        return edited(text, top, sections, check)
    except MetricFluxError:
        shown = fields(charts.parse(text, "song")) if text else {"top": {}, "sections": []}
        before = dict(enumerate(shown["sections"]))
        for key, value in (shown["top"] | dict(top)).items():
            _check_field(None, key, value, check)
        for place, (number, changes) in enumerate(sections[:MOST_SECTIONS]):
            for key, value in (before.get(number if number is not None else -1, {}) | dict(changes)).items():
                _check_field(place, key, value, check)
        raise


def _check_field(section: int | None, key: str, value: Any, check: charts.Check) -> None:
    """Try the value in a chart that has nothing else."""
    if value == "" and key != "bars":
        return
    top, own = ({key: value}, {}) if section is None else ({}, {key: value})
    try:
        edited("", top, [(None, {"bars": 1} | own)], check)
    except MetricFluxError as error:
        raise FieldError(error.fault if isinstance(error, LineError) else str(error), section, key) from None


def retitled(text: str, title: str) -> str:
    count = len(charts.parse(text, "song").sections)
    return edited(text, {"title": title}, [(number, {}) for number in range(count)], lambda _, value: value)


def _comments_in(toml: str) -> list[str]:
    return [match["comment"] for match in _STRING_OR_COMMENT.finditer(toml) if match["comment"]]


def _with_headers(lines: list[str], chart: Chart) -> list[str]:
    """A chart whose tables are written inline is laid out afresh, under all its comments."""
    text = "\n".join(lines)
    values = {key_of(key): value for key, value in parse_toml(text, SECTION).items()}
    has_sections = sum(line.startswith(SECTION) for line in lines) == len(chart.sections)
    has_sounds = sum(bool(_SOUNDS.match(line)) for line in lines) == ("sounds" in values)
    if has_sections and has_sounds:
        return lines
    return [*_comments_in(text), "", *tomlkit.dumps(values).rstrip("\n").split("\n")]


def _blocks(lines: list[str]) -> tuple[_Block, list[_Block], _Block, _Block]:
    """The top, the sections, the sounds, and the take with the comments that end the file."""
    blocks = [_Block()]
    for line in lines:
        if line.startswith(SECTION) or _SOUNDS.match(line) or _TAKE.match(line):
            above = _take_closing_comments(blocks[-1].body)
            blocks.append(_Block(line, above=above, apart=_take_loose_comments(blocks[-1].body)))
        else:
            blocks[-1].body.append(line)
    end = _Block(apart=_take_loose_comments(blocks[-1].body))
    if take := next((block for block in blocks if _TAKE.match(block.header)), None):
        end = _Block(apart=take.lines + end.apart)
    sounds = next((block for block in blocks if _SOUNDS.match(block.header)), _Block())
    return blocks[0], [block for block in blocks if block.header.startswith(SECTION)], sounds, end


def _take_closing_comments(lines: list[str]) -> list[str]:
    """Remove and return the comments that the lines end with."""
    at = len(lines)
    while at and lines[at - 1].lstrip().startswith("#"):
        at -= 1
    taken = lines[at:]
    del lines[at:]
    return taken


def _take_loose_comments(lines: list[str]) -> list[str]:
    """Remove and return all from the first blank line after the last value."""
    first_blank = len(lines)
    for at in reversed(range(len(lines))):
        if not lines[at].strip():
            first_blank = at
        elif not lines[at].lstrip().startswith("#"):
            break
    taken = lines[first_blank:]
    del lines[first_blank:]
    return taken


def _pass_on_comments(blocks: list[_Block], kept: set[int | None]) -> None:
    """Comments that stand apart from a deleted section go to the block after it."""
    for number, block in enumerate(blocks[:-1]):
        if number not in kept and any(map(str.strip, block.apart)):
            blocks[number + 1].apart[:0] = block.apart[:-1]


def _checked(changes: Changes, keys: tuple[str, ...]) -> dict[str, Any]:
    for key, value in changes.items():
        if key not in keys or not isinstance(value, str | int | float):
            raise MetricFluxError(f"{str(key)[:40]!r} cannot be edited here; edit the chart's file")
    return {key: charts.stored(key, value) for key, value in changes.items()}


def _changed(block: _Block, changes: Changes) -> _Block:
    if not changes:
        return block
    document = _document(block.body)
    as_written = {key_of(key): key for key in document}
    return _with_values(block, {as_written.get(key, key): value for key, value in changes.items()})


def _with_sounds(block: _Block, sections: list[Section]) -> list[str]:
    sounds = charts.stored_sounds(sections)
    if not block.header:
        return []
    block = _with_values(block, dict.fromkeys(_document(block.body), "") | sounds)
    if sounds:
        return block.lines
    return [line for line in _comments_in("\n".join(block.lines)) if line != charts.ABOUT_SOUNDS]


def _document(lines: list[str]) -> tomlkit.TOMLDocument:
    return tomlkit.parse("".join(f"{line}\n" for line in lines))


def _with_values(block: _Block, values: Mapping[str, Any]) -> _Block:
    """The comments inside a value that changes, or after one that is taken out, get lines of their own."""
    old = _document(block.body)
    lines: list[str] = []
    for key, item in old.body:
        if key is None:
            lines.append(item.as_string())
            continue
        entry = tomlkit.document()
        entry.append(key, item)
        if key.key in values and values[key.key] == "":
            lines += [f"{comment}\n" for comment in _comments_in(entry.as_string())]
            continue
        if key.key in values and values[key.key] != item.unwrap():
            lines += [f"{comment}\n" for comment in _comments_in(item.as_string())]
            entry[key.key] = values[key.key]
        lines.append(entry.as_string())
    lines.append(tomlkit.dumps({key: value for key, value in values.items() if key not in old and value != ""}))
    return replace(block, body="".join(lines).split("\n")[:-1])
