"""The written bar, which is the one form that every source of a groove yields, and the one merge of such bars."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...music.meter import Meter
from ...music.voices import ARTICULATIONS, DRUMS, HAT, OPEN_HAT, RIDE, SOUNDS, VOICE_OF_PLAYED
from ...numeric.kernel import Array
from ..network.reading import Mark, symbol

ALL_DRUMS = range(len(DRUMS))
TIMEKEEPERS = HAT, OPEN_HAT, RIDE
_ARTICULATION_OF_NOTE = {note: way for notes in ARTICULATIONS.values() for way, note in enumerate(notes)}
# For a bar of so many quarter notes, the beats of a bar of 4/4 that it is made from.
_BEATS_OF_FOUR = {
    2: (0, 1),
    3: (0, 1, 3),
    4: (0, 1, 2, 3),
    5: (0, 1, 3, 2, 3),
    6: (0, 1, 3, 2, 1, 3),
    7: (0, 1, 2, 3, 2, 1, 3),
}


class Written(NamedTuple):
    """A written hit, `offset` steps from the step that is nearest to it."""

    note: int
    mark: Mark
    offset: float = 0.0


class Entry(NamedTuple):
    """What is written for one drum on one step. With no hits it is a rest, and with several a roll.

    An entry that `is_exact` is forced. Any other is only the groove, which the network may depart from.
    """

    hits: tuple[Written, ...] = ()
    is_exact: bool = False
    is_pinned: bool = False  # The user's pin wrote it, so nothing may move or thin it.

    @property
    def is_firm(self) -> bool:
        return any(hit.mark is not Mark.GHOST for hit in self.hits)

    @property
    def mark(self) -> Mark:
        """A firm hit outweighs a ghost note on the same step."""
        for hit in self.hits:
            if hit.mark is not Mark.GHOST:
                return hit.mark
        return Mark.GHOST if self.hits else Mark.REST

    @property
    def articulation(self) -> int:
        return _ARTICULATION_OF_NOTE.get(self.hits[0].note, 0) if self.hits else 0


REST, SILENCE = Entry(), Entry(is_exact=True)
Entries = dict[int, Entry]  # This is one step, by drum. A drum that is absent is unwritten.
Bar = Sequence[Entries]


def merged(*weakest_first: Bar | None) -> Bar:
    """On each step and drum, the entry of the strongest bar that has one."""
    bars = [bar for bar in weakest_first if bar]
    if len(bars) == 1:
        return bars[0]
    return [{drum: entry for step in steps for drum, entry in step.items()} for steps in zip(*bars, strict=True)]


def written_hit(note: int, is_ghost: bool = False, offset: float = 0.0) -> Written:
    """A written drum is struck firmly, but the accents on a cymbal that keeps time are left to the network."""
    usual = Mark.PLAIN if VOICE_OF_PLAYED[note] in TIMEKEEPERS else Mark.ACCENT
    return Written(note, Mark.GHOST if is_ghost else usual, offset)


def struck(sound: str, is_ghost: bool = False) -> Entry:
    return Entry((written_hit(SOUNDS[sound], is_ghost),))


def laid_out(hits: Iterable[tuple[int, Written]], bar_steps: int, resting: Iterable[int] = ALL_DRUMS) -> Bar:
    """From steps and their hits. The drums that are `resting` get a rest on each step where they have no hit."""
    bar = [dict.fromkeys(resting, REST) for _ in range(bar_steps)]
    for step, hit in hits:
        drum = VOICE_OF_PLAYED[hit.note]
        bar[step][drum] = Entry((*bar[step].get(drum, REST).hits, hit))
    return bar


def only_at(step: int, entries: Entries, bar_steps: int) -> Bar:
    return [entries if at == step else {} for at in range(bar_steps)]


def rewritten(bar: Bar, change: Callable[[int, int, Entry], Entry]) -> Bar:
    """`change` is given each step, drum and entry, and returns the entry to have there."""
    return [{drum: change(at, drum, entry) for drum, entry in step.items()} for at, step in enumerate(bar)]


def made_exact(bar: Bar, open_drums: Iterable[int] = ()) -> Bar:
    """Every hit is forced, and so is every rest except on the `open_drums`."""
    left_open = set(open_drums)

    def make_exact(_: int, drum: int, entry: Entry) -> Entry:
        return entry if drum in left_open and not entry.hits else Entry(entry.hits, True, entry.is_pinned)

    return rewritten(bar, make_exact)


def fitted(bar: Bar, written_in: Meter, meter: Meter) -> Bar:
    """A bar in another metre, made by leaving out or repeating beats. The middle of three eighths only keeps time."""
    if written_in is meter:
        return bar
    step_of_role = {role: step for step, role in reversed(list(enumerate(written_in.roles)))}
    steps = []
    for step, role in enumerate(meter.roles):
        beat = min(_BEATS_OF_FOUR[meter.quarters][role // 4], written_in.quarters - 1)
        entries = bar[step_of_role.get(4 * beat + role % 4, -1)]
        is_middle = meter.is_middle(step)
        steps.append({drum: REST if is_middle and drum not in TIMEKEEPERS else entries[drum] for drum in entries})
    return steps


def as_symbols(steps: Bar) -> Array:
    """[steps, drums], as the network reads them."""
    rest = int(Mark.REST)
    symbols = [int(Mark.UNWRITTEN)] * (len(steps) * len(DRUMS))
    for step, entries in enumerate(steps):
        first = step * len(DRUMS)
        for drum, entry in entries.items():
            symbols[first + drum] = symbol(entry.mark, entry.articulation) if entry.hits else rest
    return np.array(symbols, np.int64).reshape(len(steps), -1)
