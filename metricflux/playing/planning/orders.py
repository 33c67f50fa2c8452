"""Orders for one step, which is how a drummer is told what to play. The network still chooses touch and timing."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from ...music.settings import Settings
from ...music.voices import ARTICULATIONS, DRUMS, HAT, KICK, OPEN_HAT, RIDE, SNARE
from ...numeric.kernel import Array
from ..network.sampler import CERTAIN
from ..network.strokes import Stroke
from ..network.vocabulary import VELOCITIES, Vocabulary
from .written import Written

STICK, SIDE_STICK = 0, 1  # These are articulations.
_FIRM = 2 * CERTAIN
_MOST_FEEL = 0.15  # In steps. An offset beyond this would be another rhythm.
_SOFTER = 0.6  # The velocity of a ghost note that shares its stroke with a firm hit, against that hit's.
_Limits = tuple[float, float, int | None]  # The least and the greatest velocity, and the articulation.


class Orders:
    """Each order for a drum replaces the one before it, so orders are given from the weakest to the strongest."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self._bias = [0.0] * len(DRUMS)
        self._limits: dict[int, _Limits] = {}
        self._written: dict[int, list[Written]] = {}
        self._pinned: set[int] = set()
        self._vocabulary = vocabulary

    def allow(
        self, drum: int, bias: float = 0.0, softest: float = 0.0, hardest: float = 1.0, way: int | None = None
    ) -> None:
        """Leave it to the network whether this drum is struck, with `bias` added to its log odds."""
        self._bias[drum] = bias
        self._written.pop(drum, None)
        self._limits[drum] = softest, hardest, way

    def require(self, drum: int, softest: float = 0.0, hardest: float = 1.0, way: int | None = STICK) -> None:
        self.allow(drum, _FIRM, softest, hardest, way)

    def forbid(self, drums: Iterable[int]) -> None:
        for drum in drums:
            self._bias[drum] = -_FIRM

    def write(self, drum: int, hits: list[Written], softest: float, hardest: float, is_pinned: bool = False) -> None:
        """Require exactly these hits. No hits means a rest."""
        if not hits:
            self.forbid([drum])
            return
        ways = ARTICULATIONS.get(DRUMS[drum], ())
        self.require(drum, softest, hardest, ways.index(hits[0].note) if hits[0].note in ways else STICK)
        self._written[drum] = hits
        if is_pinned:
            self._pinned.add(drum)

    def lean(self, bias: Array) -> None:
        """Add to the log odds of the drums that are left to the network."""
        self._bias = [own if abs(own) == _FIRM else own + more for own, more in zip(self._bias, bias, strict=True)]

    def loosen(self, drum: int, bias: float) -> None:
        """Make the order for this drum a matter of chance."""
        self._bias[drum] = bias

    def bias_of(self, drum: int) -> float:
        return self._bias[drum]

    def bias_with(self, players: Array | None) -> Array:
        """The log odds to add to each drum. The player's own leanings count only where no order is firm."""
        bias = np.array(self._bias)
        return bias if players is None else bias + np.where(abs(bias) == _FIRM, 0.0, players)

    @property
    def ranges(self) -> Array:
        """For each of the vocabulary's fields, the tokens that may be drawn."""
        return _ranges(self._vocabulary, tuple(self._limits.items()))

    def are_met_by(self, tokens: Array) -> bool:
        """Whether a step that was played before could be played again."""
        bias, ranges = np.array(self._bias), self.ranges
        plays = tokens[self._vocabulary.firsts] > 0
        is_defied = np.where(plays, bias <= -CERTAIN / 2, bias >= CERTAIN / 2)
        is_outside = (tokens > 0) & ((tokens < ranges[:, 0]) | (tokens >= ranges[:, 1]))
        return not (is_defied.any() or is_outside.any())

    def applied(self, strokes: list[Stroke], is_on_the_grid: bool) -> list[Stroke]:
        """The written hits, each with the touch and the timing of the network's stroke on that drum, and the rest.

        With `is_on_the_grid` the rest are treated as written too, so that they take the same swing.
        """
        applied = []
        done = set()
        for stroke in strokes:
            drum = DRUMS.index(stroke.voice)
            hits = self._written.get(drum) or ([Written(0.0, stroke.note)] if is_on_the_grid else None)
            softest, hardest, _ = self._limits.get(drum, (0.0, 1.0, None))
            velocity = min(max(stroke.velocity, softest), hardest)
            if not hits:
                applied.append(stroke._replace(velocity=velocity))
            elif drum not in done:
                offset = min(max(stroke.offset, -_MOST_FEEL), _MOST_FEEL) / len(hits)
                for hit in hits:
                    share = _SOFTER if hit.is_soft and not all(other.is_soft for other in hits) else 1.0
                    applied.append(
                        Stroke(offset, stroke.voice, share * velocity, hit.note, 0.0, hit.offset, drum in self._pinned)
                    )
            done.add(drum)
        return applied


@lru_cache(maxsize=1024)
def _ranges(vocabulary: Vocabulary, limits: tuple[tuple[int, _Limits], ...]) -> Array:
    ranges = vocabulary.ranges.copy()
    top = len(VELOCITIES) - 1
    for drum, (softest, hardest, way) in limits:
        first = vocabulary.firsts[drum]
        ranges[first] = max(round(softest * top), 1), round(hardest * top) + 1
        if way is not None and vocabulary.articulations:
            ranges[first + 3] = way, way + 1
    return ranges


def leaning(own: Settings) -> Array:
    """The log odds that `kicks`, `snares` and `hats` add to each drum. The drums differ in how much moves them."""
    bias = np.zeros(len(DRUMS))
    for drums, amount, reach in ((KICK, own.kicks, 9.0), (SNARE, own.snares, 6.0), ([HAT, OPEN_HAT], own.hats, 8.0)):
        bias[drums] = reach * (amount - 0.5) - 2 * CERTAIN * max(1 - 5 * amount, 0) ** 2
    bias[RIDE] = -12 * max(own.hats - 0.5, 0)  # More hats cannot be had from a drummer who stays on the ride.
    return bias
