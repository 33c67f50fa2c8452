"""Puts flux together. The form offers a figure, the tempo says when its steps fall, and the network plays them.

Each step becomes a `Prompt`. A figure's next note is shown to the network in its combs, and an empty step is not.
"""

import math
from typing import NamedTuple

import numpy as np

from ...hearing.input import Onset
from ...music.events import FRAME_RATE, FRAME_S
from ...music.settings import Settings
from ...numeric.kernel import Array
from ...numeric.model import Model
from ..expectancy import Expectancy
from ..network.sampler import vocabulary_of
from . import prompts
from .borrowing import their_call, their_figure
from .closed_loop import WINDOW, ClosedLoop, Prompt
from .conversation import Conversation
from .figures import Figure, Note, figure_of_pin, last_cycle
from .form import Form, Scene
from .partner import ticks, ticks_a_beat
from .rhythm import marks_of
from .statement import Statement
from .steps import step_at, step_of
from .tempo import Tempo
from .touch import Touch

_LEAD_IN_S = 3.0  # It imagines eighth notes for this long before it comes in.
_FILL_S = 1.2
_LONGEST_WAIT = 16  # A figure that it is given replaces a long one after at most this many steps.
_LONG_SILENCE_S = 0.7
_OVERDUE = 1.5  # After this many usual gaps of silence, it plays a note that thinning had removed.
_FIGURE_MATCH = 0.9  # The combs report a figure as being this reliable.
# An invented figure sounds up to this many times the notes that there is room for. The rest are only imagined.
_HEARD_OF_AN_INVENTION = 1.5


class Played(NamedTuple):
    """An onset: when its step fell, how much later the network placed it, and what it struck."""

    step_time_s: float
    late_s: float
    tokens: Array


