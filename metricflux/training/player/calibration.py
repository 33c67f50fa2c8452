"""Matching what a player that was tuned on a drummer does on its own to what that drummer did.

A network is trained one step ahead of real playing. Left to itself it drifts from that, for instance to fewer kicks. So
it is run, measured and corrected a few times over: how often each voice plays, how hard, and how early or late. The
corrections become part of the style's traits.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...music.meter import COMMON_TIME
from ...music.settings import Settings
from ...music.voices import DRUMS
from ...numeric.kernel import Array
from ...numeric.model import Model
from ...playing.network import context as cue
from ...playing.network.sampler import vocabulary_of
from ...playing.network.strokes import TOUCH_STEPS, Place
from ...playing.network.transcribe import Transcript
from ...playing.network.vocabulary import OFFSETS, STEPS, VELOCITIES
from ...playing.performer.accompanist import ALONE
from ...playing.pulse.player import Player

_ROUNDS, _GROOVES, _BARS = 7, 16, 8
_MOST_BIAS = 2.0
_FEW_HITS = 6  # A place with this many real hits gets half of its correction.
_BAR = 4 * STEPS


class _Playing(NamedTuple):
    """[steps, voices] of velocity and offset, and each step's role."""

    velocity: Array
    offset: Array
    role: Array

    def rates(self) -> Array:
        return (self.velocity > 0).mean(0) + 0.004

    def counts(self) -> Array:
        """[voices, TOUCH_STEPS], as are `means`."""
        return (self.velocity > 0).T @ np.eye(TOUCH_STEPS)[self.role % TOUCH_STEPS]

    def means(self, values: Array) -> Array:
        return (values * (self.velocity > 0)).T @ np.eye(TOUCH_STEPS)[self.role % TOUCH_STEPS] / self.counts().clip(1)


def calibrated(model: Model, style: str, takes: list[Transcript]) -> dict[str, Any]:
    """The style's traits, with corrections."""
    vocabulary = vocabulary_of(model)
    tokens, cues = np.concatenate([t.tokens for t in takes]), np.concatenate([t.cues for t in takes])
    real = _Playing(
        VELOCITIES[tokens[:, vocabulary.firsts]],
        OFFSETS[tokens[:, vocabulary.firsts + 1]],
        cues[:, cue.ROLE].astype(int),
    )
    traits = dict(model.settings["styles"][style])
    bias, touch, lag = np.zeros(len(DRUMS)), np.zeros((len(DRUMS), TOUCH_STEPS)), np.zeros((len(DRUMS), TOUCH_STEPS))
    for number in range(_ROUNDS):
        played = _play(
            replace(model, settings=model.settings | {"styles": model.settings["styles"] | {style: traits}}),
            style,
            number,
        )
        gain = 1 / (1 + 0.35 * number)  # The gain falls, so that the later rounds average out chance.
        bias = (bias + gain * np.log(real.rates() / played.rates())).clip(-_MOST_BIAS, _MOST_BIAS)
        traits["voices"] = bias.round(3).tolist()
        trust = gain * real.counts() / (real.counts() + _FEW_HITS) * (played.counts() > 2)
        touch = (touch + trust * (real.means(real.velocity) - played.means(played.velocity))).clip(-0.4, 0.4)
        lag = (lag + trust * (real.means(real.offset) - played.means(played.offset))).clip(-0.3, 0.3)
        traits |= {"touch": touch.round(3).tolist(), "lag": lag.round(3).tolist()}
    return traits


def _play(model: Model, style: str, seed: int) -> _Playing:
    own = Settings(own=True, style=style)
    steps = _BARS * _BAR
    velocity, offset = np.zeros((2, _GROOVES, steps, len(DRUMS)))
    for groove in range(_GROOVES):
        player = Player(model, own, Settings(), None, np.random.default_rng([seed, groove]))
        for step in range(steps):
            place = Place(step % _BAR, COMMON_TIME, step // _BAR, player.traits["bpm"])
            for stroke in reversed(player.step(place, ALONE)):
                velocity[groove, step, DRUMS.index(stroke.voice)] = stroke.velocity
                offset[groove, step, DRUMS.index(stroke.voice)] = stroke.offset
    return _Playing(velocity.reshape(-1, len(DRUMS)), offset.reshape(-1, len(DRUMS)), np.arange(_GROOVES * steps))
