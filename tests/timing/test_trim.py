import pytest

from metricflux.hearing.ear import Estimate
from metricflux.hearing.features import STEP_S
from metricflux.timing.trim import TempoTrim


@pytest.mark.parametrize(("true_bpm", "expected_bpm"), [(120, 120), (117.5, 117.5), (118.7, 118.7), (125, 120.66)])
def test_the_tempo_between_the_filters_rows_is_found_from_its_phase(true_bpm, expected_bpm):
    trim = TempoTrim()
    for step in range(int(40 / STEP_S)):
        time_s = step * STEP_S
        trimmed = trim.of(Estimate(time_s * true_bpm / 60 % 4, 118.7, 4, 0.95), time_s)
    assert trimmed.bpm == pytest.approx(expected_bpm, abs=0.05)
