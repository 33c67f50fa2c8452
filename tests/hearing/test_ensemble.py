from dataclasses import replace

import numpy as np

from metricflux.files import models
from metricflux.hearing.ensemble import Networks
from metricflux.hearing.features import Features
from metricflux.hearing.sound import SoundFramer

from command import ROOT
from music import backbeat, drum_sound, steady

EAR = models.load(ROOT / "tests/release/c06fdbc/ear.safetensors")  # of two networks that both hear forward


def inputs():
    sound = drum_sound(backbeat(steady(110, 8, 0)), 4, 22050)
    return Features().take(SoundFramer(22050).frames(sound.astype(np.float32)))


def test_an_ensemble_in_integers_gives_the_mean_of_its_networks():
    alone = [Networks(replace(EAR, weights=weights)).run(inputs()) for weights in EAR.networks]
    error = abs(Networks(EAR).run(inputs()) - np.mean(alone, 0)).mean()
    assert error < 0.05 * abs(alone[0] - alone[1]).mean()


def test_how_the_steps_are_grouped_makes_no_difference():
    whole, networks = Networks(EAR).run(inputs()), Networks(EAR)
    np.testing.assert_array_equal(np.concatenate([networks.run(row[None]) for row in inputs()]), whole)
