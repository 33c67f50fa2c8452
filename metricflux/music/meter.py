"""Metres. Each is its number of beats a bar, as an int, and also knows what note a beat is."""

from functools import cache


class Meter(int):
    """2/4 to 7/4. `unit` is the length of a beat in quarter notes."""

    unit = 1.0
    steps = 4  # sixteenths in a beat

    @property
    def signature(self) -> tuple[int, int]:
        return int(self), 4

    @property
    def name(self) -> str:
        return "{}/{}".format(*self.signature)


class Compound(Meter):
    """6/8, 9/8 and 12/8, whose beat is the dotted quarter."""

    unit = 1.5
    steps = 6

    @property
    def signature(self) -> tuple[int, int]:
        return 3 * self, 8


class Eighths(Meter):
    """5/8 and 7/8, whose beat is the eighth."""

    unit = 0.5
    steps = 2

    @property
    def signature(self) -> tuple[int, int]:
        return int(self), 8


IN_EIGHTHS = {meter.name: meter for meter in (Eighths(5), Compound(2), Eighths(7), Compound(3), Compound(4))}
_WITH_UNIT = {(int(meter), meter.unit): meter for meter in IN_EIGHTHS.values()}


@cache
def meter_of(setting: int | str) -> Meter:
    """From a value of the `meter` control. There is one object for each metre, so `is` compares them."""
    if isinstance(setting, str):
        return IN_EIGHTHS.get(setting) or meter_of(4)
    return Meter(setting)


def with_unit(beats: int, unit: float) -> Meter:
    """The metre that has so many beats of this length, or else so many quarters."""
    return _WITH_UNIT.get((beats, unit)) or meter_of(int(beats))


COMMON_TIME = meter_of(4)
