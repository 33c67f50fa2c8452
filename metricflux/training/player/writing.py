"""What a drummer might have been reading: a written part is made from the take, and the departures from it measured.

The network learns to perform a written bar from these pairs. The groove is what most of the neighbouring bars share.
Each limb's part is written in one of three ways, so that every mixture of freedoms is met: as it was played, as the
groove, or as those hits of the groove that were played.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...music.voices import CRASH, DRUMS, HAT, HIGH_TOM, KICK, LOW_TOM, MID_TOM, OPEN_HAT, RIDE, SNARE
from ...numeric.kernel import Array
from ...playing.network import context as cue
from ...playing.network.reading import FillShape, Freedom, Manner, Mark, symbol
from ...playing.network.transcribe import Transcript
from ...playing.network.vocabulary import STEPS, VELOCITIES, Vocabulary
from ...playing.written.bars import TIMEKEEPERS

_TOMS = [LOW_TOM, MID_TOM, HIGH_TOM]
_SNARES = [SNARE, *_TOMS]
_CYMBALS = np.array(TIMEKEEPERS)
_PEDAL, _RIMSHOT = 1, 2  # These are articulations of the hi-hat and of the snare.
# A ghost note is softer than this share of the drum's loud hits, or than the least velocity for that drum.
_GHOST_SHARE = 0.52
_LEAST_FIRM = np.array([0.22, 0.33, 0.0, 0.0, 0.25, 0.25, 0.25, 0.0, 0.0])
_USUAL = Manner(0.5, 0.75, 0.45)


class Reading(NamedTuple):
    """For each step, the symbols of its drums, and the numbers that `reading.inputs` takes."""

    symbols: Array
    numbers: Array


class Strokes:
    """A take as arrays of [steps, drums]."""

    def __init__(self, take: Transcript, vocabulary: Vocabulary) -> None:
        firsts = vocabulary.firsts
        self.velocity = VELOCITIES[take.tokens[:, firsts]]
        self.hit = self.velocity > 0
        self.is_double = take.tokens[:, firsts + 2] > 0
        self.articulation = take.tokens[:, firsts + 3].clip(0)
        self.is_fill = take.cues[:, cue.FILL] > 0
        self.step = take.cues[:, cue.STEP].astype(int)
        self.bar = np.cumsum(self.step == 0)
        ordered = np.sort(self.velocity, 0)
        self.loud = ordered[-1 - self.hit.sum(0) // 8, np.arange(len(DRUMS))]
        self.is_ghost = self.hit & (self.velocity < np.maximum(_GHOST_SHARE * self.loud, _LEAST_FIRM))
        self.is_pedal = np.zeros_like(self.hit)
        self.is_pedal[:, HAT] = self.hit[:, HAT] & (self.articulation[:, HAT] == _PEDAL)

    def usual(self, happens: Array, bars: int, period: int) -> Array:
        """Whether it happens on this step in most of the like bars nearby. Fills are not counted."""
        cell = (self.bar // bars * period + self.bar % period) * cue.LONGEST_BAR + self.step
        cell = np.unique(cell, return_inverse=True)[1]
        votes = np.zeros((cell.max() + 1, len(DRUMS)))
        np.add.at(votes, cell[~self.is_fill], 2 * happens[~self.is_fill] - 1)
        return votes[cell] > 0


def manner_of(strokes: Strokes, swing: tuple[float, int]) -> Manner:
    is_counted = strokes.hit & ~strokes.is_fill[:, None] & ~strokes.is_pedal
    is_counted[:, [KICK, SNARE]] &= ~strokes.is_ghost[:, [KICK, SNARE]]
    levels = []
    for drums, usual in zip(([KICK], [SNARE], list(TIMEKEEPERS)), _USUAL, strict=False):
        velocities = strokes.velocity[:, drums][is_counted[:, drums]]
        levels.append(float(velocities.mean()) if len(velocities) > 2 else usual)
    amount, on = swing
    return Manner(levels[0], levels[1], levels[2], amount * (on == 8), amount * (on == 16))


def reading_of(take: Transcript, vocabulary: Vocabulary, rng: np.random.Generator) -> Reading:
    """Hits of the hi-hat's pedal that are not written are taken out of the take, as a kit sends many by accident."""
    strokes = Strokes(take, vocabulary)
    bars, period = ((4, 1), (6, 1), (8, 2), (12, 2))[rng.integers(4)]
    is_exact = rng.random() < 0.25
    if is_exact:  # A part that is written out in full does not say where its fills are.
        written = strokes.hit.copy()
        take.cues[:, cue.FILL] = 0
    else:
        written = _groove(strokes, bars, period, rng)
        _write_fills(written, strokes, rng)
        stray_pedals = strokes.is_pedal[:, HAT] & ~written[:, HAT] & ~strokes.is_fill
        vocabulary.rest(take.tokens, stray_pedals, HAT)
    strokes = Strokes(take, vocabulary)

    is_ghost = np.where(strokes.hit, strokes.is_ghost, strokes.usual(strokes.is_ghost, bars, period))
    marks = np.where(written, _marks(strokes, is_ghost, is_exact, rng), Mark.REST)
    articulation = strokes.articulation if is_exact else _usual_articulations(strokes, bars, period)
    symbols = np.asarray(symbol(marks, articulation * written))
    if is_exact and rng.random() < 0.6:  # Few written parts have rimshots.
        symbols[articulation[:, SNARE] == _RIMSHOT, SNARE] = marks[articulation[:, SNARE] == _RIMSHOT, SNARE]

    unwritten = _unwritten_drums(rng)
    symbols[:, unwritten] = Mark.UNWRITTEN
    written[:, unwritten] = strokes.hit[:, unwritten]
    manner = np.tile(manner_of(strokes, take.swing), (len(symbols), 1))
    manner[:, :3] += np.where(rng.random(3) < 0.7 * is_exact, np.nan, rng.normal(0, 0.02, 3))
    freedoms = freedoms_of(written, strokes, bars) * np.exp(rng.normal(0, 0.2, len(Freedom._fields)))
    return Reading(symbols, np.hstack((freedoms, manner, _fill_shapes(written, strokes))))


