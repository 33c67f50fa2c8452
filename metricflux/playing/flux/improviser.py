"""Puts flux together. The form offers a figure, the clock says when its steps fall, and the network plays them.

Each step becomes a `Prompt`. A figure's next note is shown to the network in its combs and urged on it, and an empty
step is discouraged. The network may still leave a note out or add one, the more so as `variation` rises.
"""

import math
from typing import NamedTuple

import numpy as np

from ...hearing.input import Onset
from ...music.events import FRAME_RATE, FRAME_S
from ...music.settings import Settings
from ...numeric.kernel import Array
from ...numeric.model import Model
from ...timing.pulse import Span
from ..expectancy import Expectancy
from ..network.sampler import vocabulary_of
from .closed_loop import WINDOW, ClosedLoop, Manner, Prompt
from .company import tokens_for
from .conversation import Conversation
from .figures import Figure, Note, figure_of, figure_of_pin, last_cycle
from .form import Form, Scene
from .partner import Partner, ticks, ticks_a_beat, times_of
from .rhythm import marks_of
from .senses import OWN, PARTNER
from .statement import Statement
from .steps import StepClock, places_of, step_at, step_of
from .touch import Touch

_LEAD_IN_S = 3.0  # of eighths, which it imagines before it comes in
_STEP_FROM_S, _FIGURE_FROM_S, _CALL_S = 5.0, 10.0, 8.0  # how much of a partner's playing each is taken from
_FEWEST_TO_BORROW = 6  # onsets
_FILL_S = 1.2
_INVENTED_STEP_S = 0.1  # it invents as many notes a step as its model plays in this time
_LONGEST_WAIT = 16  # steps, before a figure that it is given replaces a long one
_HASTE = 0.2  # the log of the tempo, over the whole range of energy, at a `rubato` of 1
_SILENT = Prompt(0.0, -100.0)
_LOST_AFTER_S = 0.7  # the network learnt from few longer silences, so it must be told when to end one
_OVERDUE = 1.5  # usual gaps of silence, after which it plays a note that thinning had removed
_ON_AN_ENTRANCE = 4.0, 3.0  # odds and urgency
# How the odds of an onset are changed, at these values of `variation`:
_VARIATIONS = (0, 0.2, 0.5, 1)
_FREEDOM = (0, 0.3, 0.73, 1.05)
_ON_A_NOTE, _URGENCY = (1.0, 0.5, -0.4, -0.6), (3.0, 2.0, 0.8, 0.4)
_ON_AN_EMPTY_STEP = (-30, -4, 1.0, 2.0)


class Played(NamedTuple):
    """An onset: when its step fell, how much later the network placed it, and what it struck."""

    step_time_s: float
    late_s: float
    tokens: Array


