"""A song as plain data: its chart, and the kept grooves that the chart names."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..music.chart import Chart
from ..music.meter import Meter, with_unit
from ..music.piece import Piece


@dataclass(frozen=True, eq=False)
class Song:
    chart: Chart
    grooves: Mapping[str, Piece] = field(default_factory=dict)


def meter_of_groove(groove: Piece) -> Meter:
    """The metre of its last bar."""
    return with_unit(int(groove.meters()[-2]), groove.unit)
