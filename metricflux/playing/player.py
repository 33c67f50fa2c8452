"""The player: turns controls and situation into cues for the network, and its tokens into strokes."""

import math
from typing import NamedTuple

import numpy as np

from ..music.controls import Controls
from ..music.voices import CRASH, DRUMS, HAT, HIGH_TOM, LOW_TOM, MELODY, NOTES, OPEN_HAT, RIDE, SNARE
from ..numeric.kernel import Array
from ..numeric.model import Model
from . import context as cue
from .accompanist import Situation
from .network import Network, style_cue
from .scales import mode_of, pitch_of
from .transcribe import Transcript
from .vocabulary import DEGREES, LENGTHS, OFFSETS, REPEATS, STEPS, STRETCHES, VELOCITIES

_DENSITY_RANGE = 1.5  # log of hits a beat, from density 0 to 1
_MODES = ("major", "minor")  # the stock melody's styles, which the scale chooses between
_NEW_GROOVE = 0.17  # a move in density this large calls for another groove, not a thinner or thicker one
_FILL_BIAS = np.zeros(len(DRUMS))
_FILL_BIAS[[SNARE, HAT, OPEN_HAT, RIDE]], _FILL_BIAS[LOW_TOM : HIGH_TOM + 1] = (0.5, -1, -1, -1), 1.0


class Place(NamedTuple):
    """The step about to be played. `accent` is the performer's, one bar ago."""

    step: int
    meter: int
    bar: int
    bpm: float
    time_s: float
    accent: float = 0.0


class Stroke(NamedTuple):
    """A hit before it has a time. `offset` and `length` are in steps; a drum has no length."""

    offset: float
    voice: str
    velocity: float
    note: int
    length: float = 0.0


