"""The work on a recording. The file is read once and kept, so that each revision only has to be performed."""

import shutil
import zipfile
from collections.abc import Callable
from functools import cache, partial
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....actions import needs_of
from ....errors import MetricFluxError
from ....files import chart_editing, charts
from ....files.kits import chosen_kit
from ....files.performance import Performance
from ....files.safely import replacing
from ....files.styles import Styles
from ....library import Library
from ....loop import Loop
from ....music.chart import ENDINGS, FILL_SIZES, Chart
from ....music.controls import AUTO, CONTROLS
from ....music.drum_maps import DrumMap, Drums
from ....music.meter import meter_of
from ....numeric.model import Model
from ....playing.part import style_names
from ....songs.song import Song
from ....sound.kit import Kit
from ....takes import ahead, counting, learning, render
from ....takes.counting import Count, Hints, Source
from ....takes.learning import Analysis
from ....takes.reading import Reading
from ....takes.take import Take
from . import edits
from .store import DOWNLOADS, LONGEST_S, SOUND, Version, source_in

View = dict[str, Any]
FILES = {"mix": "mix.wav", "stems": "stems.zip", "midi": "drums.mid"}
_WORDS = {"feel": CONTROLS["feel"].words, "cymbal": CONTROLS["cymbal"].words, "fill": FILL_SIZES, "ending": ENDINGS}
_KEPT_ANALYSES, _KEPT_TAKES = 4, 20
_PREVIEW_S = 10.0  # A preview goes on this long after the playhead.
_RUN_UP = 0.25  # It begins this share of a bar before its section.
_SLOWEST_BPM, _FASTEST_BPM = 30, 320
_USUAL_RATE = 44100


class Equipment(NamedTuple):
    """What the server was started with."""

    player: Model
    ear: Model
    arranger: Model
    kit: str
    drum_map: DrumMap


