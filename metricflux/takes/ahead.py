"""Reading ahead: a file is analysed, its chart is written unless it has one, and the chart is performed."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import MetricFluxError, log
from ..files.performance import Performance
from ..files.rests import long_rests
from ..hearing.replay import Replay
from ..loop import Loop
from ..music.chart import Chart, LearntTake
from ..music.controls import AUTO
from ..music.drum_maps import AS_USUAL, Drums
from ..music.events import Beat, Event, Note
from ..music.meter import meter_of
from ..music.styles import OWN_STYLE
from ..numeric.model import Model
from ..playing.part import takes_written_styles
from ..songs.song import Song
from ..timing.naming import position_among
from . import counting, learning, progress, song_clock
from .counting import Count, Hints, Source
from .learning import Analysis
from .reading import EARLY_S, RINGS_S, Reading
from .take import Take

_FEEL_BEATS = 24
_STRETCH_S = 4.0


def track(path: Path, ear: Model, hints: Hints, drums: Drums = AS_USUAL) -> list[Beat]:
    performance, restored = learning.shortened(Performance(path, drums), hints)
    beats = counting.by_ear(Reading(performance, lambda: ear), hints)
    return [beat._replace(time_s=restored(beat.time_s)) for beat in beats]


def accompany(loop: Loop, path: Path, drums: Drums = AS_USUAL, hints: Hints = Hints()) -> Take:  # noqa: B008
    """The loop's own `bpm` and `meter` are added to the `hints`."""
    if (sync := loop.controls.sync) not in ("follow", "clock"):
        raise MetricFluxError(f"reading ahead takes its beats from the file, and sync is {sync}; use follow or clock")
    whole = Performance(path, drums)
    sits_out_rests = _rests_with_the_band(loop)
    performance, restored = learning.shortened(whole, hints) if sits_out_rests else (whole, float)
    reading = Reading(performance, loop.load_ear)
    analysis = Analysis(reading, _count(loop, reading, hints), learning.judges_of(loop), restored)
    if loop.conductor.song:
        _warn_of_other_bars(loop.conductor.song.chart, analysis)
    if loop.conductor.song or not analysis.has_bars:
        take = perform(loop, analysis)
    else:
        loop.load_song(Song(chart_for(loop, analysis, path.stem)))
        try:
            take = perform(loop, analysis)
        finally:
            loop.load_song(None)
    is_unasked = analysis.count.source is Source.TEMPO_MAP and sync == "follow"
    take = replace(take, _has_chosen_tempo_map=is_unasked)
    return take if performance is whole else _in_the_whole_file(take, whole, analysis)


def chart_for(loop: Loop, analysis: Analysis, name: str) -> Chart:
    """The take's chart, without what the user has decided by hand or the first player has no use for."""
    part = loop.band.part()
    own = part.controls
    chart = analysis.chart(name, own.style, own.idea)
    has_styles = takes_written_styles(part.model) and part.model.settings["style"] != OWN_STYLE
    if not (has_styles and own.listen and not part.recalled):
        chart = chart._replace(controls={key: chart.controls[key] for key in ("bpm", "meter")})
    sections = chart.sections
    if own.energy != AUTO or not own.listen:
        sections = tuple(s._replace(controls={k: v for k, v in s.controls.items() if k != "energy"}) for s in sections)
    if not _rests_with_the_band(loop):
        sections = tuple(section._replace(stop=0) for section in sections)
    if not own.listen:
        sections = tuple(section._replace(groove="", heard=None) for section in sections)
    return chart._replace(sections=sections)


def perform(loop: Loop, analysis: Analysis, span_s: tuple[float, float] = (0.0, np.inf)) -> Take:
    """Play the loop's song to the take. Nothing is heard again, so this is quick.

    With `span_s` only that stretch is played, and the song's present section begins at the first downbeat in it.
    """
    reading, clock, foresight = analysis.reading, analysis.count.clock, analysis.foresight
    performance = reading.performance
    if not foresight:
        return Take.of((), 0.0, performance.length_s, performance)
    start_s = loop.now_s
    song = loop.conductor.song
    foresight.begin(start_s, waits_for_the_band=song is not None and song.chart.is_learnt)
    _learn_the_feel(loop, analysis)
    sync = loop.controls.by_hand("sync")
    loop.band.set("sync", "clock")
    loop.timekeeper.forget_clock()
    try:
        replay = Replay([onset for onset in reading.onsets if onset.time_s >= span_s[0]], reading.keys, start_s)
        with loop.listener.hearing_a_file(foresight, replay=replay), loop.band.logging_energies() as energies:
            events = _play_through(loop, analysis, start_s, span_s)
    finally:
        loop.timekeeper.forget_clock()
        loop.band.set("sync", sync)
        loop.resume()
    end_s = foresight.end_s
    take = Take.of((event for event in events if event.time_s < end_s), start_s, performance.length_s, performance)
    return replace(
        take._sounding_like(loop, start_s),
        beats=[beat for beat in counting.as_beats(clock) if beat.time_s + start_s < end_s],
        _energies=[(time_s - start_s, energy) for time_s, energy in energies if time_s < end_s],
        _chart=song.chart if song else None,
        _doubts=list(analysis.count.doubts),
    )


