"""Beat lists: a line for each beat, with its time in seconds, a tab, and its place in the bar (1 is the downbeat).

Also read: times alone, places counted from 0, bar.beat labels, Audacity's labels and ASAP's annotations.
"""

import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import MetricFluxError
from ..music.events import Beat
from ..numeric.kernel import Array
from .safely import MEGABYTE, naming, read_text

_STARTS_WITH_A_NUMBER = re.compile(r"[\s,;|\"'=]*[-+]?[.,]?\d")
_ENDS_WITH_A_PLACE = re.compile(r"[^:][\t,;]\d$")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,3})?", re.I)
_BAR_AND_BEAT = re.compile(r"-?\d{1,6}[.:](\d{1,2})")
_IS_DOWNBEAT = {"db": True, "downbeat": True, "b": False, "br": False, "beat": False}
_LONGEST_BAR, _LONGEST_LINE = 32, 500


class _Line(NamedTuple):
    number: int
    text: str
    fields: list[str]

    def error(self, cause: str) -> MetricFluxError:
        return MetricFluxError(f"line {self.number}: {self.text[:40]!r} {cause}")


def format_beats(beats: Iterable[Beat]) -> str:
    return "".join(f"{beat.time_s:.4f}\t{beat.number}\n" for beat in beats)


def read_beats(path: Path) -> Array:
    """Rows of time and place; the place is 0 where it is not known. Titles, notes and totals are passed over."""
    with naming(path):
        lines = _lines(read_text(path, 16 * MEGABYTE))
        times = np.array([_time(line) for line in lines])
        if np.any(backward := np.diff(times) <= 0):
            raise lines[int(np.argmax(backward)) + 1].error("is not later than the beat before; put the beats in order")
        return np.column_stack((times, _places(lines, _label_column(lines, times))))


def _lines(text: str) -> list[_Line]:
    text = unicodedata.normalize("NFKC", text).replace("\ufeff", "")
    lines = [
        (n, line[:_LONGEST_LINE].partition("#")[0].strip(" \t\u200b")) for n, line in enumerate(text.split("\n"), 1)
    ]
    lines = [
        (n, line) for n, line in lines if line.strip(" \t,;|\"'") and line[0] != "\\"
    ]  # A line that begins with a backslash is Audacity's pitch range.
    numeric = [i for i, (_, line) in enumerate(lines) if _STARTS_WITH_A_NUMBER.match(line)]
    if not numeric:
        raise MetricFluxError("it lists no beats; expected lines of seconds, a tab, and the beat in the bar")
    # The line before is a spoilt beat, and not a title.
    spoilt = numeric[0] > 0 and _ENDS_WITH_A_PLACE.search(lines[numeric[0] - 1][1])
    lines = lines[numeric[0] - bool(spoilt) : numeric[-1] + 1]
    openings = [re.split(r"[\t;| ]", line.lstrip(" \t;|\"'="))[0] for _, line in lines]
    decimal_commas = not any("." in opening for opening in openings)
    is_ambiguous = all(re.fullmatch(r"\d+,\d{0,2}", line) for _, line in lines)
    if is_ambiguous and any(line[-1] != "," for _, line in lines):
        raise _Line(*lines[0], []).error("could be one number or two; use a decimal point")
    field = r"[^\s;|\"'=]+" if decimal_commas else r"[^\s,;|\"'=]+"
    fields = ([f.strip(",").replace(",", ".") for f in re.findall(field, line) if f.strip(",")] for _, line in lines)
    return [_Line(n, line, own) for (n, line), own in zip(lines, fields, strict=True)]


def _time(line: _Line) -> float:
    if not (line.fields and _NUMBER.fullmatch(line.fields[0]) and 0 <= float(line.fields[0]) < 1e6):
        raise line.error("does not start with a time; expected seconds, a tab, and the beat in the bar")
    return float(line.fields[0])


def _label_column(lines: list[_Line], times: Array) -> int:
    """The third, if the second is when each label ends: at its start, or by the next beat."""
    if not all(len(line.fields) > 1 and _NUMBER.fullmatch(line.fields[1]) for line in lines):
        return 1
    ends = np.array([float(line.fields[1]) for line in lines])
    looks_like_times = all(len(line.fields[1]) > 3 or line.fields[1] == line.fields[0] for line in lines)
    is_whole = all(line.fields[1].isdecimal() and len(line.fields) == 2 for line in lines)
    spans = np.all(ends >= times) and np.all(ends[:-1] <= times[1:] + 1e-3)
    return 2 if spans and not is_whole and (looks_like_times or all(len(line.fields) > 2 for line in lines)) else 1


def _places(lines: list[_Line], column: int) -> Array:
    labels = [line.fields[column].lower() if len(line.fields) > column else "" for line in lines]
    words = [label.partition(".")[0] for label in labels]
    if any(_IS_DOWNBEAT.get(word) for word in words) and not any(map(_NUMBER.fullmatch, labels)):
        return _counted(np.array([_IS_DOWNBEAT.get(word, False) for word in words]))
    # The labels are only words, such as Sonic Visualiser's "New Point".
    if not any(label.lstrip("-+")[:1].isdecimal() for label in labels):
        return np.zeros(len(lines))
    if "" in labels:
        raise lines[labels.index("")].error("has no place in the bar, though other lines have; fill it in")
    is_bar_and_beat = all(map(_BAR_AND_BEAT.fullmatch, labels)) and any(
        label.rstrip("0")[-1] != "." for label in labels
    )
    places = np.array([_place(line, label, is_bar_and_beat) for line, label in zip(lines, labels, strict=True)])
    # The numbers count the beats, and are not places in the bar.
    if len(places) > _LONGEST_BAR / 2 and np.all(np.diff(places) == 1):
        return np.zeros(len(lines))
    if places.max() > _LONGEST_BAR:
        raise lines[int(np.argmax(places > _LONGEST_BAR))].error(
            f"is past the end of any bar; expected 1 to {_LONGEST_BAR}"
        )
    return _from_one(places)


def _place(line: _Line, label: str, is_bar_and_beat: bool) -> float:
    if is_bar_and_beat:
        return float(re.split("[.:]", label)[1])
    if not _NUMBER.fullmatch(label) or float(label) < 0 or float(label) % 1:
        raise line.error("has no place in the bar that can be read; expected a number such as 3, or bar.beat")
    return float(label)


def _from_one(places: Array) -> Array:
    """A lone 0 before a 1 is a downbeat, if every bar has one. Other zeros are places that are not known."""
    falls = np.flatnonzero(np.diff(places) <= 0) + 1
    if len(falls) and not places[falls].any() and places[falls - 1].all():
        return places + 1
    return _counted(places == 1) if places.max() == 1 and not places.all() else places


def _counted(is_downbeat: Array) -> Array:
    index = np.arange(len(is_downbeat))
    last = np.maximum.accumulate(np.where(is_downbeat, index, -1))
    return np.where(last < 0, 0, index - last + 1)