def _groove(strokes: Strokes, bars: int, period: int, rng: np.random.Generator) -> Array:
    hit = strokes.hit
    groove = strokes.usual(hit, bars, period)
    if rng.random() < 0.6:  # The ghost notes are left to the drummer.
        groove[:, SNARE] = strokes.usual(hit & ~strokes.is_ghost, bars, period)[:, SNARE]
    written = hit.copy()
    for drums, chances in (([KICK], (0.2, 0.4, 0.4)), (_SNARES, (0.15, 0.55, 0.3)), (_CYMBALS, (0.3, 0.35, 0.35))):
        written[:, drums] = (hit, groove & hit, groove)[rng.choice(3, p=chances)][:, drums]

    # Where the drummer keeps time on another cymbal, the part says so, except for a passing open hi-hat.
    by_stick = (hit & ~strokes.is_pedal)[:, _CYMBALS].any(1)
    is_timed = by_stick & (groove | written)[:, _CYMBALS].any(1)
    written[np.ix_(is_timed, _CYMBALS)] = (hit & (written | ~strokes.is_pedal))[np.ix_(is_timed, _CYMBALS)]
    is_opening = hit[:, OPEN_HAT] & ~hit[:, HAT] & groove[:, HAT] & ~groove[:, OPEN_HAT] & (rng.random() < 0.8)
    written[is_opening, HAT], written[is_opening, OPEN_HAT] = True, False
    written[np.ix_(hit[:, CRASH], _CYMBALS)] = hit[np.ix_(hit[:, CRASH], _CYMBALS)]
    return written


def _usual_articulations(strokes: Strokes, bars: int, period: int) -> Array:
    """A side stick and a pedal are always written, but a passing rimshot or ride bell is the drummer's own idea."""
    articulation = np.zeros_like(strokes.articulation)
    for way in (1, 2):
        articulation[strokes.usual(strokes.articulation == way, bars, period)] = way
    is_as_played = strokes.hit.copy()
    is_as_played[:, RIDE] &= strokes.articulation[:, RIDE] == 0
    is_as_played[:, SNARE] &= strokes.articulation[:, SNARE] != _RIMSHOT
    return np.where(is_as_played, strokes.articulation, articulation)


def _write_fills(written: Array, strokes: Strokes, rng: np.random.Generator) -> None:
    """In a fill only those hits are written that must be kept: none, the backbeat, the time, or a solo's accents."""
    for fill in _fills(strokes):
        kept = np.zeros_like(strokes.hit[fill])
        kept[:, CRASH] = True
        kept[:, _CYMBALS] = rng.random() < 0.6
        kept[:, KICK] = rng.random() < 0.3
        kept[:, SNARE] = (rng.random() < 0.4) & (strokes.step[fill] % 8 == 4) & ~strokes.is_ghost[fill, SNARE]
        if rng.random() < 0.2:
            velocity = strokes.velocity[fill][:, _SNARES]
            kept[:, _SNARES] = velocity > 0.8 * velocity.max()
        written[fill] = kept & strokes.hit[fill]


