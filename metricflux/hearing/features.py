"""What the ear's LSTM is shown: frames, their harmony, and two AFNNs that resonate with them.

The LSTM steps once for every two frames, which halves the cost of training and loses nothing: it sees both.
"""

import math

import numpy as np

from ..music.events import FRAME_RATE
from ..numeric.kernel import Array, kernel
from ..resonance.oscillators import Adaptation, Bank, Regime, describe_bank, step_bank
from . import frame as col

STRIDE = 2
STEP_S = STRIDE / FRAME_RATE
_BANK_SIZE = 32
_HARMONY = 12 + 12 + 4
PLAIN_WIDTH = STRIDE * col.DIRECT + _HARMONY
RESONANT_WIDTH = PLAIN_WIDTH + 2 * 4 * _BANK_SIZE
_FADES = np.exp(-STEP_S / np.array([0.12, 0.7, 2.5]))  # three memories of the harmony, in seconds


class Features:
    """Frames in, network inputs out. Without `oscillators` it is the baseline that they are measured against."""

    def __init__(self, oscillators: bool = True) -> None:
        regime, rules = Regime(alpha=-0.3), Adaptation(0.15, 2.0, threshold=1.0, reach_octaves=0.25)
        self.onsets = Bank(_BANK_SIZE, 0.55, 8.0, regime=regime, adaptation=rules, gain=1.5)
        self.accents = Bank(_BANK_SIZE, 0.2, 2.9, regime=regime, adaptation=rules, gain=1.5)
        self.width = RESONANT_WIDTH if oscillators else PLAIN_WIDTH
        self._harmony = np.zeros((len(_FADES) + 1, 24))
        self._banks = (self.onsets.state, self.onsets.tuning, self.accents.state, self.accents.tuning)

    def take(self, frames: Array) -> Array:
        """[steps, width] from [STRIDE * steps, WIDTH]."""
        out = np.empty((len(frames) // STRIDE, self.width), np.float32)
        _take(frames, self._harmony, *self._banks, self.onsets.constants, out)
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
    out: Array,
) -> None:
    resonant = out.shape[1] == RESONANT_WIDTH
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
            describe_bank(accents, accent_tuning, row[PLAIN_WIDTH + 4 * _BANK_SIZE :])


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
