"""Where a drummer's orders meet. A pinned drum outranks the chart, and the chart the arranger."""

import numpy as np

from ...arranging.planner import RIM, TIME_ONLY, Plan, Planner
from ...music.controls import AUTO
from ...music.settings import Settings
from ...music.voices import HAT, KICK, SNARE
from ..network.strokes import Place, Stroke, as_written
from ..network.vocabulary import Vocabulary
from ..performer.accompanist import Situation
from ..performer.trading import Turn
from .fills import Fills
from .orders import Orders, gain, leaning
from .pins import Pinned, groove_at, pinned_at

OWN_STYLE = "mine"  # of a tuned model, which the arranger leaves alone
_DENSITY_ON_ACCENTS = np.array([4.0, 1.0, 5.0])  # log odds from density 0 to 1: kick, snare and cymbal
_SHORT_FILL = 4  # steps; a longer one lands on a crash


class Director:
    """Call `begin` at each step. It has no `plan` and gives no orders while the drummer is left to itself."""

    def __init__(self, vocabulary: Vocabulary, own: Settings, shared: Settings) -> None:
        self.plan: Plan | None = None
        self._vocabulary = vocabulary
        self._own = own
        self._shared = shared
        self._planner = Planner(own)
        self._pinned: Pinned = {}
        self._charted: Pinned = {}

    def begin(self, place: Place, situation: Situation, rng: np.random.Generator) -> None:
        own, bar_steps = self._own, place.meter.bar_steps
        self._pinned = {}
        if self._vocabulary.is_kit and not place.is_final:
            self._pinned = pinned_at(own, self._shared.seed, place.cycle, place.step, bar_steps)
        if self._vocabulary.is_drummer and (place.outlook or self.plan or own.energy != AUTO):
            more = _DENSITY_ON_ACCENTS * (own.density - 0.5) + 0.6 * leaning(own)[[KICK, SNARE, HAT]]
            self.plan = self._planner.plan(place.outlook, place.step, bar_steps, more, rng)
        if self.plan and place.is_against_a_shuffle:  # the band's accents fall between the drummer's
            self.plan = self.plan._replace(accents=None)
        if self.plan and self.plan.accents is not None and situation.keeps_time_only and own.energy == AUTO:
            time_only = np.array([False, False, self.plan.accents[2] or place.step % place.meter.steps == 0])
            self.plan = Plan(min(self.plan.energy, 0.9 * TIME_ONLY), HAT, True, time_only, self.plan.style)
        energy = self.plan.energy if self.plan else 1.0
        if self.plan and situation.lands and energy >= RIM:
            self.plan = self.plan._replace(crash=True)
        self._charted = {}
        if situation.groove and self._vocabulary.is_kit and energy >= TIME_ONLY and place.turn is not Turn.OURS:
            self._charted = groove_at(situation.groove, situation.bar, place.step, bar_steps)

    def orders(self, place: Place, fills: Fills, is_recalled: bool) -> Orders | None:
        """A recalled groove is the user's choice, and a solo or a last stroke is the player's."""
        own, plan = self._own, None if place.turn is Turn.OURS else self.plan
        if not (fills.is_on or place.is_final):
            self._pinned = self._charted | self._pinned
        is_leaning = (own.kicks, own.snares, own.hats) != (0.5, 0.5, 0.5)
        if not (self._vocabulary.is_kit and (plan or self._pinned or is_leaning or own.avoid)) or place.is_final:
            return None
        orders = Orders(self._vocabulary)
        if plan:
            if is_recalled:
                plan = plan._replace(accents=None, cymbal=None, is_side_stick=plan.energy < RIM)
            if fills.is_landing and fills.length > _SHORT_FILL and plan.energy >= RIM:
                plan = plan._replace(crash=True)
            grip = min(2 * own.listen, 1.0) if plan.style else 1.0
            orders.follow(plan, grip, own.style not in (AUTO, OWN_STYLE), fills.is_on)
        orders.bias += leaning(own)
        if own.avoid:
            orders.make_room(place.theirs, own.avoid, place.step % 2 == 0)
        orders.pin(self._pinned)
        return orders

    def shaped(self, strokes: list[Stroke]) -> list[Stroke]:
        if self._pinned:
            strokes = as_written(strokes, self._pinned)
        if not self.plan:
            return strokes
        return [stroke._replace(velocity=min(stroke.velocity * gain(self.plan.energy), 1.0)) for stroke in strokes]
