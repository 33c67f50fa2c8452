"""Do spiking neurons' periods gather at the harmonics of a metronome? (Eck 2002.)"""

import numpy as np

from ...music.events import FRAME_RATE
from ...numeric.kernel import Array
from ...resonance.neurons import SpikingNetwork
from ...resonance.readouts import onset_stimulus
from .setup import Setup, Table, progress

_SECONDS = 60
_HARMONICS_HZ = np.array([0.5, 1, 2, 3, 4, 5])


def mean_rates_hz(fired: Array) -> Array:
    """Each neuron's firings a second."""
    return np.array([FRAME_RATE / np.diff(np.flatnonzero(neuron)).mean() for neuron in fired.T])


def share_at_harmonics(rates_hz: Array) -> float:
    """Within 2% of a multiple of 1 Hz, or of its half."""
    return float(np.mean(abs(np.log(rates_hz[:, None] / _HARMONICS_HZ)).min(1) < 0.02))


def run(setup: Setup) -> Table:
    metronome = onset_stimulus(np.arange(_SECONDS), _SECONDS, 1.0, 0.0)
    conditions = {
        "silence": (0 * metronome, 0.2),
        "metronome, no adaptation": (metronome, 0.0),
        "metronome": (metronome, 0.2),
    }
    table: Table = [("input", "share at a harmonic", "best coherence", "published")]
    for name in progress(list(conditions), "Firing"):
        stimulus, adaptation = conditions[name]
        runs = [
            SpikingNetwork(adaptation=adaptation, seed=setup.seed + i).run(stimulus) for i in range(setup.size or 10)
        ]
        share = np.mean([share_at_harmonics(mean_rates_hz(spikes.fired[-len(stimulus) // 3 :])) for spikes in runs])
        published = "periods gather at harmonics; no figure" * (name == "metronome")
        table.append((name, float(share), float(np.mean([spikes.coherence[-1].max() for spikes in runs])), published))
    axes = setup.figure.subplots()
    axes.semilogy(np.arange(len(metronome)) / FRAME_RATE, 1 / runs[0].period_s, lw=0.8)
    axes.set_yticks(_HARMONICS_HZ, [f"{hz:g}" for hz in _HARMONICS_HZ])
    axes.set(xlabel="seconds of a 60 bpm metronome", ylabel="each neuron's firing rate, Hz")
    axes.minorticks_off()
    return table
