"""Flux as one of the agent's players: when it comes in, and how its onsets become hits."""

import heapq
import math
from typing import Any

import numpy as np

from ...arranging.arranger import Forecast
from ...music.events import FRAME_RATE, FRAME_S, Beat, Event, Hit
from ...music.piece import Piece
from ...music.voices import NOTES
from ...numeric.kernel import Array
from ...numeric.model import Model
from ...timing.pulse import Span, Step
from ...timing.transport import Stage
from .. import expression
from ..network.strokes import Stroke, drum_strokes, melody_strokes
from ..network.vocabulary import STEPS
from ..part import Kept, Moment, Part
from ..performer.accompanist import Situation
from ..signals import Listener, Signals, Wave
from .closed_loop import AHEAD
from .figures import figure_of_loop
from .improviser import Improviser, Played
from .partner import ticks
from .rhythm import UNIT_S, playable_rhythm

_HEARING = 3  # An onset may take this many frames to be reported.
_STALL = 43  # It does not catch up with more frames than this.
_PRIMED_NOTES, _PRIMED_S = 400, 12.0  # At most this much is taken from the end of a piece.
_WITH_A_PARTNER = 0.5  # Beside a partner it keeps this share of its own timing, since theirs is already in the step.
_KEPT_METER, _MOST_KEPT_BARS = 4, 60


