"""The ear: frames -> AFNNs -> LSTMs -> pulse filter and bar model. It is strictly causal."""

import math
from typing import NamedTuple

import numpy as np

from ..music.meter import Meter
from ..numeric.kernel import Array, kernel
from ..numeric.model import Model
from . import bar_bank, bars
from .ensemble import Networks
from .features import STEP_S, Features
from .filter import BPM, EVIDENCE, PADDED, PHASES, SLOWEST_BPM, TEMPI, TEMPO_STEP, decode, even_belief, track, update

ACTIVITY = 2  # The network's last two outputs say that the performer is playing, and that they have just begun a note.
_HYSTERESIS = 3.0  # Another pulse must be this many times likelier before the ear leaves the one that it has.
_HINT_S = 4.0  # A tempo that the performer has shown is favoured for this long.
_TEMPO_OF_UNIT = {1.0: (0.0, 999.0), 1.5: (0.0, 150.0), 0.5: (140.0, 999.0)}
_NEAR = 1.35  # A tempo within this ratio of a hint agrees with it.
_UNLIKELY = -0.25  # At each step, a tempo outside that range has this log likelihood.
_NEAR_THE_BEAT = 0.25  # Further than this from the beat, the network and the filter may not mean the same beat.
_ROW, _COLUMN, _PLACE, _STEP, _BAR, _HELD_ROW, _IS_CORRECTED, _SURE_S = range(8)
# A pulse that the performer has shown is held: each step, a log likelihood counts against other phases and tempi.
# Leaving a held phase has this cost, which comes on over this share of a beat. A higher cost would keep errors too.
_HELD_PHASE, _PHASE_WIDTH = 0.009, 0.2
# Leaving a held tempo has this cost, which comes on over this many rows of the filter.
_HELD_TEMPO, _TEMPO_WIDTH = 0.1, 4.0
_HELD_FREEDOM = 1.3  # This is added to the logit of a small change of tempo, which is safe while a large one is barred.
_HELD_DRIFT_S = 20.0  # The held tempo follows the music's over this long.
_LEAP_ROWS, _LEAP_BEATS = 6, (0.35, 0.75)  # A move this far, against those costs, is a real change and ends the hold.
# Once it has been sure of a tempo for long enough, half and double count against it: busier playing is no faster.
_SURE, _SETTLED_S, _OCTAVE_COST, _OCTAVE_ROWS = 0.85, 10.0, 0.15, round(math.log(2) / TEMPO_STEP)


class Estimate(NamedTuple):
    """`beats` is how far into the bar we are. `confidence` is the chance that tempo and phase are both right.

    `bar_confidence` is the chance that the bar line is right, if the beat is.
    So are `playing`, that the performer is, and `attack`, that they have just begun a note.
    """

    beats: float
    bpm: float
    meter: int
    confidence: float
    playing: float = 1.0
    attack: float = 1.0
    bar_confidence: float = 1.0


def tempo_hint(meter: Meter | None, near_bpm: float | None) -> Array:
    """A log likelihood to add to each tempo, at each step."""
    slowest, fastest = _TEMPO_OF_UNIT[meter.unit if meter else 1.0]
    if near_bpm:
        slowest, fastest = near_bpm / _NEAR, near_bpm * _NEAR
    return _UNLIKELY * ((slowest > BPM) | (fastest < BPM))


class Ear:
    """Hears frames two at a time. The pulse of one that `is_raw` is to be played to as it is, with no smoothing."""

    def __init__(self, model: Model) -> None:
        self.is_raw: bool = model.settings.get("raw", False)
        self.features = Features(model.settings["oscillators"])
        self._meter: Meter | None = None
        self._near_bpm: float | None = None
        self._networks = Networks(model)
        self._belief = even_belief()
        # A fading hint and a lasting hint are added to the evidence for each tempo.
        self._hint = np.zeros((2, TEMPI), np.float32)
        self._state = np.array([TEMPI / 2, 0, bars.FIRST_PLACE[4], 0, 0, -1, 0, 0])
        places = np.full(bars.PLACES, 1 / bars.PLACES)
        self._bars = places, bar_bank.blank_state(), np.array(model.settings.get("bar_weights", (0, 0)), float)
        self._padded = np.zeros(PADDED, np.float32)

    def hear(self, frames: Array) -> Estimate:
        """The pulse at the end of these frames, of which there must be an even number."""
        return self.hear_each(frames)[-1]

    def hear_each(self, frames: Array) -> list[Estimate]:
        """The pulse after each pair of frames."""
        inputs = self.features.take(frames)
        rows = np.empty((len(inputs), len(Estimate._fields)))
        state = self._belief, self._hint, self._state, *self._bars, self._padded
        outputs = self._networks.run(inputs)
        _infer(inputs, outputs, *state, int(self._meter or 0), rows)
        return [Estimate(beats, bpm, int(meter), *rest) for beats, bpm, meter, *rest in rows.tolist()]

    def evidence(self, frames: Array) -> Array:
        """In place of hearing them: the networks' row for each pair of frames."""
        return self._networks.run(self.features.take(frames))

    def restrict(self, meter: Meter | None, near_bpm: float | None = None) -> None:
        """Consider only this metre, and favour tempi near this one. A metre in eighths also says roughly how fast."""
        if meter is not self._meter or near_bpm != self._near_bpm:
            self._meter = meter
            self._near_bpm = near_bpm
            self._hint[1] = tempo_hint(meter, near_bpm)

    @property
    def is_holding(self) -> bool:
        return self._state[_HELD_ROW] >= 0

    def let_go(self) -> None:
        """A new piece is beginning, which may have any pulse."""
        self._state[[_HELD_ROW, _SURE_S]] = -1, 0

    def hold(self, is_corrected: bool) -> None:
        """Keep to the pulse that it has, until the music plainly leaves it.

        An ear that `is_corrected` in mid-song had the off-beats, and will go on preferring them. They still tell of
        drift, so the evidence for each phase then counts for the opposite one too.
        """
        self._state[[_HELD_ROW, _IS_CORRECTED]] = self._state[_ROW], is_corrected

    def expect(self, beats: float, bpm: float) -> None:
        """Start afresh from a pulse that the performer has shown, and lean toward its tempo for some seconds."""
        rows = np.log(BPM / min(max(bpm, BPM[0]), BPM[-1])) / 0.06
        columns = ((np.arange(PHASES) / PHASES - beats + 0.5) % 1 - 0.5) / 0.05
        self._belief[:] = np.exp(-0.5 * np.minimum(rows[:, None] ** 2 + columns**2, 60))
        self._belief /= self._belief.sum()
        self._hint[0] = -np.minimum(rows**2 / 60, 0.5)
        self._state[[_ROW, _COLUMN]] = np.argmin(abs(rows)), beats % 1 * PHASES


