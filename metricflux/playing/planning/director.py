"""Where a drummer's orders meet. `Director.orders` has the order of precedence, as a list."""

from collections.abc import Sequence

import numpy as np

from ...arranging.planner import RIM, TIME_ONLY, Plan, Planner, interpolated
from ...music.chart import Passage
from ...music.controls import AUTO
from ...music.notation import Notation
from ...music.settings import Settings
from ...music.styles import Style, StyleBook
from ...music.voices import CRASH, DRUMS, HAT, HIGH_TOM, KICK, LOW_TOM, MID_TOM, OPEN_HAT, RIDE, SNARE, SOUNDS
from ...numeric.kernel import Array
from ..network.sampler import CERTAIN
from ..network.strokes import Place, Stroke
from ..network.vocabulary import Vocabulary
from ..performer.accompanist import ALONE, Situation
from . import grooving, voicing, written
from .fills import Fills
from .grooving import GHOST, SOFTEST
from .orders import SIDE_STICK, STICK, Orders, leaning
from .stylist import Stylist
from .written import TIMEKEEPERS, Hits, Written

_ALL = range(len(DRUMS))
_TOMS = LOW_TOM, MID_TOM, HIGH_TOM
_ROUND_THE_KIT = SNARE, HIGH_TOM, MID_TOM, LOW_TOM
_ON_THE_RIDE = 0.85  # With no written groove, it moves to the ride at this energy.
_GAIN_BY_ENERGY = {0.0: 0.6, 0.25: 0.72, 0.5: 0.88, 1.0: 1.15}

# These are log odds.
_ACCENTS_BY_DENSITY = np.array([4.0, 1.0, 5.0])  # For the kick, the snare and the cymbal, from density 0 to 1.
_HEARD_ACCENT = 1.0  # For an accent that a learnt section has, and against one that it lacks.
_WRITTEN_KICK = 6.0  # The same for the style's kick, as `listen` falls from 0.5 to 0.
_ANSWERING = 2.0


