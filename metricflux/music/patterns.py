"""Patterns, as Tidal and Strudel have them: functions from a span of cycles to what sounds in it."""

import math
import zlib
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple


class Fragment(NamedTuple):
    """As much of an event as lies in the span that was asked for."""

    start: Fraction
    end: Fraction
    is_onset: bool
    value: Any


class Pattern(NamedTuple):
    """`size` bounds the work that a cycle takes, rests included, so that it can be refused without being tried."""

    query: Callable[[Fraction, Fraction], Iterator[Fragment]]
    size: float
    values: frozenset[Any]

    def onsets(self, cycle: int) -> list[tuple[Fraction, Any]]:
        """Each with its place in that cycle."""
        fragments = self.query(Fraction(cycle), Fraction(cycle + 1))
        return sorted({(fragment.start - cycle, fragment.value) for fragment in fragments if fragment.is_onset})


Weighted = Sequence[tuple[Pattern, Fraction]]
SILENCE = Pattern(lambda *_: iter(()), 1, frozenset())
_ONE = Fraction(1)


def _cycles(start: Fraction, end: Fraction) -> Iterator[tuple[int, Fraction, Fraction]]:
    for cycle in range(math.floor(start), math.ceil(end)):
        yield cycle, max(start, Fraction(cycle)), min(end, Fraction(cycle + 1))


def _values(patterns: Sequence[Pattern]) -> frozenset[Any]:
    return frozenset().union(*(pattern.values for pattern in patterns))


def _chance(salt: int, time: Fraction | int) -> float:
    return zlib.crc32(zlib.crc32(f"{salt} {time}".encode()).to_bytes(4, "big").hex().encode()) / 2**32


def pure(value: Any) -> Pattern:
    def query(start: Fraction, end: Fraction) -> Iterator[Fragment]:
        return (Fragment(first, last, first == cycle, value) for cycle, first, last in _cycles(start, end))

    return Pattern(query, 1, frozenset((value,)))


def stack(patterns: Sequence[Pattern]) -> Pattern:
    def query(start: Fraction, end: Fraction) -> Iterator[Fragment]:
        return (fragment for pattern in patterns for fragment in pattern.query(start, end))

    return Pattern(query, sum(pattern.size for pattern in patterns), _values(patterns))


def sequence(steps: Weighted) -> Pattern:
    """Each step's own cycle is squeezed into its share of the cycle."""
    total = sum(weight for _, weight in steps)

    def query(start: Fraction, end: Fraction) -> Iterator[Fragment]:
        for cycle, first, last in _cycles(start, end):
            opens = Fraction(cycle)
            for pattern, weight in steps:
                width = weight / total
                if opens < last and first < opens + width:
                    inner = (cycle + (time - opens) / width for time in (max(first, opens), min(last, opens + width)))
                    for begin, finish, *rest in pattern.query(*inner):
                        yield Fragment(opens + (begin - cycle) * width, opens + (finish - cycle) * width, *rest)
                opens += width

    patterns = [pattern for pattern, _ in steps]
    return Pattern(query, sum(pattern.size for pattern in patterns), _values(patterns))


def fast(pattern: Pattern, factor: Fraction) -> Pattern:
    def query(start: Fraction, end: Fraction) -> Iterator[Fragment]:
        for begin, finish, *rest in pattern.query(start * factor, end * factor):
            yield Fragment(begin / factor, finish / factor, *rest)

    return Pattern(query, pattern.size * math.ceil(factor), pattern.values) if factor else SILENCE


def polymeter(steps: Weighted, a_cycle: Fraction) -> Pattern:
    """So many steps of the sequence to a cycle. With one, its steps take turns."""
    pattern = fast(sequence(steps), a_cycle / sum(weight for _, weight in steps))
    most = math.ceil(a_cycle / min(weight for _, weight in steps)) * max(step.size for step, _ in steps)
    return pattern._replace(size=min(pattern.size, most))


def varying(argument: Pattern, make: Callable[[Any], Pattern]) -> Pattern:
    """The pattern that is made from the argument's value at each moment."""
    made = {value: make(value) for value in argument.values}

    def query(start: Fraction, end: Fraction) -> Iterator[Fragment]:
        for first, last, _, value in argument.query(start, end):
            yield from made[value].query(first, last)

    largest = max((pattern.size for pattern in made.values()), default=1)
    return Pattern(query, argument.size * largest, _values(list(made.values())))


def euclid(pattern: Pattern, hits: int, steps: int, turn: int) -> Pattern:
    """A positive `turn` brings it earlier. A negative number of hits plays the gaps."""
    struck = [is_hit != (hits < 0) for is_hit in spread(min(abs(hits), steps), steps)]
    return sequence([(pattern if struck[(step + turn) % steps] else SILENCE, _ONE) for step in range(steps)])


def spread(hits: int, steps: int) -> list[bool]:
    """Bjorklund's algorithm."""
    front, back = [[True]] * hits, [[False]] * (steps - hits)
    while min(len(front), len(back)) > 1:
        pairs = min(len(front), len(back))
        front, back = [a + b for a, b in zip(front, back, strict=False)], front[pairs:] or back[pairs:]
    return [is_hit for group in front + back for is_hit in group]


def thinned(pattern: Pattern, share: Fraction, salt: int) -> Pattern:
    """Without about that share of its onsets. The same ones go whenever a cycle is asked for."""

    def query(start: Fraction, end: Fraction) -> Iterator[Fragment]:
        return (fragment for fragment in pattern.query(start, end) if _chance(salt, fragment.start) >= share)

    return pattern._replace(query=query)


def one_of(patterns: Sequence[Pattern], salt: int) -> Pattern:
    def query(start: Fraction, end: Fraction) -> Iterator[Fragment]:
        for cycle, first, last in _cycles(start, end):
            yield from patterns[int(_chance(salt, cycle) * len(patterns))].query(first, last)

    return Pattern(query, max(pattern.size for pattern in patterns), _values(patterns))


def looped(bars: Sequence[Sequence[tuple[Fraction, Any]]]) -> Pattern:
    """From each bar's onsets."""

    def query(start: Fraction, end: Fraction) -> Iterator[Fragment]:
        for cycle, first, last in _cycles(start, end):
            onsets = ((cycle + place, value) for place, value in bars[cycle % len(bars)])
            yield from (Fragment(time, time, True, value) for time, value in onsets if first <= time < last)

    return Pattern(query, max(map(len, bars)), frozenset(value for bar in bars for _, value in bar))
