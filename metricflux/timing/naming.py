"""Naming a metre. The ear counts only the beats in a bar. Their speed and their subdivision say what note they are."""

from collections.abc import Sequence

import numpy as np

from ..hearing.input import Onset
from ..music.events import Beat
from ..music.meter import Compound, Eighths, Meter, with_unit
from ..numeric.kernel import Array
from .feel import Feel

_EIGHTHS_FROM_BPM = 185  # Five or seven beats a bar, this fast, are eighths.
_HYSTERESIS_BPM = 15  # Beats that are already called eighths stay so until they are this much slower.


def meter_named(beats: int, bpm: float, is_triple: bool, was_in_eighths: bool = False) -> Meter:
    """For example, four beats that are each divided in three are 12/8, and seven fast ones are 7/8."""
    if beats in (5, 7) and bpm > _EIGHTHS_FROM_BPM - _HYSTERESIS_BPM * was_in_eighths:
        return with_unit(beats, Eighths.unit)
    return with_unit(beats, Compound.unit if is_triple else 1.0)


def beats_named(rows: Array, onsets: Sequence[Onset], meter: Meter | None) -> list[Beat]:
    """A whole take's beats, from rows of time, number in the bar, and beats in that bar. A given `meter` is kept."""
    if len(rows) < 2:
        return []
    feel = Feel()
    triples = []
    for onset in onsets:
        feel.hear(position_among(rows[:, 0], onset.time_s), onset.strength)
        triples.append(feel.is_triple)
    is_triple = sum(triples) > len(triples) / 2
    bpms = 60 / np.pad(np.diff(rows[:, 0]), (0, 1), "edge").clip(0.06)
    meters = {
        beats: meter or meter_named(int(beats), float(np.median(bpms[rows[:, 2] == beats])), is_triple)
        for beats in set(rows[:, 2].tolist())
    }
    return [
        Beat(time_s, int(number), bpm, 1.0, meters[beats])
        for (time_s, number, beats), bpm in zip(rows.tolist(), bpms.tolist(), strict=True)
    ]


def position_among(beats_s: Array, time_s: float) -> float:
    """A time as a count of these beats. Before the first and after the last, the tempo is taken to hold."""
    after = min(max(int(np.searchsorted(beats_s, time_s)), 1), len(beats_s) - 1)
    return float(after + (time_s - beats_s[after]) / (beats_s[after] - beats_s[after - 1]))
