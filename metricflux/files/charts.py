"""Song charts as TOML. Reading forgives the ways that people type; a mistake is named with its line."""

import json
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..arranging.signatures import LENGTH
from ..errors import MetricFluxError, unknown
from ..music.chart import MOST_BARS, MOST_COUNT_IN, MOST_REPEATS, MOST_SECTIONS, UNTIL_NEXT, Chart, Section
from ..music.controls import CONTROLS
from ..music.meter import meter_of
from ..numeric.kernel import Array

FORMAT = 1
ABOUT_SOUNDS = "# What each section sounded like, each time, by which the drummer finds its place."
_TOP = ("format", "title", "count_in", "section", "sounds", *CONTROLS)
_IN_A_SECTION = ("name", "bars", "repeat", "groove", *CONTROLS)
_OTHER_WORDS = {"tempo": "bpm", "metre": "meter", "sections": "section", "repeats": "repeat"}
_LONGEST_NAME = 80
SETTING = re.compile(r"(\s*[\w-]+\s*=\s*)(.*?)(\s+#.*|\s*)")
Check = Callable[[str, Any], Any]  # is given each control and groove, and returns it as it is to be used


def parse(text: str, name: str, check: Check = lambda _, value: value) -> Chart:
    lines = [mended(line) for line in text.split("\n")]
    try:
        table = tomllib.loads("\n".join(lines))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise MetricFluxError(f'this is not TOML: {error}; write lines such as name = "verse"') from None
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
    title = top.text("title", name)
    return Chart(name, title, _with_sounds(sections, top.values.get("sounds", {})), top.controls(), count_in)


def mended(line: str) -> str:
    """With plain quotes and spaces, small letters in a header, and quotes round a value that lacks them."""
    line = re.sub("[\xa0\u2007\u202f]", " ", re.sub("[\ufeff\u200b]", "", line))
    if re.fullmatch(r"\s*\[\[?\s*sections?\s*\]\]?\s*(#.*)?", line, re.I):
        return "[[section]]"
    if not (setting := SETTING.fullmatch(line)) or _is_toml(line) or setting[2][:1] in ("[", "{", ""):
        return line
    value = re.sub("^[“”„‘’«](.*)[“”‘’»]$", r"\1", setting[2])
    return line if value.startswith(('"', "'")) else setting[1] + json.dumps(value, ensure_ascii=False)


def _is_toml(line: str) -> bool:
    try:
        return bool(tomllib.loads(line))
    except (tomllib.TOMLDecodeError, RecursionError):
        return False


def key_of(written: str) -> str:
    key = written.strip().lower().replace("-", "_")
    return _OTHER_WORDS.get(key, key)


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
            raise MetricFluxError(f"line {self._lines.get(key, self._first) + 1}: {error}") from None

    def text(self, key: str, default: str) -> str:
        with self.at(key):
            if isinstance(value := self.values.get(key, default), dict | list) or len(str(value)) > _LONGEST_NAME:
                raise MetricFluxError(f"{key} is too long, or is not text; expected up to {_LONGEST_NAME} characters")
        return " ".join(str(value).split()) or default

    def whole(self, key: str, low: int, high: int, default: int | None = None, also: str = "") -> int:
        value = self.values.get(key, default)
        number = re.fullmatch(r"[x×]?\s*([0-9]{1,10})(\.0*)?\s*(bars?|times|[x×])?", str(value).strip().lower())
        with self.at(key):
            if not number or not low <= int(number[1]) <= high:
                shown = "missing" if value is None else repr(value)[:40]
                raise MetricFluxError(f"{key} is {shown}; expected a whole number from {low} to {high}{also}")
        return int(number[1])

    def checked(self, key: str, value: Any) -> Any:
        with self.at(key):
            return self._check(key, CONTROLS[key].read(_plain(value)) if key in CONTROLS else value)

    def controls(self) -> dict[str, Any]:
        return {key: self.checked(key, value) for key, value in self.values.items() if key in CONTROLS}


def _plain(value: Any) -> Any:
    """A number for such as "40%", "0,4" and "96 bpm"."""
    if isinstance(value, str) and (
        match := re.fullmatch(r"([0-9]+(?:[.,][0-9]{1,2})?)\s*(%|bpm)?", value.strip().lower())
    ):
        return float(match[1].replace(",", ".")) / (100 if match[2] == "%" else 1)
    return value


def _section(table: _Table, number: int) -> Section:
    is_held = re.sub(r"[\s_-]+", " ", str(table.values.get("repeat", ""))).strip().lower() == "until next"
    groove = str(table.values.get("groove", "")).strip()
    return Section(
        name=table.text("name", f"section {number}").lower(),
        bars=table.whole("bars", 1, MOST_BARS),
        repeat=UNTIL_NEXT if is_held else table.whole("repeat", 1, MOST_REPEATS, 1, ', or "until next"'),
        groove=groove and table.checked("groove", groove),
        controls=table.controls(),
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
        known[name.lower()] = [np.array([int(digit, 16) for digit in str(text)]).reshape(-1, LENGTH) for text in texts]
    turns, found = Counter[str](), []
    for section in sections:
        turns[section.name] += 1
        own = known.get(section.name, [])[: turns[section.name]]
        found.append(section._replace(sound=own[-1] if own else None))
    return tuple(found)


def written(chart: Chart) -> str:
    top = {"format": FORMAT, "title": chart.title, **chart.controls} | (
        {"count_in": chart.count_in} if chart.count_in else {}
    )
    lines = list(map(line_of, top.items()))
    for section in chart.sections:
        own: dict[str, Any] = {"name": section.name, "bars": section.bars}
        own |= {"repeat": section.repeat or "until next"} if section.repeat != 1 else {}
        own |= {**section.controls} | ({"groove": section.groove} if section.groove else {})
        lines += ["", "[[section]]", *map(line_of, own.items())]
    return "\n".join(lines + lines_of_sounds(chart.sections)) + "\n"


def lines_of_sounds(sections: Iterable[Section]) -> list[str]:
    sounds: dict[str, list[str]] = {}
    for section in sections:
        if section.sound is not None:
            sounds.setdefault(section.name, []).append("".join(f"{int(n):x}" for n in section.sound.ravel()))
    lines = [f"{_value(name)} = {_value(texts)}" for name, texts in sounds.items()]
    return ["", ABOUT_SOUNDS, "[sounds]", *lines] if lines else []


def line_of(item: tuple[str, Any]) -> str:
    key, value = item
    if key == "meter" and value != "auto":
        value = meter_of(CONTROLS[key].read(value)).name
    return f"{key} = {_value(value)}"


def _value(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", " ")
