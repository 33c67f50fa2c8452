"""What has to be remembered from one of Tidal's events to the next, and the terms that Tidal's modules share."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from .wire import Argument

Event = dict[str, Argument]
PREFIX = "mf_"
CONTROL_PORT = 6010
MIDDLE_C = 60


class Cycles(NamedTuple):
    """Tidal's clock: it was at `cycle` at `time_s`."""

    time_s: float
    cycle: float
    cps: float

    def at(self, time_s: float) -> float:
        return self.cycle + (time_s - self.time_s) * self.cps


@dataclass
class TidalState:
    names_patterns: tuple[str, int] | None = None  # the last sender whose running patterns carry an _id_
    cycles: Cycles | None = None
    run: tuple[Argument, Argument] | None = None  # mf_run, and which evaluation it came from
    asked: dict[tuple[str, str], Argument] = field(default_factory=dict)  # the last style and idea, by player
    muted_at: tuple[object, ...] = ()
    muted: list[str] = field(default_factory=list)
    answered: dict[object, tuple[object, float]] = field(default_factory=dict)  # each bar's last recipe, and when
    pinged: tuple[tuple[str, int], float] | None = None  # the control port of the boot file that last pinged, and when


def number_in(event: Event, name: str, default: float) -> float:
    value = event.get(name, default)
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else default
