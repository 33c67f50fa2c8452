"""Patterns, as Tidal and Strudel have them: functions from a span of cycles to what sounds in it."""

import math
import zlib
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cache, lru_cache
from itertools import accumulate
from typing import Any, NamedTuple


class Fragment(NamedTuple):
    """As much of an event as lies in the span that was asked for."""

    start: Fraction
    end: Fraction
    is_onset: bool
    value: Any


class Pattern(NamedTuple):
    """`size` and `work` let a pattern be refused without being tried.

    `size` bounds a cycle's hits and rests. `work` counts each of them again for every operation that it passes through.
    """

    query: Callable[[Fraction, Fraction], Iterator[Fragment]]
    size: float
    values: frozenset[Any]
    work: float = 1
    is_constant: bool = False

    def onsets(self, cycle: int) -> list[tuple[Fraction, Any]]:
        """Each with its place in that cycle."""
        fragments = self.query(Fraction(cycle), Fraction(cycle + 1))
        return sorted({(fragment.start - cycle, fragment.value) for fragment in fragments if fragment.is_onset})


class Step(NamedTuple):
    """A step of a sequence, or a run of `repeats` like steps."""

    pattern: Pattern
    weight: Fraction = Fraction(1)
    repeats: int = 1


SILENCE = Pattern(lambda *_: iter(()), 1, frozenset())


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

    return Pattern(query, 1, frozenset((value,)), is_constant=True)


def mapped(pattern: Pattern, change: Callable[[Any], Any]) -> Pattern:
    """With each value changed, and without those that become None."""
    changed = {value: change(value) for value in pattern.values}

    def query(start: Fraction, end: Fraction) -> Iterator[Fragment]:
        for first, last, is_onset, value in pattern.query(start, end):
            if changed[value] is not None:
                yield Fragment(first, last, is_onset, changed[value])

    return pattern._replace(query=query, values=frozenset(changed.values()) - {None}, is_constant=False)


def _made_of(query: Callable[..., Iterator[Fragment]], steps: Sequence[Step]) -> Pattern:
    """A pattern that goes through each of these steps once in a cycle."""
    size = sum(step.pattern.size * step.repeats for step in steps)
    work = sum(step.pattern.work * step.repeats for step in steps)
    return Pattern(query, size, _values([step.pattern for step in steps]), work + size)


def stack(patterns: Sequence[Pattern]) -> Pattern:
    def query(start: Fraction, end: Fraction) -> Iterator[Fragment]:
        return (fragment for pattern in patterns for fragment in pattern.query(start, end))

    if len(patterns) == 1:
        return patterns[0]
    work = sum(pattern.work for pattern in patterns)
    return Pattern(query, sum(pattern.size for pattern in patterns), _values(patterns), work)


def length_of(steps: Sequence[Step]) -> Fraction:
    return sum((step.weight * step.repeats for step in steps), Fraction(0))


def _squeezed(
    pattern: Pattern, cycle: int, opens: Fraction, width: Fraction, first: Fraction, last: Fraction
) -> Iterator[Fragment]:
    """That cycle of the pattern, squeezed into the `width` from `opens`, as far as it lies from `first` to `last`."""
    if pattern is SILENCE:
        return
    origin = opens - cycle * width
    start = Fraction(cycle) if first <= opens else (first - origin) / width
    end = Fraction(cycle + 1) if last >= opens + width else (last - origin) / width
    for begin, finish, is_onset, value in pattern.query(start, end):
        yield Fragment(origin + begin * width, origin + finish * width, is_onset, value)


def sequence(steps: Sequence[Step]) -> Pattern:
    """Each step's own cycle is squeezed into its share of the cycle."""
    if len(steps) == 1 and steps[0].repeats == 1:
        return steps[0].pattern

    @cache
    def layout() -> tuple[list[Fraction], list[Fraction]]:
        """Where in a cycle each run of steps opens, and how wide its steps are."""
        total = length_of(steps)
        widths = [step.weight / total for step in steps]
        runs = (width * step.repeats for width, step in zip(widths, steps, strict=True))
        return list(accumulate(runs, initial=Fraction(0))), widths

    def query(start: Fraction, end: Fraction) -> Iterator[Fragment]:
        edges, widths = layout()
        for cycle, first, last in _cycles(start, end):
            run = bisect_right(edges, first - cycle) - 1
            repeat = (first - cycle - edges[run]) // widths[run]
            opens = cycle + edges[run] + repeat * widths[run]
            while opens < last:
                yield from _squeezed(steps[run].pattern, cycle, opens, widths[run], first, last)
                opens += widths[run]
                repeat += 1
                if repeat == steps[run].repeats:
                    run += 1
                    repeat = 0

    return _made_of(query, steps)


