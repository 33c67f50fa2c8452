"""Style files: the shipped ones, and the user's own. A mistake is named with its line."""

from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from ..errors import MetricFluxError, log, unknown
from ..music import notation
from ..music.controls import AUTO, CONTROLS
from ..music.meter import COMMON_TIME, Meter, meter_of
from ..music.styles import FILLS, KINDS, KITS, LEVELS, Style, WrittenGroove
from ..numeric.model import Model
from . import models
from .chart_typing import key_of, mended, one_line, plain_value
from .places import NAME, shipped, user_styles
from .safely import MEGABYTE, naming, parse_toml, read_text

FORMAT = 1
MOST_GROOVES = 100
_GROOVE = "[[groove]]"
_TOP = (
    *("format", "about", "kind", "bpm", "tempo", "meter", "swing", "swing_on", "touch", "kit", "fills", "ghosts"),
    *("loudness", "follows_bass", "groove"),
)
_IN_A_GROOVE = ("energy", "meter", "hits", "soft")
_YES_OR_NO = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Styles:
    """A file in the user's folder hides a shipped style of the same name. Each file is read when it is first needed."""

    def __init__(self) -> None:
        self._paths = _installed()
        self._read: dict[str, tuple[object, Style]] = {}
        self._broken: dict[str, object] = {}

    def names(self) -> list[str]:
        return sorted(self._paths)

    def path(self, name: str) -> Path:
        return self._paths[name]

    def get(self, name: str) -> Style | None:
        """The music must not stop, so a mistake in the file is only logged, and the shipped style stands in."""
        if name not in self._read and name in self._paths and name not in self._broken:
            self.reload(name)
        if name in self._read:
            return self._read[name][1]
        return _shipped(name) if name in self._broken else None

    def load(self, name: str) -> Style | None:
        """Like `get`, but it looks at the disk again, and so finds a new or an edited file."""
        self._paths = _installed() if name not in self._paths or not self._paths[name].exists() else self._paths
        if not (path := _own_path(name) or self._paths.get(name)):
            return None
        self._paths[name] = path
        stamp = _stamp(path)
        if name not in self._read or self._read[name][0] != stamp:
            with naming(path):
                self._read[name] = stamp, parse(read_text(path, MEGABYTE), name)
        return self._read[name][1]

    def reload(self, name: str) -> None:
        """Take up an edit to a style that is playing. If the edit has a mistake, that is logged once."""
        try:
            self.load(name)
        except MetricFluxError as error:
            if self._broken.get(name) != str(error):
                self._broken[name] = str(error)
                log.warning("%s. %s", error, "The style plays on as it was" if name in self._read else "It is left out")

    def offered(self) -> list[Style]:
        """The styles that name a kind of music. One that cannot be read is passed over, with a warning."""
        return [style for name in self.names() if (style := self.get(name)) and style.kind]

    def recogniser(self) -> Model:
        return _recogniser()


def shipped_styles() -> list[Style]:
    paths = sorted((shipped("models") / "styles").glob("*.toml"))
    return [style for path in paths if (style := _shipped(path.stem))]


@cache
def _shipped(name: str) -> Style | None:
    path = shipped("models") / "styles" / f"{name}.toml"
    return parse(read_text(path, MEGABYTE), name) if path.is_file() else None


@cache
def _recogniser() -> Model:
    return models.load(shipped("models") / f"recogniser{models.SUFFIX}", "recogniser")


def _installed() -> dict[str, Path]:
    folders = shipped("models") / "styles", user_styles()
    paths = (path for folder in folders for path in sorted(folder.glob("*.[tT][oO][mM][lL]")))
    return {path.stem.lower(): path for path in paths if NAME.fullmatch(path.stem) and path.stem.lower() != AUTO}


def _own_path(name: str) -> Path | None:
    """Names may come from the network, so one that could be a path is never followed."""
    path = user_styles() / f"{name}.toml"
    return path if NAME.fullmatch(name) and name != AUTO and path.is_file() else None


def _stamp(path: Path) -> object:
    with naming(path):
        status = path.stat()
    return path, status.st_mtime_ns, status.st_size


