"""What is struck at an onset. The network chooses, within what the figure and the controls allow."""

import math
from collections.abc import Callable

import numpy as np

from ...music.settings import Settings
from ...music.voices import CRASH, DRUMS, HIGH_TOM, KICK, LOW_TOM
from ...numeric.kernel import Array
from ...numeric.model import Model
from ..network.forcing import leaning
from ..network.sampler import CERTAIN, vocabulary_of
from ..network.vocabulary import DEGREES, LENGTHS, VELOCITIES
from .closed_loop import ClosedLoop
from .rhythm import DEGREE, LENGTH, UNIT_S, Rhythm
from .statement import Statement

_NEVER = 10.0  # These are the log odds against a voice that its takes did not have.
_TO_THE_TOMS, _TIRED = 3.5, 1.2  # These are log odds.
_WIDEST_LEAP, _WIDEST_REGISTER = 4, 4  # These are in scale degrees.
_SOFTEST, _LOUDEST = 0.15, 0.9  # These are the mean velocities at an energy of 0 and of 1.
_NOMINAL_STEP_S, _FULLEST_INVENTION = 0.1, 0.6
_LEVEL_RATE = 0.08  # Each onset moves its running mean of velocity this share of the way.
_ADDED_VELOCITIES = 7, 18  # A note that only fills a figure in has a velocity token in this range.
_ACCENTED_VELOCITIES = 16, len(VELOCITIES)
# The log odds for a note's own drums and against the others, at these values of `variation`:
_VARIATIONS = (0, 0.2, 0.5, 1)
_FOR_ITS_OWN, _AGAINST_OTHERS = (30, 20, 12, 4), (30, 10, 4, 1)


class Touch:
    """`loudness` is its usual mean velocity: that of its model's takes, or of one that primed it."""

    def __init__(self, model: Model, own: Settings) -> None:
        self._vocabulary = vocabulary_of(model)
        self._own = own
        self._shares = np.array(model.settings["shares"])
        self._taste = -_NEVER * (self._shares == 0)
        self._density: float = model.settings["traits"]["density"]
        self.loudness: float = model.settings["traits"]["loudness"]
        self._lately = np.zeros(len(self._shares))  # This is how much each voice has sounded in the last few onsets.
        self._level = self.loudness  # This is the mean velocity that the network has lately chosen.
        self._degrees = 0, 1  # These are a tune's last two degrees.

    def take_up(self, rhythm: Rhythm) -> None:
        """From now on it prefers this take's voices."""
        traits, shares = rhythm.traits(self._vocabulary), rhythm.shares(self._vocabulary)
        self._density = traits["density"]
        self.loudness = self._level = traits["loudness"]
        self._taste = np.log((shares + 0.05) / (self._shares + 0.05)) - _NEVER * (shares + self._shares == 0)

    @property
    def usual_fullness(self) -> float:
        """The notes a step in a figure that it invents."""
        return min(math.exp(self._density) * _NOMINAL_STEP_S, _FULLEST_INVENTION)

    @property
    def fill_palette(self) -> Array | float:
        toms = np.arange(len(DRUMS))[LOW_TOM : HIGH_TOM + 1]
        return _TO_THE_TOMS * np.isin(np.arange(len(DRUMS)), toms) if self._vocabulary.is_kit else 0.0

    def choose(self, loop: ClosedLoop, statement: Statement, middle: Callable[[], float], lands: bool) -> Array:
        """`middle` gives the centre of a tune's register. An onset that `lands` a fill has a crash and a kick."""
        vocabulary, note = self._vocabulary, statement.slot.note
        lean = leaning(self._own) if vocabulary.is_kit else np.zeros(1)
        ranges = vocabulary.ranges.copy()
        if note and note.tokens is not None:
            voices = self._hold_to(note.tokens, lean, ranges)
        else:
            voices = statement.figure.palette + self._taste + lean - _TIRED * self._lately
            if statement.is_accented:
                ranges[vocabulary.firsts] = _ACCENTED_VELOCITIES
            elif not (note or statement.is_open):
                ranges[vocabulary.firsts] = _ADDED_VELOCITIES
            if not vocabulary.is_kit:
                ranges[DEGREE] = self._reach(round(middle()))
        if lands and vocabulary.is_kit:
            voices[[CRASH, KICK]] = CERTAIN + lean[[CRASH, KICK]]
            ranges[vocabulary.firsts[[CRASH, KICK]]] = _ACCENTED_VELOCITIES
        tokens = loop.choose(voices, ranges)
        velocities = VELOCITIES[tokens[vocabulary.firsts]]
        self._lately = 0.6 * self._lately + (velocities > 0)
        self._level += _LEVEL_RATE * (velocities[velocities > 0].mean() - self._level)
        if not vocabulary.is_kit:
            self._degrees = self._degrees[1], int(DEGREES[tokens[DEGREE]])
        return tokens

    def _hold_to(self, tokens: Array, lean: Array, ranges: Array) -> Array:
        """Narrow `ranges` to a note's sounds, and return each voice's log odds. Its touch and timing may differ."""
        variation = self._own.variation
        leeway = math.ceil(4 * variation)
        for field, (name, token) in enumerate(zip(self._vocabulary.fields, tokens.tolist(), strict=True)):
            if name == "velocity" and token:
                ranges[field] = max(token - leeway, 1), min(token + leeway + 1, len(VELOCITIES))
            elif name not in ("velocity", "offset") and token >= 0:
                ranges[field] = token, token + 1
        for_its_own = np.interp(variation, _VARIATIONS, _FOR_ITS_OWN) * (1 + lean / 2.5).clip(-1, 1)
        against = np.interp(variation, _VARIATIONS, _AGAINST_OTHERS) * (1 - lean / 2.5).clip(-1, 1)
        return lean + np.where(tokens[self._vocabulary.firsts] > 0, for_its_own, self._taste - against)

    def _reach(self, middle: int) -> tuple[int, int]:
        """The range of tokens for a tune's next pitch. After a repeated note, it must move toward the middle."""
        before, last = self._degrees
        start = min(max(last, middle - _WIDEST_REGISTER), middle + _WIDEST_REGISTER)
        low, high = start - _WIDEST_LEAP, start + _WIDEST_LEAP
        if before == last == start:
            low, high = (last + 1, high) if last < middle else (low, last - 1)
        low, high = np.clip(np.array((low, high)) - DEGREES[0], 0, len(DEGREES) - 1)
        return low, high + 1

    def at_energy(self, velocity: float, energy: float) -> float:
        """Whatever the figure, the mean velocity is set by the energy. Its accents keep their order."""
        wanted = np.interp(energy, (0, 0.5, 1), (_SOFTEST, self.loudness, max(_LOUDEST, self.loudness)))
        if wanted <= self._level:
            return float(velocity * wanted / self._level)
        return float(velocity ** (math.log(wanted) / math.log(self._level)))

    def fitted(self, tokens: Array, seconds: float) -> Array:
        """A tune's note is cut short, so that it ends within this time. Drums are left as they are."""
        if self._vocabulary.is_kit:
            return tokens
        tokens = tokens.copy()
        tokens[LENGTH] = min(tokens[LENGTH], max(np.searchsorted(LENGTHS, seconds / UNIT_S, "right") - 1, 0))
        return tokens