def fast(pattern: Pattern, factor: Fraction) -> Pattern:
    def query(start: Fraction, end: Fraction) -> Iterator[Fragment]:
        for begin, finish, is_onset, value in pattern.query(start * factor, end * factor):
            yield Fragment(begin / factor, finish / factor, is_onset, value)

    if factor == 1:
        return pattern
    return _made_of(query, [Step(pattern, repeats=math.ceil(factor))]) if factor else SILENCE


def polymeter(steps: Sequence[Step]) -> Callable[[Fraction], Pattern]:
    """From a number of steps to a cycle, to the sequence at that pace. At one to a cycle, its steps take turns."""
    whole = sequence(steps)
    length = length_of(steps)
    shortest = min(step.weight for step in steps)
    largest = max(step.pattern.size for step in steps)
    hardest = max(step.pattern.work for step in steps)

    def at_pace(a_cycle: Fraction) -> Pattern:
        if not a_cycle:
            return SILENCE
        pattern = fast(whole, a_cycle / length)
        most_steps = math.ceil(a_cycle / shortest)
        size = min(pattern.size, most_steps * largest)
        return pattern._replace(size=size, work=min(pattern.work, most_steps * hardest + 2 * size))

    return at_pace


def varying(argument: Pattern, make: Callable[[Any], Pattern], fullest: Any) -> Pattern:
    """The pattern that is made from the argument's value at each moment. `fullest` is the value that makes the most."""
    if not argument.values:
        return argument._replace(query=SILENCE.query)
    if argument.is_constant:
        return make(fullest)
    made = cache(make)

    def query(start: Fraction, end: Fraction) -> Iterator[Fragment]:
        for first, last, _, value in argument.query(start, end):
            yield from made(value).query(first, last)

    bound = made(fullest)
    return Pattern(query, argument.size * bound.size, bound.values, argument.work + argument.size * bound.work)


def euclid(pattern: Pattern, hits: int, steps: int, turn: int) -> Pattern:
    """A positive `turn` brings it earlier. A negative number of hits plays the gaps."""

    def query(start: Fraction, end: Fraction) -> Iterator[Fragment]:
        struck = spread(min(abs(hits), steps), steps)
        for step in range(math.floor(start * steps), math.ceil(end * steps)):
            if struck[(step + turn) % steps] != (hits < 0):
                yield from _squeezed(pattern, step // steps, Fraction(step, steps), Fraction(1, steps), start, end)

    count = euclid_hits(hits, steps)
    played = _made_of(query, [Step(pattern, repeats=count)] if count else [])
    return played._replace(size=played.size + steps - count, work=played.work + 1)


def euclid_hits(hits: int, steps: int) -> int:
    return min(hits, steps) if hits >= 0 else max(steps + hits, 0)


@lru_cache(maxsize=1024)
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

    return _made_of(query, [Step(pattern)])


def one_of(patterns: Sequence[Pattern], salt: int) -> Pattern:
    def query(start: Fraction, end: Fraction) -> Iterator[Fragment]:
        for cycle, first, last in _cycles(start, end):
            yield from patterns[int(_chance(salt, cycle) * len(patterns))].query(first, last)

    size = max(pattern.size for pattern in patterns)
    return Pattern(query, size, _values(patterns), max(pattern.work for pattern in patterns) + 1)


def looped(bars: Sequence[Sequence[tuple[Fraction, Any]]]) -> Pattern:
    """From each bar's onsets."""

    def query(start: Fraction, end: Fraction) -> Iterator[Fragment]:
        for cycle, first, last in _cycles(start, end):
            onsets = ((cycle + place, value) for place, value in bars[cycle % len(bars)])
            yield from (Fragment(time, time, True, value) for time, value in onsets if first <= time < last)

    return Pattern(query, max(map(len, bars)), frozenset(value for bar in bars for _, value in bar))
