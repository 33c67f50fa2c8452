"""Written bars from mini-notation: a pin's, a chart's groove, and a style's."""

import random
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ...music.meter import Meter
from ...music.notation import Notation
from ...music.patterns import Pattern
from ...music.settings import Settings
from ...music.styles import WrittenGroove
from ...music.voices import HAT, KICK, OPEN_HAT, SNARE, SOUNDS, VOICE_OF_PLAYED
from ...numeric.kernel import Array
from .bars import ALL_DRUMS, REST, TIMEKEEPERS, Bar, Entries, Entry, laid_out, made_exact, rewritten, written_hit

_Onset = tuple[Fraction, int, bool]  # This is a place in the bar, a note, and whether it is a ghost note.


def pinned_bar(own: Settings, seed: int, number: int, bar_steps: int) -> Bar | None:
    """Each bar, step and drum has one fixed random number, and goes over to `toward` once `morph` passes it."""
    if own.pin == "none" and not own.morph:
        return None
    blank: Bar = [{}] * bar_steps
    source, target = (
        _pinned_bar(text.pattern, number, bar_steps) if isinstance(text, Notation) else blank
        for text in (own.pin, own.toward)
    )
    if not own.morph:
        return source
    rng = random.Random(f"{seed} {number}")
    steps = []
    for here, there in zip(source, target, strict=True):
        sides = [there if rng.random() < own.morph else here for _ in ALL_DRUMS]
        steps.append({drum: side[drum] for drum, side in enumerate(sides) if drum in side})
    return steps


@lru_cache(maxsize=32)
def _pinned_bar(pattern: Pattern, number: int, bar_steps: int) -> Bar:
    """There is only one hi-hat, so where it is pinned open it cannot also be played closed."""
    bar = _laid_out(_onsets(pattern, number), bar_steps, _drums_of(pattern))
    one_hat: Entries = dict.fromkeys((HAT, OPEN_HAT), REST)
    bar = [one_hat | step if any(step.get(drum, REST).hits for drum in one_hat) else step for step in bar]
    return rewritten(bar, lambda _, __, entry: Entry(entry.hits, is_exact=True, is_pinned=True))


@lru_cache(maxsize=32)
def charted_bar(pattern: Pattern, number: int, bar_steps: int, feel: str) -> Bar:
    """A chart's typed groove. If it keeps time on one cymbal, the others rest."""
    drums = _drums_of(pattern)
    if drums & set(TIMEKEEPERS):
        drums |= set(TIMEKEEPERS)
    onsets = [onset for onset in _in_feel(pattern, None, number, bar_steps, feel) if not _keeps_time(onset)]
    onsets += filter(_keeps_time, _onsets(pattern, number))
    return made_exact(_laid_out(onsets, bar_steps, drums))


def styled_bar(drums: WrittenGroove, cymbals: WrittenGroove, number: int, feel: str) -> Bar:
    """A bar of one groove's drums under another's cymbals. Half and double time move only the drums."""
    return _styled_bar(drums, cymbals, number % (drums.bars * (2 if feel == "half" else 1)), feel)


@lru_cache(maxsize=512)
def _styled_bar(drums: WrittenGroove, cymbals: WrittenGroove, number: int, feel: str) -> Bar:
    steps = drums.meter.bar_steps
    soft_drums, soft_cymbals = (groove.soft.pattern if groove.soft else None for groove in (drums, cymbals))
    onsets = [
        onset for onset in _in_feel(drums.hits.pattern, soft_drums, number, steps, feel) if not _keeps_time(onset)
    ]
    onsets += filter(_keeps_time, _onsets(cymbals.hits.pattern, number, soft_cymbals))
    return _laid_out(onsets, steps, ALL_DRUMS)


@lru_cache(maxsize=64, typed=True)  # Metres with the same number of beats are equal, but differ in type.
def plain_bar(meter: Meter, feel: str) -> Bar:
    """The drums of the plainest beat in this feel, for where no groove is written. The cymbals are left unwritten."""
    beats = [Fraction(beat, meter) for beat in range(meter)]
    off_beats = [beat + Fraction(meter.steps // 2, meter.bar_steps) for beat in beats]
    kicks, snares = {
        "normal": (beats[::2], beats[1::2]),
        "half": (beats[:1], beats[max(meter // 2, 1) :][:1]),
        "double": (beats, off_beats),
    }[feel]
    onsets = [(at, SOUNDS[sound], False) for sound, places in (("kick", kicks), ("snare", snares)) for at in places]
    return _laid_out(onsets, meter.bar_steps, set(ALL_DRUMS) - set(TIMEKEEPERS))


def accents_in(bar: Bar) -> Array:
    """[steps, 3]: whether there is a firm kick, a firm snare, and any cymbal that keeps time."""
    return np.array(
        [(step[KICK].is_firm, step[SNARE].is_firm, any(step[drum].hits for drum in TIMEKEEPERS)) for step in bar]
    )


@lru_cache(maxsize=256)
def accents_at(heard: Notation, number: int, bar_steps: int) -> Array:
    return accents_in(_laid_out(_onsets(heard.pattern, number), bar_steps, ALL_DRUMS))


def chances_of(heard: Notation, meter: Meter) -> Array:
    """The accents of a pattern's first two bars, as chances that the arranger might have given."""
    return 0.15 + 0.7 * np.mean([accents_at(heard, number, meter.bar_steps) for number in (0, 1)], 0)


def _drums_of(pattern: Pattern) -> set[int]:
    return {VOICE_OF_PLAYED[note] for note in pattern.values}


def _keeps_time(onset: _Onset) -> bool:
    return VOICE_OF_PLAYED[onset[1]] in TIMEKEEPERS


def _onsets(hits: Pattern, number: int, soft: Pattern | None = None) -> list[_Onset]:
    firm = hits.onsets(number)
    ghosts = [onset for onset in soft.onsets(number) if onset not in firm] if soft else []
    return [*((*onset, False) for onset in firm), *((*onset, True) for onset in ghosts)]


def _in_feel(hits: Pattern, soft: Pattern | None, number: int, bar_steps: int, feel: str) -> list[_Onset]:
    """In half time one written bar lasts two. In double time two last one, without what would fall between steps."""
    if feel == "half":
        whole = _onsets(hits, number // 2, soft)
        stretched = ((2 * place - number % 2, note, is_ghost) for place, note, is_ghost in whole)
        return [onset for onset in stretched if 0 <= onset[0] < 1]
    if feel == "double":
        halves = ((half, onset) for half in (0, 1) for onset in _onsets(hits, 2 * number + half, soft))
        squeezed = (((half + place) / 2, note, is_ghost) for half, (place, note, is_ghost) in halves)
        return [onset for onset in squeezed if (onset[0] * bar_steps).denominator == 1]
    return _onsets(hits, number, soft)


def _laid_out(onsets: Iterable[_Onset], bar_steps: int, resting: Iterable[int]) -> Bar:
    hits = []
    for place, note, is_ghost in onsets:
        step = min(round(place * bar_steps), bar_steps - 1)
        hits.append((step, written_hit(note, is_ghost, float(place * bar_steps - step))))
    return laid_out(hits, bar_steps, resting)
