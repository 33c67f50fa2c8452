"""Any bar of an endless part, the same whenever it is asked for.

Each phrase opens with the same bar, and the noise of the others is keyed by phrase and step. So a bar costs at most
one phrase, and a small change to a control or to the pinned text is heard as a small change.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...arranging.arranger import Forecast
from ...errors import MetricFluxError
from ...music.controls import AUTO, CONTROLS
from ...music.events import Hit
from ...music.meter import Meter, meter_of
from ...music.settings import Layer, Settings
from ...music.styles import Style, StyleBook
from ...numeric.model import Model
from ...timing.feel import Feel
from ...timing.pulse import Aim, Span, Step
from ...timing.transport import Transport
from ..network.strokes import Place
from ..part import Moment, Shared
from ..performer.accompanist import ALONE, Accompanist
from ..planning.fills import PHRASE_BARS
from .part import PulsePart

SHAPING = tuple(name for name, control in CONTROLS.items() if control.shapes_patterns)
FURTHEST_BAR = 2**31 - 1


class Recipe(NamedTuple):
    """A model, and a value for each of SHAPING.

    A groove or a style keeps its name when it is edited, so what `toward` and `style` stand for is kept too.
    """

    model: Model
    values: tuple[Any, ...]
    toward: object = None
    style: Style | None = None
    styles: StyleBook | None = None

    @property
    def meter(self) -> Meter:
        meter = self.values[SHAPING.index("meter")]
        return self.style.meter if self.style and meter == AUTO else meter_of(meter)

    @property
    def bpm(self) -> float:
        return self.values[SHAPING.index("bpm")]


def check_bars(bars: float, start: float, most: int) -> None:
    for name, value, least, highest in (("bars", bars, 1, most), ("start", start, -FURTHEST_BAR, FURTHEST_BAR)):
        if not isinstance(value, int | float | np.integer) or not least <= value <= highest or value % 1:
            raise MetricFluxError(f"{name} is {str(value)[:20]}; expected a whole number from {least} to {highest}")


def phrase(recipe: Recipe, number: int) -> Iterator[list[Hit]]:
    """Its bars in turn, each timed from its own downbeat."""
    shared, own = Settings(), Settings(own=True)
    for name, value in zip(SHAPING, recipe.values, strict=True):
        (own if name in own else shared).set(name, value)
    if not recipe.model.weights or recipe.model.settings.get("flux"):
        raise MetricFluxError(f"{recipe.model.name} does not play in bars; ask drums or melody for a pattern")
    part = _Phrase(recipe.model, Shared(shared, Accompanist(shared, Feel()), Transport(), recipe.styles), own, "", 1)
    shared.fill_layer(Layer.STYLE, part.values_of_style)
    return part.bars(number)


class _Phrase(PulsePart):
    def bars(self, number: int) -> Iterator[list[Hit]]:
        shared, meter = self._shared, self._shared.beats_a_bar
        bar_s, first = meter * 60 / shared.bpm, number * PHRASE_BARS
        aim = Aim(0.0, shared.bpm, meter)
        spans = [Span(bar * meter, (bar + 1) * meter, 0.0, bar_s, first * meter, aim) for bar in range(PHRASE_BARS)]
        for bar, span in enumerate(spans):
            for in_bar in range(meter.bar_steps):
                step = Step(bar * meter.bar_steps + in_bar, first + bar, in_bar, meter, is_boundary=True)
                key = shared.seed, number % 2**32 if bar else 0, step.number, self.controls.idea
                self.player.rng = np.random.default_rng(key)
                self.decide(step, span, ALONE, None, is_final=False)
            yield self.play(Moment(0.0, 0.0, bar_s, span, ()))

    def _place(self, where: Step, span: Span, forecast: Forecast | None) -> Place:
        return super()._place(where, span, forecast)._replace(is_in_a_pattern=True)
