"""A take's chart: its sections, and for each the energy and the accents that the band's playing asks for."""

from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ..arranging import form, pooling
from ..arranging import network as out
from ..arranging.foresight import Foresight
from ..arranging.memory import STEP
from ..arranging.planner import RIM, TIME_ONLY, energy_of
from ..arranging.signatures import signature
from ..music import notation, voices
from ..music.chart import MOST_BARS, MOST_SECTIONS, Chart, Section
from ..music.controls import CONTROLS
from ..music.meter import Meter, meter_of
from ..music.spelling import spelt
from ..music.times import as_minutes
from ..numeric.kernel import Array
from ..timing.clock import Report

_TEXTURE = [
    *range(pooling.ATTACKS, pooling.ATTACKS + 6),
    pooling.ONSET,
    pooling.RELEASES,
    *range(pooling.LEVELS, pooling.SURPRISE),
]
_THRESHOLDS = {out.KICK: 0.36, out.SNARE: 0.36, out.TIME: 0.45}
_TIMEKEEPERS = [voices.HAT, voices.OPEN_HAT, voices.RIDE]
_SITS_OUT = 0.6  # With this chance that a drummer would rest, the drums wait for the end of a quiet intro.
_OTHER_TEMPO = 0.08


def _as_a_control(meter: Meter) -> int | str:
    return CONTROLS["meter"].read(meter.name)


