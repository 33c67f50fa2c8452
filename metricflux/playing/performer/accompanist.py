"""How to behave beside a performer: when to come in, how much to play, and when to stop."""

import math
from collections import deque
from typing import NamedTuple

from ...hearing.input import USUAL_STRENGTH, Onset
from ...music.chart import Passage
from ...music.settings import Layer, Settings
from ...timing.feel import Feel
from ...timing.presence import Presence
from ...timing.pulse import Span, wrapped
from .doubling import Doubling
from .endings import Ending
from .trading import Trading, Turn

_SURE = 0.5  # It comes in at this confidence. With a higher value it waits longer, and comes in wrong less often.
_LOST = 0.15  # It drops out at this confidence.
_AT_EASE = 0.7  # From this confidence up, it leaves nothing out.
# The bar line must stay put for this long before it comes in. With a longer wait it is right more often.
_STEADY_BARS = 0.8
_SURE_OF_THE_BAR = 0.58  # It comes in at this confidence in the bar line.
# It asks for this much less of each confidence for every bar that the line stays put.
_EASING_OF_BEAT, _EASING_OF_BAR = 0.04, 0.1
_PATIENCE_BARS = 3.0  # It also asks for less for every bar that the performer has played beyond this many.
_KNOWS_THE_BAR = 0.7  # While it is less sure of the bar line than this, it only keeps time.
_DOUBT_BARS = 6.0  # It does so for this many bars at most.
_USUAL_ONSETS_A_BEAT = 2.2
_BUSY_RATE = 0.3  # Each onset moves its estimate of how busy the performer is by this share.
_LOUDNESS_GAIN = 2.5
_ACCENTS_KEPT = 128


class Situation(NamedTuple):
    """What the performer's playing, and the song, ask of the players."""

    may_enter: bool = True
    may_stay: bool = True
    following: bool = False
    sureness: float = 1.0  # Below 1, the players play more simply.
    presence: float = 1.0  # Below 1, the players wind down.
    busy: float = 0.0  # This is how busy the performer is, from -1 to 1, where 0 is usual.
    loud: float = 0.0  # This is how loud the performer is, on the same scale.
    is_slowing: bool = False  # Any downbeat may be the last.
    is_hushed: bool = False  # The last chord may be ringing.
    keeps_time_only: bool = False  # It is not yet sure where the bar line is.
    is_last_stroke: bool = False  # The song ends on this step, unless the band plays on.
    passage: Passage | None = None  # The place in the song, if there is one.


ALONE = Situation()


