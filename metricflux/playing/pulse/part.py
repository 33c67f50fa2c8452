"""The part of a player on the pulse: it asks the player for each step in good time, and sounds the strokes.

Strokes wait here as positions in beats, and get a time in seconds only in the frame that they are due. So a groove
bends with the tempo up to the last moment.
"""

import heapq
import math
from typing import Any

from ...arranging.arranger import Forecast
from ...errors import MetricFluxError
from ...music.controls import AUTO
from ...music.events import Hit
from ...music.meter import COMMON_TIME, Meter
from ...music.piece import Piece
from ...music.settings import Layer
from ...music.styles import Style
from ...music.voices import DRUMS
from ...numeric.kernel import Array
from ...numeric.model import Model
from ...timing.pulse import Span, Step
from ...timing.transport import Stage
from .. import expression
from ..network.cues import SHUFFLES_FROM
from ..network.sampler import vocabulary_of
from ..network.strokes import Place, Stroke
from ..network.transcribe import transcribe
from ..network.vocabulary import STEPS
from ..part import Kept, Moment, Part, takes_written_styles
from ..performer.accompanist import Situation
from ..performer.doubling import landed
from ..performer.trading import Call, Turn
from ..planning.voicing import on_cymbal
from ..signals import PulseSignals
from . import keeping
from .grooves import Groove
from .momentum import Momentum
from .player import Player
from .spiking_player import SpikingPlayer

_OWN_TIMING_ON_A_HUMAN_PULSE = 0.6  # Someone's timing is already in that pulse, so it adds less of its own.
_SAME_STROKE = 0.02  # One drum cannot be struck twice within this many beats.
_SHUFFLED_STYLE = 0.3
# What is added to `dynamics`:
_WITH_A_LOUD_PERFORMER = 0.5  # This is at a `listen` of 1.
_WHEN_UNSURE = -0.1
_WHEN_WINDING_DOWN = -0.6
_IN_THEIR_TURN = -0.22


