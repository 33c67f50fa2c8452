"""Which style a drummer plays in, and which of that style's grooves."""

import math
import random

from ...arranging.planner import RIM, Plan
from ...music.chart import Passage
from ...music.controls import AUTO
from ...music.meter import Meter
from ...music.settings import Settings
from ...music.styles import Style, StyleBook, WrittenGroove
from ...music.voices import SNARE
from ...numeric.kernel import Array
from ..network.strokes import Place
from ..written import notated
from ..written.bars import Bar, fitted, merged
from . import choosing

_NEW_TEMPO = 0.15  # A tempo that has moved this far, as a log, may call for another style.
_LOYALTY = 4.0  # To replace a groove that it has been playing, another must fit this much better, in log likelihood.
_TURNAROUNDS_BY_BAR = (0.2, 0.9, 0.2, 1.6)  # The chance that a bar ends differently, at a variation of 1.
_KINDS_WITH_A_CLAVE = ("bossa", "latin")
_CHORUSES = ("chorus", "refrain", "hook", "drop")
_CONTRASTS = ("bridge", "pre", "middle", "solo", "part", "break", "interlude")
_CHORUS_LIFT, _VERSE_DROP = 0.25, 0.15  # These are added to and taken from the energy that chooses the groove.


class Stylist:
    """Call `choose_style` and then `choose_groove` at each step. `style` is None where no style is written.

    `kept` is a kept groove, which takes the style's place from the next downbeat. `luck` is the same whenever this bar
    is played with this seed, style and idea.
    """

    def __init__(self, own: Settings, shared: Settings, styles: StyleBook | None, usual: str) -> None:
        self.style: Style | None = None
        self.kept: Style | None = None
        self.luck = random.Random(0)
        self._own = own
        self._shared = shared
        self._styles = styles
        self._usual = usual
        self._chosen_for: tuple[object, ...] = ()
        self._chosen_bpm = 1.0
        self._chosen = usual
        self._idea = 0  # This is the user's idea, among those of this style.
        self._sections_idea = 0  # This is the same, after the section has moved it on.
        self._level = 1
        self._ranking: tuple[WrittenGroove, ...] = ()
        self._opening: tuple[WrittenGroove, ...] = ()  # These give the clave, where it must not turn round.
        self._rankings: dict[tuple[object, ...], list[WrittenGroove]] = {}  # So that a section gets its groove back.
        self._asked: tuple[object, ...] = ()
        self._turn_luck = 1.0
        self.number = 0  # This is the bar of the groove that is being played, from 0.
        self._first_number = 0

    @property
    def is_kept(self) -> bool:
        return self.style is not None and self.style.is_kept

    @property
    def is_restating(self) -> bool:
        """A kept groove is played once as it is, before it is varied."""
        return self.is_kept and self.number < self._first_number + self.length

    @property
    def length(self) -> int:
        """The groove repeats after this many bars, if not sooner."""
        return self._ranking[0].bars if self._ranking else 1

    @property
    def takes_accents(self) -> bool:
        """Another idea or feel has the kick as it is written, so that it is plainly different."""
        if not self.style:
            return self._styles is not None
        return self.style.follows_bass and not self._idea and self._own.feel == "normal"

    def choose_style(self, place: Place, plan: Plan | None) -> None:
        """A new style waits for the downbeat."""
        if place.step and self._asked:
            return
        own, before = self._own, self.style
        name = self._usual if own.style == AUTO else own.style
        self._idea = own.idea
        if self._styles and own.style == AUTO and plan and plan.forecast and self._styles.get(self._usual):
            name = self._style_for(self._styles, plan.forecast.kinds, place)
            self._idea = choosing.idea_within_style(own.idea)
        self.style = self.kept or (self._styles.get(name) if self._styles else None)
        self.number += 1
        if self.style is not before:
            self.number = self._first_number = self.number % 2 if _has_the_clave_of(self.style, before) else 0
        self.luck = random.Random(f"{self._shared.seed} {name} {own.idea} {place.bar}")
        self._turn_luck = self.luck.random()

    def choose_groove(self, place: Place, plan: Plan | None, passage: Passage | None, ideas_on: int | None) -> None:
        """A new groove waits for the next beat. In the drummer's own form, a section is `ideas_on` from the first."""
        asked = plan.phrase_energy if plan else None, place.meter.name
        if place.step and asked[1:] == self._asked[1:] and (asked == self._asked or place.step % place.meter.steps):
            return
        self._asked = asked
        if not (style := self.style):
            self._ranking = ()
            return
        name = passage.section.name if passage else ""
        if not self.is_kept:
            self.number = passage.bar if passage else place.bar
        self._sections_idea = self._idea + (ideas_on or 0) + name.startswith(_CONTRASTS)
        self._level = choosing.level_of(_energy_for_a_groove(plan, name), self._level)
        grooves = style.grooves_for(place.meter, self._level)
        if grooves and passage and (heard := passage.section.heard):
            grooves = choosing.by_fit(grooves, notated.chances_of(heard, place.meter))
        elif grooves and plan and plan.expected is not None:
            grooves = self._ranked(grooves, place.meter, plan.expected, plan.begins_phrase or plan.phrase_bar == 1)
        else:
            grooves = self._by_seed(style, place.meter, self._level)
        self._ranking = tuple(grooves)
        keeps_its_clave = ideas_on is not None and style.kind in _KINDS_WITH_A_CLAVE and self._own.energy == AUTO
        self._opening = tuple(self._by_seed(style, place.meter, 1)) if keeps_its_clave else ()

    def _by_seed(self, style: Style, meter: Meter, level: int) -> list[WrittenGroove]:
        """If the style has no groove in this metre, its others will be fitted to it."""
        grooves = style.grooves_for(meter, level) or style.grooves_for(style.meter, level) or [style.grooves[0]]
        first = self._shared.seed % len(grooves)
        return grooves[first:] + grooves[:first]

    def bar(self, meter: Meter, bars_on: int = 0, has_turnarounds: bool = False) -> Bar | None:
        """The bar so many after this one. A groove that is forced varies only by its turnarounds."""
        if not self._ranking:
            return None
        number = self.number + bars_on
        bar = self._bar_of(self._ranking, self._sections_idea, number, meter)
        if self._opening:
            bar = merged(bar, [{SNARE: step[SNARE]} for step in self._bar_of(self._opening, self._idea, number, meter)])
        chance = has_turnarounds * self._own.variation * _TURNAROUNDS_BY_BAR[number % len(_TURNAROUNDS_BY_BAR)]
        if self._turn_luck >= chance:
            return bar
        other = self._bar_of(self._ranking, self._sections_idea + 1 + int(3 * self._turn_luck / chance), number, meter)
        return _with_turnaround(bar, other, meter)

    def _bar_of(self, ranking: tuple[WrittenGroove, ...], idea: int, number: int, meter: Meter) -> Bar:
        feel = self._own.feel
        choice = choosing.choice_of(ranking, idea)
        bar = fitted(notated.styled_bar(*choice, number, feel), choice.drums.meter, meter)
        return bar if choice.drums.meter is meter or feel == "normal" else merged(bar, notated.plain_bar(meter, feel))

    def _style_for(self, styles: StyleBook, kinds: tuple[str, ...], place: Place) -> str:
        """It keeps to its choice until the kind, the metre, the tempo or the idea has changed."""
        reasons = kinds[:1], place.meter.name, self._own.idea
        if reasons != self._chosen_for or abs(math.log(place.bpm / self._chosen_bpm)) > _NEW_TEMPO:
            self._chosen_for = reasons
            self._chosen_bpm = place.bpm
            style = choosing.style_for(styles.offered(), kinds, place.meter, place.bpm, self._own.idea)
            self._chosen = style.name if style else self._usual
        return self._chosen

    def _ranked(
        self, grooves: list[WrittenGroove], meter: Meter, expected: Array, may_change: bool
    ) -> list[WrittenGroove]:
        key = self.style, meter.name, self._level
        known = self._rankings.get(key)
        if not known or may_change:
            ranking = choosing.by_fit(grooves, expected)
            if not known or choosing.fit(ranking[0], expected) > choosing.fit(known[0], expected) + _LOYALTY:
                self._rankings[key] = ranking
        return self._rankings[key]


def _has_the_clave_of(style: Style | None, before: Style | None) -> bool:
    """A groove that is recalled over the style that it was kept from must not turn the clave round."""
    return bool(style and before and style.kept_from == before.name and before.kind in _KINDS_WITH_A_CLAVE)


def _with_turnaround(bar: Bar, other: Bar, meter: Meter) -> Bar:
    """End the bar as another groove does. The snare stays, since it carries the backbeat or the clave."""
    first = meter.bar_steps - meter.small_fill_steps + 1
    ending = [theirs | {SNARE: ours[SNARE]} for ours, theirs in zip(bar[first:], other[first:], strict=True)]
    return [*bar[:first], *ending]


def _energy_for_a_groove(plan: Plan | None, section: str) -> float:
    """A chorus changes the cymbal or the groove, even if it is hardly louder than the verse."""
    energy = plan.phrase_energy if plan else 0.55
    if energy >= RIM and section.startswith(_CHORUSES):
        return energy + _CHORUS_LIFT
    if energy >= RIM and section.startswith("verse"):
        return max(energy - _VERSE_DROP, RIM)
    return energy
