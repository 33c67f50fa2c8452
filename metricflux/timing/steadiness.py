"""What a whole take's beats say about themselves: whether they were played to a click, and where they are doubtful."""

from collections.abc import Sequence

import numpy as np

from ..hearing.input import Onset
from ..music.events import Beat
from ..numeric.kernel import Array

_FEWEST_BEATS = 16
_LOOSE_ENDS = 2  # The first and the last beats are the least sure, and do not count.
_MOST_DRIFT_S = 0.032  # With a click, no two bars lie further than this from a steady tempo.
_MOST_SCATTER_S = 0.025
_WINDOW_BEATS = 8
_TEMPO_JUMP = 0.1  # Two bars that are this much faster or slower than the two before may be a slip.
_LEAST_LOCK = 0.3  # Onsets that gather on the beat's subdivisions less than this give no sure beat.


def straightened(beats: list[Beat]) -> list[Beat]:
    """The beats at one exact tempo if they were played to a click, and else as they are."""
    if len(beats) < _FEWEST_BEATS:
        return beats
    times_s = np.array([beat.time_s for beat in beats])
    counts = np.arange(len(beats))
    inner = slice(_LOOSE_ENDS, -_LOOSE_ENDS)
    bpm = 60 / np.polyfit(counts[inner], times_s[inner], 1)[0]
    for rounded_bpm in (round(bpm), round(bpm, 2)):
        beat_s = round(60 / rounded_bpm, 6)  # A MIDI file's tempo is in whole microseconds.
        errors_s = (times_s - beat_s * counts)[inner]
        first_s = float(errors_s.mean())
        drift_s = abs(_running_mean(errors_s - first_s)).max()
        fits_as_well = abs(rounded_bpm / bpm - 1) * (times_s[-1] - times_s[0]) < _MOST_DRIFT_S
        if fits_as_well and drift_s < _MOST_DRIFT_S and errors_s.std() < _MOST_SCATTER_S:
            # A take that is cut on its downbeat may put that beat just before time 0.
            return [
                beat._replace(time_s=max(first_s + k * beat_s, 0.0), bpm=60 / beat_s) for k, beat in enumerate(beats)
            ]
    return beats


def doubts(beats: Sequence[Beat], onsets: Sequence[Onset]) -> list[tuple[float, float]]:
    """Stretches of time in which the count of the bar breaks, the tempo jumps, or the notes do not fit the beat."""
    if len(beats) < 3 * _WINDOW_BEATS:
        return []
    times_s = np.array([beat.time_s for beat in beats])
    is_doubtful = _lock(times_s, onsets) < _LEAST_LOCK
    lengths = _running_mean(np.log(np.diff(times_s)))
    jumps = abs(lengths[_WINDOW_BEATS:] - lengths[:-_WINDOW_BEATS]) > _TEMPO_JUMP
    is_doubtful[_WINDOW_BEATS + np.flatnonzero(jumps[:-_WINDOW_BEATS])] = True
    for at in range(1, len(beats)):
        before, beat = beats[at - 1], beats[at]
        is_doubtful[at] |= beat.number != before.number % before.meter + 1 or beat.meter is not before.meter
    stretches: list[tuple[float, float]] = []
    for at in np.flatnonzero(is_doubtful).tolist():
        start_s, end_s = times_s[np.clip((at - 4, at + 4), 0, len(beats) - 1)].tolist()
        if stretches and start_s <= stretches[-1][1] + 2:
            start_s = stretches.pop()[0]
        stretches.append((start_s, end_s))
    return stretches


def _running_mean(values: Array) -> Array:
    return np.convolve(values, np.ones(_WINDOW_BEATS) / _WINDOW_BEATS, "valid")


def _lock(times_s: Array, onsets: Sequence[Onset]) -> Array:
    """For each beat, how closely the onsets within two bars gather on its best subdivision. Silence counts as sure."""
    places = np.interp([onset.time_s for onset in onsets], times_s, np.arange(len(times_s)))
    window = np.ones(2 * _WINDOW_BEATS)

    def near_each_beat(values: Array) -> Array:
        return np.convolve(np.bincount(places.astype(int), values, len(times_s)), window, "same")

    best = np.max([near_each_beat(np.cos(2 * np.pi * parts * places)) for parts in (1, 2, 3, 4)], 0)
    return (best + 2) / (near_each_beat(np.ones(len(places))) + 2)
