"""The beats of a file that has been read: from a beat list, from its chart, from its own tempo map, or by ear."""

from collections.abc import Sequence
from enum import Enum, auto
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import MetricFluxError
from ..files.beatlists import read_beats
from ..hearing import marks
from ..hearing.input import Onset
from ..music.chart import LearntTake
from ..music.events import Beat
from ..music.meter import Meter, meter_of
from ..music.settings import Settings
from ..music.times import as_minutes, seconds_of
from ..timing import steadiness
from ..timing.clock import Report
from ..timing.naming import beats_named
from . import song_clock
from .reading import FEWEST_ONSETS, Reading

_SAME_BEAT_S = 0.07
_SAME_TEMPO = 0.1
_MOST_BARS_AGREE = 0.9
_LONGEST_BAR = 16
_SHORTEST_BEAT_S, _LONGEST_BEAT_S = 0.1, 12.0


class Hints(NamedTuple):
    """What the user has said about the beat: bar lines, a beat list, the rough tempo and the metre."""

    ones_s: tuple[float, ...] = ()
    beat_list: Path | None = None
    bpm: float | None = None
    meter: Meter | None = None


class Source(Enum):
    EAR = auto()
    LIST = auto()
    CHART = auto()
    TEMPO_MAP = auto()


class Count(NamedTuple):
    """`doubts` are the stretches of time in which the ear may have the beat wrong."""

    clock: list[Report]
    source: Source
    doubts: Sequence[tuple[float, float]] = ()


def ones_of(ones: Any) -> tuple[float, ...]:
    """Marked bar lines, from one time or several."""
    several = ones if isinstance(ones, list | tuple | np.ndarray) else [ones]
    return tuple(sorted({seconds_of(one) for one in several}))


def hints_of(ones_s: tuple[float, ...], beat_list: Path | None, bpm: Any, meter: Any) -> Hints:
    """`bpm` and `meter` are as the controls take them."""
    controls = Settings(bpm=bpm, meter=meter)
    return Hints(ones_s, beat_list, controls.hint_bpm, None if controls.is_automatic("meter") else controls.beats_a_bar)


def count(reading: Reading, hints: Hints, learnt: LearntTake | None = None) -> Count:
    """`learnt` has the beats that this same file was given when its chart was learnt."""
    if hints.beat_list and hints.ones_s:
        raise MetricFluxError("a beat list has its own bar lines; give either beats or marked bar lines, not both")
    if hints.beat_list:
        return Count(as_clock(listed(hints.beat_list, reading.onsets, hints.meter)), Source.LIST)
    if learnt and learnt.beats and not hints.ones_s and _agrees(clock := as_clock(learnt.beats), hints):
        return Count(clock, Source.CHART)
    song = reading.performance.song
    own = [] if hints.ones_s else _fitting_tempo_map(reading, hints)
    if own and song and song_clock.is_declared(song):
        return Count(own, Source.TEMPO_MAP)
    beats = by_ear(reading, hints)
    # A free take may fit the default tempo map by chance, so that one is believed only if the ear finds the same bars.
    if own and _has_the_same_bars(own, beats):
        return Count(own, Source.TEMPO_MAP)
    return Count(as_clock(beats), Source.EAR, steadiness.doubts(beats, reading.onsets))


def by_ear(reading: Reading, hints: Hints) -> list[Beat]:
    length_s = reading.performance.length_s
    if hints.ones_s and hints.ones_s[-1] > length_s:
        late = as_minutes(hints.ones_s[-1])
        raise MetricFluxError(
            f"a bar line is marked at {late}, and the file ends at {as_minutes(length_s)}; check the time"
        )
    if not reading.has_playing:
        return []
    meter = hints.meter if hints.meter and hints.meter.can_be_followed else None
    rows = marks.beats_of(reading.evidence, reading.span_s, meter, hints.bpm, hints.ones_s)
    return steadiness.straightened(beats_named(rows, reading.onsets, meter))