@lru_cache(maxsize=256)
def parse(text: str, name: str) -> Style:
    lines = [_GROOVE if _is_header(line) else mended(line) for line in text.split("\n")]
    starts = [0, *(at for at, line in enumerate(lines) if line == _GROOVE), len(lines)]
    top = _Table(parse_toml("\n".join(lines), 'hits = "bd*4"'), lines, range(starts[1]), _TOP)
    if top.read("format", _number(1, 1 << 30), 1) > FORMAT:
        raise MetricFluxError("this style is from a newer metricflux; upgrade metricflux")
    tables = top.values.get("groove")
    if not (isinstance(tables, list) and 0 < len(tables) == len(starts) - 2 <= MOST_GROOVES):
        raise MetricFluxError(
            f'expected 1 to {MOST_GROOVES} grooves; begin each with a line {_GROOVE}, then such as hits = "bd*4, ~ sn"'
        )
    meter = top.read("meter", _meter, COMMON_TIME)
    grooves = (
        _groove(_Table(table, lines, range(starts[number], starts[number + 1]), _IN_A_GROOVE), meter)
        for number, table in enumerate(tables, 1)
    )
    readers: dict[str, Callable[[Any], Any]] = {
        "about": lambda value: one_line(str(value))[:200],
        "kind": _one_of(KINDS),
        "bpm": _number(20, 400),
        "tempo": _tempo_range,
        "swing": _number(0, 1),
        "swing_on": lambda value: int(_one_of(("8", "16"))(f"{value:g}" if isinstance(value, float) else value)),
        "touch": lambda value: one_line(str(value)).lower(),
        "kit": _one_of(KITS),
        "fills": _one_of(FILLS),
        "ghosts": _number(0, 1),
        "loudness": _number(0.2, 1.5),
        "follows_bass": lambda value: _YES_OR_NO[_one_of(tuple(_YES_OR_NO))(value)],
    }
    given = {key: top.read(key, reader) for key, reader in readers.items() if key in top.values}
    return Style(name, tuple(grooves), meter=meter, **given)


def _is_header(line: str) -> bool:
    header = "".join(line.partition("#")[0].lower().replace("\ufeff", "").split())
    return header in ("[[groove]]", "[groove]", "[[grooves]]")


def _groove(table: "_Table", meter: Meter) -> WrittenGroove:
    if not (hits := table.read("hits", _pattern)):
        raise MetricFluxError(f'line {table.first_line}: this groove has no hits; add such as hits = "bd*4, ~ sn"')
    level = LEVELS.index(table.read("energy", _one_of(LEVELS), "medium"))
    return WrittenGroove(hits, table.read("soft", _pattern), level, table.read("meter", _meter, meter))


class _Table:
    """The top of a style, or one groove, which lies on the lines `span`."""

    def __init__(self, table: dict[str, Any], lines: list[str], span: range, keys: tuple[str, ...]) -> None:
        self.first_line = span.start + 1
        self.values: dict[str, Any] = {}
        self._lines = {_key(lines[at].partition("=")[0]): at + 1 for at in span}
        for written, value in table.items():
            key = _key(written)
            line = self._lines.get(key, self.first_line)
            if key in _TOP and key not in keys:
                raise MetricFluxError(f"line {line}: {key} is for the whole style; move it above the first {_GROOVE}")
            if key not in keys:
                raise MetricFluxError(f"line {line}: {unknown('key', written, keys)}")
            if key in self.values:
                raise MetricFluxError(f"line {line}: {key} is given twice; take one out")
            self.values[key] = value

    def read(self, key: str, reader: Callable[[Any], Any], default: Any = None) -> Any:
        if key not in self.values:
            return default
        try:
            return reader(plain_value(key, self.values[key]))
        except MetricFluxError as error:
            raise MetricFluxError(f"line {self._lines.get(key, self.first_line)}: {key}: {error}") from None


def _key(written: str) -> str:
    """In a chart `tempo` is another word for `bpm`, but here it is the range."""
    return "tempo" if written.strip().lower() == "tempo" else key_of(written)


def _number(low: float, high: float) -> Callable[[Any], float]:
    def read(value: Any) -> float:
        if isinstance(value, bool) or not (isinstance(value, int | float) and low <= value <= high):
            raise MetricFluxError(f"it is {str(value)[:40]}; expected a number from {low:g} to {high:g}")
        return float(value)

    return read


def _one_of(words: tuple[str, ...]) -> Callable[[Any], str]:
    def read(value: Any) -> str:
        if (word := str(value).strip().lower()) not in words:
            raise unknown("value", value, words)
        return word

    return read


def _tempo_range(value: Any) -> tuple[float, float]:
    if not (isinstance(value, list) and len(value) == 2):
        raise MetricFluxError(
            f"it is {str(value)[:40]}; expected a range such as [90, 140]. The usual tempo is called bpm"
        )
    slowest, fastest = sorted(map(_number(20, 400), value))
    return slowest, fastest


def _meter(value: Any) -> Meter:
    return meter_of(CONTROLS["meter"].read(value))


def _pattern(value: Any) -> notation.Notation | None:
    if not isinstance(value, str):
        raise MetricFluxError(f'it is {str(value)[:40]}; expected mini-notation in quotes, such as "bd*4"')
    return notation.read(value) if value.strip() else None
