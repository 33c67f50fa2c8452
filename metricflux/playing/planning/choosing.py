"""Choosing a style for the music, and one of its grooves for a section."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ...arranging.planner import RIM, log_odds
from ...music.meter import Meter
from ...music.styles import KINDS, Style, WrittenGroove
from ...numeric.kernel import Array
from ..written import notated

# The styles that are tried first for their kind of music.
_FIRST_CHOICES = ("rock", "ballad", "waltz", "country", "funk", "disco", "shuffle", "blues", "jazz", "bossa", "reggae")
_SECOND_CHOICES = ("pop", "soul", "latin", "samba")
_STYLES_TRIED, _IDEAS_A_STYLE = 8, 2
_TEMPO_COST = 20  # For a tempo outside a style's range, by the log of how far. One place in the ranking of kinds is 1.
_MEDIUM_FROM, _HIGH_FROM = RIM, 0.74  # The energies at which the levels begin.
_HYSTERESIS = 0.05
_MOST_CROSSINGS = 4
_ORDER_COST = 0.5  # Against each later groove in a style's file, in log likelihood.


def style_for(styles: Sequence[Style], kinds: Sequence[str], meter: Meter, bpm: float, idea: int) -> Style | None:
    """The style that `style auto` plays. `kinds` runs from the likeliest down. Each style gets two ideas in turn."""

    def cost(style: Style) -> float:
        slowest, fastest = style.tempo
        outside = max(math.log(slowest / bpm), math.log(bpm / fastest), 0.0)
        habit = 0.0 if style.name in _FIRST_CHOICES else 0.9 if style.name in _SECOND_CHOICES else 1.6
        centre = 0.1 * abs(math.log(bpm / style.bpm))
        return 1.5 * (kinds or KINDS).index(style.kind) + habit + centre + min(_TEMPO_COST * outside, 1.2 + 4 * outside)

    ranked = sorted((style for style in styles if style.grooves_for(meter, 1)), key=cost)[:_STYLES_TRIED]
    return ranked[idea // _IDEAS_A_STYLE % len(ranked)] if ranked else None


def idea_within_style(idea: int) -> int:
    """With `style auto`, which of the chosen style's ideas this one is."""
    rounds, within = divmod(idea, _STYLES_TRIED * _IDEAS_A_STYLE)
    return rounds * _IDEAS_A_STYLE + within % _IDEAS_A_STYLE


def level_of(energy: float, before: int | None = None) -> int:
    """0, 1 or 2. An energy that hovers at a boundary stays at the level that it had `before`."""
    level = (energy >= _MEDIUM_FROM) + (energy >= _HIGH_FROM)
    if before == 2 and energy >= _HIGH_FROM - _HYSTERESIS:
        return before
    return level


class Choice(NamedTuple):
    """The drums of one groove, under the cymbals of the same or another."""

    drums: WrittenGroove
    cymbals: WrittenGroove


@lru_cache(maxsize=256)
def choice_of(grooves: tuple[WrittenGroove, ...], idea: int) -> Choice:
    """The first ideas are the grooves as they are written. Later ones cross them with each other."""
    count = len(grooves)
    different: dict[str, Choice] = {}
    for turn, first in product(range(min(count, _MOST_CROSSINGS)), range(count)):
        choice = Choice(grooves[first], grooves[(first + turn) % count])
        different.setdefault(str(notated.styled_bar(*choice, 0, "normal")), choice)
        if len(different) > idea:
            break
    return list(different.values())[idea % len(different)]


@lru_cache(maxsize=256)
def _accents_of(groove: WrittenGroove) -> Array:
    return notated.accents_in(notated.styled_bar(groove, groove, 0, "normal"))


def fit(groove: WrittenGroove, chances: Array) -> float:
    """The log likelihood of a groove's accents, less a constant. `chances` is [steps, kick snare cymbal]."""
    return float((_accents_of(groove) * log_odds(chances, 0.02)).sum())


def by_fit(grooves: Sequence[WrittenGroove], chances: Array) -> list[WrittenGroove]:
    """The grooves, from the one that the arranger finds likeliest down."""
    costs = [_ORDER_COST * number - fit(groove, chances) for number, groove in enumerate(grooves)]
    return [grooves[number] for number in np.argsort(costs, kind="stable")]
