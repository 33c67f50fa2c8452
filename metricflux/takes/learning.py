"""Learning a song: a take is analysed, and its chart is written. Reading ahead plays that same chart."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..arranging import pooling
from ..arranging.foresight import Foresight
from ..arranging.memory import place_of
from ..errors import MetricFluxError, log
from ..files import charts
from ..files.performance import Performance
from ..files.safely import naming
from ..files.songs import Songs
from ..hearing import both_ways, marks
from ..hearing import frame as col
from ..hearing.rehearsal import Recorded
from ..loop import Loop
from ..music.chart import Chart, LearntTake
from ..music.controls import AUTO
from ..music.drum_maps import AS_USUAL, Drums
from ..music.events import FRAME_S
from ..music.notation import Notation
from ..music.styles import StyleBook
from ..music.times import as_minutes, seconds_of
from ..numeric.kernel import Array
from ..numeric.model import Model
from ..playing.planning import choosing
from ..timing.clock import Report
from ..timing.follow import meter_to_follow
from ..timing.naming import beats_named
from . import counting
from .charting import Charter
from .counting import Count, Hints, Source
from .reading import Reading

FEWEST_BARS, MOST_BARS = 8, 1000
_LEAST_PULSE = 0.42  # Onsets must gather this closely on the beats' subdivisions. Random ones reach 0.38.
_SILENT_FRAMES = 40  # The ear is given this much silence before a take that was heard live.
_SMOOTHING = np.hanning(11)  # Over beats.
_PART = re.compile(
    r"intro|pre.?chorus|chorus|verse|bridge|solo|outro|refrain|break|interlude|coda|ending|hook|middle|tag|^[a-e]\d?$"
)


class Judges(NamedTuple):
    """What a take is judged with. With no `styles`, its chart names no style."""

    load_ear: Callable[[], Model]
    arranger: Model
    styles: StyleBook | None


def judges_of(loop: Loop) -> Judges:
    if not loop.load_arranger:
        raise MetricFluxError("there is no arranger to learn with; give the agent one")
    return Judges(loop.load_ear, loop.load_arranger(), loop.styles)


def foresight_of(frames: Array, clock: list[Report], judges: Judges) -> Foresight:
    steps_s, places = [], []
    for time_s, beats, bpm, meter in clock:
        assert meter
        for step in range(meter.steps):
            steps_s.append(time_s + step / meter.steps * 60 / bpm)
            places.append(place_of(int(beats) % meter * meter.steps + step, meter, bpm))
    steps_s.append(clock[-1].time_s + 60 / clock[-1].bpm)
    recogniser = judges.styles.recogniser() if judges.styles else None
    return Foresight(judges.arranger, recogniser, frames, np.array(steps_s), np.array(places, np.float32))


class Analysis:
    """A file that has been read and counted. `restored` turns a time in it into one in the file as it was given."""

    def __init__(self, reading: Reading, count: Count, judges: Judges, restored: Callable[[float], float]) -> None:
        self.reading = reading
        self.count = count
        self.restored = restored
        self.foresight = foresight_of(reading.frames, count.clock, judges) if len(count.clock) > 1 else None
        self._judges = judges

    @property
    def has_bars(self) -> bool:
        return self.foresight is not None and len(self.foresight.bar_lines) > 1

    def chart(self, name: str, style: str = AUTO, idea: int = 0, uses_markers: bool = True) -> Chart:
        """With `style auto` the chart names the style that this idea stands for."""
        assert self.foresight
        charter = Charter(self.foresight, self.count.clock, self.reading.drums)
        top = _style_of(charter, self.foresight, self._judges.styles, style, idea)
        chart = charter.chart(name, _markers(self.reading.performance) if uses_markers else [], top)
        sections = [s._replace(at=as_minutes(self.restored(seconds_of(s.at)))) for s in chart.sections]
        if style != AUTO:  # A file's own drums would outrank the style that was asked for, so they only guide it.
            sections = [
                s._replace(groove="", heard=s.groove) if isinstance(s.groove, Notation) else s for s in sections
            ]
        length_s = self.reading.performance.length_s
        has_own_beats = self.count.source is not Source.TEMPO_MAP and self.restored(length_s) == length_s
        beats = counting.as_beats(self.count.clock) if has_own_beats else []
        return chart._replace(sections=tuple(sections), take=LearntTake(self.reading.checksum, beats))


def shortened(whole: Performance, hints: Hints) -> tuple[Performance, Callable[[float], float]]:
    """A MIDI file's long rests are not read, unless the user has given times in the file."""
    return (whole, float) if hints.ones_s or hints.beat_list else whole.without_long_rests()


def _style_of(
    charter: Charter, foresight: Foresight, styles: StyleBook | None, style: str, idea: int
) -> dict[str, Any]:
    offered = styles.offered() if styles and style == AUTO else []
    if chosen := choosing.style_for(offered, foresight.kinds, charter.meter, charter.bpm(), idea):
        style = chosen.name
        within = choosing.idea_within_style(idea)
    else:
        within = idea
    return ({} if style == AUTO else {"style": style}) | ({"idea": within} if idea else {})