def _play_through(loop: Loop, analysis: Analysis, start_s: float, span_s: tuple[float, float]) -> list[Event]:
    clock = analysis.count.clock
    drums = analysis.reading.drums
    length_s = min(analysis.reading.performance.length_s, span_s[1])
    times_s = [report.time_s for report in clock]
    events = []
    reported = max(int(np.searchsorted(times_s, span_s[0])) - 1, 0)
    if span_s[0]:
        loop.skip_to(start_s + span_s[0])
    with progress.task("Playing") as done:
        for from_s in np.arange(span_s[0], length_s, _STRETCH_S).tolist():
            until_s = min(from_s + _STRETCH_S, length_s)
            due = int(np.searchsorted(times_s, until_s + _STRETCH_S))
            for report in clock[reported:due]:
                loop.timekeeper.report_clock(report._replace(time_s=report.time_s + start_s))
            reported = due
            for time_s, pitch, velocity, channel in drums[(drums[:, 0] >= from_s) & (drums[:, 0] < until_s)].tolist():
                loop.listener.foresee(Note(time_s + start_s, int(pitch), velocity, int(channel)), loop.timekeeper.span)
            events += loop.step(start_s + until_s)
            done(until_s / length_s)
    return events


def _learn_the_feel(loop: Loop, analysis: Analysis) -> None:
    """So that it swings from the first bar."""
    clock, onsets = analysis.count.clock, analysis.reading.onsets
    beats_s = np.array([report.time_s for report in clock])
    for onset in onsets:
        if onset.time_s < onsets[0].time_s + _FEEL_BEATS * 60 / clock[0].bpm:
            loop.listener.feel.hear(position_among(beats_s, onset.time_s), onset.strength)
    loop.listener.take_the_swing(clock[0].meter or meter_of(4))


def _count(loop: Loop, reading: Reading, hints: Hints) -> Count:
    """A chart's tempo and metre are hints for the ear, unless the chart was learnt from this very file."""
    controls = loop.controls
    learnt = loop.conductor.song.chart.take if loop.conductor.song else None
    if learnt and learnt.checksum == reading.checksum:
        bpm, meter = (_correction(loop, name, learnt) for name in ("bpm", "meter"))
    else:
        learnt = None
        bpm, meter = controls.hint_bpm or AUTO, AUTO if controls.is_automatic("meter") else controls.meter
    hints = hints._replace(bpm=None if bpm == AUTO else bpm, meter=None if meter == AUTO else meter_of(meter))
    if controls.sync == "clock" and not (hints.beat_list or hints.ones_s):
        return Count(song_clock.of_file(reading.performance, hints.meter), Source.TEMPO_MAP)
    return counting.count(reading, hints, learnt)


def _correction(loop: Loop, name: str, learnt: LearntTake) -> Any:
    """The `bpm` or `meter` that was set by hand, or that was edited in the chart so that its beats no longer agree."""
    by_hand, charted = loop.controls.by_hand(name), getattr(loop.controls, name)
    if by_hand != AUTO or not learnt.beats or loop.controls.is_automatic(name):
        return by_hand
    if name == "meter":
        return AUTO if any(beat.meter is meter_of(charted) for beat in learnt.beats) else charted
    tempi = 60 / np.diff([beat.time_s for beat in learnt.beats])
    return AUTO if 0.9 * tempi.min() < charted < 1.1 * tempi.max() else charted


def _warn_of_other_bars(chart: Chart, analysis: Analysis) -> None:
    """A chart counts bars, so it fits its take only while the take has the beats that it was learnt with."""
    is_recounted = analysis.count.source in (Source.EAR, Source.LIST)
    if not (chart.take and chart.take.checksum == analysis.reading.checksum and is_recounted and analysis.foresight):
        return
    charted = sum(section.bars * max(section.repeat, 1) for section in chart.sections)
    if abs((found := len(analysis.foresight.bar_lines) - 1) - charted) > 1:
        log.warning(
            "with these beats the take has %d bars, and its chart has %d; learn it again with the same hints",
            found,
            charted,
        )


def _rests_with_the_band(loop: Loop) -> bool:
    """Whether no typed chart or control would have it play on while the band is silent."""
    if loop.conductor.song:
        return loop.conductor.song.chart.take is not None
    players = [loop.band.settings_of("energy", name) for name in loop.band.players()]
    return not loop.controls.trade and all(own.energy == AUTO and own.listen and own.pin == "none" for own in players)


def _in_the_whole_file(take: Take, whole: Performance, analysis: Analysis) -> Take:
    """The drummer sits out the long rests that were not read."""
    restored = analysis.restored
    hits = [hit._replace(time_s=restored(hit.time_s)) for hit in take.hits]
    for start_s, end_s in long_rests(whole.song) if whole.song else ():
        hits = [hit for hit in hits if not start_s + RINGS_S < hit.time_s < end_s - EARLY_S]
    return replace(
        take,
        hits=hits,
        beats=[beat._replace(time_s=restored(beat.time_s)) for beat in take.beats],
        seconds=whole.length_s,
        _performance=whole,
        _patches=[(restored(time_s), patch) for time_s, patch in take._patches],
        _energies=[(restored(time_s), energy) for time_s, energy in take._energies],
        _doubts=[(restored(start_s), restored(end_s)) for start_s, end_s in take._doubts],
    )
