"""The torch twin of `numeric.lstm`, the way between their weights, and batches of long sequences."""

from collections.abc import Callable, Sequence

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
        self.embed = nn.Linear(inputs, width)
        self.lstm = nn.LSTM(width, units)
        self.dropout = nn.Dropout(dropout)
        with torch.no_grad():  # Start with memories from a few steps to a few dozen long.
            forget = torch.linspace(0, 3.5, units)
            self.lstm.get_parameter("bias_ih_l0")[: 2 * units] = torch.cat((-forget / 2, forget))

    def forward(self, inputs: Tensor, memory: Memory = None) -> tuple[Tensor, tuple[Tensor, Tensor]]:
        """[steps, batch, units] from [steps, batch, inputs]."""
        return self.remember(self.layer(inputs), memory)

    def layer(self, inputs: Tensor) -> Tensor:
        return self.dropout(self.embed(inputs).relu())

    def remember(self, layer: Tensor, memory: Memory) -> tuple[Tensor, tuple[Tensor, Tensor]]:
        hidden, after = self.lstm(layer, memory)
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
        recur = torch.tensor(weights["recur"])
        width = self.embed.out_features
        lstm = {"weight_ih_l0": recur[:width].T, "weight_hh_l0": recur[width:-1].T}
        self.lstm.load_state_dict(lstm | {"bias_ih_l0": recur[-1], "bias_hh_l0": 0 * recur[-1]})


class Lanes:
    """Batches in which each lane goes on through one example, so that an LSTM's `memory` can be carried over.

    An example is inputs and targets, with a row for each step. Past its end the targets are NaN.
    """

    def __init__(self, example: Callable[[], Sequence[Array]], count: int, steps: int) -> None:
        self.memory: Memory = None
        self._example = example
        self._steps = steps
        self._left = [example() for _ in range(count)]

    def next(self) -> tuple[Tensor, Tensor]:
        """Both are [steps, lanes, ...]."""
        goes_on = torch.tensor([len(left[0]) > 0 for left in self._left])
        if self.memory:
            self.memory = self.memory[0].detach() * goes_on[:, None], self.memory[1].detach() * goes_on[:, None]
        inputs, targets = (
            np.full((self._steps, len(self._left), array.shape[1]), blank, np.float32)
            for array, blank in zip(self._left[0], (0, np.nan), strict=True)
        )
        for lane, left in enumerate(self._left):
            given, wanted = left if len(left[0]) else self._example()
            inputs[: len(given), lane] = given[: self._steps]
            targets[: len(given), lane] = wanted[: self._steps]
            self._left[lane] = given[self._steps :], wanted[self._steps :]
        return torch.from_numpy(inputs), torch.from_numpy(targets)
