"""A figure is a short rhythm with its drums or pitches, measured in steps, so that it survives a change of tempo."""

import math
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from ...music.events import DRUM_CHANNEL
from ...music.notation import Notation
from ...music.piece import PITCH, START, Piece
from ...music.voices import KICK, SNARE
from ...numeric.kernel import Array
from ..network.vocabulary import STEPS, VELOCITIES, Vocabulary, make_vocabulary
from .rhythm import DEGREE, Rhythm, degree_tokens, rhythm_of
from .steps import places_of

SHORTEST, LONGEST = 5, 256  # A figure has from SHORTEST to LONGEST steps.
_LONGEST_CYCLE, _USUAL_CYCLE = 40, 16  # These are in steps.
_SAME_PLACE = 0.3  # This is in steps.
_LEAST_MATCH = 0.55  # This share of a rhythm must repeat for it to have a cycle.
_MOST_PIN_CYCLES = 4
_PIN_VELOCITY = 0.7


@dataclass
class Note:
    """The lightest notes are the first to go when a figure is thinned.

    A note with no `tokens` is left to the network, and what it first plays there is kept.
    """

    place: float
    weight: float
    tokens: Array | None = None


@dataclass(eq=False)
class Figure:
    """`notes` are in order. From step `open_from` on, the network invents them. A figure with neither is a rest."""

    steps: int
    notes: list[Note] = field(default_factory=list)
    palette: Array | float = 0.0  # These log odds are added to each voice wherever the network chooses.
    open_from: float = math.inf

    @property
    def is_rest(self) -> bool:
        return not self.notes and self.open_from == math.inf


def weight_of(tokens: Array, vocabulary: Vocabulary) -> float:
    """Loud notes weigh most, and the kick and the snare more than the other drums."""
    velocities = VELOCITIES[tokens[vocabulary.firsts]]
    return float(velocities.max() + (0.6 * velocities[KICK] + 0.4 * velocities[SNARE] if vocabulary.is_kit else 0))


def figure_of(places: Array, tokens: Array | None, steps: int, vocabulary: Vocabulary) -> Figure:
    """With no tokens it is only a rhythm, whose notes weigh more the longer they are."""
    gaps = np.diff(places, append=steps)
    notes = []
    for i in np.flatnonzero(gaps > _SAME_PLACE).tolist():
        row = None if tokens is None else tokens[i]
        weight = 0.1 * min(gaps[i], 4) + (0.5 if row is None else weight_of(row, vocabulary))
        notes.append(Note(float(places[i]), weight, row))
    return Figure(steps, notes)


def last_cycle(times_s: Array, tokens: Array | None, step_s: float, vocabulary: Vocabulary) -> tuple[Figure, bool]:
    """The cycle that a rhythm ends with, from its heaviest note; and whether it really repeats."""
    places = places_of(times_s, step_s)
    kinds = np.zeros(len(places)) if tokens is None else _kinds(tokens, vocabulary)
    cycle = _cycle_of(places, kinds)
    lengths = places[-1] - places
    length = cycle or max(float(lengths[abs(lengths - _USUAL_CYCLE).argmin()]), SHORTEST)
    last = np.flatnonzero(lengths < length - _SAME_PLACE)
    first = last[0] if tokens is None else max(last, key=lambda i: weight_of(tokens[i], vocabulary))
    order = np.roll(last, last[0] - first)
    turned = (places[order] - places[first]) % length * round(length) / length
    return figure_of(turned, None if tokens is None else tokens[order], round(length), vocabulary), bool(cycle)


def _kinds(tokens: Array, vocabulary: Vocabulary) -> Array:
    """A number for each onset, which is equal for those on the same drums or the same pitch."""
    if vocabulary.is_kit:
        return (tokens[:, vocabulary.firsts] > 0) @ 2 ** np.arange(len(vocabulary.firsts))
    return tokens[:, DEGREE]


