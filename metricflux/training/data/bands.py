"""Generated bands, for what the corpora lack: guitars, lone parts, swing, and metres other than 3/4 and 4/4.

A song is a few sections. In each, every part draws a rhythm from the bar's metrical weights and repeats it, with small
changes, over a chord progression. The beats are known exactly. Only the ear learns from these, never a player.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...music.events import DRUM_CHANNEL
from ...music.piece import Piece, in_order
from ...music.voices import SCALES
from ...numeric.kernel import Array

Random = np.random.Generator
Row = tuple[float, float, int, float]  # A row has a start and a length in cells of the grid, a pitch and a velocity.


class Feel(NamedTuple):
    """A metre and its grid. `groups` are the ways that its beats may be grouped."""

    share: float
    groups: tuple[tuple[int, ...], ...]
    cells: int  # A beat has this many cells.
    bpm: tuple[float, float]
    swings: bool = False


FEELS = {
    "4/4 in eighths": Feel(0.25, ((2, 2),), 2, (66, 180)),
    "4/4 in sixteenths": Feel(0.28, ((2, 2),), 4, (56, 140)),
    "4/4 swung": Feel(0.12, ((2, 2),), 2, (72, 200), swings=True),
    "3/4": Feel(0.07, ((3,),), 2, (80, 190)),
    "3/4 swung": Feel(0.01, ((3,),), 2, (100, 190), swings=True),
    "6/8": Feel(0.06, ((2,),), 3, (44, 120)),
    "9/8": Feel(0.02, ((3,),), 3, (48, 115)),
    "12/8": Feel(0.06, ((2, 2),), 3, (46, 105)),
    "5/4": Feel(0.035, ((3, 2), (3, 2), (2, 3)), 2, (90, 180)),
    "7/4": Feel(0.035, ((2, 2, 3), (4, 3), (3, 4)), 2, (95, 175)),
    "5/8": Feel(0.02, ((3, 2), (2, 3)), 1, (190, 275)),
    "7/8": Feel(0.04, ((2, 2, 3), (2, 2, 3), (3, 2, 2), (2, 3, 2)), 1, (190, 275)),
}
_GUITARS = (24, 25, 25, 26, 27, 27, 28, 29, 30)
_BASSES = (32, 33, 33, 34, 35, 36, 38, 39)
_KEYS = (0, 0, 1, 2, 4, 5, 7, 11, 16, 17, 18, 21, 61, 62, 105)
_PADS = (19, 48, 49, 50, 52, 53, 88, 89, 90)
_LEADS = (0, 11, 22, 25, 26, 27, 29, 30, 40, 42, 52, 53, 54, 56, 57, 64, 65, 66, 68, 71, 73, 80, 81, 85)


@dataclass(frozen=True)
class _Section:
    """`weights` has a metrical weight for each cell of a bar, and `roots` a scale degree for each cell of all bars."""

    rng: Random
    cells: int
    cell_s: float
    weights: Array
    roots: Array
    scale: Array

    def pitch(self, degree: int, lowest: int | np.integer) -> int:
        """The first pitch of that scale degree from `lowest` up."""
        return int(lowest + (self.scale[degree % 7] - lowest) % 12)

    def rhythm(self, fullness: float) -> Array:
        """The cells that a part plays in a figure of one or two bars. At a `fullness` of 1 it plays most eighths."""
        rng = self.rng
        bar = len(self.weights)
        draw = self.rng.random()
        weights = np.tile(self.weights, rng.choice((1, 1, 2)))
        if draw < 0.3:  # Play every cell down to some metrical level.
            return np.flatnonzero(weights >= rng.choice((0.7, 0.5, 0.25, 0.1), p=_levels(fullness)))
        if draw < 0.38 and self.cells in (2, 4) and bar % 8 == 0:  # Play threes against the beat.
            return np.flatnonzero(np.isin(np.arange(bar) % 8, (0, 3, 6)))
        plays = rng.random(len(weights)) < 1 - np.exp(-2.6 * fullness * weights**0.8)
        plays[0] |= rng.random() < 0.8
        if self.cells != 3 and self.cells > 1 and rng.random() < 0.65:  # Syncopate, so that strong notes come early.
            pushed = rng.random(len(weights)) < rng.uniform(0.15, 0.6)
            for cell in np.flatnonzero(plays & (weights >= 0.5) & pushed):
                plays[cell] = False
                plays[cell - rng.choice((1, self.cells // 2))] = True
                plays[cell] = cell == 0 and rng.random() < 0.6
        return np.flatnonzero(plays) if plays.any() else np.zeros(1, int)

    def repeated(self, figure: Array) -> Iterator[tuple[int, int, int]]:
        """For each note of a figure, all through the section: its cell, the cells to the next, its index."""
        bar = len(self.weights)
        period = bar * (figure[-1] // bar + 1)
        gaps = np.diff(figure, append=figure[0] + period)
        slips = max(self.rng.uniform(-0.1, 0.12), 0)
        for start in range(0, len(self.roots), period):
            for index, (cell, gap) in enumerate(zip(start + figure, gaps, strict=True)):
                if cell < len(self.roots) and self.rng.random() >= slips:
                    yield int(cell), int(gap), index

    def root(self, cell: int, gap: int) -> int:
        """A note that is tied over a change of chord anticipates it."""
        tied = gap > 1 + (self.cells == 4) and self.weights[cell % len(self.weights)] < 0.5
        return int(self.roots[min(cell + tied * max(self.cells // 2, 1), len(self.roots) - 1)])

    def touch(self) -> Callable[[int], float]:
        """Velocity by cell: some players mark the metre, some the backbeat, and some play flat."""
        rng = self.rng
        bar = len(self.weights)
        level = rng.uniform(0.5, 0.8) + rng.uniform(0, 0.35) * (self.weights - 0.5) + rng.normal(0, 0.035, bar)
        level += rng.uniform(0.05, 0.2) * (rng.random() < 0.3) * (self.weights == 0.5)
        return lambda cell: float(level[cell % bar])


def _levels(fullness: float) -> Array:
    odds = np.exp(-((np.arange(4) - 2 * fullness) ** 2))
    return odds / odds.sum()


def _chords(section: _Section, strummed: bool) -> Iterator[Row]:
    rng = section.rng
    touch = section.touch()
    draw = section.rng.random()
    figure = section.rhythm(rng.uniform(0.6, 1.5) if strummed else rng.uniform(0.3, 1.2))
    after_the_bass = np.flatnonzero((section.weights < 0.7) & (section.weights >= rng.choice((0.5, 0.5, 0.25))))
    if draw < 0.22 and len(after_the_bass):
        figure = after_the_bass
    elif draw < 0.27 and section.cells in (2, 4):
        figure = np.flatnonzero(section.weights == 0.25)
    lowest = rng.integers(48, 62)
    hold = rng.choice((1.0, 1.0, 0.7, 0.35))
    spread = rng.uniform(0.002, 0.011) / section.cell_s if strummed else 0.0
    degrees = (0, 2, 4, 6) if rng.random() < 0.25 else (0, 2, 4)
    scratches = rng.random(len(figure)) < rng.uniform(-0.4, 0.5) * strummed
    for cell, gap, index in section.repeated(figure):
        root = section.root(cell, gap)
        pitches = sorted(section.pitch(root + degree, lowest) for degree in degrees)
        if strummed:
            pitches = [section.pitch(root, 40), *pitches, pitches[0] + 12]
            pitches = pitches[:0:-1] if cell % 2 and section.cells != 3 else pitches  # An off-beat is an upstroke.
        length = 0.03 / section.cell_s if scratches[index] else gap * hold if hold > 0.5 else 0.12 / section.cell_s
        for string, pitch in enumerate(pitches):
            yield cell + (string - len(pitches) / 3) * spread, length, pitch, touch(cell)


def _arpeggio(section: _Section) -> Iterator[Row]:
    rng = section.rng
    touch = section.touch()
    figure = section.rhythm(rng.uniform(1.0, 1.8))
    lowest = rng.integers(40, 56)
    rings = rng.choice((1, 2, 4))
    order = np.resize(np.append(0, rng.integers(1, 6, rng.choice((2, 3, 3, 5, 7, 15)))), len(figure))
    for cell, gap, index in section.repeated(figure):
        root = section.root(cell, gap)
        tone = order[index]
        bass = section.pitch(root, lowest)
        yield cell, gap * rings, section.pitch(root + 2 * (tone % 3), bass) + 12 * (tone // 3), touch(cell)


def _riff(section: _Section) -> Iterator[Row]:
    """Power chords, with damped notes on a low string between them."""
    rng = section.rng
    touch = section.touch()
    figure = section.rhythm(section.rng.uniform(0.7, 2.0))
    weights = section.weights[figure % len(section.weights)]
    opens = rng.random(len(figure)) < rng.uniform(0.1, 1.1) + 0.4 * weights
    moves = np.cumsum(opens) - 1
    steps = rng.choice((0, 0, 2, 3, 4, 6, 1), len(figure) + 1) * (rng.random() < 0.6)
    steps[0] *= rng.random() < 0.2
    follows = rng.random() < 0.65
    lowest = rng.integers(36, 45)
    intervals = ((0, 7), (0, 7, 12), (0,))[rng.integers(3)]
    for cell, gap, index in section.repeated(figure):
        root = section.root(cell, gap) * follows
        if opens[index]:
            pitch = section.pitch(root + steps[moves[index]], lowest)
            yield from ((cell, 0.95 * gap, pitch + interval, touch(cell) + 0.1) for interval in intervals)
        else:
            yield cell, min(0.8 * gap, 0.09 / section.cell_s), section.pitch(root, lowest), touch(cell) - 0.1


def _bass(section: _Section) -> Iterator[Row]:
    rng = section.rng
    touch = section.touch()
    figure = section.rhythm(section.rng.uniform(0.1, 1.2))
    steps = rng.choice((0, 4, 4, 2, 6, 5), len(figure)) * (rng.random(len(figure)) < rng.uniform(-0.5, 0.9))
    steps[0] = 0
    hold = rng.choice((0.95, 0.95, 0.7, 0.4, 0.2))
    lowest = rng.integers(28, 39)
    for cell, gap, index in section.repeated(figure):
        length = max(gap * hold, 0.1 / section.cell_s)
        yield cell, length, section.pitch(section.root(cell, gap) + steps[index], lowest), touch(cell) + 0.1


def _pad(section: _Section) -> Iterator[Row]:
    changes = np.flatnonzero(np.diff(section.roots, prepend=-1))
    for cell, gap in zip(changes, np.diff(changes, append=len(section.roots)), strict=True):
        yield from ((int(cell), gap, section.pitch(section.roots[cell] + degree, 55), 0.45) for degree in (0, 2, 4))


def _tune(section: _Section) -> Iterator[Row]:
    """Phrases of two bars, whose long and strong notes are the chord's."""
    rng = section.rng
    touch = section.touch()
    bar = len(section.weights)
    degree = 7
    figures = [list(section.repeated(section.rhythm(rng.uniform(0.4, 1.2)))) for _ in range(2)]
    for start in range(0, len(section.roots), 2 * bar):
        end = start + bar * rng.choice((1.1, 1.3, 1.6, 2))
        notes = [(cell, gap) for cell, gap, _ in figures[rng.integers(2)] if start <= cell < end]
        for number, (cell, gap) in enumerate(notes, 1):
            degree = int(np.clip(degree + rng.choice((-2, -1, -1, 0, 1, 1, 2)), 0, 12))
            if section.weights[cell % bar] >= 0.5 or gap > section.cells:
                degree -= (degree - section.root(cell, gap)) % 7 % 2
            length = gap if number < len(notes) else max(0.7 * (start + 2 * bar - cell), 1)
            yield cell, 0.95 * length, 55 + 12 * (degree // 7) + section.pitch(degree, section.scale[0]), touch(cell)


def _drums(section: _Section) -> Iterator[Row]:
    rng = section.rng
    weights = section.weights
    touch = section.touch()
    beats = np.flatnonzero(weights >= 0.5)
    backbeats = beats[1:][weights[beats[:-1]] > weights[beats[1:]]]
    if section.cells == 1:
        backbeats = np.flatnonzero(weights > 0.6)[1::2]
    kicks = section.rhythm(rng.uniform(0.1, 0.6))
    kicks = np.union1d([0], kicks[~np.isin(kicks % len(weights), backbeats) | (rng.random() < 0.25)])
    cymbals = np.flatnonzero(weights >= rng.choice((0.5, 0.25, 0.25, 0.25, 0.1)))
    parts = ((kicks, 36, 0.15), (backbeats, rng.choice((38, 38, 37)), 0.2), (cymbals, rng.choice((42, 42, 51)), -0.1))
    for figure, note, louder in parts:
        yield from ((cell, 0.5, int(note), touch(cell) + louder) for cell, _, _ in section.repeated(figure))
    if rng.random() < 0.6:
        yield 0, 1, 49, 0.8
        for back in range(1, 1 + rng.integers(0, 2 * section.cells + 1)):
            yield len(section.roots) - back, 0.5, int(rng.choice((38, 38, 50, 47, 43))), 0.7


# Each part: the chance that a band has it, its instruments, and how it is written.
_PARTS: tuple[tuple[float, tuple[int, ...], Callable[[_Section], Iterator[Row]]], ...] = (
    (0.45, _GUITARS, lambda section: _chords(section, strummed=True)),
    (0.25, _GUITARS + _KEYS[:5], _arpeggio),
    (0.35, (27, 28, 29, 29, 30, 30, 30), _riff),
    (0.4, _KEYS, lambda section: _chords(section, strummed=False)),
    (0.9, _BASSES, _bass),
    (0.2, _PADS, _pad),
    (0.5, _LEADS, _tune),
    (0.7, (0,), _drums),
)
_GUITAR_PARTS = (
    *_PARTS[:1],
    (0.1, _GUITARS, _arpeggio),
    (0.42, (28, 29, 29, 30, 30, 30), _riff),
    (0.03, (27, 29, 30), _tune),
)
_GUITAR_SHARES = [part[0] for part in _GUITAR_PARTS]


def band(rng: Random, seconds: float, feel_name: str = "", guitars_only: bool = False) -> Piece:
    """A song of at least `seconds`, in one of FEELS, which is also its style."""
    feel_name = feel_name or str(rng.choice(list(FEELS), p=[feel.share for feel in FEELS.values()]))
    feel = FEELS[feel_name]
    groups = feel.groups[rng.integers(len(feel.groups))]
    beat_s = 60 / np.exp(np.interp(rng.beta(1.6, 1.6), (0, 1), np.log(feel.bpm)))
    weights = _weights(groups, feel.cells)
    meter = sum(groups)
    scale = rng.integers(12) + np.array(SCALES[rng.choice(("major", "major", "minor", "minor", "mixolydian"))])
    parts = [part for part in _PARTS if rng.random() < part[0]] or [_PARTS[0]]
    if guitars_only:
        parts = [_GUITAR_PARTS[i] for i in rng.choice(len(_GUITAR_PARTS), rng.choice((1, 1, 2)), p=_GUITAR_SHARES)]
    rows, bars = [], 0
    while bars * meter * beat_s < seconds:
        count = int(rng.choice((4, 8, 8, 16, 32)))
        section = _Section(rng, feel.cells, beat_s / feel.cells, weights, _roots(rng, weights, count, meter), scale)
        for track, (_, _, write) in enumerate(parts):
            channel = DRUM_CHANNEL if write is _drums else 1 + track
            first = bars * len(weights)
            if track == 0 or rng.random() < 0.93:
                rows += [(first + at, first + at + long, *note, channel, track) for at, long, *note in write(section)]
        bars += count
    notes = np.array(rows, float)
    places = notes[:, :2] / feel.cells
    if feel.swings:
        places = places // 1 + np.interp(places % 1, (0, 0.5, 1), (0, rng.uniform(0.57, 0.7), 1))
    notes[:, :2], notes[:, 3] = places * beat_s, notes[:, 3].clip(0.1, 1)
    index = np.arange(bars * meter + 1)
    beats = np.column_stack((index * beat_s, index % meter + 1))
    programs = tuple(int(rng.choice(instruments)) for _, instruments, _ in parts)
    return Piece(in_order(notes), beats, "band", feel_name, programs=programs)


def guitars(rng: Random, seconds: float) -> Piece:
    """A guitarist alone, or two."""
    return band(rng, seconds, guitars_only=True)


def odd_band(rng: Random, seconds: float) -> Piece:
    """A song in one of the metres that the corpora lack."""
    return band(
        rng, seconds, str(rng.choice(("5/4", "7/4", "5/8", "6/8", "6/8", "7/8", "7/8", "7/8", "9/8", "12/8", "12/8")))
    )


def _weights(groups: tuple[int, ...], cells: int) -> Array:
    """1 on the downbeat, 0.75 where a group starts, 0.5 on other beats, 0.25 on eighths and 0.1 on sixteenths."""
    weights = np.tile({1: (0.5,), 2: (0.5, 0.25), 3: (0.5, 0.25, 0.3), 4: (0.5, 0.1, 0.25, 0.1)}[cells], sum(groups))
    weights[cells * np.cumsum(groups[:-1], dtype=int)] = 0.75
    weights[0] = 1
    return weights


def _roots(rng: Random, weights: Array, bars: int, meter: int) -> Array:
    """A progression that goes round, with a chord for every one or two bars, and at times two in a bar."""
    roots = np.zeros((rng.choice((2, 4, 4, 4, 8)), len(weights)), int)
    every = rng.choice((1, 1, 1, 2))
    splits = rng.uniform(-0.5, 0.5) * (meter > 3)
    for bar in range(len(roots)):
        if bar and bar % every == 0:
            roots[bar:] = rng.choice([degree for degree in (0, 1, 2, 3, 3, 4, 4, 5) if degree != roots[bar - 1, -1]])
        if rng.random() < splits:
            roots[bar, np.argmax(weights == 0.75) :] = rng.integers(6)
    return np.resize(roots, bars * len(weights))
