"""Reading mini-notation, the pattern language of Tidal and Strudel. A pattern's values are drums' MIDI notes."""

import re
from fractions import Fraction
from functools import cache, lru_cache
from itertools import accumulate
from typing import Any

from ..errors import MetricFluxError, unknown
from . import patterns
from .patterns import Pattern, Step
from .voices import COWBELL, NOTES, SHAKER, TAMBOURINE

LONGEST, DEEPEST, MOST_STEPS = 4000, 16, 512  # characters, brackets, and hits or rests in a cycle
MOST_WORK = 10 * MOST_STEPS  # as `Pattern.work` counts it
_WORDS = {
    36: "bd bassdrum",
    38: "sn sd",
    37: "rs rim sidestick",
    39: "cp clap",
    42: "hh hc ch hats hihat",
    44: "pedal",
    46: "ho oh",
    43: "lt",
    47: "mt",
    50: "ht",
    49: "cc cy",
    51: "cr rd",  # cr is SuperDirt's ride, and Strudel's crash
    53: "bell",
    SHAKER: "sh shaker",
    TAMBOURINE: "tb tambourine",
    COWBELL: "cb cowbell",
}
NOTE_OF_WORD = {voice: notes[0] for voice, notes in NOTES.items()}
NOTE_OF_WORD |= {word: note for note, words in _WORDS.items() for word in words.split()}

_GRAMMAR = r"""
    ?start: layers
    layers: groups ("," groups)* | groups ("|" groups)+ -> choice
    groups: steps ("." steps)*
    steps: (step | AGAIN | HOLD)+
    step: _term (times | slower | euclid | maybe | weight | repeat)*
    _term: WORD | NUMBER | REST | "[" layers "]" | turns | braces
    turns: "<" steps ("," steps)* ">"
    braces: "{" steps ("," steps)* "}" ["%" argument]
    times: "*" argument
    slower: "/" argument
    euclid: "(" argument "," argument ["," argument] ")"
    argument: NUMBER | "[" layers "]" | turns
    maybe: MAYBE
    weight: WEIGHT
    repeat: REPEAT
    WORD.2: /[0-9]*[A-Za-z][A-Za-z0-9_]*(:[0-9]+)?/
    NUMBER.1: /-?[0-9]+(\.[0-9]+)?/
    REST: "~" | "-"
    MAYBE: /\?([0-9]+(\.[0-9]+)?)?/
    WEIGHT: /@([0-9]+(\.[0-9]+)?)?/
    REPEAT.1: /![0-9]+/
    AGAIN: "!"
    HOLD: "_"
    %ignore /\s+/
"""
_CLOSERS = dict(zip("[<{(", "]>})", strict=True))
_QUOTES = "\"'`“”‘’„«»"
_ONE = Fraction(1)


class Notation(str):
    """Text that has been read, with its `pattern`."""

    pattern: Pattern

    @classmethod
    def of(cls, text: str, pattern: Pattern) -> "Notation":
        notation = cls(text)
        notation.pattern = pattern
        return notation


def unquoted(text: str) -> str:
    return text.strip().strip(_QUOTES + "\ufeff").strip()


def note_of_word(word: str) -> int | None:
    """Also for such as 808bd:3 and RolandTR909_sd."""
    return NOTE_OF_WORD.get(word.lower().partition(":")[0].rpartition("_")[2].lstrip("0123456789"))


def from_strudel(text: str) -> str:
    """The same pattern as Tidal would have it. Strudel turns a Euclid the other way, and its cr is a crash."""

    def negated(turn: re.Match[str]) -> str:
        return turn[1] + re.sub(r"(?<![*/!@?\d.])(-?)(\d+)", lambda n: n[2] if n[1] else f"-{n[2]}", turn[2])

    return re.sub(r"(\([^,()]*,[^,()]*,)([^()]*)", negated, re.sub(r"(?<![a-z])cr\b", "crash", text[: LONGEST + 1]))


