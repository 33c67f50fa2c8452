"""Written music, laid out on the steps of a bar: a pin, a chart's groove, or a style's."""

import random
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...music.meter import Meter
from ...music.notation import Notation
from ...music.patterns import Pattern
from ...music.settings import Settings
from ...music.styles import WrittenGroove
from ...music.voices import HAT, KICK, NOTES, OPEN_HAT, RIDE, SNARE, VOICE_OF_PLAYED
from ...numeric.kernel import Array

TIMEKEEPERS = HAT, OPEN_HAT, RIDE
LONGEST_GROOVE = 8  # A style's groove begins again after this many bars.


class Written(NamedTuple):
    """A written hit, `offset` steps from the step that is nearest to it."""

    offset: float
    note: int
    is_soft: bool = False


Hits = dict[int, list[Written]]  # One step, by drum. An empty list is a rest, and a drum that is absent is free.
_Onset = tuple[Fraction, int, bool]  # A place in the bar, a note, and whether it is soft.


class Bar(NamedTuple):
    """A bar of a style's groove, with the note of its firm snare hits and the cymbal that mostly keeps its time."""

    steps: list[Hits]
    snare_note: int | None
    timekeeper: int


def as_a_bar(steps: list[Hits]) -> Bar:
    snare_note = next((hit.note for hits in steps for hit in hits.get(SNARE, ()) if not hit.is_soft), None)
    is_on_the_ride = sum(RIDE in hits for hits in steps) > sum(HAT in hits for hits in steps)
    return Bar(steps, snare_note, RIDE if is_on_the_ride else HAT)


def pinned_at(own: Settings, seed: int, bar: int, step: int, bar_steps: int) -> Hits:
    """Each bar, step and drum has one fixed random number, and goes over to `toward` once `morph` passes it."""
    if own.pin == "none" and not own.morph:
        return {}
    source, target = (
        _pinned_bar(text.pattern, bar, bar_steps)[step] if isinstance(text, Notation) else {}
        for text in (own.pin, own.toward)
    )
    if not own.morph:
        return source
    sides = {
        drum: target if random.Random(f"{seed} {bar} {step} {drum}").random() < own.morph else source
        for drum in source | target
    }
    return {drum: side[drum] for drum, side in sides.items() if drum in side}


@lru_cache(maxsize=32)
def _pinned_bar(pattern: Pattern, bar: int, bar_steps: int) -> list[Hits]:
    return _laid_out(_onsets(pattern, bar), bar_steps, _drums_of(pattern))


def charted_at(groove: Notation, bar: int, step: int, bar_steps: int, feel: str) -> Hits:
    """A chart's groove. If it keeps time on one cymbal, the others rest."""
    return _charted_bar(groove.pattern, bar, bar_steps, feel)[step]


@lru_cache(maxsize=32)
def _charted_bar(pattern: Pattern, bar: int, bar_steps: int, feel: str) -> list[Hits]:
    drums = _drums_of(pattern)
    if drums & set(TIMEKEEPERS):
        drums |= set(TIMEKEEPERS)
    onsets = [
        *(onset for onset in _in_feel(pattern, None, bar, bar_steps, feel) if not _keeps_time(onset)),
        *filter(_keeps_time, _onsets(pattern, bar)),
    ]
    return _laid_out(onsets, bar_steps, drums)


def styled_bar(drums: WrittenGroove, cymbals: WrittenGroove, bar: int, feel: str) -> list[Hits]:
    """A bar of one groove's drums under another's cymbals. Half and double time move only the drums."""
    return _styled_bar(drums, cymbals, bar % LONGEST_GROOVE, feel)


@lru_cache(maxsize=512)
def _styled_bar(drums: WrittenGroove, cymbals: WrittenGroove, bar: int, feel: str) -> list[Hits]:
    steps = drums.meter.bar_steps
    soft = drums.soft.pattern if drums.soft else None
    onsets = [onset for onset in _in_feel(drums.hits.pattern, soft, bar, steps, feel) if not _keeps_time(onset)]
    onsets += filter(_keeps_time, _onsets(cymbals.hits.pattern, bar, cymbals.soft.pattern if cymbals.soft else None))
    return _laid_out(onsets, steps)


