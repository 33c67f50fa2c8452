"""When a drummer fills, and when it crashes. Nothing else decides either."""

import math
import random

from ...arranging import network as out
from ...arranging.planner import RIM, Plan, interpolated
from ...music.chart import Passage
from ...music.controls import AUTO
from ...music.meter import Meter
from ...music.settings import Settings
from ..network.strokes import Place

PHRASE_BARS = 8
_SETTLING_BARS = 3  # It plays this many bars before it fills unasked.
_LIFT = 0.25  # A section with this much more energy is led into with a big fill.
_SHORT_FILL = 4  # In steps. A longer fill always lands on a crash.

# Playing alone, each bar of a phrase has this chance of a fill, times how far `fills` is above _LEAST_AMOUNT.
_CHANCES_BY_BAR = (0, 0, 0, 0.6, 0, 0, 0, 2)
_LEAST_AMOUNT = 0.15
_QUARTERS = (1, 1, 2, 2, 2, 4)  # The lengths that are drawn from.

# With a band, the arranger's chance must pass these.
_FILL_NEEDS_BY_QUARTERS_LEFT = (0.26, 0.36, 0.5, 0.5)
_CRASH_NEEDS_BY_BARS_SINCE_LAST = {1.0: 0.6, 2.0: 0.42, 4.0: 0.23}
_PUSHED_CRASH = 2.2  # A crash off the downbeat must be this many times likelier.


class Fills:
    """Call `move_to` at each step. A fill runs to the end of its bar, and `is_landing` on the step after it."""

    def __init__(self, own: Settings) -> None:
        self.is_wanted = False  # The user has asked for one, from the next beat.
        self.is_on = False
        self.is_landing = False
        self.crashes = False
        self.length = 0  # The steps of this fill that have been played.
        self.luck = 0.0, 0.0, 0.0  # These random numbers last for one fill.
        self._own = own
        self._from = math.inf  # The step at which this bar's fill begins.
        self._bars = -1
        self._since_fill = 0
        self._since_crash = math.inf

    @property
    def _amount(self) -> float:
        return self._own.variation if self._own.fills == AUTO else self._own.fills

    def move_to(
        self, place: Place, plan: Plan | None, passage: Passage | None, may_offer: bool, rng: random.Random
    ) -> None:
        """Unless it `may_offer` fills of its own, it plays only those that the user or the chart asks for."""
        if place.step == 0:
            self._begin_bar()
        if place.step % place.meter.steps == 0 and self._from == math.inf:
            self._from = self._first_step(place, plan, passage, may_offer, rng)
        if self.is_wanted and place.step % place.meter.steps == 0:
            self._from = place.step
            self.is_wanted = False
        was_on = self.is_on
        self.length = self.length + 1 if was_on else 0
        self.is_on = place.step >= self._from or place.is_solo
        self.is_landing = was_on and not self.is_on
        if self.is_on and not was_on:
            self.luck = rng.random(), rng.random(), rng.random()
        if self.is_on:
            self._since_fill = -1
        self.crashes = not self.is_on and (not plan or plan.energy >= RIM) and self._crashes(place, plan, passage)
        if self.crashes:
            self._since_crash = 0

    def _begin_bar(self) -> None:
        self._from = math.inf
        self._bars += 1
        self._since_fill += 1
        self._since_crash += 1

    def _first_step(
        self, place: Place, plan: Plan | None, passage: Passage | None, may_offer: bool, rng: random.Random
    ) -> float:
        """The step of this bar at which a fill is to begin, or infinity."""
        steps_left = place.meter.bar_steps - place.step
        if passage and passage.steps_to_play <= steps_left:
            steps = self._steps_that_end_a_section(passage, place.meter)
            return place.step + passage.steps_to_play - steps if steps else math.inf
        if passage and passage.steps_left <= steps_left + place.meter.bar_steps:  # The next bar has the section's fill.
            return math.inf
        if not may_offer or self._bars < _SETTLING_BARS or (plan and plan.energy < RIM):
            return math.inf
        if plan and plan.forecast:
            return place.step if self._suits_the_band(plan, (steps_left - 1) // 4) else math.inf
        bar = passage.bar if passage else place.bar
        if place.step or rng.random() >= (self._amount - _LEAST_AMOUNT) * _CHANCES_BY_BAR[bar % PHRASE_BARS]:
            return math.inf
        longest = len(_QUARTERS) if self._amount >= 0.5 else len(_QUARTERS) // 2
        quarters = rng.choice(_QUARTERS[:longest]) * (2 if self._amount > 0.8 and bar % PHRASE_BARS > 3 else 1)
        beats = math.ceil(quarters / max(place.meter.unit, 0.5) - 0.4)
        kept_beats = 1 if self._amount <= 0.5 and 1 < place.meter < 4 else 0
        return place.meter.steps * max(place.meter - beats, kept_beats)

    def _steps_that_end_a_section(self, passage: Passage, meter: Meter) -> int:
        section = passage.section
        size = section.fill if passage.is_last_time or section.fill == "none" else ""
        if not size:
            is_silent = self._own.energy == 0 and not passage.lift
            ends_quietly = passage.ending in ("stop", "fade") or (section.stop and passage.is_last_time)
            if is_silent or ends_quietly or self._own.fills == 0:
                return 0
            is_big = passage.lift > _LIFT or passage.ending or (self._own.fills != AUTO and self._own.fills > 0.75)
            size = "big" if is_big else "small"
        return {"none": 0, "small": meter.small_fill_steps, "big": meter.big_fill_steps}[size]

    def _suits_the_band(self, plan: Plan, quarters_left: int) -> bool:
        """The arranger seldom expects a fill under one instrument, so an overdue one comes at the end of a phrase."""
        assert plan.forecast
        if quarters_left >= len(_FILL_NEEDS_BY_QUARTERS_LEFT):
            return False
        is_overdue = quarters_left == 0 and plan.phrase_bar % 4 == 3 and self._amount * self._since_fill > 3.2
        urge = 2 * self._amount * plan.forecast.chances[out.FILL]
        return is_overdue or bool(urge > _FILL_NEEDS_BY_QUARTERS_LEFT[quarters_left])

    def _crashes(self, place: Place, plan: Plan | None, passage: Passage | None) -> bool:
        if passage and passage.begins:
            return True
        if self.is_landing and self.length > _SHORT_FILL:
            return True
        if passage and passage.steps_left <= place.meter.bar_steps:  # The next section's crash is about to come.
            return False
        if not (plan and plan.forecast):
            return self.is_landing and self.luck[2] > 0.5
        chance = plan.forecast.chances[out.CRASH]
        if chance < 0.1 or not self._since_crash:
            return False
        needed = interpolated(self._since_crash, _CRASH_NEEDS_BY_BARS_SINCE_LAST) * (1.5 - self._amount)
        return bool(chance > needed * (_PUSHED_CRASH if place.step else 1.0))
