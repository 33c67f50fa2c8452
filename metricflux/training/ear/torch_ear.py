"""Training the ear, on streams of clips with the LSTM's memory and the filter's belief carried from batch to batch."""

from collections.abc import Callable, Iterator

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.utils import parametrize
from torch.utils.data import DataLoader, IterableDataset

from ...hearing.bars import PLACES
from ...hearing.ear import ACTIVITY
from ...hearing.ensemble import Networks
from ...hearing.features import DETAIL_WIDTH, PLAIN_WIDTH, RESONANT_WIDTH, Features
from ...hearing.filter import EVIDENCE, PHASES, TEMPI, even_belief
from ...numeric.kernel import Array
from ...numeric.model import Model
from ..torch_lstm import Core, fast_arithmetic, stacked
from .clips import Clip, activity, truth
from .through_filter import filter_loss

BATCH, WINDOW = 24, 192
_HARMONICS = np.array([1, 2, 3, 4, 5, 6, 7, 8, 10, 12])
_TEMPO_BELLS = 32
_OSCILLATOR_UNITS, _PERIODICITY_UNITS = slice(96, 160), 48
_CURVES = 2 * len(_HARMONICS) + _TEMPO_BELLS
# This is one step's worth, and is not trained.
_NEWS_SCALE = torch.tensor([0.25] * (_CURVES - _TEMPO_BELLS) + [0.03] * _TEMPO_BELLS)
_TAUGHT = EVIDENCE + PLACES
_TEACHERS_WEIGHT = 1.5
_RESTING_RATES = torch.tensor([-2.0, -4.0, -2.0, -5.0])


def _smooth_curves() -> Tensor:
    """[_CURVES, PHASES + TEMPI]: sinusoids over phase, bells over tempo."""
    angle = 2 * np.pi * np.outer(_HARMONICS, np.arange(PHASES) / PHASES)
    waves = np.concatenate((np.cos(angle), np.sin(angle))) / np.sqrt(np.tile(_HARMONICS, 2))[:, None]
    bells = np.exp(-0.5 * ((np.arange(TEMPI) - np.linspace(0, TEMPI - 1, _TEMPO_BELLS)[:, None]) / 2) ** 2)
    return torch.block_diag(torch.tensor(waves), torch.tensor(bells)).float()


def _wiring(oscillators: bool, width: int) -> Tensor:
    """[width, inputs] of gains.

    The oscillators and the periodicity have units of their own: their ceaseless swing would drown the rare onsets.
    """
    basic = RESONANT_WIDTH if oscillators else PLAIN_WIDTH
    gains = torch.zeros(width, Features(oscillators).width)
    gains[:, :PLAIN_WIDTH] = gains[:, basic : basic + DETAIL_WIDTH] = 1
    own_units = [(_OSCILLATOR_UNITS, slice(PLAIN_WIDTH, basic))] if oscillators else []
    own_units.append((slice(-_PERIODICITY_UNITS, None), slice(basic + DETAIL_WIDTH, None)))
    for units, columns in own_units:
        gains[units] = 0
        gains[units, columns] = 0.5
    return gains


class _Wired(nn.Module):
    def __init__(self, gains: Tensor) -> None:
        super().__init__()
        self.gains = gains

    def forward(self, weight: Tensor) -> Tensor:
        return weight * self.gains


class EarNetwork(nn.Module):
    """Beside its evidence for the filter it guesses phase and tempo outright, which teaches the LSTM to keep time.

    A little of that guess is added to the evidence. All of this is linear, so `export` folds it into one matrix.
    """

    def __init__(self, oscillators: bool, dropout: float = 0.0, width: int = 160, units: int = 224) -> None:
        super().__init__()
        self.oscillators = oscillators
        self._gains = _wiring(oscillators, width)
        self.core = Core(self._gains.shape[1], width, units, dropout)
        parametrize.register_parametrization(self.core.embed, "weight", _Wired(self._gains))
        self.head = nn.Linear(units, 2 * _CURVES + 4 + PLACES + ACTIVITY)
        self.trust = nn.Parameter(torch.zeros(_CURVES))
        self.curves = _smooth_curves()
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    @torch.no_grad()
    def grow_from(self, weights: dict[str, Array], evidence: float = 1.0) -> None:
        """Compute just what a saved ear does. It may be smaller: new inputs and units start with no effect."""
        embed, recur, head = (torch.tensor(weights[name]) for name in ("embed", "recur", "head"))
        (inputs, width) = embed[:-1].shape
        units = len(head) - 1
        lstm = self.core.lstm
        original = self.core.embed.get_parameter("parametrizations.weight.original")
        original[:width] = 0
        original[:width, :inputs] = embed[:-1].T / self._gains[:width, :inputs].clamp(min=0.5)
        self.core.embed.bias[:width] = embed[-1]
        parts = {"weight_ih": recur[:width], "weight_hh": recur[width:-1], "bias_ih": recur[-1:], "bias_hh": recur[:0]}
        for name, old in parts.items():
            gates = lstm.get_parameter(f"{name}_l0").view(4, lstm.hidden_size, -1)
            gates[:, :units] = 0
            gates[:, :units, : len(old)] = old.T.reshape(4, units, len(old))
        likelihood, rest = head[:, : PHASES + TEMPI] / evidence, head[:, PHASES + TEMPI :]
        rest[-1, :4] -= _RESTING_RATES
        news = torch.linalg.lstsq(self.curves.T, likelihood.T).solution.T / _NEWS_SCALE
        unfolded = torch.cat((news, torch.zeros_like(news), rest), 1)
        self.head.weight[: unfolded.shape[1], :units] = unfolded[:-1].T
        self.head.bias[: unfolded.shape[1]] = unfolded[-1]
        self.trust[:] = -1

    def split(self, raw: Tensor, constant: float = 1.0) -> tuple[Tensor, Tensor, Tensor]:
        """The head's output as evidence, the outright guess, and the logits of bar place and activity."""
        news, guess, rates, place = raw.split((_CURVES, _CURVES, 4, PLACES + ACTIVITY), -1)
        likelihood = (_NEWS_SCALE * news + 0.02 * (1 + self.trust) * guess) @ self.curves
        return torch.cat((likelihood, rates + constant * _RESTING_RATES), -1), guess @ self.curves, place

    def export(self, evidence: float = 1.0) -> dict[str, Array]:
        """`evidence` scales the log likelihoods of phase and tempo."""
        weight, bias = self.split(self.head.weight.T, 0.0), self.split(self.head.bias)
        head = stacked(torch.cat(weight[::2], -1).T, torch.cat(bias[::2], -1))
        head[:, : PHASES + TEMPI] *= evidence
        return self.core.export() | {"head": head}


