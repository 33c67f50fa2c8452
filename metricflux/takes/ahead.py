"""Reading a whole file before playing to it: first its beats, and then the arranger's plan."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arranging import pooling
from ..arranging.foresight import Foresight
from ..arranging.memory import place_of
from ..errors import MetricFluxError
from ..files.performance import Performance
from ..hearing import both_ways, frame
from ..hearing.ear import Ear
from ..hearing.input import Onset, PerformerInput
from ..loop import Loop
from ..music.controls import AUTO, Controls
from ..music.drum_maps import AS_USUAL, Drums
from ..music.events import Beat
from ..music.meter import Compound, Meter, with_unit
from ..numeric.kernel import Array
from ..numeric.model import Model
from ..timing.clock import Report
from ..timing.feel import Feel
from . import progress, runs
from .take import Take

_EARLY_S, _RINGS_S = 0.09, 0.5  # how far before the first onset and after the last sound a beat may be
_FEWEST_ONSETS = 4
_FEEL_BEATS = 24


class Reading(NamedTuple):
    """All of a file: its condensed frames, its onsets, and its beats if an ear was given."""

    frames: Array
    onsets: list[Onset]
    beats: list[Beat]


def read(performance: Performance, ear: Model | None, controls: Controls) -> Reading:
    performer, name = PerformerInput(), performance.path.name
    meter = None if controls.meter == AUTO else controls.beats_a_bar
    if ear and performance.recording:  # to tell the performer from noise
        performer.listen_with(Ear(ear))
        performer.reads_ahead = True
    stretches, onsets = [np.empty((0, frame.WIDTH), np.float16)], []
    with progress.task(f"Reading {name}") as done:
        for until_s, heard in performance.stream():
            for item in heard:
                performer.add(item)
            onsets += performer.advance(until_s)
            if performer.frames:
                stretches.append(np.concatenate([some for _, some in performer.frames], dtype=np.float16))
            done(performance.share_of(until_s))
    rows = np.empty((0, 3))
    if ear and onsets and (not performer.is_only_noise if performance.recording else len(onsets) >= _FEWEST_ONSETS):
        span_s = onsets[0].time_s - _EARLY_S, min(performer.sounded_s + _RINGS_S, performance.length_s)
        with progress.task(f"Counting {name}") as done:
            rows = both_ways.beats_of(np.concatenate(stretches), span_s, ear, meter, controls.hint_bpm, done)
    frames = np.concatenate([pooling.condensed(some.astype(np.float32)).astype(np.float16) for some in stretches])
    return Reading(frames, onsets, _named(rows, onsets, meter) if len(rows) > 1 else [])


def _named(rows: Array, onsets: list[Onset], meter: Meter | None) -> list[Beat]:
    """What note a beat is, is told by how the beats are divided."""
    feel = Feel()
    triple = [_hear(feel, onset, rows[:, 0]).is_triple for onset in onsets]
    unit = Compound.unit if np.mean(triple) > 0.5 else 1.0
    bpms = (60 / np.pad(np.diff(rows[:, 0]), (0, 1), "edge").clip(0.06)).tolist()
    return [
        Beat(time_s, int(number), bpm, 1.0, meter or with_unit(int(beats), unit))
        for (time_s, number, beats), bpm in zip(rows.tolist(), bpms, strict=True)
    ]


def _hear(feel: Feel, onset: Onset, beats_s: Array) -> Feel:
    after = min(max(int(np.searchsorted(beats_s, onset.time_s)), 1), len(beats_s) - 1)
    feel.hear(after + (onset.time_s - beats_s[after]) / (beats_s[after] - beats_s[after - 1]), onset.strength)
    return feel


def track(path: Path, ear: Model, drums: Drums = AS_USUAL) -> list[Beat]:
    return read(Performance(path, drums), ear, Controls()).beats


def accompany(loop: Loop, path: Path, drums: Drums = AS_USUAL) -> Take:
    sync, performance = loop.controls.sync, Performance(path, drums)
    if sync not in ("follow", "clock") or not loop.load_arranger:
        raise MetricFluxError(f"reading ahead takes its beats from the file, and sync is {sync}; use follow or clock")
    reading = read(performance, loop.load_ear() if sync == "follow" else None, loop.controls)
    clock = runs.own_clock(loop, performance) or as_clock(reading.beats)
    if len(clock) < 2:
        return Take.of((), 0.0, performance.length_s, performance)
    foresight = Foresight(loop.load_arranger(), reading.frames, *steps_of(clock), loop.now_s)
    beats_s = np.array([report.time_s for report in clock])
    for onset in reading.onsets:  # so that it swings from the first bar
        if onset.time_s < reading.onsets[0].time_s + _FEEL_BEATS * 60 / clock[0].bpm:
            _hear(loop.feel, onset, beats_s)
    live, loop.arranger = loop.arranger, foresight
    loop.set("sync", "clock")
    try:
        return runs.play_along(loop, performance, clock, foresight.end_s)
    finally:
        loop.arranger = live
        loop.clock.stop()
        loop.set("sync", sync)


def as_clock(beats: list[Beat]) -> list[Report]:
    reports, bar = [], 0
    for beat in beats:
        bar += beat.number == 1
        reports.append(Report(beat.time_s, bar * beat.meter + beat.number - 1, beat.bpm, beat.meter))  # type: ignore[arg-type]
    return reports


def steps_of(clock: list[Report]) -> tuple[Array, Array]:
    """When each step starts and the last ends, and each step's place."""
    steps_s, places = [], []
    for time_s, beats, bpm, meter in clock:
        assert meter
        for step in range(meter.steps):
            steps_s.append(time_s + step / meter.steps * 60 / bpm)
            places.append(place_of(int(beats) % meter * meter.steps + step, meter, bpm))
    return np.array([*steps_s, time_s + 60 / bpm]), np.array(places, np.float32)
