"""How soon flux players fall into time with one another, and how long they stay.

    python benchmarks/ensemble.py

Two agents play alone at unrelated tempi for ten seconds, and then hear each other's hits as notes, as two processes
joined by OSC do. They are in time, over four seconds, if the onsets of both lie on the same steps: `shared_steps` is
above 0.75. Windows in which either rests are not counted. `listen` 0 gives the chance level.
"""

import numpy as np

import metricflux as mf
from metricflux.research.metrics import shared_steps

MEET_S, END_S, WINDOW_S, PAIRS = 10, 130, 4, 8


def onsets(hits):
    times_s = np.sort([hit.time_s for hit in hits])
    return times_s[np.diff(times_s, prepend=-1) > 0.035]


def duet(seed, listen):
    tempi = np.random.default_rng(seed).uniform(90, 140, 2)
    agents = [mf.Agent("flux", sync="free", seed=2 * seed + i, bpm=bpm, listen=listen) for i, bpm in enumerate(tempi)]
    hits, heard = ([], []), ([], [])
    for now_s in np.arange(0.023, END_S, 0.023):
        new = [
            [e for e in agent.step(now_s, each) if isinstance(e, mf.Hit)]
            for agent, each in zip(agents, heard, strict=True)
        ]
        heard = [[mf.Note(h.time_s, h.note, h.velocity, 10) for h in each if now_s > MEET_S] for each in new[::-1]]
        for played, each in zip(hits, new, strict=True):
            played += each
    return hits


if __name__ == "__main__":
    for listen in (0.5, 0.0):
        pairs = [[onsets(hits) for hits in duet(seed, listen)] for seed in range(PAIRS)]
        rows = [shared_steps(*(each[each > MEET_S] for each in pair), WINDOW_S) > 0.75 for pair in pairs]
        waits = [WINDOW_S * (int(row.argmax()) if row.any() else len(row)) for row in rows]
        print(
            f"listen {listen}: first in time after {np.median(waits):.0f} s (at most {max(waits)}); "
            f"in time for {np.concatenate(rows).mean():.0%} of two minutes"
        )
