"""The beats of a whole piece, from an ear that hears it twice.

An ear is at its worst in the first bars, with nothing to go by. So before the second hearing it is played some later
bars, cut to lead into the first one in time, and it is told to avoid half and double the tempo that prevailed.
"""

from collections.abc import Callable

import numpy as np

from ..music.meter import Meter
from ..numeric.kernel import Array
from ..numeric.model import Model
from .ear import Ear
from .features import STEP_S, STRIDE
from .filter import BPM
from .hindsight import Hindsight

_LEAD_IN_S, _WITHIN_S = 24.0, 90.0  # how long the later bars last, and by when they end
_ONE_SONG_S = 600.0  # a longer file may hold songs at any tempi
_OCTAVE_COST = -0.06  # the log likelihood, each step
_STEPS = 256  # heard at a time


def beats_of(
    frames: Array,
    span_s: tuple[float, float],
    ear: Model,
    meter: Meter | None,
    near_bpm: float | None,
    done: Callable[[float], None] = lambda _: None,
) -> Array:
    """Within that span: rows of time, beat in the bar from 1, and beats a bar. `done` is told the share that is."""

    def hearing(lead_in: Array, hint: Array, turn: int) -> Array:
        listener, hindsight = Ear(ear), Hindsight()
        listener.restrict(meter, near_bpm)
        listener.evidence(lead_in.astype(np.float32))
        for first in range(0, len(frames), STRIDE * _STEPS):
            some = frames[first : first + STRIDE * _STEPS].astype(np.float32)
            hindsight.add(listener.evidence(some), listener.lasting_hint + hint)
            done((turn + first / len(frames)) / 2)
        return hindsight.beats(*span_s, int(meter or 0))

    beats = hearing(frames[:0], 0 * BPM, 0)
    downbeats_s = beats[beats[:, 1] == 1, 0]
    if len(downbeats_s) < 4 or downbeats_s[3] > _WITHIN_S:
        return beats
    gaps_s = np.sort(np.diff(beats[:, 0]))
    usual_bpm = 60 / gaps_s[np.searchsorted(gaps_s.cumsum(), gaps_s.sum() / 2)]
    is_an_octave = abs(abs(np.log2(BPM / usual_bpm)) - 1) < 0.2
    end = int((downbeats_s[downbeats_s <= _WITHIN_S][-2] - downbeats_s[0]) / STEP_S)
    lead_in = frames[STRIDE * max(end - int(_LEAD_IN_S / STEP_S), 0) : STRIDE * end]
    return hearing(lead_in, _OCTAVE_COST * is_an_octave * (span_s[1] < _ONE_SONG_S), 1)
