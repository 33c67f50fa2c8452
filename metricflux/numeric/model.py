"""A trained network in memory. `files.models` reads and writes it."""

from dataclasses import dataclass, field
from typing import Any

from .kernel import Array


@dataclass(frozen=True, eq=False)
class Model:
    """`kind` is "ear" or "player". `settings` rebuilds the network; `card` tells its data, licence and scores."""

    name: str
    kind: str
    settings: dict[str, Any]
    weights: dict[str, Array]
    card: dict[str, Any] = field(default_factory=dict)
