"""Models of formats 1 and 2, as today's. Nothing else needs to know that there were others.

Those formats had two sizes of network, told apart by the setting `extended`. The smaller is given the inputs that it
lacks, with weights of zero, and settings that keep it playing or hearing as it did.
"""

from dataclasses import replace

import numpy as np

from ..hearing.ear import ACTIVITY
from ..hearing.features import Features
from ..numeric.kernel import Array
from ..numeric.model import Model
from ..playing.network.context import Context
from ..playing.network.sampler import vocabulary_for

_SURE = 40.0  # A logit this large has a chance that rounds to 1.


def upgraded(model: Model) -> Model:
    settings, weights = dict(model.settings), dict(model.weights)
    is_extended = settings.pop("extended", False)
    if model.kind == "ear" and not is_extended:
        settings["raw"] = True
        weights["embed"] = _with_inputs(weights["embed"], Features(settings["oscillators"] is True).width)
        always = np.zeros((*weights["head"].shape[:-1], ACTIVITY), np.float32)
        always[..., -1, :] = _SURE
        weights["head"] = np.concatenate((weights["head"], always), -1)
    elif model.kind == "player":
        settings["articulations"] = is_extended is True and settings["instrument"] == "drums"
        settings["styles"] = {name: {"sixteenths": 0.0, "kicks": 0.0} | own for name, own in settings["styles"].items()}
        if not settings["articulations"]:
            settings["free_timing"] = 1.0
            context = Context(vocabulary_for(settings), settings["oscillators"] is True)
            weights["embed"] = _with_inputs(weights["embed"], context.width)
    return replace(model, settings=settings, weights=weights)


def _with_inputs(embed: Array, inputs: int) -> Array:
    """The new rows go before the bias."""
    rows = embed.shape[-2] - 1
    return np.insert(embed, [rows] * (inputs - rows), 0, axis=-2)
