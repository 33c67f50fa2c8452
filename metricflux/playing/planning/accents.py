"""The band's accents as a written bar: where the arranger, or a section that was learnt, asks for each drum."""

import numpy as np

from ...arranging.arranger import Forecast
from ...arranging.planner import Planner
from ...music.chart import Passage
from ...music.settings import Settings
from ...music.voices import KICK, SOUNDS
from ..network.strokes import Place
from ..written import notated
from ..written.bars import ALL_DRUMS, Bar, laid_out, written_hit

# These are log odds.
_BY_DENSITY = np.array([4.0, 1.0, 5.0])  # For the kick, the snare and the cymbal, from density 0 to 1.
_BY_AMOUNT = 5.0  # The same, from 0 to 1 of `kicks`, `snares` or `hats`.
_HEARD_ACCENT = 1.0  # For an accent that a learnt section has, and against one that it lacks.
_WRITTEN_KICK = 6.0  # The same for the style's kick, as `listen` falls from 0.5 to 0.


class Accents:
    """Live, a step's accents are known only when it is due. Until then it is expected to be as in the last bar."""

    def __init__(self, own: Settings, planner: Planner) -> None:
        self._own = own
        self._planner = planner
        self._by_step: dict[int, list[bool]] = {}  # Whether the step has a kick, a snare and a cymbal.

    def forget(self) -> bool:
        """Returns whether the bar has changed, as `follow` does."""
        had_accents = bool(self._by_step)
        self._by_step = {}
        return had_accents

    def follow(self, place: Place, forecast: Forecast | None, passage: Passage | None, styled: Bar | None) -> bool:
        own = self._own
        accents = None
        if passage and passage.section.heard:
            accents = notated.accents_at(passage.section.heard, passage.bar, place.meter.bar_steps)[place.step]
        if forecast:
            more = _BY_DENSITY * (own.density - 0.5) + _BY_AMOUNT * (np.array([own.kicks, own.snares, own.hats]) - 0.5)
            if accents is not None and forecast.coming is None:
                more += _HEARD_ACCENT * (2 * accents - 1)
            if styled and own.listen < 0.5:
                more[0] += _WRITTEN_KICK * (1 - 2 * own.listen) * (1 if styled[place.step][KICK].is_firm else -1)
            accents = self._planner.accents(forecast, place.step, more)
        if accents is None:
            return self.forget()
        before = self._by_step.get(place.step)
        self._by_step[place.step] = accents.tolist()
        return self._by_step[place.step] != before

    def bar(self, bar_steps: int, is_kick_only: bool) -> Bar | None:
        sounds = ("kick",) if is_kick_only else ("kick", "snare", "hat")
        hits = (
            (step, written_hit(SOUNDS[sound]))
            for step in range(bar_steps)
            for sound, is_struck in zip(sounds, self._by_step.get(step, ()), strict=False)
            if is_struck
        )
        return laid_out(hits, bar_steps, [KICK] if is_kick_only else ALL_DRUMS) if self._by_step else None
