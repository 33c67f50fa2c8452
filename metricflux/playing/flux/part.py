"""Flux as one of the agent's players: when it comes in, on what rhythm, and how the controls reach it."""

import heapq
import math
from collections import deque

import numpy as np

from ...arranging.arranger import Outlook
from ...hearing.input import Onset
from ...music.events import FRAME_RATE, FRAME_S, Beat, Event, Hit
from ...music.piece import Piece
from ...music.voices import CRASH, HIGH_TOM, KICK, LOW_TOM, NOTES
from ...numeric.kernel import Array
from ...numeric.model import Model
from ...timing.pulse import Span, Step
from ...timing.transport import Stage
from .. import expression
from ..network.sampler import vocabulary_of
from ..network.strokes import Stroke, drum_strokes, melody_strokes
from ..part import Kept, Moment, Part
from ..performer.accompanist import Situation
from ..planning.orders import leaning
from ..signals import Listener, Signals, Wave
from .closed_loop import AHEAD, ClosedLoop, Manner
from .habits import Habits
from .partner import TAKEN_UP_S, Partner, density_of, ticks, ticks_a_beat
from .rhythm import UNIT_S, playable_rhythm

_HEARING = 3  # frames that an onset may take to be reported
_STALL = 43  # frames; it does not catch up with more
_COUNTED_IN = 16  # eighths that it imagines, with nothing else to start from
_GATE = 12  # log odds, at a `listen` of 1
_NEVER = 10.0  # log odds
_FILL_S = 1.2
_MOST_HASTE = 0.04


