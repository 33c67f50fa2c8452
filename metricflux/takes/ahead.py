"""Reading a whole file before playing to it: first its beats, and then the arranger's plan."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arranging import pooling
from ..arranging.foresight import Foresight
from ..arranging.memory import place_of
from ..errors import MetricFluxError
from ..files.performance import Performance
from ..files.rests import long_rests
from ..hearing import both_ways, frame
from ..hearing.ear import Ear
from ..hearing.input import Onset, PerformerInput
from ..loop import Loop
from ..music.controls import AUTO
from ..music.drum_maps import AS_USUAL, Drums
from ..music.events import PEDAL, Beat
from ..music.settings import Settings
from ..numeric.kernel import Array
from ..numeric.model import Model
from ..timing.clock import Report
from ..timing.follow import meter_to_follow
from ..timing.naming import beats_named, position_among
from . import progress, runs, song_clock
from .take import Take

_EARLY_S, _RINGS_S = 0.09, 0.5  # how far before the first onset and after the last sound a beat may be
_FEWEST_ONSETS = 4
_FEEL_BEATS = 24
_SAME_BEAT_S = 0.07
_SAME_TEMPO = 0.1
_MOST_BARS_AGREE = 0.9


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
    performance, restored = Performance(path, drums).without_long_rests()
    return [beat._replace(time_s=restored(beat.time_s)) for beat in read(performance, ear, Settings()).beats]


def accompany(loop: Loop, path: Path, drums: Drums = AS_USUAL) -> Take:
    """Unless it has been told to play on, the drummer sits out a MIDI file's long rests, which are not read."""
    whole = Performance(path, drums)
    if not _rests_with_the_band(loop):
        return _accompany(loop, whole)
    shorter, restored = whole.without_long_rests()
    take = _accompany(loop, shorter)
    hits = [hit._replace(time_s=restored(hit.time_s)) for hit in take.hits]
    for start_s, end_s in long_rests(whole.song) if whole.song else ():
        hits = [hit for hit in hits if not start_s + _RINGS_S < hit.time_s < end_s - _EARLY_S]
    return replace(
        take,
        hits=hits,
        beats=[beat._replace(time_s=restored(beat.time_s)) for beat in take.beats],
        _patches=[(restored(time_s), patch) for time_s, patch in take._patches],
        seconds=whole.length_s,
        _performance=whole,
        _energies=[(restored(time_s), energy) for time_s, energy in take._energies],
    )


def _rests_with_the_band(loop: Loop) -> bool:
    """Whether no chart or control would have it play on through a long rest."""
    players = [loop.band.settings_of("energy", name) for name in loop.band.players()]
    is_free = all(own.energy == AUTO and own.listen and own.pin == "none" for own in players)
    return is_free and runs.is_led_by_the_band(loop)


def _fitting_clock(loop: Loop, performance: Performance) -> list[Report]:
    """A MIDI file's own tempo map, if its notes fit that and no `bpm` says that the tempo is another."""
    if not (clock := runs.own_clock(loop, performance)):
        return []
    notes = performance.notes()
    struck_s = notes[(notes[:, 2] > 0) & (notes[:, 1] != PEDAL), 0]
    hint_bpm = loop.controls.hint_bpm
    if hint_bpm and abs(np.median([report.bpm for report in clock]) / hint_bpm - 1) > _SAME_TEMPO:
        return []
    is_fitting = len(struck_s) >= _FEWEST_ONSETS and runs.fits(struck_s, np.array([report.time_s for report in clock]))
    return clock if is_fitting else []


def _has_the_same_bars(clock: list[Report], beats: list[Beat]) -> bool:
    heard_s = np.array([beat.time_s for beat in beats if beat.number == 1])
    if len(heard_s) < 2:
        return False
    lines_s = np.array([time_s for time_s, count, _, meter in clock if meter and count % meter == 0])
    lines_s = lines_s[(lines_s > heard_s[0] - _SAME_BEAT_S) & (lines_s < heard_s[-1] + _SAME_BEAT_S)]
    after = np.searchsorted(heard_s, lines_s - _SAME_BEAT_S)
    shared = np.count_nonzero(heard_s[after] < lines_s + _SAME_BEAT_S)
    return bool(shared >= _MOST_BARS_AGREE * max(len(heard_s), len(lines_s)))


def _read_with_clock(loop: Loop, performance: Performance) -> tuple[Reading, list[Report], bool]:
    """The file's reading, the clock to play to, and whether that is the file's own tempo map though none was asked for.

    A free take may fit the default tempo map by chance, so that one is believed only if the ear finds the same bars.
    """
    if loop.controls.sync == "clock":
        return read(performance, None, loop.controls), runs.own_clock(loop, performance), False
    own = _fitting_clock(loop, performance)
    if own and performance.song and song_clock.is_declared(performance.song):
        return read(performance, None, loop.controls), own, True
    reading = read(performance, loop.load_ear(), loop.controls)
    if own and _has_the_same_bars(own, reading.beats):
        return reading, own, True
    return reading, as_clock(reading.beats), False


def _accompany(loop: Loop, performance: Performance) -> Take:
    sync = loop.controls.sync
    if sync not in ("follow", "clock") or not loop.load_arranger:
        raise MetricFluxError(f"reading ahead takes its beats from the file, and sync is {sync}; use follow or clock")
    reading, clock, has_chosen_tempo_map = _read_with_clock(loop, performance)
    if len(clock) < 2:
        return Take.of((), 0.0, performance.length_s, performance)
    foresight = Foresight(
        loop.load_arranger(),
        reading.frames,
        *steps_of(clock),
        loop.now_s,
        loop.styles.recogniser() if loop.styles else None,
    )
    beats_s = np.array([report.time_s for report in clock])
    for onset in reading.onsets:  # so that it swings from the first bar
        if onset.time_s < reading.onsets[0].time_s + _FEEL_BEATS * 60 / clock[0].bpm:
            loop.listener.feel.hear(position_among(beats_s, onset.time_s), onset.strength)
    loop.band.set("sync", "clock")
    try:
        take = runs.play_along(loop, performance, clock, foresight.end_s, foresight)
        return replace(take, _has_chosen_tempo_map=has_chosen_tempo_map)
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
