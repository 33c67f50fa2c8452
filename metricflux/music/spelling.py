"""Writing mini-notation: the shortest text that has these onsets, as Tidal and Strudel both read it."""

import math
import re
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import groupby, pairwise
from typing import TypeVar

from .patterns import spread

T = TypeVar("T")
Bar = tuple[tuple[Fraction, str], ...]  # words at their places from 0 to 1, in order
_FINEST = 96  # steps; a bar that needs more is written with weights


def spelt(bars: Sequence[Bar]) -> str:
    return _in_turn([_term(bar) for bar in bars])


def _in_turn(terms: Sequence[str]) -> str:
    texts = shortest_loop(terms)
    if len(texts) > 1:
        return f"<{_joined(texts)}>"
    return texts[0][1:-1] if texts[0].endswith("]") else texts[0]


def spelt_levels(bars: Sequence[Bar]) -> str:
    """Numbers that are only read at these onsets, so that each may be held until the next change."""
    if len({level for bar in bars for _, level in bar}) == 1:
        return next(level for bar in bars for _, level in bar)
    fullest = max(bars, key=len)
    ways = ((_term(bar), _held(bar)) for bar in (bar or fullest for bar in bars))
    return _in_turn([min(each, key=len) for each in ways])


def _held(bar: Bar) -> str:
    """Each change of level comes at the simplest place after the onset before it."""
    changes = [(_simplest(a[0], b[0]), b[1]) for a, b in pairwise(bar) if a[1] != b[1]]
    steps = math.lcm(*(place.denominator for place, _ in changes))
    return _weighted(((Fraction(0), bar[0][1]), *changes), steps) if changes else bar[0][1]


def _simplest(after: Fraction, latest: Fraction) -> Fraction:
    return next((place for n in (2, 4, 8, 16) if (place := Fraction(math.floor(latest * n), n)) > after), latest)


def shortest_loop(items: Sequence[T]) -> Sequence[T]:
    return next(items[:n] for n in range(1, len(items) + 1) if list(items[:n]) * (len(items) // n) == list(items))


def _joined(terms: Sequence[str]) -> str:
    runs = ((term, len(list(run))) for term, run in groupby(terms))
    return " ".join(min(" ".join([term] * count), f"{term}!{count}", key=len) for term, count in runs)


@lru_cache(maxsize=4096)
def _term(bar: Bar) -> str:
    """Text that is one step."""
    if len(bar) < 2 and not (bar and bar[0][0]):
        return bar[0][1] if bar else "~"
    steps = math.lcm(*(place.denominator for place, _ in bar))
    ways = [_weighted(bar, steps)]
    for count in (n for n in range(steps, 1, -1) if steps % n == 0 and steps <= _FINEST):
        parts = [_term(tuple((p * count - k, w) for p, w in bar if k <= p * count < k + 1)) for k in range(count)]
        if len(set(parts)) == 1:
            is_one_term = re.fullmatch(r"[\w:.]+", parts[0]) or parts[0].endswith("]")
            ways.append(f"{parts[0]}*{count}" if is_one_term else f"[{parts[0]}]*{count}")
        ways.append(f"[{_joined(parts)}]")
    struck = [any(place * steps == step for place, _ in bar) for step in range(min(steps, _FINEST))]
    if len({word for _, word in bar}) == 1 and struck == spread(len(bar), len(struck)) and len(bar) < steps <= _FINEST:
        ways.append(f"{bar[0][1]}({len(bar)},{steps})")  # never turned, since the two hosts turn it opposite ways
    return min(ways[::-1], key=len)


def _weighted(bar: Bar, steps: int) -> str:
    marks = [*([] if bar[0][0] == 0 else [(Fraction(0), "~")]), *bar, (Fraction(1), "")]
    weights = ((word, (end - start) * steps) for (start, word), (end, _) in pairwise(marks))
    return "[{}]".format(" ".join(word if weight == 1 else f"{word}@{weight}" for word, weight in weights))
