"""How a drummer's network reads: it is shown what is written for this step and the next few, and how to perform it.

Training measures every number here from a drummer's take. In playing they are wishes.
"""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ...music.voices import CRASH, DRUMS, HAT, RIDE, SNARE
from ...numeric.kernel import Array, kernel

AHEAD = 4  # It reads this many steps beyond the one that it is playing.


class Mark(IntEnum):
    """What is written for one drum on one step."""

    UNWRITTEN = 0  # The drum is left to the network.
    REST = 1
    PLAIN = 2  # This is a hit of any strength.
    GHOST = 3
    ACCENT = 4


_MARKS = len(Mark)


class Freedom(NamedTuple):
    """How far a performance departs from what is written.

    `dropped` is a share of the written hits, and the rest are hits a beat. The toms count as snares, and the cymbals
    are those that keep time. An opening is an open hi-hat in place of a closed one, and a flam is any second stroke on
    the snare within a step, so it includes drags.
    """

    dropped_kicks: float = 0.0
    dropped_snares: float = 0.0
    dropped_cymbals: float = 0.0
    added_kicks: float = 0.0
    added_snares: float = 0.0
    added_cymbals: float = 0.0
    ghosts: float = 0.0
    openings: float = 0.0
    flams: float = 0.0


class Manner(NamedTuple):
    """The mean velocity of the hits that are not ghost notes, and the swing that will be put on afterwards.

    A velocity that is NaN is left to the network, which then judges it from the part.
    """

    kick: float
    snare: float
    cymbal: float
    swing_8: float = 0.0
    swing_16: float = 0.0


class FillShape(NamedTuple):
    """`notes` is how many unwritten snares and toms a step has, and `toms` and `loudness` describe those."""

    steps_left: float = 0.0
    notes: float = 0.0
    toms: float = 0.0
    loudness: float = 0.0


NO_FILL = FillShape()


def symbol(mark: Any, articulation: Any) -> Any:
    """One number for a mark and the way that the drum is to be struck; or the same for arrays of them."""
    return mark + _MARKS * articulation


def _features() -> tuple[Array, Array]:
    """What each symbol shows, and the step, drum and feature of each input. Those that are never set have none."""
    table = np.zeros((3 * len(Mark), 6), np.float32)
    for articulation in range(3):
        for mark in Mark:
            is_hit = mark > Mark.REST
            row = is_hit, mark is Mark.GHOST, mark is Mark.ACCENT, articulation == 1, articulation == 2, not mark
            table[symbol(mark, articulation)] = row
    is_used = np.ones((1 + AHEAD, len(DRUMS), 6), bool)
    is_used[:, [drum for drum in range(len(DRUMS)) if drum not in (SNARE, HAT, RIDE)], 3:5] = False
    is_used[1:, :, 5] = False
    is_used[1:, CRASH] = False  # A crash is often decided only on its own step.
    return 2 * table, np.ascontiguousarray(np.argwhere(is_used))


_FEATURES, _USED = _features()
_FREEDOMS = len(Freedom._fields)
# The numbers are shifted and scaled to be about 1 in size. Freedoms are shown as square roots, as most are small.
_CENTRES = np.array([*[0.0] * _FREEDOMS, 0.5, 0.75, 0.45, 0, 0, *NO_FILL])
_SCALES = np.array([*[4.0] * _FREEDOMS, 6, 6, 6, 2, 2, 0.25, 2, 2, 3])
NUMBERS = len(_SCALES)
INPUTS = len(_USED) + NUMBERS + 3  # The last three say which of the manner's velocities are unknown.


def inputs(symbols: Array, numbers: Array) -> Array:
    """[steps, INPUTS], from [steps + AHEAD, drums] of symbols and rows of a Freedom, a Manner and a FillShape."""
    out = np.empty((len(numbers), INPUTS), np.float32)
    for step, row in enumerate(out):
        show(symbols[step:], numbers[step], row)
    return out


def show(symbols: Array, numbers: Array, out: Array) -> None:
    """The inputs for one step, which is the first row of `symbols`."""
    is_unknown = np.isnan(numbers)
    _show(symbols, np.where(is_unknown, _CENTRES, numbers), is_unknown, _FEATURES, _USED, out)


@kernel
def _show(symbols: Array, numbers: Array, is_unknown: Array, features: Array, used: Array, out: Array) -> None:
    for i in range(len(used)):
        out[i] = features[symbols[used[i, 0], used[i, 1]], used[i, 2]]
    for i in range(len(numbers)):
        out[len(used) + i] = _SCALES[i] * (math.sqrt(numbers[i]) if i < _FREEDOMS else numbers[i] - _CENTRES[i])
    for i in range(3):
        out[len(used) + len(numbers) + i] = 2 * is_unknown[_FREEDOMS + i]
