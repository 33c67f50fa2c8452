"""Swing: putting it on straight positions, and measuring it and taking it off what a person played.

Music is written and learnt straight, and the swing is a separate number. At a swing of 1 on the eighths, a beat's first
three steps are its triplets.
"""

from typing import NamedTuple

import numpy as np

from ..numeric.kernel import Array
from .controls import AUTO
from .settings import Layer, Settings

HEAVY = 0.35  # With more swing than this on the eighths, a beat has no room for even sixteenths.
_PLAYS_SIXTEENTHS = 0.15  # This share of a performer's notes falls between the eighths.
_SCATTER = 0.03  # A drummer's hits lie about this many beats from where they were aimed.
_AMOUNTS_TRIED = np.linspace(0, 1.1, 23).round(2).tolist()
_SWING_COST = 2.0  # A swing must explain the hits this much better than straight playing does, in log likelihood.


class Swing(NamedTuple):
    """`on` is 8 if the eighth notes are delayed, and 16 if the sixteenth notes are."""

    amount: float = 0.0
    on: int = 8

    @property
    def is_shuffle(self) -> bool:
        return self.on == 8 and self.amount > HEAVY

    def moved(self, beats: float) -> float:
        """Move the middle of each pair of notes up to two thirds of the way, and all else in proportion."""
        pairs = beats * self.on / 8
        return (pairs + self.amount / 3 * min(pairs % 1, 1 - pairs % 1)) * 8 / self.on

    def straightened(self, beats: Array) -> Array:
        """The reverse of `moved`."""
        whole, part = np.divmod(beats * self.on / 8, 1)
        return (whole + np.interp(part, (0, 0.5 + self.amount / 6, 1), (0, 0.5, 1))) * 8 / self.on

    def has_room_for(self, step: int, is_ornament: bool) -> bool:
        """A shuffle has no sixteenths, but an ornament may play the middle triplet."""
        return not self.is_shuffle or step % 2 == 0 or (is_ornament and step % 4 == 1)


STRAIGHT = Swing()


def swing_in(beats: Array) -> Swing:
    """The swing that best explains hits at these positions."""

    def log_likelihood(swing: Swing) -> float:
        aims = np.array([swing.moved(step / 4) for step in range(4)])
        shares = (0.45, 0.1, 0.44, 0.01) if swing.on == 8 and swing.amount else (0.42, 0.09, 0.4, 0.09)
        misses = (beats[:, None] - aims + 0.5) % 1 - 0.5
        chances = np.exp(-0.5 * (misses / _SCATTER) ** 2) @ shares + 0.003
        return float(np.log(chances).sum()) - _SWING_COST * (swing.amount > 0)

    candidates = [Swing(amount, on) for on in (8, 16) for amount in _AMOUNTS_TRIED]
    return max((swing for swing in candidates if swing.on == 16 or not 0 < swing.amount <= HEAVY), key=log_likelihood)


def swing_of(shared: Settings, performers_sixteenths: float | None) -> Swing:
    """Only a performer's eighths are measured. A style's swung sixteenths stay, unless the performer plays those."""
    on = 8 if shared.swing_on == AUTO else shared.swing_on
    if on == 8 or shared.layer_of("swing") is not Layer.HEARD:
        return Swing(shared.swing, on)
    if shared.swing > HEAVY or (performers_sixteenths or 0) > _PLAYS_SIXTEENTHS:
        return Swing(shared.swing, 8)
    return Swing(shared.values_in(Layer.STYLE).get("swing", 0.0), 16)