class Charter:
    """Its `bars` are slices of steps, from the bar in which the band comes in to the bar of the last chord.

    `drums` are a MIDI file's own, as rows of time, pitch and velocity. They become the sections' grooves.
    """

    def __init__(self, foresight: Foresight, clock: Sequence[Report], drums: Array) -> None:
        self._rows = foresight.rows
        self._chances = foresight.chances.copy()
        self._has_drums = self._take_drums(drums, foresight.steps_s, foresight.places)
        self.bars = [slice(start, end) for start, end in pairwise(foresight.bar_lines)]
        self.times_s = foresight.steps_s[foresight.bar_lines]
        reports = np.searchsorted([report.time_s for report in clock], self.times_s[:-1] + 1e-6) - 1
        self._meters = [clock[at].meter or meter_of(4) for at in reports]
        self._sounds = np.array([signature(self._rows[bar]) for bar in self.bars])
        self._textures = np.array([self._rows[bar, _TEXTURE].mean(0) for bar in self.bars])
        self._powers, self._rests = self._chances[foresight.bar_lines[:-1]][:, [out.POWER, out.REST]].T
        self._stops = form.stops(self._rows, foresight.bar_lines, [meter.steps for meter in self._meters])

    def _take_drums(self, drums: Array, steps_s: Array, places: Array) -> bool:
        """What its own drummer played takes the place of what the arranger expects."""
        drums = drums[np.isin(drums[:, 1], list(voices.DRUM_OF_NOTE))]
        if len(drums) < len(places) / 16:
            return False
        chances = self._chances
        roll = np.zeros((len(places), len(voices.DRUMS)))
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

    @cached_property
    def meter(self) -> Meter:
        counts = Counter(meter.name for meter in self._meters)
        return max(self._meters, key=lambda meter: counts[meter.name])

    def bpm(self, span: range | None = None) -> float:
        lengths_s = np.diff(self.times_s)
        bpm = np.median([60 * self._meters[bar] / lengths_s[bar] for bar in span or range(len(self.bars))])
        return float(round(min(max(bpm, 20), 400)))

    def chart(self, name: str, markers: Sequence[tuple[float, str]], top: Mapping[str, Any]) -> Chart:
        """`markers` name the sections, if there are enough of them. `top` has more controls for the whole song."""
        marked = {int(abs(self.times_s - time_s).argmin()): part for time_s, part in markers}
        marked = {0: "intro"} | {bar: part for bar, part in marked.items() if bar < len(self.bars)}
        is_marked = len(marked) > 2
        edges = self._edges([*marked, len(self.bars)] if is_marked else self._boundaries(), may_move=not is_marked)
        spans = [range(start, end) for start, end in pairwise(edges)]
        energies = [self._energy(span, is_opening=span.start == 0 and len(spans) > 2) for span in spans]
        if is_marked:
            names = [marked[max(bar for bar in marked if bar <= span.start)] for span in spans]
        else:
            names = form.names(form.kinds(edges, self._sounds, self._textures), energies, len(spans[0]))
        sections = [
            self._section(part, span, energy, [other for other, its in zip(spans, names, strict=True) if its == part])
            for span, part, energy in zip(spans, names, energies, strict=True)
        ]
        return Chart(name, name, tuple(sections), {"bpm": self.bpm(), "meter": _as_a_control(self.meter), **top})

    def _boundaries(self) -> list[int]:
        chances = self._chances
        turns = [chances[bar.start, out.CRASH] + chances[max(bar.start - 2, 0), out.FILL] / 2 for bar in self.bars]
        edges = form.boundaries(self._sounds, self._textures, np.array(turns), self._powers)
        return [edge for edge in edges if edge not in (1, len(self.bars) - 1)]  # One bar at an end is no section.

    def _edges(self, found: list[int], may_move: bool) -> list[int]:
        """A section also ends where the band stops, and where the metre changes."""
        count = len(self.bars)
        changes = [bar for bar in range(1, count) if self._meters[bar] is not self._meters[bar - 1]]
        for bar, beats in self._stops.items():
            silent_bars = beats // self._meters[bar - 1]
            found = [edge for edge in found if not bar - silent_bars - may_move <= edge <= bar + may_move]
        edges = {0, count, *found, *self._stops, *changes[: MOST_SECTIONS // 2]}
        edges |= {bar for start, end in pairwise(sorted(edges)) for bar in range(start, end, MOST_BARS)}
        return sorted(edges)

    def _energy(self, span: range, is_opening: bool) -> float:
        energy = float(energy_of(self._powers[span], self._rests[span]).mean())
        may_rest = is_opening or self._has_drums
        if may_rest and energy < TIME_ONLY and self._rests[span].mean() > _SITS_OUT:
            return 0.0
        return round(20 * energy) / 20

    def _section(self, name: str, span: range, energy: float, namesakes: list[range]) -> Section:
        meter = self._meters[span.start]
        controls: dict[str, Any] = {"energy": energy}
        if meter is not self.meter:
            controls["meter"] = _as_a_control(meter)
        if abs(self.bpm(span) / self.bpm() - 1) > _OTHER_TEMPO and len(span) > 3:
            controls["bpm"] = self.bpm(span)
        text = self._accents([other for other in namesakes if self._meters[other.start] is meter])
        accents = notation.read(text) if text else None
        return Section(
            name=name,
            bars=len(span),
            groove=accents if accents and self._has_drums and energy >= TIME_ONLY else "",
            controls=controls,
            sound=self._sounds[span],
            heard=None if self._has_drums else accents,
            stop=self._stops.get(span.stop, 0),
            at=as_minutes(self.times_s[span.start]),
        )

    def _accents(self, spans: list[range]) -> str:
        """One bar, or two, of what is mostly played in these sections, as mini-notation."""
        steps = self._meters[spans[0].start].bar_steps
        halves = [[self._chances[self.bars[bar]] for span in spans for bar in span[odd::2]] for odd in (0, 1)]
        halves = [[bar for bar in half if len(bar) == steps and bar[0, out.REST] < 0.9] for half in halves]
        if not (both := halves[0] + halves[1]):
            return ""
        usual, odd, even = (np.mean(some or both, 0) for some in (both, *halves))
        lines = []
        for column, word in self._words(usual).items():
            bars = [odd, even] if abs(odd - even)[:, column].max() > 0.3 else [usual]
            hits = [np.flatnonzero(bar[:, column] > _THRESHOLDS[column]).tolist() for bar in bars]
            if any(hits):
                lines.append(spelt([tuple((Fraction(at, steps), word) for at in bar) for bar in hits]))
        return ", ".join(lines)

    def _words(self, usual: Array) -> dict[int, str]:
        """A file's own drummer may have used the side stick, the ride or the open hi-hat."""
        words = {out.KICK: "bd", out.SNARE: "sn", out.TIME: "hh"}
        if not self._has_drums:
            return words
        totals = usual.sum(0)
        is_quiet = energy_of(usual[0, out.POWER], usual[0, out.REST]) < RIM
        if is_quiet or totals[out.SIDE_STICK] > 0.5 * totals[out.SNARE]:
            words[out.SNARE] = "rim"
        if totals[out.RIDE] > 0.4 * totals[out.TIME]:
            words[out.TIME] = "ride"
        elif totals[out.OPEN] > 0.6 * totals[out.TIME]:
            words[out.TIME] = "oh"
        return words