@lru_cache(maxsize=64)
def read(text: str) -> Notation:
    from lark import UnexpectedInput

    if len(text := unquoted(text)) > LONGEST:
        raise MetricFluxError(f"the pattern has {len(text)} characters; expected up to {LONGEST}")
    if max(accumulate((char in "[<{(") - (char in "]>})") for char in text), default=0) > DEEPEST:
        raise MetricFluxError(f"the pattern's brackets are nested too deeply; expected up to {DEEPEST}")
    try:
        return Notation.of(text, _Reader(is_numbers=False).pattern(_parser().parse(text)))
    except UnexpectedInput as error:
        names = getattr(error, "accepts", None) or getattr(error, "allowed", ())
        is_end = getattr(getattr(error, "token", None), "type", "") == "$END"
        at = len(text) if is_end else error.pos_in_stream or 0
        closer = _CLOSERS.get(_unclosed(text[:at])[-1:])
        wanted = "a number" if "NUMBER" in names and "WORD" not in names else "a drum"
        if closer and (is_end or "COMMA" in names) and wanted == "a drum":
            wanted = f"{'a comma' if closer == ')' else 'a drum'} or {closer}"
        found = "it ends" if is_end else f"there is {text[at]!r}"
        raise MetricFluxError(f"at column {at + 1} {found}; expected {wanted}") from None


def _unclosed(text: str) -> str:
    brackets = ""
    for char in text:
        brackets = brackets[:-1] if char in _CLOSERS.values() else brackets + char * (char in _CLOSERS)
    return brackets


@cache
def _parser() -> Any:
    from lark import Lark

    return Lark(_GRAMMAR, parser="lalr", propagate_positions=True)


def _mistake(node: Any, text: object) -> MetricFluxError:
    return MetricFluxError(f"at column {_place(node) + 1} {text}")


def _place(node: Any) -> int:
    return getattr(node, "meta", node).start_pos


def _number(token: Any, text: str, default: Fraction = _ONE) -> Fraction:
    if len(text) > 12 or abs(number := Fraction(text or default)) > 16 * MOST_STEPS:
        raise _mistake(token, f"there is {text[:20]}; expected a number up to {16 * MOST_STEPS}, in 12 digits")
    return number