def _fills(strokes: Strokes) -> list[slice]:
    edges = np.flatnonzero(np.diff(strokes.is_fill, prepend=False, append=False)).tolist()
    return [slice(start, end) for start, end in list(pairwise(edges))[::2]]


def _marks(strokes: Strokes, is_ghost: Array, is_exact: bool, rng: np.random.Generator) -> Array:
    """A part may have no dynamics at all, or those of a style's groove, or three strengths on some of its drums."""
    marks = np.full(strokes.hit.shape, Mark.PLAIN)
    if is_exact and rng.random() < 0.6:
        return marks
    if is_exact and rng.random() < 0.5:
        graded = np.where(is_ghost, Mark.GHOST, np.where(strokes.velocity > 0.85 * strokes.loud, Mark.ACCENT, marks))
        return np.where(rng.random(len(DRUMS)) < 0.7, graded, marks)
    marks[:, [KICK, *_SNARES, CRASH]] = Mark.ACCENT
    is_marked = is_ghost & ~strokes.is_pedal
    is_marked[:, _CYMBALS] &= rng.random() < 0.5
    return np.where(is_marked, Mark.GHOST, marks)


def _unwritten_drums(rng: np.random.Generator) -> Array:
    """Mostly none. A tuned model may play with nothing written, or with only a pin."""
    draw = rng.random()
    return rng.random(len(DRUMS)) < (1.0 if draw < 0.08 else 0.75 if draw < 0.12 else 0.0)


def freedoms_of(written: Array, strokes: Strokes, bars: int) -> Array:
    """A Freedom for each step, measured over blocks of so many bars, without their fills."""
    hit = strokes.hit
    block = strokes.bar // bars

    def total(counts: Array) -> Array:
        return np.bincount(block, counts * ~strokes.is_fill)[block]

    def by_limb(cells: Array) -> list[Array]:
        return [cells[:, [KICK]], cells[:, _SNARES], cells[:, _CYMBALS].max(1, keepdims=True)]

    beats = np.maximum(total(np.ones(len(hit))) / STEPS, 1)
    ghosts = strokes.is_ghost[:, SNARE] & ~written[:, SNARE]
    pairs = list(zip(by_limb(written), by_limb(hit), strict=True))
    dropped = [total((due & ~played).sum(1)) / total(due.sum(1)).clip(1) for due, played in pairs]
    kicks, snares, cymbals = ((played & ~due).sum(1) for due, played in pairs)
    openings = hit[:, OPEN_HAT] & ~written[:, OPEN_HAT] & written[:, HAT]
    counts = kicks, snares - ghosts, cymbals, ghosts, openings, strokes.is_double[:, SNARE]
    return np.column_stack((*dropped, *(total(each) / beats for each in counts)))


def _fill_shapes(written: Array, strokes: Strokes) -> Array:
    shapes = np.zeros((len(written), len(FillShape._fields)))
    for fill in _fills(strokes):
        added = (strokes.hit & ~written)[fill][:, _SNARES]
        count = max(added.sum(), 1)
        loudness = strokes.velocity[fill][:, _SNARES][added].sum() / count
        shapes[fill] = FillShape(0, added.sum() / len(added), added[:, 1:].sum() / count, loudness)
        shapes[fill, 0] = np.arange(len(added), 0, -1).clip(max=4 * STEPS)
    return shapes


def habits(takes: list[Transcript], vocabulary: Vocabulary) -> dict[str, float]:
    """How hard these takes are played, and how many flams they have in a beat."""
    every = [Strokes(take, vocabulary) for take in takes]
    weights = [len(take.tokens) ** 0.5 for take in takes]
    levels = np.average([manner_of(strokes, (0, 8))[:3] for strokes in every], 0, weights)
    flams = np.average([STEPS * (each.is_double[:, SNARE] & ~each.is_fill).mean() for each in every], 0, weights)
    names = "kick_level", "snare_level", "cymbal_level", "flams"
    return {name: round(float(value), 3) for name, value in zip(names, (*levels, flams), strict=True)}
