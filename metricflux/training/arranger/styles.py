"""Styles for songs that name none. They are model-labelled, by a classifier of the drummers whose styles are known."""

from dataclasses import replace

import numpy as np
import torch
from torch.nn import functional

from ...arranging.memory import BAR_STEPS, BPM, STEP
from ...music import voices
from ...music.piece import Piece
from ...numeric.kernel import Array
from .songs import TIMEKEEPERS, DrummedSong, accents, drummed

STYLES = ("rock", "funk", "soul", "hiphop", "jazz", "latin", "reggae", "dance")
_AKIN = {"pop": "rock", "punk": "rock", "country": "rock", "afrocuban": "latin", "neworleans": "funk"}
_BARS = 8
_EVENNESS = 0.45  # A value of 1 would make every style equally likely, and 0 as likely as it is among the drummers.


def _grooves(roll: Array, places: Array) -> Array:
    """For each stretch of bars in 4/4: how often each drum falls on each step, the ride, backbeat and tempo."""
    starts = np.flatnonzero((places[:-15, STEP] == 0) & (places[:-15, BAR_STEPS] == 16))
    lanes = [accents(roll[:, voices.KICK]), accents(roll[:, voices.SNARE]), accents(roll[:, TIMEKEEPERS].max(1))]
    bars = np.column_stack((*lanes, roll[:, voices.RIDE] > 0))[starts[:, None] + np.arange(16)]
    playing = bars[:, :, :2].sum((1, 2)) >= 2
    bars = bars[playing].astype(float)
    tempi = np.log(places[starts[playing], BPM] / 110)
    kick, snare, time, ride = bars.transpose(2, 0, 1)
    backbeat = snare[:, 4] + snare[:, 12]
    bars = np.column_stack(
        (kick, snare, (time[:, :8] + time[:, 8:]) / 2, 5 * ride.mean(1), backbeat, tempi.clip(max=0.2))
    )
    return np.array([bars[i : i + _BARS].mean(0) for i in range(0, len(bars) - 1, _BARS)]).reshape(-1, bars.shape[1])


class StyleLabeller:
    """A softmax regression, in which every take counts the same whatever its length."""

    def __init__(self, takes: list[Piece]) -> None:
        takes = [replace(take, style=_AKIN.get(take.style, take.style)) for take in takes]
        takes = [take for take in takes if take.style in STYLES and not take.is_fill and len(take.beats) > 16]
        grooves = [_grooves(*drummed(take)[2:4]) for take in takes]
        counts = np.array([len(rows) for rows in grooves])
        styles = np.array([STYLES.index(take.style) for take in takes])
        weights = np.repeat(np.bincount(styles)[styles] ** -_EVENNESS / counts.clip(1), counts)
        inputs, truth = torch.tensor(np.concatenate(grooves)), torch.tensor(np.repeat(styles, counts))
        self._layer = layer = torch.nn.Linear(inputs.shape[1], len(STYLES), dtype=torch.float64)
        optimiser = torch.optim.LBFGS(layer.parameters(), max_iter=200, line_search_fn="strong_wolfe")

        def loss() -> torch.Tensor:
            optimiser.zero_grad()
            errors = functional.cross_entropy(layer(inputs), truth, reduction="none")
            total = errors @ torch.tensor(weights / weights.sum()) + 0.004 * layer.weight.square().sum()
            total.backward()
            return total

        optimiser.step(loss)

    def chances(self, song: DrummedSong) -> Array | None:
        """Of each style, or None for a song that is not in 4/4."""
        if not len(grooves := _grooves(song.roll, song.places)):
            return None
        return self._layer(torch.tensor(grooves)).softmax(1).mean(0).detach().float().numpy()
