"""What a player is told about a step, and what it answers."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ...arranging.arranger import Forecast
from ...music.meter import Meter
from ...music.swing import STRAIGHT, Swing
from ...music.voices import ARTICULATIONS, MELODY, NOTES
from ..performer.trading import Call, Turn
from .scales import pitch_of
from .vocabulary import DEGREES, LENGTHS, OFFSETS, REPEATS, VELOCITIES, Vocabulary

TOUCH_STEPS = 8  # A style's `touch` and `lag` have a value for each voice on each sixteenth of half a bar.
_SECOND_STROKE = 0.8  # The second stroke of a flam or a roll has this share of the first one's velocity.


class Place(NamedTuple):
    """The step about to be played, which is a sixteenth."""

    step: int
    meter: Meter
    bar: int
    bpm: float
    time_s: float = 0.0
    accent: float = 0.0  # This is the performer's accent on this step, one bar ago.
    swing: Swing = STRAIGHT  # This will be put on the strokes.
    has_their_feel: bool = False  # The swing is a performer's, even if it is none.
    sixteenths: float | None = None  # This share of the performer's notes falls between the eighths.
    turn: Turn = Turn.NONE
    call: Call = Call()
    ends_turn: bool = False  # This is the last bar of a turn.
    is_final: bool = False  # This may be the last stroke of the piece.
    forecast: Forecast | None = None  # This is None if there is no band to hear.
    cycle: int = 0  # This is the bar's number as the host counts it.
    # For each drum, these are the positions near this step at which the performer strikes it.
    theirs: Mapping[int, list[float]] = {}
    is_in_a_pattern: bool = False  # The bar is one of a live coder's, which have no form.
    is_solo: bool = False  # It is a drummer's turn to play alone.
    is_against_a_shuffle: bool = False  # The band shuffles, and `swing` has been set regardless.


class Stroke(NamedTuple):
    """A hit before it has a time. `offset` and `length` are in steps; a drum has no length."""

    offset: float
    voice: str
    velocity: float
    note: int
    length: float = 0.0
    # A pattern put it this many steps from its step. `offset` is then the drummer's own timing.
    written: float | None = None
    is_pinned: bool = False


def drum_strokes(
    vocabulary: Vocabulary, tokens: list[int], traits: dict[str, Any], role: int, is_reading: bool = False
) -> Iterator[Stroke]:
    """A tuned network strays from its drummer differently when it reads a groove, so it has other corrections then."""
    touch = None if is_reading else traits.get("touch")
    lag = traits.get("reading_lag" if is_reading else "lag")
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
