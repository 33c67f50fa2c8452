"""The torch twin of `playing.sampler`, and its loss."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ...music.voices import DRUMS
from ...numeric.kernel import Array
from ...numeric.model import Model
from ...playing.network import context as cue
from ...playing.network.context import Context
from ...playing.network.reading import AHEAD, NO_FILL, Freedom, Mark
from ...playing.network.sampler import Sampler, input_width, reads, style_cue, vocabulary_for
from ...playing.network.transcribe import Transcript
from ...playing.network.vocabulary import ABSENT, ALWAYS, Vocabulary
from ..torch_lstm import Core, Memory, fast_arithmetic, stacked, unstack
from .examples import Example, ExampleSampler
from .writing import Strokes, manner_of

# Whether a voice plays matters most; its exact touch and timing are mostly noise, and would take over the network.
_WEIGHTS = {"velocity": 0.5, "offset": 0.4, "repeat": 1.0, "degree": 1.5, "length": 0.6, "stretch": 3.0}
_WEIGHTS["articulation"] = 0.8


class TokenNetwork(nn.Module):
    """After the LSTM comes one more ReLU layer, to which each field's token is added once it is chosen."""

    def __init__(self, vocabulary: Vocabulary, inputs: int, width: int, units: int, dropout: float) -> None:
        super().__init__()
        self.vocabulary = vocabulary
        self.core = Core(inputs, width, units, dropout)
        self.mix = nn.Linear(units, width)
        self.feedback = nn.Linear(vocabulary.codes.shape[1], width, bias=False)
        self.head = nn.Linear(width, int(vocabulary.bounds[-1]))
        with torch.no_grad():
            self.head.bias[vocabulary.bounds[vocabulary.firsts]] = 5.0  # Most voices rest on most steps.

    def restore(self, weights: dict[str, Array]) -> None:
        self.core.restore(weights)
        unstack(weights["mix"], self.mix)
        unstack(weights["head"].T, self.head)
        self.feedback.load_state_dict({"weight": torch.tensor(weights["said"].T)})

    def export(self) -> dict[str, Array]:
        return self.core.export() | {
            "mix": stacked(self.mix.weight, self.mix.bias),
            "said": self.feedback.weight.detach().numpy().T.copy(),
            "head": stacked(self.head.weight, self.head.bias).T.copy(),
        }

    def token_loss(self, hidden: Tensor, tokens: Tensor, weighted: bool = True) -> Tensor:
        """The mean log loss of rows of tokens, in nats unless `weighted`."""
        vocabulary, layer = self.vocabulary, self.mix(hidden)
        classes = np.diff(vocabulary.bounds).tolist()
        feedback = (torch.from_numpy(vocabulary.codes) @ self.feedback.weight.T).split(classes)
        weights = self.head.weight.split(classes)
        biases = self.head.bias.split(classes)

        def loss_at(f: int, here: Tensor, truth: Tensor) -> Tensor:
            logits = functional.linear(here.relu(), weights[f], biases[f]).float()
            loss = functional.cross_entropy(logits, truth, reduction="sum") * _WEIGHTS[vocabulary.fields[f]] ** weighted
            if weighted and vocabulary.fields[f] == "velocity":
                odds = logits[:, 1:].logsumexp(1) - logits[:, 0]
                loss = loss + functional.binary_cross_entropy_with_logits(odds, (truth > 0).float(), reduction="sum")
            return loss

        total = torch.zeros(())
        for f in np.flatnonzero(vocabulary.gates < 0).tolist():
            # A voice's other fields, and all that it adds to the layer, concern only the steps where it sounds.
            is_voice = vocabulary.gates[f] == ALWAYS
            rows = torch.nonzero(tokens[:, f] > (0 if is_voice else ABSENT))[:, 0]
            before = layer.index_select(0, rows)
            added = functional.embedding(tokens[rows, f], feedback[f])
            total = total + (loss_at(f, layer, tokens[:, f]) if is_voice else loss_at(f, before, tokens[rows, f]))
            for detail in np.flatnonzero(vocabulary.gates == f).tolist():
                total = total + loss_at(detail, before + added, tokens[rows, detail])
                added = added + functional.embedding(tokens[rows, detail], feedback[detail])
            layer = layer.index_add(0, rows, added)
        return total / len(tokens)


class PlayerNetwork(TokenNetwork):
    def __init__(self, settings: dict[str, Any], width: int = 128, units: int = 192, dropout: float = 0.1) -> None:
        vocabulary = vocabulary_for(settings)
        super().__init__(vocabulary, input_width(settings), width, units, dropout)
        self.oscillators = settings["oscillators"]
        self.memory: Memory = None

    @classmethod
    def of(cls, model: Model) -> "PlayerNetwork":
        network = cls(model.settings, model.weights["embed"].shape[1], model.weights["recur"].shape[1] // 4)
        network.restore(model.weights)
        return network

    def forward(self, inputs: Tensor, tokens: Tensor, weighted: bool = True) -> Tensor:
        """The `token_loss` of [steps, batch, ...] arrays."""
        hidden, memory = self.core(inputs, self.memory if self.training else None)
        # Half of the next batch starts from where this one ended, so that long playing is not new to the LSTM.
        kept = torch.arange(inputs.shape[1])[:, None] % 2
        self.memory = (memory[0].detach().float() * kept, memory[1].detach().float() * kept)
        return self.token_loss(hidden.flatten(0, 1), tokens.flatten(0, 1), weighted)


def batch_loss(network: PlayerNetwork, sampler: ExampleSampler, batch: int = 32) -> Tensor:
    examples = [sampler.example() for _ in range(batch)]
    inputs = np.stack([inputs_of(network, example) for example in examples], 1)
    tokens = np.stack([example.tokens for example in examples], 1)
    with fast_arithmetic():
        return network(torch.from_numpy(inputs), torch.from_numpy(tokens))


def inputs_of(network: PlayerNetwork, example: Example) -> Array:
    context = Context(network.vocabulary, network.oscillators)
    return np.hstack((context.replay(example.cues, example.tokens), example.read))


def log_loss(model: Model, takes: list[Transcript]) -> float:
    """How well a model predicts takes when nothing is written, in nats a step."""
    total = 0.0
    for take in takes:
        network = Sampler(model)
        cues = take.cues.copy()
        cues[:, cue.STYLE] = style_cue(model, take.style)
        if reads(model.settings):
            manner = manner_of(Strokes(take, network.vocabulary), take.swing)
            network.read(np.full((1 + AHEAD, len(DRUMS)), Mark.UNWRITTEN), (*Freedom(), *manner, *NO_FILL))
        total += sum(map(network.repeat, cues, take.tokens))
    return total / sum(len(take.tokens) for take in takes)


def traits(takes: list[Transcript]) -> dict[str, float]:
    """What a player is cued with to sound like these takes."""
    cues = np.concatenate([take.cues[:1024] for take in takes if not take.is_fill])
    cues = cues[cues[:, cue.DENSITY] > np.log(0.6)] if np.any(cues[:, cue.DENSITY] > np.log(0.6)) else cues
    return {name: round(float(np.median(cues[:, i])), 3) for name, i in ({"bpm": cue.BPM} | cue.TRAITS).items()}
