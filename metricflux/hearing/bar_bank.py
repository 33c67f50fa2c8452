"""Resonators with periods of 2 to 7 beats, which remember further back than the LSTM.

Their time is the ear's own beat. Each is a comb, which is a bank of oscillators at all the harmonics of its period, and
is driven by the onsets, the bass and the harmonic change of each beat. The period that best predicts the next beat is
evidence for the metre, and the place where bass and harmony are strongest is evidence for the downbeat. They need no
training, so they find metres that the network has seldom heard.
"""

import math

import numpy as np

from ..numeric.kernel import Array, kernel
from . import frame as col
from .bars import BEAT_OF, METER_OF, PLACES
from .features import CHORD_CHANGE, STRIDE

_ONSET, _BASS, _HARMONY, _OFF_ONSET, _OFF_BASS = range(_DRIVES := 5)
_NOW, _MEAN, _ERRORS, _TOTALS = range(PLACES, PLACES + 4)  # These rows of the state come after a row for each place.
_COUNT, _VARIANCE = range(2)
_RESONANCE = 0.45  # This share of each new bar replaces what the resonator held.
_ERROR_BEATS = 10
_TOLERANCE = 0.15  # Errors below this share of the music's own variance count alike.


def blank_state() -> Array:
    return np.zeros((PLACES + 4, 8))


@kernel
def drive(state: Array, inputs: Array, phase: float) -> None:
    """Add one step of the LSTM's inputs to the beat that is nearest."""
    onset = bass = 0.0
    for half in range(STRIDE):
        onset += inputs[half * col.DIRECT + col.ONSET]
        bass += inputs[half * col.DIRECT + col.ACCENT]
    now, is_on_the_beat = state[_NOW], phase < 0.22 or phase > 0.86
    now[_ONSET if is_on_the_beat else _OFF_ONSET] += onset
    now[_BASS if is_on_the_beat else _OFF_BASS] += bass
    if phase < 0.3:
        now[_HARMONY] = max(now[_HARMONY], inputs[CHORD_CHANGE] + 0.5 * inputs[CHORD_CHANGE + 2])


@kernel
def end_beat(state: Array, belief: Array, metre_weight: float, downbeat_weight: float) -> None:
    """Resonate with the beat that has just passed, and weigh the belief about its place."""
    now, totals, errors = state[_NOW], state[_TOTALS], state[_ERRORS]
    count, spread = int(totals[_COUNT]), 0.0
    for d in range(_DRIVES):
        now[d] = math.sqrt(max(now[d], 0.0) + 0.1)
        state[_MEAN, d] += (now[d] - state[_MEAN, d]) / min(count + 1, 2 * _ERROR_BEATS)
        spread += (now[d] - state[_MEAN, d]) ** 2
    totals[_VARIANCE] += (spread - totals[_VARIANCE]) / min(count + 1, _ERROR_BEATS)
    for place in range(PLACES):
        meter = METER_OF[place]
        if BEAT_OF[place] == count % meter:
            error = 0.0
            for d in range(_DRIVES):
                error += (now[d] - state[place, d]) ** 2
                state[place, d] += (now[d] - state[place, d]) * (_RESONANCE if count >= meter else 1.0)
            errors[meter] += ((error if count >= meter else spread) - errors[meter]) / min(count + 1, _ERROR_BEATS)
    scale = math.sqrt(totals[_VARIANCE]) + 0.05
    for place in range(PLACES if count >= 7 else 0):
        meter, first = METER_OF[place], place - BEAT_OF[place]
        downbeat = state[first + (count - BEAT_OF[place]) % meter]
        accent = downbeat[_BASS] - state[_MEAN, _BASS] + downbeat[_HARMONY] - state[_MEAN, _HARMONY]
        miss = (errors[meter] + _TOLERANCE * totals[_VARIANCE] + 0.02) / (totals[_VARIANCE] + 0.02)
        belief[place] *= math.exp(downbeat_weight * math.tanh(accent / scale / 2) - metre_weight * math.log(miss))
    belief /= belief.sum()
    now[:] = 0
    totals[_COUNT] += 1


@kernel
def step_back(state: Array) -> None:
    """The phase has slipped back into the beat before."""
    state[_TOTALS, _COUNT] = max(state[_TOTALS, _COUNT] - 1, 0)
