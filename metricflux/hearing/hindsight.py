"""The likeliest beats and bars of a whole piece, from the evidence that the ear gave as it went (Viterbi).

The best path is settled a window at a time, so memory does not grow with the piece.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..numeric.kernel import Array, inlined, kernel, place_of_largest
from . import bars
from .features import STEP_S
from .filter import EVIDENCE, LEAP, PADDED, PHASES, TEMPI, decode, index, rotate, turn_of

_WINDOW, _UNSETTLED = round(60 / STEP_S), round(20 / STEP_S)
_SMOOTHING = np.hanning(round(0.9 / STEP_S) | 1)
# A bin may have come from any of these neighbours.
_MOVES = np.array([(0, 0), (0, -1), (0, 1), (-1, 0), (1, 0), (-LEAP, 0), (LEAP, 0)])
_ANYWHERE = len(_MOVES)
_ROW = PADDED[1]
# This is added to the logits of wandering, since the filter sums the many ways to wander and a path takes only one.
_FREEDOM = 1.5
_NEW_BAR = 10.0  # These are the log odds against a beat on which the count of the bar breaks.
_NEW_MARKED_BAR = 1000.0  # The same where bar lines are marked, since the network's opinion may be what was wrong.
_MOST_DOUBT = 3.0  # One beat may count at most this much against a place in the bar.
f32 = np.float32


class Hindsight:
    def __init__(self) -> None:
        self._scores = np.ones((TEMPI, PHASES), f32)
        self._moves = np.empty((_WINDOW, TEMPI, PHASES), np.uint8)
        self._best = np.empty(_WINDOW, np.int64)  # This holds the best bin before each step.
        self._waiting = self._steps = 0
        self._phases: list[Array] = [np.empty(0)]
        self._places: list[Array] = []

    def add(self, outputs: Array, hint: Array | float) -> None:
        """The ear's networks' rows, and a log likelihood to add for each tempo."""
        self._places.append(outputs[:, EVIDENCE : EVIDENCE + bars.PLACES].astype(np.float16))
        for row in outputs[:, :EVIDENCE].astype(f32):
            row[PHASES : PHASES + TEMPI] += hint
            row[PHASES + TEMPI :] += _FREEDOM
            self._best[self._waiting] = _advance(self._scores, self._steps, row, self._moves[self._waiting])
            self._steps += 1
            self._waiting += 1
            if self._waiting == _WINDOW:
                self._settle(_UNSETTLED)

    def beats(self, start_s: float, end_s: float, meter: int = 0, ones_s: Sequence[float] = ()) -> Array:
        """Between those times, rows of time, beat in the bar from 1, and beats a bar.

        A `meter` of 0 allows any. The beat that is nearest to each of `ones_s` is a downbeat.
        """
        self._settle(0)
        counts = np.unwrap(np.concatenate(self._phases) / PHASES, period=1)
        half = len(_SMOOTHING) // 2
        if len(counts) <= half:
            return np.empty((0, 3))
        counts = np.convolve(
            np.pad(counts, half, "reflect", reflect_type="odd"), _SMOOTHING / _SMOOTHING.sum(), "valid"
        )
        counts = np.maximum.accumulate(np.pad(counts, half, "reflect", reflect_type="odd"))
        times_s = (np.arange(len(counts)) + 1 - half) * STEP_S
        numbers = np.arange(math.ceil(counts[0]), counts[-1])
        beats_s = np.interp(numbers, counts, times_s)
        beats_s = beats_s[(beats_s >= start_s) & (beats_s <= end_s)].clip(0)
        if not len(beats_s):
            return np.empty((0, 3))
        opinions = self._opinions(beats_s)
        for one_s in ones_s:
            opinions[abs(beats_s - one_s).argmin(), bars.BEAT_OF > 0] = -np.inf
        places = _best_places(opinions, meter, _NEW_MARKED_BAR if len(ones_s) else _NEW_BAR)
        return np.column_stack((beats_s, bars.BEAT_OF[places] + 1, bars.METER_OF[places]))

    def _settle(self, left: int) -> None:
        """Fix all but the last `left` steps of the path."""
        count, settled = self._waiting, self._waiting - left
        path = _trace(self._moves[:count], self._best, self._steps - count, int(self._scores.argmax()))
        self._phases.append(path[:settled])
        self._moves[:left], self._best[:left] = self._moves[settled:count], self._best[settled:count]
        self._waiting = left

    def _opinions(self, beats_s: Array) -> Array:
        """For each beat, the log chance of each place in the bar, as the network had it just after the beat."""
        logits = np.concatenate(self._places)
        near = (beats_s[:, None] / STEP_S + np.arange(4)).astype(int).clip(0, len(logits) - 1)
        means = logits[near].astype(float).mean(1)
        return np.maximum(means - np.logaddexp.reduce(means, 1, keepdims=True), -_MOST_DOUBT)


def _best_places(opinions: Array, meter: int, cost_of_a_break: float) -> Array:
    before = np.arange(bars.PLACES) - 1 + bars.METER_OF * (bars.BEAT_OF == 0)
    scores = barred = np.where((meter == bars.METER_OF) | (meter == 0), 0.0, -np.inf)
    sources = np.empty(opinions.shape, int)
    for beat, opinion in enumerate(opinions):
        sources[beat] = np.where(scores[before] > scores.max() - cost_of_a_break, before, scores.argmax())
        scores = np.maximum(scores[before], scores.max() - cost_of_a_break) + opinion + barred
    places = [int(scores.argmax())]
    for source in sources[:0:-1]:
        places.append(source[places[-1]])
    return np.array(places[::-1])


@inlined
def _better(way: tuple[f32, np.uint8], score: f32, move: int) -> tuple[f32, np.uint8]:
    """The higher score, and its row of _MOVES."""
    return max(score, way[0]), np.uint8(move) if score > way[0] else way[1]


@kernel
def _advance(scores: Array, step: int, evidence: Array, moves: Array) -> int:
    """As `filter.update`, with the best way into each bin for the sum of the ways. Returns the best bin before."""
    decode(evidence, evidence)
    best = place_of_largest(scores.reshape(-1))
    scale = f32(1) / scores.reshape(-1)[best]
    padded = np.zeros(PADDED, f32)
    rotate(scores, step, 1, padded, LEAP, 1)
    for k in range(LEAP, TEMPI + LEAP):
        padded[k, 0], padded[k, PHASES + 1] = padded[k, PHASES], padded[k, 1]
    near, leap, slip, anywhere = evidence[PHASES + TEMPI :]
    stay = f32(1) - f32(2) * (near + leap + slip) - anywhere
    flat, taken, sources = scores.reshape(-1), moves.reshape(-1), padded.reshape(-1)
    floor = anywhere / f32(TEMPI * PHASES) / scale
    for k in range(len(scores)):
        tempo = scale * evidence[PHASES + k]
        for p in range(scores.shape[1]):
            at, way = (k + LEAP) * _ROW + p + 1, (floor, np.uint8(_ANYWHERE))
            way = _better(way, stay * sources[index(at)], 0)
            way = _better(_better(way, slip * sources[index(at - 1)], 1), slip * sources[index(at + 1)], 2)
            way = _better(_better(way, near * sources[index(at - _ROW)], 3), near * sources[index(at + _ROW)], 4)
            way = _better(way, leap * sources[index(at - LEAP * _ROW)], 5)
            way = _better(way, leap * sources[index(at + LEAP * _ROW)], 6)
            flat[index(k * PHASES + p)] = way[0] * tempo * evidence[p]
            taken[index(k * PHASES + p)] = way[1]
    return best


@kernel
def _trace(moves: Array, best: Array, first: int, last: int) -> Array:
    """The phase bin after each step, back from the bin `last`."""
    path = np.empty(len(moves))
    k, p = divmod(last, PHASES)
    for t in range(len(moves) - 1, -1, -1):
        path[t] = p
        move = moves[t, k, p]
        if move == _ANYWHERE:
            k, p = divmod(best[t], PHASES)
        else:
            k += _MOVES[move, 0]
            p = (p + _MOVES[move, 1] - turn_of(k, first + t)) % PHASES
    return path
