"""The director gathers a written bar from each source, and merges them. `Director.brief` has their ranks."""

from itertools import chain, cycle, islice
from typing import NamedTuple

import numpy as np

from ...arranging.planner import RIM, TIME_ONLY, Plan, Planner
from ...music.chart import Passage
from ...music.controls import AUTO
from ...music.notation import Notation
from ...music.settings import Layer, Settings
from ...music.styles import Style, StyleBook
from ...music.voices import HAT, KICK, SNARE
from ..network.reading import AHEAD, NO_FILL, FillShape, Freedom
from ..network.strokes import Place
from ..performer.accompanist import ALONE, Situation
from ..performer.trading import Turn
from ..written import notated
from ..written.bars import ALL_DRUMS, SILENCE, Bar, Entries, made_exact, merged, only_at
from . import amounts, filling
from .accents import Accents
from .fills import Fills
from .form import FormPlace, place_in_form
from .stylist import Stylist

_PLAIN = Style("", ())  # This gives the manner of a groove that the arranger wrote.
_LEAST_VARIATION_FOR_A_FORM = 0.25


class Brief(NamedTuple):
    """What the network is told for one step. `steps` are this one and those that it reads ahead."""

    steps: Bar
    freedom: Freedom = Freedom()
    fill: FillShape = NO_FILL


