"""The ear's estimate as a pulse to play to, with the performer's corrections laid over it."""

import math

from ..hearing.ear import Ear, Estimate
from ..hearing.features import STEP_S
from ..hearing.input import Onset, PerformerInput
from ..music.meter import Meter, meter_of
from ..music.settings import Settings
from .confidence import Confidence
from .count import BarCount
from .count_in import CountIn
from .feel import Feel
from .level import MetricalLevel
from .naming import meter_named
from .oscillator import PulseOscillator
from .presence import NEW_PIECE_S, Activity, Presence
from .pulse import Aim, Span, wrapped
from .source import PulseSource
from .taps import Taps
from .trim import TempoTrim

_BREAK_BEATS = 2.5  # After this much silence it keeps its own time.
_PARTLY_SHOWN = 0.4  # This is the confidence before a whole bar has been counted, which is too little to come in on.
_SHOWN_BEATS = 4  # It keeps to a pulse that was shown for this many beats, while the ear starts again from it.
_SHOWN_CONFIDENCE = 0.75  # It has at least this confidence in a shown pulse that still fits the ear's drift.
_HINT_S = 10.0  # After being unsure for this long in all, it gives up a hinted tempo.
_OUT_OF_LIMITS = 0.03  # A tempo that the limits move by more than this share has no phase to meet.


def meter_to_follow(controls: Settings) -> Meter | None:
    """The metre that has been set, if the ear knows it. None leaves the metre to the ear."""
    is_set = not controls.is_automatic("meter")
    return controls.beats_a_bar if is_set and controls.beats_a_bar.can_be_followed else None