class FluxPart(Part):
    needs_pulse = False
    ignores = frozenset(("energy", "pin", "toward", "morph", "avoid", "swing", "trade", "anchor"))

    def reset(self) -> None:
        self._vocabulary = vocabulary_of(self.model)
        self._partner = Partner()
        self._listener = Listener()
        self._played: deque[tuple[float, Array]] = deque(maxlen=96)
        self._habits = Habits(**self.model.settings["traits"], shares=np.array(self.model.settings["shares"]))
        self._unheard = -_NEVER * (np.array(self.model.settings["shares"]) == 0)  # voices that its takes did not have
        self._rng = self._seeded()
        self._origin_s = 0.0  # of the closed loop's frames
        self._bpm = self._shared.bpm
        self.rest()

    def reseed(self) -> None:
        self._rng = self._seeded()
        if self._loop:
            self._loop.rng = self._rng

    def rest(self) -> None:
        self._loop: ClosedLoop | None = None
        self._waiting: list[tuple[float, Stroke]] = []
        self._fill_until_s: float | None = None
        self.sounding = False
        self._pass_boundary()

    def swap(self, model: Model) -> None:
        is_new = model is not self.model
        super().swap(model)
        if is_new:
            self.reset()

    def fill(self) -> None:
        self._fill_until_s = math.inf

    @property
    def has_a_fill(self) -> bool:
        return self.sounding and self._fill_until_s is not None

    def prime(self, piece: Piece) -> None:
        """Carry on from the end of this piece. Its beats are not needed."""
        rhythm = playable_rhythm(piece.notes, self._vocabulary)
        rhythm = rhythm.between(rhythm.times_s[-1] - 2 * TAKEN_UP_S, math.inf)
        self.rest()
        self._played.clear()
        self._played.extend(zip(*rhythm, strict=True))
        self._habits = Habits(**rhythm.traits(self._vocabulary), shares=rhythm.shares(self._vocabulary))
        self._unheard *= rhythm.shares(self._vocabulary) == 0

    def keep(self) -> Kept | None:
        """Its last two bars' worth of playing, as a loop."""
        beat_s = 60 / self._bpm
        played = [each for each in self._played if each[0] > self._played[-1][0] - 7.8 * beat_s]
        events: list[Event] = [Beat(beat * beat_s, beat % 4 + 1, self._bpm, 1.0) for beat in range(8)]
        for time_s, tokens in played:
            events += [
                self._hit(stroke, time_s - played[0][0], 0.0, UNIT_S) for stroke in self._strokes(tokens.tolist())
            ]
        return Kept(events, 8 * beat_s - 0.003) if played else None

    def recall(self, piece: Piece | None) -> None:
        """Go back to a kept loop; or with None, let go of it."""
        if piece:
            self.prime(piece)

    def signals(self, moment: Moment) -> Signals:
        waves = [Wave()] * 3
        if self._loop:
            ahead = (moment.start_s - self._origin_s) * FRAME_RATE - self._loop.frame + 1
            waves = [Wave(*wave) for wave in self._loop.senses.waves(ahead)]
        energy = self.controls.energy
        return self._listener.signals(moment, waves, self.resonance, 0.5 if energy == "auto" else energy)

    @property
    def has_more(self) -> bool:
        return bool(self._waiting)

    @property
    def resonance(self) -> Array:
        return self._loop.senses.resonance if self._loop else np.zeros(36, complex)

    def decide(self, step: Step, span: Span, situation: Situation, outlook: Outlook | None, is_final: bool) -> None:
        if step.is_boundary:
            self._pass_boundary()
        if is_final and self.sounding and self._vocabulary.is_kit:
            time_s = span.time_of(step.number / step.meter.steps)
            self._waiting = [(time_s, Stroke(0.0, voice, 0.85, NOTES[voice][0])) for voice in ("crash", "kick")]

    def play(self, moment: Moment) -> list[Hit]:
        sync, span = self._shared.sync, moment.span
        pulse = span if sync in ("internal", "clock") else None
        for onset in ticks(pulse, pulse.start, pulse.end) if pulse else (*moment.heard, *moment.others):
            if self._partner.hear(onset) and self._loop:
                self._loop.hear((onset.time_s - self._origin_s) * FRAME_RATE, onset.strength, onset.accent)
        if not span:
            self._pass_boundary()
        may_play = self._transport.may_play or (self._transport.stage is Stage.STARTING and (self.sounding or not span))
        has_company = self._partner.share(moment.now_s) if sync == "follow" else pulse or sync == "free"
        if not (may_play and has_company) or self._frames_due(moment.end_s) > _STALL:
            self._loop = None
        if may_play and has_company and not (self._loop or self.waits_for_a_boundary):
            self._come_in(moment, pulse)
        self.sounding = self._loop is not None
        for _ in range(self._frames_due(moment.end_s + AHEAD * FRAME_S)):
            if self._loop and (frame := self._loop.step()) is not None:
                self._strike(self._loop, frame, moment, pulse)
        hits = self._due(moment) if self._waiting else []
        self._listener.hear(moment.heard, hits)
        return hits

    def _frames_due(self, end_s: float) -> int:
        return math.ceil((end_s - self._origin_s) * FRAME_RATE) - self._loop.frame if self._loop else 0

    def _come_in(self, moment: Moment, pulse: Span | None) -> None:
        """On the pulse's eighths, the partner's rhythm, its own last one, or else eighths at `bpm`."""
        self._bpm = self._shared.bpm
        if pulse:
            theirs = ticks(pulse, pulse.start - TAKEN_UP_S * pulse.aim.bpm / 60, pulse.end)
            eighths_s = [tick.time_s for tick in theirs if tick.time_s < moment.start_s]
            skip = max(2 * ticks_a_beat(pulse) // pulse.aim.meter.steps, 1)
            first = next(i for i, tick in enumerate(theirs) if tick.strength > 0.7)
            self._take_up(np.array(eighths_s[first::skip]), None, theirs, moment)
        elif self._partner.has_shown_a_rhythm(moment.now_s):
            theirs = self._partner.lately()
            times_s = np.array([onset.time_s for onset in theirs])
            self._habits.take_up(density_of(times_s))
            self._take_up(times_s, None, theirs, moment)
        elif self._shared.sync == "free":
            times_s, tokens = np.arange(_COUNTED_IN) * 30 / self._bpm, None
            if (gaps_s := self.model.settings.get("opening")) and self._shared.is_automatic("bpm"):
                times_s = np.cumsum(gaps_s)
            if len(self._played) > _COUNTED_IN / 2:
                times_s, tokens = map(np.array, zip(*self._played, strict=True))
            loop = self._take_up(times_s, tokens, [], moment)
            frame = loop.run_on()
            self._origin_s = moment.start_s - frame * FRAME_S
            self._strike(loop, frame, moment, None)

    def _take_up(self, times_s: Array, tokens: Array | None, theirs: list[Onset], moment: Moment) -> ClosedLoop:
        self._origin_s = min([times_s[0], *(onset.time_s for onset in theirs[:1])])
        delay = min(round((moment.end_s - moment.now_s) * FRAME_RATE) + AHEAD + _HEARING, 27)
        self._loop = None
        loop = ClosedLoop(self.model, self._rng, 0, delay, self._manner(moment.start_s))
        for onset in theirs:
            loop.hear((onset.time_s - self._origin_s) * FRAME_RATE, onset.strength, onset.accent)
        loop.take_up((times_s - self._origin_s) * FRAME_RATE, tokens)
        loop.senses.drift = 0.0
        self._played.clear()
        self._loop = loop
        return loop

    def _manner(self, time_s: float) -> Manner:
        own, shared = self.controls, self._shared
        density = self._habits.density + 1.6 * (own.density - 0.5)
        push = self._habits.push(density)
        voices = self._habits.voices() + self._unheard + (leaning(own) if self._vocabulary.is_kit else 0)
        if self._fill_until_s is not None:
            is_landing = time_s > self._fill_until_s
            push += 2.5 * (not is_landing)
            if self._vocabulary.is_kit:
                voices[[CRASH, KICK] if is_landing else slice(LOW_TOM, HIGH_TOM + 1)] += 8 if is_landing else 3.5
        haste = 0.0
        if self._loop and shared.sync == "free":
            self._loop.senses.drift += math.log(shared.bpm / self._bpm)
            self._bpm = shared.bpm
            homing = 1.0 if shared.hold else 0.8 * 0.06**shared.rubato
            haste = min(max(homing * self._loop.senses.drift, -_MOST_HASTE), _MOST_HASTE)
        gate, pull = (
            (_GATE * own.listen, min(1.8 * own.listen, 1.0)) if shared.sync in ("free", "follow") else (8.0, 0.0)
        )
        freedom = float(np.interp(own.variation, (0, 0.2, 0.5, 1), (0, 0.3, 0.73, 1.05)))
        return Manner(density, self._habits.loudness, 1.02 - 0.55 * freedom, freedom, push, gate, pull, haste, voices)

    def _strike(self, loop: ClosedLoop, frame: float, moment: Moment, pulse: Span | None) -> None:
        time_s = self._origin_s + frame * FRAME_S
        if pulse:
            steps = pulse.position_at(time_s) * ticks_a_beat(pulse)
            late = steps - expression.tightened(steps, round(steps), max(self.controls.tightness, 0.5))
            time_s -= late * 60 / pulse.aim.bpm / ticks_a_beat(pulse)
        tokens = loop.strike((time_s - self._origin_s) * FRAME_RATE)
        if self._played:
            self._habits.hear(time_s - self._played[-1][0], tokens[self._vocabulary.firsts] > 0)
        self._played.append((time_s, tokens))
        if self._fill_until_s == math.inf:
            self._fill_until_s = time_s + _FILL_S
        loop.manner = self._manner(time_s)
        if self._fill_until_s is not None and time_s > self._fill_until_s:
            self._fill_until_s = None
        if time_s < moment.start_s - FRAME_S:  # it is still catching up with the partner
            return
        dynamics = self.controls.dynamics
        if self._shared.sync == "follow":
            dynamics -= 0.6 * (1 - self._partner.share(moment.now_s))
        spread = 0.0 if pulse and self.controls.tightness == 1 else UNIT_S
        for stroke in self._strokes(tokens.tolist()):
            stroke = stroke._replace(velocity=expression.with_dynamics(stroke.velocity, dynamics))
            heapq.heappush(self._waiting, (max(time_s + spread * max(stroke.offset, 0), moment.start_s), stroke))

    def _strokes(self, tokens: list[int]) -> list[Stroke]:
        if self._vocabulary.is_kit:
            return list(drum_strokes(self._vocabulary, tokens, {}, 0))
        return list(melody_strokes(self._vocabulary, tokens, self._shared.key, self._shared.scale))

    def _due(self, moment: Moment) -> list[Hit]:
        hits, span = [], moment.span
        while self._waiting and self._waiting[0][0] < moment.end_s:
            time_s, stroke = heapq.heappop(self._waiting)
            if not self._is_muted(stroke.voice):
                hits.append(self._hit(stroke, time_s, span.count_at(time_s) % span.aim.meter if span else 0.0, UNIT_S))
        return hits
