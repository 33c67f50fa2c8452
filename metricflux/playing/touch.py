"""A drummer's touch for a part that is written out in full: how hard, and how early or late, each hit is played."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..music.meter import Meter
from ..music.settings import Settings
from ..music.swing import Swing
from ..music.voices import DRUMS
from ..numeric.kernel import Array
from ..numeric.model import Model
from .network.cues import Wishes, cues_for, manner_for
from .network.forcing import Constraints
from .network.reading import AHEAD, NO_FILL, Freedom
from .network.sampler import Sampler, reads, style_cue, vocabulary_of
from .network.strokes import Place, drum_strokes
from .performer.accompanist import ALONE
from .written.bars import Entries, as_symbols

# One performance's accents are partly chance. The mean of several keeps what the network is sure of.
_PERFORMANCES = 8
_WARM_UP_BARS = 4  # A network takes some bars to settle on its levels, so it first plays these unheard.


class WrittenStep(NamedTuple):
    entries: Entries
    step: int
    bar: int
    meter: Meter
    bpm: float


def touch_for(
    steps: Sequence[WrittenStep], swing: Swing, model: Model, style: str | None, rng: np.random.Generator
) -> tuple[Array, Array]:
    """[steps, drums] of velocities, and of offsets in steps.

    `style` is one of the network's own. With None, the network judges from the part how hard its hands should play.
    """
    vocabulary = vocabulary_of(model)
    traits = model.settings["styles"][style or model.settings["style"]]
    wishes = Wishes(Settings(own=True), traits, style_cue(model, style or ""), True, False, True, None)
    can_read = reads(model.settings)
    symbols = as_symbols([*(written.entries for written in steps), *[steps[-1].entries] * AHEAD])
    manner = manner_for(traits, swing) if can_read else None
    if manner and not style:
        manner = manner._replace(snare=math.nan, cymbal=math.nan)
    samplers = [Sampler(model) for _ in range(_PERFORMANCES)]
    velocities, offsets = np.zeros((2, len(steps), len(DRUMS)))
    bar_lines = [at for at, written in enumerate(steps) if written.step == 0] + [len(steps)]
    for at in (*range(bar_lines[: _WARM_UP_BARS + 1][-1]), *range(len(steps))):
        written = steps[at]
        velocities[at] = 0
        place = Place(written.step, written.meter, written.bar, written.bpm, swing=swing)
        cue = cues_for(place, ALONE, wishes, can_read)
        role = written.meter.roles[written.step]
        constraints = Constraints(vocabulary)
        for drum, entry in written.entries.items():
            constraints.force(drum, entry.mark, entry.articulation)
        for sampler in samplers:
            if manner:
                sampler.read(symbols[at : at + 1 + AHEAD], (*Freedom(), *manner, *NO_FILL))
            tokens = sampler.sample(cue, constraints.bias, 1.0, rng, constraints.ranges)
            for stroke in drum_strokes(vocabulary, tokens.tolist(), traits, role, can_read):
                drum = DRUMS.index(stroke.voice)
                velocities[at, drum] += stroke.velocity / _PERFORMANCES
                offsets[at, drum] = stroke.offset  # A mean of the timings would be nearly on the grid.
    return velocities, offsets