class Examples(IterableDataset):
    """Endless clips, as a network's inputs and the truth for each step; then what the `teacher` says, or NaN."""

    def __init__(self, network: EarNetwork, draw: Callable[[], Clip], teacher: Model | None = None) -> None:
        self._teacher = teacher
        self._network = network
        self._draw = draw

    def __iter__(self) -> Iterator[tuple[Array, Array]]:
        while True:
            clip = self._draw()
            inputs = Features(self._network.oscillators).take(clip.frames)
            taught = np.full((len(inputs), _TAUGHT), np.nan, np.float32)
            if self._teacher and clip.is_taught:
                taught = Networks(self._teacher).run(inputs)[:, :_TAUGHT]
            yield inputs, np.hstack((truth(clip), activity(clip), taught))

    def prefetched(self) -> Iterator[tuple[Array, Array]]:
        """Made by another process, which saves a fifth of the time."""
        loader = DataLoader(self, batch_size=None, num_workers=1, prefetch_factor=12, multiprocessing_context="fork")
        return ((inputs.numpy(), wanted.numpy()) for inputs, wanted in loader)


class EarLoss:
    """Call it for the loss of the next window of every stream."""

    teachers_evidence = 1.0  # The teacher's evidence was scaled by this when it was exported.

    def __init__(self, network: EarNetwork, examples: Iterator[tuple[Array, Array]], rng: np.random.Generator) -> None:
        self.network = network
        self.examples = examples
        self.rng = rng
        self.memory = tuple(torch.zeros(1, BATCH, network.core.lstm.hidden_size) for _ in range(2))
        self.beliefs = np.array([even_belief()] * BATCH)
        self.at = np.zeros(BATCH, np.int64)
        self.inputs = np.empty((WINDOW, BATCH, network.core.embed.in_features), np.float32)
        self.truth = np.empty((WINDOW, BATCH, 4 + ACTIVITY + _TAUGHT), np.float32)
        # The streams differ in length, so that they do not all end together.
        self.streams = [self._stream(1 + b % 8) for b in range(BATCH)]

    def _stream(self, windows: int = 8) -> tuple[Array, Array]:
        inputs, wanted = next(self.examples)
        return inputs, wanted[: windows * WINDOW]

    def _next_window(self) -> None:
        for b in range(BATCH):
            while self.at[b] + WINDOW > len(self.streams[b][1]):
                self.streams[b] = self._stream()
                self.at[b] = 0
                if self.rng.random() < 0.85:  # The rest hear one piece run into the next, as on stage.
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
        along = (evidence * torch.from_numpy(gradient)).sum()  # This has the filter's gradient, though not its value.
        known = torch.from_numpy(self.truth[..., 3])
        target = torch.from_numpy(near).unflatten(-1, (2, PHASES))
        target = target * (known[..., None, None] / (target.sum(-1, keepdim=True) + 1e-6))
        guessed = -(target * guess.unflatten(-1, (2, PHASES)).log_softmax(-1)).sum()
        places = torch.from_numpy(np.where(self.truth[..., 3], self.truth[..., 2], -1)).long()
        place, active = place[..., :PLACES], place[..., PLACES:]
        placed = functional.cross_entropy(place.flatten(0, 1), places.flatten(), ignore_index=-1, reduction="sum")
        wanted = torch.from_numpy(self.truth[..., 4 : 4 + active.shape[-1]])
        is_known = (wanted >= 0).float()
        detected = functional.binary_cross_entropy_with_logits(active, wanted.clamp(0, 1), is_known, reduction="sum")
        losses = filtered + 0.3 * guessed + placed + 0.7 * detected + self._unlike_the_teacher(evidence, place)
        return (along - along.detach() + losses) / (WINDOW * BATCH)

    def _unlike_the_teacher(self, evidence: Tensor, place: Tensor) -> Tensor:
        taught = torch.from_numpy(self.truth[..., -_TAUGHT:])
        known = taught[..., 0].isfinite()
        taught = taught[known]
        theirs = taught[:, : PHASES + TEMPI] / self.teachers_evidence
        apart = (evidence[known][:, : PHASES + TEMPI] - theirs).unflatten(-1, (2, PHASES))
        bars = functional.kl_div(place[known].log_softmax(-1), taught[:, EVIDENCE:].softmax(-1), reduction="sum")
        return _TEACHERS_WEIGHT * (12 * (apart - apart.mean(-1, keepdim=True)).square().sum() / PHASES + bars)
