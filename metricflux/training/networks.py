"""The torch twin of `metricflux.lstm`, and the way between their weights."""

import numpy as np
import torch
from torch import Tensor, nn

from ..numeric.kernel import Array

Memory = tuple[Tensor, Tensor] | None


def fast_arithmetic() -> torch.autocast:
    """bfloat16 where the processor has it, which about doubles the speed of training."""
    return torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported())


def stacked(weight: Tensor, bias: Tensor) -> Array:
    """A layer as inference stores it: [inputs + 1, outputs]."""
    return np.ascontiguousarray(torch.cat((weight.T, bias[None])).detach().numpy())


def unstack(matrix: Array, layer: nn.Linear) -> None:
    layer.load_state_dict({"weight": torch.tensor(matrix[:-1].T), "bias": torch.tensor(matrix[-1])})


class Core(nn.Module):
    """A ReLU layer, then one LSTM layer."""

    def __init__(self, inputs: int, width: int, units: int, dropout: float = 0.0) -> None:
        super().__init__()
        self.embed, self.lstm = nn.Linear(inputs, width), nn.LSTM(width, units)
        self.dropout = nn.Dropout(dropout)
        with torch.no_grad():  # start with memories from a few steps to a few dozen long
            forget = torch.linspace(0, 3.5, units)
            self.lstm.get_parameter("bias_ih_l0")[: 2 * units] = torch.cat((-forget / 2, forget))

    def forward(self, inputs: Tensor, memory: Memory = None) -> tuple[Tensor, tuple[Tensor, Tensor]]:
        """[steps, batch, units] from [steps, batch, inputs]."""
        hidden, after = self.lstm(self.dropout(self.embed(inputs).relu()), memory)
        return self.dropout(hidden), after

    def export(self) -> dict[str, Array]:
        lstm = self.lstm.state_dict()
        both = torch.cat((lstm["weight_ih_l0"], lstm["weight_hh_l0"]), 1)
        return {
            "embed": stacked(self.embed.weight, self.embed.bias),
            "recur": stacked(both, lstm["bias_ih_l0"] + lstm["bias_hh_l0"]),
        }

    def restore(self, weights: dict[str, Array]) -> None:
        unstack(weights["embed"], self.embed)
        recur, width = torch.tensor(weights["recur"]), self.embed.out_features
        lstm = {"weight_ih_l0": recur[:width].T, "weight_hh_l0": recur[width:-1].T}
        self.lstm.load_state_dict(lstm | {"bias_ih_l0": recur[-1], "bias_hh_l0": 0 * recur[-1]})
