"""Which figure comes next. A figure played once is a statement; a few make a phrase, and a few phrases a section.

Within a phrase the figure is repeated with passing changes, and the last statement has a new ending. A rest may follow.
Between phrases the changes last. A new section invents a figure, grows one from the last, borrows a partner's, or
brings an old one back.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...music.voices import CRASH, DRUMS, HAT, HIGH_TOM, KICK, LOW_TOM, OPEN_HAT, RIDE, SNARE
from ...numeric.kernel import Array
from .development import middle_degree, opened, transposed, varied
from .figures import SHORTEST, Figure

_DRUM_STEPS, _TUNE_STEPS = (7, 8, 9, 10, 11, 12, 12, 13, 14, 16, 16), (12, 14, 16, 16, 18, 20)
_DRUM_PHRASE_S, _TUNE_PHRASE_S = (4.5, 9.0), (3.0, 6.5)
_REST_S, _SITTING_OUT_S = (0.7, 1.8), (3.0, 8.0)
_LONGEST_BAR_OF_REST_S = 2.7
_PHRASES = (2, 5)  # A section has at least the first number of phrases, and fewer than the second.
_REMEMBERED = 5  # It remembers this many figures.
_RETURN_BY_SECTIONS_AWAY = 0.35  # Each new figure adds this much to the chance that an old one comes back next.
_FEWEST_NOTES = 3
_STAYS_UP_TO = 0.25  # Up to this `variation` it never leaves a figure.
_TOMS = slice(LOW_TOM, HIGH_TOM + 1)


class Scene(NamedTuple):
    """What the choice depends on."""

    variation: float
    step_s: float
    # These are the steps in the pulse's bar, or in a partner's cycle. Figures and rests are made to fit it.
    bar: int | None
    to_the_bar: int  # The next such bar begins in this many steps.
    borrow: Callable[[], Figure | None]  # This gives a figure that a partner has just played.
    degree: float  # This is the middle of the register that a tune should be in.
    may_rest: bool  # This is False when it is the only player of an ensemble that is playing.
    may_sit_out: bool  # This is True while the others carry the music.


class Form:
    """`figure` is the one that it is working on."""

    def __init__(self, is_kit: bool, rng: np.random.Generator) -> None:
        self.rng = rng
        self.figure: Figure | None = None
        self.is_interrupted = False  # It has been given a figure, which should not wait for a long statement to end.
        self._is_kit = is_kit
        self._remembered: list[Figure] = []
        self._source: Figure | None = None  # This is `figure` as it was when this section began.
        self._theme: Figure | None = None
        self._pinned: Figure | None = None
        self._statements_left = self._phrases_left = 0
        self._sections_away = 0  # This many sections have passed since an old figure last came back.
        self._has_rested = True
        self._is_fresh = False  # `figure` has yet to be played as it is.

    def give(self, theme: Figure | None) -> None:
        """Go to this figure, and come back to it after every other. With None, it becomes one among the rest."""
        self._theme = theme
        if theme:
            self._go_to(theme)

    def pin(self, figure: Figure | None) -> None:
        """Go to this figure, and develop it without ever leaving it. None lifts that."""
        self._pinned = figure
        if figure:
            self._go_to(figure)

    def _go_to(self, figure: Figure) -> None:
        self._begin_section(figure)
        self.begin_again()
        self.is_interrupted = True

    def begin_again(self) -> None:
        """Start a phrase with the next statement, as after a silence."""
        self._statements_left = 0
        self._has_rested = self._is_fresh = True

    def answer(self, call: Figure, variation: float) -> Figure:
        """A partner's phrase with another ending. The call is remembered, and may come back later."""
        self._remember(call)
        if not self._pinned:
            self.figure = self._source = call
        if variation <= _STAYS_UP_TO:
            return call
        if not self._is_kit:
            call = transposed(call, int(self.rng.choice((-2, -1, 0, 1, 2))))
        return opened(call, 0.5 * variation)

    def next(self, scene: Scene) -> Figure:
        self.is_interrupted = False
        if self.figure and self.figure.open_from < math.inf:
            self._finish_inventing(self.figure, scene)
        if not self._statements_left:
            if not self._has_rested and (rest := self._rest(scene)):
                self._has_rested = True
                return rest
            self._begin_phrase(scene)
        self._statements_left -= 1
        return self._statement(scene)

    def _finish_inventing(self, figure: Figure, scene: Scene) -> None:
        if len(figure.notes) >= _FEWEST_NOTES:
            figure.open_from = math.inf
        else:
            self._remembered = [each for each in self._remembered if each is not figure]
            self._begin_section(self._blank(scene))

    def _rest(self, scene: Scene) -> Figure | None:
        chance = np.interp(scene.variation, (0.15, 0.5), (0, 0.55)) if self._is_kit else 1.0
        if not scene.may_rest or self.rng.random() >= chance:
            return None
        sits_out = scene.may_sit_out and self.rng.random() < 0.4
        steps = math.ceil(self.rng.uniform(*(_SITTING_OUT_S if sits_out else _REST_S)) / scene.step_s)
        if scene.bar and scene.bar * scene.step_s < _LONGEST_BAR_OF_REST_S:
            steps = scene.to_the_bar + scene.bar * max(round((steps - scene.to_the_bar) / scene.bar), 0) or scene.bar
        return Figure(steps)

    def _begin_phrase(self, scene: Scene) -> None:
        if not self.figure or (self._phrases_left <= 0 and scene.variation > _STAYS_UP_TO):
            self._begin_section(self._another(scene))
        assert self.figure
        if not self._is_fresh:
            changes = np.interp(scene.variation, (_STAYS_UP_TO, 0.5, 1), (0, 1, 4))
            for _ in range(int(changes + self.rng.random())):
                self.figure = varied(self.figure, self.rng, may_resize=not (scene.bar or self._pinned))
        phrase_s = self.rng.uniform(*(_DRUM_PHRASE_S if self._is_kit else _TUNE_PHRASE_S))
        self._statements_left = max(round(phrase_s / (self.figure.steps * scene.step_s)), 2)
        self._phrases_left -= 1
        self._has_rested = False

    def _statement(self, scene: Scene) -> Figure:
        figure = self.figure
        assert figure
        if self._is_fresh:
            self._is_fresh = False
            return figure
        chance = np.interp(scene.variation, (0, 0.2, 0.5, 1), (0, 0.05, 0.4, 1))
        if not self._is_kit:
            figure = self._in_sequence(figure, scene, chance)
        if not self._statements_left and self.rng.random() < 2 * chance:
            return opened(figure)
        for _ in range(1 + (scene.variation > 0.7)):
            if self.rng.random() < chance:
                figure = varied(figure, self.rng, may_resize=False)
        return figure

    def _in_sequence(self, figure: Figure, scene: Scene, chance: float) -> Figure:
        """A tune is brought into the register, and may be repeated from another degree of the scale."""
        away = scene.degree - (middle if (middle := middle_degree(figure)) is not None else scene.degree)
        if abs(away) > 3:
            figure = self.figure = transposed(figure, round(away))
        if self.rng.random() < 2 * chance:
            return transposed(figure, int(self.rng.choice((-2, -1, 1, 2))))
        return figure

    def _another(self, scene: Scene) -> Figure:
        """The next section's figure."""
        rng = self.rng
        if self._pinned:
            return self._pinned
        if self._theme and self._source is not self._theme:
            return self._theme
        older = [figure for figure in self._remembered if figure is not self._source]
        if older and rng.random() < _RETURN_BY_SECTIONS_AWAY * self._sections_away:
            self._sections_away = 0
            return older[rng.integers(len(older))]
        self._sections_away += 1
        if (not self.figure or rng.random() < 0.5) and (theirs := scene.borrow()):
            return theirs
        if self.figure and rng.random() < 0.4 and (not scene.bar or self.figure.steps % scene.bar == 0):
            return replace(opened(self.figure, 0.6), palette=self._palette())
        return self._blank(scene)

    def _blank(self, scene: Scene) -> Figure:
        steps = int(self.rng.choice(_DRUM_STEPS if self._is_kit else _TUNE_STEPS))
        if scene.bar:
            steps = scene.bar * max(round(steps / scene.bar), math.ceil(SHORTEST / scene.bar))
        return Figure(steps, [], self._palette(), open_from=0)

    def _palette(self) -> Array | float:
        """Each new figure favours a few drums, so that it sounds unlike the last."""
        if not self._is_kit:
            return 0.0
        palette = np.full(len(DRUMS), -2.0)
        palette[[KICK, SNARE]] = self.rng.normal(0.5, 0.8, 2)
        palette[CRASH] = -5
        colour = ([HAT, OPEN_HAT], [HAT], [RIDE], _TOMS, [])[self.rng.integers(5)]
        palette[colour] = 4.0 if colour is _TOMS else 2.0
        return palette

    def _begin_section(self, figure: Figure) -> None:
        self.figure = self._source = figure
        self._remember(figure)
        self._phrases_left = int(self.rng.integers(*_PHRASES))
        self._is_fresh = True

    def _remember(self, figure: Figure) -> None:
        """The figure that has gone unplayed for longest is forgotten."""
        self._remembered = [*(each for each in self._remembered if each is not figure), figure][-_REMEMBERED:]
