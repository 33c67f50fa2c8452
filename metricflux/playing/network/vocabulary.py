"""What a player can say in one step, which is a sixteenth note of the pulse.

A step is a row of tokens, one for each field. Every voice has a velocity (0 is a rest) and, when it sounds, an offset
from the grid in 96ths of a beat; triplets and swing are offsets too. Fields are sampled in turn, each knowing those
before it, so the hi-hat can land with the kick. A field that does not apply holds ABSENT.

Thinking in beats rather than seconds is what lets a groove survive any bend of the tempo.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ...music.voices import DRUMS, MELODY
from ...numeric.kernel import Array

STEPS = 4  # A quarter note has this many steps.
ABSENT = -1
# These gates say when a field applies. Any other gate is the velocity field of the field's voice.
ALWAYS, ON_THE_BEAT = -1, -2

VELOCITIES = np.arange(25) / 24
OFFSETS = np.linspace(-0.5, 0.5, 25)  # These are in steps.
REPEATS = np.arange(6) / 6  # A second stroke, as in a flam or a roll, comes this many steps later. 0 means none.
DEGREES = np.arange(26) - 9  # These are scale degrees from the tonic.
LENGTHS = np.array([0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16])  # These are in steps.
STRETCHES = np.linspace(-0.6, 0.6, 41)  # These are logs of a beat's length against the tempo around it.

_TRIPLET = np.exp(-0.5 * ((np.abs(OFFSETS) - 1 / 3) / 0.1) ** 2)
# How a token is shown to the network: a few smooth features, so that near values look alike.
_CODES = {
    "velocity": np.column_stack((VELOCITIES > 0, 1.5 * VELOCITIES, 1.5 * VELOCITIES**3)),
    "offset": np.column_stack((4 * OFFSETS, _TRIPLET)),
    "repeat": (REPEATS > 0)[:, None],
    "articulation": np.eye(3)[:, 1:],
    "degree": np.column_stack((np.eye(len(DEGREES)), np.eye(7)[DEGREES % 7], (DEGREES - 3) / 5)),
    "length": np.column_stack((np.eye(len(LENGTHS)), np.log2(LENGTHS) / 2)),
    "stretch": np.column_stack((6 * STRETCHES, 4 * np.abs(STRETCHES))),
}


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """The fields of one instrument, laid out for the kernels.

    Field f's classes are `bounds[f]:bounds[f + 1]` of all classes, and `codes` has a row for each class.
    """

    voices: tuple[str, ...]
    fields: tuple[str, ...]
    gates: Array
    bounds: Array
    codes: Array
    firsts: Array  # These are the voices' velocity fields. Each voice's other fields follow that one.

    @cached_property
    def is_kit(self) -> bool:
        return self.voices == DRUMS

    @cached_property
    def is_drummer(self) -> bool:
        """A kit that is played to a pulse, and not by a model that makes its own time."""
        return self.is_kit and self.fields[0] != "stretch"

    @cached_property
    def articulations(self) -> bool:
        return "articulation" in self.fields

    @cached_property
    def ranges(self) -> Array:
        """For each field, its first token that is not a rest, and one more than its last."""
        return np.column_stack((self.gates == ALWAYS, np.diff(self.bounds))).astype(np.int64)

    def rest(self, tokens: Array, steps: Array | slice, voice: int) -> None:
        """Silence one voice at these steps."""
        first = self.firsts[voice]
        tokens[np.ix_(np.arange(len(tokens))[steps], self.gates == first)] = ABSENT
        tokens[steps, first] = 0

    def silence(self, steps: int) -> Array:
        tokens = np.full((steps, len(self.fields)), ABSENT)
        tokens[:, self.firsts] = 0
        return tokens


@cache
def make_vocabulary(instrument: str, makes_time: bool = False, articulations: bool = False) -> Vocabulary:
    """For "drums" or "melody".

    A player that `makes_time` also says how long each beat is, and one with `articulations` how a drum is struck.
    """
    voices: tuple[str, ...] = (MELODY,)
    details: tuple[str, ...] = ("degree", "length")
    if instrument == "drums":
        voices = DRUMS
        details = ("repeat", "articulation") if articulations else ("repeat",)
    fields = ["stretch"] * makes_time
    gates = [ON_THE_BEAT] * makes_time
    firsts = []
    for _ in voices:
        firsts.append(len(fields))
        fields += ["velocity", "offset", *details]
        gates += [ALWAYS] + [firsts[-1]] * (1 + len(details))
    bounds, columns = (np.cumsum([0] + [_CODES[name].shape[axis] for name in fields]) for axis in (0, 1))
    codes = np.zeros((bounds[-1], columns[-1]), np.float32)
    for f, name in enumerate(fields):
        codes[bounds[f] : bounds[f + 1], columns[f] : columns[f + 1]] = _CODES[name]
    return Vocabulary(voices, tuple(fields), np.array(gates), bounds, codes, np.array(firsts))
