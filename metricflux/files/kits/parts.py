"""What every kind of kit is read into: named parts, each with its samples by velocity."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, TypeVar

LONGEST_S = 8.0  # A sample is cut to this length.
T = TypeVar("T")
# These samples sound together, as several microphones do, each with its own gain.
Sounds = tuple[tuple[Path, float], ...]


class Layer(NamedTuple):
    """One stroke, for velocities from `low` to `high`. Layers that suit the same velocity take turns."""

    sounds: Sounds
    low: float = 0.0
    high: float = 1.0


class Part(NamedTuple):
    """A file of a folder, a key of an SFZ, or an instrument. `layers` is called only if it is used."""

    name: str
    layers: Callable[[], list[Layer]]
    key: int | None = None


def banded(
    items: Sequence[T], span: Callable[[T], tuple[float, float]], strokes: Callable[[list[T]], list[Sounds]]
) -> list[Layer]:
    """Cuts the velocities wherever an item's `span` ends, and asks for the strokes of the items in each band."""
    spans = [span(item) for item in items]
    layers = []
    for low, high in pairwise(sorted({round(edge, 4) for each in spans for edge in each})):
        inside = [item for item, (a, b) in zip(items, spans, strict=True) if a < (low + high) / 2 < b]
        layers += [Layer(sounds, low, high) for sounds in (strokes(inside) if inside else ()) if sounds]
    return layers
