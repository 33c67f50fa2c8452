"""A model of the user's own playing, fine-tuned from a stock one.

A few minutes are soon learnt by heart, so the network is tuned only briefly, on varied examples. It is then calibrated,
so that left to itself it uses each voice as often, as hard and as early or late as the user does. A drummer then
has that touch whatever style it reads.
"""

from functools import partial
from pathlib import Path

import numpy as np

from ...errors import MetricFluxError
from ...files import models
from ...files.performance import MIDI_SUFFIXES
from ...music.styles import OWN_STYLE as STYLE
from ...music.swing import HEAVY, STRAIGHT, Swing
from ...numeric.model import Model
from ...playing.network import context as cue
from ...playing.network.sampler import reads, vocabulary_of
from ...playing.network.transcribe import Transcript, transcribe
from ...playing.network.vocabulary import STEPS, Vocabulary
from ...takes.runs import read_piece
from ..fit import fit
from ..personal import Lesson
from .calibration import calibrated
from .examples import SHORTEST, ExampleSampler
from .torch_player import PlayerNetwork, batch_loss, log_loss, traits
from .writing import habits

_RATE = 1e-3
_VARIETY = 0.3  # Examples are varied this freely.
_STEPS_A_SIXTEENTH, _FEWEST_STEPS, _MOST_STEPS = 1 / 16, 80, 1500


def tune_player(lesson: Lesson) -> Model:
    base = lesson.base
    read = partial(_read, lesson, models.load(lesson.ear, "ear"))
    takes = lesson.read_each(read, "MIDI that can be learnt from; add files of two bars or more")
    count = sum(len(take.tokens) for take in takes)
    minutes = sum((60 / STEPS / take.cues[:, cue.BPM]).sum() for take in takes) / 60
    steps = int(min(max(count * _STEPS_A_SIXTEENTH, _FEWEST_STEPS), _MOST_STEPS))
    steps, job = lesson.begin(minutes, steps, (take.tokens for take in takes))

    network = PlayerNetwork.of(base)
    examples = ExampleSampler(takes, network.vocabulary, [], np.random.default_rng(0), _VARIETY, reads(base.settings))
    fit(network, lambda: batch_loss(network, examples), steps, _RATE, decay=0.0, checkpoint=lesson.checkpoint, job=job)
    styles = base.settings["styles"] | {
        STYLE: traits(takes) | (_manner(takes, network.vocabulary) if reads(base.settings) else {})
    }
    weights = network.export()
    weights["embed"][cue.FIRST_STYLE + list(styles).index(STYLE)] = 0  # It was learnt with no style named.
    model = Model(lesson.output.stem, "player", base.settings | {"styles": styles, "style": STYLE}, weights)
    if base.settings["instrument"] == "drums" and not base.settings["makes_time"]:
        lesson.say("Matching its touch and timing to yours.")
        styles[STYLE] = calibrated(model, STYLE, takes)
    before, after = (round(log_loss(each, takes[:20]), 3) for each in (base, model))
    scores = {"nats a step on its training takes": after, f"{base.name} on the same": before}
    return lesson.finish(model, minutes, len(takes), steps, scores)


def _manner(takes: list[Transcript], vocabulary: Vocabulary) -> dict[str, float]:
    """Their habits, and the swing of the middle take when they are put in order of swing."""
    swings = sorted(take.swing for take in takes for _ in range(0, len(take.tokens), SHORTEST))
    usual: Swing = swings[len(swings) // 2]
    return habits(takes, vocabulary) | {"swing": min(usual.amount, 1.0), "swing_on": usual.on}


def _read(lesson: Lesson, ear: Model, path: Path) -> tuple[Transcript, str]:
    if path.suffix.lower() not in MIDI_SUFFIXES:
        raise MetricFluxError(f"{path}: it is not a MIDI file")
    piece, source = read_piece(path, ear, lesson.drums)
    swing = piece.swing() if reads(lesson.base.settings) else STRAIGHT
    # A light swing is part of a drummer's feel, and so is left in.
    take = transcribe(
        piece, vocabulary := vocabulary_of(lesson.base), swing=swing if swing.amount > HEAVY else STRAIGHT
    )
    if len(take.tokens) < SHORTEST or not take.tokens[:, vocabulary.firsts].any():
        raise MetricFluxError(f"{path}: it has under 8 beats that this model could play, in bars of 2 to 7")
    return take, f"{len(take.tokens) // STEPS} beats, from {source}"