def _cycle_of(places: Array, kinds: Array) -> float | None:
    """The shortest number of steps after which the rhythm repeats about as well as after any."""
    lengths = np.unique(np.concatenate([place - places for place in places[-2:]]))
    lengths = lengths[(lengths > SHORTEST - 0.5) & (lengths <= min(_LONGEST_CYCLE, 0.65 * np.ptp(places)))]
    likeness = 0.6 + 0.4 * (kinds[:, None] == kinds)
    matches = []
    for length in lengths:
        pairs = abs(places[:, None] - places - length) < _SAME_PLACE
        could_match = np.sum(places > length - _SAME_PLACE) + np.sum(places < places[-1] - length + _SAME_PLACE)
        matches.append(2 * likeness[pairs].sum() / could_match)
    if not matches or max(matches) < _LEAST_MATCH:
        return None
    return float(lengths[np.argmax(np.array(matches) > max(matches) - 0.05)])


def figure_of_loop(piece: Piece, vocabulary: Vocabulary, key: str, scale: str) -> Figure:
    """From a loop of whole bars, whose sixteenths become the steps. If the loop repeats itself, one turn is enough."""
    rhythm, has_sounds = _sounds_or_rhythm(piece.notes, vocabulary)
    if has_sounds and not vocabulary.is_kit:  # A short tune does not show its key, so it is read in the present one.
        pitches = piece.notes[np.searchsorted(piece.notes[:, START], rhythm.times_s), PITCH]
        rhythm.tokens[:, DEGREE] = degree_tokens(pitches, key, scale)
    a_beat = STEPS * piece.unit
    steps = round(a_beat * (len(piece.beats) - 1))
    places = a_beat * np.interp(rhythm.times_s, piece.beats[:, 0], np.arange(len(piece.beats)))
    places = np.where(abs(places - np.round(places)) < 0.1, np.round(places), places)
    turn = next((n for n in range(SHORTEST, steps) if _repeats(places, rhythm.tokens, steps, n)), min(steps, LONGEST))
    inside = places < turn - _SAME_PLACE
    return figure_of(places[inside], rhythm.tokens[inside] if has_sounds else None, turn, vocabulary)


def _repeats(places: Array, tokens: Array, steps: int, turn: int) -> bool:
    if steps % turn or not len(places) or len(places) % (steps // turn):
        return False
    notes = len(places) * turn // steps
    is_in_place = abs(places[notes:] - places[:-notes] - turn).max() < 0.1
    return bool(is_in_place and np.array_equal(tokens[notes:] > 0, tokens[:-notes] > 0))


def figure_of_pin(pin: Notation, vocabulary: Vocabulary) -> Figure:
    """The pattern's shortest note becomes one step. A pattern that changes with the cycle gives up to four of them."""
    most = _MOST_PIN_CYCLES if pin.pattern.size <= LONGEST / _MOST_PIN_CYCLES else 1
    cycles = [pin.pattern.onsets(cycle) for cycle in range(2 * most - 1)]
    count = next((n for n in range(1, most) if cycles[n:] == cycles[:-n]), most)
    lengths = [part.end - part.start for part in pin.pattern.query(Fraction(0), Fraction(count)) if part.is_onset]
    exact = 1 / (min(lengths, default=Fraction(1)) or Fraction(1, _USUAL_CYCLE))
    a_cycle = exact.numerator if exact.numerator <= _LONGEST_CYCLE else round(exact)
    while a_cycle < SHORTEST:
        a_cycle *= 2
    a_cycle = min(a_cycle, LONGEST // count)
    hits = [(float(cycle + place) * a_cycle, note) for cycle in range(count) for place, note in cycles[cycle]]
    notes = np.reshape([(0.1 * at, 0.1 * at, note, _PIN_VELOCITY, DRUM_CHANNEL, 0) for at, note in hits], (-1, 6))
    rhythm, has_sounds = _sounds_or_rhythm(notes, vocabulary)
    places = np.round(rhythm.times_s / 0.1, 6)
    return figure_of(places, rhythm.tokens if has_sounds else None, count * a_cycle, vocabulary)


def _sounds_or_rhythm(notes: Array, vocabulary: Vocabulary) -> tuple[Rhythm, bool]:
    """Also whether the tokens are this player's own. A melody player can take only the rhythm of drums."""
    rhythm = rhythm_of(notes, vocabulary)
    return (rhythm, True) if len(rhythm.times_s) else (rhythm_of(notes, make_vocabulary("drums")), False)
