"""Changes to a recording's chart. `lines_s` are the times of its bar lines, up to the end of its last bar."""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise, product
from typing import Any

import numpy as np

from ....errors import MetricFluxError
from ....files import chart_editing, charts
from ....hearing.marks import LONGEST_BAR_S
from ....music.chart import MOST_BARS, Chart
from ....music.events import Beat
from ....music.times import as_minutes
from ....takes import counting
from ....takes.counting import Count, Source
from .store import Version

_FOR_THE_SONG = ("style", "idea", "level", "ending")
_FOR_A_SECTION = ("name", "style", "energy", "feel", "cymbal", "fill", "idea", "stop")
_AT_ITS_END = ("fill", "stop")
_SAME_LINE_S = 0.07


def with_values(
    version: Version,
    chart: Chart,
    lines_s: Sequence[float],
    section: int | None,
    values: Mapping[str, Any],
    check: charts.Check,
) -> Version:
    """Set values in a section, or with None in the whole song. "" takes a value out."""
    keys = _FOR_THE_SONG if section is None else _FOR_A_SECTION
    if set(values) - set(keys) or not (section is None or 0 <= section < len(chart.sections)):
        raise MetricFluxError("a change cannot be read; load the page again")
    changes = [(number, values if number == section else {}) for number in range(len(chart.sections))]
    text = _edited(chart, values if section is None else {}, changes, check)
    start_s, end_s = (None, None) if section is None else _spans(chart, lines_s)[section]
    others = (row for row in version.choices if not (row[:2] == (start_s, end_s) and row[2] in values))
    return version._replace(chart=text, choices=(*others, *((start_s, end_s, *each) for each in values.items())))


def with_choices_kept(version: Version, chart: Chart, lines_s: Sequence[float], check: charts.Check) -> Version:
    """A chart that has been written again. Each section gets what the user chose for the time at its middle."""
    top = {key: value for start_s, _, key, value in version.choices if start_s is None}
    changes = []
    for number, span_s in enumerate(_spans(chart, lines_s)):
        middle_s = sum(span_s) / 2
        rows = (row for row in version.choices if row[0] is not None and row[0] <= middle_s < (row[1] or 0))
        changes.append((number, {key: value for _, _, key, value in rows}))
    return version._replace(chart=_edited(chart, top, changes, check))


def _edited(
    chart: Chart, top: Mapping[str, Any], changes: Sequence[tuple[int, Mapping[str, Any]]], check: charts.Check
) -> str:
    """A groove that was learnt from a file's own drums would outrank a style that is chosen, so it only guides that."""
    sections = []
    for (number, own), section in zip(changes, chart.sections, strict=True):
        gives_way = section.groove and (own.get("style") or top.get("style"))
        sections.append((number, {**own, "groove": "", "heard": str(section.groove)} if gives_way else own))
    return chart_editing.edited_in_a_form(charts.written(chart), top, sections, check)


def split(chart: Chart, lines_s: Sequence[float], bar: int) -> Chart:
    """Begin a new section at this bar, counted from 0."""
    starts = _starts(chart)
    if bar in starts or not 0 < bar < min(starts[-1], len(lines_s)):
        raise MetricFluxError("a section begins there already; put the playhead at a bar line inside a section")
    number = int(np.searchsorted(starts, bar)) - 1
    whole = chart.sections[number]
    bars = bar - starts[number]
    sounds = (None, None) if whole.sound is None else (whole.sound[:bars], whole.sound[bars:])
    first = whole._replace(bars=bars, sound=sounds[0], fill="", stop=0)
    second = whole._replace(bars=whole.bars - bars, sound=sounds[1], at=as_minutes(lines_s[bar]))
    return chart._replace(sections=(*chart.sections[:number], first, second, *chart.sections[number + 1 :]))


def joined(version: Version, chart: Chart, lines_s: Sequence[float], number: int) -> Version:
    """This section takes in the next, of which only the ending is kept."""
    if not 0 <= number < len(chart.sections) - 1:
        raise MetricFluxError("that is the last section; choose an earlier one to join with its next")
    first, second = chart.sections[number : number + 2]
    if first.controls.get("meter") != second.controls.get("meter"):
        raise MetricFluxError("those sections are in different metres; leave them apart, or set the metre")
    if first.bars + second.bars > MOST_BARS:
        raise MetricFluxError(f"a section can have up to {MOST_BARS} bars; leave those apart")
    sound = None if first.sound is None or second.sound is None else np.concatenate([first.sound, second.sound])
    both = first._replace(bars=first.bars + second.bars, sound=sound, fill=second.fill, stop=second.stop)
    sections = (*chart.sections[:number], both, *chart.sections[number + 2 :])
    gone_s = _spans(chart, lines_s)[number + 1]
    choices = tuple(row for row in version.choices if row[:2] != gone_s or row[2] in _AT_ITS_END)
    return version._replace(chart=charts.written(chart._replace(sections=sections)), choices=choices)


def at_the_chosen_tempo(count: Count, version: Version) -> Count:
    """To the ear a tempo is only a hint. If it has kept to double or half of the user's, its beats are changed here."""
    beats = counting.as_beats(count.clock)
    has_a_marked_bar = any(after - before <= LONGEST_BAR_S for before, after in pairwise(version.ones_s))
    if not version.bpm or has_a_marked_bar or len(beats) < 2:
        return count
    octaves = round(math.log2(version.bpm / np.median([beat.bpm for beat in beats])))
    for _ in range(abs(octaves)):
        beats = _doubled(beats) if octaves > 0 else _halved(beats, version.ones_s[0] if version.ones_s else 0.0)
    return Count(counting.as_clock(beats), Source.EAR, count.doubts) if octaves else count


def _doubled(beats: list[Beat]) -> list[Beat]:
    doubled = []
    for beat, half in product(beats, (0, 1)):
        number = (2 * (beat.number - 1) + half) % beat.meter + 1
        doubled.append(beat._replace(time_s=beat.time_s + half * 30 / beat.bpm, number=number, bpm=2 * beat.bpm))
    return doubled


def _halved(beats: list[Beat], one_s: float) -> list[Beat]:
    """The downbeat that is nearest to `one_s` stays a downbeat, and its metre holds throughout."""
    one = min(range(len(beats)), key=lambda at: (beats[at].number != 1, abs(beats[at].time_s - one_s)))
    meter = beats[one].meter
    return [
        beats[at]._replace(number=(at - one) // 2 % meter + 1, bpm=beats[at].bpm / 2, meter=meter)
        for at in range(one % 2, len(beats), 2)
    ]


def are_the_same_bars(first_s: Sequence[float], second_s: Sequence[float]) -> bool:
    return len(first_s) == len(second_s) and bool(np.allclose(first_s, second_s, rtol=0, atol=_SAME_LINE_S))


def _starts(chart: Chart) -> list[int]:
    return list(accumulate((section.bars for section in chart.sections), initial=0))


def _spans(chart: Chart, lines_s: Sequence[float]) -> list[tuple[float, float]]:
    return list(pairwise(lines_s[min(bar, len(lines_s) - 1)] for bar in _starts(chart)))
