"""Orders for one step, which is how a drummer is told what to play. The network still chooses touch and timing."""

from collections.abc import Mapping

import numpy as np

from ...arranging.planner import RIM, TIME_ONLY, Plan
from ...music.settings import Settings
from ...music.voices import ARTICULATIONS, CRASH, DRUMS, HAT, HIGH_TOM, KICK, LOW_TOM, OPEN_HAT, RIDE, SNARE
from ...numeric.kernel import Array
from ..network.sampler import CERTAIN
from ..network.vocabulary import VELOCITIES, Vocabulary
from .pins import Pinned

CYMBALS = [HAT, OPEN_HAT, RIDE]
_TOMS = slice(LOW_TOM, HIGH_TOM + 1)
_FIRM_KICK, _FIRM_SNARE, _GHOST, _AUDIBLE = 0.55, 0.75, 0.25, 0.25  # velocities
_PINNED = 10 * CERTAIN  # it outranks every other order
_ANSWERING = 2.0
_TO_THE_TOMS = 0.5  # log odds
_STICK, _SIDE_STICK = 0, 1  # articulations
_GAIN_AT = (0.0, 0.25, 0.5, 1.0), (0.6, 0.72, 0.88, 1.15)


class Orders:
    """For each drum: a `bias` on its log odds, and the range of each of its fields' tokens."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self.bias = np.zeros(len(DRUMS))
        self.ranges = vocabulary.ranges.copy()
        self._vocabulary = vocabulary

    def ask(self, voice: int, bias: float, softest: float = 0.0, hardest: float = 1.0, way: int | None = None) -> None:
        first, top = self._vocabulary.firsts[voice], len(VELOCITIES) - 1
        self.bias[voice] = bias
        self.ranges[first] = max(round(softest * top), 1), round(hardest * top) + 1
        if way is not None and self._vocabulary.articulations:
            self.ranges[first + 3] = way, way + 1

    def are_met_by(self, tokens: Array) -> bool:
        """Whether a step that was played before could be played again."""
        plays = tokens[self._vocabulary.firsts] > 0
        is_defied = np.where(plays, self.bias <= -CERTAIN / 2, self.bias >= CERTAIN / 2)
        is_outside = (tokens > 0) & ((tokens < self.ranges[:, 0]) | (tokens >= self.ranges[:, 1]))
        return not (is_defied.any() or is_outside.any())

    def follow(self, plan: Plan, grip: float, is_own_style: bool, is_filling: bool) -> None:
        """`grip` is 0 to 1. In a style that the user chose, it keeps that style's snare and cymbal figures."""
        firm = CERTAIN * grip**3
        if is_filling and plan.accents is not None and not is_own_style:
            self._fill(plan.accents, firm)
        elif plan.accents is None or is_filling:
            self._keep_time_on(None if is_filling else plan.cymbal)
            self.ask(SNARE, 0, way=_SIDE_STICK if plan.is_side_stick and not is_filling else None)
        elif is_own_style:
            self.bias[KICK] = grip * (3.0 if plan.accents[0] else -1.5)
            self.ask(SNARE, 0, way=_SIDE_STICK if plan.energy < RIM else None)
            self._keep_time_on(HAT if plan.energy < RIM else None)
        else:
            self._accent(plan, plan.accents, firm)
        if plan.crash and not is_filling:
            self.ask(CRASH, firm, softest=0.6)
            self.bias[CYMBALS] -= firm / 2
        if plan.energy < RIM and not is_filling:
            self.bias[_TOMS] = self.bias[CRASH] = -CERTAIN
        if plan.energy < TIME_ONLY and not is_filling:
            is_marked = plan.accents is not None and plan.accents[0]
            self.ask(KICK, firm if is_marked else -CERTAIN, hardest=_FIRM_KICK)
            self.bias[SNARE] = -CERTAIN
        if not plan.energy and not is_filling:
            self.bias[:] = -2 * CERTAIN

    def make_room(self, theirs: Mapping[int, list[float]], avoid: float, is_eighth: bool) -> None:
        """Keep off the drums that the performer strikes on this step, and answer in their gaps."""
        for voice, positions in theirs.items():
            answer = (1 - avoid) * self.bias[voice] + avoid * _ANSWERING * is_eighth * (voice in (KICK, SNARE))
            self.bias[voice] = min(self.bias[voice], 2.0) - 2 * CERTAIN * avoid**3 - 4 * avoid if positions else answer

    def pin(self, pinned: Pinned) -> None:
        for voice, hits in pinned.items():
            ways = ARTICULATIONS.get(DRUMS[voice], ())
            way = ways.index(hits[0].note) if hits and hits[0].note in ways else _STICK
            softest = {KICK: _FIRM_KICK, SNARE: 0.5, CRASH: 0.5}.get(voice, 0.2)
            self.ask(voice, _PINNED if hits else -_PINNED, softest, way=way)

    def _keep_time_on(self, cymbal: int | None) -> None:
        if cymbal is not None:
            self.bias[CYMBALS] = -5
            self.ask(cymbal, 2.0 if cymbal == RIDE else 0.5, way=_STICK)

    def _fill(self, accents: Array, firm: float) -> None:
        """Under a band a fill keeps the backbeat, and goes round the toms more than it would alone."""
        self.bias[_TOMS] = _TO_THE_TOMS
        self.bias[SNARE] = -2 * _TO_THE_TOMS
        if accents[1]:
            self.ask(SNARE, firm, softest=_FIRM_SNARE, way=_STICK)

    def _accent(self, plan: Plan, accents: Array, firm: float) -> None:
        """Ghost notes on the snare are the player's own."""
        kick, snare, time = accents.tolist()
        self.bias[:] = -firm
        if kick:
            self.ask(KICK, firm, softest=_FIRM_KICK)
        if snare:
            self.ask(SNARE, firm, softest=_FIRM_SNARE, way=_SIDE_STICK if plan.is_side_stick else _STICK)
        elif not plan.is_side_stick:
            self.ask(SNARE, 2 * (plan.energy - 1), hardest=_GHOST, way=_STICK)
        if time and plan.cymbal is not None:
            self.ask(plan.cymbal, firm, softest=_AUDIBLE, way=_STICK)


def leaning(own: Settings) -> Array:
    """The log odds that `kicks`, `snares` and `hats` add to each drum. The drums differ in how much moves them."""
    bias = np.zeros(len(DRUMS))
    for voices, amount, reach in ((KICK, own.kicks, 9.0), (SNARE, own.snares, 6.0), ([HAT, OPEN_HAT], own.hats, 8.0)):
        bias[voices] = reach * (amount - 0.5) - 2 * CERTAIN * max(1 - 5 * amount, 0) ** 2
    bias[RIDE] = -12 * max(own.hats - 0.5, 0)  # more hats cannot be had from a drummer who stays on the ride
    return bias


def gain(energy: float) -> float:
    return float(np.interp(energy, *_GAIN_AT))
