"""Bars of the endless part, made with the loop's controls."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

from ..errors import MetricFluxError, log, unknown
from ..files.code import Sample
from ..library import names_a_groove
from ..loop import Loop
from ..music.controls import AUTO, CONTROLS
from ..music.events import Beat, Event
from ..music.notation import Notation, likely_typos, read, unquoted
from ..music.settings import Layer
from ..playing.part import check_style, takes_written_styles
from ..playing.planning.fills import PHRASE_BARS
from ..playing.pulse.phrases import SHAPING, Recipe, check_bars, phrase
from .take import Take

MOST_BARS = 4096
_FROM_THE_STYLE = ("swing", "swing_on", "meter")


def recipe_of(loop: Loop, given: dict[str, Any]) -> Recipe:
    """The first player's model and controls, with the `given` ones in their place. The loop is not changed."""
    part = loop.band.part()
    values = {name: getattr(loop.band.settings_of(name), name) for name in SHAPING}
    values |= {name: AUTO for name in _FROM_THE_STYLE if loop.controls.layer_of(name) <= Layer.STYLE}
    for name, value in given.items():
        if name not in SHAPING:
            raise unknown("control of a pattern", name, SHAPING)
        values[name] = CONTROLS[name].read(value)
        if values[name] == AUTO and CONTROLS[name].follows and name not in _FROM_THE_STYLE:
            values[name] = CONTROLS[name].default
    if values["seed"] == "random":
        raise MetricFluxError("a pattern is the same every time, so its seed cannot be random; give a number")
    if names_a_groove("toward", toward := values["toward"]):
        values["toward"] = read(toward)  # Grooves have been looked up already, so this names the mistake.
    check_style(part.model, loop.styles, values["style"], looks_again=True)
    style = loop.styles.get(values["style"]) if loop.styles and takes_written_styles(part.model) else None
    return Recipe(part.model, tuple(values.values()), getattr(values["toward"], "pattern", None), style, loop.styles)


def take_of(recipe: Recipe, bars: int, start: int) -> Take:
    check_bars(bars, start, MOST_BARS)
    wanted, meter, beat_s = range(int(start), int(start + bars)), recipe.meter, 60 / recipe.bpm
    events: list[Event] = [Beat(k * beat_s, k % meter + 1, recipe.bpm, 1.0, meter) for k in range(len(wanted) * meter)]
    for number in range(wanted[0] // PHRASE_BARS, wanted[-1] // PHRASE_BARS + 1):
        for bar, hits in zip(range(number * PHRASE_BARS, wanted.stop), phrase(recipe, number), strict=False):
            if bar in wanted:
                events += [hit._replace(time_s=hit.time_s + (bar - wanted[0]) * meter * beat_s) for hit in hits]
    samples = [
        Sample(float(count + place) * meter * beat_s, word)
        for count, bar in enumerate(wanted)
        for place, word in words_of(recipe, bar)
    ]
    return replace(Take.of(events, 0.0, len(wanted) * meter * beat_s), _samples=samples)


def words_of(recipe: Recipe, bar: int) -> list[tuple[Fraction, str]]:
    """The words of the pinned text, each with its place in this bar."""
    pin = recipe.values[SHAPING.index("pin")]
    return pin.words.onsets(bar) if isinstance(pin, Notation) else []


def pin_of(text: str, remark: Callable[[str], object] = log.warning) -> Notation | str:
    """A pattern's text. A word that is no drum is one of the user's samples, and `remark` is told of a likely typo."""
    if unquoted(text).lower() in ("", "none"):
        return "none"
    pin = read(text, has_samples=True)
    for typo in likely_typos(pin):
        remark(typo)
    return pin
