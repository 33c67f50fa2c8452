"""The ear's estimate as a pulse to play to, with the performer's corrections laid over it."""

import math

from ..hearing.ear import Ear, Estimate
from ..hearing.features import STEP_S
from ..hearing.input import Onset, PerformerInput
from ..music.controls import Controls
from .count import BarCount
from .count_in import CountIn
from .level import MetricalLevel
from .pulse import Aim, Span, wrapped
from .source import PulseSource
from .taps import Taps

_BREAK_BEATS = 2.5  # after this much silence it keeps its own time
_FORGET_S = 12.0  # after this much, the next thing played is a new piece
_PARTLY_SHOWN = 0.4  # the confidence before a bar has been counted, which is too little to come in on
_SHOWN_BEATS = 4  # how long it keeps to a pulse that was shown, while the ear starts again from it
_OUT_OF_LIMITS = 0.03  # a tempo that the limits move by more than this share has no phase to meet


class Follower(PulseSource):
    """The pulse of `sync follow`. It keeps a count of its own, which it draws toward the ear's."""

    heard_s: float

    def __init__(self, performer: PerformerInput, controls: Controls, ear: Ear) -> None:
        performer.listen_with(ear)
        self._ear = ear
        self._performer = performer
        self._controls = controls
        self._count = BarCount()
        self._level = MetricalLevel()
        self._count_in = CountIn()
        self._confidence = 0.0
        self._estimate: Estimate | None = None  # the last that was considered
        self._shown_until_s = -math.inf
        self.heard_s = -math.inf

    def first_span_s(self, now_s: float, horizon_s: float) -> float:
        return max(horizon_s, now_s + self._controls.lead)

    def hear(self, onset: Onset) -> None:
        silent_s = onset.time_s - self.heard_s
        self.heard_s = onset.time_s
        if silent_s > _FORGET_S:
            self._level.forget()
            self._count.is_chosen = False
        if self._count_in.hear(onset, silent_s, self._controls.beats_a_bar):
            self.tap(self._count_in.clicks, None)

    def tap(self, taps: Taps, last: Span | None) -> None:
        """Take the tempo and phase of these taps. A bar of them, with nothing else being played, is a count-in."""
        count = self._count
        count.beats = float(round(count.at(taps.last_s)))
        count.time_s = taps.last_s
        count.bpm = 60 / taps.period_s
        if self._count_in.is_unaccompanied(taps):
            count.meter = self._controls.beats_a_bar
            count.beats = len(taps.times) - 1.0
            count.is_chosen = len(taps.times) >= count.meter
            self.heard_s = taps.times[-1]
        self._confidence = 1.0 if len(taps.times) >= min(count.meter, 4) else _PARTLY_SHOWN
        self._level.choose(count.bpm, 1.0)
        self._show(taps.last_s)

    def one(self, time_s: float, last: Span | None) -> None:
        """If this moment is far from any beat, the ear had the off-beats."""
        count, beats = self._count, self._count.at(time_s)
        count.beats -= round(beats) % count.meter
        count.is_chosen = True
        if abs(wrapped(beats)) > 0.25 and count.bpm:
            count.beats -= wrapped(beats)
            self._show(time_s)

    def scale(self, factor: float) -> None:
        if 20 <= self._count.bpm * factor <= 400:
            self._count.scale(factor)
            self._level.choose(self._count.bpm, self._level.ratio * factor)

    def aim(self, time_s: float, last: Span | None) -> Aim | None:
        count = self._count
        count.move_to(time_s)
        if (estimate := self._performer.estimate) and estimate is not self._estimate:
            self._estimate = estimate
            self._consider(estimate, self._performer.estimate_s)
        return Aim(count.beats, count.bpm, count.meter, self._confidence, firm=False) if count.bpm else None

    def _show(self, time_s: float) -> None:
        self._shown_until_s = time_s + _SHOWN_BEATS * 60 / self._count.bpm
        self._ear.expect(self._count.at(self._performer.estimate_s), self._count.bpm)

    def _consider(self, estimate: Estimate, estimate_s: float) -> None:
        controls, count = self._controls, self._count
        self._ear.meter = 0 if controls.meter == "auto" else controls.meter
        if self.heard_s == -math.inf or (estimate_s - self.heard_s) * count.bpm / 60 > _BREAK_BEATS:
            self._confidence *= 1 - STEP_S / _FORGET_S
        elif count.time_s > self._shown_until_s and not (controls.hold and count.bpm):
            self._level.update(estimate, controls.tempo_min, controls.tempo_max)
            self._take(estimate, estimate.beats + (count.time_s - estimate_s) * estimate.bpm / 60)
            if self._count_in.is_under_way(controls.beats_a_bar):  # however plain the tempo, let it finish
                self._confidence = min(self._confidence, _PARTLY_SHOWN)
        if controls.meter not in ("auto", count.meter):
            count.rebar(controls.meter, count.beats % count.meter % controls.meter)

    def _take(self, estimate: Estimate, beats: float) -> None:
        """Meet the ear, which is `beats` into its bar."""
        count, ratio = self._count, self._level.ratio
        count.bpm = min(max(ratio * estimate.bpm, self._controls.tempo_min), self._controls.tempo_max)
        if abs(count.bpm / (ratio * estimate.bpm) - 1) > _OUT_OF_LIMITS:
            self._confidence = 0.0
            return
        self._confidence = estimate.confidence
        unit = min(ratio, 1.0)  # at half time, every one of the ear's beats is a half beat
        count.beats += unit * wrapped((ratio * beats - count.beats) / unit)
        if count.is_chosen:
            return
        if ratio == 1:
            count.rebar(estimate.meter, beats % estimate.meter)
        elif ratio == 0.5 and estimate.meter % 2 == 0 and abs(wrapped(ratio * beats - count.beats)) > 0.4:
            count.beats += 0.5  # of the ear's beats, take the strong ones
