"""Beats for recordings that have none. These labels are a model's, not a person's.

Produced music mostly keeps one tempo. So an ear reads a stretch ahead at two speeds, every moment of each reading votes
for one steady grid, and the grid is kept if the votes agree. That uses the future, which a live ear cannot, so the
labels are right in many places where it was wrong.
"""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy import fft

from ...hearing.ear import Ear
from ...hearing.features import STEP_S, STRIDE
from ...hearing.hindsight import Hindsight
from ...hearing.sound import SoundFramer
from ...music.piece import Piece
from ...numeric.kernel import Array
from ...numeric.model import Model
from .room import RATE

_LONGEST_S, _WINDOW_S, _SHORTEST_S = 200, 66, 38
_SPEEDS = (0.95, 1.18)  # These lean toward fast, since the ear is apt to double a slow song.
_EVERY = 4  # There is a vote once in this many steps of the ear.
_LEAST_AGREEMENT = 0.42  # The agreement is 1 if every vote is on the grid.
# A bar line needs this share of the votes, and this many times those of the next best.
_LEAST_BAR_SHARE, _BAR_MARGIN = 0.45, 1.8


def decode(path: Path) -> Array:
    """Its opening at the training rate, as rows of the sum of its channels and their difference."""
    with soundfile.SoundFile(path) as file:
        sound = file.read(_LONGEST_S * file.samplerate, "float32", always_2d=True)
        both = np.array([sound[:, 0] + sound[:, -1], sound[:, 0] - sound[:, -1]])
        return soxr.resample(both.T, file.samplerate, RATE, "LQ").T.astype(np.float16)


def label(sound: Array, ear: Model, name: str) -> list[Piece]:
    """The stretches that have a steady grid. Beats are numbered 0 where the bar line is not clear."""
    seconds = len(sound) / RATE
    if seconds < _SHORTEST_S:
        return []
    votes = np.concatenate([_votes(SoundFramer(RATE * s).frames(sound.astype(np.float32)), ear, s) for s in _SPEEDS])
    edges_s = np.linspace(0, seconds, max(round(seconds / _WINDOW_S), 1) + 1)
    pieces = []
    for start_s, end_s in pairwise(edges_s):
        beats = _grid(votes[(votes[:, 0] > start_s) & (votes[:, 0] < end_s)], start_s, end_s)
        if beats is not None:
            pieces.append(Piece(np.empty((0, 6)), beats, name))
    return pieces


def _votes(frames: Array, model: Model, speed: float) -> Array:
    """Rows of time, beats into the bar and metre, at the recording's own speed."""
    ear, hindsight, steps = Ear(model), Hindsight(), len(frames) // STRIDE
    hindsight.add(ear.evidence(frames[: steps * STRIDE]), 0.0)
    beats_s, numbers, meters = hindsight.beats(0, steps * STEP_S).T
    times_s = np.arange(beats_s[0], beats_s[-1], _EVERY * STEP_S)
    counts = np.interp(times_s, beats_s, np.arange(len(beats_s)))
    last = counts.astype(int)
    return np.column_stack((times_s * speed, numbers[last] - 1 + counts % 1, meters[last]))


def _grid(votes: Array, start_s: float, end_s: float) -> Array | None:
    times_s, in_bar, meters = votes.T
    rate, size = 200, 1 << 18  # The votes' spectrum gives their agreement with every steady tempo at once.
    phasors = np.zeros(size, np.complex64)
    np.add.at(phasors, np.round((times_s - start_s) * rate).astype(int), np.exp(2j * np.pi * in_bar) / len(votes))
    spectrum = fft.fft(phasors)[: size // 40]
    best = int(np.argmax(abs(spectrum)))
    hz, phase = best * rate / size, np.angle(spectrum[best]) / (2 * np.pi)
    rivals = abs(spectrum[abs(np.arange(len(spectrum)) - best) > 0.1 * best])
    if abs(spectrum[best]) < max(_LEAST_AGREEMENT, 1.8 * rivals.max()) or not 50 < 60 * hz < 210:
        return None
    counts = (times_s - start_s) * hz + phase
    misses = (in_bar - counts + 0.5) % 1 - 0.5
    agree = abs(misses) < 0.2
    # The votes are near the grid but not on it, so the tempo is not steady.
    if np.median(abs(misses[agree])) / hz > 0.02:
        return None
    index = np.arange(np.ceil(phase), (end_s - start_s) * hz + phase)
    meter = np.bincount(meters[agree].astype(int)).argmax()
    shifts = np.round(in_bar - counts)[agree & (meters == meter)].astype(int) % meter
    shares = np.bincount(shifts, minlength=meter) / agree.sum()
    is_clear = meter in (3, 4) and shares.max() > max(_LEAST_BAR_SHARE, _BAR_MARGIN * np.sort(shares)[-2])
    numbers = (index + shares.argmax()) % meter + 1 if is_clear else 0 * index
    return np.column_stack((start_s + (index - phase) / hz, numbers))


def vetted(piece: Piece, beat_f: float, downbeat_f: float) -> Piece | None:
    """A MIDI song's tempo map may have nothing to do with its music, so it is believed as far as an ear agrees."""
    if beat_f < 0.6:
        return None
    return piece if downbeat_f > 0.3 else replace(piece, beats=piece.beats * (1, 0))
