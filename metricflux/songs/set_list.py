"""A set list, and the place in it."""

from collections.abc import Sequence

from ..errors import MetricFluxError


class SetList:
    """`number` is that of the song that was last loaded from the list, counting from 1."""

    def __init__(self, names: Sequence[str] = ()) -> None:
        self.names = list(names)
        self.number = 0

    def name_at(self, number: int) -> str:
        if not self.names:
            raise MetricFluxError("there is no set list to skip through; give one with setlist")
        if not 1 <= number <= len(self.names):
            raise MetricFluxError(f"there is no song {str(number)[:9]}; the set list has 1 to {len(self.names)}")
        return self.names[number - 1]

    def move_to(self, name: str, number: int = 0) -> None:
        """A song may be in the list twice, so its `number` is taken if it is known."""
        if number:
            self.number = number
        elif name in self.names and self.names[self.number - 1 : self.number] != [name]:
            self.number = self.names.index(name) + 1
