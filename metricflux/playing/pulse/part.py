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
from ...music.swing import STRAIGHT, Swing, swing_of
from ...music.voices import DRUMS
from ...numeric.kernel import Array
from ...numeric.model import Model
from ...timing.pulse import Span, Step
from ...timing.transport import Stage
from .. import expression
from ..network.sampler import vocabulary_of
from ..network.strokes import Place, Stroke
from ..network.transcribe import meter_at_end, transcribe
from ..network.vocabulary import STEPS
from ..part import Kept, Moment, Part, takes_written_styles
from ..performer.accompanist import Situation
from ..performer.doubling import landed
from ..performer.trading import Call, Turn
from ..planning.voicing import on_cymbal
from ..signals import PulseSignals
from ..written import kept
from .momentum import Momentum
from .player import Player
from .spiking_player import SpikingPlayer

_OWN_TIMING_ON_A_HUMAN_PULSE = 0.6  # Someone's timing is already in that pulse, so it adds less of its own.
_SAME_STROKE = 0.02  # One drum cannot be struck twice within this many beats.
_SHUFFLES_FROM = 0.8  # A performer with this much swing is playing a shuffle.
# What is added to `dynamics`:
_WITH_A_LOUD_PERFORMER = 0.5  # This is at a `listen` of 1.
_WHEN_UNSURE = -0.1
_WHEN_WINDING_DOWN = -0.6
_IN_THEIR_TURN = -0.22


class PulsePart(Part):
    needs_pulse = True
    _kept: Style | None = None  # A kept groove outlasts a reset and a change of model, as the style does.

    def reset(self) -> None:
        self.player = self._new_player()
        self.momentum = Momentum()
        self._signals = PulseSignals()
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
    def recalled(self) -> str:
        return self._kept.name if self._kept else ""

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
        """The kept groove or the style that has been asked for."""
        if self._kept:
            return self._kept
        has_styles = self._styles is not None and takes_written_styles(self.model)
        return self._styles.get(self.controls.style) if self._styles and has_styles else None

    @property
    def _style(self) -> Style | None:
        """The style that it is playing, or will play when it starts."""
        if not isinstance(self.player, Player):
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
        elif not style and self.player.traits.get("swing"):
            values |= {name: self.player.traits[name] for name in ("swing", "swing_on")}
        if (style := self._named_style) and (style.meter is not COMMON_TIME or style.is_kept):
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
        if model.settings["instrument"] != "drums":
            self._kept = None

    def prime(self, piece: Piece) -> Meter:
        if not isinstance(self.player, Player):
            raise MetricFluxError(f"{self.model.name} has no memory to prime; choose a trained model")
        vocabulary = vocabulary_of(self.player.model)
        take = transcribe(piece, vocabulary)
        if not take.tokens[-8 * 4 * STEPS :, vocabulary.firsts].any():
            raise MetricFluxError(f"its last bars have nothing that {self.model.name} can play; choose another")
        self.player.prime(take)
        if vocabulary.is_drummer:
            self._kept = self._as_style(kept.last_bars_of(piece))
        return meter_at_end(take)

    def keep(self) -> Kept | None:
        self._check_has_grooves()
        if not (isinstance(self.player, Player) and (groove := self.player.groove())):
            return None
        is_the_styles = self._shared.layer_of("swing") is Layer.STYLE
        swing = self._swing(groove[1]) if is_the_styles else STRAIGHT
        style = self.player.written_style
        origin = "" if not style else style.kept_from if style.is_kept else style.name
        return Kept(*kept.as_loop(*groove, self._bpm or self._shared.bpm, swing), origin)

    def _swing(self, meter: Meter) -> Swing:
        """Only a metre in quarter notes is swung."""
        return swing_of(self._shared, self._accompanist.feel.sixteenths) if meter.steps == STEPS else STRAIGHT

    def study(self, groove: Piece) -> None:
        self._check_has_grooves()
        self._as_style(groove)

    def recall(self, groove: Piece | None, /) -> None:
        """The change is made on the next downbeat."""
        if groove:
            self._check_has_grooves()
        self._kept = self._as_style(groove) if groove else None

    def _as_style(self, groove: Piece) -> Style:
        """A loop that does not say which style it was kept from is played on the present kit."""
        origin = self._styles.get(groove.style) if self._styles and groove.style else None
        return kept.as_style(groove, origin, origin.kit if origin else self.kit)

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
        if (step.in_bar == 0 or not self.sounding) and self.player.model is not self.model:
            self.player = self._new_player()
        if forecast and forecast.coming is not None and situation.passage and situation.passage.begins:
            self._begin_afresh(step.bar)
        if isinstance(self.player, Player):
            self.player.play_kept(self._kept)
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
            swing=self._swing(where.meter),
            has_their_feel=is_felt and accompanist.feel.swing is not None,
            sixteenths=accompanist.feel.sixteenths,
            turn=turn,
            call=trading.call(step, in_bar, meter.steps * meter) if turn is Turn.OURS else Call(),
            ends_turn=trading.is_last_bar(bar),
            cycle=bar,
            theirs=accompanist.doubling.near(step, span) if self.controls.listen else {},
            is_against_a_shuffle=not is_felt and (accompanist.feel.swing or 0) > _SHUFFLES_FROM,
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
        """Where on the pulse a stroke falls, or None if the swing leaves no room for it."""
        played = step + stroke.offset
        grid: float = step
        if stroke.written is None:
            grid = expression.grid_point(played, self.player.shuffles(place))
        if not (stroke.is_pinned or stroke.written or place.swing.has_room_for(round(grid), self._is_ornament(stroke))):
            return None
        self.momentum.add_hit((played - grid) / self._steps, stroke.velocity)
        played = expression.tightened(played, grid, self._tightness(situation)) + (stroke.written or 0.0)
        position = max(played, step - 0.5) / self._steps
        return position if stroke.written else place.swing.moved(position)

    def _is_ornament(self, stroke: Stroke) -> bool:
        is_ghost = stroke.voice == "snare" and stroke.velocity < expression.GHOST
        return is_ghost or self.player.is_filling or bool((style := self._style) and style.has_triplets)

    def _tightness(self, situation: Situation) -> float:
        own_timing = _OWN_TIMING_ON_A_HUMAN_PULSE if situation.following else 1.0
        if self._shared.sync == "free":
            own_timing = self.player.model.settings.get("free_timing", _OWN_TIMING_ON_A_HUMAN_PULSE)
        return 1 - (1 - self.controls.tightness) * own_timing
