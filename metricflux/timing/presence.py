"""Whether the performer is there. Every other part goes by this one judge."""

import math
from enum import Enum, auto

from .pulse import Span

NEW_PIECE_S = 12.0  # After this much silence, the next thing played is a new piece.
_PAUSE_BARS = 1.1  # A silence this long counts as a break.
_BREAK_BARS = 2.25  # The agent plays on through a silence this long.
_FADE_BARS = 1.75  # It then winds down over this many bars.


class Activity(Enum):
    PLAYING = auto()
    RESTING = auto()  # They are resting during the agent's turn.
    BREAK = auto()
    GONE = auto()


class Presence:
    """`share` is 1 while the performer is there, and falls to 0 as a break goes on."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self.activity = Activity.GONE
        self.played_s = -math.inf  # This is the time of their last onset.
        # Their silence is counted from this time, which a tap or the agent's turn may make later.
        self.counted_s = -math.inf
        self.silent_beats = self.silent_bars = math.inf
        self.share = 0.0
        self.is_ringing = False  # Their last notes are still held.
        self._turn_ended_s = -math.inf

    def hear(self, time_s: float) -> None:
        self.played_s = self.counted_s = time_s

    def excuse_until(self, time_s: float) -> None:
        """Count their silence from this time, as after a count-in. Minus infinity means that they have yet to play."""
        self.counted_s = time_s

    def has_left(self, time_s: float) -> bool:
        """Whether they have been silent for so long, by this time, that the piece is over."""
        return time_s - self.played_s > NEW_PIECE_S

    def update(self, span: Span, is_followed: bool, is_our_turn: bool, is_ringing: bool) -> None:
        """Call once a frame. Our turn excuses the silence of a performer who leads, if they took their own."""
        self.is_ringing = is_ringing
        took_turn = self.counted_s > self._turn_ended_s or self.activity is Activity.RESTING
        is_resting = is_followed and is_our_turn and took_turn and self.counted_s > span.end_s - NEW_PIECE_S
        if is_resting:
            self.counted_s = self._turn_ended_s = span.end_s
        meter = span.aim.meter
        self.silent_beats = (span.end_s - (self.counted_s if is_followed else self.played_s)) * span.aim.bpm / 60
        self.silent_bars = self.silent_beats / max(meter, 4 / meter.unit)
        self.share = min(max(1 - (self.silent_bars - _BREAK_BARS) / _FADE_BARS, 0.0), 1.0)
        if is_resting:
            self.activity = Activity.RESTING
        elif self.silent_bars <= _PAUSE_BARS:
            self.activity = Activity.PLAYING
        else:
            self.activity = Activity.BREAK if self.share else Activity.GONE
