"""Oscillators alone as a generator: their links learn a rhythm, are fixed, and then play it on in a limit cycle."""

import numpy as np

from metricflux import research as r

RATE_HZ, CYCLE_S, STEPS, SOUNDING = 86.13, 2.0, 8, (0, 3, 6)  # the tresillo
HARMONICS = 8


def bank(regime):
    """One oscillator for each harmonic of the cycle."""
    oscillators = r.Bank(HARMONICS, 1 / CYCLE_S, HARMONICS / CYCLE_S, regime=regime, rate_hz=RATE_HZ)
    oscillators.home_hz = oscillators.tuning[:] = oscillators.state[2] = np.arange(1, HARMONICS + 1) / CYCLE_S
    return oscillators


onsets_s = [CYCLE_S * (cycle + step / STEPS) for cycle in range(20) for step in SOUNDING]
learning = r.LinkedBank(bank("critical"), learning=r.Hebbian())
heard = learning.run(r.onset_stimulus(onsets_s, seconds=20 * CYCLE_S)).z
strengths = abs(heard[-round(CYCLE_S * RATE_HZ) :]).mean(0)

playing = r.LinkedBank(bank(r.Regime(alpha=1.0, beta2=-1000.0)), learning.links)
playing.bank.z = heard[-1]
z = playing.run(np.zeros(round(10 * CYCLE_S * RATE_HZ))).z  # silence

field = (z.real * strengths**3).sum(1)
played_s = r.pick_events(field, RATE_HZ, least=0.55 * field.max())
for cycle in range(10):
    steps = {round(time_s / CYCLE_S * STEPS) - cycle * STEPS for time_s in played_s}
    print("".join("x" if step in steps else "." for step in range(STEPS)))
