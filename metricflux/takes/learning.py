"""A song's chart, from one take."""

import re
from collections import Counter
from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..arranging import form, pooling
from ..arranging import network as out
from ..arranging.foresight import Foresight
from ..arranging.memory import STEP
from ..arranging.planner import RIM, TIME_ONLY, energy_of
from ..arranging.signatures import signature
from ..errors import MetricFluxError, log
from ..files import charts
from ..files.performance import Performance
from ..files.safely import naming
from ..files.songs import Songs
from ..hearing import both_ways
from ..hearing import frame as col
from ..hearing.notes import NoteFramer
from ..hearing.rehearsal import Recorded
from ..loop import Loop
from ..music import voices
from ..music.chart import MOST_SECTIONS, Chart, Section
from ..music.events import DRUM_CHANNEL, FRAME_RATE, FRAME_S
from ..music.meter import Meter, meter_of
from ..music.settings import Settings
from ..music.spelling import spelt
from ..numeric.kernel import Array
from ..numeric.model import Model
from ..timing.clock import Report
from ..timing.follow import meter_to_follow
from ..timing.naming import beats_named
from . import ahead, runs, song_clock

FEWEST_BARS, MOST_BARS = 8, 1000
_LEAST_PULSE = 0.42  # how closely onsets must gather on the beats' subdivisions; random ones reach 0.38
_SILENT_FRAMES = 40  # The ear is given this much silence before a take that was heard live.
_SMOOTHING = np.hanning(11)  # over beats
_PART = re.compile(
    r"intro|pre.?chorus|chorus|verse|bridge|solo|outro|refrain|break|interlude|coda|ending|hook|middle|tag|^[a-e]\d?$"
)
_TEXTURE = [
    *range(pooling.ATTACKS, pooling.ATTACKS + 6),
    pooling.ONSET,
    pooling.RELEASES,
    *range(pooling.LEVELS, pooling.SURPRISE),
]
_THRESHOLDS = {out.KICK: 0.36, out.SNARE: 0.36, out.TIME: 0.45}
_TIMEKEEPERS = [voices.HAT, voices.OPEN_HAT, voices.RIDE]


def learn_file(
    path: Path, name: str, ear: Model, arranger: Model, controls: Settings, uses_markers: bool = True
) -> Chart:
    """A MIDI file's tempo map, markers and drums are used where they mean something."""
    performance = Performance(path)
    song, notes = performance.song, performance.notes() if performance.song else np.empty((0, 4))
    struck_s = notes[notes[:, 2] > 0, 0]
    is_drum = notes[:, 3] == DRUM_CHANNEL
    band = notes if np.count_nonzero(~is_drum) < 4 * FEWEST_BARS else notes[~is_drum]
    if song and len(struck_s) and runs.fits(struck_s, song.grid[:, 0]):
        clock = list(song_clock.reports(song, None))
    else:
        reading = ahead.read(performance, ear, controls)
        frames, clock = reading.frames, ahead.as_clock(reading.beats)
    if song:
        frames = pooling.condensed(NoteFramer().frames(band, 0, int((song.length_s + 1) * FRAME_RATE)))
    markers = [
        (time_s, part[0].replace(" ", "-").replace("prec", "pre-c"))
        for track in (song.tracks if song and uses_markers else ())
        for time_s, message in zip(track.times_s.tolist(), track.messages, strict=True)
        if message[:2] == b"\xff\x06" and (part := _PART.search(message[2:].decode("latin-1").strip().lower()))
    ]
    with naming(path):
        return _Take(frames, clock, arranger, notes[is_drum & (notes[:, 2] > 0)]).chart(name, sorted(markers))


def just_played(loop: Loop, songs: Songs, name: str) -> Callable[[], Path]:
    """Returns the work of learning it, which takes a second or so and may be done on another thread."""
    songs.new_path(name)
    if not loop.load_arranger:
        raise MetricFluxError("there is no arranger to learn with; give the agent one")
    controls = loop.controls
    recorded = loop.listener.recorded()
    given = recorded, name, loop.load_ear(), loop.load_arranger(), meter_to_follow(controls), controls.hint_bpm

    def work() -> Path:
        chart = _learn_recorded(*given)
        path = songs.add(name, charts.written(chart))
        log.info("the form of %s is: %s", path.stem, chart.form)
        return path

    return work


