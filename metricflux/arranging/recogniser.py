"""Telling what kind of music is being played, from where its notes fall in four bars of 4/4.

A small network judges the last four bars at each bar line, and its opinions are averaged over the song.
"""

import numpy as np

from ..music.styles import KINDS
from ..numeric.kernel import Array
from ..numeric.model import Model
from . import pooling as col

BAR_STEPS, WINDOW_BARS, FEWEST_BARS = 16, 4, 2
_LAGS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 32])  # Rhythms are compared with themselves this many steps later.
_LANES = 6
FEATURES = _LANES * (BAR_STEPS + len(_LAGS) + 1) + BAR_STEPS + 4 + 4
_FEWEST_ONSETS = 4  # A window with fewer tells nothing.
# To replace the chosen kind, another must lead by this much in mean log chance, for each bar that has been judged.
_MARGIN_A_BAR, _LARGEST_MARGIN = 0.03, 1.0


def features(rows: Array, bpm: float) -> Array:
    """From two or four whole bars of digested rows."""
    rows = np.resize(rows, (WINDOW_BARS * BAR_STEPS, col.ROW))
    attacks = rows[:, col.ATTACKS : col.ATTACKS + 6]
    onsets = rows[:, col.ONSET]
    lanes = np.stack(
        (
            onsets,
            rows[:, col.IS_STRUCK],
            attacks[:, :2].sum(1),
            attacks[:, 2:].sum(1),
            rows[:, col.RELEASES],
            rows[:, col.CHORD_CHANGE],
        )
    )
    means = lanes.mean(1, keepdims=True)
    centred = (lanes - means) / (lanes.std(1, keepdims=True) + 0.05)
    bars = centred.reshape(_LANES, WINDOW_BARS, BAR_STEPS)
    later = (np.arange(len(rows)) + _LAGS[:, None]) % len(rows)
    likeness = (centred[:, None] * centred[:, later]).mean(2)
    alternation = abs(bars[0, ::2].mean(0) - bars[0, 1::2].mean(0))
    lateness = rows[:, col.LATENESS].reshape(-1, 4).sum(0) / (onsets.reshape(-1, 4).sum(0) + 1)
    chroma = rows[:, col.CHROMA :]
    harmony = chroma.sum(1).mean() / 2, chroma.mean(0).std() * 5
    general = np.log(bpm / 110), float(rows[:, col.SOUND_LEVEL].any())
    parts = bars.mean(1), 2 * likeness, np.sqrt(abs(means)), alternation, 3 * lateness, harmony, general
    return np.concatenate([np.ravel(part) for part in parts], dtype=np.float32)


def log_chances(model: Model, inputs: Array) -> Array:
    """Of each of KINDS, for each row of features. The last row of each matrix is its bias."""
    embed, head = model.weights["embed"], model.weights["head"]
    hidden = np.maximum(inputs @ embed[:-1] + embed[-1], 0)
    logits = hidden @ head[:-1] + head[-1]
    return logits - np.logaddexp.reduce(logits, axis=-1, keepdims=True)


class Recogniser:
    """Judges one song. `ranking` has the kinds from the likeliest down, and is empty until it has an opinion."""

    def __init__(self, model: Model) -> None:
        self.ranking: tuple[str, ...] = ()
        self._model = model
        self._total = np.zeros(len(KINDS))
        self._judged = 0

    def hear(self, rows: Array, bpm: float, is_loyal: bool = True) -> None:
        """Take in the rows up to a bar line. If it `is_loyal`, it grows less willing to change its first choice."""
        bars = WINDOW_BARS if len(rows) >= WINDOW_BARS * BAR_STEPS else FEWEST_BARS
        window = rows[-bars * BAR_STEPS :]
        if len(window) < bars * BAR_STEPS or np.count_nonzero(window[:, col.IS_STRUCK] > 0.3) < _FEWEST_ONSETS:
            return
        if not window[:, col.CHROMA :].any():  # It learnt from bands, so drums alone tell it nothing.
            return
        self._total += log_chances(self._model, features(window, bpm))
        self._judged += 1
        scores = self._total / self._judged
        if self.ranking and is_loyal:
            scores[KINDS.index(self.ranking[0])] += min(_MARGIN_A_BAR * self._judged, _LARGEST_MARGIN)
        self.ranking = tuple(KINDS[index] for index in np.argsort(-scores))
