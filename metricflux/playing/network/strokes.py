"""What a player is told about a step, and what it answers."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ...arranging.arranger import Outlook
from ...music.meter import Meter
from ...music.voices import ARTICULATIONS, MELODY, NOTES
from ..performer.trading import Call, Turn
from .scales import pitch_of
from .vocabulary import DEGREES, LENGTHS, OFFSETS, REPEATS, VELOCITIES, Vocabulary

TOUCH_STEPS = 8  # a style's `touch` and `lag` have a value for each voice on each sixteenth of half a bar
_SECOND_STROKE = 0.8  # the velocity of a flam's or a roll's second stroke, against the first


class Place(NamedTuple):
    """The step about to be played, which is a sixteenth."""

    step: int
    meter: Meter
    bar: int
    bpm: float
    time_s: float = 0.0
    accent: float = 0.0  # the performer's, one bar ago
    swing: float | None = None  # the performer's, if it is being followed
    sixteenths: float | None = None  # their share of the performer's notes
    turn: Turn = Turn.NONE
    call: Call = Call()
    ends_turn: bool = False  # this is the last bar of a turn
    is_final: bool = False  # this may be the last stroke of the piece
    outlook: Outlook | None = None  # the arranger's, if there is a band to hear
    cycle: int = 0  # the bar as the host counts it
    theirs: Mapping[int, list[float]] = {}  # as `Doubling.near` has it
    is_solo: bool = False  # It is a drummer's turn to play alone.
    is_against_a_shuffle: bool = False  # the band shuffles, and `swing` has been set regardless


class Stroke(NamedTuple):
    """A hit before it has a time. `offset` and `length` are in steps; a drum has no length."""

    offset: float
    voice: str
    velocity: float
    note: int
    length: float = 0.0
    written: float | None = None  # where a pattern put it, in steps; `offset` is then the drummer's own timing
    is_pinned: bool = False


def drum_strokes(vocabulary: Vocabulary, tokens: list[int], traits: dict[str, Any], role: int) -> Iterator[Stroke]:
    touch, lag = traits.get("touch"), traits.get("lag")
    for index, (voice, f) in enumerate(zip(vocabulary.voices, vocabulary.firsts.tolist(), strict=True)):
        if not tokens[f]:
            continue
        velocity = float(VELOCITIES[tokens[f]])
        offset = float(OFFSETS[tokens[f + 1]])
        if touch:
            velocity = min(max(velocity + touch[index][role % TOUCH_STEPS], 0.03), 1.0)
        if lag:
            offset += lag[index][role % TOUCH_STEPS]
        notes = ARTICULATIONS.get(voice, ()) if vocabulary.articulations else ()
        note = notes[tokens[f + 3] % len(notes)] if notes else NOTES[voice][0]
        yield Stroke(offset, voice, velocity, note)
        if again := float(REPEATS[tokens[f + 2]]):
            yield Stroke(offset + again, voice, _SECOND_STROKE * velocity, note)


def melody_strokes(vocabulary: Vocabulary, tokens: list[int], key: str, scale: str) -> Iterator[Stroke]:
    velocity, offset, degree, length = tokens[vocabulary.firsts[0] :]
    if velocity:
        pitch = pitch_of(int(DEGREES[degree]), key, scale)
        yield Stroke(float(OFFSETS[offset]), MELODY, float(VELOCITIES[velocity]), pitch, float(LENGTHS[length]))