class Accompanist:
    """Keeps a picture of the performer from their onsets."""

    def __init__(self, controls: Settings, feel: Feel) -> None:
        self._controls = controls
        self.feel = feel
        self.forget()

    def forget(self) -> None:
        self.recent: deque[Onset] = deque(maxlen=64)
        self.trading = Trading()
        self.doubling = Doubling()
        self.ending = Ending()
        self._accents: dict[int, float] = {}  # These are keyed by the step of the pulse.
        self._strength = USUAL_STRENGTH
        self._busy = self._confidence = self._steady_bars = self._heard_bars = 0.0
        self._doubt_bars = 0.0  # It has only kept time for this many bars. This is infinite once it knows the bar.
        self._last: Span | None = None
        self._may_enter = False

    def hear(self, onset: Onset, span: Span | None) -> None:
        since_s = onset.time_s - self.recent[-1].time_s if self.recent else math.inf
        self._strength += (onset.strength - self._strength) * min(0.03 + abs(since_s) / 1.5, 0.4)
        self.recent.append(onset)
        if not span:
            return
        meter = span.aim.meter
        bar_s = meter * 60 / span.aim.bpm
        if since_s < bar_s:
            count = sum(onset.time_s - earlier.time_s < bar_s for earlier in self.recent)
            self._busy += (math.log2(count / (meter * meter.unit) / _USUAL_ONSETS_A_BEAT) - self._busy) * _BUSY_RATE
        position = span.position_at(onset.time_s)
        is_their_swing = self._controls.layer_of("swing") is not Layer.STYLE
        if meter.unit == 1 and is_their_swing:  # A swung off-beat is still the eighth.
            position -= self._controls.swing * min(position % 1 / 4, (1 - position % 1) / 2)
        step = round(position * meter.steps)
        self.trading.hear(step, onset)
        self._accents[step] = max(onset.accent, self._accents.get(step, 0.0))
        if len(self._accents) > _ACCENTS_KEPT:
            del self._accents[next(iter(self._accents))]

    def accent_at(self, step: int) -> float:
        return self._accents.get(step, 0.0)

    def is_our_turn(self, span: Span) -> bool:
        bar = math.floor((span.end + span.shift) / span.aim.meter)
        return self.trading.turn(bar, self._controls.trade) is Turn.OURS

    def keep_up(self, span: Span, presence: Presence) -> None:
        """Call once a frame while the performer is being followed."""
        aim = span.aim
        if aim.confidence == 1:  # The pulse was shown by taps.
            self._confidence = 1.0
        self._confidence += (aim.confidence - self._confidence) * min(span.end_s - span.start_s, 1.0)
        self._heard_bars = self._heard_bars + (span.end - span.start) / aim.meter if presence.share else 0.0
        self.ending.update(span, presence.silent_beats * min(aim.meter.unit, 1.0), presence.is_ringing)
        self._may_enter = self._is_ready(span) and presence.silent_bars < 1
        self._doubt_the_bar(span, self._may_enter, presence)

    def situation(self, span: Span, presence: Presence, is_followed: bool) -> Situation:
        if not (is_followed or self.recent):
            return ALONE
        busy = min(max(self._busy, -1.0), 1.0)
        loud = _LOUDNESS_GAIN * (self._strength - USUAL_STRENGTH)
        if not is_followed:
            return Situation(busy=busy * presence.share, loud=loud * presence.share)
        return Situation(
            may_enter=self._may_enter,
            keeps_time_only=self._doubt_bars < _DOUBT_BARS,
            may_stay=self._confidence > _LOST and presence.share > 0 and not self.ending.is_over,
            following=True,
            sureness=_clipped((min(self._confidence, span.aim.confidence + 0.2) - _LOST) / (_AT_EASE - _LOST)),
            presence=presence.share,
            busy=busy,
            loud=loud,
            is_slowing=self.ending.is_slowing,
            is_hushed=self.ending.is_hushed,
        )

    def _doubt_the_bar(self, span: Span, is_ready: bool, presence: Presence) -> None:
        aim = span.aim
        if not presence.share:
            self._doubt_bars = 0.0
        elif is_ready and (aim.is_bar_shown or aim.bar_confidence > _KNOWS_THE_BAR):
            self._doubt_bars = math.inf
        elif is_ready:
            self._doubt_bars += (span.end - span.start) / aim.meter

    def _is_ready(self, span: Span) -> bool:
        aim = span.aim
        last = self._last
        self._last = span
        beats = span.end - span.start
        if last and last.aim.meter == aim.meter and abs(last.aim.bpm / aim.bpm - 1) < 0.1:
            moved = abs(wrapped((aim.beats - last.count_at(span.end_s)) / aim.meter)) * aim.meter
            self._steady_bars = self._steady_bars + beats / aim.meter if moved < 0.2 else 0.0
        else:
            self._steady_bars = 0.0
        confidence = min(self._confidence, aim.confidence)
        if aim.is_bar_shown:
            return confidence > _SURE
        overdue_bars = max(self._heard_bars - _PATIENCE_BARS, 0.0)
        eased_bars = self._steady_bars + overdue_bars
        return (
            self._steady_bars > _STEADY_BARS / (1 + overdue_bars)
            and confidence > max(_AT_EASE - _EASING_OF_BEAT * eased_bars, _SURE)
            and aim.bar_confidence > _SURE_OF_THE_BAR - _EASING_OF_BAR * eased_bars
        )


def _clipped(value: float) -> float:
    return min(max(value, 0.0), 1.0)
