"""A played drum loop as a written groove."""

from fractions import Fraction

import numpy as np

from .meter import with_unit
from .notation import Notation
from .patterns import looped
from .piece import PITCH, START, VELOCITY, Piece
from .styles import WrittenGroove
from .swing import STRAIGHT, Swing
from .voices import VOICE_OF_PLAYED

# A ghost note is softer than the first share of its drum's loudest hit, or than the second of the loop's.
_GHOST_SHARE, _LEAST_FIRM = 0.5, 0.3
_SEQUENCED = 0.025  # A note within this many steps of a fine subdivision was put there by a machine.
_TRIPLET_COST = 0.15  # A triplet must be this many steps nearer than a sixteenth to be chosen.


def as_groove(loop: Piece, swing: Swing = STRAIGHT) -> WrittenGroove:
    """The loop's hits without this swing, each on the nearest sixteenth or triplet. A flam becomes one hit."""
    meter = with_unit(int(loop.meters()[-2]), loop.unit)
    count = max(round((len(loop.beats) - 1) / meter), 1)
    notes = loop.notes[np.argsort(loop.notes[:, VELOCITY], kind="stable")]
    steps = meter.steps * swing.straightened(loop.in_beats(notes[:, START]))
    pitches, velocities = notes[:, PITCH].astype(int).tolist(), notes[:, VELOCITY].tolist()
    loudest = {VOICE_OF_PLAYED[pitch]: velocity for pitch, velocity in zip(pitches, velocities, strict=True)}
    places = [_nearest(step) / meter.bar_steps % count for step in steps]
    firm: list[list[tuple[Fraction, int]]] = [[] for _ in range(count)]
    soft: list[list[tuple[Fraction, int]]] = [[] for _ in range(count)]
    # The notes are in order of velocity, so the loudest on each place is the one that stays.
    strongest = {(place, pitch): velocity for place, pitch, velocity in zip(places, pitches, velocities, strict=True)}
    for (place, pitch), velocity in sorted(strongest.items()):
        is_firm = velocity >= max(_GHOST_SHARE * loudest[VOICE_OF_PLAYED[pitch]], _LEAST_FIRM * velocities[-1])
        (firm if is_firm else soft)[int(place)].append((place % 1, pitch))
    hits, ghosts = (Notation.of(loop.name, looped(bars)) for bars in (firm, soft))
    return WrittenGroove(hits, ghosts, meter=meter, bars=count)


def _nearest(step: float) -> Fraction:
    """The nearest sixteenth or triplet; or in a sequenced roll, the very 32nd or 48th note that it is on."""
    finest = Fraction(round(6 * step), 6)
    if finest.denominator < 6 and abs(finest - step) < _SEQUENCED:
        return finest
    sixteenth = Fraction(round(step))
    triplet = Fraction(round(0.75 * step) * 4, 3)
    return min(sixteenth, triplet, key=lambda at: abs(at - step) + _TRIPLET_COST * (at % 1 > 0))
