"""What each sixteenth of a bar in eighths stands for in a bar of quarter notes.

Players learn nearly all their music in quarters. A step's role tells them that the fourth eighth of 6/8 is a backbeat,
and lets any model play any metre. The middle eighth of a group of three has no counterpart, and only keeps time.
"""

from functools import cache
from typing import NamedTuple

from ..music.meter import IN_EIGHTHS, Meter

# For each metre: the quarters in the bar that it borrows from, and which eighth of that bar each of its own plays.
_EIGHTHS = {
    "5/8": (2, (0, 1, 1, 2, 3)),
    "6/8": (2, (0, 1, 1, 2, 3, 3)),
    "7/8": (4, (0, 1, 2, 3, 4, 5, 6)),
    "9/8": (3, (0, 1, 1, 2, 3, 3, 4, 5, 5)),
    "12/8": (4, (0, 1, 1, 2, 3, 3, 4, 5, 5, 6, 7, 7)),
}


class Roles(NamedTuple):
    quarters: int
    steps: tuple[int, ...]
    is_middle: tuple[bool, ...]
    signature: int  # 0 for a metre in quarters, else its place in IN_EIGHTHS, from 1


def roles_of(meter: Meter) -> Roles:
    return _roles(meter.name, int(meter))


@cache
def _roles(name: str, beats: int) -> Roles:
    quarters, eighths = _EIGHTHS.get(name) or (beats, tuple(range(2 * beats)))
    steps = tuple(2 * eighth + half for eighth in eighths for half in (0, 1))
    is_middle = tuple(steps[i + 2 : i + 3] == (step,) for i, step in enumerate(steps))
    return Roles(quarters, steps, is_middle, list(IN_EIGHTHS).index(name) + 1 if name in IN_EIGHTHS else 0)