class Director:
    """Call `begin` at each step, then `orders`, and then `shaped` with the strokes that the network has chosen."""

    def __init__(
        self, vocabulary: Vocabulary, own: Settings, shared: Settings, styles: StyleBook | None, usual_style: str
    ) -> None:
        self.plan: Plan | None = None
        self.fills = Fills(own)
        self._vocabulary = vocabulary
        self._own = own
        self._shared = shared
        self._planner = Planner(own)
        self._stylist = Stylist(own, shared, styles if vocabulary.is_drummer else None, usual_style)
        self._situation = ALONE
        self._is_recalled = False
        self._accents: Array | None = None  # Whether the arranger has a kick, a snare and a cymbal on this step.
        self._in_the_groove: Sequence[int] = _ALL  # The drums that keep to the written groove for this beat.
        self._soft_drums: set[int] = set()
        self._extras = [0.0] * len(DRUMS)  # For each drum, about how many unwritten strokes the last bar had.

    @property
    def style(self) -> Style | None:
        """A primed or recalled groove outranks the style."""
        return None if self._is_recalled else self._stylist.style

    @property
    def has_a_written_groove(self) -> bool:
        return self.style is not None and self._stylist.bar is not None

    @property
    def _passage(self) -> Passage | None:
        return self._situation.passage

    @property
    def _energy(self) -> float:
        return self.plan.energy if self.plan else 1.0

    def outrank_the_style(self, is_recalled: bool) -> None:
        """Say whether the player has a primed or recalled groove."""
        self._is_recalled = is_recalled

    def begin(self, place: Place, situation: Situation, rng: np.random.Generator) -> None:
        own = self._own
        self._situation = situation
        if not self._vocabulary.is_drummer:
            return
        if place.forecast or self.plan or own.energy != AUTO:
            self.plan = self._planner.plan(place.forecast, place.step, place.meter.bar_steps, situation.passage)
        if self.plan and situation.keeps_time_only and own.energy == AUTO:
            self.plan = self.plan._replace(energy=min(self.plan.energy, 0.9 * TIME_ONLY))
        self._stylist.begin(place, self.plan, situation.passage, rng)
        if place.step % place.meter.steps == 0:
            self._in_the_groove = _in_the_groove(own.variation, rng)
            self._extras = [extras * (1 - 1 / max(place.meter, 2)) for extras in self._extras]
        self._accents = self._find_accents(place)

    def _find_accents(self, place: Place) -> Array | None:
        """From the arranger, from what a learnt section heard, or from both."""
        own = self._own
        forecast = self.plan.forecast if self.plan else None
        heard = self._passage.section.heard if self._passage else None
        if self._is_recalled or place.is_against_a_shuffle or not (forecast or heard):
            return None
        more = _ACCENTS_BY_DENSITY * (own.density - 0.5) + 0.6 * leaning(own)[[KICK, SNARE, HAT]]
        if heard and self._passage:
            accents = written.accents_at(heard, self._passage.bar, place.meter.bar_steps)[place.step]
            if not forecast:
                return accents
            more += _HEARD_ACCENT * (2 * accents - 1) * (forecast.coming is None)
        assert forecast
        if (bar := self._stylist.bar) and own.listen < 0.5:
            is_written = any(not hit.is_soft for hit in bar.steps[place.step].get(KICK, ()))
            more[0] += _WRITTEN_KICK * (1 - 2 * own.listen) * (1 if is_written else -1)
        return self._planner.accents(forecast, place.step, more)

    def orders(self, place: Place) -> Orders | None:
        """There are none for a melody, or for the last stroke of an ending."""
        if not self._vocabulary.is_kit or place.is_final:
            return None
        self._soft_drums = set()
        weakest_first = (
            self._follow_the_band,
            self._play_the_style,
            self._fill,
            self._crash,
            self._hold_back,
            self._play_the_charts_groove,
        )
        always = (self._obey_amounts, self._make_room, self._play_the_pin)
        orders = Orders(self._vocabulary)
        for give in always if place.is_solo else (*weakest_first, *always):
            give(orders, place)
        return orders

    def _follow_the_band(self, orders: Orders, place: Place) -> None:
        """This is what it plays where it has no written groove, or has left it."""
        if self.fills.is_on or self._is_recalled or (self.has_a_written_groove and self._in_the_groove is _ALL):
            return
        own = self._own
        cymbal = RIDE if self.plan and self.plan.phrase_energy >= _ON_THE_RIDE else HAT
        if self._accents is not None and own.style == AUTO:
            kick, snare, time = self._accents.tolist()
            orders.forbid(_ALL)
            orders.allow(SNARE, 2 * (self._energy - 1), hardest=GHOST, way=STICK)
            for drum, is_struck in ((KICK, kick), (SNARE, snare), (cymbal, time)):
                if is_struck:
                    orders.require(drum, SOFTEST[drum])
        elif self._accents is not None:
            orders.allow(KICK, 3.0 if self._accents[0] else -1.5)
        elif self.plan and not RIM <= self.plan.energy < _ON_THE_RIDE:
            for drum in TIMEKEEPERS:
                orders.allow(drum, -5.0)
            orders.allow(cymbal, 2.0 if cymbal == RIDE else 0.5, way=STICK)

    def _play_the_style(self, orders: Orders, place: Place) -> None:
        own, style, bar = self._own, self.style, self._stylist.bar
        if not (style and bar):
            if own.feel != "normal" and not self.fills.is_on:
                self._write(orders, written.plain_bar(place.meter, own.feel)[place.step])
            return
        if self.fills.is_on:
            return
        amounts = grooving.amounts_of(own, self._situation.busy)
        groove = bar.steps[place.step]
        orders.forbid(self._in_the_groove)
        for drum in {KICK, SNARE, bar.timekeeper, *groove}.intersection(self._in_the_groove):
            hits = grooving.thinned(groove.get(drum, []), drum, amounts[drum], place.step, place.meter)
            if drum == KICK and self._accents is not None and self._follows_the_bass(style):
                is_struck = self._accents[0] and amounts[KICK] >= 0
                self._write(orders, {KICK: [Written(0.0, SOUNDS["kick"])] if is_struck else []})
            elif hits:
                self._write(orders, {drum: hits})
            elif drum in (KICK, SNARE, bar.timekeeper):
                grooving.allow_extras(orders, drum, bar, place.step, style, amounts[drum], self._extras[drum])
                if drum != KICK:
                    self._soft_drums.add(drum)

    def _follows_the_bass(self, style: Style) -> bool:
        """Another idea or feel has the kick as it is written, so that it is plainly different."""
        return style.follows_bass and not self._stylist.idea and self._own.feel == "normal"

    def _write(self, orders: Orders, hits: Hits) -> None:
        for drum, some in hits.items():
            grooving.write(orders, drum, some)
            self._soft_drums.discard(drum)
            if some and all(hit.is_soft for hit in some):
                self._soft_drums.add(drum)

    def _fill(self, orders: Orders, place: Place) -> None:
        """A fill always has a stroke on each eighth, and keeps the backbeat. The network plays the rest."""
        if not (self.fills.is_on and self._vocabulary.is_drummer):
            return
        style = self.style
        groove = self._stylist.bar.steps[place.step] if style and self._stylist.bar else {}
        if style and style.fills == "builds":
            self._build(orders, place, groove)
            return
        is_light = self._energy < RIM or (style is not None and style.fills == "light")
        hardest = 0.6 if is_light else 1.0
        orders.forbid([CRASH])
        for drum in _ROUND_THE_KIT:
            orders.allow(drum, -1.0 if is_light else 0.0, hardest=hardest)
        if place.step % 2 == 0:
            share = self.fills.length / (self.fills.length + place.meter.bar_steps - place.step)
            orders.require(_ROUND_THE_KIT[min(int(3 * share + 1.6 * self.fills.luck), 3)], 0.4, hardest, way=None)
        has_backbeat = any(not hit.is_soft for hit in groove.get(SNARE, ()))
        if has_backbeat or (not groove and self._accents is not None and self._accents[1]):
            self._write(orders, {SNARE: groove.get(SNARE) or [Written(0.0, SOUNDS["snare"])]})
        if groove.get(KICK) and (is_light or place.step % place.meter.steps == 0):
            self._write(orders, {KICK: groove[KICK]})
        if is_light and self.has_a_written_groove:
            self._write(orders, {drum: groove.get(drum, []) for drum in TIMEKEEPERS})

    def _build(self, orders: Orders, place: Place, groove: Hits) -> None:
        """A drum machine's fill is a drop, in which the kick stops, or a build, in which the snare rolls as well."""
        self._write(orders, {drum: [] if drum == KICK else groove.get(drum, []) for drum in _ALL})
        steps_left = place.meter.bar_steps - place.step
        is_rolling = self.fills.luck >= 0.35 and (place.step % 2 == 0 or steps_left <= max(self.fills.length, 4))
        if (is_rolling or (place.step % 2 == 0 and steps_left <= 2)) and not groove.get(SNARE):
            is_soft = steps_left > max(self.fills.length, 2)
            self._write(orders, {SNARE: [Written(0.0, SOUNDS["snare"], is_soft)]})

    def _crash(self, orders: Orders, place: Place) -> None:
        if self.fills.crashes and self._vocabulary.is_drummer:
            is_light = self.style is not None and self.style.fills == "light"
            orders.forbid(TIMEKEEPERS)
            orders.require(CRASH, *((0.4, 0.6) if is_light else (0.6, 1.0)))
            if self.fills.is_landing and not self.has_a_written_groove:
                orders.require(KICK, SOFTEST[KICK])
        elif self._accents is not None:
            orders.forbid([CRASH])

    def _hold_back(self, orders: Orders, place: Place) -> None:
        """At a low energy the snare becomes a side stick, then only time is kept, and at 0 nothing is played."""
        energy = self._energy
        if energy >= RIM or self.fills.is_on:
            return
        orders.forbid((*_TOMS, CRASH))
        is_machine = self.style is not None and self.style.kit == "machine"
        if orders.bias_of(SNARE) >= CERTAIN and SNARE not in self._soft_drums and not is_machine:
            orders.require(SNARE, 0.55, way=SIDE_STICK)
        elif self.has_a_written_groove or self._accents is not None:
            orders.forbid([] if is_machine else [SNARE])
        else:
            orders.allow(SNARE, way=SIDE_STICK)
        if energy < TIME_ONLY:
            has_kick = orders.bias_of(KICK) >= CERTAIN and place.step == 0 and not self._situation.keeps_time_only
            orders.forbid((KICK, SNARE))
            if has_kick:
                orders.require(KICK, hardest=SOFTEST[KICK])
            if place.step % place.meter.steps == 0 and all(orders.bias_of(drum) < CERTAIN for drum in TIMEKEEPERS):
                orders.require(HAT, SOFTEST[HAT])
        if not energy:
            orders.forbid(_ALL)

    def _play_the_charts_groove(self, orders: Orders, place: Place) -> None:
        """Another idea sets it aside. In a section that was learnt, a low energy thins it."""
        passage = self._passage
        if not (passage and isinstance(groove := passage.section.groove, Notation)):
            return
        if self.fills.is_on or self._energy < TIME_ONLY or self._own.idea:
            return
        hits = written.charted_at(groove, passage.bar, place.step, place.meter.bar_steps, self._own.feel)
        orders.forbid(_TOMS)
        for drum, some in hits.items():
            if passage.section.sound is not None and self._energy < RIM:
                some = grooving.thinned(some, drum, self._energy, place.step, place.meter)
                some = [hit._replace(note=SOUNDS["sidestick"]) for hit in some] if drum == SNARE else some
            self._soft_drums.discard(drum)
            orders.write(drum, some, _softest_written(drum), 1.0)

    def _obey_amounts(self, orders: Orders, place: Place) -> None:
        own = self._own
        if (own.kicks, own.snares, own.hats) == (0.5, 0.5, 0.5):
            return
        if self.fills.is_on or not self.has_a_written_groove or self._in_the_groove is not _ALL:
            orders.lean(leaning(own))
        if not self._situation.passage or not isinstance(self._situation.passage.section.groove, Notation):
            orders.forbid(drum for drum, amount in enumerate(grooving.amounts_of(own)) if amount == grooving.NONE)

    def _make_room(self, orders: Orders, place: Place) -> None:
        """With `avoid`, keep off the drums that the performer strikes on this step, and answer in their gaps."""
        if not (avoid := self._own.avoid) or not self._energy:
            return
        for drum, positions in place.theirs.items():
            bias = max(orders.bias_of(drum), -CERTAIN)
            if positions:
                orders.loosen(drum, min(bias, 2.0) - 2 * CERTAIN * avoid**3 - 4 * avoid)
            elif bias < CERTAIN:
                answers = place.step % 2 == 0 and drum in (KICK, SNARE)
                orders.loosen(drum, (1 - avoid) * bias + avoid * _ANSWERING * answers)

    def _play_the_pin(self, orders: Orders, place: Place) -> None:
        pinned = written.pinned_at(self._own, self._shared.seed, place.cycle, place.step, place.meter.bar_steps)
        if pinned.get(HAT) or pinned.get(OPEN_HAT):  # A closed hi-hat would choke an open one, and there is only one.
            orders.forbid((HAT, OPEN_HAT))
        for drum, hits in pinned.items():
            self._soft_drums.discard(drum)
            orders.write(drum, hits, _softest_written(drum), 1.0, is_pinned=True)

    def as_ordered(self, strokes: list[Stroke], orders: Orders | None) -> list[Stroke]:
        """The strokes as they are written, before the energy and the choice of cymbal have acted on them."""
        if not orders:
            return strokes
        style = self.style
        for drum in {DRUMS.index(stroke.voice) for stroke in strokes}:
            self._extras[drum] += orders.bias_of(drum) < CERTAIN and not self.fills.is_on
        strokes = orders.applied(strokes, is_on_the_grid=style is not None)
        if style and style.kit == "machine":
            return [voicing.as_a_machine(stroke, self._soft_drums) for stroke in strokes]
        return strokes

    def shaped(self, strokes: list[Stroke]) -> list[Stroke]:
        if self._own.cymbal != AUTO and self._vocabulary.is_kit:
            strokes = voicing.on_cymbal(strokes, self._own.cymbal)
        gain = self.style.loudness if self.style else 1.0
        gain *= float(interpolated(self.plan.energy, _GAIN_BY_ENERGY)) if self.plan else 1.0
        if gain == 1:
            return strokes
        return [stroke._replace(velocity=min(stroke.velocity * gain, 1.0)) for stroke in strokes]


def _in_the_groove(variation: float, rng: np.random.Generator) -> Sequence[int]:
    """Above the default variation, the kick, the snare and the rest of the kit may each leave the written groove."""
    if variation <= 0.5:
        return _ALL
    groups = [KICK], [SNARE], [drum for drum in _ALL if drum not in (KICK, SNARE)]
    return [drum for group in groups if rng.random() >= (2 * variation - 1) ** 2 for drum in group]


def _softest_written(drum: int) -> float:
    """A user's pattern has no ghost notes, but leaves the network more room for accents than a style's does."""
    return 0.2 if drum in TIMEKEEPERS else SOFTEST[KICK] if drum == KICK else 0.5
