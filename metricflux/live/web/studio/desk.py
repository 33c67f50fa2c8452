"""The work on a recording. The file is read once and kept, so that each revision only has to be performed."""

import shutil
import zipfile
from collections.abc import Callable
from functools import partial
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
from ....music.patch import Patch
from ....numeric.model import Model
from ....playing.part import style_names
from ....songs.song import Song
from ....sound.kit import Kit
from ....takes import ahead, counting, learning, render
from ....takes.counting import Count, Hints
from ....takes.learning import Analysis
from ....takes.reading import Reading
from ....takes.take import Take
from . import edits
from .store import DOWNLOADS, LONGEST_S, SOUND, Version, source_in

View = dict[str, Any]
FILES = {"mix": "mix.wav", "stems": "stems.zip", "midi": "drums.mid"}
_WORDS = {"feel": CONTROLS["feel"].words, "cymbal": CONTROLS["cymbal"].words, "fill": FILL_SIZES, "ending": ENDINGS}
_KEPT_ANALYSES = 4
_TEMPO_TOLERANCE = 0.2


class Equipment(NamedTuple):
    """What the server was started with."""

    player: Model
    ear: Model
    arranger: Model
    kit: str
    drum_map: DrumMap


class Desk:
    """Each method is given the recording's folder, so a new process can carry on where another was ended."""

    def __init__(self, equipment: Equipment) -> None:
        self._equipment = equipment
        self._styles = Styles()
        self._library = Library()
        self._folder: Path | None = None
        self._reading: Reading
        self._analyses: dict[object, Analysis] = {}
        self._gains: dict[str, float] = {}

    def begin(self, folder: Path, name: str) -> tuple[Version, View]:
        self._open(folder)
        version = self._counted(Version(), name)
        return version, self.view(folder, version)

    def view(self, folder: Path, version: Version) -> View:
        """All that the page draws and plays. A hit is its time, note, velocity, voice and built-in kit."""
        self._open(folder)
        chart = self._chart(version)
        take = self._performed(version)
        lines_s = self._bar_lines_s(version)
        fields = chart_editing.fields(chart)
        starts = list(accumulate((section.bars for section in chart.sections), initial=0))
        changes_s = [time_s for time_s, _ in take._patches]
        places = np.searchsorted(changes_s, [hit.time_s + 1e-6 for hit in take.hits], "right") - 1
        kits = [take._patches[max(place, 0)][1].kit for place in places]
        return {
            "seconds": take.seconds,
            "lines": lines_s,
            "beats": [round(beat.time_s, 4) for beat in take.beats],
            "top": fields["top"],
            "sections": [each | {"first": first} for each, first in zip(fields["sections"], starts, strict=False)],
            "hits": [
                [round(hit.time_s, 4), hit.note, round(hit.velocity, 3), hit.voice, kit]
                for hit, kit in zip(take.hits, kits, strict=True)
            ],
            "gain": self._gain(take) * 10 ** (chart.controls.get("level", 0) / 20),
            "choices": _WORDS | {"style": style_names(self._equipment.player, self._styles)[1:]},
            "signature": meter_of(chart.controls["meter"]).name,
            "meter": version.meter or AUTO,
            "ones": version.ones_s,
            "doubts": version.doubts,
        }

    def edit(self, folder: Path, version: Version, change: dict[str, Any]) -> tuple[Version, View]:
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
                version = self._counted(version._replace(ones_s=counting.ones_of(ones)), chart.title)
            case {"meter": str(meter)}:
                version = self._counted(version._replace(meter="" if meter == AUTO else meter), chart.title)
            case {"tempo": 0.5 | 2 as factor}:
                version = self._at_tempo(version, chart, factor * chart.controls["bpm"])
            case _:
                raise MetricFluxError("a change cannot be read; load the page again")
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
        self._gains = {}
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
        key = tuple(count.clock)
        if key not in self._analyses:
            self._analyses = dict(list(self._analyses.items())[1 - _KEPT_ANALYSES :])
            self._analyses[key] = Analysis(self._reading, count, learning.judges_of(self._loop()), float)
        return self._analyses[key]

    def _counted(self, version: Version, name: str) -> Version:
        """Find the beats afresh and write their chart. If the bars turn out the same, the chart stays as it is."""
        count = self._count(version._replace(chart=""))
        analysis = self._analysis(count)
        if not (analysis.has_bars and analysis.foresight):
            raise MetricFluxError("no beat was found in it; give it four bars or more of music")
        chart = ahead.chart_for(self._loop(), analysis, name)
        lines_s = analysis.foresight.steps_s[analysis.foresight.bar_lines].tolist()
        version = version._replace(doubts=tuple((float(a), float(b)) for a, b in count.doubts))
        if version.chart and edits.are_the_same_bars(self._bar_lines_s(version), lines_s):
            before = self._chart(version)
            if before.controls["meter"] == chart.controls["meter"]:
                return version._replace(chart=charts.written(before._replace(take=chart.take)))
        return edits.with_choices_kept(version, chart, lines_s, self._check())

    def _at_tempo(self, version: Version, chart: Chart, bpm: float) -> Version:
        """Only the first mark is kept, since the others may have set the tempo or may now be in mid-bar."""
        changed = self._counted(version._replace(bpm=bpm, ones_s=version.ones_s[:1]), chart.title)
        if abs(self._chart(changed).controls["bpm"] / bpm - 1) > _TEMPO_TOLERANCE:
            raise MetricFluxError(f"it cannot be heard at {bpm:.0f} bpm; mark two neighbouring bar lines instead")
        return changed

    def _bar_lines_s(self, version: Version) -> list[float]:
        if not (foresight := self._analysis(self._count(version)).foresight):
            raise MetricFluxError("its beat is no longer found; drop the file on the page again")
        return foresight.steps_s[foresight.bar_lines].round(4).tolist()

    def _performed(self, version: Version) -> Take:
        loop = self._loop()
        loop.load_song(Song(self._chart(version)))
        return ahead.perform(loop, self._analysis(self._count(version)))

    def _gain(self, take: Take) -> float:
        """How loud the mix has the drums. That takes a while to find, and changes little with an edit."""
        recording = self._reading.performance.recording
        kit = take._patches[0][1].kit
        if recording and take.hits and kit not in self._gains:
            samples = Kit(recording.rate, chosen_kit(self._equipment.kit))
            self._gains[kit] = render.level_beside(recording, take.hits, samples, [(0.0, Patch(kit))])
        return self._gains.get(kit, 1.0)


def _check_length(performance: Performance) -> None:
    """No header is believed, so a recording is read until it ends or is too long."""
    for _ in performance.recording.blocks() if performance.recording else ():
        if performance.length_s > LONGEST_S:
            break
    if performance.length_s > LONGEST_S:
        raise MetricFluxError(f"it is over {LONGEST_S // 60} minutes long; cut it, or use metricflux accompany")
