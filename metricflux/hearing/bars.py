"""Metre and place in the bar: a small hidden Markov model that moves on once a beat.

A place is a metre (2 to 7) and a beat within its bar, numbered metre by metre. The belief is about the nearest beat,
so it changes half way between beats and is settled by the time a beat has to be named.
"""

import math

import numpy as np

from ..numeric.kernel import Array, kernel

METERS = range(2, 8)
METER_OF = np.array([meter for meter in METERS for _ in range(meter)])
BEAT_OF = np.array([beat for meter in METERS for beat in range(meter)])
PLACES = len(METER_OF)
FIRST_PLACE = {meter: int(np.argmax(meter == METER_OF)) for meter in METERS}
# Each place as it is counted when time runs backward: one, four, three, two.
MIRRORED = np.arange(PLACES) - BEAT_OF + -BEAT_OF % METER_OF

_WEIGHT = 2.0  # The network's opinions during one beat count as this many independent ones.
_SLIP = 0.02  # This is the chance, at each beat, that the count was wrong or the metre has changed.
_HYSTERESIS = 2.0


@kernel
def move_on(belief: Array, place: int) -> int:
    """Go to the next beat. Returns where `place` has gone."""
    before = belief.copy()
    for i in range(PLACES):
        belief[_after(i)] = (1 - _SLIP) * before[i] + _SLIP / PLACES
    return _after(place)


@kernel
def _after(place: int) -> int:
    return place + 1 if BEAT_OF[place] + 1 < METER_OF[place] else place - BEAT_OF[place]


@kernel
def weigh(belief: Array, logits: Array, phase: float, beats: float, meter: int, place: int) -> int:
    """Take in the network's opinion over a span of `beats`, within `meter` unless that is 0. Returns the best place."""
    # Half way between beats the network and the filter may disagree about which is nearest, so that counts least.
    weight, top = 2 * _WEIGHT * beats * math.cos(math.pi * phase) ** 2, logits.max()
    for i in range(PLACES):
        allowed = meter == 0 or METER_OF[i] == meter
        belief[i] = allowed * (belief[i] * math.exp(weight * max(logits[i] - top, -12)) + 1e-12)
    belief /= belief.sum()
    best = int(np.argmax(belief))
    return best if belief[best] > _HYSTERESIS * belief[place] else place


@kernel
def chance(logits: Array, meter: int, place: int) -> float:
    """The network's own chance that this is the beat of the bar. The belief hears it over and over, and is too sure."""
    top, total, same = logits.max(), 1e-30, 0.0
    for i in range(PLACES):
        odds = (meter == 0 or METER_OF[i] == meter) * math.exp(logits[i] - top)
        total += odds
        same += odds * (i == place)
    return same / total