class Player:
    """One model, improvising. `stretch` is the length that it wants for the coming beat, if it makes time."""

    def __init__(self, model: Model, own: Controls, shared: Controls, rng: np.random.Generator) -> None:
        self.model, self._own, self._shared, self.rng = model, own, shared, rng
        self.stretch: float | None = None
        self._network = Network(model)
        self._vocabulary = self._network.vocabulary
        self._is_drummer = model.settings["instrument"] == "drums" and not model.settings["makes_time"]
        self._cue = np.zeros(cue.CUE)
        self._loop: dict[int, Array] = {}  # the last groove, by step, without its fills
        self._groove: tuple[str, int, float] | None = None  # the style, metre and density that it was made for
        self._primed: dict[str, float] = {}
        self._surplus = self._held = 0.0  # `_held` is the steps that a melody's note has left to sound
        self._fill_from, self._fill_wanted, self._looping, self._landing = math.inf, False, False, False

    @property
    def style(self) -> str:
        styles, usual, mode = self.model.settings["styles"], self.model.settings["style"], mode_of(self._shared.scale)
        return next(name for name in (self._own.style, mode if usual in _MODES else usual, usual) if name in styles)

    @property
    def traits(self) -> dict[str, float]:
        return self._primed or self.model.settings["styles"][self.style]

    @property
    def resonance(self) -> Array:
        return abs(self._network.context.bank.z)

    def fill(self) -> None:
        self._fill_wanted = True

    def prime(self, take: Transcript) -> int:
        """Carry on from the end of a take, as if it had just played it. Returns its metre."""
        bar = STEPS * int(take.cues[-1, cue.METER])
        steps = np.resize(np.arange(len(take.cues))[::-1], 8 * bar)[::-1]  # eight bars, going round a short one
        for row, tokens in zip(take.cues[steps], take.tokens[steps], strict=True):
            row[[cue.STYLE, cue.FILL, cue.NOVELTY]] = -1, 0, min(row[cue.NOVELTY], 0.3)
            self._network.repeat(row, tokens)
            self._loop[int(row[cue.STEP])] = tokens
        self._primed = self.traits | {name: row[column] for name, column in cue.TRAITS.items()}
        self._groove = self.style, bar // STEPS, self._own.density
        return bar // STEPS

    def step(self, place: Place, situation: Situation) -> list[Stroke]:
        if place.step % STEPS == 0 or self._groove is None:
            self._plan_beat(place, situation)
        own, traits, filling = self._own, self.traits, place.step >= self._fill_from
        density = own.density + 0.3 * own.listen * situation.busy - 0.25 * (2 - situation.sureness - situation.presence)
        wanted = traits["density"] + _DENSITY_RANGE * (density - 0.5)
        self._cue[:] = (
            *(place.step, place.meter, place.bar, min(max(place.bpm, 50), 240)),
            style_cue(self.model, "" if self._primed and own.style == "auto" else self.style),
            *(wanted, traits["loudness"], traits["shuffle"], self._backbeat(place, situation)),
            min(traits["novelty"] * (0.3 + 1.4 * own.variation), 0.85),
            filling and self._is_drummer,
            min(2 * own.listen * place.accent, 1.0) * self._is_drummer,
        )
        if self._looping and not filling and not self._landing and place.step in self._loop:
            self._network.repeat(self._cue, tokens := self._loop[place.step])
        else:
            temperature = 0.6 + 0.6 * own.variation
            tokens = self._network.sample(self._cue, self._logit_bias(filling), temperature, self.rng)
            if not filling and not self._landing:
                self._loop[place.step] = tokens
        self._landing, strokes = filling, self._strokes(tokens.tolist())
        self._held = max([self._held, *(stroke.length for stroke in strokes)]) - 1
        # Playing more than was asked for makes the next hits less likely, so the loop can neither die nor run away.
        surplus = (np.count_nonzero(tokens[self._vocabulary.firsts]) * STEPS / math.exp(wanted) - 1) / 24
        self._surplus = min(max(0.985 * self._surplus + surplus * (not filling), -1.5), 1.5)
        return strokes

    def _plan_beat(self, place: Place, situation: Situation) -> None:
        own, rng = self._own, self.rng
        style, meter, density = self._groove or ("", 0, 0.0)
        changed = (style, meter) != (self.style, place.meter) or abs(density - own.density) > _NEW_GROOVE
        if changed and (place.step == 0 or self._groove is None):
            self._primed = self._primed if style == self.style else {}
            self._network, self._loop, self._surplus = Network(self.model), {}, 0.0
            self._groove = self.style, place.meter, own.density
        if place.step == 0:
            self._fill_from = math.inf
            chance = (own.variation - 0.15) * (0, 0, 0, 0.6, 0, 0, 0, 2)[place.bar % 8] * (situation.sureness == 1)
            if self._is_drummer and rng.random() < chance:
                self._fill_from = STEPS * max(place.meter - (1, 1, 2, 2, 2, 4)[rng.integers(6)], 0)
        if self._fill_wanted:
            self._fill_from, self._fill_wanted = place.step, False
        self._looping = rng.random() < 1 - 2 * own.variation

    def _backbeat(self, place: Place, situation: Situation) -> float:
        """Plainer than the style's median, and plainer still where the bar needs spelling out."""
        usual = self.traits["backbeat"]
        if not self._is_drummer or self._primed:
            return usual
        plainer = 0.9 if place.meter == 3 else 0.6 if place.meter != 4 or situation.following else usual * 0.7
        return usual + (1 - usual) * plainer * min(2 - 2 * self._own.variation, 1)

    def _logit_bias(self, filling: bool) -> Array:
        logit_bias = np.full(len(self._vocabulary.voices), -1.5 * self._surplus)
        if not self._is_drummer:
            return logit_bias + 2 * filling - 20 * (self._held > 0.5)
        if self._landing and not filling:
            logit_bias[CRASH] += 1
        return logit_bias + filling * _FILL_BIAS

    def _strokes(self, tokens: list[int]) -> list[Stroke]:
        if self.model.settings["makes_time"] and tokens[0] >= 0:
            self.stretch = float(STRETCHES[tokens[0]])
        strokes = []
        for voice, f in zip(self._vocabulary.voices, self._vocabulary.firsts.tolist(), strict=True):
            if tokens[f]:
                velocity, offset = float(VELOCITIES[tokens[f]]), float(OFFSETS[tokens[f + 1]])
                if voice == MELODY:
                    pitch = pitch_of(int(DEGREES[tokens[f + 2]]), self._shared.key, self._shared.scale)
                    strokes.append(Stroke(offset, voice, velocity, pitch, float(LENGTHS[tokens[f + 3]])))
                    continue
                strokes.append(Stroke(offset, voice, velocity, NOTES[voice][0]))
                if again := float(REPEATS[tokens[f + 2]]):
                    strokes.append(Stroke(offset + again, voice, 0.8 * velocity, NOTES[voice][0]))
        return strokes
