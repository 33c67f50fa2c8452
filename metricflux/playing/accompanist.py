"""How to behave beside a performer: when to come in, how much to play, and when to stop."""

import math
from collections import deque
from typing import NamedTuple

from ..hearing.input import USUAL_STRENGTH, Onset
from ..timing.pulse import Span
from .vocabulary import STEPS

_SURE, _LOST = 0.55, 0.15  # confidence to come in at, and to drop out at
_BREAK_BARS, _FADE_BARS = 2.25, 1.75  # silence that it plays through, then winds down over
_USUAL_ONSETS_A_BEAT = 2.2


class Situation(NamedTuple):
    """What the situation asks of the players."""

    may_enter: bool = True
    may_stay: bool = True
    following: bool = False
    sureness: float = 1.0  # below 1, play more simply
    presence: float = 1.0  # below 1, wind down
    busy: float = 0.0  # the performer's density and strength, from -1 to 1 about the usual
    loud: float = 0.0


class Accompanist:
    """Keeps a picture of the performer from their onsets."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self.recent: deque[Onset] = deque(maxlen=64)
        self._accents: dict[int, float] = {}  # by the step of the pulse
        self._strength = USUAL_STRENGTH
        self._busy = self._confidence = 0.0

    def hear(self, onset: Onset, span: Span | None) -> None:
        since_s = onset.time_s - self.recent[-1].time_s if self.recent else math.inf
        self._strength += (onset.strength - self._strength) * min(0.03 + abs(since_s) / 1.5, 0.4)
        self.recent.append(onset)
        if span:
            bar_s = span.aim.meter * 60 / span.aim.bpm
            count = sum(onset.time_s - earlier.time_s < bar_s for earlier in self.recent)
            if since_s < bar_s:
                self._busy += (math.log2(count / span.aim.meter / _USUAL_ONSETS_A_BEAT) - self._busy) * 0.3
            step = round((span.count_at(onset.time_s) - span.shift) * STEPS)
            self._accents[step] = max(onset.accent, self._accents.get(step, 0.0))
            if len(self._accents) > 128:
                del self._accents[next(iter(self._accents))]

    def accent_at(self, step: int) -> float:
        return self._accents.get(step, 0.0)

    def situation(self, span: Span, heard_s: float | None) -> Situation:
        """Call once a frame. `heard_s` is when the performer last played, if the pulse is theirs."""
        aim, passed_s = span.aim, span.end_s - span.start_s
        if heard_s is None and not self.recent:
            return _ALONE
        silent_s = span.end_s - (self.recent[-1].time_s if heard_s is None else heard_s)
        silent_bars = silent_s * aim.bpm / 60 / max(aim.meter, 4)
        presence = min(max(1 - (silent_bars - _BREAK_BARS) / _FADE_BARS, 0.0), 1.0)
        busy, loud = min(max(self._busy, -1.0), 1.0), 2.5 * (self._strength - USUAL_STRENGTH)
        if heard_s is None:
            return Situation(busy=busy * presence, loud=loud * presence)
        if aim.confidence == 1:  # shown by taps
            self._confidence = 1.0
        self._confidence += (aim.confidence - self._confidence) * min(passed_s, 1.0)
        sureness = min(max((min(self._confidence, aim.confidence + 0.2) - _LOST) / (0.7 - _LOST), 0.0), 1.0)
        ready = self._confidence > _SURE and aim.confidence > _SURE and silent_bars < 1
        return Situation(ready, self._confidence > _LOST and presence > 0, True, sureness, presence, busy, loud)


_ALONE = Situation()