class Desk:
    """Each method is given the recording's folder, so a new process can carry on where another was ended."""

    def __init__(self, equipment: Equipment, send_preview: Callable[[View], None]) -> None:
        self._send_preview = send_preview
        self._equipment = equipment
        self._styles = Styles()
        self._library = Library()
        self._kit_at = cache(lambda rate: Kit(rate, chosen_kit(equipment.kit)))
        self._folder: Path | None = None
        self._reading: Reading
        self._analyses: dict[object, Analysis] = {}
        self._takes: dict[str, Take] = {}  # These are by their charts, and make undo and redo immediate.
        self._level: float | None = None

    def get_ready(self) -> None:
        """Do what needs no file, while the user is choosing one."""
        self._styles.offered()
        self._kit_at(_USUAL_RATE).prepare()

    def begin(self, folder: Path, name: str) -> tuple[Version, View]:
        self._open(folder)
        version = self._counted(Version(), name)
        return version, self.view(folder, version)

    def view(self, folder: Path, version: Version) -> View:
        """All that the page draws and plays."""
        self._open(folder)
        chart = self._chart(version)
        take = self._performed(version)
        lines_s = self._bar_lines_s(version)
        fields = chart_editing.fields(chart)
        starts = list(accumulate((section.bars for section in chart.sections), initial=0))
        return {
            "seconds": take.seconds,
            "lines": lines_s,
            "beats": [round(beat.time_s, 4) for beat in take.beats],
            "top": fields["top"],
            "sections": [
                _plain(each) | {"first": first} for each, first in zip(fields["sections"], starts, strict=False)
            ],
            **self._sound(take, chart),
            "choices": _WORDS | {"style": style_names(self._equipment.player, self._styles)[1:]},
            "signature": meter_of(chart.controls["meter"]).name,
            "meter": version.meter or AUTO,
            "ones": version.ones_s,
            "doubts": version.doubts,
        }

    def edit(self, folder: Path, version: Version, change: dict[str, Any], heard_s: float) -> tuple[Version, View]:
        """The stretch round the playhead, which is at `heard_s`, is sent ahead as a preview."""
        self._open(folder)
        chart = self._chart(version)
        lines_s = self._bar_lines_s(version)
        match change:
            case {"set": dict(values), "section": int() | None as section}:
                version = edits.with_values(version, chart, lines_s, section, values, self._check())
            case {"split": int(bar)}:
                version = version._replace(chart=charts.written(edits.split(chart, lines_s, bar)))
            case {"join": int(section)}:
                version = edits.joined(version, chart, lines_s, section)
            case {"ones": list(ones)}:
                version = self._counted(version, chart.title, ones_s=counting.ones_of(ones))
            case {"meter": str(meter)}:
                version = self._counted(version, chart.title, meter="" if meter == AUTO else meter)
            case {"tempo": 0.5 | 2 as factor}:
                version = self._at_tempo(version, chart, factor * chart.controls["bpm"])
            case _:
                raise MetricFluxError("a change cannot be read; load the page again")
        if version.chart not in self._takes:
            self._send_preview(self._preview(version, heard_s))
        return version, self.view(folder, version)

    def render(self, folder: Path, version: Version, what: str) -> None:
        """Write one of `FILES` in the recording's downloads."""
        self._open(folder)
        take = self._performed(version)
        path = folder / DOWNLOADS / FILES[what]
        if what != "stems":
            take.save(path, kit=self._equipment.kit)
            return
        stems = path.with_suffix("")
        take.save(stems / FILES["mix"], stems=stems, overwrite=True, kit=self._equipment.kit)
        with replacing(path) as scratch, zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as bundle:
            for stem in sorted(stems.glob("*.wav")):
                bundle.write(stem, stem.name)
        shutil.rmtree(stems)

    def _open(self, folder: Path) -> None:
        if folder == self._folder:
            return
        performance = Performance(source_in(folder), Drums(False, self._equipment.drum_map))
        _check_length(performance)
        self._reading = Reading(performance, lambda: self._equipment.ear)
        self._folder = None
        self._analyses = {}
        self._takes = {}
        self._level = None
        if not (folder / SOUND).exists():  # Browsers differ in what they can decode, and in where an MP3 begins.
            with replacing(folder / SOUND) as scratch:
                render.render([], performance.length_s, {render.PERFORMER: scratch}, performance)
        self._folder = folder

    def _loop(self) -> Loop:
        player, ear, arranger, *_ = self._equipment
        loop = Loop(player, lambda: ear, lambda: arranger, self._styles)
        loop.band.set("sync", "clock")
        return loop

    def _check(self) -> Callable[[str, Any], Any]:
        return partial(self._library.checked, needs_of(self._loop()))

    def _chart(self, version: Version) -> Chart:
        return charts.parse(version.chart, "recording", self._check())

    def _count(self, version: Version) -> Count:
        """A version that has a chart keeps that chart's beats, even if the server now has another ear."""
        learnt = self._chart(version).take if version.chart else None
        hints = counting.hints_of(version.ones_s, None, version.bpm or AUTO, version.meter or AUTO)
        return counting.count(self._reading, Hints() if learnt and learnt.beats else hints, learnt)

    def _analysis(self, count: Count) -> Analysis:
        key = tuple(count.clock), count.source is Source.TEMPO_MAP
        if key not in self._analyses:
            self._analyses = dict(list(self._analyses.items())[1 - _KEPT_ANALYSES :])
            self._analyses[key] = Analysis(self._reading, count, learning.judges_of(self._loop()), float)
        return self._analyses[key]

    def _counted(self, before: Version, name: str, **hints: Any) -> Version:
        """Find the beats afresh and write their chart. If the bars turn out the same, the chart stays as it is."""
        version = before._replace(**hints)
        count = edits.at_the_chosen_tempo(self._count(version._replace(chart="")), version)
        analysis = self._analysis(count)
        if not (analysis.has_bars and analysis.foresight):
            raise MetricFluxError("no beat was found in it; give it four bars or more of music")
        chart = ahead.chart_for(self._loop(), analysis, name)
        lines_s = analysis.foresight.steps_s[analysis.foresight.bar_lines].tolist()
        version = version._replace(doubts=tuple((float(a), float(b)) for a, b in count.doubts))
        if before.chart and edits.are_the_same_bars(self._bar_lines_s(before), lines_s):
            kept = self._chart(before)
            if kept.controls["meter"] == chart.controls["meter"]:
                return version._replace(chart=charts.written(kept._replace(take=chart.take)))
        return edits.with_choices_kept(version, chart, lines_s, self._check())

    def _at_tempo(self, version: Version, chart: Chart, bpm: float) -> Version:
        """Only the first mark is kept, since the others may have set the tempo or may now be in mid-bar."""
        if not _SLOWEST_BPM <= bpm <= _FASTEST_BPM:
            raise MetricFluxError(f"that would be {bpm:.0f} bpm; expected {_SLOWEST_BPM} to {_FASTEST_BPM}")
        return self._counted(version, chart.title, bpm=bpm, ones_s=version.ones_s[:1])

    def _bar_lines_s(self, version: Version) -> list[float]:
        if not (foresight := self._analysis(self._count(version)).foresight):
            raise MetricFluxError("its beat is no longer found; drop the file on the page again")
        return foresight.steps_s[foresight.bar_lines].round(4).tolist()

    def _performed(self, version: Version) -> Take:
        if version.chart not in self._takes:
            loop = self._loop()
            loop.load_song(Song(self._chart(version)))
            self._takes = dict(list(self._takes.items())[1 - _KEPT_TAKES :])
            self._takes[version.chart] = ahead.perform(loop, self._analysis(self._count(version)))
        return self._takes[version.chart]

    def _preview(self, version: Version, heard_s: float) -> View:
        """Each section has its own seed, so it can be played alone. An ornament or a velocity may differ."""
        chart = self._chart(version)
        lines_s = self._bar_lines_s(version)
        loop = self._loop()
        loop.load_song(Song(chart))
        start_s = from_s = 0.0
        for bar in accumulate(section.bars for section in chart.sections[:-1]):
            if bar < len(lines_s) and lines_s[bar] <= heard_s:
                loop.conductor.place.next()
                start_s = lines_s[bar]
                from_s = start_s - _RUN_UP * (start_s - lines_s[bar - 1])
        loop.follow_chart()
        end_s = max(heard_s, lines_s[0]) + _PREVIEW_S
        take = ahead.perform(loop, self._analysis(self._count(version)), (from_s, end_s))
        return {"span": [start_s, end_s], **self._sound(take, chart)}

    def _sound(self, take: Take, chart: Chart) -> View:
        """A hit is its time, note, velocity, voice and built-in kit."""
        changes_s = [time_s for time_s, _ in take._patches]
        places = np.searchsorted(changes_s, [hit.time_s + 1e-6 for hit in take.hits], "right") - 1
        hits = [
            [round(hit.time_s, 4), hit.note, round(hit.velocity, 3), hit.voice, take._patches[max(place, 0)][1].kit]
            for hit, place in zip(take.hits, places, strict=True)
        ]
        return {"hits": hits, "gain": self._gain(take) * 10 ** (chart.controls.get("level", 0) / 20)}

    def _gain(self, take: Take) -> float:
        """How loud the mix has the drums. That takes a while to find and changes little, so it is found once."""
        recording = self._reading.performance.recording
        if recording and take.hits and self._level is None:
            kit = self._kit_at(recording.rate).afresh()
            self._level = render.level_beside(recording, kit, take._patches)
        return 1.0 if self._level is None else self._level


def _plain(values: dict[str, Any]) -> dict[str, Any]:
    """Mini-notation is a kind of text that cannot be pickled."""
    return {key: str(value) if isinstance(value, str) else value for key, value in values.items()}


def _check_length(performance: Performance) -> None:
    """No header is believed, so a recording is read until it ends or is too long."""
    for _ in performance.recording.blocks() if performance.recording else ():
        if performance.length_s > LONGEST_S:
            break
    if performance.length_s > LONGEST_S:
        raise MetricFluxError(f"it is over {LONGEST_S // 60} minutes long; cut it, or use metricflux accompany")
