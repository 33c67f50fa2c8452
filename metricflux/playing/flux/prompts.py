"""How hard a figure leans on the network. As `variation` rises, the network leaves out and adds more notes."""

import math

import numpy as np

from .closed_loop import Manner, Prompt

SILENCE = Prompt(0.0, -100.0)
_INVENTING_URGENCY = 1.0
_ENTRANCE_ODDS, _ENTRANCE_URGENCY = 4.0, 3.0
_VARIATIONS = (0, 0.2, 0.5, 1)  # Each row below has a value for each of these.
_FREEDOM = (0, 0.3, 0.73, 1.05)
_NOTE_ODDS = (1.0, 0.5, -0.4, -0.6)
_NOTE_URGENCY = (3.0, 2.0, 0.8, 0.4)
_EMPTY_STEP_ODDS = (-30, -4, 1.0, 2.0)


def _at(variation: float, row: tuple[float, ...]) -> float:
    return float(np.interp(variation, _VARIATIONS, row))


def manner(variation: float, rate_hz: float, loudness: float) -> Manner:
    """The network's cues, for so many onsets a second. They stay within what it was trained on."""
    freedom = _at(variation, _FREEDOM)
    return Manner(math.log(min(max(rate_hz, 1.5), 10)), loudness, 1.02 - 0.55 * freedom, freedom)


def for_a_note(frame: float, variation: float) -> Prompt:
    """The note is also shown in the combs, so the network needs little urging."""
    return Prompt(frame, _at(variation, _NOTE_ODDS), _at(variation, _NOTE_URGENCY))


def for_an_entrance(frame: float) -> Prompt:
    """The network learnt from few long silences, so it must be told when to end one."""
    return Prompt(frame, _ENTRANCE_ODDS, _ENTRANCE_URGENCY)


def for_an_empty_step(frame: float, variation: float, fullness: float) -> Prompt:
    """The fewer notes a step it is meant to play, the less it may add."""
    return Prompt(frame, _at(variation, _EMPTY_STEP_ODDS) + 2 * math.log(min(2 * fullness, 1.0) + 1e-9))


def for_inventing(frame: float, odds: float) -> Prompt:
    return Prompt(frame, odds, _INVENTING_URGENCY)