class Improviser:
    """Its figures and its step outlast a silence. `loop` is None until it comes in."""

    def __init__(self, model: Model, own: Settings, shared: Settings, expected: Expectancy) -> None:
        self.loop: ClosedLoop | None = None
        self.origin_s = 0.0  # The loop's frames are counted from this time.
        self.vocabulary = vocabulary_of(model)
        self.conversation = Conversation(own, shared, expected)
        self.tempo = Tempo(own, shared, self.conversation)
        self.clock = self.tempo.clock
        self.form = Form(self.vocabulary.is_kit, np.random.default_rng(0))
        self.touch = Touch(model, own)
        self.is_hushed = False  # It is hushed by a cut, by the performer's turn, or by an energy of 0.
        self.has_a_fill = False
        self._model = model
        self._own = own
        self._shared = shared
        self._pin = "none"
        self._statement = Statement(Figure(1))
        self._fill: Figure | None = None
        self._answer: Figure | None = None
        self._answered_s = -math.inf  # The last call that it answered ended at this time.
        self._cycle: int | None = None  # The partner's cycle has this many steps, if they have one.
        self._fullness = 0.0  # It means to play this many notes a step.
        self._feel_s = 0.0  # This slot is moved by this much toward the performer's note.
        self._lands = False  # The next onset ends a fill.
        self._is_displaced = False  # A note has given way to the performer, and takes the next free step.
        self._is_imagined = False  # A note invented in this slot is not to sound.

    def seed(self, rng: np.random.Generator) -> None:
        self.form.rng = rng
        if self.loop:
            self.loop.rng = rng

    def take_up(self, times_s: Array, tokens: Array | None) -> None:
        """Make the end of this rhythm its theme, at the rhythm's own tempo."""
        self.tempo.take(step_of(times_s) or self.clock.step_s)
        self.form.give(last_cycle(times_s, tokens, self.clock.step_s, self.vocabulary)[0])

    def hear(self, onset: Onset) -> None:
        """An onset of the partner whose time it keeps."""
        if self.loop:
            self.loop.hear(self.frame_at(onset.time_s), onset.strength, onset.accent)
            self.clock.compare(onset.time_s)
        self.tempo.find_their_step(bool(self.loop), self.form.rng)

    def frame_at(self, time_s: float) -> float:
        return (time_s - self.origin_s) * FRAME_RATE

    def come_in(self, start_s: float, delay: int) -> None:
        """On the first step from this time on: the pulse's, the partner's, or else at once."""
        clock, partner = self.clock, self.conversation.company.timekeeper
        if not self.tempo.has_a_step:
            self._find_a_beginning()
        theirs = partner.lately(_LEAD_IN_S) if partner.is_playing(self.conversation.now_s) else []
        clock.start(theirs[-1].time_s if theirs and self._own.listen else start_s, start_s)
        if pulse := self.tempo.pulse:
            clock.keep_to(pulse)
            clock.start(clock.time_s, start_s)
            theirs = ticks(pulse, pulse.start - _LEAD_IN_S * pulse.aim.bpm / 60, pulse.end)
        self.origin_s = clock.time_s - _LEAD_IN_S
        manner = prompts.manner(self._own.variation, 0.5 / clock.step_s, self.touch.loudness)
        self.loop = loop = ClosedLoop(self._model, self.form.rng, 0, delay, manner)
        for onset in theirs:
            loop.hear(self.frame_at(onset.time_s), onset.strength, onset.accent)
        eighths = np.arange(-2 * int(_LEAD_IN_S / 2 / clock.step_s), 0, 2)
        loop.take_up((_LEAD_IN_S + eighths * clock.step_s) * FRAME_RATE)
        self._lands = False
        self.form.begin_again()
        self.is_hushed = self._must_hush()
        self._statement = self._next_statement()
        self._prompt(loop)

    def _find_a_beginning(self) -> None:
        """With nothing else to go by, it starts from the opening that a user's model keeps, or from `bpm`."""
        opening_s = self._model.settings.get("opening")
        if opening_s and not self.form.figure:
            self.take_up(np.cumsum(opening_s), None)
        if not (self.tempo.has_a_step and self._shared.is_automatic("bpm")):
            self.tempo.take(step_at(self._shared.bpm))

    def fall_silent(self) -> None:
        self.loop = self._fill = self._answer = None
        self.has_a_fill = False

    def step(self, loop: ClosedLoop) -> Played | None:
        """Decide one frame."""
        frame = loop.step()
        played = None if frame is None else self._strike(loop, frame)
        is_past = loop.frame > self.frame_at(self.clock.time_s + self._feel_s) + WINDOW
        if is_past or (frame is not None and not self._runs_free):
            self._advance(loop)
            self._prompt(loop)
        return played

    @property
    def _runs_free(self) -> bool:
        """A user's model may have learnt rhythms that no step divides, so alone it invents with no prompts."""
        return "opening" in self._model.settings and self._statement.is_open and self.tempo.is_alone

    def _strike(self, loop: ClosedLoop, frame: float) -> Played | None:
        statement, clock = self._statement, self.clock
        due_s = clock.time_s + self._feel_s
        late_s = self.origin_s + frame * FRAME_S - due_s
        tokens = self.touch.choose(loop, statement, self.conversation.degree, self._lands)
        loop.strike(frame, tokens)
        self._lands = self._is_displaced = False
        if self._runs_free:
            place = min(max(statement.slot.place + late_s / clock.step_s, 0.0), statement.figure.steps - 0.5)
            statement.strike(place, tokens, self.vocabulary)
            return Played(due_s + late_s, 0.0, tokens)
        statement.strike(statement.slot.place, tokens, self.vocabulary)
        if statement.is_open and self._is_imagined:
            return None
        if self.tempo.is_alone and not self._shared.hold:
            late_s = clock.give_way(late_s, self._shared.rubato)
            due_s = clock.time_s
        if self.conversation.plays_between_steps(clock.step_s):
            due_s += clock.step_s / 2
        tokens = self.touch.fitted(tokens, statement.steps_to_the_next(self._fullness) * clock.step_s)
        return Played(due_s, late_s, tokens)

    def _advance(self, loop: ClosedLoop) -> None:
        """Go on to the next slot, of this statement or of a new one."""
        statement, figure = self._statement, self._statement.figure
        is_over = statement.is_at_its_end
        steps = figure.steps - statement.slot.place if is_over else statement.advance()
        self.tempo.advance(steps, loop, self.origin_s, statement.is_on_the_steps)
        self.conversation.arc.advance(steps * self.clock.step_s, self.form.rng)
        if is_over and figure is self._answer:
            self._answer = None
        if is_over and figure is self._fill:
            self._fill = None
            self.has_a_fill = False
            self._lands = True
        was_hushed = self.is_hushed
        self.is_hushed = self._must_hush()
        if was_hushed and not self.is_hushed:
            self._come_back()
        self._read_the_pin()
        if is_over or self.is_hushed or self._must_break_off():
            self._statement = self._next_statement()

    def _must_break_off(self) -> bool:
        """Whether a fill, an answer or a figure that it has been given cannot wait for this statement to end."""
        figure, place = self._statement.figure, self._statement.slot.place
        if place % 1 or figure is self._fill:
            return False
        if self.has_a_fill or self._answer:
            return self.has_a_fill or figure is not self._answer
        return self.form.is_interrupted and (figure.is_rest or place % _LONGEST_WAIT == 0)

    def _must_hush(self) -> bool:
        """While trading, this also makes the answer, once the performer pauses."""
        conversation = self.conversation
        performer = conversation.company.performer
        if not conversation.is_trading or performer.is_playing(conversation.now_s):
            self._answer = None
        elif self._answered_s != performer.last_s:
            self._answered_s = performer.last_s
            call = their_call(performer, self.clock.step_s, self.vocabulary, self._shared)
            self._answer = self.form.answer(call, self._own.variation)
        if self.has_a_fill or self._lands:
            return False
        return self._own.energy == 0 or (not self._answer if conversation.is_trading else conversation.is_cut)

    def _come_back(self) -> None:
        """After a silence it starts a phrase, in step with the performer's latest note."""
        performer = self.conversation.company.performer
        if not self.tempo.pulse and performer.is_there(self.conversation.now_s) and self._own.listen:
            self.clock.start(performer.last_s, self.clock.time_s)
        self.form.begin_again()

    def _read_the_pin(self) -> None:
        if self._own.pin != self._pin:
            self._pin = pin = self._own.pin
            figure = None if pin == "none" else figure_of_pin(pin, self.vocabulary)
            self.form.pin(figure if figure and figure.notes else None)

    def _next_statement(self) -> Statement:
        self._read_the_pin()
        if self.is_hushed:
            return Statement(Figure(1))
        scene, pulse = self._scene(), self.tempo.pulse
        if self.has_a_fill:
            steps = scene.to_the_bar if scene.to_the_bar > 2 else round(_FILL_S / scene.step_s)
            self._fill = Figure(steps, [Note(step, 1.0) for step in range(steps)], self.touch.fill_palette)
            self.form.begin_again()
            return Statement(self._fill)
        if self._answer:
            return Statement(self._answer)
        figure = self.form.next(scene)
        if pulse and scene.bar and not figure.is_rest:
            shorter, longer = sorted((figure.steps, scene.bar))
            if longer % shorter == 0:  # A figure that fits the bar is joined where the bar has got to.
                return Statement(figure, -scene.to_the_bar % shorter)
        return Statement(figure)

    def _scene(self) -> Scene:
        conversation, now_s = self.conversation, self.conversation.now_s
        company = conversation.company
        bar = self._cycle if company.timekeeper.is_there(now_s) else None
        to_the_bar = 0
        if pulse := self.tempo.pulse:
            bar = ticks_a_beat(pulse) * pulse.aim.meter
            to_the_bar = -round(pulse.count_at(self.clock.time_s) * ticks_a_beat(pulse)) % bar
        has_ensemble = bool(company.ensemble(now_s))
        is_carried = company.is_anyone_playing(now_s)
        is_needed = has_ensemble and self.vocabulary.is_kit and not is_carried
        return Scene(
            variation=self._own.variation,
            step_s=self.clock.step_s,
            bar=bar,
            to_the_bar=to_the_bar,
            borrow=self._borrow,
            degree=0.0 if self.vocabulary.is_kit else conversation.degree(),
            may_rest=not (is_needed or self._lands),
            may_sit_out=has_ensemble and is_carried,
        )

    def _borrow(self) -> Figure | None:
        """The figure that the performer is playing, or else one of the other players."""
        company, now_s = self.conversation.company, self.conversation.now_s
        partners = [company.performer] if company.performer.is_there(now_s) else company.ensemble(now_s)
        if not (partners and self._own.listen):
            return None
        partner = partners[self.form.rng.integers(len(partners))]
        figure, repeats = their_figure(partner, self.clock.step_s, self.vocabulary, self._shared)
        self._cycle = figure.steps if figure and repeats else None
        return figure

    def _prompt(self, loop: ClosedLoop) -> None:
        """Tell the network about the slot that it has come to."""
        statement, clock, conversation = self._statement, self.clock, self.conversation
        self._feel_s = 0.0
        if statement.figure.is_rest:
            loop.prompt(prompts.SILENCE)
            return
        if not self.tempo.pulse:
            self._feel_s = conversation.feel_s(clock.time_s, clock.step_s)
        written = statement.fullness or self.touch.usual_fullness
        self._fullness = written if statement.figure is self._fill else conversation.fullness(written, clock.step_s)
        loop.manner = prompts.manner(self._own.variation, self._fullness / clock.step_s, self.touch.loudness)
        if self._runs_free:
            loop.senses.trust_the_figure(None)
            loop.prompt(None)
            return
        loop.senses.trust_the_figure(0.0 if statement.is_open else _FIGURE_MATCH)
        frame = self.frame_at(clock.time_s + self._feel_s)
        gives_way = conversation.gives_way(clock.time_s + self._feel_s, clock.step_s, self.form.rng)
        if statement.is_open:
            has_room = self.form.rng.random() < _HEARD_OF_AN_INVENTION * self._fullness / written
            self._is_imagined = gives_way or not has_room
            loop.prompt(prompts.for_inventing(frame, statement.urge_to_invent(written)))
        else:
            loop.prompt(self._written_prompt(loop, frame, gives_way))

    def _written_prompt(self, loop: ClosedLoop, frame: float, gives_way: bool) -> Prompt:
        note = self._statement.slot.note
        is_overdue = bool(note) and loop.silence_s / self.clock.step_s * self._fullness > _OVERDUE
        is_due = self._statement.has_room(self._fullness) or is_overdue or self._is_displaced or self._lands
        self._is_displaced = is_due and gives_way
        if gives_way:
            return prompts.SILENCE
        if not is_due:
            return prompts.for_an_empty_step(frame, self._own.variation, self._fullness)
        tokens = note.tokens if note else None
        loop.senses.expect(frame, 0.0 if tokens is None else marks_of(tokens[None], self.vocabulary)[0])
        if self._lands or loop.silence_s > _LONG_SILENCE_S:
            return prompts.for_an_entrance(frame)
        return prompts.for_a_note(frame, self._own.variation)
