"""The evaluation that the thesis left undone: what do the oscillators add to a generator with no grid?

Small networks are trained alike on drummers and pianists, each shown something else, and tried on held-out playing.
A second table takes the shipped player apart.
"""

from itertools import product

import numpy as np
import torch

from ...music.events import FRAME_RATE
from ...numeric.kernel import Array
from ...numeric.model import Model
from ...playing.flux.closed_loop import ClosedLoop, Manner
from ...playing.flux.rhythm import Rhythm, rhythm_of
from ...playing.network.sampler import vocabulary_for
from ...research.experiments.setup import Setup, Table, draw_bars, progress
from ...research.metrics import f_measure, lock
from ..data import corpora
from .examples import ExampleSampler, Source
from .parts import compare_parts
from .recipes import settings_for
from .torch_flux import TorchFlux

CONDITIONS = {
    "none": ("none", False),
    "fixed oscillators": ("fixed", False),
    "AFNN": ("adaptive", False),
    "combs": ("none", True),
    "AFNN and combs": ("adaptive", True),
}
_PLAYERS = {"drummers": "groove", "pianists": "asap"}
_STEPS, _UNITS, _SEEDS, _EXCERPTS, _SECONDS = 500, 48, 3, 15, 24
_LEAD_S, _WITHIN_S, _SETTLED_S = 0.05, 0.023, 4.0
_GAP_S = 0.025  # Gaps this alike are the same gap, when looking for copies.
_KIT = vocabulary_for(settings_for("drums"))


def run(setup: Setup) -> Table:
    training = [rhythm for corpus in _PLAYERS.values() for rhythm in _rhythms(setup, corpus, False)[::3]]
    held_out = [_excerpts(_rhythms(setup, corpus, True)) for corpus in _PLAYERS.values()]
    known = np.concatenate([np.diff(rhythm.times_s) for rhythm in training])
    rows: dict[str, list[list[float]]] = {name: [] for name in CONDITIONS}
    for name, seed in progress(list(product(CONDITIONS, range(setup.seed, setup.seed + _SEEDS))), "Training"):
        model = _trained(settings_for("drums", *CONDITIONS[name]), training, setup.size or _STEPS, seed)
        scores = [float(np.mean([_score(each, _foreseen(model, each)) for each in some])) for some in held_out]
        rows[name].append(scores + _manner([_continued(model, each, seed) for each in held_out[0]], known))
    table: Table = [("shown", "onset F: drummers", "pianists", "lock, 4 s", "lock, 15 s", "timing, ms", "longest copy")]
    for name, runs in rows.items():
        cells = zip(np.mean(runs, 0), np.std(runs, 0), (3, 3, 2, 2, 1, 0), strict=True)
        table.append((name, *(f"{mean:.{digits}f} ± {spread:.{digits}f}" for mean, spread, digits in cells)))
    repeats = [float(np.mean([_score(each, _last_gap_again(each)) for each in some])) for some in held_out]
    table.append(("repeating the last gap", *repeats, "", "", "", ""))
    table.append(("the drummers", "", "", *_manner([each.times_s for each in held_out[0]], known)))
    means = [np.mean(runs, 0) for runs in rows.values()]
    series = {who: [*(float(mean[i]) for mean in means), repeats[i]] for i, who in enumerate(_PLAYERS)}
    draw_bars(setup, [*CONDITIONS, "repeating the last gap"], series, "onset F, 50 ms ahead and within 23 ms")
    return [*table, ("",) * len(table[0]), *compare_parts(setup)]


def _rhythms(setup: Setup, corpus: str, valid: bool) -> list[Rhythm]:
    pieces = corpora.load(setup.folder, corpus, valid)
    return [rhythm_of(piece.notes[:2000], _KIT) for piece in pieces if piece.length_s > _SECONDS]


def _excerpts(rhythms: list[Rhythm]) -> list[Rhythm]:
    chosen = rhythms[:: max(len(rhythms) // _EXCERPTS, 1)][:_EXCERPTS]
    return [Rhythm(times_s - times_s[0], tokens).between(0, _SECONDS) for times_s, tokens in chosen]


def _trained(settings: dict, rhythms: list[Rhythm], steps: int, seed: int) -> Model:
    torch.manual_seed(seed)
    network = TorchFlux(settings, _UNITS, _UNITS)
    examples = ExampleSampler([*map(Source, rhythms)], _KIT, settings, np.random.default_rng(seed), cycles=0.0)
    network.learn(examples, steps, 6e-3, None, "")
    return Model("trial", "player", settings, network.export())


def _loop(model: Model, seed: int = 0) -> ClosedLoop:
    """Its cues are the same for every excerpt, so that they tell nothing of it."""
    return ClosedLoop(model, np.random.default_rng(seed), 0, 8, Manner(1.7, 0.5, 0.6, freedom=0.8))


def _foreseen(model: Model, rhythm: Rhythm) -> Array:
    """After each onset, when the next is expected."""
    loop, expected = _loop(model), []
    for time_s, tokens in zip(*rhythm, strict=True):
        loop.take_up(np.array([time_s * FRAME_RATE]), tokens[None])
        expected.append(loop.foresee() / FRAME_RATE)
    return np.array(expected)


def _last_gap_again(rhythm: Rhythm) -> Array:
    return rhythm.times_s + np.diff(rhythm.times_s, prepend=0)


def _score(rhythm: Rhythm, expected_s: Array) -> float:
    """An expectation counts if it was made `_LEAD_S` before, and no later onset had withdrawn it by then."""
    times_s = rhythm.times_s
    stands = (expected_s - _LEAD_S >= times_s) & (expected_s - _LEAD_S < np.append(times_s[1:], -np.inf))
    return f_measure(times_s[times_s > _SETTLED_S], np.sort(expected_s[stands & (expected_s > _SETTLED_S)]), _WITHIN_S)


def _continued(model: Model, rhythm: Rhythm, seed: int) -> Array:
    """The times of its own onsets, after taking up the start of an excerpt."""
    loop, opening = _loop(model, seed), rhythm.between(0, 8)
    loop.take_up(opening.times_s * FRAME_RATE, opening.tokens)
    frames = []
    while loop.frame < (8 + _SECONDS) * FRAME_RATE:
        frames.append(loop.run_on())
        loop.strike(frames[-1])
    return np.array(frames) / FRAME_RATE


def _manner(takes: list[Array], known: Array) -> list[float]:
    """Their pulse; how much neighbouring gaps that are meant alike differ; the most gaps in a row that are `known`."""
    gaps = [np.diff(times_s) for times_s in takes]
    changes = np.concatenate([np.diff(each)[abs(np.diff(np.log(each))) < 0.3] for each in gaps])
    locks = [float(np.mean([lock(times_s, window_s) for times_s in takes])) for window_s in (4, 15)]
    return [*locks, 1000 * float(changes.std()), max(_longest_copy(each, known) for each in gaps)]


def _longest_copy(gaps: Array, known: Array) -> int:
    """Only changes of gap count, since everybody plays runs of even notes."""
    runs, longest = np.zeros(len(known) + 1, np.int32), 0
    for gap, last in zip(gaps[1:].tolist(), gaps.tolist(), strict=False):
        runs[1:] = (runs[:-1] + (abs(gap - last) > 2 * _GAP_S)) * (abs(known - gap) < _GAP_S)
        longest = max(longest, int(runs.max()))
    return longest
