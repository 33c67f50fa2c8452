"""Running the loop over files."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import MetricFluxError
from ..files.beatlists import read_beats
from ..files.performance import Performance
from ..files.safely import naming
from ..hearing.input import PerformerInput
from ..loop import Loop
from ..music.drum_maps import AS_USUAL, Drums
from ..music.events import DRUM_CHANNEL, PEDAL, Beat, Event, Hit, Note, Sound
from ..music.piece import PITCH, START, Piece, paired
from ..music.voices import NOTES
from ..numeric.kernel import Array
from ..numeric.model import Model
from ..playing.flux.rhythm import Rhythm, playable_rhythm
from ..playing.network.vocabulary import Vocabulary
from ..timing.clock import Report
from . import counting, progress, song_clock
from .take import Take

_STRETCH_S = 30.0
_CLOCK_AHEAD_S = 4.0
_AFTER_SOUND_S, _AFTER_NOTES_S = 0.5, 4.0  # A note that has been released may ring on.
_LAST_BAR_LINE_S = 0.06
_IDLE_S = 30.0  # After this long with nothing heard or played, a follower is only waiting.


def play_until(loop: Loop, end_s: float) -> list[Event]:
    start_s = loop.now_s
    events = []
    with progress.task("Playing") as done:
        while loop.now_s + _STRETCH_S < end_s:
            events += loop.step(loop.now_s + _STRETCH_S)
            done((loop.now_s - start_s) / (end_s - start_s))
    return events + loop.step(end_s)


@contextmanager
def on_a_file(loop: Loop, sync: str) -> Iterator[None]:
    """Meanwhile the loop is playing, and has this `sync`. It gets its own back even if the file is refused."""
    own_sync = loop.controls.by_hand("sync")
    loop.band.set("sync", sync)
    try:
        if loop.state == "stopped":
            loop.resume()
        yield
    finally:
        loop.band.set("sync", own_sync)


def hear_through(loop: Loop, performance: Performance, clock: Iterable[Report] = ()) -> list[Event]:
    """The events of a loop that hears a whole file, starting now. A follower skips the silence after it has stopped."""
    start_s = loop.now_s
    events = []
    reports = deque(clock)
    busy_s = passed_s = 0.0
    with progress.task(performance.path.name) as done:
        for until_s, heard in performance.stream():
            is_silent = all(map(_is_silent, heard))
            is_idle = passed_s > busy_s + _IDLE_S and is_led_by_the_band(loop)
            if not (is_silent and is_idle):
                if is_idle:
                    loop.skip_to(start_s + passed_s)
                while reports and reports[0].time_s < until_s + _CLOCK_AHEAD_S:
                    report = reports.popleft()
                    loop.timekeeper.report_clock(report._replace(time_s=report.time_s + start_s))
                new = loop.step(start_s + until_s, [item._replace(time_s=item.time_s + start_s) for item in heard])
                events += new
                if not is_silent or any(isinstance(event, Hit) for event in new):
                    busy_s = until_s
            passed_s = until_s
            done(performance.share_of(until_s))
    if loop.now_s < start_s + passed_s - 1:
        loop.skip_to(start_s + passed_s)
    return events


def is_led_by_the_band(loop: Loop) -> bool:
    """Whether it follows, with no chart or turns that would have it count bars through a silence."""
    return loop.controls.sync == "follow" and not (loop.conductor.song or loop.controls.trade)


def _is_unguided(loop: Loop) -> bool:
    """Whether nothing will steer the ear, so that it may hear a stretch of a file at once."""
    return loop.controls.is_automatic("bpm") and loop.controls.is_automatic("meter") and is_led_by_the_band(loop)


def _is_silent(heard: Note | Sound) -> bool:
    return isinstance(heard, Sound) and not heard.samples.any()


def track(path: Path, ear: Model, lead: float = 0.05, drums: Drums = AS_USUAL, **hints: Any) -> list[Beat]:
    """Live, the pulse is kept through a silence in case it is a break. Here the last silence is known to be the end.

    The `hints` are `bpm` and `meter`.
    """
    loop = Loop(None, lambda: ear)
    performance = Performance(path, drums)
    for name, value in {"lead": lead, **hints, "sync": "follow"}.items():
        loop.band.set(name, value)
    with loop.listener.hearing_a_file(reads_ahead=_is_unguided(loop)):
        events = hear_through(loop, performance)
    is_judged = performance.recording is not None and not ear.settings.get("raw")
    end_s = min(loop.listener.input.sounded_s + (_AFTER_SOUND_S if is_judged else _AFTER_NOTES_S), performance.length_s)
    beats = [event for event in events if isinstance(event, Beat) and event.time_s <= end_s]
    return [] if is_judged and loop.listener.input.is_only_noise else beats


def accompany(loop: Loop, path: Path, drums: Drums = AS_USUAL, beat_list: Path | None = None) -> Take:
    """As it would have played live: by ear, to a MIDI file's own tempo map, or to a beat list."""
    performance = Performance(path, drums)
    controls = loop.controls
    meter = None if controls.is_automatic("meter") else controls.beats_a_bar
    start_s = loop.now_s
    end_s = math.inf
    clock = []
    if beat_list:
        clock = counting.as_clock(counting.listed(beat_list, [], meter))
        end_s = start_s + clock[-1].time_s + 60 / clock[-1].bpm - _LAST_BAR_LINE_S
        loop.band.set("sync", "clock")
    elif controls.sync == "clock" and performance.song and (clock := song_clock.of_file(performance, meter)):
        played_s = performance.length_s if loop.conductor.song else song_clock.end_s(performance.song, clock)
        end_s = start_s + played_s - _LAST_BAR_LINE_S  # The last bar line is not the start of another bar.
    if clock:
        loop.timekeeper.forget_clock()
    with loop.listener.hearing_a_file(reads_ahead=_is_unguided(loop)), loop.band.logging_energies() as energies:
        events = [event for event in hear_through(loop, performance, clock) if event.time_s < end_s]
    take = Take.of(events, start_s, performance.length_s, performance)._sounding_like(loop, start_s)
    return replace(take, _energies=[(time_s - start_s, energy) for time_s, energy in energies if time_s < end_s])


