"""Matching what a player that was tuned on a drummer does on its own to what that drummer did.

A network is trained one step ahead of real playing. Left to itself it drifts from that, for instance to fewer kicks. So
it is run, measured and corrected a few times over: how often each voice plays, how hard, and how early or late. Its
timing and its flams are also corrected as it reads written grooves. The corrections become part of the style's traits.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...files.styles import Styles
from ...music.meter import COMMON_TIME
from ...music.settings import Settings
from ...music.voices import DRUMS
from ...numeric.kernel import Array
from ...numeric.model import Model
from ...playing.network import context as cue
from ...playing.network.sampler import reads, vocabulary_of
from ...playing.network.strokes import TOUCH_STEPS, Place
from ...playing.network.transcribe import Transcript
from ...playing.network.vocabulary import OFFSETS, STEPS, VELOCITIES
from ...playing.performer.accompanist import ALONE
from ...playing.planning.voicing import MOST_FEEL
from ...playing.pulse.player import Player

_ROUNDS, _GROOVES, _BARS = 7, 16, 8
_MOST_BIAS, _MOST_TOUCH, _MOST_LAG, _MOST_FLAMS = 2.0, 0.4, 0.3, 0.6
_WRITTEN_STYLES = ("rock", "funk", "pop", "soul")
_FEW_HITS = 6  # A place with this many real hits gets half of its correction.
_BAR = 4 * STEPS


class _Playing(NamedTuple):
    """[steps, voices] of velocity and offset, each step's role, and the flams in a beat."""

    velocity: Array
    offset: Array
    role: Array
    flams: float

    def rates(self) -> Array:
        return (self.velocity > 0).mean(0) + 0.004

    def counts(self) -> Array:
        """[voices, TOUCH_STEPS], as are `means`."""
        return (self.velocity > 0).T @ np.eye(TOUCH_STEPS)[self.role % TOUCH_STEPS]

    def means(self, values: Array) -> Array:
        return (values * (self.velocity > 0)).T @ np.eye(TOUCH_STEPS)[self.role % TOUCH_STEPS] / self.counts().clip(1)

    def trust_beside(self, played: "_Playing") -> Array:
        """The share of each place's correction that there are enough hits to justify."""
        return self.counts() / (self.counts() + _FEW_HITS) * (played.counts() > 2)


def calibrated(model: Model, style: str, takes: list[Transcript]) -> dict[str, Any]:
    """The style's traits, with corrections."""
    vocabulary = vocabulary_of(model)
    tokens, cues = np.concatenate([t.tokens for t in takes]), np.concatenate([t.cues for t in takes])
    traits = dict(model.settings["styles"][style])
    real = _Playing(
        VELOCITIES[tokens[:, vocabulary.firsts]],
        OFFSETS[tokens[:, vocabulary.firsts + 1]],
        cues[:, cue.ROLE].astype(int),
        traits.get("flams", 0.0),
    )
    tuned = replace(model, settings=model.settings | {"styles": model.settings["styles"] | {style: traits}})

    def correct(name: str, error: Array, most: float, number: int) -> None:
        gain = 1 / (1 + 0.35 * number)  # The gain falls, so that the later rounds average out chance.
        traits[name] = (np.array(traits.get(name, 0)) + gain * error).clip(-most, most).round(3).tolist()

    for number in range(_ROUNDS):
        played = _play(tuned, [style], number)
        trust = real.trust_beside(played)
        correct("voices", np.log(real.rates() / played.rates()), _MOST_BIAS, number)
        correct("touch", trust * (real.means(real.velocity) - played.means(played.velocity)), _MOST_TOUCH, number)
        correct("lag", trust * (real.means(real.offset) - played.means(played.offset)), _MOST_LAG, number)
        if reads(model.settings):
            read = _play(tuned, _WRITTEN_STYLES, number)
            wanted = real.means(real.offset.clip(-MOST_FEEL, MOST_FEEL))  # A written hit goes no further.
            error = real.trust_beside(read) * (wanted - read.means(read.offset.clip(-MOST_FEEL, MOST_FEEL)))
            correct("reading_lag", error, _MOST_LAG, number)
            traits.setdefault("reading_flams", real.flams)
            correct("reading_flams", np.array(real.flams - read.flams), _MOST_FLAMS, number)
            traits["reading_flams"] = max(traits["reading_flams"], 0.0)
    return traits


def _play(model: Model, styles: Sequence[str], seed: int) -> _Playing:
    """The grooves take the styles in turn."""
    steps = _BARS * _BAR
    velocity, offset = np.zeros((2, _GROOVES, steps, len(DRUMS)))
    flams = 0
    for groove in range(_GROOVES):
        own = Settings(own=True, style=styles[groove % len(styles)])
        player = Player(model, own, Settings(seed=groove), Styles(), np.random.default_rng([seed, groove]))
        for step in range(steps):
            place = Place(step % _BAR, COMMON_TIME, step // _BAR, player.traits["bpm"])
            strokes = player.step(place, ALONE)
            flams += sum(stroke.voice == "snare" for stroke in strokes) > 1 and not player.is_filling
            for stroke in reversed(strokes):
                velocity[groove, step, DRUMS.index(stroke.voice)] = stroke.velocity
                offset[groove, step, DRUMS.index(stroke.voice)] = stroke.offset
    roles = np.arange(_GROOVES * steps)
    return _Playing(velocity.reshape(len(roles), -1), offset.reshape(len(roles), -1), roles, STEPS * flams / len(roles))
