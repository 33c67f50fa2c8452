"""The part of SFZ that a drum kit needs: which samples each key and velocity plays, and how loud."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import pairwise, product
from pathlib import Path
from typing import NamedTuple

from ...errors import MetricFluxError
from ...music.voices import DRUM_OF_NOTE, HAT, HIGH_TOM, LOW_TOM, MID_TOM, OPEN_HAT
from ..safely import MEGABYTE, read_text
from . import names
from .parts import Layer, Part, Sounds, banded

# These limits apply after every #include and #define has been expanded.
LONGEST_TEXT, MOST_REGIONS = 16 * MEGABYTE, 100_000
_DEEPEST, _MOST_INCLUDES, _MOST_TURNS, _MOST_TOGETHER = 16, 50_000, 32, 24
_LEVELS = ("control", "global", "master", "group", "region")  # A header clears its own level and those after it.
# Those that are used, or whose work is done anyway: samples play to their end, and the hi-hat is choked.
_KNOWN = re.compile(
    r"sample|default_path|(lo|hi)?key|(lo|hi)(vel|rand|cc\d+)|(\w+_)?(volume|amplitude|label\w*)|label_\w+|trigger|seq_\w+"
    r"|set_(hd)?cc\d+|sw_\w+|loop_mode|group|off_by|off_mode|pitch_keycenter|(note|octave)_offset"
)
_TOKEN = re.compile(r"<(\w+)>|(?<!\S)(\w+)=|(?<=>)(\w+)=")
_DIRECTIVE = re.compile(r'(#define\s+\$\w+\s+\S+|#include\s+"[^"]+")')
_FAMILY = {OPEN_HAT: HAT, LOW_TOM: MID_TOM, HIGH_TOM: MID_TOM}
Opcodes = dict[str, str]


class _Region(NamedTuple):
    sample: str
    gain: float
    velocities: tuple[float, float]
    # These are the region's position in its round robin, from 1, and the length of that sequence.
    turn: tuple[int, int]
    chances: tuple[float, float]
    label: str
    switch: int | None


def read_parts(path: Path, remarks: list[str]) -> list[Part]:
    """One for each key. Controllers are at their set values, and keyswitches at their default."""
    by_key: dict[int, list[_Region]] = {}
    seen: set[str] = set()
    settings: Opcodes = {}
    every = list(_regions(_Text(path.parent).lines(path), settings))
    placed = 0
    for opcodes in every:
        seen.update(opcodes)
        if not _sounds(opcodes, settings):
            continue
        region, shift = (
            _region(opcodes),
            int(_number(opcodes, "note_offset", 0, -127, 127) + 12 * _number(opcodes, "octave_offset", 0, -10, 10)),
        )
        keys = range(
            max(_key(opcodes.get("lokey", "0")) + shift, 0), min(_key(opcodes.get("hikey", "127")) + shift, 127) + 1
        )
        if (placed := placed + len(keys)) > 8 * MOST_REGIONS:
            raise MetricFluxError("its regions cover too many keys for a drum kit; give each a key")
        for key in keys:
            by_key.setdefault(key, []).append(region)
    if ignored := sorted(name for name in seen if not _KNOWN.fullmatch(name)):
        remarks.append(
            f"{path.name}: these opcodes are ignored: {', '.join(ignored[:20])}{'...' * (len(ignored) > 20)}"
        )
    return [Part(_name(own), partial(_layers, own, path.parent), key) for key, own in sorted(by_key.items())]


def guess(parts: list[Part]) -> dict[int, list[Part]]:
    """By General MIDI's keys, unless the names of the samples say that it has other ones."""
    named = [
        (note, part)
        for part in sorted(parts, key=lambda p: names.is_unusual(p.name))
        if (note := names.note_of_name(part.name))
    ]
    agree = {_family(note) for note, part in named if _family(note) == _family(part.key)}
    by_name = {note: [part] for note, part in named[::-1]}
    by_key = {part.key: [part] for part in parts if part.key in DRUM_OF_NOTE and part.key}
    astray = {_family(note) for note, _ in named} - agree
    if len(astray) >= len(agree) and astray:
        return by_name
    by_key = {key: own for key, own in by_key.items() if _family(names.note_of_name(own[0].name)) not in astray}
    voices = {DRUM_OF_NOTE[key] for key in by_key}
    return {
        note: own for note, own in by_name.items() if DRUM_OF_NOTE[note] not in voices and own[0].key not in by_key
    } | by_key


