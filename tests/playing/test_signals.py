"""The signals that a host can read, from a player on the pulse and from flux."""

import numpy as np
import pytest

from metricflux.files import models
from metricflux.hearing.input import Onset
from metricflux.music.events import FRAME_S
from metricflux.music.meter import meter_of
from metricflux.music.settings import Settings
from metricflux.playing.flux.part import FluxPart
from metricflux.playing.part import Moment, Shared
from metricflux.playing.signals import PulseSignals
from metricflux.timing.pulse import Aim, Span
from metricflux.timing.transport import Transport

STEP_S, LEAD_S = 0.15, 0.05
STEPS = np.arange(130)
IS_STRUCK = np.isin(STEPS % 16, (0, 3, 6, 8, 12, 14))
RIFF_S = STEP_S * STEPS[IS_STRUCK]


def moments(onsets_s):
    for now_s in np.arange(0, 18, FRAME_S):
        start_s, end_s = now_s + LEAD_S, now_s + LEAD_S + FRAME_S
        span = Span(start_s / 0.6, end_s / 0.6, start_s, end_s, 0, Aim(end_s / 0.6, 100, meter_of(4)))
        heard = [Onset(time_s, 0.7, 0.0) for time_s in onsets_s[(now_s - FRAME_S < onsets_s) & (onsets_s <= now_s)]]
        yield Moment(now_s, start_s, end_s, span, heard)


def on_a_pulse(onsets_s):
    signals = PulseSignals()
    for moment in moments(onsets_s):
        signals.hear(moment.heard, [])
        yield moment.start_s, signals.read(moment, np.array([0.5j]), 0.5)


def flux_part():
    return FluxPart(models.load("flux"), Shared(Settings(), None, Transport()), Settings(own=True), "", 1)


def from_flux(onsets_s):
    part = flux_part()
    for moment in moments(onsets_s):
        part.play(moment)
        yield moment.start_s, part.signals(moment)


def trace(readings, name):
    times_s, values = zip(*((time_s, signals[name]) for time_s, signals in readings), strict=True)
    return np.array(times_s), np.array(values)


@pytest.mark.parametrize("player", [on_a_pulse, from_flux])
def test_expectation_peaks_on_a_steady_partners_onsets(player):
    at_steps = np.interp(STEP_S * STEPS, *trace(player(RIFF_S), "expectation"))
    is_settled = (STEPS > 64) & (STEPS < 118)
    assert at_steps[is_settled & IS_STRUCK].min() > 0.7
    assert at_steps[is_settled & ~IS_STRUCK].max() < 0.2


@pytest.mark.parametrize("player", [on_a_pulse, from_flux])
def test_surprise_rises_for_a_note_that_is_out_of_place(player):
    stray_s = STEP_S * 106
    times_s, surprise = trace(player(np.sort([*RIFF_S, stray_s])), "surprise")
    assert surprise[(times_s > 10) & (times_s < stray_s)].max() < 0.3
    assert np.interp(stray_s + 0.2, times_s, surprise) > 0.8
    assert np.interp(stray_s + 0.5, times_s, surprise) < 0.3


def test_a_pulses_waves_are_its_steps_beats_and_bars():
    time_s, signals = list(on_a_pulse(RIFF_S))[100]
    for name, period_s in (("step", 0.15), ("beat", 0.6), ("bar", 2.4)):
        assert signals[name] == pytest.approx((time_s / period_s % 1, 1, 1 / period_s))
    assert signals["oscillators"] == [(0.5, 0.25)]


def test_reading_flux_does_not_change_its_playing():
    read, unread = flux_part(), flux_part()
    for moment in moments(RIFF_S):
        read.signals(moment)
        assert read.play(moment) == unread.play(moment)


def test_the_phase_of_fluxs_step_is_0_at_its_hits():
    part, phases = flux_part(), []
    for moment in moments(RIFF_S):
        if part.play(moment) and moment.now_s > 4:
            phases.append(part.signals(moment)["step"][0])
    assert np.cos(2 * np.pi * np.array(phases)).mean() > 0.6
