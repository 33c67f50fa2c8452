"""The spiking network as a drummer: its most coherent slow, middling and fast neurons play kick, snare and hi-hat.

It has no weights. It hears the performer, or the beats of the pulse when nobody is playing. Neurons cannot run ahead of
what they hear, so each hit is a firing foreseen from the neuron's last one and its period.
"""

import math
from typing import Any, ClassVar

import numpy as np

from ...music.events import FRAME_RATE
from ...music.settings import Settings
from ...music.voices import NOTES
from ...numeric.kernel import Array
from ...numeric.model import Model
from ...resonance.neurons import SpikingNetwork
from ..network.strokes import Place, Stroke
from ..performer.accompanist import Accompanist, Situation

SPIKING = Model(
    "spiking",
    "player",
    {"instrument": "spiking", "styles": {}, "free_timing": 1.0},
    {},
    {"about": "Eck's spiking neurons drum along; no training", "licence": "MIT"},
)
_PERIODS_S = {"kick": (0.85, 3.0), "snare": (0.42, 0.85), "hat": (0.1, 0.42)}
_BEHIND_S = 0.3  # The neurons stay this far behind the step being decided, so that every onset has reached them.


class SpikingPlayer:
    stretch = None
    is_filling = False
    chosen: ClassVar[dict[str, Any]] = {}
    traits: ClassVar = {"bpm": 120.0}

    def __init__(self, model: Model, own: Settings, accompanist: Accompanist, rng: np.random.Generator) -> None:
        self.model = model
        self.rng = rng
        self._own = own
        self._accompanist = accompanist
        self._network: SpikingNetwork | None = None
        self._frame = -(1 << 40)
        self._beats_s: list[float] = []
        self._played_s = dict.fromkeys(_PERIODS_S, -math.inf)

    @property
    def resonance(self) -> Array:
        return self._network.coherence if self._network else np.zeros(1)

    def fill(self) -> None:
        """Neurons know no fills."""

    def shuffles(self, place: Place) -> bool:
        return False

    def step(self, place: Place, situation: Situation) -> list[Stroke]:
        self._network = network = self._network or SpikingNetwork(seed=int(self.rng.integers(1 << 30)))
        step_s = 60 / place.bpm / place.meter.steps
        strokes = []
        if place.step % place.meter.steps == 0:
            self._beats_s = [place.time_s - beat * 60 / place.bpm for beat in range(40)]
        network.run(self._stimulus(place.time_s - _BEHIND_S))
        for voice, (shortest_s, longest_s) in _PERIODS_S.items():
            fit = network.coherence * (network.period_s > shortest_s) * (network.period_s <= longest_s)
            best = int(np.argmax(fit))
            if fit[best] > 0.4 * (1 - self._own.density):
                fired_s, opens_s = self._frame / FRAME_RATE - network.since_firing_s[best], place.time_s - step_s / 2
                firing_s = opens_s + (fired_s - opens_s) % network.period_s[best]
                if firing_s < opens_s + step_s and firing_s - self._played_s[voice] > shortest_s:
                    self._played_s[voice] = firing_s
                    offset = float(firing_s - place.time_s) / step_s
                    strokes.append(Stroke(offset, voice, 0.35 + 0.55 * float(fit[best]), NOTES[voice][0]))
        return strokes

    def _stimulus(self, until_s: float) -> Array:
        """The frames that the neurons have yet to hear, up to ten seconds of them."""
        end = max(int(until_s * FRAME_RATE), self._frame)
        start = max(end - int(10 * FRAME_RATE), self._frame)
        self._frame = end
        onsets = [(onset.time_s, onset.strength) for onset in self._accompanist.recent]
        if not onsets or onsets[-1][0] < until_s - 4:
            onsets = [(beat_s, 1.0) for beat_s in self._beats_s]
        stimulus = np.zeros(end - start)
        for time_s, strength in onsets:
            if start <= (frame := math.floor(time_s * FRAME_RATE)) < end:
                stimulus[frame - start] = strength
        return stimulus
