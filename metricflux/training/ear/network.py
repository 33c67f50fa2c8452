"""Training the ear, on streams of clips with the LSTM's memory and the filter's belief carried from batch to batch."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.utils import parametrize

from ...hearing.bars import PLACES
from ...hearing.features import PLAIN_WIDTH, Features
from ...hearing.filter import EVIDENCE, PHASES, TEMPI, even_belief
from ...numeric.kernel import Array
from ..networks import Core, fast_arithmetic, stacked
from .clips import Clip, truth
from .through_filter import filter_loss

BATCH, WINDOW = 24, 192
_HARMONICS = np.array([1, 2, 3, 4, 5, 6, 7, 8, 10, 12])
_TEMPO_BELLS = 32
_ONSET_UNITS = 96
_CURVES = 2 * len(_HARMONICS) + _TEMPO_BELLS


def _smooth_curves() -> Tensor:
    """[_CURVES, PHASES + TEMPI]: sinusoids over phase, bells over tempo."""
    angle = 2 * np.pi * np.outer(_HARMONICS, np.arange(PHASES) / PHASES)
    waves = np.concatenate((np.cos(angle), np.sin(angle))) / np.sqrt(np.tile(_HARMONICS, 2))[:, None]
    bells = np.exp(-0.5 * ((np.arange(TEMPI) - np.linspace(0, TEMPI - 1, _TEMPO_BELLS)[:, None]) / 2) ** 2)
    return torch.block_diag(torch.tensor(waves), torch.tensor(bells)).float()


class _Apart(nn.Module):
    """Gives the oscillators units of their own: their ceaseless swing would drown the onsets, which are rare."""

    def forward(self, weight: Tensor) -> Tensor:
        return torch.block_diag(weight[:_ONSET_UNITS, :PLAIN_WIDTH], 0.5 * weight[_ONSET_UNITS:, PLAIN_WIDTH:])


class EarNetwork(nn.Module):
    """Beside its evidence for the filter it guesses phase and tempo outright, which teaches the LSTM to keep time.

    A little of that guess is added to the evidence. All of this is linear, so `export` folds it into one matrix.
    """

    def __init__(self, oscillators: bool, dropout: float = 0.0, width: int = 160, units: int = 224) -> None:
        super().__init__()
        self.oscillators = oscillators
        self.core = Core(Features(oscillators).width, width, units, dropout)
        if oscillators:
            parametrize.register_parametrization(self.core.embed, "weight", _Apart())
        self.head = nn.Linear(units, 2 * _CURVES + 4 + PLACES)
        self.trust = nn.Parameter(torch.zeros(_CURVES))
        self.curves = _smooth_curves()
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def split(self, raw: Tensor, constant: float = 1.0) -> tuple[Tensor, Tensor, Tensor]:
        """The head's output as evidence, the outright guess, and the logits of the place in the bar."""
        news, guess, rates, place = raw.split((_CURVES, _CURVES, 4, PLACES), -1)
        scale = torch.cat((torch.full((_CURVES - _TEMPO_BELLS,), 0.25), torch.full((_TEMPO_BELLS,), 0.03)))
        likelihood = (scale * news + 0.02 * (1 + self.trust) * guess) @ self.curves
        resting = torch.tensor([-2.0, -4.0, -2.0, -5.0])
        return torch.cat((likelihood, rates + constant * resting), -1), guess @ self.curves, place

    def export(self) -> dict[str, Array]:
        weight, bias = self.split(self.head.weight.T, 0.0), self.split(self.head.bias)
        head = stacked(torch.cat(weight[::2], -1).T, torch.cat(bias[::2], -1))
        return self.core.export() | {"head": head}


class EarLoss:
    """Call it for the loss of the next window of every stream."""

    def __init__(self, network: EarNetwork, draw: Callable[[], Clip], rng: np.random.Generator) -> None:
        self.network, self.draw, self.rng = network, draw, rng
        self.memory = tuple(torch.zeros(1, BATCH, network.core.lstm.hidden_size) for _ in range(2))
        self.beliefs, self.at = np.array([even_belief()] * BATCH), np.zeros(BATCH, np.int64)
        self.inputs = np.empty((WINDOW, BATCH, network.core.embed.in_features), np.float32)
        self.truth = np.empty((WINDOW, BATCH, 4), np.float32)
        self.streams = [self._stream(1 + b % 8) for b in range(BATCH)]  # so that they do not all end together

    def _stream(self, windows: int = 8) -> tuple[Array, Array]:
        clip = self.draw()
        return Features(self.network.oscillators).take(clip.frames), truth(clip)[: windows * WINDOW]

    def _next_window(self) -> None:
        for b in range(BATCH):
            while self.at[b] + WINDOW > len(self.streams[b][1]):
                self.streams[b], self.at[b] = self._stream(), 0
                if self.rng.random() < 0.85:  # the rest hear one piece run into the next, as on stage
                    self.beliefs[b] = even_belief()
                    self.memory[0][:, b] = self.memory[1][:, b] = 0
            self.inputs[:, b], self.truth[:, b] = (part[self.at[b] :][:WINDOW] for part in self.streams[b])

    def __call__(self) -> Tensor:
        self._next_window()
        with fast_arithmetic():
            hidden, memory = self.network.core(torch.from_numpy(self.inputs), self.memory)
            raw = self.network.head(hidden)
        self.memory = tuple(part.detach().float().clone() for part in memory)
        evidence, guess, place = self.network.split(raw.float())
        near = np.empty((WINDOW, BATCH, PHASES + TEMPI), np.float32)
        gradient = np.empty((WINDOW, BATCH, EVIDENCE), np.float32)
        filtered = filter_loss(evidence.detach().numpy(), self.truth, self.beliefs, self.at, near, gradient)
        self.at += WINDOW
        along = (evidence * torch.from_numpy(gradient)).sum()  # has the filter's gradient, though not its value
        known = torch.from_numpy(self.truth[..., 3])
        target = torch.from_numpy(near).unflatten(-1, (2, PHASES))
        target = target * (known[..., None, None] / (target.sum(-1, keepdim=True) + 1e-6))
        guessed = -(target * guess.unflatten(-1, (2, PHASES)).log_softmax(-1)).sum()
        places = torch.from_numpy(np.where(self.truth[..., 3], self.truth[..., 2], -1)).long()
        placed = functional.cross_entropy(place.flatten(0, 1), places.flatten(), ignore_index=-1, reduction="sum")
        return (along - along.detach() + filtered + 0.3 * guessed + placed) / (WINDOW * BATCH)
