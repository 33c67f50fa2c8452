"""A chart's [take] table: the file that the chart was learnt from, and that file's beats.

The beats are one text, with a bar between each pair of "|". A bar is its metre and then the time of each beat, with "-"
for a beat that is missing from its beginning.
"""

import math
from itertools import pairwise
from typing import Any

import tomlkit

from ..errors import MetricFluxError
from ..music.chart import LearntTake
from ..music.controls import CONTROLS
from ..music.events import Beat
from ..music.meter import Meter, meter_of

ABOUT = "# The take that this chart was learnt from, and its beats, so that the same file gets the same bars again."


def written(take: LearntTake) -> str:
    bars: list[list[str]] = []
    for before, beat in pairwise([None, *take.beats]):
        assert beat
        assert isinstance(beat.meter, Meter)
        if not before or beat.number != before.number + 1 or beat.meter is not before.meter:
            bars.append([beat.meter.name, *"-" * (beat.number - 1)])
        bars[-1].append(f"{beat.time_s:.6f}".rstrip("0").rstrip("."))
    table = {"checksum": take.checksum} | ({"beats": " | ".join(map(" ".join, bars))} if bars else {})
    return f"\n{ABOUT}\n{tomlkit.dumps({'take': table})}"


def read(table: Any) -> LearntTake | None:
    if table is None:
        return None
    try:
        beats = [beat for bar in table.get("beats", "").split("|") if bar.strip() for beat in _beats_of(bar)]
        if len(beats) == 1 or not all(0 < after.time_s - before.time_s < 60 for before, after in pairwise(beats)):
            raise ValueError
        return LearntTake(str(table["checksum"]), beats)
    except (ValueError, KeyError, AttributeError):
        raise MetricFluxError("[take] is damaged; delete that table, or learn the song again") from None


def _beats_of(bar: str) -> list[Beat]:
    name, *times = bar.split()
    try:
        meter = meter_of(CONTROLS["meter"].read(name))
    except MetricFluxError:
        raise ValueError from None
    beats = [Beat(float(time), number, 120.0, 1.0, meter) for number, time in enumerate(times, 1) if time != "-"]
    if len(times) > meter or not all(0 <= beat.time_s < math.inf for beat in beats):
        raise ValueError
    return beats
