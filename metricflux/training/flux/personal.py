"""A flux model of the user's own takes, which may be MIDI or sound and need no beats."""

from pathlib import Path

import numpy as np

from ...numeric.model import Model
from ...playing.network.sampler import vocabulary_of
from ...takes.runs import read_rhythm
from ..personal import Lesson
from .examples import ExampleSampler, Source
from .recipes import habits_of
from .scoring import surprise
from .torch_flux import TorchFlux

_RATE, _CYCLES, _VARIETY = 8e-4, 0.08, 0.4
_FEWEST_STEPS, _MOST_STEPS = 100, 1200
_OPENING = 32  # The model keeps this many onsets of a take, to start from when it is given nothing else.


def tune_flux(lesson: Lesson) -> Model:
    base = lesson.base
    vocabulary = vocabulary_of(base)

    def read(path: Path) -> tuple[Source, str]:
        rhythm = read_rhythm(path, vocabulary, lesson.drums)
        return Source(rhythm), f"{len(rhythm.times_s)} onsets"

    sources = lesson.read_each(read, "takes that can be learnt from; add MIDI or sound with a dozen onsets or more")
    rhythms = [source.rhythm for source in sources]
    minutes = sum(np.ptp(rhythm.times_s) for rhythm in rhythms) / 60
    steps = int(min(max(60 * minutes, _FEWEST_STEPS), _MOST_STEPS))
    steps, job = lesson.begin(minutes, steps, (rhythm.times_s for rhythm in rhythms))
    network = TorchFlux.of(base)
    examples = ExampleSampler(sources, vocabulary, base.settings, np.random.default_rng(0), _CYCLES, _VARIETY)
    network.learn(examples, steps, _RATE, lesson.checkpoint, job)
    times_s = max((rhythm.times_s for rhythm in rhythms), key=len)[:_OPENING]
    own = habits_of(sources, vocabulary) | {"opening": np.diff(times_s).clip(max=2).round(3).tolist()}
    model = Model(lesson.output.stem, "player", base.settings | own, network.export())
    before, after = (round(surprise(each, rhythms[:20]), 3) for each in (base, model))
    scores = {"nats an onset on its training takes": after, f"{base.name} on the same": before}
    return lesson.finish(model, minutes, len(sources), steps, scores)
