"""What the drummer adds to a text that the host plays itself, as Tidal and Strudel do.

The host needs no server for the user's own part. So a mistake here never refuses a bar: it is left out and mentioned.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from ..errors import MetricFluxError
from ..files.code import SOUNDS, sound_of
from ..loop import Loop
from ..music import notation
from ..music.controls import find
from ..music.events import DRUM_CHANNEL, Hit
from ..music.notation import Notation
from ..music.voices import DRUMS, VOICE_OF_PLAYED
from ..playing.pulse.phrases import SHAPING, Recipe
from ..takes.patterns import recipe_of

TIDAL, STRUDEL = 0, 1  # These are the hosts' columns in SOUNDS.
_MOVED = 0.25  # A hit that is this many steps from where it was written has been moved, as by swing.
_FINEST = 3840  # A bar is divided into at most this many parts.


class Sounded(NamedTuple):
    """A hit in the host's terms. `place` is its share of the bar, and a drum has no `pitch`."""

    place: Fraction
    word: str
    velocity: float
    pitch: int | None = None


class Additions(NamedTuple):
    """`own` has the drummer's hits on the text's drums, from which the host takes its accents.

    For words that are `moved`, the host plays those hits in place of the text. It leaves out words that are `muted`.
    """

    added: list[Sounded]
    own: list[Sounded]
    moved: list[str]
    muted: list[str]


def read_request(
    text: str, controls: dict[str, Any], resolve: Callable[[str, Any], Any]
) -> tuple[dict[str, Any], list[str]]:
    """The controls with the text as their pin, and any remarks. `resolve` looks up a groove, so this may be slow."""
    pin = notation.read_loosely(text)
    given: dict[str, Any] = {"pin": pin}
    remarks = notation.likely_typos(pin)
    for name, value in controls.items():
        try:
            given.setdefault(name, resolve(name, find(name).read(value)))
        except MetricFluxError as error:
            remarks.append(str(error))
    return given, remarks


def forgiving_recipe(loop: Loop, given: dict[str, Any]) -> tuple[Recipe, list[str]]:
    """The recipe with those of the controls that can be used, and what was wrong with the others."""
    usable, remarks = {}, []
    for name, value in given.items():
        try:
            recipe_of(loop, {name: value})
        except MetricFluxError as error:
            remarks.append(str(error))
        else:
            usable[name] = value
    return recipe_of(loop, usable), remarks


def additions(recipe: Recipe, bar: int, hits: Sequence[Hit], host: int) -> Additions:
    values = dict(zip(SHAPING, recipe.values, strict=True))
    pin = values["pin"] if isinstance(values["pin"], Notation) else notation.read_loosely("")
    written = pin.words.onsets(bar)
    voices = {word: _voice_of(word) for word in sorted(pin.words.values)}
    muted = [word for word, voice in voices.items() if voice in values["mute"].split(",")]
    notes = {notation.note_of_word(word) for word in voices}
    is_own = [hit.channel == DRUM_CHANNEL and hit.note in notes for hit in hits]
    added = [sounded(hit, recipe, host) for hit, own in zip(hits, is_own, strict=True) if not own]
    result = Additions(added, [], [], muted)
    for note in sorted(note for note in notes if note):
        words = [word for word in voices if notation.note_of_word(word) == note]
        theirs = [(place, word) for place, word in written if word in words]
        ours = [sounded(hit, recipe, host) for hit in hits if hit.channel == DRUM_CHANNEL and hit.note == note]
        if values["morph"] or _is_moved(ours, theirs, recipe):
            result.moved.extend(words)
            result.own.extend(hit._replace(word=_word_near(hit.place, theirs) or words[0]) for hit in ours)
        elif ours:
            result.own.extend(Sounded(place, word, _velocity_near(place, ours)) for place, word in theirs)
    return result


def _voice_of(word: str) -> str | None:
    note = notation.note_of_word(word)
    return DRUMS[VOICE_OF_PLAYED[note]] if note else None


def sounded(hit: Hit, recipe: Recipe, host: int) -> Sounded:
    place = Fraction(hit.position / recipe.meter).limit_denominator(_FINEST)
    pitch = None if hit.channel == DRUM_CHANNEL else hit.note
    return Sounded(place, SOUNDS[sound_of(hit)][host], hit.velocity, pitch)


def _is_moved(ours: list[Sounded], theirs: list[tuple[Fraction, str]], recipe: Recipe) -> bool:
    """If the drummer has not played every written hit, the host keeps them all."""
    if len(ours) != len(theirs):
        return False
    pairs = zip(sorted(ours), theirs, strict=True)
    return any(abs(hit.place - place) * recipe.meter.bar_steps > _MOVED for hit, (place, _) in pairs)


def _word_near(place: Fraction, written: list[tuple[Fraction, str]]) -> str:
    return min(written, key=lambda onset: abs(float(onset[0]) - float(place)), default=(0, ""))[1]


def _velocity_near(place: Fraction, hits: list[Sounded]) -> float:
    at = float(place)
    return min(hits, key=lambda hit: abs(float(hit.place) - at)).velocity
