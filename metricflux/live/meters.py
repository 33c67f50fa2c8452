"""Readings that the terminal view and the stage page both show."""

import math

import numpy as np

from ..loop import Loop
from ..music.events import Note, Sound
from ..numeric.kernel import Array


def input_level(item: Note | Sound) -> float:
    """From 0 to 1: a note's velocity, or the top 60 dB of sound."""
    if isinstance(item, Note):
        return item.velocity
    return min(max(1 + math.log10(float(np.abs(np.nan_to_num(item.samples)).max(initial=0)) + 1e-9) / 3, 0.0), 1.0)


def resonance(loop: Loop) -> Array:
    """The ear's oscillators, or else the first player's, from slow to fast, scaled so that the strongest is about 1."""
    ear = loop.performer.ear
    z = ear.features.onsets.z if ear else loop.part().resonance
    return z / (abs(z).max() + 0.02)