def listed(path: Path, onsets: Sequence[Onset], meter: Meter | None) -> list[Beat]:
    """A list that does not say where its bars begin is counted from its first beat, in `meter` or in four."""
    times_s, numbers = read_beats(path).T
    gaps_s = np.diff(times_s)
    if len(times_s) < 2 or gaps_s.min() < _SHORTEST_BEAT_S or gaps_s.max() > _LONGEST_BEAT_S:
        raise MetricFluxError(
            f"{path}: expected two beats or more, from {_SHORTEST_BEAT_S:g} to {_LONGEST_BEAT_S:g} seconds apart; "
            "check that its times are in seconds"
        )
    downbeats = np.flatnonzero(numbers == 1)
    if len(downbeats) < 2 or np.diff(downbeats).max() > _LONGEST_BAR:
        beats_a_bar = int(meter or 4)
        first = downbeats[0] if len(downbeats) else 0
        downbeats = np.arange(first % beats_a_bar, len(times_s) + 2 * beats_a_bar, beats_a_bar)
    lengths = np.diff(downbeats)
    rows = []
    for beat, time_s in enumerate(times_s):
        bar = min(max(int(np.searchsorted(downbeats, beat, "right")) - 1, 0), len(lengths) - 1)
        rows.append((time_s, (beat - downbeats[bar]) % lengths[bar] + 1, lengths[bar]))
    return beats_named(np.array(rows), onsets, meter if set(lengths) == {meter} else None)


def as_clock(beats: Sequence[Beat]) -> list[Report]:
    """Times are rounded as a chart stores them, so that the chart plays its take again exactly."""
    times_s = [round(beat.time_s, 6) for beat in beats]
    gaps_s = np.diff(times_s).clip(0.06).tolist()
    reports = []
    bar = 0
    for beat, time_s, gap_s in zip(beats, times_s, gaps_s + gaps_s[-1:], strict=False):
        bar += beat.number == 1
        meter = beat.meter if isinstance(beat.meter, Meter) else meter_of(beat.meter)
        reports.append(Report(time_s, bar * meter + beat.number - 1, 60 / gap_s, meter))
    return reports


def as_beats(clock: Sequence[Report]) -> list[Beat]:
    return [Beat(time_s, int(beats) % meter + 1, bpm, 1.0, meter) for time_s, beats, bpm, meter in clock if meter]


def _agrees(clock: list[Report], hints: Hints) -> bool:
    has_the_meter = hints.meter is None or all(report.meter is hints.meter for report in clock)
    return has_the_meter and _has_the_tempo(clock, hints.bpm, 3.5 * _SAME_TEMPO)


def _has_the_tempo(clock: list[Report], bpm: float | None, within: float) -> bool:
    return not bpm or bool(abs(np.median([report.bpm for report in clock]) / bpm - 1) <= within)


def _fitting_tempo_map(reading: Reading, hints: Hints) -> list[Report]:
    """A MIDI file's own tempo map, if its notes fit that and no `bpm` says that the tempo is another."""
    clock = song_clock.of_file(reading.performance, hints.meter)
    if not (clock and _has_the_tempo(clock, hints.bpm, _SAME_TEMPO) and len(reading.struck) >= FEWEST_ONSETS):
        return []
    return clock if song_clock.fits(reading.struck[:, 0], np.array([report.time_s for report in clock])) else []


def _has_the_same_bars(clock: list[Report], beats: list[Beat]) -> bool:
    heard_s = np.array([beat.time_s for beat in beats if beat.number == 1])
    if len(heard_s) < 2:
        return False
    lines_s = np.array([time_s for time_s, count, _, meter in clock if meter and count % meter == 0])
    lines_s = lines_s[(lines_s > heard_s[0] - _SAME_BEAT_S) & (lines_s < heard_s[-1] + _SAME_BEAT_S)]
    after = np.searchsorted(heard_s, lines_s - _SAME_BEAT_S)
    shared = np.count_nonzero(heard_s[after] < lines_s + _SAME_BEAT_S)
    return bool(shared >= _MOST_BARS_AGREE * max(len(heard_s), len(lines_s)))
