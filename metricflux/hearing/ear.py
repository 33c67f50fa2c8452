"""The ear: frames -> AFNNs -> LSTM -> pulse filter and bar model. It is strictly causal."""

import math
from typing import NamedTuple

import numpy as np

from ..numeric.kernel import Array, kernel
from ..numeric.lstm import affine, blank_state, lstm_step, packed
from ..numeric.model import Model
from . import bars
from .features import STEP_S, Features
from .filter import BPM, EVIDENCE, PADDED, PHASES, SLOWEST_BPM, TEMPI, TEMPO_STEP, decode, even_belief, track, update

ACTIVITY = 2  # an extended ear's last outputs: the performer is playing, and has just begun a note
_HYSTERESIS = 3.0  # how much likelier another pulse must be before the ear leaves the one that it has
_ROW, _COLUMN, _MASS, _PLACE, _STEP = range(5)


class Estimate(NamedTuple):
    """`beats` is how far into the bar we are. `confidence` is the chance that tempo and phase are both right."""

    beats: float
    bpm: float
    meter: int
    confidence: float


class Ear:
    """Hears frames two at a time. Set `meter` to consider only that one, or to 0 for any."""

    def __init__(self, model: Model) -> None:
        self.features, self.meter = Features(model.settings["oscillators"], model.settings.get("extended", False)), 0
        self._weights = [packed(model.weights[name]) for name in ("embed", "recur", "head")]
        self._memory = blank_state(self._weights[0], self._weights[1])
        self._belief, self._places = even_belief(), np.full(bars.PLACES, 1 / bars.PLACES)
        self._hint = np.zeros(TEMPI, np.float32)
        self._state = np.array([TEMPI / 2, 0, 0, bars.FIRST_PLACE[4], 0])
        self._work = np.zeros(PADDED, np.float32), np.zeros(model.weights["head"].shape[1], np.float32)

    def hear(self, frames: Array) -> Estimate:
        """The pulse at the end of these frames, of which there must be an even number."""
        embed, recur, head = self._weights
        inputs, state = self.features.take(frames), (self._memory, self._belief, self._places, self._hint, self._state)
        return Estimate(*_hear(inputs, embed, recur, head, *state, *self._work, self.meter))

    def expect(self, beats: float, bpm: float) -> None:
        """Start afresh from a pulse that the performer has shown, and lean toward its tempo for some seconds."""
        rows = np.log(BPM / min(max(bpm, BPM[0]), BPM[-1])) / 0.06
        columns = ((np.arange(PHASES) / PHASES - beats + 0.5) % 1 - 0.5) / 0.05
        self._belief[:] = np.exp(-0.5 * np.minimum(rows[:, None] ** 2 + columns**2, 60))
        self._belief /= self._belief.sum()
        self._hint[:] = -np.minimum(rows**2 / 60, 0.5)
        self._memory[:] = 0
        self._state[[_ROW, _COLUMN]] = np.argmin(abs(rows)), beats % 1 * PHASES


@kernel
def _hear(
    inputs: Array,
    embed: Array,
    recur: Array,
    head: Array,
    memory: Array,
    belief: Array,
    places: Array,
    hint: Array,
    state: Array,
    padded: Array,
    out: Array,
    meter: int,
) -> tuple[float, float, int, float]:
    row, column, mass, place = state[_ROW], state[_COLUMN], state[_MASS], int(state[_PLACE])
    bpm = SLOWEST_BPM * math.exp(TEMPO_STEP * row)
    for t in range(len(inputs)):
        lstm_step(embed, recur, inputs[t], memory)
        affine(head, memory[0], out)
        for k in range(TEMPI):
            out[PHASES + k] += hint[k]
            hint[k] *= (1 - STEP_S / 4) * (hint[k] < -1e-4)
        decode(out, out)
        update(belief, int(state[_STEP]), out, padded, belief)
        state[_STEP] += 1
        before = (column / PHASES + 0.5) % 1
        row, column, mass = track(belief, row, column, _HYSTERESIS)
        bpm, after = SLOWEST_BPM * math.exp(TEMPO_STEP * row), (column / PHASES + 0.5) % 1
        if after < before - 0.5:
            place = bars.move_on(places, place)
        elif after > before + 0.5:  # the phase has slipped back over the half beat
            for _ in range(bars.METER_OF[place] - 1):
                place = bars.move_on(places, place)
        place = bars.weigh(
            places, out[EVIDENCE : EVIDENCE + bars.PLACES], column / PHASES, bpm / 60 * STEP_S, meter, place
        )
    state[_ROW], state[_COLUMN], state[_MASS], state[_PLACE] = row, column, mass, place
    beats = (bars.BEAT_OF[place] + (column / PHASES + 0.5) % 1 - 0.5) % bars.METER_OF[place]
    return beats, bpm, bars.METER_OF[place], min(mass, 1.0)
