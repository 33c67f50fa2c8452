"""The torch twin of flux's network, and its loss."""

from pathlib import Path

from torch import Tensor, nn
from torch.nn import functional

from ...numeric.kernel import Array
from ...numeric.model import Model
from ...playing.flux.senses import INPUTS
from ...playing.network.sampler import vocabulary_for
from ..fit import fit
from ..player.torch_player import TokenNetwork
from ..torch_lstm import Lanes, stacked, unstack
from .examples import ExampleSampler

_TOKENS_WEIGHT = 0.15  # The tokens count this much, against the timing of the onsets.


class TorchFlux(TokenNetwork):
    def __init__(self, settings: dict, width: int = 96, units: int = 96) -> None:
        super().__init__(vocabulary_for(settings), INPUTS, width, units, dropout=0.0)
        self.onset = nn.Linear(units, 1)
        nn.init.constant_(self.onset.bias, -2.7)

    @classmethod
    def of(cls, model: Model) -> "TorchFlux":
        network = cls(model.settings, model.weights["embed"].shape[1], model.weights["recur"].shape[1] // 4)
        network.restore(model.weights)
        unstack(model.weights["onset"], network.onset)
        return network

    def export(self) -> dict[str, Array]:
        return super().export() | {"onset": stacked(self.onset.weight, self.onset.bias)}

    def loss(self, lanes: Lanes) -> Tensor:
        """About nats an onset."""
        inputs, targets = lanes.next()
        hidden, lanes.memory = self.core(inputs, lanes.memory)
        known, struck = targets[..., 0].isfinite(), targets[..., 0] == 1
        logits = self.onset(hidden)[..., 0]
        timing = functional.binary_cross_entropy_with_logits(logits, struck.float(), known.float(), reduction="sum")
        if not struck.any():
            return timing
        return timing / struck.sum() + _TOKENS_WEIGHT * self.token_loss(hidden[struck], targets[struck][:, 1:].long())

    def learn(self, examples: ExampleSampler, steps: int, rate: float, checkpoint: Path | None, job: str) -> None:
        lanes = Lanes(examples.example, count=48, steps=96)
        fit(self, lambda: self.loss(lanes), steps, rate, checkpoint=checkpoint, job=job)
