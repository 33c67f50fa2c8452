"""How much flux plays and how loudly, from its controls, its own arc and its company; and when it keeps quiet."""

import math

import numpy as np

from ...music.controls import AUTO
from ...music.settings import Settings
from ..expectancy import Expectancy
from ..network.vocabulary import DEGREES
from .arc import Arc
from .company import Company
from .rhythm import degree_tokens

_AS_WRITTEN = 0.08  # Energy this near to 0.5 neither thins a figure nor fills it.
# Over each control's whole range, the log of the number of notes changes by this much.
_NOTES_BY_ENERGY, _NOTES_BY_DENSITY = 2.2, 1.8
_AS_A_PEER = 0.5  # It goes this far with a performer whom it is not following.
_FEEL_SHIFTS = np.linspace(-0.5, 0.5, 31)  # These are in steps.
_FEEL = 0.75  # It moves an onset this share of the way toward where the performer is expected.
_EXPECTED = 0.35  # Above this chance it counts on the performer to play an onset.
_MIDDLE_DEGREE, _DEGREES_BY_ENERGY = 4, 6


class Conversation:
    """Set `now_s` before asking it anything. `expected` foresees the performer's onsets."""

    def __init__(self, own: Settings, shared: Settings, expected: Expectancy) -> None:
        self.company = Company()
        self.arc = Arc()
        self.expected = expected
        self.now_s = 0.0
        self._own = own
        self._shared = shared

    @property
    def is_trading(self) -> bool:
        return bool(self._shared.trade) and self.company.performer.is_there(self.now_s)

    @property
    def is_cut(self) -> bool:
        """Whether the performer whom it follows has stopped."""
        return self._shared.sync == "follow" and not self.company.performer.is_playing(self.now_s)

    @property
    def _sway(self) -> float:
        """How far the performer decides its loudness and its density, from 0 to 1."""
        performer = self.company.performer
        if self._shared.sync == "follow":
            return min(2 * self._own.listen, 1.0)
        is_heard = performer.is_playing(self.now_s) or self.is_trading
        return min(2 * _AS_A_PEER * self._own.listen, 0.8) * is_heard

    @property
    def _own_energy(self) -> float:
        """The arc flattens as `variation` falls below its default."""
        if self._own.energy != AUTO:
            return self._own.energy
        return 0.5 + (self.arc.energy - 0.5) * min(2 * self._own.variation, 1.0) ** 2

    @property
    def energy(self) -> float:
        """The control's present value."""
        sway = self._sway if self._own.energy == AUTO else 0.0
        return self._own_energy + sway * (self.company.performer.loudness - self._own_energy)

    def fullness(self, written: float, step_s: float) -> float:
        """The notes a step to play, of a figure that has so many as it is written."""
        away = self._own_energy - 0.5
        fullness = written * math.exp(_NOTES_BY_ENERGY * math.copysign(max(abs(away) - _AS_WRITTEN, 0), away))
        if self.is_trading:
            fullness = written
        elif sway := self._sway * (1.0 if self._own.energy == AUTO else 0.5):
            fullness = fullness ** (1 - sway) * (self.company.performer.rate_hz() * step_s) ** sway
        return fullness * math.exp(_NOTES_BY_DENSITY * (self._own.density - 0.5)) * self.company.room(self.now_s)

    def degree(self) -> float:
        """The middle of a tune's register: the performer's, or else one that rises with the energy."""
        performer = self.company.performer
        if self._own.listen and performer.is_there(self.now_s) and (pitch := performer.register()) is not None:
            return float(DEGREES[degree_tokens(np.array([pitch]), self._shared.key, self._shared.scale)[0]])
        return _MIDDLE_DEGREE + _DEGREES_BY_ENERGY * (self.energy - 0.5)

    def feel_s(self, time_s: float, step_s: float) -> float:
        """How far to move this step toward a note that the performer is expected to play off it, as in swing."""
        if not (self._own.listen and self.company.performer.is_playing(self.now_s)):
            return 0.0
        shifts_s = step_s * _FEEL_SHIFTS
        chances = self.expected.over(time_s + shifts_s)
        best = chances.argmax()
        return _FEEL * float(shifts_s[best]) if chances[best] > _EXPECTED and 0 < best < len(shifts_s) - 1 else 0.0

    def plays_between_steps(self, step_s: float) -> bool:
        """With `avoid`, beside a performer who leaves no step free, it plays halfway between their notes."""
        performer = self.company.performer
        return self._own.avoid > 0.5 and performer.is_playing(self.now_s) and performer.rate_hz() * step_s > 0.9

    def gives_way(self, time_s: float, step_s: float, rng: np.random.Generator) -> bool:
        """Whether `avoid` keeps it from playing at this time, where the performer is expected."""
        if not self._own.avoid or self.plays_between_steps(step_s):
            return False
        return rng.random() < self._own.avoid and self.expected.at(time_s) > _EXPECTED