def read_piece(path: Path, ear: Model, drums: Drums = AS_USUAL) -> tuple[Piece, str]:
    """A file with its beats, and their source: its .beats list, else its tempo map if that fits, else the ear."""
    performance = Performance(path, drums)
    notes = paired(performance.track_notes()) if performance.song else _attacks(performance)
    onsets_s = notes[notes[:, PITCH] != PEDAL, START]
    if not len(onsets_s):
        raise MetricFluxError(f"{path}: it has no notes; choose a file with some playing in it")
    unit = 1.0
    if (listed := path.with_suffix(".beats")).exists():
        beats = read_beats(listed)
        source = "its beat list"
    elif performance.song and song_clock.fits(onsets_s, performance.song.grid[:, 0]):
        beats = performance.song.grid
        source = "its tempo map"
        unit = performance.song.usual_unit
    else:
        found = [(beat.time_s, beat.number, beat.confidence) for beat in track(path, ear, 0.0, drums)]
        sure = next((i for i, beat in enumerate(found) if beat[2] > 0.5), len(found))
        beats = np.array(found[sure:]).reshape(-1, 3)[:, :2]
        source = "the ear"
    if len(beats) and not beats[:, 1].any():
        beats[:, 1] = np.arange(len(beats)) % 4 + 1
    if len(beats) < 3 or np.count_nonzero(beats[:, 1] == 1) < 1:
        raise MetricFluxError(f"{path}: no bar of steady beats was found in it; put its beats in {listed.name}")
    return Piece(notes, _whole_bars(beats, onsets_s), path.name, unit=unit), source


def read_notes(path: Path, drums: Drums = AS_USUAL) -> Piece:
    """A file's notes, or a recording's attacks, with no beats."""
    performance = Performance(path, drums)
    notes = paired(performance.track_notes()) if performance.song else _attacks(performance)
    return Piece(notes, np.zeros((0, 2)), path.name)


def read_rhythm(path: Path, vocabulary: Vocabulary, drums: Drums = AS_USUAL) -> Rhythm:
    """A file as flux has it."""
    piece = read_notes(path, drums)
    with naming(path):
        return playable_rhythm(piece.notes, vocabulary)


def _whole_bars(beats: Array, onsets_s: Array) -> Array:
    """The beats from the first bar that has a note to the end of the last, finishing a bar that stops short."""
    meter = int(beats[:, 1].max())
    beat_s = np.median(np.diff(beats[-5:, 0]))
    more = np.arange(1, (meter - beats[-1, 1]) % meter + 2)
    beats = np.concatenate(
        (beats, np.column_stack((beats[-1, 0] + more * beat_s, (beats[-1, 1] + more - 1) % meter + 1)))
    )
    downbeats = np.flatnonzero(beats[:, 1] == 1)
    early = beat_s / 8  # A downbeat played early belongs to its bar, and a last lone one to no bar.
    first, last = np.searchsorted(beats[downbeats, 0], (onsets_s[0] + early, onsets_s[-1] - early))
    first = min(max(first - 1, 0), len(downbeats) - 2)
    return beats[downbeats[first] : downbeats[min(max(last, first + 1), len(downbeats) - 1)] + 1]


def _attacks(performance: Performance) -> Array:
    """A recording's onsets as drum notes: the kick where there is bass, else the snare if strong, else the hi-hat."""
    hearing = PerformerInput()
    rows = []
    for until_s, heard in performance.stream():
        hearing.add(heard[0])
        for time_s, strength, accent, *_ in hearing.advance(until_s):
            voice = "kick" if accent > 0.6 * strength else "snare" if strength > 0.6 else "hat"
            rows.append((time_s, time_s + 0.1, NOTES[voice][0], strength, DRUM_CHANNEL, 0))
    return np.array(rows).reshape(-1, 6)


def prime(loop: Loop, path: Path, drums: Drums = AS_USUAL) -> None:
    part = loop.band.part()
    drums = drums._replace(may_be_a_loop=part.model.settings["instrument"] == "drums")
    piece = read_piece(path, loop.load_ear(), drums)[0] if part.needs_pulse else read_notes(path, drums)
    with naming(path):
        meter = part.prime(piece)
    if meter:
        loop.band.set("bpm", min(max(60 / np.median(np.diff(piece.beats[-17:, 0])), 20), 400))
        loop.band.set("meter", meter.name)