class _Reader:
    """Turns a parse tree into a pattern: of drums, or for an argument, of numbers."""

    def __init__(self, is_numbers: bool) -> None:
        self._is_numbers = is_numbers

    def pattern(self, node: Any) -> Pattern:
        if isinstance(node, str):
            return self._leaf(node)
        return self._checked(node, getattr(self, f"_{node.data}")(node))

    def _checked(self, node: Any, pattern: Pattern) -> Pattern:
        if pattern.size > MOST_STEPS:
            raise _mistake(node, f"a cycle has too many steps; expected up to {MOST_STEPS}")
        if pattern.work > MOST_WORK:
            raise _mistake(node, "a cycle is too intricate to work out in time; use fewer steps, or nest them less")
        return pattern

    def _leaf(self, token: Any) -> Pattern:
        if token.type == "REST":
            return patterns.SILENCE
        if self._is_numbers and token.type == "NUMBER":
            return patterns.pure(_number(token, token))
        if self._is_numbers or token.type == "NUMBER":
            raise _mistake(token, f"there is {token[:20]!r}; expected a {'number' if self._is_numbers else 'drum'}")
        if not (note := note_of_word(token)):
            raise _mistake(token, f"there is an {unknown('drum', token.partition(':')[0], NOTE_OF_WORD)}")
        return patterns.pure(note)

    def _layers(self, node: Any) -> Pattern:
        return patterns.stack([self.pattern(child) for child in node.children])

    def _choice(self, node: Any) -> Pattern:
        return patterns.one_of([self.pattern(child) for child in node.children], _place(node))

    def _groups(self, node: Any) -> Pattern:
        groups = [patterns.sequence(self._steps(child)) for child in node.children]
        return patterns.sequence([Step(group) for group in groups])

    def _turns(self, node: Any) -> Pattern:
        return patterns.stack([patterns.polymeter(self._steps(child))(_ONE) for child in node.children])

    def _braces(self, node: Any) -> Pattern:
        layers, count = [self._steps(child) for child in node.children[:-1]], node.children[-1]
        counts = self._argument(count, 0) if count else patterns.pure(patterns.length_of(layers[0]))
        paces = [patterns.polymeter(steps) for steps in layers]

        def stacked(a_cycle: Fraction) -> Pattern:
            return patterns.stack([at_pace(a_cycle) for at_pace in paces])

        return patterns.varying(counts, stacked, max(counts.values, default=0))

    def _argument(self, node: Any, least: float, is_whole: bool = False) -> Pattern:
        numbers = _Reader(is_numbers=True).pattern(node.children[0])
        if len(numbers.values) > 16:
            raise _mistake(node, "an argument has too many different numbers; expected up to 16")
        for number in numbers.values:
            if number < least or (is_whole and (number % 1 or number > MOST_STEPS)):
                kind = f"a whole number from {least:g} to {MOST_STEPS}" if is_whole else f"a number from {least:g} up"
                raise _mistake(node, f"there is {float(number):g}; expected {kind}")
        return numbers

    def _steps(self, node: Any) -> list[Step]:
        steps: list[Step] = []
        count = 0
        for child in node.children:
            if not isinstance(child, str):
                steps.append(self._step(child))
                count += steps[-1].repeats
            elif not steps:
                raise _mistake(child, f"there is {child!s} with nothing before it; expected a drum")
            elif child == "!":
                steps[-1] = steps[-1]._replace(repeats=steps[-1].repeats + 1)
                count += 1
            else:  # A hold lengthens only the last step of a run.
                run = steps.pop()
                steps += [run._replace(repeats=run.repeats - 1)] if run.repeats > 1 else []
                steps.append(Step(run.pattern, run.weight + 1))
            if count > MOST_STEPS:
                raise _mistake(child, f"there are too many steps; expected up to {MOST_STEPS}")
        return steps

    def _step(self, node: Any) -> Step:
        pattern, weight, count = self.pattern(node.children[0]), _ONE, 1
        if len(node.children) > 6:
            raise _mistake(node, "a step has too many operators; expected up to 5")
        for operator in node.children[1:]:
            first = operator.children[0]
            if operator.data == "repeat":
                count = int(_number(first, first[1:]))
            elif operator.data == "weight":
                weight = _number(first, first[1:], Fraction(2))
            else:
                pattern = self._checked(operator, self._operated(pattern, operator))
            if not (count and weight):
                raise _mistake(first, "there is 0; expected a larger number")
        return Step(pattern, weight, count)

    def _operated(self, pattern: Pattern, operator: Any) -> Pattern:
        first = operator.children[0]
        if operator.data == "maybe":
            return patterns.thinned(pattern, _number(first, first[1:], _ONE / 2), _place(first))
        if operator.data == "times":
            factors = self._argument(first, 0)
            return patterns.varying(factors, lambda n: patterns.fast(pattern, n), max(factors.values, default=0))
        if operator.data == "slower":
            factors = self._argument(first, 0.001)
            return patterns.varying(factors, lambda n: patterns.fast(pattern, 1 / n), min(factors.values, default=1))
        return self._euclid(pattern, operator)

    def _euclid(self, pattern: Pattern, operator: Any) -> Pattern:
        hits, steps, turns = (
            self._argument(node, least, is_whole=True) if node else patterns.pure(0)
            for node, least in zip(operator.children, (-MOST_STEPS, 1, -MOST_STEPS), strict=True)
        )
        if len(hits.values) * sum(steps.values) * len(turns.values) > 8 * MOST_STEPS:
            raise _mistake(operator, "a Euclid has too many forms; give it fewer different numbers")
        most_steps = int(max(steps.values, default=1))
        most_hits = max(hits.values, key=lambda k: patterns.euclid_hits(int(k), most_steps), default=0)

        def turned(k: int, n: int) -> Pattern:
            return patterns.varying(
                turns, lambda r: patterns.euclid(pattern, k, n, int(r)), max(turns.values, default=0)
            )

        return patterns.varying(
            hits, lambda k: patterns.varying(steps, lambda n: turned(int(k), int(n)), most_steps), most_hits
        )
