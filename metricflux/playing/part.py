"""A player's chair in the band: it asks the player for each step in good time, and sounds the strokes on the pulse.

Strokes wait here as positions in beats, and get a time in seconds only in the frame that they are due. So a groove
bends with the tempo up to the last moment.
"""

import heapq
import math
import zlib

import numpy as np

from ..errors import unknown
from ..music.controls import Controls
from ..music.events import DRUM_CHANNEL, Hit
from ..music.voices import MELODY
from ..numeric.model import Model
from ..timing.own import Breath
from ..timing.pulse import Span
from . import expression
from .accompanist import Accompanist, Situation
from .player import Place, Player, Stroke
from .spiking import SpikingPlayer
from .vocabulary import STEPS

_DRUM_S = 0.1


class Part:
    """`label` goes on its hits, and `channel` on those of a melody. `stretch` is what it asks of free time."""

    def __init__(
        self, model: Model, shared: Controls, accompanist: Accompanist, label: str = "", channel: int = 1
    ) -> None:
        self.controls, self._shared, self._accompanist = Controls(own=True), shared, accompanist
        self.label, self.channel = label, channel
        self.model = model  # the one playing, or about to on the next downbeat
        self.reset()

    def reset(self) -> None:
        self.player, self._breath, self.stretch = self._new_player(), Breath(), 0.0
        self.rest()

    def reseed(self) -> None:
        self.player.rng = self._seeded()

    def rest(self) -> None:
        """Drop what has not sounded yet."""
        self._waiting: list[tuple[float, float, Stroke]] = []
        self._next_step: int | None = None
        self.sounding = False

    def check_style(self, style: str) -> None:
        if style not in (styles := ("auto", *self.model.settings["styles"])):
            raise unknown(f"{self.model.name} style", style, styles)

    def swap(self, model: Model) -> None:
        self.model = model
        if self.controls.style not in model.settings["styles"]:
            self.controls.style = "auto"

    def _seeded(self) -> np.random.Generator:
        return np.random.default_rng([self._shared.seed, zlib.crc32(self.label.encode())])

    def _new_player(self) -> Player | SpikingPlayer:
        if self.model.settings["instrument"] == "spiking":
            return SpikingPlayer(self.model, self.controls, self._accompanist, self._seeded())
        return Player(self.model, self.controls, self._shared, self._seeded())

    def play(self, span: Span, situation: Situation) -> list[Hit]:
        if self._next_step is None or self._next_step < span.start * STEPS - 1:  # the pulse has begun, or jumped
            self._next_step, self._waiting = math.ceil(span.start * STEPS), []
        while self._next_step - 0.5 < span.end * STEPS:
            self._decide(self._next_step, span, situation)
            self._next_step += 1
        hits = []
        while self._waiting and self._waiting[0][0] < span.end:
            position, in_bar, (_, voice, velocity, note, length) = heapq.heappop(self._waiting)
            if voice not in self.controls.mute.split(","):
                duration_s = length / STEPS * 60 / span.aim.bpm or _DRUM_S
                channel = self.channel if voice == MELODY else DRUM_CHANNEL
                hits.append(Hit(span.time_of(position), voice, velocity, note, in_bar, duration_s, channel, self.label))
        return hits

    def _decide(self, step: int, span: Span, situation: Situation) -> None:
        meter = span.aim.meter
        bar, in_bar = divmod(step + STEPS * span.shift, STEPS * meter)
        if self.player.model is not self.model and (in_bar == 0 or not self.sounding):
            self.player = self._new_player()
        entering = situation.may_enter and (in_bar == 0 or not situation.following)
        self.sounding = situation.may_stay and (self.sounding or entering)
        if not self.sounding:
            return
        accent = self._accompanist.accent_at(step - STEPS * meter)
        strokes = self.player.step(
            Place(in_bar, meter, bar, span.aim.bpm, span.time_of(step / STEPS), accent), situation
        )
        if in_bar % STEPS == 0 and not self._shared.hold:
            rubato, wish = self._shared.rubato, self.player.stretch
            self.stretch = self._breath.next_stretch(rubato) if wish is None else 2 * rubato * wish
        for stroke in strokes if expression.is_safe(step, situation.sureness) else ():
            self._queue(stroke, step, span, situation)

    def _queue(self, stroke: Stroke, step: int, span: Span, situation: Situation) -> None:
        own, played = self.controls, step + stroke.offset
        grid = expression.grid_point(played, self.player.traits["shuffle"] > 0.3)
        self._breath.feel((played - grid) / STEPS, stroke.velocity)
        # Beside a person, whose own timing is already in the pulse, it adds less of its own.
        tightness = 1 - (1 - own.tightness) * (0.6 if situation.following else 1)
        position = expression.swung(
            max(expression.tightened(played, grid, tightness), step - 0.5) / STEPS, self._shared.swing
        )
        if any(other.note == stroke.note and abs(at - position) < 0.02 for at, _, other in self._waiting):
            return
        dynamics = (
            own.dynamics
            + 0.5 * own.listen * situation.loud
            - 0.1 * (1 - situation.sureness)
            - 0.6 * (1 - situation.presence)
        )
        stroke = stroke._replace(velocity=expression.with_dynamics(stroke.velocity, dynamics))
        beat = (step // STEPS + span.shift) % span.aim.meter  # a downbeat played early is still at 0
        heapq.heappush(self._waiting, (position, max(beat + position - step // STEPS, 0.0) % span.aim.meter, stroke))
