"""One playing of a figure, step by step: how hard each step urges the network to play, and on what."""

import math
from typing import NamedTuple

import numpy as np

from ...numeric.kernel import Array
from ...timing.pulse import wrapped
from ..network.vocabulary import Vocabulary
from .figures import Figure, Note, weight_of

_FULLEST = 0.8  # A figure is filled up to this share of its steps, since a note on every step is no rhythm.
_LONG_GAP = 3  # This is in steps.
_GOLDEN = (math.sqrt(5) - 1) / 2


class Slot(NamedTuple):
    """A place where an onset may fall. With room for so many notes, those whose `rank` is lower are played."""

    place: float
    rank: float
    note: Note | None


class Statement:
    """`slot` is the place that it has come to. `skipped` steps of the figure have already gone by."""

    def __init__(self, figure: Figure, skipped: int = 0) -> None:
        self.figure = figure
        self._slots = [slot for slot in _slots_of(figure) if slot.place >= skipped] or [Slot(skipped, math.inf, None)]
        self.is_on_the_steps = not figure.is_rest and all(abs(wrapped(note.place)) < 0.2 for note in figure.notes)
        self._index = 0
        self._notes = len(figure.notes)
        self._struck: list[float] = []

    @property
    def slot(self) -> Slot:
        return self._slots[self._index]

    @property
    def is_open(self) -> bool:
        """Whether the network is inventing this step."""
        return self.slot.place >= self.figure.open_from

    @property
    def is_accented(self) -> bool:
        """An invented figure gets its shape from accents: on its first note, and on those that follow a long gap."""
        return self.is_open and (not self._struck or self.slot.place - self._struck[-1] >= _LONG_GAP)

    @property
    def is_at_its_end(self) -> bool:
        return self._index == len(self._slots) - 1

    @property
    def fullness(self) -> float:
        """Notes a step, in the part of the figure that is written."""
        return self._notes / max(min(self.figure.steps, self.figure.open_from), 1)

    def advance(self) -> float:
        """Go to the next slot, and return how many steps later it is."""
        self._index += 1
        return self.slot.place - self._slots[self._index - 1].place

    def has_room(self, fullness: float) -> bool:
        """Whether this slot is played when the figure is thinned or filled to so many notes a step."""
        fullness = min(fullness, max(self.fullness, _FULLEST))
        return self.slot.rank < fullness * min(self.figure.steps, self.figure.open_from) - 0.5

    def urge_to_invent(self, fullness: float) -> float:
        """Log odds that keep an invention near this many notes a step, and away from three equal gaps in a row."""
        places = [*self._struck[-3:], self.slot.place]
        if len(places) == 1:
            return 8.0
        gaps = np.diff(places)
        is_ticking = len(gaps) == 3 and np.ptp(gaps) == 0
        return float(1.0 + 2.0 * (gaps[-1] * fullness - 1) + 1.5 * (gaps.mean() * fullness - 1) - 4 * is_ticking)

    def strike(self, place: float, tokens: Array, vocabulary: Vocabulary) -> None:
        """Write what the network played into the figure, where the figure had left it open."""
        self._struck.append(place)
        if self.is_open:
            self.figure.notes.append(Note(place, weight_of(tokens, vocabulary), tokens))
        elif self.slot.note and self.slot.note.tokens is None:
            self.slot.note.tokens = tokens

    def steps_to_the_next(self, fullness: float) -> float:
        """Until the next onset that is planned. While it invents, this is a guess."""
        room = fullness * min(self.figure.steps, self.figure.open_from) - 0.5
        later = (slot.place for slot in self._slots[self._index + 1 :] if slot.rank < room)
        end = min(self.figure.steps, max(self.figure.open_from, self.slot.place + 3))
        return next(later, end) - self.slot.place


def _slots_of(figure: Figure) -> list[Slot]:
    """The figure's notes, heaviest first in rank, and then its empty steps in an order that spreads them out."""
    by_weight = sorted(figure.notes, key=lambda note: (note is not figure.notes[0], -note.weight))
    slots = [Slot(note.place, rank, note) for rank, note in enumerate(by_weight)]
    taken = {round(note.place + shift) for note in figure.notes for shift in (-0.2, 0.2)}
    empty = sorted(set(range(figure.steps)) - taken, key=lambda step: step * _GOLDEN % 1)
    ranks = iter(range(len(slots), len(slots) + len(empty)))
    is_written = bool(figure.notes)
    slots += [Slot(step, next(ranks) if is_written and step < figure.open_from else math.inf, None) for step in empty]
    return sorted(slots, key=lambda slot: slot.place)
