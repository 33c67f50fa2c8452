"""Does the weighted phase output show the beat of performed music? (Thesis chapter 7.)"""

import itertools

import numpy as np

from ...numeric.kernel import Array
from ...resonance.oscillators import Adaptation, Bank
from ...resonance.readouts import beat_correlation, weighted_phase
from .setup import Setup, Table, draw_bars, progress, wilcoxon

_REGIMES = ("damped", "critical", "detune")
_RATES = (0.1, 0.2, 0.3, 0.65, 1.0)
_THRESHOLD = 1.5


def run(setup: Setup) -> Table:
    excerpts = setup.excerpts("superflux", with_beats=True)

    def scores(regime: str, per_octave: int, adaptation: Adaptation | None = None) -> Array:
        banks = (Bank(4 * per_octave + 1, regime=regime, adaptation=adaptation, seed=setup.seed) for _ in excerpts)
        pairs = zip(banks, excerpts, strict=True)
        return np.array([beat_correlation(weighted_phase(bank.run(x).z), beats_s) for bank, (x, beats_s) in pairs])

    grid = list(itertools.product((3, 6, 12), _RATES, _RATES))
    table: Table = [("regime", "GFNN", "best AFNN", "per octave, εf, εh", "p", "with threshold", "published")]
    means = []
    for regime in _REGIMES:
        tried = {point: scores(regime, point[0], Adaptation(*point[1:])) for point in progress(grid, regime)}
        best = max(tried, key=lambda point: tried[point].mean())
        fixed, gated = scores(regime, 48), scores(regime, best[0], Adaptation(*best[1:], threshold=_THRESHOLD))
        means.append([each.mean() for each in (fixed, tried[best], gated)])
        where = ", ".join(map(str, best))
        published = "within ±0.035; no significant difference"
        table.append((regime, *means[-1][:2], where, wilcoxon(tried[best], fixed), means[-1][2], published))
    series = dict(zip(("GFNN", "best AFNN", "with threshold"), np.transpose(means).tolist(), strict=True))
    draw_bars(setup, list(_REGIMES), series, "mean correlation of WPO with the beat")
    return table
