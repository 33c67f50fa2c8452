"""From the arranger's chances and a player's controls to a plan: how big the part is, and where its accents fall.

A drummer commits. So an accent that was played in the last bar is kept until it is clearly wrong, and a new groove is
chosen only where a phrase begins, or when the band has plainly moved on.
"""

import math
from typing import NamedTuple

import numpy as np

from ..music.chart import Passage
from ..music.controls import AUTO
from ..music.settings import Settings
from ..numeric.kernel import Array
from . import network as out
from .arranger import Forecast

TIME_ONLY = 0.18  # Below this energy the drummer only keeps time.
RIM = 0.34  # Below this energy the side stick takes the snare's place.
PHRASE_BARS = 4
_LEAST_ENERGY = 0.1  # The drummer rests only where a chart or the user says so.
_ENERGY_BY_POWER = {0.2: _LEAST_ENERGY, 0.45: 0.2, 0.7: 0.42, 0.9: 0.68, 1.08: 1.0}
_ENERGY_JUMP = 0.2  # A change this large means that a new section has begun.
_ENERGY_WOBBLE = 0.12  # Within a bar, a smaller change is ignored.
ACCENTS = [out.KICK, out.SNARE, out.TIME]

# These are log odds.
_THRESHOLDS = np.array([-0.5, -0.6, -0.2])  # An accent is played above these. A missing kick is worse than a spare one.
_KICK_BY_SHARE_OF_BASS = {0.12: 0.0, 0.18: 1.0}  # A bass line that leaves space draws the kick to its notes.
_AS_IN_THE_LAST_BAR = 0.3  # This grows as `variation` falls, so that at 0 the bar repeats.


class Plan(NamedTuple):
    """One step. `energy` is this bar's, and `phrase_energy` is what the groove should be chosen for.

    `expected` has the chance of a kick, a snare and a cymbal on each step of a usual bar. It and `forecast` are None
    if there is no band to go by.
    """

    energy: float
    phrase_energy: float
    forecast: Forecast | None = None
    expected: Array | None = None
    begins_phrase: bool = False
    phrase_bar: int = 0


def energy_of(power: Array, rest: Array) -> Array:
    """From the network's outputs for a bar."""
    return interpolated(power * (1 - 0.3 * rest), _ENERGY_BY_POWER)


def interpolated(value: Array | float, table: dict[float, float]) -> Array:
    return np.asarray(np.interp(value, list(table), list(table.values())))


def log_odds(chances: Array, least: float = 1e-4) -> Array:
    likely = chances.clip(least, 1 - least)
    return np.log(likely / (1 - likely))


class Planner:
    def __init__(self, own: Settings) -> None:
        self._own = own
        self._forget()

    def _forget(self) -> None:
        self._expected: Array | None = None
        self._last_bar: dict[int, Array] = {}  # The accents that were played, by step.
        self._phrase_bar = 0
        self._energy = 0.0
        self._phrase_energy = 0.0
        self._heard_energy = 0.0
        self._section_energy: float | None = None  # The mean of what is heard in this section, when reading ahead.

    def plan(self, forecast: Forecast | None, step: int, bar_steps: int, passage: Passage | None) -> Plan | None:
        """None leaves everything to the player."""
        own = self._own
        if forecast is None or not own.listen:
            if self._expected is not None:
                self._forget()
            return None if own.energy == AUTO else Plan(own.energy, own.energy)
        is_new = self._expected is None or len(self._expected) != bar_steps
        if is_new and forecast.coming is not None and passage and passage.section.sound is not None:
            section = forecast.coming[: passage.steps_left]
            self._section_energy = float(energy_of(section[:, out.POWER], section[:, out.REST]).mean())
        expected = self._expect(forecast.chances, step, bar_steps, is_new)
        before = self._energy
        self._follow_energy(forecast.chances, step, is_new)
        has_turned = abs(self._energy - before) > _ENERGY_JUMP or (passage is not None and passage.begins)
        self._phrase_bar = 0 if is_new or has_turned else self._phrase_bar + (step == 0)
        begins_phrase = is_new or has_turned or (step == 0 and self._phrase_bar % PHRASE_BARS == 0)
        if begins_phrase:
            self._last_bar = {}
            self._phrase_energy = self._energy
        phrase_energy = self._phrase_energy if own.energy == AUTO else own.energy
        return Plan(self._energy, phrase_energy, forecast, expected, begins_phrase, self._phrase_bar)

    def _expect(self, chances: Array, step: int, bar_steps: int, is_new: bool) -> Array:
        if is_new or self._expected is None:
            self._expected = np.full((bar_steps, len(ACCENTS)), 0.5)
        self._expected[step] += 0.6 * (chances[ACCENTS] - self._expected[step])
        return self._expected

    def _follow_energy(self, chances: Array, step: int, is_new: bool) -> None:
        """In a learnt section that has been read ahead, the part swells and falls with the band about its energy."""
        if is_new or step % 4 == 0:
            heard = float(energy_of(chances[out.POWER], chances[out.REST]))
            if is_new or step == 0 or abs(heard - self._heard_energy) > _ENERGY_WOBBLE:
                self._heard_energy = heard
        energy = self._own.energy
        if energy == AUTO:
            energy = self._heard_energy
        elif energy and self._section_energy:
            energy = min(max(energy * self._heard_energy / self._section_energy, min(energy, _LEAST_ENERGY)), 1.0)
        self._energy = energy

    def accents(self, forecast: Forecast, step: int, more: Array) -> Array:
        """Whether the kick, the snare and the cymbal are struck. `more` is added to their log odds."""
        variation = self._own.variation
        odds = log_odds(forecast.chances[ACCENTS]) + more + 2 * (self._energy - self._heard_energy)
        odds[0] += interpolated(forecast.riff, _KICK_BY_SHARE_OF_BASS)
        if step in self._last_bar:
            odds += _AS_IN_THE_LAST_BAR * (2 * self._last_bar[step] - 1) / math.sqrt(0.02 + 2 * variation)
        accents = self._last_bar[step] = odds > _THRESHOLDS
        return accents
