"""What the ear's LSTM is shown: frames, their harmony and periodicity, and two AFNNs that resonate with them.

The LSTM steps once for every two frames, which halves the cost of training and loses nothing: it sees both.
"""

import math

import numpy as np

from ..music.events import FRAME_RATE
from ..numeric.kernel import Array, kernel
from ..resonance.oscillators import Adaptation, Bank, Regime, describe_bank, step_bank
from . import frame as col
from . import periodicity

STRIDE = 2
STEP_S = STRIDE / FRAME_RATE
_BANK_SIZE = 32
_HARMONY = 12 + 12 + 4
PLAIN_WIDTH = STRIDE * col.DIRECT + _HARMONY
# This input says how far the chord has just moved. The same for the bass is two inputs further on.
CHORD_CHANGE = PLAIN_WIDTH - 4
RESONANT_WIDTH = PLAIN_WIDTH + 2 * 4 * _BANK_SIZE
# The harmony has three memories, which last for these times in seconds.
_FADES = np.exp(-STEP_S / np.array([0.12, 0.7, 2.5]))
_SUSTAINED_FADES = np.exp(-STEP_S / np.array([0.04, 0.12, 0.35, 1.0, 3.0]))  # What is sounding has five memories.
# The agent's own hit is remembered for as long as it may take to reach the microphone.
_ECHO_FADE = math.exp(-STEP_S / 0.08)
_PRESENCE_FADE = math.exp(-STEP_S / 1.5)
DETAIL_WIDTH = STRIDE * (col.BAND_LEVEL - col.RISE) + col.FLUX_BANDS + col.OWN_GROUPS + 1 + 12 + 4


