"""The last word on a stroke: tightness, swing, dynamics, and leaving out what is risky when unsure."""

from typing import NamedTuple

from ..music.controls import AUTO
from ..music.meter import Meter
from ..music.settings import Layer, Settings
from .network.vocabulary import STEPS

GHOST = 0.35  # A stroke below this velocity is a ghost note.
_SWUNG = 0.35  # With this much swing, a beat has no room for even sixteenths.
_PLAYS_SIXTEENTHS = 0.15  # This share of a performer's notes falls between the eighths.
_SURE_OF_EIGHTHS, _SURE_OF_SIXTEENTHS = 0.25, 0.6
_STRAIGHT = (0, 1, 2, 3)
_SHUFFLED = (0, 4 / 3, 2, 8 / 3)


def grid_point(steps: float, shuffled: bool) -> float:
    """The nearest place where a hit might be meant to fall: a sixteenth, or in a shuffled style a triplet or eighth."""
    beat, within = divmod(steps + 1e-9, STEPS)  # A tie goes forward, since a stroke cannot be moved into the past.
    return beat * STEPS + min((*(_SHUFFLED if shuffled else _STRAIGHT), STEPS), key=lambda point: abs(point - within))


def tightened(steps: float, grid: float, tightness: float) -> float:
    return grid + (steps - grid) * 2 * (1 - tightness)


def swung(beats: float, swing: float) -> float:
    """Move the middle of the beat up to two thirds of the way, and all else in proportion."""
    return beats + swing / 3 * min(beats % 1, 1 - beats % 1)


class Swing(NamedTuple):
    """`on` is 8 if the eighth notes are delayed, and 16 if the sixteenth notes are."""

    amount: float = 0.0
    on: int = 8

    def moved(self, beats: float) -> float:
        return swung(beats, self.amount) if self.on == 8 else swung(2 * beats, self.amount) / 2

    def has_room_for(self, step: int, is_ornament: bool) -> bool:
        """Heavily swung eighths leave no room for sixteenths, but an ornament may play the middle triplet."""
        return self.on == 16 or self.amount <= _SWUNG or step % 2 == 0 or (is_ornament and step % STEPS == 1)


def swing_of(shared: Settings, performers_sixteenths: float | None) -> Swing:
    """Only a performer's eighths are measured. A style's swung sixteenths stay, unless the performer plays those."""
    on = 8 if shared.swing_on == AUTO else shared.swing_on
    if on == 8 or shared.layer_of("swing") is not Layer.HEARD:
        return Swing(shared.swing, on)
    if shared.swing > _SWUNG or (performers_sixteenths or 0) > _PLAYS_SIXTEENTHS:
        return Swing(shared.swing, 8)
    return Swing(shared.values_in(Layer.STYLE).get("swing", 0.0), 16)


def in_feel(grid: float, swing: float, is_ornament: bool) -> float | None:
    """A point of either grid, moved to where a performer with this swing has it; None if they have no such place."""
    beat, within = divmod(round(grid * 3), 3 * STEPS)
    straight = {4: 1, 8: 2}.get(
        within, within // 3
    )  # A shuffle's triplets stand for the first sixteenth and the eighth.
    if swing > _SWUNG and (straight == 3 or (straight == 1 and not is_ornament)):
        return None
    return STEPS * swung(beat + straight / STEPS, swing)


def with_dynamics(velocity: float, dynamics: float) -> float:
    """Louder flattens the accents a little and softer deepens them, as a drummer's do."""
    louder = 2 * min(max(dynamics, -0.2), 1.0) - 1
    return min(max(velocity ** (1.7**-louder) * min(1 + 0.45 * louder, 1.0), 0.02), 1.0)


def is_safe(step: int, meter: Meter, sureness: float) -> bool:
    """With a doubtful pulse the sixteenths go first, then the eighths."""
    return step % meter.steps == 0 or sureness > (_SURE_OF_SIXTEENTHS if step % 2 else _SURE_OF_EIGHTHS)
