"""The part of SFZ that a drum kit needs: which sample each key and velocity plays, and how loud."""

import re
from collections.abc import Iterator
from pathlib import Path

from ..errors import MetricFluxError
from .safely import MEGABYTE, naming, read_text

Region = tuple[Path, float, float, float]  # sample, lowest and highest velocity, gain
_LEVELS = ("control", "global", "master", "group", "region")  # a header clears its own level and those after it
_USED = {"sample", "default_path", "key", "lokey", "hikey", "lovel", "hivel", "volume", "amplitude", "trigger"}
# What these ask for is done anyway: samples play to their end, take turns, and the closed hi-hat chokes the open one.
_IMPLIED = {"loop_mode", "seq_length", "seq_position", "lorand", "hirand", "group", "off_by", "pitch_keycenter"}
_TOKEN = re.compile(r"<(\w+)>|(\w+)=(.*?)(?=\s+\w+=|\s*<\w+>|\s*$)")
_MOST_FILES, _LONGEST_LINE = 1000, 4000


def read_regions(path: Path) -> tuple[dict[int, list[Region]], list[str]]:
    """By MIDI note; and the names of the opcodes that were ignored."""
    regions: dict[int, list[Region]] = {}
    seen: set[str] = set()
    with naming(path):
        for opcodes in _regions(_lines(path, path.parent, {}, [])):
            seen |= set(opcodes)
            sample = (opcodes.get("default_path", "") + opcodes.get("sample", "*")).replace("\\", "/")
            if "*" in sample or opcodes.get("trigger", "attack") != "attack":
                continue
            gain = 10 ** (_number(opcodes, "volume", 0, -144, 48) / 20) * _number(opcodes, "amplitude", 100, 0, 1000)
            low, high = _number(opcodes, "lovel", 1, 0, 127) - 0.5, _number(opcodes, "hivel", 127, 0, 127) + 0.5
            lowest, highest = (
                _key(opcodes.get(name, opcodes.get("key", end))) for name, end in (("lokey", "0"), ("hikey", "127"))
            )
            for note in range(max(lowest, 0), min(highest, 127) + 1):
                regions.setdefault(note, []).append((path.parent / sample, low / 127, high / 127, gain / 100))
    return regions, sorted(seen - _USED - _IMPLIED)


def _lines(path: Path, root: Path, defines: dict[str, str], included: list[Path]) -> Iterator[str]:
    included.append(path)
    if len(included) > _MOST_FILES or included.count(path) > 100:
        raise MetricFluxError("its #include lines never end; remove the one that includes itself")
    for line in re.sub(r"/\*.*?\*/|//[^\n]*", " ", read_text(path, 4 * MEGABYTE), flags=re.S).split("\n"):
        if define := re.match(r"\s*#define\s+(\$\w+)\s+(\S+)", line):
            defines[define[1]] = define[2]
            continue
        line = re.sub(r"\$\w+", lambda name: defines.get(name[0], name[0]), line[:_LONGEST_LINE])
        for i, part in enumerate(re.split(r'#include\s+"([^"]+)"', line)):
            if i % 2:
                yield from _lines(root / part.replace("\\", "/"), root, defines, included)
            else:
                yield part


def _regions(lines: Iterator[str]) -> Iterator[dict[str, str]]:
    levels: list[dict[str, str]] = [{} for _ in _LEVELS]
    current: dict[str, str] = {}
    for header, name, value in (*(token for line in lines for token in _TOKEN.findall(line)), ("end", "", "")):
        if not header:
            current[name.lower()] = value.strip()
            continue
        if current is levels[-1]:
            yield {name: value for level in levels for name, value in level.items()}
        current = {}
        if header in _LEVELS:
            depth = _LEVELS.index(header)
            levels[depth:] = [current, *({} for _ in _LEVELS[depth + 1 :])]


def _number(opcodes: dict[str, str], name: str, default: float, low: float, high: float) -> float:
    text = opcodes.get(name, str(default))
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)", text) or not low <= float(text) <= high:
        raise MetricFluxError(f"{name} is {text[:30]!r}; expected {low:g} to {high:g}")
    return float(text)


def _key(text: str) -> int:
    """A number, or a name in which c4 is 60."""
    if re.fullmatch(r"-?\d{1,3}", text):
        return int(text)
    if not (name := re.fullmatch(r"([a-g])([#b]?)(-?\d)", text.lower())):
        raise MetricFluxError(f"a key is {text[:30]!r}; expected 0 to 127, or a name such as c2")
    return "c d ef g a b".index(name[1]) + {"#": 1, "b": -1, "": 0}[name[2]] + 12 * (int(name[3]) + 1)
