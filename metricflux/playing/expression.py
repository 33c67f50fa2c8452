"""The last word on a stroke: tightness, dynamics, and leaving out what is risky when unsure."""

from ..music.meter import Meter
from .network.vocabulary import STEPS

GHOST = 0.35  # A stroke below this velocity is a ghost note.
_SURE_OF_EIGHTHS, _SURE_OF_SIXTEENTHS = 0.25, 0.6
_STRAIGHT = (0, 1, 2, 3)
_SHUFFLED = (0, 4 / 3, 2, 8 / 3)


def grid_point(steps: float, shuffled: bool) -> float:
    """The nearest place where a hit might be meant to fall: a sixteenth, or in a shuffled style a triplet or eighth."""
    beat, within = divmod(steps + 1e-9, STEPS)  # A tie goes forward, since a stroke cannot be moved into the past.
    return beat * STEPS + min((*(_SHUFFLED if shuffled else _STRAIGHT), STEPS), key=lambda point: abs(point - within))


def tightened(steps: float, grid: float, tightness: float) -> float:
    return grid + (steps - grid) * 2 * (1 - tightness)


def with_dynamics(velocity: float, dynamics: float) -> float:
    """Louder flattens the accents a little and softer deepens them, as a drummer's do."""
    louder = 2 * min(max(dynamics, -0.2), 1.0) - 1
    return min(max(velocity ** (1.7**-louder) * min(1 + 0.45 * louder, 1.0), 0.02), 1.0)


def is_safe(step: int, meter: Meter, sureness: float) -> bool:
    """With a doubtful pulse the sixteenths go first, then the eighths."""
    return step % meter.steps == 0 or sureness > (_SURE_OF_SIXTEENTHS if step % 2 else _SURE_OF_EIGHTHS)