def _family(note: int | None) -> int | None:
    voice = DRUM_OF_NOTE.get(note or 0)
    return None if voice is None else _FAMILY.get(voice, voice)


def _name(regions: list[_Region]) -> str:
    """A label, or else a sample's path, that says what most of them do."""
    said = [
        next((text for text in (r.label, r.sample.rpartition("/")[2], r.sample) if names.note_of_name(text)), r.sample)
        for r in regions[:50]
    ]
    note = Counter(map(names.note_of_name, said)).most_common(1)[0][0]
    return next(text for text in said if names.note_of_name(text) == note)


def _layers(regions: list[_Region], folder: Path) -> list[Layer]:
    """With no default keyswitch, the first is taken."""
    switch = next((region.switch for region in regions if region.switch is not None), None)

    def strokes(inside: list[_Region]) -> list[Sounds]:
        longest = max(max(region.turn) for region in inside)
        turns = min(math.lcm(longest, *{region.turn[1] for region in inside}), _MOST_TURNS)
        draws = [(a + b) / 2 for a, b in pairwise(sorted({edge for region in inside for edge in region.chances}))]
        found: dict[Sounds, None] = {}
        for draw, turn in product(draws[:_MOST_TURNS], range(turns)):
            due = [
                r
                for r in inside
                if r.chances[0] < draw < r.chances[1]
                and turn % (max(r.turn) if r.turn[0] <= r.turn[1] else longest) + 1 == r.turn[0]
            ]
            found[tuple((on_disk(folder, region.sample), region.gain) for region in due[:_MOST_TOGETHER])] = None
        return list(found)

    return banded([r for r in regions if r.switch in (None, switch)], lambda region: region.velocities, strokes)


def on_disk(folder: Path, name: str) -> Path:
    """Kits that were made on Windows or a Mac do not keep to their files' letter case."""
    name = name.replace("\\", "/").replace("\0", " ")[:1000]
    if (folder / name).exists():
        return folder / name
    for part in Path(name).parts:
        folder /= (
            _listing(folder).get(part.casefold(), part) if folder.is_dir() and not (folder / part).exists() else part
        )
    return folder


@lru_cache(maxsize=64)
def _listing(folder: Path) -> dict[str, str]:
    return {path.name.casefold(): path.name for path in folder.iterdir()}


class _Text:
    """Puts in each #include and #define."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self._defines: dict[str, str] = {}
        self._files: dict[Path, list[str]] = {}
        self._length = self._includes = 0

    def lines(self, path: Path, depth: int = 0) -> Iterator[str]:
        self._includes += 1
        if depth > _DEEPEST or self._includes > _MOST_INCLUDES:
            raise MetricFluxError("its #include lines never end; remove the one that includes itself")
        if path not in self._files:
            text = re.sub(r"/\*.*?(?:\*/|\Z)|//[^\n]*", " ", read_text(path, LONGEST_TEXT), flags=re.S)
            self._files[path] = text.split("\n")
        for line in self._files[path]:
            self._count(len(line) + 8)
            for part in _DIRECTIVE.split(line) if "#" in line else (line,):
                if part.startswith("#define") and len(words := part.split()) == 3:
                    self._defines[words[1]] = self._expanded(words[2])
                elif include := re.fullmatch(r'#include\s+"([^"]+)"', part):
                    yield from self.lines(on_disk(self._root, self._expanded(include[1])), depth + 1)
                else:
                    yield self._expanded(part)

    def _expanded(self, text: str) -> str:
        return re.sub(r"\$\w{1,80}", self._defined, text) if "$" in text else text

    def _defined(self, match: re.Match[str]) -> str:
        """The longest name that begins the word."""
        for end in range(len(match[0]), 1, -1):
            if (value := self._defines.get(match[0][:end])) is not None:
                self._count(len(value))
                return value + match[0][end:]
        return match[0]

    def _count(self, characters: int) -> None:
        self._length += characters
        if self._length > LONGEST_TEXT:
            raise MetricFluxError(
                f"with its includes it is over the limit of {LONGEST_TEXT // MEGABYTE} MB of text; use a smaller kit"
            )


def _regions(lines: Iterator[str], settings: Opcodes) -> Iterator[Opcodes]:
    """`settings` gets the controllers' values and the default keyswitch, which hold for the whole kit."""
    levels: list[Opcodes] = [{} for _ in _LEVELS]
    current: Opcodes = {}
    count = 0
    for header, name, value in _tokens(lines):
        if name == "key":
            current["lokey"] = current["hikey"] = value
        elif name.startswith(("set_cc", "set_hdcc", "sw_default")):
            settings[name] = value
        elif name and len(current) < 200:
            current[name] = value
        elif header:
            if current is levels[-1]:
                if (count := count + 1) > MOST_REGIONS:
                    raise MetricFluxError(f"it has over {MOST_REGIONS} regions, which is the limit; use a smaller kit")
                yield {name: value for level in levels for name, value in level.items()}
            current = {}
            if header in _LEVELS:
                depth = _LEVELS.index(header)
                levels[depth:] = [current, *({} for _ in _LEVELS[depth + 1 :])]