class PulsePart(Part):
    needs_pulse = True

    def reset(self) -> None:
        self.player = self._new_player()
        self.momentum = Momentum()
        self._recalled: Groove | None = None
        self._signals = PulseSignals()
        self._is_leaving = False
        self.rest()

    def reseed(self) -> None:
        self.player.rng = self._seeded()

    def rest(self) -> None:
        self._waiting: list[tuple[float, float, Stroke]] = []
        self._steps = 0  # A beat has this many steps.
        self._bpm = 0.0  # The tempo of the last step, while there is a pulse.
        self._first_bar = 0  # Phrases are counted from here.
        self._landed_s = -math.inf
        self.sounding = False
        self._pass_boundary()

    def skip(self) -> None:
        self._waiting = []

    def fill(self) -> None:
        self.player.fill()

    @property
    def has_a_fill(self) -> bool:
        return self.sounding and isinstance(self.player, Player) and self.player.has_a_fill

    @property
    def is_primed(self) -> bool:
        return self._recalled is not None or (isinstance(self.player, Player) and self.player.is_primed)

    @property
    def has_more(self) -> bool:
        return bool(self._waiting)

    @property
    def resonance(self) -> Array:
        return self.player.resonance

    @property
    def usual_bpm(self) -> float:
        return style.bpm if (style := self._named_style) else self.player.traits["bpm"]

    @property
    def _named_style(self) -> Style | None:
        has_styles = self._styles is not None and takes_written_styles(self.model)
        return self._styles.get(self.controls.style) if self._styles and has_styles else None

    @property
    def _style(self) -> Style | None:
        """The style that it is playing, or will play when it starts."""
        if not isinstance(self.player, Player) or self.player.is_primed:
            return None
        return self.player.written_style if self.sounding else self._named_style

    @property
    def style_playing(self) -> str:
        return style.name if (style := self._style) else ""

    @property
    def kit(self) -> str:
        return style.kit if (style := self._named_style or self._style) else "acoustic"

    @property
    def values_of_style(self) -> dict[str, Any]:
        """Only a style that was named brings its metre, since one that is chosen was chosen to suit the metre."""
        values: dict[str, Any] = {}
        if (style := self._style) and (style.swing or style.swing_on != 8):
            values |= {"swing": style.swing, "swing_on": style.swing_on}
        if (style := self._named_style) and style.meter is not COMMON_TIME:
            values["meter"] = style.meter.name
        return values

    @property
    def pull_on_tempo(self) -> tuple[float, float | None]:
        return self.momentum.pull, self.player.stretch

    @property
    def chosen(self) -> dict[str, Any]:
        return self.player.chosen

    def swap(self, model: Model) -> None:
        super().swap(model)
        self._recalled = None

    def prime(self, piece: Piece) -> Meter:
        if not isinstance(self.player, Player):
            raise MetricFluxError(f"{self.model.name} has no memory to prime; choose a trained model")
        vocabulary = vocabulary_of(self.player.model)
        take = transcribe(piece, vocabulary)
        if not take.tokens[-8 * 4 * STEPS :, vocabulary.firsts].any():
            raise MetricFluxError(f"its last bars have nothing that {self.model.name} can play; choose another")
        return self.player.prime(take)

    def keep(self) -> Kept | None:
        self._check_has_grooves()
        groove = self.player.groove() if isinstance(self.player, Player) else None
        if not groove:
            return None
        is_the_styles = self._shared.layer_of("swing") is Layer.STYLE
        swing = self._swing(groove[0]) if is_the_styles else expression.Swing()
        return keeping.as_loop(*groove, self._bpm or self._shared.bpm, swing)

    def _swing(self, meter: Meter) -> expression.Swing:
        """Only a metre in quarter notes is swung."""
        if meter.steps != STEPS:
            return expression.Swing()
        return expression.swing_of(self._shared, self._accompanist.feel.sixteenths)

    def study(self, groove: Piece) -> None:
        self._check_has_grooves()
        keeping.studied(self.model, groove)

    def recall(self, groove: Piece | None, /) -> None:
        """The change is made on the next downbeat."""
        if groove:
            self._check_has_grooves()
        self._recalled = keeping.studied(self.model, groove) if groove else None
        self._is_leaving = groove is None

    def _check_has_grooves(self) -> None:
        if self.model.settings["instrument"] != "drums":
            raise MetricFluxError(f"{self.model.name} has no drum grooves; make a drum model the first player")

    def signals(self, moment: Moment) -> dict[str, Any]:
        energy = self.chosen.get("energy", 0.5) if self.controls.energy == AUTO else self.controls.energy
        return self._signals.read(moment, self.resonance, energy)

    def _new_player(self) -> Player | SpikingPlayer:
        if self.model.settings["instrument"] == "spiking":
            return SpikingPlayer(self.model, self.controls, self._accompanist, self._seeded())
        return Player(self.model, self.controls, self._shared, self._styles, self._seeded())

    def play(self, moment: Moment) -> list[Hit]:
        hits, span = [], moment.span
        while span and self._waiting and self._waiting[0][0] < span.end:
            position, in_bar, stroke = heapq.heappop(self._waiting)
            if not self._is_muted(stroke.voice):
                hits.append(self._hit(stroke, span.time_of(position), in_bar, 60 / span.aim.bpm / span.aim.meter.steps))
        if hits or moment.heard:
            self._signals.hear(moment.heard, hits)
        return hits

    def decide(self, step: Step, span: Span, situation: Situation, forecast: Forecast | None, is_final: bool) -> None:
        self._steps = span.aim.meter.steps
        self._bpm = span.aim.bpm
        if step.is_boundary:
            self._pass_boundary()
        if step.in_bar == 0 or not self.sounding:
            self._change_over(step.in_bar)
        if forecast and forecast.coming is not None and situation.passage and situation.passage.begins:
            self._begin_afresh(step.bar)
        if not self.sounding and situation.following:
            self._first_bar = step.bar
        entering = situation.may_enter and (step.in_bar == 0 or not situation.following)
        entering &= self._transport.stage is Stage.PLAYING and not self.waits_for_a_boundary
        self.sounding = situation.may_stay and (self.sounding or entering) and (self._transport.may_play or is_final)
        if not self.sounding:
            return
        place = self._place(step, span, forecast)
        if is_final or (situation.is_slowing and step.in_bar == 0):
            place = place._replace(is_final=True)
            self._landed_s = place.time_s + 15 / place.bpm
        strokes = self.player.step(place, situation)
        if step.in_bar % step.meter.steps == 0:
            self.momentum.end_beat()
        if place.is_final or self._may_sound(place, situation):
            if self._is_muted("ride") and not self._is_muted("hat"):
                strokes = on_cymbal(strokes, "hat", ("ride",))
            for stroke in strokes:
                self._queue(stroke, step.number, place, span, situation)

    def _begin_afresh(self, bar: int) -> None:
        """Reading ahead, each section is played from its own seed and state, so that an edit changes no other."""
        rng = self._seeded(bar % 2**32, self.controls.idea)
        if isinstance(self.player, Player):
            self.player.restart(rng)

    def _change_over(self, in_bar: int) -> None:
        """To the model or the groove that has been asked for."""
        if self.player.model is not self.model:
            self.player = self._new_player()
        if self._recalled and in_bar == 0 and isinstance(self.player, Player):
            self.player.recall(self._recalled)
        elif self._is_leaving and in_bar == 0 and isinstance(self.player, Player):
            self.player.release()
        if in_bar == 0:
            self._recalled, self._is_leaving = None, False

    def _place(self, where: Step, span: Span, forecast: Forecast | None) -> Place:
        step, bar, in_bar = where[:3]
        meter = span.aim.meter
        accompanist = self._accompanist
        trading = self._accompanist.trading
        turn = trading.turn(bar, self._shared.trade)
        is_felt = self._shared.is_automatic("swing")
        return Place(
            step=in_bar,
            meter=where.meter,
            forecast=forecast,
            bar=bar - self._first_bar,
            bpm=span.aim.bpm,
            time_s=span.time_of(step / meter.steps),
            accent=accompanist.accent_at(step - meter.steps * meter),
            swing=accompanist.feel.swing if is_felt else None,
            sixteenths=accompanist.feel.sixteenths,
            turn=turn,
            call=trading.call(step, in_bar, meter.steps * meter) if turn is Turn.OURS else Call(),
            ends_turn=trading.is_last_bar(bar),
            cycle=bar,
            theirs=accompanist.doubling.near(step, span) if self.controls.listen else {},
            is_against_a_shuffle=not is_felt and (accompanist.feel.swing or 0) > SHUFFLES_FROM,
        )

    def _may_sound(self, place: Place, situation: Situation) -> bool:
        """Through a ritardando it keeps to the eighths, and after a downbeat it waits to hear if there is more."""
        if situation.is_hushed:
            return False
        if not situation.is_slowing:
            return expression.is_safe(place.step, place.meter, situation.sureness)
        recent = self._accompanist.recent
        return bool(recent) and recent[-1].time_s > self._landed_s and place.step % 2 == 0

    def _queue(self, stroke: Stroke, step: int, place: Place, span: Span, situation: Situation) -> None:
        position = self._position(stroke, step, place, situation)
        if position is None:
            return
        if not (stroke.is_pinned or situation.following) and stroke.voice in DRUMS:
            position = landed(position, place.theirs.get(DRUMS.index(stroke.voice), []), place.bpm)
        if stroke.written is None and any(
            other.note == stroke.note and abs(at - position) < _SAME_STROKE for at, _, other in self._waiting
        ):
            return
        own = self.controls
        dynamics = own.dynamics + _WITH_A_LOUD_PERFORMER * own.listen * situation.loud
        dynamics += _WHEN_UNSURE * (1 - situation.sureness) + _WHEN_WINDING_DOWN * (1 - situation.presence)
        if place.turn is Turn.THEIRS:
            dynamics += _IN_THEIR_TURN
        gain = situation.passage.gain if situation.passage else 1.0
        stroke = stroke._replace(velocity=max(gain * expression.with_dynamics(stroke.velocity, dynamics), 0.02))
        beat = step // self._steps
        in_bar = max((beat + span.shift) % span.aim.meter + position - beat, 0.0)  # An early downbeat is still at 0.
        heapq.heappush(self._waiting, (position, in_bar % place.meter, stroke))

    def _position(self, stroke: Stroke, step: int, place: Place, situation: Situation) -> float | None:
        """Where on the pulse a stroke falls, or None if the performer's feel has no place for it."""
        steps = self._steps
        played = step + stroke.offset
        is_simple = steps == STEPS
        own_timing = _OWN_TIMING_ON_A_HUMAN_PULSE if situation.following else 1.0
        if self._shared.sync == "free":
            own_timing = self.player.model.settings.get("free_timing", _OWN_TIMING_ON_A_HUMAN_PULSE)
        tightness = 1 - (1 - self.controls.tightness) * own_timing
        swing = self._swing(place.meter)
        if stroke.written is not None:
            is_ornament = self.player.is_filling or (stroke.voice == "snare" and stroke.velocity < expression.GHOST)
            style = None if stroke.is_pinned or stroke.written else self._style
            if style and not swing.has_room_for(step, is_ornament or style.has_triplets):
                return None
            self.momentum.add_hit(stroke.offset / steps, stroke.velocity)
            played = max(expression.tightened(played, step, tightness) + stroke.written, step - 0.5)
            return played / steps if stroke.written else swing.moved(played / steps)
        shuffled = (
            self.player.traits["shuffle"] > _SHUFFLED_STYLE if place.swing is None else place.swing > SHUFFLES_FROM
        )
        grid = expression.grid_point(played, shuffled and is_simple)
        self.momentum.add_hit((played - grid) / steps, stroke.velocity)
        played = expression.tightened(played, grid, tightness)
        if is_simple and place.swing is not None:
            is_ornament = self.player.is_filling or stroke.velocity < expression.GHOST
            felt = expression.in_feel(grid, place.swing, is_ornament)
            return None if felt is None else max(felt + played - grid, step - 0.5) / steps
        return swing.moved(max(played, step - 0.5) / steps)