class Features:
    """Frames in, network inputs out: [plain | oscillators | detail | periodicity].

    Without `oscillators` it is the baseline that they are measured against.
    """

    def __init__(self, oscillators: bool = True) -> None:
        regime = Regime(alpha=-0.3)
        rules = Adaptation(0.15, 2.0, threshold=1.0, reach_octaves=0.25)
        self.onsets = Bank(_BANK_SIZE, 0.55, 8.0, regime=regime, adaptation=rules, gain=1.5)
        self.accents = Bank(_BANK_SIZE, 0.2, 2.9, regime=regime, adaptation=rules, gain=1.5)
        self._basic_width = RESONANT_WIDTH if oscillators else PLAIN_WIDTH
        self.width = self._basic_width + DETAIL_WIDTH + periodicity.WIDTH
        self._sustained = np.zeros((len(_SUSTAINED_FADES), 12), np.float32)
        self._own_traces = np.zeros(col.OWN_GROUPS + 1, np.float32)
        self._periodicity = periodicity.blank_state()
        self._harmony = np.zeros((len(_FADES) + 1, 24))
        self._banks = (self.onsets.state, self.onsets.tuning, self.accents.state, self.accents.tuning)

    def take(self, frames: Array) -> Array:
        """[steps, width] from [STRIDE * steps, WIDTH]."""
        out = np.empty((len(frames) // STRIDE, self.width), np.float32)
        _take(frames, self._harmony, *self._banks, self.onsets.constants, self._basic_width, out)
        _extend(frames, self._sustained, self._own_traces, *self._periodicity, self._basic_width, out)
        return out


@kernel
def _take(
    frames: Array,
    harmony: Array,
    onsets: Array,
    onset_tuning: Array,
    accents: Array,
    accent_tuning: Array,
    constants: Array,
    width: int,
    out: Array,
) -> None:
    resonant = width == RESONANT_WIDTH
    for t in range(len(out)):
        row = out[t]
        harmony[-1] = 0
        for half in range(STRIDE):
            frame, direct = frames[STRIDE * t + half], row[half * col.DIRECT :]
            for i in range(col.DIRECT):
                direct[i] = 2 * frame[i] / (1 + np.float32(0.25) * frame[i])
            for i in range(24):
                harmony[-1, i] += frame[col.CHROMA + i]
            if resonant:
                step_bank(onsets, onset_tuning, constants, 0.6 * frame[col.ONSET] / (1 + frame[col.ONSET]))
                step_bank(accents, accent_tuning, constants, 0.6 * frame[col.ACCENT] / (1 + frame[col.ACCENT]))
        _relate(harmony, row[STRIDE * col.DIRECT :])
        if resonant:
            describe_bank(onsets, onset_tuning, row[PLAIN_WIDTH : PLAIN_WIDTH + 4 * _BANK_SIZE])
            describe_bank(accents, accent_tuning, row[PLAIN_WIDTH + 4 * _BANK_SIZE : width])


@kernel
def _extend(
    frames: Array, sustained: Array, own_traces: Array, history: Array, sums: Array, first: int, out: Array
) -> None:
    """Fill each row from column `first` on."""
    for t in range(len(out)):
        row, at, last = out[t], first, frames[STRIDE * t + STRIDE - 1]
        for group in range(col.OWN_GROUPS):
            own_traces[group] = own_traces[group] * _ECHO_FADE + 1e-9
        own_traces[-1] = own_traces[-1] * _PRESENCE_FADE + 1e-9
        for half in range(STRIDE):
            frame = frames[STRIDE * t + half]
            for i in range(col.RISE, col.BAND_LEVEL):
                row[at] = 2 * frame[i] / (1 + np.float32(0.25) * frame[i])
                at += 1
            for group in range(col.OWN_GROUPS):
                own_traces[group] += frame[col.OWN + group]
                own_traces[-1] = max(own_traces[-1], frame[col.OWN + group])
        for i in range(col.FLUX_BANDS):
            row[at + i] = 1.5 * last[col.BAND_LEVEL + i]
        at += col.FLUX_BANDS
        for i in range(len(own_traces)):
            row[at + i] = 2 * own_traces[i] if own_traces[i] > 1e-3 else 0
        _chord_change(last[col.HELD_CHROMA :], sustained, row[at + len(own_traces) :])
        periodicity.step(frames[STRIDE * t : STRIDE * (t + 1)], history, sums, row[first + DETAIL_WIDTH :])


@kernel
def _chord_change(held: Array, sustained: Array, out: Array) -> None:
    """How far what is sounding has moved, over four spans of time, and by which intervals."""
    for i in range(12):
        for k in range(len(sustained)):
            sustained[k, i] += (1 - _SUSTAINED_FADES[k]) * (held[i] * held[i] + 1e-9 - sustained[k, i])
    for k in range(len(sustained) - 1):
        out[12 + k] = 2 * math.sqrt(max(1 - _cosine(sustained[k], sustained[k + 1], 0), 0.0))
    for interval in range(12):
        out[interval] = _cosine(sustained[1], sustained[3], interval)


@kernel
def _cosine(new: Array, old: Array, interval: int) -> float:
    both = new_power = old_power = 0.0
    for i in range(12):
        both += new[i] * old[i - interval]
        new_power += new[i] ** 2
        old_power += old[i] ** 2
    return both / math.sqrt(new_power * old_power + 1e-30)


@kernel
def _relate(harmony: Array, out: Array) -> None:
    """For all notes and for the bass: the intervals from recent notes to new ones, and how far the chord has moved.

    None of it changes with the key, so the network need not learn every progression twelve times.
    """
    for part in range(2):
        span = slice(12 * part, 12 * part + 12)
        chord, recent, old, new = harmony[0, span], harmony[1, span], harmony[2, span], harmony[3, span]
        total = recent.sum() + 0.1
        for interval in range(12):
            match = 0.0
            for i in range(12):
                if new[i]:
                    match += new[i] * recent[i - interval]
            out[12 * part + interval] = 6 * match / (total * (1 + match / total))
        for i in range(12):
            # The middle memory is fed by the quick one, so that a spread chord is not compared with itself.
            chord[i] = chord[i] * _FADES[0] + new[i] + 1e-9
            recent[i] = recent[i] * _FADES[1] + chord[i] * (1 - _FADES[0])
            old[i] = old[i] * _FADES[2] + recent[i] * (1 - _FADES[1])
        out[24 + 2 * part] = _departure(chord, recent)
        out[25 + 2 * part] = _departure(recent, old)


@kernel
def _departure(new: Array, old: Array) -> float:
    both = new_power = old_power = 0.0
    for i in range(12):
        both += new[i] * old[i]
        new_power += new[i] ** 2
        old_power += old[i] ** 2
    return 3 * (1 - both / math.sqrt(new_power * old_power + 1e-12)) * new_power / (new_power + 0.02)
