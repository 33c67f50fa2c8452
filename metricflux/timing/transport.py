"""Whether the agent is playing, and the start, stop or ending that is waiting for its place in the music."""

import math
from enum import Enum, auto

from .pulse import Step


class Stage(Enum):
    STOPPED = auto()
    STARTING = auto()
    PLAYING = auto()
    STOPPING = auto()  # It will stop at the next boundary.
    ENDING = auto()  # It will play a last stroke on the next downbeat.
    FINISHING = auto()  # Nothing more is decided, but some hits have yet to sound.


class Transport:
    """There is one, which the timekeeper owns. Players and sources of the pulse only read it."""

    def __init__(self) -> None:
        self.stage = Stage.PLAYING
        self.started_s = 0.0
        self._waits_for_a_bar = False  # This says whether a start needs a downbeat, even with no `quant`.
        self._waited_bars = 0.0

    @property
    def is_running(self) -> bool:
        return self.stage is not Stage.STOPPED

    @property
    def may_play(self) -> bool:
        return self.stage in (Stage.PLAYING, Stage.STOPPING, Stage.ENDING)

    @property
    def is_closing(self) -> bool:
        return self.stage in (Stage.STOPPING, Stage.ENDING, Stage.FINISHING)

    def start(self, time_s: float, waits_for_a_bar: bool = False) -> None:
        """From the next boundary. It calls off a stop or an ending that is still waiting."""
        self._waits_for_a_bar |= waits_for_a_bar
        if self.stage is Stage.STOPPED:
            self.stage = Stage.STARTING
            self.started_s = time_s
        elif self.is_closing:
            self.stage = Stage.PLAYING

    def close(self, how: Stage) -> None:
        """Be STOPPING or ENDING, if there is anything to stop."""
        if self.is_running:
            self.stage = how if self.may_play else Stage.FINISHING
            self._waited_bars = 0.0

    def stop(self) -> None:
        self.stage = Stage.STOPPED
        self.started_s = math.inf
        self._waits_for_a_bar = False

    def pass_step(self, step: Step, quant: int, is_sounding: bool) -> bool:
        """Call before each step is decided. Returns whether it is the final stroke of an ending."""
        if self.stage is Stage.STARTING:
            if step.is_boundary and (step.in_bar == 0 or not self._waits_for_a_bar):
                self.stage = Stage.PLAYING
        elif self.stage in (Stage.STOPPING, Stage.ENDING):
            is_ending = self.stage is Stage.ENDING
            self._waited_bars += 1 / step.meter.bar_steps
            is_overdue = self._waited_bars > (0 if is_ending else quant) + 1.5  # A host may loop, and never get there.
            if (step.in_bar == 0 if is_ending else step.is_boundary) or is_overdue or not is_sounding:
                self.stage = Stage.FINISHING
                return is_ending and is_sounding
        return False
