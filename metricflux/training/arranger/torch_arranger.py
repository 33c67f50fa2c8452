"""The torch twin of `arranging.network`, and its loss."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ...arranging import network as out
from ...arranging.memory import INPUTS
from ...numeric.kernel import Array
from ...numeric.model import Model
from ..torch_lstm import Core, Lanes, stacked, unstack

_WEIGHTS = {out.KICK: 3.0, out.SNARE: 2.0, out.TIME: 1.0, out.CRASH: 4.0, out.FILL: 1.5, out.REST: 0.6}
_WEIGHTS |= {out.SIDE_STICK: 0.6, out.OPEN: 0.3, out.RIDE: 0.15}
_POWER_WEIGHT, _STYLE_WEIGHT = 5.0, 0.1


class TorchArranger(nn.Module):
    def __init__(self, styles: int, width: int = 160, units: int = 160, dropout: float = 0.1) -> None:
        super().__init__()
        self.core = Core(INPUTS, width, units, dropout)
        self.head = nn.Linear(units + width, out.STYLES + styles)

    @classmethod
    def of(cls, model: Model) -> "TorchArranger":
        weights = model.weights
        network = cls(len(model.settings["styles"]), weights["embed"].shape[1], weights["recur"].shape[1] // 4)
        network.core.restore(weights)
        unstack(weights["head"], network.head)
        return network

    def export(self) -> dict[str, Array]:
        return self.core.export() | {"head": stacked(self.head.weight, self.head.bias)}

    def loss(self, lanes: Lanes) -> Tensor:
        inputs, targets = lanes.next()
        layer = self.core.layer(inputs)
        hidden, lanes.memory = self.core.remember(layer, lanes.memory)
        outputs = self.head(torch.cat((hidden, layer), -1))
        known = targets.isfinite()
        targets = targets.nan_to_num()
        chances = slice(out.POWER)
        errors = functional.binary_cross_entropy_with_logits(
            outputs[..., chances], targets[..., chances], reduction="none"
        )
        weights = torch.from_numpy(np.array([_WEIGHTS[i] for i in range(out.POWER)], np.float32))
        total = (errors * known[..., chances]).mean((0, 1)) @ weights
        total += _POWER_WEIGHT * ((outputs - targets).square() * known)[..., out.POWER].mean()
        styles = outputs[..., out.STYLES :].log_softmax(-1) * targets[..., out.STYLES :]
        return total - _STYLE_WEIGHT * styles.sum(-1).mean()
