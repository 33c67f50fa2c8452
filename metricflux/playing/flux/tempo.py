"""Who sets flux's step: a pulse, a partner, or else its own playing and `bpm`."""

import numpy as np

from ...music.settings import Settings
from ...timing.pulse import Span
from .closed_loop import ClosedLoop
from .conversation import Conversation
from .partner import times_of
from .senses import OWN, PARTNER
from .steps import StepClock, step_at, step_of

_STEP_FROM_S = 5.0  # A partner's step is found from this much of their playing.
_GIVING_IN = 0.1  # At a `listen` of 1, this is the chance at each onset that it takes the step of a faster player.
_HASTE = 0.2  # At a `rubato` of 1, the log of the tempo changes this much over the whole range of energy.
_HOMING_ALONE, _HOMING_IN_COMPANY = 0.05, 0.03  # On each step it goes this share of the way to its home tempo.


class Tempo:
    """Set `pulse` on every frame: it is the one that flux must keep to, if any."""

    def __init__(self, own: Settings, shared: Settings, conversation: Conversation) -> None:
        self.clock = StepClock(step_at(shared.bpm))
        self.pulse: Span | None = None
        self._own = own
        self._shared = shared
        self._conversation = conversation
        self._bpm: float | None = None  # This was the control's value when the step was last taken from it.

    @property
    def has_a_step(self) -> bool:
        return self._bpm is not None

    @property
    def is_alone(self) -> bool:
        return not (self.pulse or self._conversation.company.timekeeper.is_there(self._conversation.now_s))

    def take(self, step_s: float) -> None:
        """From now on, `bpm` changes this step in proportion."""
        self.clock.take(step_s)
        self._bpm = self._shared.bpm

    def find_their_step(self, is_playing: bool, rng: np.random.Generator) -> None:
        """Between equals, the faster gives way at once and the slower waits, or they would only swap tempi."""
        if self.pulse or not self._own.listen or (is_playing and self._shared.hold):
            return
        times_s = times_of(self._conversation.company.timekeeper.lately(_STEP_FROM_S))
        step_s = step_of(times_s, self.clock.step_s if is_playing else None)
        is_bound = self._shared.sync == "follow" or self._shared.trade or not is_playing
        if step_s and (is_bound or step_s > self.clock.step_s or rng.random() < _GIVING_IN * self._own.listen):
            self.take(step_s)

    def advance(self, steps: float, loop: ClosedLoop, origin_s: float, is_on_the_steps: bool) -> None:
        """Its own AFNN can time only playing that `is_on_the_steps`."""
        clock, shared, conversation = self.clock, self._shared, self._conversation
        clock.advance(steps)
        if self.pulse:
            clock.keep_to(self.pulse)
            return
        is_free = shared.sync == "free"
        if is_free and self._bpm and shared.bpm != self._bpm:
            self.take(clock.step_s * self._bpm / shared.bpm)
        if self._own.listen and conversation.company.timekeeper.is_playing(conversation.now_s):
            clock.entrain(loop, origin_s, PARTNER, min(2 * self._own.listen, 1.0), shared.hold)
            if is_free and not shared.hold:
                clock.go_home(_HOMING_IN_COMPANY, 0.0)
        elif is_free and not shared.hold:
            if is_on_the_steps:
                clock.entrain(loop, origin_s, OWN, min(2 * shared.rubato, 1.0), holds_tempo=False)
            clock.go_home(_HOMING_ALONE, _HASTE * shared.rubato * (conversation.energy - 0.5))