def _learn_recorded(
    recorded: Recorded, name: str, ear: Model, arranger: Model, meter: Meter | None, hint_bpm: float | None
) -> Chart:
    frames = np.concatenate([np.zeros((_SILENT_FRAMES, col.WIDTH)), *recorded.stretches], dtype=np.float32)
    onsets = [onset._replace(time_s=onset.time_s + _SILENT_FRAMES * FRAME_S) for onset in recorded.onsets]
    struck_s = np.flatnonzero(frames[:, col.ONSET] > 0.2) * FRAME_S
    span_s = struck_s.min(initial=np.inf) - 0.1, struck_s.max(initial=0) + 2
    beats = beats_named(both_ways.beats_of(frames, span_s, ear, meter, hint_bpm), onsets, meter)
    return _Take(pooling.condensed(frames), ahead.as_clock(beats[:-1]), arranger, np.empty((0, 4))).chart(name, [])


class _Take:
    """From the bar in which the band comes in to the bar of the last chord."""

    def __init__(self, frames: Array, clock: list[Report], arranger: Model, drums: Array) -> None:
        if len(clock) < 2 * FEWEST_BARS:
            raise MetricFluxError(f"no {FEWEST_BARS} bars with a pulse were found; give a take of a whole song")
        steps_s, places = ahead.steps_of(clock)
        foresight = Foresight(arranger, frames, steps_s, places, 0.0)
        self._styles = arranger.settings["styles"]
        self._rows, self._chances = foresight.rows, foresight.chances.copy()
        self._has_drums = self._take_drums(drums, steps_s, places)
        struck = np.flatnonzero(self._rows[:, pooling.ONSET] > 0.1)
        downbeats = np.flatnonzero(places[:, STEP] == 0)
        first = np.searchsorted(downbeats, (struck[0] if len(struck) else 0) + 5, "right") - 1
        downbeats = downbeats[max(first, 0) : np.searchsorted(downbeats, foresight.last + 4, "right")]
        self._bars = [slice(start, end) for start, end in pairwise(downbeats.tolist())]
        if not FEWEST_BARS <= len(self._bars) + 1 <= MOST_BARS:
            raise MetricFluxError(
                f"it has {len(self._bars) + 1} bars; expected one song, of {FEWEST_BARS} to {MOST_BARS}"
            )
        _check_pulse(frames, np.array([report.time_s for report in clock]))
        self._times_s = steps_s[downbeats]
        at = np.searchsorted([report.time_s for report in clock], self._times_s[:-1] + 1e-6) - 1
        self._meters = [clock[i].meter or meter_of(4) for i in at]

    def _take_drums(self, drums: Array, steps_s: Array, places: Array) -> bool:
        """What its own drummer played takes the place of what the arranger expects."""
        drums = drums[np.isin(drums[:, 1], list(voices.DRUM_OF_NOTE))]
        if len(drums) < len(places) / 16:
            return False
        chances, roll = self._chances, np.zeros((len(places), len(voices.DRUMS)))
        steps = np.round(np.interp(drums[:, 0], steps_s, np.arange(len(steps_s)))).astype(int).clip(max=len(roll) - 1)
        np.maximum.at(roll, (steps, np.array([voices.DRUM_OF_NOTE[int(note)] for note in drums[:, 1]])), drums[:, 2])
        bars = np.cumsum(places[:, STEP] == 0)
        chances[:, [out.KICK, out.SNARE]] = roll[:, :2] > 0.5 * roll[:, :2].max(0)
        chances[:, out.TIME] = roll[:, _TIMEKEEPERS].any(1)
        chances[:, [out.OPEN, out.RIDE, out.CRASH]] = roll[:, [voices.OPEN_HAT, voices.RIDE, voices.CRASH]] > 0
        chances[:, out.SIDE_STICK] = np.bincount(steps, drums[:, 1] == 37, len(roll)) > 0
        power = np.sqrt(np.bincount(bars, np.square(roll).sum(1)))[bars]
        chances[:, out.POWER] = power / max(np.percentile(power, 80), 0.05)
        chances[:, out.REST] = (np.bincount(bars, roll[:, :2].sum(1)) == 0)[bars]
        return True

    def chart(self, name: str, markers: list[tuple[float, str]]) -> Chart:
        chances, bars = self._chances, self._bars
        sounds = np.array([signature(self._rows[bar]) for bar in bars])
        textures = np.array([self._rows[bar, _TEXTURE].mean(0) for bar in bars])
        levels = np.array([chances[bar.start, [out.POWER, out.REST]] for bar in bars])
        turns = np.array([chances[bar.start, out.CRASH] + chances[max(bar.start - 2, 0), out.FILL] / 2 for bar in bars])
        marked = {int(abs(self._times_s - time_s).argmin()): part for time_s, part in markers}
        marked = {0: "intro"} | {bar: part for bar, part in marked.items() if bar < len(bars)}
        edges = [*marked, len(bars)] if len(marked) > 2 else form.boundaries(sounds, textures, turns, levels[:, 0])
        changes = [bar for bar in range(1, len(bars)) if self._meters[bar] is not self._meters[bar - 1]]
        edges = sorted({*edges, *changes[: MOST_SECTIONS // 2]})[-MOST_SECTIONS:]
        edges[0] = 0
        spans = [range(start, end) for start, end in pairwise(edges)]
        energies = [round(20 * float(energy_of(levels[span, 0].mean(), levels[span, 1].mean()))) / 20 for span in spans]
        names = [marked[max(bar for bar in marked if bar <= span.start)] for span in spans]
        names = names if len(marked) > 2 else form.names(form.kinds(edges, sounds, textures), energies)
        meter, bpm = Counter(each.name for each in self._meters).most_common(1)[0][0], self._bpm(range(len(bars)))
        sections = []
        for span, part, energy in zip(spans, names, energies, strict=True):
            own, controls = self._meters[span.start], dict[str, object](energy=energy)
            controls |= {"meter": own.name} if own.name != meter else {}
            controls |= {"bpm": self._bpm(span)} if abs(self._bpm(span) / bpm - 1) > 0.08 and len(span) > 3 else {}
            same = [s for s, n in zip(spans, names, strict=True) if n == part and self._meters[s.start] is own]
            groove = self._groove(same) if energy >= TIME_ONLY else ""
            sections.append(Section(part, len(span), 1, groove, controls, sounds[span]))
        style = self._styles[int(chances[0, out.STYLES :].argmax())]
        top = {"bpm": bpm, "meter": meter, "style": style}
        return Chart(name, name, tuple(sections), top)

    def _bpm(self, span: range) -> float:
        bpm = np.median([60 * self._meters[bar] / (self._times_s[bar + 1] - self._times_s[bar]) for bar in span])
        return float(round(min(max(bpm, 20), 400)))

    def _groove(self, spans: list[range]) -> str:
        """One bar, or two, of what is mostly played in these sections."""
        steps = self._meters[spans[0].start].bar_steps
        halves = [[self._chances[self._bars[bar]] for span in spans for bar in span[odd::2]] for odd in (0, 1)]
        halves = [[bar for bar in half if len(bar) == steps and bar[0, out.REST] < 0.9] for half in halves]
        if not (both := halves[0] + halves[1]):
            return ""
        usual, odd, even = (np.mean(some or both, 0) for some in (both, *halves))
        is_quiet = energy_of(usual[0, out.POWER], usual[0, out.REST]) < RIM

        def share(column: int, of: int) -> float:
            weights = usual[:, of] if not self._has_drums else np.ones(steps)
            return float(usual[:, column] @ weights / (usual[:, of].sum() + 1e-6))

        words = {out.KICK: "bd", out.SNARE: "rim" if is_quiet or share(out.SIDE_STICK, out.SNARE) > 0.5 else "sn"}
        words[out.TIME] = (
            "ride" if share(out.RIDE, out.TIME) > 0.4 else "oh" if share(out.OPEN, out.TIME) > 0.6 else "hh"
        )
        lines = []
        for column, word in words.items():
            bars = [odd, even] if abs(odd - even)[:, column].max() > 0.3 else [usual]
            hits = [np.flatnonzero(bar[:, column] > _THRESHOLDS[column]).tolist() for bar in bars]
            lines += [spelt([tuple((Fraction(at, steps), word) for at in bar) for bar in hits])] * any(hits)
        return ", ".join(lines)


def _check_pulse(frames: Array, beats_s: Array) -> None:
    flux = frames[:, pooling.ONSET].astype(float)
    peaks = 1 + np.flatnonzero(
        (flux[1:-1] > np.maximum(flux[:-2], flux[2:])) & (flux[1:-1] > 0.3 * np.quantile(flux, 0.98))
    )
    # The reader bends its beats toward any notes, however random, so the notes are measured against smoother ones.
    padded_s = np.pad(beats_s, len(_SMOOTHING) // 2, "reflect", reflect_type="odd")
    smooth_s = np.convolve(padded_s, _SMOOTHING / _SMOOTHING.sum(), "valid")
    places = np.interp(peaks * FRAME_S, smooth_s, np.arange(len(beats_s)))
    fits = [
        abs(flux[peaks] @ np.exp(2j * np.pi * parts * places)) / (flux[peaks].sum() + 1e-9) for parts in (1, 2, 3, 4)
    ]
    gaps = np.log(np.diff(beats_s))
    if max(fits) < _LEAST_PULSE or np.mean(abs(gaps[4:] - gaps[:-4])) > 0.12:
        raise MetricFluxError("no steady pulse was found in it; give a take that is played in time")