def _tokens(lines: Iterator[str]) -> Iterator[tuple[str, str, str]]:
    """A header, or an opcode and its value, which runs up to whatever comes next."""
    for line in lines:
        found = list(_TOKEN.finditer(line))
        for token, after in zip(found, [*found[1:], None], strict=False):
            value = line[token.end() : after.start() if after else None].strip()
            yield (token[1] or "").lower(), (token[2] or token[3] or "").lower(), value
    yield "end", "", ""


def _sounds(opcodes: Opcodes, settings: Opcodes) -> bool:
    if "*" in opcodes.get("sample", "*") or opcodes.get("trigger", "attack") not in ("attack", "first"):
        return False
    if "sw_last" in opcodes and "sw_default" in settings and _key(opcodes["sw_last"]) != _key(settings["sw_default"]):
        return False
    for number in {name[4:] for name in opcodes if name.startswith(("locc", "hicc"))}:
        value = _number(settings, f"set_cc{number}", 127 * _number(settings, f"set_hdcc{number}", 0, 0, 1), 0, 127)
        if (
            not _number(opcodes, f"locc{number}", 0, -1, 128)
            <= value
            <= _number(opcodes, f"hicc{number}", 127, -1, 128)
        ):
            return False
    return "sw_down" not in opcodes and not any(name.startswith("on_locc") for name in opcodes)


def _region(opcodes: Opcodes) -> _Region:
    levels = ("", "group_", "master_", "global_")
    decibels = sum(_number(opcodes, f"{level}volume", 0, -144, 48) for level in levels)
    share = math.prod(_number(opcodes, f"{level}amplitude", 100, 0, 1000) / 100 for level in levels)
    return _Region(
        sample=(opcodes.get("default_path", "") + opcodes["sample"]).replace("\\", "/"),
        gain=10 ** (decibels / 20) * share,
        velocities=(
            (round(_number(opcodes, "lovel", 1, 0, 127)) - 0.5) / 127,
            (round(_number(opcodes, "hivel", 127, 0, 127)) + 0.5) / 127,
        ),
        turn=(
            int(_number(opcodes, "seq_position", 1, 0, 1000)) or 1,
            int(_number(opcodes, "seq_length", 1, 0, 1000)) or 1,
        ),
        chances=(_number(opcodes, "lorand", 0, 0, 2), min(_number(opcodes, "hirand", 1, 0, 2), 1)),
        label=" ".join(opcodes.get(f"{level}_label", "") for level in ("region", "group", "master")),
        switch=_key(opcodes["sw_last"]) if "sw_last" in opcodes else None,
    )


def _number(opcodes: Opcodes, name: str, default: float, low: float, high: float) -> float:
    if (text := opcodes.get(name)) is None:
        return default
    if not re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)", text[:40]) or not low <= float(text[:40]) <= high:
        raise MetricFluxError(f"{name} is {text[:30]!r}; expected {low:g} to {high:g}")
    return float(text[:40])


def _key(text: str) -> int:
    """A number, or a name in which c4 is 60."""
    if re.fullmatch(r"-?[0-9]{1,3}", text):
        return int(text)
    if not (name := re.fullmatch(r"([a-g])([#b]?)(-?[0-9])", text.lower())):
        raise MetricFluxError(f"a key is {text[:30]!r}; expected 0 to 127, or a name such as c2")
    return "c d ef g a b".index(name[1]) + {"#": 1, "b": -1, "": 0}[name[2]] + 12 * (int(name[3]) + 1)