class Follower(PulseSource):
    """The pulse of `sync follow`. It keeps a count of its own, which it draws toward the ear's."""

    is_the_performers = True

    def __init__(self, performer: PerformerInput, presence: Presence, controls: Settings, ear: Ear, feel: Feel) -> None:
        presence.excuse_until(-math.inf)  # This ear has yet to hear them.
        self._presence = presence
        performer.listen_with(ear)
        self._ear = ear
        self._performer = performer
        self._controls = controls
        self._count = BarCount()
        self._level = MetricalLevel()
        self._count_in = CountIn()
        self._is_held = False
        self._oscillator = PulseOscillator()
        self._trim = TempoTrim()
        self._feel = feel
        self._calibration = Confidence()
        self._confidence = 0.0
        self._estimate: Estimate | None = None  # This is the last estimate that was considered.
        self._shown_until_s = -math.inf
        self._unsure_s = 0.0
        self._is_resting = False

    def first_span_s(self, now_s: float, horizon_s: float) -> float:
        return max(horizon_s, now_s + self._controls.lead)

    def hear(self, onset: Onset) -> None:
        silent_s = onset.time_s - self._presence.counted_s
        if silent_s > NEW_PIECE_S:
            self._level.is_chosen = False
            self._ear.let_go()
            self._feel.forget()
            self._unsure_s = 0.0
            self._count.is_chosen = False
        if self._count_in.hear(onset, silent_s, self._controls.beats_a_bar):
            self.tap(self._count_in.clicks, None)

    def tap(self, taps: Taps, last: Span | None) -> None:
        """Take the tempo and phase of these taps. A bar of them, with nothing else being played, is a count-in."""
        count = self._count
        count.beats = float(round(count.at(taps.last_s)))
        count.time_s = taps.last_s
        count.bpm = 60 / taps.period_s
        if is_count_in := self._count_in.is_unaccompanied(taps):
            count.meter = self._controls.beats_a_bar
            count.beats = -1.0 - (-len(taps.times) % count.meter)  # The music is to start with bar 0.
            count.is_chosen = len(taps.times) >= count.meter
            self._presence.excuse_until(taps.times[-1])
        self._confidence = 1.0 if len(taps.times) >= min(count.meter, 4) else _PARTLY_SHOWN
        self._level.choose(count.bpm, 1.0)
        self._show(taps.last_s, not is_count_in)

    def one(self, time_s: float, last: Span | None) -> None:
        """If this moment is far from any beat, the ear had the off-beats."""
        count = self._count
        beats = self._count.at(time_s)
        count.beats -= round(beats) % count.meter
        count.is_chosen = True
        if abs(wrapped(beats)) > 0.25 and count.bpm:
            count.beats -= wrapped(beats)
            self._show(time_s, True)

    def scale(self, factor: float) -> None:
        if 20 <= self._count.bpm * factor <= 400:
            self._count.scale(factor)
            self._oscillator.restart()
            self._level.choose(self._count.bpm, self._level.ratio * factor)

    def aim(self, time_s: float, last: Span | None) -> Aim | None:
        count, oscillator = self._count, self._oscillator
        count.move_to(time_s)
        if (
            last and self._presence.activity is Activity.RESTING
        ):  # Keep time unaided, and start the ear again from there.
            self._shown_until_s = last.end_s + 2 * 60 / (count.bpm or last.aim.bpm)
            self._is_resting = True
        if (estimate := self._performer.estimate) and estimate is not self._estimate:
            self._estimate = estimate
            self._consider(estimate, self._performer.estimate_s)
            if self._controls.hold or (self._ear.is_raw and not self._controls.anchor):
                oscillator.restart()
            elif count.bpm:
                oscillator.follow(count, self._confidence, self._controls.anchor)
        if not count.bpm:
            return None
        bpm = oscillator.bpm or count.bpm
        return Aim(
            beats=count.beats - oscillator.lag,
            bpm=bpm,
            meter=count.meter,
            confidence=self._confidence,
            firm=False,
            is_bar_shown=count.is_chosen,
            bar_confidence=estimate.bar_confidence if estimate else 1.0,
        )

    def _show(self, time_s: float, is_correction: bool) -> None:
        self._shown_until_s = time_s + _SHOWN_BEATS * 60 / self._count.bpm
        self._oscillator.restart()
        self._ear.expect(self._count.at(self._performer.estimate_s), self._count.bpm)
        self._ear.hold(is_correction)
        self._is_held = True

    def _consider(self, estimate: Estimate, estimate_s: float) -> None:
        controls, count = self._controls, self._count
        chosen = meter_to_follow(controls)
        self._ear.restrict(chosen, self._hint_bpm(estimate))
        if self._is_resting and count.time_s > self._presence.counted_s + 2 * STEP_S:
            self._is_resting = False
            self._ear.expect(count.at(estimate_s) / self._level.ratio, count.bpm / self._level.ratio)
        silent_s = estimate_s - max(self._presence.counted_s, self._performer.possible_onset_s)
        if self._presence.counted_s == -math.inf or silent_s * count.bpm / 60 > self._break_beats:
            self._confidence *= 1 - STEP_S / NEW_PIECE_S
        elif count.time_s > self._shown_until_s and not (controls.hold and count.bpm):
            if not self._ear.is_raw:
                estimate = self._trim.of(estimate, estimate_s)
            beats = estimate.beats + (count.time_s - estimate_s) * estimate.bpm / 60
            if self._is_held and not self._ear.is_holding:
                self._is_held = count.is_chosen = False
                self._level.is_chosen = False
            self._take(estimate, beats)
            if self._is_held:
                self._confidence = max(self._confidence, _SHOWN_CONFIDENCE)
            # However plain the tempo is, let the count-in finish.
            if self._count_in.is_under_way(controls.beats_a_bar):
                self._confidence = min(self._confidence, _PARTLY_SHOWN)
        meter = chosen or meter_named(count.meter, count.bpm, self._feel.is_triple, count.meter.unit < 1)
        if meter != count.meter:
            count.rebar(meter, count.beats % count.meter % meter)
        count.meter = meter

    def _hint_bpm(self, estimate: Estimate) -> float | None:
        """A `bpm` that has been set, until the performer shows a tempo or the hint has plainly not helped."""
        if (
            self._count.bpm
            and estimate.confidence < _PARTLY_SHOWN
            and self._presence.counted_s > self._count.time_s - 1
        ):
            self._unsure_s += STEP_S
        return self._controls.hint_bpm if self._unsure_s < _HINT_S and not self._level.is_chosen else None

    @property
    def _break_beats(self) -> float:
        return _BREAK_BEATS / min(self._count.meter.unit, 1.0)

    def _take(self, estimate: Estimate, beats: float) -> None:
        """Meet the ear, which is `beats` into its bar."""
        count, controls = self._count, self._controls
        self._level.update(estimate, controls.tempo_min, controls.tempo_max)
        ratio = self._level.ratio
        count.bpm = min(max(ratio * estimate.bpm, controls.tempo_min), controls.tempo_max)
        if abs(count.bpm / (ratio * estimate.bpm) - 1) > _OUT_OF_LIMITS:
            self._confidence = 0.0
            return
        self._confidence = self._confidence_in(estimate)
        unit = min(ratio, 1.0)  # At half time, every one of the ear's beats is a half beat.
        count.beats += unit * wrapped((ratio * beats - count.beats) / unit)
        if ratio == 1:
            self._take_bar(estimate, beats)
        elif ratio == 0.5 and estimate.meter % 2 == 0 and not (count.is_chosen or self._level.is_bridging):
            count.beats += 0.5 * (abs(wrapped(ratio * beats - count.beats)) > 0.4)  # Take the ear's strong beats.

    def _confidence_in(self, estimate: Estimate) -> float:
        if self._ear.is_raw:
            return estimate.confidence
        is_in_doubt = not self._level.is_chosen and self._count.meter.unit == 1
        return self._calibration.of(estimate, self._count.bpm if is_in_doubt else 0)

    def _take_bar(self, estimate: Estimate, beats: float) -> None:
        count = self._count
        if not count.is_chosen:
            count.rebar(
                count.meter if count.meter == estimate.meter else meter_of(estimate.meter), beats % estimate.meter
            )
