"""What the loop asks of a source of the pulse. There is one source for each value of `sync`."""

from ..hearing.input import Onset
from ..music.events import Hit
from ..music.meter import Meter
from .pulse import Aim, Span
from .taps import Taps


class PulseSource:
    """A hook does nothing unless it is overridden. `last` is always the pulse's latest span, if it has one."""

    is_the_performers = False
    owns_the_bar = False  # This says whether the agent is free to change the metre.

    def aim(self, time_s: float, last: Span | None) -> Aim | None:
        """Where the pulse should be at this time, or None if there is none yet. Call once a frame."""
        raise NotImplementedError

    def first_span_s(self, now_s: float, horizon_s: float) -> float:
        """When a pulse that has just appeared begins. All before `horizon_s` has been decided."""
        raise NotImplementedError

    def steady_until_s(self, last: Span) -> float:
        """Until this time the pulse will surely go on as it is."""
        return last.end_s

    def hear(self, onset: Onset) -> None:
        """The performer played this."""

    def overhear(self, hit: Hit) -> None:
        """A player is going to play this."""

    def tap(self, taps: Taps, last: Span | None) -> None:
        """A run of at least two taps has grown by one."""

    def one(self, time_s: float, last: Span | None) -> None:
        """This moment is a downbeat."""

    def commit(self, meter: Meter) -> None:
        """The coming downbeat has been decided in this metre, so it is too late to give that bar another."""

    def rebar(self, meter: Meter, last: Span) -> None:
        """The bar that has just begun is the first in this metre."""

    def scale(self, factor: float) -> None:
        """Halve or double the tempo."""