@lru_cache(maxsize=64, typed=True)  # Metres with the same number of beats are equal, but differ in type.
def plain_bar(meter: Meter, feel: str) -> list[Hits]:
    """Kick and snare in half or double time, for a metre that has no written groove."""
    beats = [Fraction(beat, meter) for beat in range(meter)]
    if feel == "half":
        kicks, snares = beats[:1], beats[max(meter // 2, 1) :][:1]
    else:
        kicks, snares = beats, [beat + Fraction(meter.steps // 2, meter.bar_steps) for beat in beats]
    onsets = [(at, NOTES[voice][0], False) for voice, places in (("kick", kicks), ("snare", snares)) for at in places]
    return _laid_out(onsets, meter.bar_steps, (KICK, SNARE))


@lru_cache(maxsize=256)
def accents_of(groove: WrittenGroove) -> Array:
    """[steps, 3]: whether its first bar has a firm kick, a firm snare, and any cymbal."""

    def is_firm(hits: Hits, drum: int) -> bool:
        return any(not hit.is_soft for hit in hits.get(drum, ()))

    bar = styled_bar(groove, groove, 0, "normal")
    return np.array([(is_firm(hits, KICK), is_firm(hits, SNARE), any(map(hits.get, TIMEKEEPERS))) for hits in bar])


@lru_cache(maxsize=256)
def accents_at(heard: Notation, bar: int, bar_steps: int) -> Array:
    """[steps, 3]: whether this bar of a pattern has a kick, a snare, and any cymbal."""
    steps = _laid_out(_onsets(heard.pattern, bar), bar_steps)
    return np.array([(KICK in hits, SNARE in hits, any(drum in hits for drum in TIMEKEEPERS)) for hits in steps])


def chances_of(heard: Notation, meter: Meter) -> Array:
    """The accents of a pattern's first two bars, as chances that the arranger might have given."""
    return 0.15 + 0.7 * np.mean([accents_at(heard, bar, meter.bar_steps) for bar in (0, 1)], 0)


def _drums_of(pattern: Pattern) -> set[int]:
    return {VOICE_OF_PLAYED[note] for note in pattern.values}


def _keeps_time(onset: _Onset) -> bool:
    return VOICE_OF_PLAYED[onset[1]] in TIMEKEEPERS


def _onsets(hits: Pattern, bar: int, soft: Pattern | None = None) -> list[_Onset]:
    firm = hits.onsets(bar)
    ghosts = [onset for onset in soft.onsets(bar) if onset not in firm] if soft else []
    return [*((*onset, False) for onset in firm), *((*onset, True) for onset in ghosts)]


def _in_feel(hits: Pattern, soft: Pattern | None, bar: int, bar_steps: int, feel: str) -> list[_Onset]:
    """In half time one written bar lasts two. In double time two last one, without what would fall between steps."""
    if feel == "half":
        stretched = ((2 * place - bar % 2, note, is_soft) for place, note, is_soft in _onsets(hits, bar // 2, soft))
        return [onset for onset in stretched if 0 <= onset[0] < 1]
    if feel == "double":
        halves = ((half, onset) for half in (0, 1) for onset in _onsets(hits, 2 * bar + half, soft))
        squeezed = (((half + place) / 2, note, is_soft) for half, (place, note, is_soft) in halves)
        return [onset for onset in squeezed if (onset[0] * bar_steps).denominator == 1]
    return _onsets(hits, bar, soft)


def _laid_out(onsets: Iterable[_Onset], bar_steps: int, resting: Iterable[int] = ()) -> list[Hits]:
    """The drums that are `resting` get a rest on each step where they have no hit."""
    steps: list[Hits] = [{drum: [] for drum in resting} for _ in range(bar_steps)]
    for place, note, is_soft in onsets:
        step = min(round(place * bar_steps), bar_steps - 1)
        steps[step].setdefault(VOICE_OF_PLAYED[note], []).append(
            Written(float(place * bar_steps - step), note, is_soft)
        )
    return steps
