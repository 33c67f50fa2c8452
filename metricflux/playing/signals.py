"""What a host can read of a player's inner state: its phases, its oscillators, and what it expects.

The signals describe the start of a `Moment`, so they can be stamped like hits. Reading them never changes the playing.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..hearing.input import Onset
from ..music.events import Hit
from ..numeric.kernel import Array
from ..timing.presence import NEW_PIECE_S
from .expectancy import Expectancy
from .part import Moment

Signals = dict[str, Any]


class Wave(NamedTuple):
    """One level of the metre. `phase` runs from 0 to 1, and is 0 on the step, the beat or the bar line."""

    phase: float = 0.0
    amplitude: float = 0.0
    hz: float = 0.0


class Listener:
    """The expectation is of the performer's onsets while there is a performer, and otherwise of the player's own."""

    def __init__(self) -> None:
        self.performer = Expectancy()
        self._own = Expectancy()

    def hear(self, onsets: Iterable[Onset], hits: Iterable[Hit]) -> None:
        """Call with a frame's onsets from the performer, and the player's own hits in it."""
        for onset in onsets:
            self.performer.hear(onset.time_s)
        for hit in hits:
            self._own.hear(hit.time_s)

    def signals(self, moment: Moment, waves: Sequence[Wave], resonance: Array, energy: float) -> Signals:
        """`waves` are the step, the beat and the bar, and `resonance` the oscillators as complex numbers."""
        has_performer = moment.now_s - self.performer.last_s < NEW_PIECE_S
        amplitudes = abs(resonance).astype(float)
        phases = np.angle(resonance).astype(float) / (2 * np.pi) % 1
        return {
            **{name: tuple(wave) for name, wave in zip(("step", "beat", "bar"), waves, strict=True)},
            "expectation": (self.performer if has_performer else self._own).at(moment.start_s),
            "surprise": self.performer.surprise if has_performer else 0.0,
            "energy": float(energy),
            "oscillators": list(zip(amplitudes.tolist(), phases.tolist(), strict=True)),
        }


class PulseSignals(Listener):
    """For a player on a pulse. Its waves are the pulse's own, and their amplitude is the confidence in them."""

    def read(self, moment: Moment, resonance: Array, energy: float) -> Signals:
        waves = [Wave()] * 3
        if span := moment.span:
            aim = span.aim
            beats = span.start + span.shift
            levels = (
                (aim.meter.steps, aim.confidence),
                (1, aim.confidence),
                (1 / aim.meter, aim.confidence * aim.bar_confidence),
            )
            waves = [Wave(float(beats * rate % 1), float(sure), float(rate * aim.bpm / 60)) for rate, sure in levels]
        return self.signals(moment, waves, resonance, energy)
