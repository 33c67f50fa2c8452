"""Metres. Each is its number of beats a bar, as an int, and also knows what note a beat is."""

import math
from functools import cache, cached_property

# For each metre in eighths: the quarters in the bar that it borrows from, and which eighth of that bar each of its own
# stands for.
_BORROWED = {
    "5/8": (2, (0, 1, 1, 2, 3)),
    "6/8": (2, (0, 1, 1, 2, 3, 3)),
    "7/8": (4, (0, 1, 2, 3, 4, 5, 6)),
    "9/8": (3, (0, 1, 1, 2, 3, 3, 4, 5, 5)),
    "12/8": (4, (0, 1, 1, 2, 3, 3, 4, 5, 5, 6, 7, 7)),
    "3/8": (2, (0, 1, 1)),
    "15/8": (5, (0, 1, 1, 2, 3, 3, 4, 5, 5, 6, 7, 7, 8, 9, 9)),
}


class Meter(int):
    """1/4 to 16/4. `unit` is the length of a beat in quarter notes."""

    unit = 1.0
    steps = 4  # A beat has this many sixteenths.

    @property
    def signature(self) -> tuple[int, int]:
        return int(self), 4

    @property
    def name(self) -> str:
        return "{}/{}".format(*self.signature)

    @property
    def bar_steps(self) -> int:
        return self * self.steps

    @property
    def small_fill_steps(self) -> int:
        """A small fill lasts a quarter note, or a beat if that is longer."""
        return min(max(self.steps, 4), self.bar_steps)

    @property
    def big_fill_steps(self) -> int:
        """A big fill lasts twice as long, if that leaves some of the bar."""
        return self.small_fill_steps * (2 if self.bar_steps >= 3 * self.small_fill_steps else 1)

    @cached_property
    def roles(self) -> tuple[int, ...]:
        """What each sixteenth stands for in a bar of `quarters` quarter notes.

        Networks learn nearly all their music in quarters. A role tells them that the fourth eighth of 6/8 is a
        backbeat, and so lets any of them play any metre.
        """
        if self.name not in _BORROWED:
            return tuple(step % (4 * self.quarters) for step in range(self.bar_steps))
        return tuple(2 * eighth + half for eighth in _BORROWED[self.name][1] for half in (0, 1))

    @cached_property
    def quarters(self) -> int:
        if self.name in _BORROWED:
            return _BORROWED[self.name][0]
        quarters = max(math.ceil(self * self.unit), 2)
        return quarters if quarters <= 7 else 4

    @property
    def can_be_followed(self) -> bool:
        """Whether the ear knows it."""
        return self.name in IN_EIGHTHS or (self.unit == 1 and 2 <= self <= 7)

    def is_middle(self, step: int) -> bool:
        """Whether this is in the middle eighth of a group of three, which has no counterpart and only keeps time."""
        return self.roles[step + 2 : step + 3] == (self.roles[step],)


class Compound(Meter):
    """3/8, 6/8 and so on, whose beat is the dotted quarter."""

    unit = 1.5
    steps = 6

    @property
    def signature(self) -> tuple[int, int]:
        return 3 * self, 8


class Eighths(Meter):
    """5/8, 7/8 and the like, whose beat is the eighth."""

    unit = 0.5
    steps = 2

    @property
    def signature(self) -> tuple[int, int]:
        return int(self), 8


class Sixteenths(Meter):
    unit = 0.25
    steps = 1

    @property
    def signature(self) -> tuple[int, int]:
        return int(self), 16


# Those that the ear and the players have learnt.
IN_EIGHTHS = {meter.name: meter for meter in (Eighths(5), Compound(2), Eighths(7), Compound(3), Compound(4))}
_OTHERS = (Compound(1), Compound(5), *(Eighths(n) for n in range(1, 17) if n % 3), *map(Sixteenths, range(1, 17)))
SIGNATURES = {meter.name: meter for meter in _OTHERS} | IN_EIGHTHS
_WITH_UNIT = {(int(meter), meter.unit): meter for meter in IN_EIGHTHS.values()}


@cache
def meter_of(setting: int | str) -> Meter:
    """From a value of the `meter` control. There is one object for each metre, so `is` compares them."""
    if isinstance(setting, str):
        return SIGNATURES.get(setting) or meter_of(4)
    return Meter(setting)


def with_unit(beats: int, unit: float) -> Meter:
    """The metre that has so many beats of this length, or else so many quarters."""
    return _WITH_UNIT.get((beats, unit)) or meter_of(int(beats))


COMMON_TIME = meter_of(4)
