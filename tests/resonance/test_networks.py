"""Links, layers, spiking neurons and read-outs."""

import numpy as np
import pytest

from metricflux import Agent
from metricflux.music.events import FRAME_RATE
from metricflux.research import (
    Bank,
    Hebbian,
    LinkedBank,
    SpikingNetwork,
    TwoLayers,
    beat_correlation,
    filtered,
    full,
    learnt_links,
    mean_field,
    onset_stimulus,
    ratio_links,
    weighted_phase,
)
from metricflux.research.experiments.spiking import mean_rates_hz, share_at_harmonics

from music import backbeat, following, steady, times

METRONOME = onset_stimulus(np.arange(0, 20, 0.5), 20)


def test_a_bank_with_no_links_is_the_plain_bank():
    np.testing.assert_allclose(LinkedBank(Bank(24)).run(METRONOME).z, Bank(24).run(METRONOME).z, atol=1e-9)


def test_a_fixed_link_passes_resonance_to_the_octave():
    def octave_above(links):
        bank = Bank(2, 1, 2)
        bank.z = 0.7, 0.01
        return abs(LinkedBank(bank, links, weight=0.2).run(np.zeros(200)).z[-1, 1])

    assert octave_above(ratio_links([1, 2], [2])) > 4 * octave_above(None)


def test_learnt_links_peak_at_integer_ratios():
    links = abs(learnt_links(97))

    def at(steps):  # 24 oscillators to the octave
        return np.diagonal(links, -steps).mean()

    for ratio in (2, 3, 3 / 2):
        steps = round(24 * np.log2(ratio))
        assert at(steps) > max(at(steps - 2), at(steps + 2)), ratio
    assert at(1) > at(6)


@pytest.mark.parametrize("rule", ["software", "printed"])
def test_links_learn_and_stay_bounded(rule):
    network = LinkedBank(Bank(32), learning=Hebbian(rule=rule))
    z = network.run(np.concatenate((METRONOME, np.random.default_rng(0).normal(0, 1e3, 900)))).z
    assert np.all(abs(z) < 1)
    assert 0.02 < abs(network.links).max() < 0.5
    assert not np.diagonal(network.links).any()


def test_the_motor_layer_finds_a_pulse_that_the_spectrum_lacks():
    onsets = np.add.outer(np.arange(0, 120, 8), [0, 1.5, 2, 3, 4.5, 5, 5.5, 6.5]).ravel() / 2
    stimulus, layers = onset_stimulus(onsets, 60), TwoLayers(97)
    t = np.arange(len(stimulus)) / FRAME_RATE

    def pulse_against_the_rest(signal):
        late = t > 20
        lines = [abs((signal * np.exp(-2j * np.pi * hz * t))[late].mean()) for hz in np.arange(2, 17) / 4]
        return lines[6] / max(lines)

    assert pulse_against_the_rest(stimulus) < 0.05
    assert pulse_against_the_rest(layers.run(stimulus)[1].z.mean(1)) > 0.5


def test_read_outs():
    z = Bank().run(METRONOME).z
    assert full(z).shape == z.shape
    assert filtered(z).shape == (len(z), 8)
    np.testing.assert_allclose(mean_field(z)[:, 0], z.real.mean(1))
    np.testing.assert_allclose(weighted_phase(np.array([[2j, -1j]])), 2 * np.pi / 2 + 3 * np.pi / 2, rtol=1e-6)
    assert beat_correlation(weighted_phase(z), np.arange(0, 20, 0.5)) > 0.4


def test_neurons_fire_at_their_own_rates_in_silence():
    network = SpikingNetwork(coupling=0)
    np.testing.assert_allclose(mean_rates_hz(network.run(np.zeros(2000)).fired[500:]), network.home_hz, rtol=0.03)


def test_spiking_periods_gather_at_a_metronomes_harmonics():
    metronome = onset_stimulus(np.arange(60), 60, 1.0, 0.0)
    heard, alone = (
        share_at_harmonics(mean_rates_hz(SpikingNetwork().run(x).fired[-1700:])) for x in (metronome, 0 * metronome)
    )
    assert heard > 0.5
    assert heard > 2 * alone


def test_the_neurons_drum_along():
    beats_s = steady(100, 41)
    take = following(backbeat(beats_s, hats=1), 40, model="spiking")
    place = np.interp(times(take.hits, 20, 39), beats_s, np.arange(len(beats_s)))
    assert len(place) > 30
    assert len({hit.voice for hit in take.hits}) > 1
    assert max(np.cos(2 * np.pi * parts * place).mean() for parts in (2, 3, 4, 6)) > 0.5
    assert len(Agent("spiking").generate(20).hits) > 20
