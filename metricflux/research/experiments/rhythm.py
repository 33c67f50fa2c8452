"""Can an LSTM predict the onsets of expressive playing from oscillators? (Thesis chapter 4.)

One frame is 12 ms and the window is 58 ms, so echoing the input passes the paper's test. We add that echo as a
baseline, and a second task: predicting 50 ms ahead. As 50 ms is still inside the window, that task is also scored on
clear peaks only, within 23 ms.
"""

import itertools

import numpy as np

from ...music.events import FRAME_RATE
from ...numeric.kernel import Array
from ...resonance.links import Hebbian, LinkedBank, learnt_links
from ...resonance.oscillators import Adaptation, Bank
from ...resonance.readouts import full, mean_field
from ..metrics import SETTLE_S, event_score, f_measure, pick_events
from ..predictor import cross_validate
from .setup import Setup, Table, draw_bars, progress

_AHEAD = round(0.05 * FRAME_RATE)
_EPOCHS = 60
_PUBLISHED = {  # Each pair is for the Full read-out and then the Mean.
    ("critical", "none"): (0.606, 0.682),
    ("critical", "Online"): (0.580, 0.655),
    ("critical", "InitOnline"): (0.600, 0.696),
    ("detune", "none"): (0.616, 0.696),
    ("detune", "Online"): (0.602, 0.687),
    ("detune", "InitOnline"): (0.611, 0.714),
    ("critical", "AFNN"): ("", ""),
}


def _strict_score(target: Array, output: Array) -> float:
    reference, estimate = (pick_events(signal, least=signal.mean() + signal.std()) for signal in (target, output))
    return f_measure(reference[reference > SETTLE_S], estimate[estimate > SETTLE_S], 2.1 / FRAME_RATE)


def run(setup: Setup) -> Table:
    stimuli = [stimulus for stimulus, _ in setup.excerpts("complex", with_beats=False)]
    near, far = ([4 * x[frames : len(x) - _AHEAD + frames] for x in stimuli] for frames in (1, _AHEAD))
    initial = learnt_links(192, seed=setup.seed)

    def network(regime: str, mode: str) -> Bank | LinkedBank:
        if mode == "AFNN":
            return Bank(16, regime=regime, adaptation=Adaptation(), seed=setup.seed)
        bank = Bank(192, regime=regime, seed=setup.seed)
        return bank if mode == "none" else LinkedBank(bank, initial if mode == "InitOnline" else None, Hebbian())

    def scores(next_frame: list[Array], ahead: list[Array]) -> list[float]:
        tasks = (event_score, near, next_frame), (event_score, far, ahead), (_strict_score, far, ahead)
        return [float(np.mean(list(map(score, targets, outputs)))) for score, targets, outputs in tasks]

    table: Table = [("network", "published F", "F", "F 50 ms ahead", "the same, strictly")]
    for regime, mode in progress(list(_PUBLISHED), "Training"):
        states = [network(regime, mode).run(x[:-_AHEAD]).z.astype(np.complex64) for x in stimuli]
        for (name, readout), published in zip(
            {"Full": full, "Mean": mean_field}.items(), _PUBLISHED[regime, mode], strict=True
        ):
            inputs = [readout(z) for z in states]
            outputs = (cross_validate(inputs, targets, 5, epochs=_EPOCHS, seed=setup.seed) for targets in (near, far))
            table.append((f"{regime}, {mode}, {name}", published, *scores(*outputs)))
    echo = [x[:-_AHEAD] for x in stimuli]
    table.append(("repeat the last frame", "", *scores(echo, echo)))
    columns = list(zip(*table[1:], strict=True))
    series = {str(title): [cell or 0.0 for cell in column] for title, column in zip(table[0], columns, strict=True)}
    draw_bars(setup, list(columns[0]), dict(itertools.islice(series.items(), 1, None)), "F-measure")
    return table
