"""From the arranger's chances and a player's controls to a plan.

A drummer commits. So an accent that was played in the last bar is kept until it is clearly wrong, and the style, the
cymbal and the side stick change where a phrase begins, or when the band plainly has.
"""

import math
from typing import NamedTuple

import numpy as np

from ..music.controls import AUTO
from ..music.settings import Settings
from ..music.voices import HAT, OPEN_HAT, RIDE
from ..numeric.kernel import Array
from . import network as out
from .arranger import Outlook

TIME_ONLY, RIM = 0.18, 0.34  # the energies below which it plays only time, and the side stick for the snare
_ON_THE_RIDE = 0.85
_POWERS, _ENERGIES = (0.2, 0.45, 0.7, 0.9, 1.08), (0.1, 0.2, 0.42, 0.68, 1.0)
_ACCENTS = [out.KICK, out.SNARE, out.TIME]
_THRESHOLDS = np.array([-0.5, -0.6, -0.2])  # of their log odds. A missing kick is worse than a spare one.
_ON_THE_ONE = 2.0  # log odds for the kick on a downbeat
_RIFF_SHARES, _RIFF_ODDS = (0.12, 0.18), (0.0, 1.0)  # and on a note of a bass line that leaves space
_LOYALTY = 0.3  # log odds for doing as in the last bar
_WHIM = 0.5  # the spread of log odds at a variation of 1, once it has nothing surer to go by
_CRASH, _PUSHED_CRASH = 0.2, 0.45
_FILLS = (0.26, 0.36, 0.5, 0.5)  # the chance that begins one, by the quarters left in the bar
_ITCH = (3, 7, 14), (1.0, 1.8, 3.2)  # by the bars since its last fill, how much more a chance of one counts
_AGAIN = 2.2  # how much likelier a crash must be in the bar after one
_PHRASE_BARS = 4


class Plan(NamedTuple):
    """One step. `accents` says if the kick, the snare and the cymbal are struck, unless that is left to the player."""

    energy: float
    cymbal: int | None
    is_side_stick: bool
    accents: Array | None = None
    style: str = ""
    crash: bool = False
    fill: bool = False  # one should begin here


def energy_of(power: float, rest: float, may_rest: bool) -> float:
    """From the network's outputs for a bar."""
    energy = float(np.interp(power * (1 - 0.3 * rest), _POWERS, _ENERGIES))
    return 0.0 if may_rest and rest > 0.6 and energy < TIME_ONLY else energy


