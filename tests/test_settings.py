"""Each control has a value in several layers, and the highest wins."""

import pytest

from metricflux import MetricFluxError
from metricflux.music.settings import Layer, Settings


def test_a_value_says_which_layer_it_came_from():
    controls = Settings()
    assert controls.layer_of("swing") is Layer.DEFAULT
    controls.fill_layer(Layer.STYLE, {"swing": 0.9})
    assert (controls.swing, controls.layer_of("swing")) == (0.9, Layer.STYLE)
    controls.hear("swing", 0.5)
    assert (controls.swing, controls.layer_of("swing")) == (0.5, Layer.HEARD)
    controls.set("swing", 0.2)
    assert (controls.swing, controls.layer_of("swing")) == (0.2, Layer.HAND)
    controls.fill_layer(Layer.CHART, {"swing": "auto"})
    assert (controls.swing, controls.layer_of("swing")) == (0.5, Layer.HEARD)


def test_a_change_by_hand_in_a_song_lasts_until_the_chart_changes_that_control():
    controls = Settings(own=True, density=0.1)
    controls.fill_layer(Layer.CHART, {"density": 0.4})
    controls.set("density", 0.9)
    controls.fill_layer(Layer.CHART, {"density": 0.4, "energy": 1.0})
    assert controls.density == 0.9
    controls.fill_layer(Layer.CHART, {"density": 0.6})
    assert controls.density == 0.6


def test_leaving_a_song_uncovers_the_earlier_values():
    controls = Settings(own=True, density=0.1)
    controls.fill_layer(Layer.CHART, {"density": 0.4})
    controls.set("density", 0.9)
    controls.set("hats", 0.8)
    controls.fill_layer(Layer.CHART, {})
    assert (controls.density, controls.hats) == (0.1, 0.8)


def test_a_chart_can_move_both_tempo_limits_past_the_old_ones():
    controls = Settings(tempo_min=60, tempo_max=80)
    assert controls.fill_layer(Layer.CHART, {"tempo_min": 150.0, "tempo_max": 200.0}) == []
    with pytest.raises(MetricFluxError, match="cross"):
        controls.set("tempo_max", 100)


def test_half_and_double_leave_the_hint_alone_and_end_when_the_tempo_is_set():
    controls = Settings(bpm=100)
    controls.scale_tempo(2)
    assert (controls.bpm, controls.hint_bpm) == (200, 100)
    controls.set("bpm", 100)
    assert controls.bpm == 100


def test_the_lead_that_a_device_needed_goes_when_the_device_does():
    controls = Settings()
    controls.need_lead("page", 0.2)
    assert controls.lead == 0.2
    controls.need_lead("page", 0)
    assert controls.lead == 0.05
