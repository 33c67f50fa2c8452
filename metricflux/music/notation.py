"""Reading mini-notation, the pattern language of Tidal and Strudel."""

import difflib
import re
from fractions import Fraction
from functools import cache, lru_cache
from itertools import accumulate
from typing import Any, Literal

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

# A sample whose name has one of these in it is that drum, as clubkick is.
_DRUM_IN_A_NAME = re.compile("kick|snare|clap|hihat|openhat|crash|cowbell|shaker")
_USUAL_SAMPLES = (
    "perc",
    "bass",
    "drum",
    "hand",
    "hit",
    "house",
    "clak",
    "click",
    "crow",
    "rave",
    "snap",
    "tom",
    "toms",
)

_GRAMMAR = r"""
    ?start: layers
    layers: choice ("," choice)*
    choice: groups ("|" groups)*
    groups: steps ("." steps)*
    steps: (step | AGAIN | HOLD)+
    step: _term (times | slower | euclid | maybe | weight | repeat | index)*
    _term: WORD | NUMBER | REST | "[" layers "]" | nothing | turns | braces
    nothing: "[" "]"
    turns: "<" steps ("," steps)* ">" | "<" steps ("|" steps)+ ">" -> one_turn
    braces: "{" steps ("," steps)* "}" ["%" argument]
    times: "*" argument
    slower: "/" argument
    index: ":" argument
    euclid: "(" numbers "," numbers ["," numbers] ")"
    numbers: steps
    argument: NUMBER | "[" layers "]" | turns | braces
    maybe: MAYBE
    weight: WEIGHT
    repeat: REPEAT
    WORD.2: /[0-9]*[A-Za-z][A-Za-z0-9_#]*/
    NUMBER.1: /-?([0-9]+(\.[0-9]+)?|\.[0-9]+)/
    REST: "~" | "-"
    MAYBE: /\?([0-9]*\.[0-9]+|[0-9]+)?/
    WEIGHT: /@([0-9]*\.[0-9]+|[0-9]+)?/
    REPEAT.1: /![0-9]+/
    AGAIN: "!"
    HOLD: "_"
    %ignore /\s+/
"""
_CLOSERS = dict(zip("[<{(", "]>})", strict=True))
_QUOTES = "\"'`“”‘’„«»"
_ONE = Fraction(1)


class Notation(str):
    """Text that has been read. `pattern` has its drums' MIDI notes, and `words` has every word as it was written."""

    pattern: Pattern
    words: Pattern

    @classmethod
    def of(cls, text: str, pattern: Pattern, words: Pattern = patterns.SILENCE) -> "Notation":
        notation = cls(text)
        notation.pattern = pattern
        notation.words = words
        return notation


def unquoted(text: str) -> str:
    return text.strip().strip(_QUOTES + "\ufeff").strip()


@lru_cache(maxsize=1024)
def note_of_word(word: str) -> int | None:
    """Also for such as 808bd:3, RolandTR909_sd, sn2 and clubkick."""
    name = word.lower().partition(":")[0]
    inside = _DRUM_IN_A_NAME.search(name)
    return _plain_note(name.rstrip("0123456789")) or (NOTE_OF_WORD[inside[0]] if inside else None)


def _plain_note(name: str) -> int | None:
    return NOTE_OF_WORD.get(name.lower().rpartition("_")[2].lstrip("0123456789"))


def likely_typos(notation: Notation) -> list[str]:
    """A remark on each word that is no drum but is very like one."""
    names = {word.partition(":")[0] for word in notation.words.values if not note_of_word(word)}
    nearest = (
        (name, difflib.get_close_matches(name.lower(), NOTE_OF_WORD, n=1, cutoff=0.8) or _unscrambled(name))
        for name in sorted(names - set(_USUAL_SAMPLES))[:16]
    )
    return [
        f"{name[:60]!r} is taken for a sample of yours; did you mean {drums[0]!r}?" for name, drums in nearest if drums
    ]


def _unscrambled(name: str) -> list[str]:
    return [word for word in NOTE_OF_WORD if sorted(word) == sorted(name.lower())]


def from_strudel(text: str) -> str:
    """The same pattern as Tidal would have it. Strudel turns a Euclid the other way, and its cr is a crash."""

    def negated(turn: re.Match[str]) -> str:
        return turn[1] + re.sub(r"(?<![*/!@?\d.])(-?)(\d+)", lambda n: n[2] if n[1] else f"-{n[2]}", turn[2])

    return re.sub(r"(\([^,()]*,[^,()]*,)([^()]*)", negated, re.sub(r"(?<![a-z])cr\b", "crash", text[: LONGEST + 1]))


