"""Does the weighted phase output show the beat of made-up rhythms? (Thesis chapters 5 and 6; ISMIR 2016.)"""

import numpy as np

from ...numeric.kernel import Array
from ...resonance.oscillators import Adaptation, Bank
from ...resonance.readouts import beat_correlation, onset_stimulus, weighted_phase
from .setup import EXCERPT_S, Setup, Table, draw_bars, progress, wilcoxon

# Onsets in a cycle of eight beats. The syncopation levels are those of Large, Herrera and Velasco (2015).
SYNCOPATED = {
    1: ("0 1.5 2 3 4 5 6 7", "0 1 1.5 3 4 5 6 7"),
    2: ("0 1 1.5 2 4 5 6 6.5", "0 .5 2 3 4 5.5 6 7"),
    3: ("0 1.5 2 2.5 4 5 6.5 7", "0 .5 1.5 2 4 4.5 5 6"),
    4: ("0 1.5 2 3 4.5 5 5.5 6.5", "0 .5 1.5 3 3.5 4.5 5 6", "0 .5 1 2 2.5 3.5 5.5 7", "0 1 2.5 3.5 4 5.5 6.5 7"),
}
_EVEN = ("0 1 2 3 4 5 6 7",)
_BETTER = "AFNN significantly better"
# The patterns, what the tempo is multiplied by between 20 and 30 s, and what was published.
_CONDITIONS = {
    "steady": (_EVEN, 1.0, "AFNN as good as GFNN; low density near 0"),
    "accelerando": (_EVEN, 1.25, _BETTER),
    "ritardando": (_EVEN, 0.8, _BETTER),
    "son clave": (("0 .75 1.5 2.5 3 4 4.75 5.5 6.5 7",), 1.0, f"all poor; {_BETTER}"),
    **{f"syncopation {level}": (patterns, 1.0, _BETTER) for level, patterns in SYNCOPATED.items()},
}
_NETWORKS = {"GFNN": (193, None), "low density": (16, None), "AFNN": (16, Adaptation(1.0, 0.3))}


def rhythm(pattern: str, bpm: float, change: float = 1.0) -> tuple[Array, Array]:
    """A stimulus and its beat times."""
    times_s = np.arange(0, EXCERPT_S, 0.005)
    count = np.cumsum(np.interp(times_s, (20, 30), (bpm, bpm * change))) * 0.005 / 60
    onsets = np.add.outer(np.arange(0, count[-1], 8), np.array(pattern.split(), float)).ravel()
    onsets_s, beats_s = (
        np.interp(beats, count, times_s) for beats in (onsets[onsets < count[-1]], np.arange(count[-1]))
    )
    return onset_stimulus(onsets_s, EXCERPT_S), beats_s


def run(setup: Setup) -> Table:
    tempos = np.random.default_rng(setup.seed).uniform(80, 160, setup.size or 20)
    table: Table = [("rhythm", *_NETWORKS, "p, AFNN and GFNN", "published")]
    medians = []
    for name in progress(list(_CONDITIONS), "Resonating"):
        patterns, change, published = _CONDITIONS[name]
        scores = np.zeros((len(tempos), len(_NETWORKS)))
        for row, bpm in zip(scores, tempos, strict=True):
            for stimulus, beats_s in (rhythm(pattern, bpm, change) for pattern in patterns):
                for i, (count, adaptation) in enumerate(_NETWORKS.values()):
                    z = Bank(count, adaptation=adaptation, seed=setup.seed).run(stimulus).z
                    row[i] += beat_correlation(weighted_phase(z), beats_s) / len(patterns)
        medians.append(np.median(scores, 0))
        table.append((name, *medians[-1], wilcoxon(scores[:, 2], scores[:, 0]), published))
    series = dict(zip(_NETWORKS, np.transpose(medians).tolist(), strict=True))
    draw_bars(setup, list(_CONDITIONS), series, "median correlation of WPO with the beat")
    return table
