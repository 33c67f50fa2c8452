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
from ..music.drum_maps import AS_USUAL, Drums
from ..music.events import Beat
from ..music.settings import Settings
from ..numeric.kernel import Array
from ..numeric.model import Model
from ..timing.clock import Report
from ..timing.follow import meter_to_follow
from ..timing.naming import beats_named, position_among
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


def read(performance: Performance, ear: Model | None, controls: Settings) -> Reading:
    performer, name = PerformerInput(), performance.path.name
    meter = meter_to_follow(controls)
    if ear and performance.recording:  # to tell the performer from noise
        performer.listen_with(Ear(ear))
        performer.read_ahead(True)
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
    return Reading(frames, onsets, beats_named(rows, onsets, meter))


def track(path: Path, ear: Model, drums: Drums = AS_USUAL) -> list[Beat]:
    return read(Performance(path, drums), ear, Settings()).beats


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
            loop.listener.feel.hear(position_among(beats_s, onset.time_s), onset.strength)
    loop.band.set("sync", "clock")
    try:
        return runs.play_along(loop, performance, clock, foresight.end_s, foresight)
    finally:
        loop.timekeeper.forget_clock()
        loop.band.set("sync", sync)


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
