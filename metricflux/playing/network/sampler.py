"""A player's network at work: shown a cue, it samples a step, and then hears what it played."""

import math
from typing import Any

import numpy as np

from ...numeric.kernel import Array, kernel, place_of_largest
from ...numeric.lstm import accumulate, affine, blank_state, lstm_step
from ...numeric.model import Model
from . import reading
from .context import ROLE, Context
from .vocabulary import ABSENT, ALWAYS, ON_THE_BEAT, STEPS, Vocabulary, make_vocabulary

# Left alone, one-in-fifty strays add up to several a bar, and the loop then copies them. So long odds are dropped.
_LEAST_CHANCE = 0.04
_LEAST_CHANCE_OF_A_READER = 0.015  # It goes back to what is written, and its ghost notes have long odds on any step.
# A class with less than this share of the likeliest one's chance is not drawn, except to choose between a hit and a
# rest.
_LEAST_SHARE = 0.1
_LEAST_SHARE_OF_A_FLAM = 0.02
_ACCENT_SHARPNESS = 2.0  # A network that reads has the odds of its velocities raised to this power, so accents recur.
CERTAIN = 20.0  # A logit bias this large decides the matter.


def vocabulary_of(model: Model) -> Vocabulary:
    return vocabulary_for(model.settings)


def vocabulary_for(settings: dict[str, Any]) -> Vocabulary:
    return make_vocabulary(settings["instrument"], settings["makes_time"], settings["articulations"])


def reads(settings: dict[str, Any]) -> bool:
    """Whether the network is shown a written bar."""
    return settings.get("reads") is True


def input_width(settings: dict[str, Any]) -> int:
    return Context(vocabulary_for(settings), settings["oscillators"]).width + reading.INPUTS * reads(settings)


def style_cue(model: Model, style: str) -> int:
    styles = list(model.settings["styles"])
    return styles.index(style) if style in styles else -1


def _narrowing(vocabulary: Vocabulary, is_reader: bool) -> Array:
    """For each field, the power that its odds are raised to, and the least share and chance that are ever drawn."""
    rules = {"stretch": (1.0, 0.0)}  # The long tail of beat lengths is the rubato itself, so it stays.
    if is_reader:
        rules |= {"velocity": (_ACCENT_SHARPNESS, _LEAST_SHARE), "repeat": (1.0, _LEAST_SHARE_OF_A_FLAM)}
    least_chance = _LEAST_CHANCE_OF_A_READER if is_reader else _LEAST_CHANCE
    return np.array([(*rules.get(field, (1.0, _LEAST_SHARE)), least_chance) for field in vocabulary.fields])


class Heads:
    """Turns an LSTM's hidden state into tokens, one field after another."""

    def __init__(self, model: Model) -> None:
        self._vocabulary = vocabulary = vocabulary_of(model)
        self._mix = model.weights["mix"]
        self._heads = (
            model.weights["said"],
            model.weights["head"],
            vocabulary.gates,
            vocabulary.bounds,
            vocabulary.codes,
            _narrowing(vocabulary, reads(model.settings)),
        )
        self._layer = np.zeros(self._mix.shape[1], np.float32)
        self._logits = np.zeros(vocabulary.bounds[-1], np.float32)

    def sample(
        self,
        hidden: Array,
        logit_bias: Array,
        temperature: float,
        rng: np.random.Generator,
        ranges: Array | None = None,
        on_the_beat: bool = False,
    ) -> Array:
        """`logit_bias` and `temperature` act on each voice's log odds of playing. `ranges` limits each field."""
        vocabulary = self._vocabulary
        tokens, biases = np.empty(len(vocabulary.fields), np.int64), np.zeros(len(vocabulary.fields))
        biases[vocabulary.firsts] = logit_bias
        draws = temperature, rng.random((len(tokens), 2)), vocabulary.ranges if ranges is None else ranges
        affine(self._mix, hidden, self._layer)
        _choose(*self._heads, on_the_beat, self._layer, self._logits, biases, *draws, tokens)
        return tokens

    def log_loss(self, hidden: Array, tokens: Array, on_the_beat: bool) -> float:
        affine(self._mix, hidden, self._layer)
        draws = 1.0, np.empty((0, 2)), self._vocabulary.ranges
        return _choose(*self._heads, on_the_beat, self._layer, self._logits, np.zeros(0), *draws, tokens)