def _markers(performance: Performance) -> list[tuple[float, str]]:
    """The markers in a MIDI file that name sections."""
    return sorted(
        (time_s, part[0].replace(" ", "-").replace("prec", "pre-c"))
        for track in (performance.song.tracks if performance.song else ())
        for time_s, message in zip(track.times_s.tolist(), track.messages, strict=True)
        if message[:2] == b"\xff\x06" and (part := _PART.search(message[2:].decode("latin-1").strip().lower()))
    )


def analysed(path: Path, judges: Judges, hints: Hints, drums: Drums = AS_USUAL) -> Analysis:
    """A take that is fit to be learnt as a song."""
    performance, restored = shortened(Performance(path, drums), hints)
    reading = Reading(performance, judges.load_ear)
    analysis = Analysis(reading, counting.count(reading, hints), judges, restored)
    with naming(path):
        is_given = analysis.count.source is Source.LIST or bool(hints.ones_s)
        _check_is_a_song(analysis.foresight, None if is_given else reading.frames, analysis.count.clock)
    return analysis


def just_played(loop: Loop, songs: Songs, name: str) -> Callable[[], Path]:
    """Returns the work of learning it, which takes a second or so and may be done on another thread."""
    songs.new_path(name)
    judges = judges_of(loop)
    hints = Hints(bpm=loop.controls.hint_bpm, meter=meter_to_follow(loop.controls))
    recorded = loop.listener.recorded()
    own = loop.band.part().controls
    style = own.style if loop.styles and loop.styles.get(own.style) else AUTO
    idea = own.idea

    def work() -> Path:
        chart = _learn_recorded(recorded, name, judges, hints, style, idea)
        path = songs.add(name, charts.written(chart))
        log.info("the form of %s is: %s", path.stem, chart.form)
        return path

    return work


def _learn_recorded(recorded: Recorded, name: str, judges: Judges, hints: Hints, style: str, idea: int) -> Chart:
    frames = np.concatenate([np.zeros((_SILENT_FRAMES, col.WIDTH)), *recorded.stretches], dtype=np.float32)
    onsets = [onset._replace(time_s=onset.time_s + _SILENT_FRAMES * FRAME_S) for onset in recorded.onsets]
    struck_s = np.flatnonzero(frames[:, col.ONSET] > 0.2) * FRAME_S
    span_s = struck_s.min(initial=np.inf) - 0.1, struck_s.max(initial=0) + 2
    rows = marks.beats_of(both_ways.evidence_of(frames, judges.load_ear()), span_s, hints.meter, hints.bpm)
    clock = counting.as_clock(beats_named(rows, onsets, hints.meter)[:-1])
    frames = pooling.condensed(frames)
    foresight = foresight_of(frames, clock, judges) if len(clock) > 1 else None
    _check_is_a_song(foresight, frames, clock)
    assert foresight
    charter = Charter(foresight, clock, np.empty((0, 4)))
    return charter.chart(name, [], _style_of(charter, foresight, judges.styles, style, idea))


def _check_is_a_song(foresight: Foresight | None, frames: Array | None, clock: list[Report]) -> None:
    """With no `frames`, the pulse is taken on trust."""
    if not foresight or len(clock) < 2 * FEWEST_BARS:
        raise MetricFluxError(f"no {FEWEST_BARS} bars with a pulse were found; give a take of a whole song")
    if not FEWEST_BARS <= (bars := len(foresight.bar_lines)) <= MOST_BARS:
        raise MetricFluxError(f"it has {bars} bars; expected one song, of {FEWEST_BARS} to {MOST_BARS}")
    if frames is not None and not _has_a_pulse(frames, np.array([report.time_s for report in clock])):
        raise MetricFluxError("no steady pulse was found in it; give a take that is played in time")


def _has_a_pulse(frames: Array, beats_s: Array) -> bool:
    flux = frames[:, pooling.ONSET].astype(float)
    is_peak = (flux[1:-1] > np.maximum(flux[:-2], flux[2:])) & (flux[1:-1] > 0.3 * np.quantile(flux, 0.98))
    peaks = 1 + np.flatnonzero(is_peak)
    # The reader bends its beats toward any notes, however random, so the notes are measured against smoother ones.
    padded_s = np.pad(beats_s, len(_SMOOTHING) // 2, "reflect", reflect_type="odd")
    smooth_s = np.convolve(padded_s, _SMOOTHING / _SMOOTHING.sum(), "valid")
    places = np.interp(peaks * FRAME_S, smooth_s, np.arange(len(beats_s)))
    fits = [
        abs(flux[peaks] @ np.exp(2j * np.pi * parts * places)) / (flux[peaks].sum() + 1e-9) for parts in (1, 2, 3, 4)
    ]
    gaps = np.log(np.diff(beats_s))
    return bool(max(fits) >= _LEAST_PULSE and np.mean(abs(gaps[4:] - gaps[:-4])) <= 0.12)
