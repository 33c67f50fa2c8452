"""Readings that the terminal view and the stage page both show."""

import math

import numpy as np

from ..loop import Loop
from ..music.events import Note, Sound
from ..numeric.kernel import Array
from ..timing.transport import Stage


def input_level(item: Note | Sound) -> float:
    """From 0 to 1: a note's velocity, or the top 60 dB of sound."""
    if isinstance(item, Note):
        return item.velocity
    return min(max(1 + math.log10(float(np.abs(np.nan_to_num(item.samples)).max(initial=0)) + 1e-9) / 3, 0.0), 1.0)


def pending(loop: Loop) -> str:
    """What is about to happen, or whose turn it is; if anything."""
    stage, span = loop.transport.stage, loop.pulse.span
    if stage is Stage.STOPPED:
        return "" if loop.state == "stopped" else "counting in"
    if span and stage in (Stage.STARTING, Stage.STOPPING, Stage.ENDING):
        return stage.name.lower()
    if span and loop.controls.trade and loop.part().sounding:
        return "my turn" if loop.accompanist.is_our_turn(span) else "your turn"
    return "fill" if loop.part().has_a_fill else ""


def resonance(loop: Loop) -> Array:
    """The ear's oscillators, or else the first player's, from slow to fast, scaled so that the strongest is about 1."""
    ear = loop.performer.ear
    z = ear.features.onsets.z if ear else loop.part().resonance
    return z / (abs(z).max() + 0.02)
