"""A played drum loop as a pattern."""

from fractions import Fraction

import numpy as np

from .patterns import Pattern, looped
from .piece import PITCH, START, VELOCITY, Piece

_FIRM = 0.3  # A hit counts if it has this share of the loop's highest velocity.
_TRIPLET_COST = 0.15  # A triplet must be this many steps nearer than a sixteenth to be chosen.


def as_pattern(groove: Piece) -> Pattern:
    """The loop's firm hits, each on the nearest sixteenth or triplet."""
    downbeats_s = groove.beats[groove.beats[:, 1] == 1, 0]
    steps = round((len(groove.beats) - 1) / (len(downbeats_s) - 1) * 4 * groove.unit)
    bars: list[list[tuple[Fraction, int]]] = [[] for _ in downbeats_s[1:]]
    velocities = groove.notes[:, VELOCITY]
    for note in groove.notes[velocities > _FIRM * velocities.max()]:
        step = steps * float(np.interp(note[START], downbeats_s, np.arange(len(downbeats_s))))
        bar, place = divmod(_nearest(step) / steps, 1)
        bars[bar % len(bars)].append((place, int(note[PITCH])))
    return looped(bars)


def _nearest(step: float) -> Fraction:
    sixteenth = Fraction(round(step))
    triplet = Fraction(round(0.75 * step) * 4, 3)
    return min(sixteenth, triplet, key=lambda at: abs(at - step) + _TRIPLET_COST * (at % 1 > 0))
