"""Which style a drummer plays in, and which of that style's grooves."""

import math

import numpy as np

from ...arranging.planner import RIM, Plan
from ...music.chart import Passage
from ...music.controls import AUTO
from ...music.meter import Meter
from ...music.settings import Settings
from ...music.styles import Style, StyleBook, WrittenGroove
from ...music.voices import SNARE
from ...numeric.kernel import Array
from ..network.strokes import Place
from . import choosing, written

_NEW_TEMPO = 0.15  # A tempo that has moved this far, as a log, may call for another style.
_LOYALTY = 4.0  # To replace a groove that it has been playing, another must fit this much better, in log likelihood.
_TURNAROUNDS_BY_BAR = (0.2, 0.9, 0.2, 1.6)  # The chance that a bar ends differently, at a variation of 1.
_CHORUSES = ("chorus", "refrain", "hook", "drop")
_CONTRASTS = ("bridge", "pre", "middle", "solo", "part", "break", "interlude")
_CHORUS_LIFT, _VERSE_DROP = 0.25, 0.15  # These are added to and taken from the energy that chooses the groove.


class Stylist:
    """`style` is None where the drummer has no written style. `bar` is None where it has no groove for the metre."""

    def __init__(self, own: Settings, shared: Settings, styles: StyleBook | None, usual: str) -> None:
        self.style: Style | None = None
        self.bar: written.Bar | None = None
        self.idea = 0  # Which of this style's ideas is being played.
        self._own = own
        self._shared = shared
        self._styles = styles
        self._usual = usual
        self._chosen_for: tuple[object, ...] = ()
        self._chosen_bpm = 1.0
        self._chosen = usual
        self._level = 1
        self._luck = 1.0  # A random number that lasts for one bar.
        self._rankings: dict[tuple[object, ...], list[WrittenGroove]] = {}  # So that a section gets its groove back.
        self._asked: tuple[object, ...] = ()

    def begin(self, place: Place, plan: Plan | None, passage: Passage | None, rng: np.random.Generator) -> None:
        """Call at each step. A new style waits for the downbeat, and a new groove for the next beat."""
        own = self._own
        energy = plan.phrase_energy if plan else None
        asked = own.idea, own.feel, energy, place.meter
        is_stale = asked != self._asked and place.step % place.meter.steps == 0
        if place.step == 0 or not self._asked:
            self._choose_style(place, plan)
            self._luck = rng.random()
        elif not (is_stale or place.meter is not self._asked[-1]):
            return
        self._asked = asked
        steps = self._choose_bar(self.style, place, plan, passage) if self.style else None
        self.bar = written.as_a_bar(steps) if steps else None

    def _choose_style(self, place: Place, plan: Plan | None) -> None:
        own = self._own
        self.idea = own.idea
        if not self._styles:
            return
        name = self._usual if own.style == AUTO else own.style
        if own.style == AUTO and plan and plan.forecast and self._styles.get(self._usual):
            name = self._style_for(self._styles, plan.forecast.kinds, place)
            self.idea = choosing.idea_within_style(own.idea)
        self.style = self._styles.get(name)

    def _style_for(self, styles: StyleBook, kinds: tuple[str, ...], place: Place) -> str:
        """It keeps to its choice until the kind, the metre, the tempo or the idea has changed."""
        reasons = kinds[:1], place.meter.name, self._own.idea
        if reasons != self._chosen_for or abs(math.log(place.bpm / self._chosen_bpm)) > _NEW_TEMPO:
            self._chosen_for = reasons
            self._chosen_bpm = place.bpm
            style = choosing.style_for(styles.offered(), kinds, place.meter, place.bpm, self._own.idea)
            self._chosen = style.name if style else self._usual
        return self._chosen

    def _choose_bar(
        self, style: Style, place: Place, plan: Plan | None, passage: Passage | None
    ) -> list[written.Hits] | None:
        name = passage.section.name if passage else ""
        self._level = choosing.level_of(_energy_for_a_groove(plan, name), self._level)
        if not (grooves := style.grooves_for(place.meter, self._level)):
            return None
        if passage and (heard := passage.section.heard):
            ranking = choosing.by_fit(grooves, written.chances_of(heard, place.meter))
        elif plan and plan.expected is not None:
            ranking = self._ranking(grooves, place.meter, plan.expected, plan.begins_phrase or plan.phrase_bar == 1)
        else:
            first = self._shared.seed % len(grooves)
            ranking = grooves[first:] + grooves[:first]
        idea = self.idea + name.startswith(_CONTRASTS)
        number = passage.bar if passage else place.bar
        bar = written.styled_bar(*choosing.choice_of(tuple(ranking), idea), number, self._own.feel)
        chance = self._own.variation * _TURNAROUNDS_BY_BAR[number % len(_TURNAROUNDS_BY_BAR)]
        if self._luck >= chance:
            return bar
        other = choosing.choice_of(tuple(ranking), idea + 1 + int(3 * self._luck / chance))
        return _with_turnaround(bar, written.styled_bar(*other, number, self._own.feel), place.meter)

    def _ranking(
        self, grooves: list[WrittenGroove], meter: Meter, expected: Array, may_change: bool
    ) -> list[WrittenGroove]:
        key = self.style, meter.name, self._level
        known = self._rankings.get(key)
        if not known or may_change:
            ranking = choosing.by_fit(grooves, expected)
            if not known or choosing.fit(ranking[0], expected) > choosing.fit(known[0], expected) + _LOYALTY:
                self._rankings[key] = ranking
        return self._rankings[key]


def _with_turnaround(bar: list[written.Hits], other: list[written.Hits], meter: Meter) -> list[written.Hits]:
    """End the bar as another groove does. The snare stays, since it carries the backbeat or the clave."""
    first = meter.bar_steps - meter.small_fill_steps + 1
    ending = [
        {drum: hits for drum, hits in theirs.items() if drum != SNARE} | {SNARE: ours.get(SNARE, [])}
        for ours, theirs in zip(bar[first:], other[first:], strict=True)
    ]
    return bar[:first] + ending


def _energy_for_a_groove(plan: Plan | None, section: str) -> float:
    """A chorus changes the cymbal or the groove, even if it is hardly louder than the verse."""
    energy = plan.phrase_energy if plan else 0.55
    if energy >= RIM and section.startswith(_CHORUSES):
        return energy + _CHORUS_LIFT
    if energy >= RIM and section.startswith("verse"):
        return max(energy - _VERSE_DROP, RIM)
    return energy