class Planner:
    def __init__(self, own: Settings) -> None:
        self._own = own
        self._begin()

    def _begin(self) -> None:
        self._means: Array | None = None  # the chances, over the last bar or so
        self._styles: Array = np.zeros(0)
        self._last_bar: dict[int, Array] = {}
        self._phrase_bars = _PHRASE_BARS
        self._since_fill = 0  # bars
        self._since_crash = math.inf
        self._has_filled = False
        self._energy = 0.0
        self._heard_energy = 0.0
        self._style = ""
        self._cymbal = HAT
        self._is_side_stick = False

    def plan(
        self, outlook: Outlook | None, step: int, bar_steps: int, more: Array, rng: np.random.Generator
    ) -> Plan | None:
        """None leaves it all to the player. `more` is the log odds that the controls add to each accent."""
        own = self._own
        if outlook is None or not own.listen:
            if self._means is not None:
                self._begin()
            if own.energy == AUTO:
                return None
            cymbal = HAT if own.energy < RIM else RIDE if own.energy >= _ON_THE_RIDE else None
            return Plan(own.energy, cymbal, own.energy < RIM)
        chances = outlook.chances
        is_new = self._means is None
        means = self._remember(chances)
        if step == 0:
            self._since_fill = 0 if self._has_filled else self._since_fill + 1
            self._since_crash += 1
            self._has_filled = False
        least = (_PUSHED_CRASH if step else _CRASH) * (1.5 - own.variation) * (_AGAIN if self._since_crash < 2 else 1)
        if crash := bool(chances[out.CRASH] > least):
            self._since_crash = 0
        is_turn = self._follow_energy(outlook, step, is_new)
        self._phrase_bars += step == 0
        if is_new or is_turn or (step == 0 and (crash or self._phrase_bars >= _PHRASE_BARS)):
            self._begin_phrase(chances if outlook.is_read_ahead else means, outlook.styles)
        more = more + 2 * (self._energy - self._heard_energy)
        more[0] += np.interp(outlook.riff, _RIFF_SHARES, _RIFF_ODDS) if step else _ON_THE_ONE
        accents = self._accents(chances, step, more, rng)
        if self._energy < TIME_ONLY:  # the cymbal, and a light kick on the one
            accents = accents & (step == 0, False, True)
        is_open = self._cymbal == HAT and chances[out.OPEN] > 0.5 - 0.3 * self._energy and self._energy >= RIM
        is_full = self._energy >= RIM
        cymbal = OPEN_HAT if is_open else self._cymbal
        fill = (is_full or outlook.is_read_ahead) and self._fills(chances[out.FILL], (bar_steps - step - 1) // 4)
        return Plan(self._energy, cymbal, self._is_side_stick, accents, self._style, crash and is_full, fill)

    def _fills(self, chance: float, quarters_left: int) -> bool:
        """Live, a fill is seldom likely, so the longer it has gone without one, the less it asks."""
        urge = chance * 2 * self._own.variation * np.interp(self._since_fill, *_ITCH)
        is_due = quarters_left < len(_FILLS) and urge > _FILLS[quarters_left]
        self._has_filled |= bool(is_due)
        return bool(is_due)

    def _remember(self, chances: Array) -> Array:
        if self._means is None:
            self._means = chances.copy()
            self._styles = chances[out.STYLES :].copy()
        self._means += 0.1 * (chances - self._means)
        self._styles += 0.02 * (chances[out.STYLES :] - self._styles)
        return self._means

    def _follow_energy(self, outlook: Outlook, step: int, is_new: bool) -> bool:
        """Returns whether it has moved so far that a new section must have begun."""
        chances, before = outlook.chances, self._energy
        heard = energy_of(
            chances[out.POWER], chances[out.REST], may_rest=outlook.is_read_ahead
        )  # live, people lean on it
        if is_new or step == 0 or (step % 4 == 0 and abs(heard - self._heard_energy) > 0.12):
            self._heard_energy = heard
        self._energy = self._heard_energy if self._own.energy == AUTO else self._own.energy
        return abs(self._energy - before) > 0.2 or (self._is_side_stick and before < RIM + 0.1 <= self._energy)

    def _begin_phrase(self, chances: Array, styles: list[str]) -> None:
        energy = self._energy
        self._phrase_bars = 0
        self._last_bar = {}
        loyalty = np.array([1.3 if style == self._style else 1.0 for style in styles])
        self._style = styles[int(np.argmax(self._styles * loyalty))]
        wants_ride = chances[out.RIDE] + 0.6 * max(energy - 0.75, 0) + 0.05 * (self._cymbal == RIDE) > 0.32
        self._cymbal = RIDE if wants_ride and energy >= TIME_ONLY else HAT
        self._is_side_stick = energy < RIM or (energy < 0.6 and chances[out.SIDE_STICK] > 0.45)

    def _accents(self, chances: Array, step: int, more: Array, rng: np.random.Generator) -> Array:
        likely = chances[_ACCENTS].clip(1e-4, 1 - 1e-4)
        odds = np.log(likely / (1 - likely)) + more + _WHIM * self._own.variation * rng.logistic(0, 0.55, len(likely))
        if step in self._last_bar:
            odds += _LOYALTY * (2 * self._last_bar[step] - 1) / math.sqrt(0.02 + 2 * self._own.variation)
        self._last_bar[step] = accents = odds > _THRESHOLDS
        return accents