@lru_cache(maxsize=64)
def read_loosely(text: str) -> Notation:
    """For a host that plays the text itself. If it cannot be read here, the drummer rests on its drums."""
    try:
        return read(text if text.strip() else "~", has_samples=True)
    except MetricFluxError:
        words = frozenset(word for word in re.findall("[A-Za-z0-9_]+", text[:LONGEST]) if note_of_word(word))
        silent = patterns.SILENCE._replace(values=words)
        return Notation.of(text[:LONGEST], patterns.mapped(silent, note_of_word), silent)


@lru_cache(maxsize=256)
def read(text: str, has_samples: bool = False) -> Notation:
    """With `has_samples`, a word that is no drum is one of the user's samples. Otherwise it is a mistake."""
    from lark import UnexpectedInput

    if len(text := unquoted(text)) > LONGEST:
        raise MetricFluxError(f"the pattern has {len(text)} characters; expected up to {LONGEST}")
    if max(accumulate((char in "[<{(") - (char in "]>})") for char in text), default=0) > DEEPEST:
        raise MetricFluxError(f"the pattern's brackets are nested too deeply; expected up to {DEEPEST}")
    try:
        words = _Reader("samples" if has_samples else "drums").pattern(_parser().parse(text))
        return Notation.of(text, patterns.mapped(words, note_of_word), words)
    except UnexpectedInput as error:
        names = getattr(error, "accepts", None) or getattr(error, "allowed", ())
        is_end = getattr(getattr(error, "token", None), "type", "") == "$END"
        at = len(text) if is_end else error.pos_in_stream or 0
        closer = _CLOSERS.get(_unclosed(text[:at])[-1:])
        wanted = "a number" if "NUMBER" in names and "WORD" not in names else "a drum"
        if closer and (is_end or "COMMA" in names) and wanted == "a drum":
            wanted = f"{'a comma' if closer == ')' else 'a drum'} or {closer}"
        found = "the pattern ends" if is_end else f"there is {text[at]!r}"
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
    """Turns a parse tree into a pattern: of drums' words, of any samples' words, or for an argument, of numbers."""

    def __init__(self, kind: Literal["drums", "samples", "numbers"]) -> None:
        self._kind = kind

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
        if self._kind == "numbers" and token.type == "NUMBER":
            return patterns.pure(_number(token, token))
        if self._kind == "numbers":
            raise _mistake(token, f"there is {token[:20]!r}; expected a number")
        if self._kind == "drums" and token.type == "NUMBER":
            raise _mistake(token, f"there is {token[:20]!r}; expected a drum")
        if self._kind == "drums" and not _plain_note(token):  # A name such as snareroll may be a kept groove's.
            raise _mistake(token, f"there is an {unknown('drum', token, NOTE_OF_WORD)}")
        return patterns.pure(str(token))

    def _nothing(self, _: Any) -> Pattern:
        return patterns.SILENCE

    def _layers(self, node: Any) -> Pattern:
        return patterns.stack([self.pattern(child) for child in node.children])

    def _choice(self, node: Any) -> Pattern:
        choices = [self.pattern(child) for child in node.children]
        return patterns.one_of(choices, _place(node)) if len(choices) > 1 else choices[0]

    def _one_turn(self, node: Any) -> Pattern:
        return patterns.one_of([patterns.polymeter(self._steps(child))(_ONE) for child in node.children], _place(node))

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
        reader, child = _Reader("numbers"), node.children[0]
        numbers = patterns.sequence(reader._steps(child)) if node.data == "numbers" else reader.pattern(child)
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
        if len(node.children) > 8:
            raise _mistake(node, "a step has too many operators; expected up to 7")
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
        if operator.data == "index":
            return self._indexed(pattern, operator)
        if operator.data == "times":
            factors = self._argument(first, 0)
            return patterns.varying(factors, lambda n: patterns.fast(pattern, n), max(factors.values, default=0))
        if operator.data == "slower":
            factors = self._argument(first, 0.001)
            return patterns.varying(factors, lambda n: patterns.fast(pattern, 1 / n), min(factors.values, default=1))
        return self._euclid(pattern, operator)

    def _indexed(self, pattern: Pattern, operator: Any) -> Pattern:
        """A sample's number, or after a second colon its gain, becomes part of the word."""
        if self._kind == "numbers":
            raise _mistake(operator, "there is a colon among numbers; expected it after a drum")
        numbers = self._argument(operator.children[0], -16 * MOST_STEPS)

        def with_number(number: Fraction) -> Pattern:
            return patterns.mapped(pattern, lambda word: f"{word}:{float(number):g}")

        indexed = patterns.varying(numbers, with_number, max(numbers.values, default=0))
        if len(pattern.values) * len(numbers.values) > MOST_STEPS:
            raise _mistake(operator, f"there are too many different samples; expected up to {MOST_STEPS}")
        return indexed._replace(values=frozenset().union(*(with_number(number).values for number in numbers.values)))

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