class Improviser:
    """Its figures and its step outlast a silence. `loop` is None until it comes in."""

    def __init__(self, model: Model, own: Settings, shared: Settings, expected: Expectancy) -> None:
        self.loop: ClosedLoop | None = None
        self.origin_s = 0.0  # of the loop's frames
        self.pulse: Span | None = None  # the one that it must keep to
        self.vocabulary = vocabulary_of(model)
        self.conversation = Conversation(own, shared, expected)
        self.form = Form(self.vocabulary.is_kit, np.random.default_rng(0))
        self.clock = StepClock(step_at(shared.bpm))
        self.touch = Touch(model, own)
        self.is_hushed = False
        self.has_a_fill = False
        self._model = model
        self._own = own
        self._shared = shared
        self._bpm: float | None = None  # the control, when the step was last set by it
        self._pin = "none"
        self._statement = Statement(Figure(1))
        self._fill: Figure | None = None
        self._answer: Figure | None = None
        self._answered_s = -math.inf  # the end of the last call that it answered
        self._cycle: int | None = None  # the steps in the partner's, if they have one
        self._lands = self._is_displaced = self._is_wanted = False
        self._fullness = self._feel_s = 0.0

    @property
    def _rng(self) -> np.random.Generator:
        return self.form.rng

    def seed(self, rng: np.random.Generator) -> None:
        self.form.rng = rng
        if self.loop:
            self.loop.rng = rng

    def take_step(self, step_s: float) -> None:
        """From now on, `bpm` changes this step in proportion."""
        self.clock.take(step_s)
        self._bpm = self._shared.bpm

    def take_up(self, times_s: Array, tokens: Array | None) -> None:
        """Make the end of this rhythm its theme, at the rhythm's own tempo."""
        self.take_step(step_of(times_s) or self.clock.step_s)
        self.form.give(last_cycle(times_s, tokens, self.clock.step_s, self.vocabulary)[0])

    def hear(self, onset: Onset) -> None:
        """An onset of the partner whose time it keeps."""
        if self.loop:
            self.loop.hear((onset.time_s - self.origin_s) * FRAME_RATE, onset.strength, onset.accent)
            self.clock.compare(onset.time_s)
        if not self.pulse and self._own.listen and not (self.loop and self._shared.hold):
            self._find_their_step()

    def _find_their_step(self) -> None:
        """Between equals, the faster gives way at once and the slower waits, or they would only swap tempi."""
        times_s = times_of(self.conversation.company.timekeeper.lately(_STEP_FROM_S))
        step_s = step_of(times_s, self.clock.step_s if self.loop else None)
        is_bound = self._shared.sync == "follow" or not self.loop or self._shared.trade
        if step_s and (is_bound or step_s > self.clock.step_s or self._rng.random() < 0.1 * self._own.listen):
            self.take_step(step_s)

    def come_in(self, start_s: float, delay: int) -> None:
        """On the first step from this time on: the pulse's, the partner's, or else at once."""
        clock, partner, pulse = self.clock, self.conversation.company.timekeeper, self.pulse
        if self._bpm is None:
            self._begin()
        theirs = partner.lately(_LEAD_IN_S) if partner.is_playing(self.conversation.now_s) else []
        clock.start(theirs[-1].time_s if theirs and self._own.listen else start_s, start_s)
        if pulse:
            clock.keep_to(pulse)
            clock.start(clock.time_s, start_s)
            theirs = ticks(pulse, pulse.start - _LEAD_IN_S * pulse.aim.bpm / 60, pulse.end)
        eighths = np.arange(-2 * int(_LEAD_IN_S / 2 / clock.step_s), 0, 2)
        self.origin_s = clock.time_s - _LEAD_IN_S
        self.loop = loop = ClosedLoop(self._model, self._rng, 0, delay, self._manner(0.5))
        for onset in theirs:
            loop.hear((onset.time_s - self.origin_s) * FRAME_RATE, onset.strength, onset.accent)
        loop.take_up((_LEAD_IN_S + eighths * clock.step_s) * FRAME_RATE)
        self._lands = False
        self.form.begin_again()
        self.is_hushed = self._must_hush()
        self._statement = Statement(Figure(1)) if self.is_hushed else self._next_statement()
        self._prompt(loop)

    def _begin(self) -> None:
        """With nothing else to go by, it starts from the opening that a user's model keeps, or from `bpm`."""
        self.take_step(step_at(self._shared.bpm))
        if gaps_s := self._model.settings.get("opening"):
            times_s = np.cumsum(gaps_s)
            if not self.form.figure:
                self.take_up(times_s, None)
            if not self._shared.is_automatic("bpm"):
                self.take_step(step_at(self._shared.bpm))

    def fall_silent(self) -> None:
        self.loop = self._fill = self._answer = None
        self.has_a_fill = False

    def step(self, loop: ClosedLoop) -> Played | None:
        """Decide one frame."""
        frame = loop.step()
        played = None if frame is None else self._strike(loop, frame)
        is_past = loop.frame > (self._due_s - self.origin_s) * FRAME_RATE + WINDOW
        if is_past or (frame is not None and not self._runs_free):
            self._advance(loop)
            self._prompt(loop)
        return played

    @property
    def _due_s(self) -> float:
        return self.clock.time_s + self._feel_s

    @property
    def _is_alone(self) -> bool:
        return not (self.pulse or self.conversation.company.timekeeper.is_there(self.conversation.now_s))

    @property
    def _runs_free(self) -> bool:
        """A user's model may have learnt rhythms that no step divides, so alone it invents with no prompts."""
        return "opening" in self._model.settings and self._statement.is_open and self._is_alone

    def _strike(self, loop: ClosedLoop, frame: float) -> Played | None:
        statement, clock = self._statement, self.clock
        late_s = self.origin_s + frame * FRAME_S - self._due_s
        tokens = self.touch.choose(loop, statement, self.conversation.degree, self._lands)
        loop.strike(frame, tokens)
        self._lands = self._is_displaced = False
        if self._runs_free:
            place = min(max(statement.slot.place + late_s / clock.step_s, 0.0), statement.figure.steps - 0.5)
            statement.strike(place, tokens, self.vocabulary)
            return Played(clock.time_s + late_s, 0.0, tokens)
        statement.strike(statement.slot.place, tokens, self.vocabulary)
        if statement.is_open and not self._is_wanted:  # beside sparse playing, most of an invention is only imagined
            return None
        if self._is_alone and not self._shared.hold:
            late_s = clock.give_way(late_s, self._shared.rubato)
        tokens = self.touch.fitted(tokens, statement.steps_to_the_next(self._fullness) * clock.step_s)
        return Played(self._due_s + self._half_step_s(), late_s, tokens)

    def _half_step_s(self) -> float:
        """With `avoid`, beside a performer who leaves no step free, it plays halfway between their notes."""
        performer = self.conversation.company.performer
        is_full = self._own.avoid > 0.5 and performer.is_playing(self.conversation.now_s)
        return self.clock.step_s / 2 if is_full and performer.rate_hz() * self.clock.step_s > 0.9 else 0.0

    def _advance(self, loop: ClosedLoop) -> None:
        """Go on to the next slot, of this statement or of a new one."""
        statement, was_hushed = self._statement, self.is_hushed
        if self._own.pin != self._pin:
            self._read_the_pin()
        is_over = statement.is_at_its_end
        steps = statement.figure.steps - statement.slot.place if is_over else statement.advance()
        self._keep_time(loop, steps)
        if is_over and statement.figure is self._answer:
            self._answer = None
        if is_over and statement.figure is self._fill:
            self._fill = None
            self._lands = True
            self.has_a_fill = False
        self.is_hushed = self._must_hush()
        if self.is_hushed:
            self._statement = Statement(Figure(1))
            return
        if was_hushed:
            self._come_back()
        place = statement.slot.place
        must_go = self.form.is_interrupted and (statement.figure.is_rest or place % _LONGEST_WAIT == 0)
        must_fill = self.has_a_fill and not self._fill and place % 1 == 0
        if is_over or must_fill or (must_go and statement.figure not in (self._fill, self._answer)):
            self._statement = self._next_statement()

    def _keep_time(self, loop: ClosedLoop, steps: float) -> None:
        clock, shared, conversation = self.clock, self._shared, self.conversation
        clock.advance(steps)
        conversation.arc.advance(steps * clock.step_s, self._rng)
        if self.pulse:
            clock.keep_to(self.pulse)
            return
        if shared.sync == "free" and self._bpm and shared.bpm != self._bpm:
            self.take_step(clock.step_s * self._bpm / shared.bpm)
        if self._own.listen and conversation.company.timekeeper.is_playing(conversation.now_s):
            clock.entrain(loop, self.origin_s, PARTNER, min(2 * self._own.listen, 1.0), shared.hold)
            if shared.sync == "free" and not shared.hold:
                clock.go_home(0.03, 0.0)
        elif shared.sync == "free":
            if self._statement.figure.is_on_the_steps and not self._statement.figure.is_rest:
                clock.entrain(loop, self.origin_s, OWN, min(2 * shared.rubato, 1.0), shared.hold)
            if not shared.hold:
                clock.go_home(0.05, _HASTE * shared.rubato * (conversation.energy - 0.5))

    def _must_hush(self) -> bool:
        conversation = self.conversation
        performer = conversation.company.performer
        if self._own.energy == 0 and not self.has_a_fill:
            return True
        if not conversation.is_trading:
            return conversation.is_cut
        if performer.is_playing(conversation.now_s):
            self._answer = None
        elif self._answered_s != performer.last_s:
            self._answered_s = performer.last_s
            self._answer = self.form.answer(self._call(performer), self._scene())
            self.is_hushed = True
        return not (self._answer or self.has_a_fill)

    def _come_back(self) -> None:
        """After a silence it starts a phrase, in step with the performer's latest note."""
        performer = self.conversation.company.performer
        if not self.pulse and performer.is_there(self.conversation.now_s) and self._own.listen:
            self.clock.start(performer.last_s, self.clock.time_s)
        self.form.begin_again()

    def _read_the_pin(self) -> None:
        self._pin = pin = self._own.pin
        figure = None if pin == "none" else figure_of_pin(pin, self.vocabulary)
        self.form.pin(figure if figure and figure.notes else None)

    def _next_statement(self) -> Statement:
        if self._own.pin != self._pin:
            self._read_the_pin()
        scene = self._scene()
        if self.has_a_fill:
            steps = scene.to_the_bar if self.pulse and scene.to_the_bar > 2 else round(_FILL_S / scene.step_s)
            self._fill = Figure(steps, [Note(step, 1.0) for step in range(steps)], self.touch.fill_palette)
            self.form.begin_again()
            return Statement(self._fill)
        if self._answer:
            return Statement(self._answer)
        figure = self.form.next(scene)
        if (
            self.pulse
            and scene.bar
            and not figure.is_rest
            and not (figure.steps % scene.bar and scene.bar % figure.steps)
        ):
            return Statement(figure, -scene.to_the_bar % min(scene.bar, figure.steps))
        return Statement(figure)

    def _scene(self) -> Scene:
        conversation, now_s = self.conversation, self.conversation.now_s
        company = conversation.company
        bar, to_the_bar = self._cycle if company.timekeeper.is_there(now_s) else None, 0
        if pulse := self.pulse:
            bar = ticks_a_beat(pulse) * pulse.aim.meter
            to_the_bar = -round(pulse.count_at(self.clock.time_s) * ticks_a_beat(pulse)) % bar
        has_ensemble = bool(company.ensemble(now_s))
        is_carried = company.is_anyone_playing(now_s)
        return Scene(
            variation=self._own.variation,
            step_s=self.clock.step_s,
            bar=bar,
            to_the_bar=to_the_bar,
            borrow=self._borrow,
            degree=0.0 if self.vocabulary.is_kit else conversation.degree(),
            may_rest=not self._lands and (is_carried or not (has_ensemble and self.vocabulary.is_kit)),
            may_sit_out=has_ensemble and is_carried,
        )

    def _borrow(self) -> Figure | None:
        """The figure that the performer is playing, or else one of the other players."""
        company, now_s = self.conversation.company, self.conversation.now_s
        partners = [company.performer] if company.performer.is_there(now_s) else company.ensemble(now_s)
        onsets = partners[self._rng.integers(len(partners))].lately(_FIGURE_FROM_S) if partners else []
        if len(onsets) < _FEWEST_TO_BORROW or not self._own.listen:
            return None
        tokens = tokens_for(onsets, self.vocabulary, self._shared.key, self._shared.scale)
        figure, repeats = last_cycle(times_of(onsets), tokens, self.clock.step_s, self.vocabulary)
        self._cycle = figure.steps if repeats else None
        return _on_the_steps(figure)

    def _call(self, performer: Partner) -> Figure:
        """Their last phrase."""
        onsets = [onset for onset in performer.phrase if onset.time_s > performer.last_s - _CALL_S]
        places = places_of(times_of(onsets), self.clock.step_s)
        tokens = tokens_for(onsets, self.vocabulary, self._shared.key, self._shared.scale)
        return figure_of(places, tokens, math.ceil(places[-1]) + 3, self.vocabulary)

    def _manner(self, fullness: float) -> Manner:
        freedom = float(np.interp(self._own.variation, _VARIATIONS, _FREEDOM))
        density = math.log(min(max(fullness / self.clock.step_s, 1.5), 10))
        return Manner(density, self.touch.loudness, 1.02 - 0.55 * freedom, freedom)

    def _prompt(self, loop: ClosedLoop) -> None:
        """Tell the network about the slot that it has come to."""
        statement, clock, conversation = self._statement, self.clock, self.conversation
        self._feel_s = 0.0 if self.pulse or self.is_hushed else conversation.feel_s(clock.time_s, clock.step_s)
        frame = (self._due_s - self.origin_s) * FRAME_RATE
        if statement.figure.is_rest:
            loop.prompt(_SILENT)
            return
        usual = min(math.exp(self.touch.density) * _INVENTED_STEP_S, 0.6)
        written = statement.fullness or usual
        self._fullness = written if statement.figure is self._fill else conversation.fullness(written, clock.step_s)
        loop.manner = self._manner(self._fullness)
        loop.senses.trust_the_figure(None if self._runs_free else 0.0 if statement.is_open else 0.9)
        gives_way = not self._half_step_s() and conversation.gives_way(clock.time_s, self._rng)
        if self._runs_free:
            loop.prompt(None)
        elif statement.is_open:
            self._is_wanted = not gives_way and self._rng.random() < 1.5 * self._fullness / written
            loop.prompt(Prompt(frame, statement.urge_to_invent(written), 1.0))
        else:
            is_overdue = bool(statement.slot.note) and loop.silence_s / clock.step_s * self._fullness > _OVERDUE
            is_due = statement.has_room(self._fullness) or is_overdue or self._is_displaced or self._lands
            self._is_displaced = is_due and gives_way
            loop.prompt(_SILENT if gives_way else self._on_a_note(loop, frame) if is_due else self._on_nothing(frame))

    def _on_a_note(self, loop: ClosedLoop, frame: float) -> Prompt:
        note, variation = self._statement.slot.note, self._own.variation
        tokens = note.tokens if note else None
        loop.senses.expect(frame, 0.0 if tokens is None else marks_of(tokens[None], self.vocabulary)[0])
        if self._lands or loop.silence_s > _LOST_AFTER_S:
            return Prompt(frame, *_ON_AN_ENTRANCE)
        return Prompt(frame, *(float(np.interp(variation, _VARIATIONS, each)) for each in (_ON_A_NOTE, _URGENCY)))

    def _on_nothing(self, frame: float) -> Prompt:
        """The sparser it is meant to be, the less it may add."""
        odds = np.interp(self._own.variation, _VARIATIONS, _ON_AN_EMPTY_STEP)
        return Prompt(frame, float(odds + 2 * math.log(min(2 * self._fullness, 1.0) + 1e-9)))


def _on_the_steps(figure: Figure) -> Figure:
    """What it plays together with a partner must lie on their steps."""
    notes = {round(note.place) % figure.steps: note for note in figure.notes}
    return Figure(figure.steps, [Note(place, note.weight, note.tokens) for place, note in sorted(notes.items())])
