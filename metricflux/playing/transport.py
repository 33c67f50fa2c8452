"""Starts and stops that wait for a place in the music."""

from enum import Enum, auto


class _Stage(Enum):
    STARTING = auto()
    PLAYING = auto()
    STOPPING = auto()
    ENDING = auto()
    STOPPED = auto()


class Transport:
    """One player's. A boundary is any step, or with `quant` the downbeat at a multiple of that many bars."""

    def __init__(self) -> None:
        self._stage = _Stage.PLAYING
        self.waits_for_a_bar = False

    @property
    def may_play(self) -> bool:
        return self._stage not in (_Stage.STARTING, _Stage.STOPPED)

    @property
    def has_stopped(self) -> bool:
        return self._stage is _Stage.STOPPED

    def start(self) -> None:
        """From the next boundary."""
        self._stage = _Stage.STARTING

    def carry_on(self) -> None:
        """Call off a stop or an ending that is still waiting."""
        if self._stage is not _Stage.STARTING:
            self._stage = _Stage.PLAYING

    def stop(self) -> None:
        """At the next boundary."""
        self._stage = _Stage.STOPPING if self.may_play else _Stage.STOPPED

    def end(self) -> None:
        """With a last stroke on the next downbeat."""
        self._stage = _Stage.ENDING if self.may_play else _Stage.STOPPED

    def step(self, is_boundary: bool, is_downbeat: bool, is_sounding: bool) -> bool:
        """Call before each step. Returns whether it is the final stroke of an ending."""
        if self._stage is _Stage.STARTING and is_boundary and (is_downbeat or not self.waits_for_a_bar):
            self._stage = _Stage.PLAYING
        elif self._stage is _Stage.STOPPING and (is_boundary or not is_sounding):
            self._stage = _Stage.STOPPED
        elif self._stage is _Stage.ENDING and (is_downbeat or not is_sounding):
            self._stage = _Stage.STOPPED
            return is_sounding
        return False
