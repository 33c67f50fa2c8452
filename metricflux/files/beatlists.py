"""Beat lists: a line for each beat, with its time in seconds, a tab, and its place in the bar (1 is the downbeat)."""

import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..errors import MetricFluxError
from ..music.events import Beat
from ..numeric.kernel import Array
from .safely import MEGABYTE, naming, read_text

_STARTS_WITH_A_NUMBER = re.compile(r"[\s,;|\"'=]*[-+]?[.,]?\d")


_ENDS_WITH_A_PLACE = re.compile(r"[^:][\t,;]\d$")


def format_beats(beats: Iterable[Beat]) -> str:
    return "".join(f"{beat.time_s:.4f}\t{beat.number}\n" for beat in beats)


def read_beats(path: Path) -> Array:
    """Rows of time and place; the place is 0 in a list of times alone. Titles, notes and totals are passed over."""
    with naming(path):
        text = unicodedata.normalize("NFKC", read_text(path, 16 * MEGABYTE)).replace("\ufeff", "")
        lines = [(n, line.partition("#")[0].strip(" \t\u200b")) for n, line in enumerate(text.split("\n"), 1)]
        lines = [(n, line) for n, line in lines if line.strip(" \t,;|\"'")]
        numeric = [i for i, (_, line) in enumerate(lines) if _STARTS_WITH_A_NUMBER.match(line)]
        if not numeric:
            raise MetricFluxError("it lists no beats; expected lines of seconds, a tab, and the beat in the bar")
        spoilt = numeric[0] > 0 and _ENDS_WITH_A_PLACE.search(lines[numeric[0] - 1][1])  # a beat, and not a title
        lines = lines[numeric[0] - bool(spoilt) : numeric[-1] + 1]
        decimal_commas = not any("." in line for _, line in lines)
        if decimal_commas and not any(re.search(r"[\t;| \"]", line) for _, line in lines) and "," in lines[0][1]:
            raise MetricFluxError(
                f"line {lines[0][0]}: {lines[0][1]!r} could be one number or two; use a decimal point"
            )
        rows = np.array([_row(n, line, decimal_commas) for n, line in lines])
        if (bare := np.isnan(rows[:, 1])).any() and not bare.all():
            n, line = lines[int(np.argmax(bare))]
            raise MetricFluxError(f"line {n}: {line[:40]!r} has one number where others have two; fill in the other")
        if np.any(backward := np.diff(rows[:, 0]) <= 0):
            n, line = lines[int(np.argmax(backward)) + 1]
            raise MetricFluxError(f"line {n}: {line[:40]!r} is not later than the beat before; put the beats in order")
        return np.nan_to_num(rows)


def _row(n: int, line: str, decimal_commas: bool) -> tuple[float, float]:
    fields = re.findall(r"[^\s;|\"'=]+" if decimal_commas else r"[^\s,;|\"'=]+", line)
    try:
        time_s, place, *_ = [float(field.strip(",").replace(",", ".")) for field in fields[:2] if field != ","] + [
            np.nan
        ]
        if 0 <= time_s < 1e6 and (np.isnan(place) or place in range(33)):
            return time_s, place
    except ValueError:
        pass
    raise MetricFluxError(f"line {n} is {line[:40]!r}; expected seconds, a tab, and the beat in the bar (1 to 32)")
