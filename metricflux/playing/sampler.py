"""A player's network at work: shown a cue, it samples a step, and then hears what it played."""

import math
from typing import Any

import numpy as np

from ..numeric.kernel import Array, kernel, place_of_largest
from ..numeric.lstm import accumulate, affine, blank_state, lstm_step
from ..numeric.model import Model
from .context import ROLE, Context
from .vocabulary import ABSENT, ALWAYS, ON_THE_BEAT, STEPS, Vocabulary, make_vocabulary

# Left alone, one-in-fifty strays add up to several a bar, and the loop then copies them. So long odds are dropped.
_LEAST_CHANCE = 0.04
_LEAST_SHARE = 0.1  # of the likeliest class, for all that is not a choice between playing and resting
CERTAIN = 20.0  # a logit bias that decides the matter


def vocabulary_of(model: Model) -> Vocabulary:
    return vocabulary_for(model.settings)


def vocabulary_for(settings: dict[str, Any]) -> Vocabulary:
    return make_vocabulary(settings["instrument"], settings["makes_time"], settings["articulations"])


def style_cue(model: Model, style: str) -> int:
    styles = list(model.settings["styles"])
    return styles.index(style) if style in styles else -1


class Sampler:
    """The AFNN, the LSTM and the sampler of one player, with their state."""

    def __init__(self, model: Model) -> None:
        self.vocabulary = vocabulary_of(model)
        self._weights = model.weights
        self.context = Context(self.vocabulary, model.settings["oscillators"])
        self._inputs = np.zeros(self.context.width, np.float32)
        self._memory = blank_state(model.weights["embed"], model.weights["recur"])
        self._layer = np.zeros(model.weights["mix"].shape[1], np.float32)
        self._logits = np.zeros(self.vocabulary.bounds[-1], np.float32)
        self._no_bias = np.zeros(len(self.vocabulary.fields))

    def sample(self, cue: Array, logit_bias: Array, temperature: float, rng: np.random.Generator) -> Array:
        """A step's tokens. `logit_bias` and `temperature` act on each voice's log odds of playing."""
        tokens = np.empty(len(self._no_bias), np.int64)
        biases = self._no_bias.copy()
        biases[self.vocabulary.firsts] = logit_bias
        self._step(cue, biases, temperature, rng.random((len(tokens), 2)), tokens)
        return tokens

    def repeat(self, cue: Array, tokens: Array) -> float:
        """Play these tokens. Returns how unlikely they were, in nats."""
        return self._step(cue, self._no_bias, 1.0, np.empty((0, 2)), tokens)

    def _step(self, cue: Array, biases: Array, temperature: float, uniforms: Array, tokens: Array) -> float:
        weights, vocabulary = self._weights, self.vocabulary
        self.context.show(cue, self._inputs)
        lstm_step(weights["embed"], weights["recur"], self._inputs, self._memory)
        affine(weights["mix"], self._memory[0], self._layer)
        heads = weights["said"], weights["head"], vocabulary.gates, vocabulary.bounds, vocabulary.codes
        log_loss = _choose(
            *heads, cue[ROLE] % STEPS == 0, self._layer, self._logits, biases, temperature, uniforms, tokens
        )
        self.context.remember(cue, tokens)
        return log_loss


@kernel
def _choose(
    feedback: Array,
    head: Array,
    gates: Array,
    bounds: Array,
    codes: Array,
    on_the_beat: bool,
    layer: Array,
    logits: Array,
    biases: Array,
    temperature: float,
    uniforms: Array,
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
        if len(uniforms) and gates[f] == ALWAYS:
            chance = 1 / (1 + math.exp((min(math.log(odds[0] / odds[1:].sum()), 16.0) - biases[f]) / temperature))
            plays = _LEAST_CHANCE + uniforms[f, 0] * (1 - 2 * _LEAST_CHANCE) < chance
            tokens[f] = 1 + _draw(odds[1:], _LEAST_SHARE, uniforms[f, 1]) if plays else 0
        elif len(uniforms):  # the long tail of beat lengths is the rubato itself, so it stays
            tokens[f] = _draw(odds, 0.0 if gates[f] == ON_THE_BEAT else _LEAST_SHARE, uniforms[f, 1])
        log_loss -= math.log(odds[tokens[f]] / odds.sum())
        accumulate(feedback, codes[bounds[f] + tokens[f]], layer)
    return log_loss


@kernel
def _draw(odds: Array, least_share: float, uniform: float) -> int:
    likeliest = place_of_largest(odds)
    floor, total = least_share * odds[likeliest], 0.0
    for value in odds:
        total += value if value >= floor else 0.0
    left = uniform * total
    for c in range(len(odds)):
        left -= odds[c] if odds[c] >= floor else 0.0
        if left < 0:
            return c
    return likeliest
