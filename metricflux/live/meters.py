"""The input level, as the terminal view and the stage page both show it."""

import math

import numpy as np

from ..music.events import Note, Sound


def input_level(item: Note | Sound) -> float:
    """From 0 to 1: a note's velocity, or the top 60 dB of sound."""
    if isinstance(item, Note):
        return item.velocity
    return min(max(1 + math.log10(float(np.abs(np.nan_to_num(item.samples)).max(initial=0)) + 1e-9) / 3, 0.0), 1.0)
