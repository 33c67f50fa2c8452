"""Trading: the performer and the agent take turns, and the agent's solo answers what it has just heard."""

from enum import Enum, auto
from typing import NamedTuple

from ...hearing.input import Onset

_LONGEST_CALL = 2 * 16 * 64  # This many steps of a call are kept.


class Turn(Enum):
    NONE = auto()
    THEIRS = auto()
    OURS = auto()


class Call(NamedTuple):
    """What the performer played one turn ago: on this step, if anything, and whether they played in its bar at all."""

    onset: Onset | None = None
    in_bar: bool = False


class Trading:
    """Turns are counted from the multiple of their length at which trading began."""

    def __init__(self) -> None:
        self._onsets: dict[int, Onset] = {}  # These are keyed by the step of the pulse.
        self._bars = self._first_bar = 0

    def restart(self) -> None:
        self._bars = 0

    def hear(self, step: int, onset: Onset) -> None:
        if step not in self._onsets or onset.strength > self._onsets[step].strength:
            self._onsets[step] = onset
        if len(self._onsets) > _LONGEST_CALL:
            del self._onsets[next(iter(self._onsets))]

    def turn(self, bar: int, bars: int) -> Turn:
        """Whose turn this bar is in, when turns are `bars` long."""
        bar = max(bar, 0)  # A count-in has negative bars.
        if bars != self._bars or bar < self._first_bar:
            self._bars = bars
            self._first_bar = bar - bar % bars if bars else 0
        if not bars:
            return Turn.NONE
        return Turn.OURS if (bar - self._first_bar) // bars % 2 else Turn.THEIRS

    def is_last_bar(self, bar: int) -> bool:
        return self._bars > 0 and (bar + 1 - self._first_bar) % self._bars == 0

    def call(self, step: int, in_bar: int, bar_steps: int) -> Call:
        then = step - self._bars * bar_steps
        downbeat = then - in_bar
        return Call(self._onsets.get(then), any(s in self._onsets for s in range(downbeat, downbeat + bar_steps)))
