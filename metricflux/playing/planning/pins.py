"""What `pin`, `toward` and `morph` require of each drum, step by step."""

import random
from functools import lru_cache
from typing import NamedTuple

from ...music.notation import Notation
from ...music.patterns import Pattern
from ...music.settings import Settings
from ...music.voices import DRUM_OF_NOTE, HAT, OPEN_HAT, RIDE

_TIMEKEEPERS = HAT, OPEN_HAT, RIDE


class Written(NamedTuple):
    """A pinned hit, `offset` steps from the step that is nearest to it."""

    offset: float
    note: int


Pinned = dict[int, list[Written]]  # by drum. An empty list is a rest, and a drum that is absent is free.


def pinned_at(own: Settings, seed: int, bar: int, step: int, bar_steps: int) -> Pinned:
    """Each bar, step and drum has one fixed random number, and goes over to `toward` once `morph` passes it."""
    if own.pin == "none" and not own.morph:
        return {}
    source, target = (
        _by_step(text.pattern, bar, bar_steps)[step] if isinstance(text, Notation) else {}
        for text in (own.pin, own.toward)
    )
    if not own.morph:
        return source
    sides = {
        drum: target if random.Random(f"{seed} {bar} {step} {drum}").random() < own.morph else source
        for drum in source | target
    }
    return {drum: side[drum] for drum, side in sides.items() if drum in side}


def groove_at(groove: Notation, bar: int, step: int, bar_steps: int) -> Pinned:
    """A chart's groove. If it keeps time on one cymbal, the others rest."""
    pinned = _by_step(groove.pattern, bar, bar_steps)[step]
    return {drum: [] for drum in _TIMEKEEPERS if set(pinned) & set(_TIMEKEEPERS)} | pinned


@lru_cache(maxsize=32)
def _by_step(pattern: Pattern, bar: int, bar_steps: int) -> list[Pinned]:
    steps: list[Pinned] = [{DRUM_OF_NOTE[note]: [] for note in pattern.values} for _ in range(bar_steps)]
    for place, note in pattern.onsets(bar):
        step = min(round(place * bar_steps), bar_steps - 1)
        steps[step][DRUM_OF_NOTE[note]].append(Written(float(place * bar_steps - step), note))
    return steps
