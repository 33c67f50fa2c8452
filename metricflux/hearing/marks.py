"""A whole piece's beats from the ear's evidence, corrected by the bar lines that a user has marked."""

import math
from collections.abc import Sequence

import numpy as np

from ..music.meter import Meter
from ..numeric.kernel import Array
from .ear import tempo_hint
from .features import STEP_S
from .filter import BPM, PHASES, TEMPI
from .hindsight import Hindsight

LONGEST_BAR_S = 6.0  # Two marks that are no further apart than this are neighbouring bar lines.
_SHORTEST_BAR_S = 0.5
_TEMPO_RANGE = 1.2  # A marked bar fixes the tempo to within this ratio.
_WRONG_TEMPO = -2.0  # The log likelihood of any other tempo, at each step.
_REACH_BEATS, _PULL = 1.5, 1.5  # How far a mark draws the phase on either side, and its log likelihood at each step.
_OFF_BEAT = 0.3  # A mark this many beats from the ear's nearest beat shows that the ear had the off-beats.
_SLIP, _ANYWHERE = PHASES + TEMPI + 2, PHASES + TEMPI + 3  # These columns have the logits of a jump in phase.
_STEPS = 2048  # So many are converted at a time.


def beats_of(
    evidence: Array,
    span_s: tuple[float, float],
    meter: Meter | None,
    near_bpm: float | None,
    ones_s: Sequence[float] = (),
) -> Array:
    """Within that span: rows of time, beat in the bar from 1, and beats a bar. A bar begins at each of `ones_s`."""
    hint = tempo_hint(meter, near_bpm)
    unmarked = _best_path(evidence, hint).beats(*span_s, int(meter or 0))
    if not len(ones_s) or len(unmarked) < 2:
        return unmarked
    ones_s = sorted(ones_s)
    bars_s = [gap_s for gap_s in np.diff(ones_s) if _SHORTEST_BAR_S < gap_s <= LONGEST_BAR_S]
    beat_s = float(np.median(np.diff(unmarked[:, 0])))
    beats_a_bar = int(meter or 0)
    if bars_s:
        beats_a_bar = beats_a_bar or _beats_in(min(bars_s) / beat_s, int(np.median(unmarked[:, 2])))
        beat_s = min(bars_s) / beats_a_bar
        hint = _WRONG_TEMPO * (abs(np.log(BPM * beat_s / 60)) > math.log(_TEMPO_RANGE))
    drawn = evidence.copy()
    if any(abs(unmarked[:, 0] - one_s).min() > _OFF_BEAT * beat_s for one_s in ones_s):
        # The ear will go on preferring the off-beats. They still tell of drift, so each phase counts for its opposite.
        drawn[:, :PHASES] = np.maximum(drawn[:, :PHASES], np.roll(drawn[:, :PHASES], PHASES // 2, 1))
    drawn[:, _ANYWHERE] -= 10
    drawn[:, _SLIP] -= 1
    for one_s in ones_s:
        _draw_the_phase(drawn, one_s, beat_s)
    span_s = min(span_s[0], ones_s[0] - beat_s / 2), span_s[1]
    return _best_path(drawn, hint).beats(*span_s, beats_a_bar, ones_s)


def _best_path(evidence: Array, hint: Array) -> Hindsight:
    hindsight = Hindsight()
    for first in range(0, len(evidence), _STEPS):
        hindsight.add(evidence[first : first + _STEPS], hint)
    return hindsight


def _beats_in(ears_beats: float, ears_meter: int) -> int:
    """The beats in a marked bar, in which the ear counted `ears_beats`. It may have had half or double the tempo."""
    whole = round(ears_beats)
    if abs(ears_beats - whole) < 0.2 and whole in (3, 4, 5, 7):
        return whole
    return 3 if ears_meter in (3, 6) and min(abs(ears_beats - 6), abs(ears_beats - 1.5)) < 0.3 else 4


def _draw_the_phase(evidence: Array, one_s: float, beat_s: float) -> None:
    beats = ((np.arange(len(evidence)) + 1) * STEP_S - one_s) / beat_s
    near = abs(beats) < _REACH_BEATS
    turns = np.arange(PHASES) / PHASES - beats[near, None]
    evidence[near, :PHASES] += _PULL * (np.cos(2 * np.pi * turns) - 1)
