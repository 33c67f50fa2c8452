"""How well a flux model foresees people's playing."""

from collections.abc import Sequence

import numpy as np
import torch

from ...music.events import FRAME_RATE
from ...numeric.kernel import Array
from ...numeric.model import Model
from ...playing.flux.rhythm import Rhythm
from ...playing.flux.senses import Senses
from ...playing.network.sampler import vocabulary_of
from .examples import shown
from .torch_flux import TorchFlux

_SECONDS = 60
_NOBODY = np.empty((0, 11))


@torch.no_grad()
def foreseen(model: Model, rhythm: Rhythm) -> tuple[Array, Array]:
    """For each frame of a rhythm's first minute: the log odds of an onset, and 1, 0 or NaN for whether it had one."""
    rhythm = rhythm.between(rhythm.times_s[0], rhythm.times_s[0] + _SECONDS)
    senses = Senses(model.settings["oscillators"], model.settings["combs"])
    rhythm = rhythm._replace(times_s=rhythm.times_s - rhythm.times_s[0] + 0.5 / FRAME_RATE)
    inputs, targets = shown(rhythm, _NOBODY, vocabulary_of(model), senses)
    network = TorchFlux.of(model)
    return network.onset(network.core(torch.from_numpy(inputs[:, None]))[0]).numpy().ravel(), targets[:, 0]


def surprise(model: Model, rhythms: Sequence[Rhythm]) -> float:
    """Nats an onset, for when the onsets come."""
    log_odds, struck = np.hstack([foreseen(model, rhythm) for rhythm in rhythms])
    return float(np.nansum(np.logaddexp(0, log_odds) - struck * log_odds) / np.nansum(struck))
