"""Scores. The reference comes first and the estimate second; times are seconds, ascending."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..music.events import FRAME_RATE, Beat, Hit
from ..numeric.kernel import Array

SETTLE_S = 5.0
PAPER_WINDOW_S = 0.0581
_CHORD_S = 0.035
_RUN = 4


def f_measure(reference_s: ArrayLike, estimate_s: ArrayLike, window_s: float = 0.07) -> float:
    """Each event may match one other. On a line, matching in order is already the best, so this equals mir_eval's."""
    reference = np.asarray(reference_s, float).tolist()
    estimate = np.asarray(estimate_s, float).tolist()
    i = j = matched = 0
    while i < len(reference) and j < len(estimate):
        gap = estimate[j] - reference[i]
        matched += abs(gap) <= window_s
        i, j = i + (gap >= -window_s), j + (gap <= window_s)
    return 2 * matched / max(len(reference) + len(estimate), 1)


def beat_scores(truth: Array, beats: Sequence[Beat]) -> tuple[float, float]:
    """Beat F and downbeat F against rows of time and place, from SETTLE_S to the last true beat.

    Downbeat F is NaN if the truth has no bar lines.
    """
    found = np.array([(beat.time_s, beat.number) for beat in beats]).reshape(-1, 2)
    a, b = (rows[(rows[:, 0] > SETTLE_S) & (rows[:, 0] < truth[-1, 0] + 0.07)] for rows in (truth, found))
    bars = f_measure(a[a[:, 1] == 1, 0], b[b[:, 1] == 1, 0]) if truth[:, 1].any() else np.nan
    return f_measure(a[:, 0], b[:, 0]), bars


def pick_events(signal: ArrayLike, rate_hz: float = FRAME_RATE, least: float = -np.inf) -> Array:
    """The papers' picker: the time of every peak, at most 16 a second. They set no `least` height."""
    values = np.asarray(signal, float)
    peaks = 1 + np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]) & (values[1:-1] > least))
    kept: list[int] = []
    for peak in peaks.tolist():
        if not kept or peak - kept[-1] >= rate_hz / 16:
            kept.append(peak)
    return np.array(kept) / rate_hz


def event_score(target: Array, output: Array, least: float = -np.inf) -> float:
    """The papers' F between the peaks of two signals, after the first SETTLE_S."""
    reference, estimate = (pick_events(signal, least=least) for signal in (target, output))
    return f_measure(reference[reference > SETTLE_S], estimate[estimate > SETTLE_S], PAPER_WINDOW_S)


def lock(times_s: Array, window_s: float) -> float:
    """1 if the onsets in every window of this length lie on one steady subdivision, of 3 to 14 a second."""
    hz = np.arange(3, 14, 0.1 / window_s)
    windows = np.split(times_s, np.searchsorted(times_s, np.arange(times_s[0], times_s[-1], window_s)))[1:-1]
    fits = [abs(np.exp(2j * np.pi * np.outer(hz, each)).mean(1)).max() for each in windows if len(each) > window_s]
    return float(np.mean(fits or [0]))


def shared_steps(first_s: Array, second_s: Array, window_s: float = 4.0) -> Array:
    """For each window in which both play: 1 if their onsets all lie on the same steps, of 3 to 14 a second.

    The two need not strike together. Unrelated players score about 0.5.
    """
    hz = np.arange(3, 14, 0.05 / window_s)
    fits = []
    for start_s in np.arange(max(first_s[0], second_s[0]), min(first_s[-1], second_s[-1]) - window_s, window_s):
        both = [each[(each >= start_s) & (each < start_s + window_s)] for each in (first_s, second_s)]
        if min(map(len, both)) > 1.5 * window_s:
            waves = np.array([np.exp(2j * np.pi * np.outer(hz, each)).mean(1) for each in both])
            fits.append((waves * np.exp(-1j * np.angle(waves.sum(0)))).real.min(0).max())
    return np.array(fits)


def strokes_of(hits: Sequence[Hit]) -> tuple[Array, Array]:
    """The time of each onset, and the note of its loudest hit."""
    hits = sorted(hits, key=lambda hit: hit.time_s)
    times_s = np.array([hit.time_s for hit in hits])
    starts = np.flatnonzero(np.diff(times_s, prepend=-np.inf) > _CHORD_S)
    chords = (hits[start:end] for start, end in zip(starts, [*starts[1:], len(hits)], strict=True))
    return times_s[starts], np.array([max(chord, key=lambda hit: hit.velocity).note for chord in chords])


def _again(hits: Sequence[Hit]) -> tuple[Array, Array]:
    """[onsets, onsets]: whether two have about the same gap before them and the same loudest note. Also their times."""
    times_s, notes = strokes_of(hits)
    gaps = np.log(np.diff(times_s))
    return (abs(gaps[:, None] - gaps) < 0.2) & (notes[1:, None] == notes[1:]), times_s[1:]


def ticking(hits: Sequence[Hit]) -> float:
    """The share of onsets with the gap and the loudest note of the onset two before, and of the one four before."""
    again = _again(hits)[0].diagonal(2)
    return float(np.mean(again[2:] & again[:-2]))


def _runs_again(hits: Sequence[Hit]) -> tuple[Array, Array]:
    """[onsets, onsets]: whether the same four gaps and notes follow both, and the seconds between them."""
    again, times_s = _again(hits)
    count = len(again) - _RUN + 1
    runs = np.logical_and.reduce([again[k : count + k, k : count + k] for k in range(_RUN)])
    return runs, times_s[:count, None] - times_s[:count]


def repeating(hits: Sequence[Hit]) -> float:
    """The share of onsets that begin a run of four gaps and notes that was also played in the last five seconds."""
    runs, ago_s = _runs_again(hits)
    return float(np.mean((runs & (ago_s > 0) & (ago_s <= 5)).any(1)))


def recurring(hits: Sequence[Hit]) -> float:
    """The share that bring back such a run: it was played over 15 seconds ago, and not from 15 to 5 seconds ago."""
    runs, ago_s = _runs_again(hits)
    is_recent = (runs & (ago_s > 5) & (ago_s <= 15)).any(1)
    return float(np.mean((runs & (ago_s > 15)).any(1) & ~is_recent))