class Director:
    """Call `begin` at each step, and then, for a kit, `brief`. `groove` is empty while no groove is written."""

    def __init__(self, own: Settings, shared: Settings, styles: StyleBook | None, usual_style: str) -> None:
        self.plan: Plan | None = None
        self.groove: Bar = ()
        self.steady: Bar = ()  # This is the groove and the pin, without what passes over them.
        self.fills = Fills(own)
        self.stylist = Stylist(own, shared, styles, usual_style)
        self._own = own
        self._shared = shared
        self._planner = Planner(own)
        self._situation = ALONE
        self._accents = Accents(own, self._planner)
        self._freedom = Freedom()

    def begin(self, place: Place, situation: Situation, is_drummer: bool) -> None:
        """Only a drummer plans its energy, and fills without being asked."""
        own = self._own
        if is_drummer:
            self.plan = self._planner.plan(place.forecast, place.step, place.meter.bar_steps, situation.passage)
        self.stylist.choose_style(place, self.plan)
        if form := self._form(place, situation):
            situation = situation._replace(passage=form.passage)
        if own.energy == AUTO and form:
            self.plan = Plan(form.energy, form.groove_energy)
        elif own.energy == AUTO and self.plan and situation.keeps_time_only:
            self.plan = self.plan._replace(energy=min(self.plan.energy, 0.9 * TIME_ONLY))
        self._situation = situation
        self.stylist.choose_groove(place, self.plan, situation.passage, form.idea if form else None)
        may_offer = is_drummer and situation.sureness == 1 and place.turn is Turn.NONE and not self.stylist.is_restating
        self.fills.move_to(place, self.plan, situation.passage if is_drummer else None, may_offer, self.stylist.luck)

    def _form(self, place: Place, situation: Situation) -> FormPlace | None:
        own, style = self._own, self.stylist.style
        is_alone = not (situation.passage or situation.following or place.forecast or place.turn is not Turn.NONE)
        is_free = own.variation >= _LEAST_VARIATION_FOR_A_FORM and not (place.is_in_a_pattern or self.stylist.is_kept)
        has_fills = own.fills != 0 and self._energy >= RIM
        return place_in_form(style, self._shared.seed, place, has_fills) if style and is_alone and is_free else None

    def brief(self, place: Place, can_read: bool, flams: float, rng: np.random.Generator) -> Brief:
        """A network that cannot read has the whole bar forced on it. `flams` is how many it likes in a beat."""
        style = self.stylist.style or _PLAIN
        is_exact = not (can_read and self._own.variation) or style.kit == "machine" or self.stylist.is_restating
        has_new_accent = self._follow_the_band(place)
        if has_new_accent or place.step % place.meter.steps == 0 or len(self.groove) != place.meter.bar_steps:
            self._write_the_groove(place, is_exact, flams)
        groove = self.groove or [{}] * place.meter.bar_steps
        passing = filling.written_in(self.fills, place, groove, style, self._energy, bool(place.forecast), rng)
        pin = self._pin(place, 0)
        bar = merged(
            groove,
            made_exact(passing, ALL_DRUMS) if passing and is_exact else passing,
            self._silences(place, rng),
            pin,
            filling.last_stroke(place),
        )
        self.steady = merged(groove, pin)
        steps = list(islice(chain(bar[place.step :], cycle(self.steady)), 1 + AHEAD))
        if not self.fills.is_on:
            return Brief(steps, self._freedom)
        shape = filling.shape_of(self.fills, place, style, self._energy)
        return Brief(steps, Freedom(flams=self._freedom.flams), shape)

    def written(self, place: Place, bars_on: int) -> Bar:
        """The groove and the pin, as they would be so many bars after this one if nothing changed."""
        return merged([{}] * place.meter.bar_steps, self._groove(place, bars_on), self._pin(place, bars_on))

    @property
    def _passage(self) -> Passage | None:
        return self._situation.passage

    @property
    def _energy(self) -> float:
        return self.plan.energy if self.plan else 1.0

    def _write_the_groove(self, place: Place, is_exact: bool, flams: float) -> None:
        self.groove = groove = self._groove(place, 0, is_exact)
        self._freedom = Freedom(flams=0.0 if groove else flams)
        if not groove:
            return
        if self._energy >= RIM:
            wanted = amounts.amounts_of(self._own, self._situation.busy)
            style = self.stylist.style or _PLAIN
            self._freedom = amounts.freedom_of(self._own, style, groove, wanted, flams, bool(place.forecast), is_exact)
        if is_exact:
            added = {KICK: self._freedom.added_kicks, SNARE: self._freedom.ghosts, HAT: self._freedom.added_cymbals}
            self.groove = made_exact(groove, [drum for drum, amount in added.items() if amount])

    def _groove(self, place: Place, bars_on: int, has_turnarounds: bool = False) -> Bar:
        """The style's groove, the band's accents over it, as much of those as is wanted, and then the chart's."""
        own, meter = self._own, place.meter
        bar = self.stylist.bar(meter, bars_on, has_turnarounds)
        if bar is None and (own.feel != "normal" or self._energy < RIM):
            bar = notated.plain_bar(meter, own.feel)
        else:
            bar = merged(bar, self._accents.bar(meter.bar_steps, is_kick_only=bar is not None))
        if bar:
            bar = amounts.thinned(bar, amounts.amounts_of(own, self._situation.busy), meter)
            bar = self._held_back(bar, place)
        return merged(bar, self._charted(place, bars_on))

    def _held_back(self, bar: Bar, place: Place) -> Bar:
        is_machine = (self.stylist.style or _PLAIN).kit == "machine"
        return amounts.held_back(bar, self._energy, place.meter, is_machine, not self._situation.keeps_time_only)

    def _charted(self, place: Place, bars_on: int) -> Bar | None:
        """Another idea sets a chart's typed groove aside. In a section that was learnt, a low energy thins it."""
        passage = self._passage
        if not (passage and isinstance(typed := passage.section.groove, Notation)):
            return None
        if self._energy < TIME_ONLY or self._own.idea:
            return None
        bar = notated.charted_bar(typed.pattern, passage.bar + bars_on, place.meter.bar_steps, self._own.feel)
        if passage.section.sound is not None and self._energy < RIM:
            bar = made_exact(self._held_back(amounts.thinned(bar, [self._energy] * len(ALL_DRUMS), place.meter), place))
        return bar

    def _pin(self, place: Place, bars_on: int) -> Bar | None:
        """A chart's pin counts its bars from the start of the section, and any other counts the host's."""
        is_charted = Layer.CHART in (self._own.layer_of("pin"), self._own.layer_of("toward"))
        number = self._passage.bar if self._passage and is_charted else place.cycle
        return notated.pinned_bar(self._own, self._shared.seed, number + bars_on, place.meter.bar_steps)

    def _silences(self, place: Place, rng: np.random.Generator) -> Bar | None:
        """The drums that are turned right down, and with `avoid` those that the performer strikes on this step."""
        own = self._own
        silent: Entries = {}
        if (turned_off := amounts.turned_off(own)) and not self._charted(place, 0):
            silent = dict.fromkeys(turned_off, SILENCE)
        if not (self._energy or self.fills.is_on):
            silent = dict.fromkeys(ALL_DRUMS, SILENCE)
        if own.avoid:
            silent |= {drum: SILENCE for drum, theirs in place.theirs.items() if theirs and rng.random() < own.avoid}
        return only_at(place.step, silent, place.meter.bar_steps) if silent else None

    def _follow_the_band(self, place: Place) -> bool:
        """Returns whether the band's accents have changed."""
        if place.is_against_a_shuffle or not self.stylist.takes_accents:
            return self._accents.forget()
        forecast = self.plan.forecast if self.plan else None
        return self._accents.follow(place, forecast, self._passage, self.stylist.bar(place.meter))
