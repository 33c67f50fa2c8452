"""Song charts as TOML. Reading forgives the ways that people type; a mistake is named with its line."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import tomlkit

from ..arranging.signatures import LENGTH
from ..errors import LineError, MetricFluxError, unknown
from ..music import notation
from ..music.chart import (
    ENDINGS,
    FILL_SIZES,
    MOST_BARS,
    MOST_COUNT_IN,
    MOST_REPEATS,
    MOST_SECTIONS,
    UNTIL_NEXT,
    Chart,
    Section,
)
from ..music.controls import CONTROLS
from ..music.meter import meter_of
from ..numeric.kernel import Array
from . import learnt_takes, other_formats
from .chart_typing import key_and_scale, key_of, mended, one_line, plain_value
from .safely import parse_toml

FORMAT = 2
ABOUT_SOUNDS = "# What each section sounded like, each time, by which the drummer finds its place."
_FOR_THE_READER = ("artist", "composer", "album", "year", "duration", "capo", "tuning", "chords", "lyrics", "notes")
_TOP = ("format", "title", "count_in", "ending", "section", "sounds", "take", *CONTROLS, *_FOR_THE_READER)
_IN_A_SECTION = ("name", "bars", "repeat", "groove", "heard", "fill", "stop", "at", *CONTROLS, *_FOR_THE_READER)
_LONGEST_NAME = 80
_MOST_LINES = 20_000
_EXAMPLE = 'name = "verse"'
# A check is given each control and groove, and returns the value as it is to be used.
Check = Callable[[str, Any], Any]


def parse(text: str, name: str, check: Check = lambda _, value: value) -> Chart:
    lines = _mended_lines(text)
    try:
        table = parse_toml("\n".join(lines), _EXAMPLE)
    except MetricFluxError as error:
        raise other_formats.not_a_chart(text) or error from None
    starts = [0, *(at for at, line in enumerate(lines) if line.lstrip().startswith("[[")), len(lines)]
    top = _Table(table, lines, range(starts[1]), _TOP, check)
    if top.whole("format", 1, 1 << 30, 1) > FORMAT:
        raise MetricFluxError("this chart is from a newer metricflux; upgrade metricflux")
    tables = top.values.get("section")
    if not (isinstance(tables, list) and tables and all(isinstance(each, dict) for each in tables)):
        raise MetricFluxError(
            'it has no sections; begin each with a line [[section]], then name = "verse" and bars = 8'
        )
    if len(tables) > MOST_SECTIONS:
        raise MetricFluxError(f"it has {len(tables)} sections; expected up to {MOST_SECTIONS}, so use repeat")
    starts += [len(lines)] * len(tables)
    sections = [
        _section(_Table(each, lines, range(starts[number], starts[number + 1]), _IN_A_SECTION, check), number)
        for number, each in enumerate(tables, 1)
    ]
    count_in = top.whole("count_in", 0, MOST_COUNT_IN, 0)
    title = _as_title(top.text("title") or name)
    with_sounds = _with_sounds(sections, top.values.get("sounds", {}))
    ending = top.word("ending", ENDINGS) or ENDINGS[0]
    return Chart(name, title, with_sounds, top.controls(), count_in, ending, learnt_takes.read(top.values.get("take")))


def _mended_lines(text: str) -> list[str]:
    lines = text.split("\n")
    if len(lines) > _MOST_LINES:
        raise MetricFluxError(f"it has {len(lines)} lines; expected a chart of up to {_MOST_LINES}")
    return [mended(line) for line in lines]


def title_in(text: str) -> str:
    """A chart's title, read from that line alone, so that a chart with a mistake elsewhere can still be named."""
    for line in text.split("\n", _MOST_LINES)[:_MOST_LINES]:
        if line.lstrip().startswith("["):
            break
        if key_of(line.partition("=")[0]) == "title":
            return one_line(str(next(iter(parse_toml(mended(line), _EXAMPLE).values()), "")))
    return ""


def _as_title(text: str) -> str:
    title = one_line(text)
    return title if len(title) <= _LONGEST_NAME else title[: _LONGEST_NAME - 1].rstrip() + "…"


class _Table:
    """The top of a chart or one section, which lies on the lines `span`."""

    def __init__(
        self, table: dict[str, Any], lines: list[str], span: range, keys: tuple[str, ...], check: Check
    ) -> None:
        self.values: dict[str, Any] = {}
        self._lines = {key_of(lines[at].partition("=")[0]): at for at in span}
        self._first = span.start
        self._check = check
        for written, value in table.items():
            with self.at(key := key_of(written)):
                if key not in keys:
                    raise unknown("key", written, keys)
                if key in self.values:
                    raise MetricFluxError(f"{key} is given twice; take one out")
            self.values[key] = value

    @contextmanager
    def at(self, key: str) -> Iterator[None]:
        try:
            yield
        except MetricFluxError as error:
            raise LineError(self._lines.get(key, self._first) + 1, error) from None

    def text(self, key: str, longest: float = np.inf) -> str:
        value = self.values.get(key, "")
        with self.at(key):
            if isinstance(value, dict | list):
                raise MetricFluxError(f"{key} is not text; put it in quotes")
            if len(str(value)) > longest:
                raise MetricFluxError(f"{key} is too long; expected up to {longest} characters")
        return one_line(str(value))

    def word(self, key: str, words: tuple[str, ...]) -> str:
        word = self.text(key).lower()
        with self.at(key):
            if word and word not in words:
                raise unknown(key, word, words)
        return word

    def pattern(self, key: str) -> notation.Notation | None:
        text = self.text(key)
        with self.at(key):
            return notation.read(text) if text else None

    def whole(self, key: str, low: int, high: int, default: int | None = None, also: str = "") -> int:
        value = self.values.get(key, default)
        number = re.fullmatch(r"[x×]? ?([0-9]{1,10})(\.0*)? ?(bars?|beats?|times|[x×])?", one_line(str(value)).lower())
        with self.at(key):
            if not number or not low <= int(number[1]) <= high:
                shown = "missing" if value is None else repr(value)[:40]
                raise MetricFluxError(f"{key} is {shown}; expected a whole number from {low} to {high}{also}")
        return int(number[1])

    def checked(self, key: str, value: Any) -> Any:
        with self.at(key):
            return self._check(key, CONTROLS[key].read(plain_value(key, value)) if key in CONTROLS else value)

    def controls(self) -> dict[str, Any]:
        values = {key: value for key, value in self.values.items() if key in CONTROLS}
        if "key" in values:
            values["key"], scale = key_and_scale(values["key"])
            if scale:
                values.setdefault("scale", scale)
        return {key: self.checked(key, value) for key, value in values.items()}