class Sampler:
    """The AFNN, the LSTM and the heads of one player, with their state."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.vocabulary = vocabulary_of(model)
        self.context = Context(self.vocabulary, model.settings["oscillators"])
        self._weights = model.weights["embed"], model.weights["recur"]
        self._heads = Heads(model)
        self._inputs = np.zeros(input_width(model.settings), np.float32)
        self._memory = blank_state(*self._weights)

    def copy(self) -> "Sampler":
        twin = Sampler(self._model)
        twin._memory[:] = self._memory
        twin.context.take_state_of(self.context)
        return twin

    def read(self, symbols: Array, numbers: tuple[float, ...]) -> None:
        """Show it what is written from the coming step on, as `reading.show` takes it. Older networks see nothing."""
        if reads(self._model.settings):
            reading.show(symbols, np.array(numbers), self._inputs[self.context.width :])

    def sample(
        self, cue: Array, logit_bias: Array, temperature: float, rng: np.random.Generator, ranges: Array | None = None
    ) -> Array:
        """A step's tokens."""
        tokens = self._heads.sample(self._think(cue), logit_bias, temperature, rng, ranges, cue[ROLE] % STEPS == 0)
        self.context.remember(cue, tokens)
        return tokens

    def repeat(self, cue: Array, tokens: Array) -> float:
        """Play these tokens. Returns how unlikely they were, in nats."""
        log_loss = self._heads.log_loss(self._think(cue), tokens, cue[ROLE] % STEPS == 0)
        self.context.remember(cue, tokens)
        return log_loss

    def _think(self, cue: Array) -> Array:
        self.context.show(cue, self._inputs[: self.context.width])
        lstm_step(*self._weights, self._inputs, self._memory)
        return self._memory[0]


@kernel
def _choose(
    feedback: Array,
    head: Array,
    gates: Array,
    bounds: Array,
    codes: Array,
    narrowing: Array,
    on_the_beat: bool,
    layer: Array,
    logits: Array,
    biases: Array,
    temperature: float,
    uniforms: Array,
    ranges: Array,
    tokens: Array,
) -> float:
    """Go through the fields in turn, sampling each if there are `uniforms`. `head` is [classes, layer + 1]."""
    log_loss = 0.0
    for f in range(len(gates)):
        if not (gates[f] == ALWAYS or (on_the_beat if gates[f] == ON_THE_BEAT else tokens[gates[f]] > 0)):
            tokens[f] = ABSENT
            continue
        odds = logits[bounds[f] : bounds[f + 1]]
        for c in range(len(odds)):
            row = head[bounds[f] + c]
            total = row[-1]
            for i in range(len(layer)):
                total += row[i] * max(layer[i], np.float32(0))
            odds[c] = total
        top = odds[place_of_largest(odds)]
        for c in range(len(odds)):
            odds[c] = math.exp(max(odds[c] - top, -60))
        low, high = ranges[f, 0], ranges[f, 1]
        if len(uniforms) and gates[f] == ALWAYS:
            chance = 1 / (1 + math.exp((min(math.log(odds[0] / odds[1:].sum()), 16.0) - biases[f]) / temperature))
            least_chance = narrowing[f, 2]
            plays = least_chance + uniforms[f, 0] * (1 - 2 * least_chance) < chance
            tokens[f] = low + _draw(odds[low:high], narrowing[f], uniforms[f, 1]) if plays else 0
        elif len(uniforms):
            tokens[f] = low + _draw(odds[low:high], narrowing[f], uniforms[f, 1])
        log_loss -= math.log(odds[tokens[f]] / odds.sum())
        accumulate(feedback, codes[bounds[f] + tokens[f]], layer)
    return log_loss


@kernel
def _draw(odds: Array, narrowing: Array, uniform: float) -> int:
    power, least_share = narrowing[0], narrowing[1]
    likeliest = place_of_largest(odds)
    total = 0.0
    for value in odds:
        share = value / odds[likeliest]
        total += share**power if share >= least_share else 0.0
    left = uniform * total
    for c in range(len(odds)):
        share = odds[c] / odds[likeliest]
        left -= share**power if share >= least_share else 0.0
        if left < 0:
            return c
    return likeliest
