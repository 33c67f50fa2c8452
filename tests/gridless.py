"""What the tests of flux share: a rhythm in seven, and ways to look at playing that has no grid."""

import numpy as np

from metricflux import Hit

from music import times

SEVEN = np.array([0, 2, 4, 5])


def cycle(seconds, step_s=0.18):
    return 0.3 + step_s * (7 * np.arange(seconds // (7 * step_s))[:, None] + SEVEN).ravel()


def onsets(events, start_s=0.0, end_s=np.inf):
    found = np.sort(times([event for event in events if isinstance(event, Hit)], start_s, end_s))
    return found[np.diff(found, prepend=-1) > 0.035]


def on_the_steps(times_s, step_s, origin_s=0.0):
    return np.cos(2 * np.pi * (times_s - origin_s) / step_s).mean()