class FluxPart(Part):
    needs_pulse = False
    ignores = frozenset(("toward", "morph", "swing", "swing_on", "anchor", "idea", "feel", "cymbal", "fills"))

    def reset(self) -> None:
        self._listener = Listener()
        self._improviser = Improviser(self.model, self.controls, self._shared, self._listener.performer)
        self.reseed()
        self.rest()

    def reseed(self) -> None:
        self._improviser.seed(self._seeded())

    def rest(self) -> None:
        self._is_in_a_stop = False  # The song's chart asks for silence.
        self._improviser.fall_silent()
        self._waiting: list[tuple[float, Stroke]] = []
        self.sounding = False
        self._pass_boundary()

    def swap(self, model: Model) -> None:
        is_new = model is not self.model
        super().swap(model)
        if is_new:
            self.reset()

    def fill(self) -> None:
        self._improviser.has_a_fill = True

    @property
    def has_a_fill(self) -> bool:
        return self.sounding and self._improviser.has_a_fill

    def prime(self, piece: Piece) -> None:
        """Carry on from the end of this piece, at its tempo. Its beats are not needed."""
        rhythm = playable_rhythm(piece.notes, self._improviser.vocabulary, _PRIMED_NOTES)
        self._improviser.touch.take_up(rhythm)
        recent = max(min(np.searchsorted(rhythm.times_s, rhythm.times_s[-1] - _PRIMED_S), len(rhythm.times_s) - 12), 0)
        self._improviser.take_up(rhythm.times_s[recent:], rhythm.tokens[recent:])
        self.rest()

    def keep(self) -> Kept | None:
        """Its present figure, before energy and dynamics. A step is a sixteenth, and it repeats to fill whole bars."""
        figure = self._improviser.form.figure
        notes = [(note.place, note.tokens) for note in figure.notes if note.tokens is not None] if figure else []
        if not (figure and notes):
            return None
        step_s = self._improviser.clock.step_s
        bar = _KEPT_METER * STEPS
        bars = math.lcm(figure.steps, bar) // bar
        bars = bars if bars <= _MOST_KEPT_BARS else math.ceil(figure.steps / bar)
        beats = range(bars * _KEPT_METER)
        events: list[Event] = [Beat(beat * STEPS * step_s, beat % _KEPT_METER + 1, 15 / step_s, 1.0) for beat in beats]
        turn = [(place, stroke) for place, tokens in notes for stroke in self._strokes(tokens, has_timing=False)]
        for start in range(0, bars * bar - figure.steps + 1, figure.steps):
            for place, stroke in turn:
                time_s = (start + place) * step_s
                events.append(self._hit(stroke, time_s, (start + place) % bar / STEPS, UNIT_S))
        return Kept(events, bars * bar * step_s - 0.003)

    def recall(self, piece: Piece | None) -> None:
        """Make this loop its theme, from the end of the present figure; or with None, let the theme go.

        It keeps its own tempo if it is playing or `bpm` is set, and otherwise takes the loop's.
        """
        improviser = self._improviser
        figure = figure_of_loop(piece, improviser.vocabulary, self._shared.key, self._shared.scale) if piece else None
        improviser.form.give(figure if figure and figure.notes else None)
        if piece and not improviser.loop and self._shared.is_automatic("bpm"):
            improviser.tempo.take(piece.length_s / (len(piece.beats) - 1) / (STEPS * piece.unit))

    def signals(self, moment: Moment) -> Signals:
        waves = [Wave()] * 3
        if loop := self._improviser.loop:
            ahead = self._improviser.frame_at(moment.start_s) - loop.frame + 1
            waves = [Wave(*wave) for wave in loop.senses.waves(ahead, 1 / self._improviser.clock.step_s)]
        return self._listener.signals(moment, waves, self.resonance, self._improviser.conversation.energy)

    @property
    def chosen(self) -> dict[str, Any]:
        return {"energy": self._improviser.conversation.energy}

    @property
    def has_more(self) -> bool:
        return bool(self._waiting)

    @property
    def resonance(self) -> Array:
        loop = self._improviser.loop
        return loop.senses.resonance if loop else np.zeros(36, complex)

    def decide(self, step: Step, span: Span, situation: Situation, forecast: Forecast | None, is_final: bool) -> None:
        if step.is_boundary:
            self._pass_boundary()
        if passage := situation.passage:
            is_due = passage.steps_to_play == step.meter.small_fill_steps
            if is_due and passage.section.fill != "none" and passage.ending in ("", "crash"):
                self.fill()
        self._is_in_a_stop = passage is not None and situation.is_hushed
        if is_final and self.sounding and self._improviser.vocabulary.is_kit:
            time_s = span.time_of(step.number / step.meter.steps)
            self._waiting = [(time_s, Stroke(0.0, voice, 0.85, NOTES[voice][0])) for voice in ("crash", "kick")]

    def play(self, moment: Moment) -> list[Hit]:
        improviser = self._improviser
        self._listen(moment)
        if not moment.span:
            self._pass_boundary()
        # The partner is heard this many frames behind the one being decided. It changes whenever `lead` does.
        delay = round((moment.end_s - moment.now_s) * FRAME_RATE) + AHEAD + _HEARING
        if self._is_in_a_stop or not self._may_play(moment):
            improviser.loop = None
        elif self._frames_due(moment.end_s) > _STALL or not (improviser.loop or self.waits_for_a_boundary):
            improviser.come_in(moment.start_s, delay)
        if loop := improviser.loop:
            loop.delay = delay
            for _ in range(self._frames_due(moment.end_s + AHEAD * FRAME_S)):
                if played := improviser.step(loop):
                    self._queue(played, moment)
        self.sounding = bool(loop) and not (improviser.is_hushed and improviser.conversation.is_cut)
        hits = self._due(moment) if self._waiting else []
        self._listener.hear(moment.heard, hits)
        return hits

    def _listen(self, moment: Moment) -> None:
        improviser, sync = self._improviser, self._shared.sync
        improviser.conversation.now_s = moment.now_s
        improviser.tempo.pulse = pulse = moment.span if sync in ("internal", "clock") else None
        for onset in (*moment.heard, *moment.others):
            if improviser.conversation.company.hear(onset, sync == "follow") and not pulse:
                improviser.hear(onset)
        for tick in ticks(pulse, pulse.start, pulse.end) if pulse else ():
            improviser.hear(tick)

    def _may_play(self, moment: Moment) -> bool:
        transport, improviser = self._transport, self._improviser
        if not (transport.may_play or (transport.stage is Stage.STARTING and (improviser.loop or not moment.span))):
            return False
        if self._shared.sync != "follow":
            return bool(improviser.tempo.pulse) or self._shared.sync == "free"
        performer = improviser.conversation.company.performer
        is_in = bool(improviser.loop or self._shared.trade)
        return performer.is_there(moment.now_s) and (is_in or performer.has_shown_a_rhythm(moment.now_s))

    def _frames_due(self, end_s: float) -> int:
        loop = self._improviser.loop
        return math.ceil(self._improviser.frame_at(end_s)) - loop.frame if loop else 0

    def _queue(self, played: Played, moment: Moment) -> None:
        own, conversation = self.controls, self._improviser.conversation
        looseness = min(2 * (1 - own.tightness), 1.0)
        has_partner = self._improviser.tempo.pulse or conversation.company.timekeeper.is_playing(moment.now_s)
        time_s = played.step_time_s + played.late_s * looseness * (_WITH_A_PARTNER if has_partner else 1.0)
        for stroke in self._strokes(played.tokens, has_timing=own.tightness < 1):
            velocity = self._improviser.touch.at_energy(stroke.velocity, conversation.energy)
            stroke = stroke._replace(velocity=expression.with_dynamics(velocity, own.dynamics))
            heapq.heappush(self._waiting, (max(time_s + UNIT_S * max(stroke.offset, 0), moment.start_s), stroke))

    def _strokes(self, tokens: Array, has_timing: bool) -> list[Stroke]:
        """Without timing, the drums of an onset fall together, and there are no flams."""
        vocabulary = self._improviser.vocabulary
        if vocabulary.is_kit:
            strokes = list(drum_strokes(vocabulary, tokens.tolist(), {}, 0))
        else:
            strokes = list(melody_strokes(vocabulary, tokens.tolist(), self._shared.key, self._shared.scale))
        if has_timing:
            return strokes
        return list({stroke.voice: stroke._replace(offset=0.0) for stroke in reversed(strokes)}.values())

    def _due(self, moment: Moment) -> list[Hit]:
        hits, span = [], moment.span
        while self._waiting and self._waiting[0][0] < moment.end_s:
            time_s, stroke = heapq.heappop(self._waiting)
            if not self._is_muted(stroke.voice):
                hits.append(self._hit(stroke, time_s, span.count_at(time_s) % span.aim.meter if span else 0.0, UNIT_S))
        return hits
