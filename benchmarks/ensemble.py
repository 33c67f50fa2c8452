"""How soon flux players fall into time with one another, and how long they stay.

    python benchmarks/ensemble.py

Two agents play alone at unrelated tempi for ten seconds, and then hear each other's hits as notes, as two processes
joined by OSC do. They are in time, over four seconds, if most onsets of the sparser lie within 25 ms of one of the
other's steps, which are its onsets and the points that halve its longer gaps. `listen` 0 gives the chance level.
"""

import numpy as np

import metricflux as mf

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


def in_time(first, second, start_s):
    sparse, dense = sorted((each[(each > start_s) & (each < start_s + WINDOW_S)] for each in (first, second)), key=len)
    gaps = np.diff(dense)
    steps = np.concatenate((dense, (dense[:-1] + gaps / 2)[gaps > 0.2]))
    return len(sparse) > 3 and np.mean(abs(sparse[:, None] - steps).min(1) < 0.025) > 0.7


if __name__ == "__main__":
    for listen in (0.5, 0.0):
        pairs = [[onsets(hits) for hits in duet(seed, listen)] for seed in range(PAIRS)]
        rows = np.array([[in_time(*pair, at) for at in range(MEET_S, END_S - WINDOW_S)] for pair in pairs])
        waits = [int(row.argmax()) if row.any() else len(row) for row in rows]
        stays = [max(map(len, "".join(map(str, row.astype(int))).split("0"))) for row in rows]
        print(
            f"listen {listen}: first in time after {np.median(waits):.0f} s (at most {max(waits)}); "
            f"in time for {rows.mean():.0%} of two minutes; longest stay {np.median(stays):.0f} s"
        )