@kernel
def _hold(evidence: Array, row: float, column: float, is_corrected: bool) -> None:
    for p in range(PHASES // 2 * is_corrected):
        evidence[p] = evidence[p + PHASES // 2] = max(evidence[p], evidence[p + PHASES // 2])
    for p in range(PHASES):
        away = abs(((p - column - 2) / PHASES + 0.5) % 1 - 0.5)
        evidence[p] -= _HELD_PHASE * min(max(away / _PHASE_WIDTH - 0.5, 0.0), 1.0)
    for k in range(TEMPI):
        evidence[PHASES + k] -= _HELD_TEMPO * min(max(abs(k - row) / _TEMPO_WIDTH - 0.5, 0.0), 2.0)
    evidence[PHASES + TEMPI] += _HELD_FREEDOM


@kernel
def _infer(
    inputs: Array,
    outputs: Array,
    belief: Array,
    hint: Array,
    state: Array,
    places: Array,
    resonators: Array,
    bar_weights: Array,
    padded: Array,
    meter: int,
    estimates: Array,
) -> None:
    row, column, place = state[_ROW], state[_COLUMN], int(state[_PLACE])
    for t in range(len(inputs)):
        out = outputs[t]
        for k in range(TEMPI):
            out[PHASES + k] += hint[0, k] + hint[1, k]
            hint[0, k] *= (1 - STEP_S / _HINT_S) * (hint[0, k] < -1e-4)
        if state[_HELD_ROW] >= 0:
            _hold(out, state[_HELD_ROW], column, state[_IS_CORRECTED] > 0)
            state[_HELD_ROW] += (row - state[_HELD_ROW]) * STEP_S / _HELD_DRIFT_S
        for k in range(TEMPI if state[_SURE_S] > _SETTLED_S else 0):
            out[PHASES + k] -= _OCTAVE_COST * (abs(abs(k - row) - _OCTAVE_ROWS) < _LEAP_ROWS - 1)
        decode(out, out)
        update(belief, int(state[_STEP]), out, padded, belief)
        state[_STEP] += 1
        before = (column / PHASES + 0.5) % 1
        last_row = row
        row, column, mass = track(belief, row, column, _HYSTERESIS)
        if abs(row - last_row) > _LEAP_ROWS or _LEAP_BEATS[0] < (column / PHASES + 0.5 - before) % 1 < _LEAP_BEATS[1]:
            state[_HELD_ROW] = -1
        state[_SURE_S] = 0 if abs(row - last_row) > _LEAP_ROWS else state[_SURE_S] + STEP_S * (mass > _SURE)
        bpm, after = SLOWEST_BPM * math.exp(TEMPO_STEP * row), (column / PHASES + 0.5) % 1
        if after < before - 0.5:
            if bar_weights.any():
                bar_bank.end_beat(resonators, places, bar_weights[0], bar_weights[1])
            place = bars.move_on(places, place)
        elif after > before + 0.5:  # The phase has slipped back over the half beat.
            bar_bank.step_back(resonators)
            for _ in range(bars.METER_OF[place] - 1):
                place = bars.move_on(places, place)
        bar_bank.drive(resonators, inputs[t], column / PHASES)
        opinion = out[EVIDENCE : EVIDENCE + bars.PLACES]
        place = bars.weigh(places, opinion, column / PHASES, bpm / 60 * STEP_S, meter, place)
        if abs(after - 0.5) < _NEAR_THE_BEAT:
            state[_BAR] += (bars.chance(opinion, meter, place) - state[_BAR]) * bpm / 60 * STEP_S
        estimate = estimates[t]
        estimate[0] = (bars.BEAT_OF[place] + after - 0.5) % bars.METER_OF[place]
        estimate[1] = bpm
        estimate[2] = bars.METER_OF[place]
        estimate[3] = min(mass, 1.0)
        for i in range(ACTIVITY):
            estimate[4 + i] = 1 / (1 + math.exp(-out[i - ACTIVITY]))
        estimate[6] = state[_BAR]
    state[_ROW] = row
    state[_COLUMN] = column
    state[_PLACE] = place