def _section(table: _Table, number: int) -> Section:
    is_held = re.sub(r"[\s_-]+", " ", str(table.values.get("repeat", ""))).strip().lower() == "until next"
    groove = str(table.values.get("groove", "")).strip()
    return Section(
        name=table.text("name", _LONGEST_NAME).lower() or f"section {number}",
        bars=table.whole("bars", 1, MOST_BARS),
        repeat=UNTIL_NEXT if is_held else table.whole("repeat", 1, MOST_REPEATS, 1, ', or "until next"'),
        groove=groove and table.checked("groove", groove),
        controls=table.controls(),
        heard=table.pattern("heard"),
        fill=table.word("fill", FILL_SIZES),
        stop=table.whole("stop", 0, 16 * MOST_BARS, 0, " beats"),
        at=table.text("at", _LONGEST_NAME),
    )


def _with_sounds(sections: list[Section], sounds: Any) -> tuple[Section, ...]:
    """Each section takes the sound of its name's turn, or else of that name's last."""
    known: dict[str, list[Array]] = {}
    for name, texts in sounds.items() if isinstance(sounds, dict) else [("", "?")]:
        is_sound = isinstance(texts, list) and all(
            re.fullmatch(f"([0-9a-f]{{{LENGTH}}})*", str(text)) for text in texts
        )
        if not is_sound:
            raise MetricFluxError(
                f"the sound of {name[:40]!r} is damaged; delete it from [sounds], or learn the song again"
            )
        known[one_line(name).lower()] = [_sound_of(str(text)) for text in texts]
    turns, found = Counter[str](), []
    for section in sections:
        turns[section.name] += 1
        own = known.get(section.name, [])[: turns[section.name]]
        found.append(section._replace(sound=own[-1] if own else None))
    return tuple(found)


def _sound_of(digits: str) -> Array:
    codes = np.frombuffer(digits.encode(), np.uint8).astype(int)
    return np.where(codes < ord("a"), codes - ord("0"), codes - ord("a") + 10).reshape(-1, LENGTH)


def written(chart: Chart) -> str:
    if len(chart.sections) > MOST_SECTIONS:
        raise MetricFluxError(f"it has {len(chart.sections)} sections; expected one song, of up to {MOST_SECTIONS}")
    top = {"format": FORMAT, "title": _as_title(chart.title), **chart.controls}
    if chart.count_in:
        top["count_in"] = chart.count_in
    if chart.ending != ENDINGS[0]:
        top["ending"] = chart.ending
    text = tomlkit.dumps(_as_stored(top) | {"section": [_as_stored(_values_of(each)) for each in chart.sections]})
    if sounds := stored_sounds(chart.sections):
        text += f"\n{ABOUT_SOUNDS}\n{tomlkit.dumps({'sounds': sounds})}"
    return text + (learnt_takes.written(chart.take) if chart.take else "")


def _values_of(section: Section) -> dict[str, Any]:
    values: dict[str, Any] = {"name": section.name, "at": section.at, "bars": section.bars}
    if section.repeat != 1:
        values["repeat"] = section.repeat or "until next"
    values |= section.controls
    values |= {"fill": section.fill, "stop": section.stop or "", "groove": section.groove, "heard": section.heard or ""}
    return {key: value for key, value in values.items() if value != ""}


def _as_stored(values: dict[str, Any]) -> dict[str, Any]:
    return {key: stored(key, value) for key, value in values.items()}


def stored(key: str, value: Any) -> Any:
    """A value as a person would type it: 96 for 96.0, and "4/4" for a metre of 4."""
    if key == "meter" and not isinstance(value, str):
        return meter_of(CONTROLS[key].read(value)).name
    if isinstance(value, float):
        return int(value) if value.is_integer() else float(f"{value:.10g}")
    return one_line(value) if isinstance(value, str) else value


def stored_sounds(sections: Iterable[Section]) -> dict[str, list[str]]:
    """For each name, the sound of each section that has it, in hexadecimal digits."""
    sounds: dict[str, list[str]] = {}
    for section in sections:
        if section.sound is not None:
            sounds.setdefault(section.name, []).append("".join(f"{int(n):x}" for n in section.sound.ravel()))
    return sounds
