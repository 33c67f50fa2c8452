"""The ear's estimate as a pulse to play to, with the performer's corrections laid over it.

The follower keeps a count of its own, at the ear's tempo times a power of two. That ratio is how it obeys half, double,
taps and the tempo limits, and how it stays put when the ear, hearing busier playing, has second thoughts about which
level is the beat.
"""

import math

from ..hearing.ear import Estimate
from ..hearing.features import STEP_S
from ..hearing.input import Onset, PerformerInput
from ..music.controls import Controls
from .pulse import Aim, wrapped
from .taps import LONGEST_S, Taps

_BREAK_BEATS = 2.5  # after this much silence it keeps its own time
_FORGET_S = 12.0  # after this much, the next thing played is a new piece
_SETTLED_S = 10.0  # sure of one tempo for this long, it no longer changes level by itself
_PARTLY_SHOWN = 0.4  # the confidence before a bar has been counted, which is too little to come in on


class Follower:
    """The pulse of `sync follow`."""

    def __init__(self, hearing: PerformerInput, controls: Controls) -> None:
        self._hearing, self._controls = hearing, controls
        self._time_s = self._count = self._confidence = self._sure_s = 0.0
        self._bpm = self._level_bpm = 0.0  # no tempo yet
        self._meter, self._ratio = 4, 1.0
        self._estimate: Estimate | None = None  # the last that was considered
        self.heard_s = self._played_s = self._shown_until_s = -math.inf  # taps are heard, but not played
        self._level_chosen = self._bar_chosen = False
        self._clicks, self._counted = Taps(0.12), 0  # clicks since a silence, if nothing else has been played

    def hear(self, onset: Onset) -> None:
        if onset.time_s - self.heard_s > _FORGET_S:
            self._level_chosen = self._bar_chosen = False
            self._sure_s = 0.0
        counting_in = onset.is_click and (self._counted or onset.time_s - self.heard_s > LONGEST_S)
        self.heard_s, self._counted = onset.time_s, self._counted + 1 if counting_in else 0
        if not counting_in:
            self._played_s = onset.time_s
        elif self._clicks.add(onset.time_s) and len(self._clicks.times) == self._beats_a_bar():
            self.tap(self._clicks)

    def tap(self, taps: Taps) -> None:
        """Take the tempo and phase of these taps. A bar of them, with nothing else being played, is a count-in."""
        count = float(round(self._count_at(taps.last_s)))
        if self._played_s < taps.times[0]:
            self._meter, count = self._beats_a_bar(), len(taps.times) - 1.0
            self._bar_chosen, self.heard_s = len(taps.times) >= self._meter, taps.times[-1]
        self._time_s, self._count = taps.last_s, count
        self._bpm = self._level_bpm = 60 / taps.period_s
        self._confidence = 1.0 if len(taps.times) >= min(self._meter, 4) else _PARTLY_SHOWN
        self._level_chosen, self._ratio = True, 1.0
        self._show(taps.last_s)

    def one(self, time_s: float) -> None:
        """This moment is a downbeat. If it is far from any beat, the ear had the off-beats."""
        count = self._count_at(time_s)
        self._count -= round(count) % self._meter
        self._bar_chosen = True
        if abs(wrapped(count)) > 0.25 and self._bpm:
            self._count -= wrapped(count)
            self._show(time_s)

    def _show(self, time_s: float) -> None:
        """Keep to the present pulse for a few beats, while the ear starts again from it."""
        self._shown_until_s = time_s + 4 * 60 / self._bpm
        if self._hearing.ear:
            self._hearing.ear.expect(self._count_at(self._hearing.estimate_s), self._bpm)

    def scale(self, factor: float) -> None:
        """Change the metrical level, counting from the last downbeat."""
        if 20 <= self._bpm * factor <= 400:
            self._count += self._count % self._meter * (factor - 1)
            self._bpm, self._level_bpm, self._ratio = self._bpm * factor, self._bpm * factor, self._ratio * factor
            self._level_chosen = True

    def aim(self, time_s: float) -> Aim | None:
        self._time_s, self._count = time_s, self._count_at(time_s)
        if (estimate := self._hearing.estimate) and estimate is not self._estimate:
            self._estimate = estimate
            self._consider(estimate, self._hearing.estimate_s)
        return Aim(self._count, self._bpm, self._meter, self._confidence, False) if self._bpm else None

    def _consider(self, estimate: Estimate, estimate_s: float) -> None:
        controls = self._controls
        if self._hearing.ear:
            self._hearing.ear.meter = 0 if controls.meter == "auto" else controls.meter
        if self.heard_s == -math.inf or (estimate_s - self.heard_s) * self._bpm / 60 > _BREAK_BEATS:
            self._confidence *= 1 - STEP_S / _FORGET_S
        elif self._time_s > self._shown_until_s and not (controls.hold and self._bpm):
            self._choose_level(estimate)
            self._take(estimate, estimate.beats + (self._time_s - estimate_s) * estimate.bpm / 60)
            if 0 < self._counted < self._beats_a_bar():  # however plain the tempo, let a count-in finish
                self._confidence = min(self._confidence, _PARTLY_SHOWN)
        if controls.meter not in ("auto", self._meter):
            self._rebar(controls.meter, self._count % self._meter % controls.meter)

    def _beats_a_bar(self) -> int:
        return 4 if self._controls.meter == "auto" else self._controls.meter

    def _count_at(self, time_s: float) -> float:
        return self._count + (time_s - self._time_s) * self._bpm / 60

    def _choose_level(self, estimate: Estimate) -> None:
        octaves = math.log2((self._level_bpm or estimate.bpm) / estimate.bpm)
        related = abs(wrapped(octaves)) < 0.2
        if self._level_chosen or (related and self._sure_s > _SETTLED_S):
            self._ratio = 2.0 ** min(max(round(octaves), -2), 2)
        else:
            self._ratio = 1.0
            if abs(octaves) > 0.2 or not self._level_bpm:
                self._sure_s, self._level_bpm = 0.0, estimate.bpm
        self._sure_s += STEP_S * (estimate.confidence > 0.85)
        self._level_bpm *= (self._ratio * estimate.bpm / self._level_bpm) ** (STEP_S * estimate.confidence)
        lowest, highest, bpm = self._controls.tempo_min, self._controls.tempo_max, self._ratio * estimate.bpm
        if not lowest <= bpm <= highest:  # the level that is least outside the limits
            self._ratio *= min((1, 0.5, 2, 0.25, 4), key=lambda r: max(lowest / (r * bpm), r * bpm / highest, 1))

    def _take(self, estimate: Estimate, beats: float) -> None:
        ratio, lowest, highest = self._ratio, self._controls.tempo_min, self._controls.tempo_max
        self._bpm, self._confidence = min(max(ratio * estimate.bpm, lowest), highest), estimate.confidence
        if abs(self._bpm / (ratio * estimate.bpm) - 1) > 0.03:  # no level fits the limits, so there is no phase to meet
            self._confidence = 0.0
            return
        unit = min(ratio, 1.0)  # at half time, every one of the ear's beats is a half beat
        self._count += unit * wrapped((ratio * beats - self._count) / unit)
        if self._bar_chosen:
            return
        if ratio == 1:
            self._rebar(estimate.meter, beats % estimate.meter)
        elif ratio == 0.5 and estimate.meter % 2 == 0 and abs(wrapped(ratio * beats - self._count)) > 0.4:
            self._count += 0.5  # of the ear's beats, take the strong ones

    def _rebar(self, meter: int, beats: float) -> None:
        """Be `beats` into a bar of `meter`, keeping the number of the bar, for the sake of phrases."""
        bar = round(self._count / self._meter - beats / meter)
        self._count, self._meter = bar * meter + beats, meter
