"""Orders for playing round a written groove: its hits are required, and the network may add ghost notes between."""

from functools import lru_cache

from ...music.meter import Meter
from ...music.settings import Settings
from ...music.styles import Style
from ...music.voices import DRUMS, HAT, KICK, OPEN_HAT, RIDE, SNARE
from .orders import STICK, Orders
from .written import TIMEKEEPERS, Bar, Written

SOFTEST = {KICK: 0.55, SNARE: 0.72, HAT: 0.25, OPEN_HAT: 0.35, RIDE: 0.3}  # The least velocity of a firm hit.
GHOST = 0.27  # The greatest velocity of a ghost note.
_SOFT_CYMBAL = 0.38
_SIDE_STICK = 37
NONE = -1.0
_WITH_A_BUSY_PERFORMER = 0.3  # At a `listen` of 1, how busy the performer is moves the density by up to this much.

# A written hit is left out when the amount of its drum falls below these.
_NEEDS_OF_A_GHOST, _NEEDS_OF_A_SIXTEENTH, _NEEDS_OF_AN_EIGHTH, _NEEDS_OF_A_BEAT = 0.36, 0.28, 0.2, 0.08
_GHOSTS_BY_STYLE = 7.0  # The log odds that `ghosts` adds, from 0 to 1.
_MOST_GHOSTS = 8  # In a bar, at a `ghosts` of 1.
_RESTRAINT = 2.5  # The log odds against each one beyond that. The network copies itself, so they would pile up.
_EXTRAS_BY_AMOUNT = 16.0  # The log odds that a drum's amount adds, from 0 to 1.


def amounts_of(own: Settings, busy: float = 0.0) -> tuple[float, ...]:
    """How much of each drum is wanted, where 0.5 is the groove as it is written and NONE is none at all."""
    with_the_performer = _WITH_A_BUSY_PERFORMER * busy * max(2 * own.listen - 1, 0)
    return _amounts(own.density + round(with_the_performer, 2), own.kicks, own.snares, own.hats)


@lru_cache(maxsize=64)
def _amounts(density: float, kicks: float, snares: float, hats: float) -> tuple[float, ...]:
    wishes = {KICK: kicks, SNARE: snares, HAT: hats, OPEN_HAT: hats}
    return tuple(density + wish - 0.5 if (wish := wishes.get(drum, 0.5)) else NONE for drum in range(len(DRUMS)))


def thinned(hits: list[Written], drum: int, amount: float, step: int, meter: Meter) -> list[Written]:
    """The hits on the weakest places in the bar go first. Those on like places go one after another."""
    if amount >= 0.5:
        return hits
    if step % 2:
        needed = _NEEDS_OF_A_SIXTEENTH
    elif step % meter.steps:
        needed = _NEEDS_OF_AN_EIGHTH
    else:
        needed = 0.0 if step == 0 or drum == SNARE else _NEEDS_OF_A_BEAT
    spread = 0.1 * (step * 7 % 16) / 16 if needed else 0.0
    return [hit for hit in hits if amount >= (_NEEDS_OF_A_GHOST if hit.is_soft else needed) + spread]


def write(orders: Orders, drum: int, hits: list[Written]) -> None:
    """Require these hits, firmly or as ghost notes."""
    if hits and all(hit.is_soft for hit in hits):
        orders.write(drum, hits, 0.14, _SOFT_CYMBAL if drum in TIMEKEEPERS else GHOST)
    elif hits and hits[0].note == _SIDE_STICK:
        orders.write(drum, hits, 0.6, 0.9)
    else:
        orders.write(drum, hits, SOFTEST.get(drum, 0.5), 1.0)


def allow_extras(orders: Orders, drum: int, bar: Bar, step: int, style: Style, amount: float, lately: float) -> None:
    """On a step where the groove has nothing for this drum. `lately` is how many extras it has played in a bar."""
    more = _EXTRAS_BY_AMOUNT * (amount - 0.5)
    wants_more = amount > 0.55
    if drum == KICK:
        if wants_more:
            orders.allow(drum, more - 1.0, 0.4)
        return
    if not (wants_more or (style.ghosts > 0 and amount > _NEEDS_OF_A_GHOST)):
        return
    is_on_a_beat = step % 4 == 0
    if not wants_more and (is_on_a_beat if drum == SNARE else step % 2 and style.has_triplets):
        return
    usual = max(_MOST_GHOSTS * style.ghosts**2 + more, 0)
    bias = more + _GHOSTS_BY_STYLE * (style.ghosts - 0.5) - _RESTRAINT * max(lately - usual, 0)
    if drum == SNARE and bar.snare_note != _SIDE_STICK:
        orders.allow(drum, bias - 2.0 * (bar.snare_note is None), hardest=GHOST, way=STICK)
    elif drum != SNARE and not any(map(bar.steps[step].get, TIMEKEEPERS)):
        orders.allow(drum, bias - 2.0, hardest=_SOFT_CYMBAL, way=STICK)
