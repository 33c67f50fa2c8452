"""A trained network in memory. `files.models` reads and writes it."""

from dataclasses import dataclass, field
from typing import Any

from .kernel import Array


@dataclass(frozen=True, eq=False)
class Model:
    """An ear, an arranger or a player. `settings` rebuilds the network; `card` tells its data, licence and scores."""

    name: str
    kind: str
    settings: dict[str, Any]
    weights: dict[str, Array]
    card: dict[str, Any] = field(default_factory=dict)

    @property
    def is_ensemble(self) -> bool:
        """An ensemble's arrays have one more axis, the first, for its networks."""
        return self.weights["embed"].ndim == 3

    @property
    def networks(self) -> list[dict[str, Array]]:
        if not self.is_ensemble:
            return [self.weights]
        return [{key: array[i] for key, array in self.weights.items()} for i in range(len(self.weights["embed"]))]
