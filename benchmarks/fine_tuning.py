"""Fine-tunes on five minutes of each validation drummer, and tests on their other takes: fine_tuning.py DATA

"Nats" is the log_loss at a step of the other takes, with neither model told their style. "Distance" is
between the mean velocity of each voice on each sixteenth of the bar, in what the model generates and in real takes;
the stock model plays the style that the five minutes have most of.
"""

import shutil
import sys
import tempfile
import time
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from metricflux import Agent
from metricflux.files import models
from metricflux.music.piece import Piece
from metricflux.music.voices import DRUMS
from metricflux.numeric.model import Model
from metricflux.playing.transcribe import transcribe
from metricflux.playing.vocabulary import VELOCITIES, make_vocabulary
from metricflux.training.data import corpora
from metricflux.training.player.network import log_loss
from metricflux.training.player.personal import STYLE, train_personal


def played_profile(model: Model, style: str, bpm: float) -> np.ndarray:
    profile, bars, seeds = np.zeros((16, len(DRUMS))), 16, 12
    for seed in range(seeds):
        for hit in Agent(model, style=style, bpm=bpm, seed=seed).generate(bars * 240 / bpm).hits:
            profile[round(4 * hit.position) % 16, DRUMS.index(hit.voice)] += hit.velocity
    return profile / bars / seeds


def real_profile(pieces: list[Piece]) -> np.ndarray:
    vocabulary = make_vocabulary("drums")
    velocities = np.concatenate(
        [VELOCITIES[transcribe(piece, vocabulary).tokens[:, vocabulary.firsts]] for piece in pieces]
    )
    return velocities.reshape(-1, 16, len(DRUMS)).mean(0)


def compare(data: Path, drummer: str, pieces: list[Piece]) -> None:
    own, rest = [], []
    for piece in pieces:
        (own if piece.length_s + sum(p.length_s for p in own) <= 300 else rest).append(piece)
    if min(sum(piece.length_s for piece in part) for part in (own, rest)) < 120:
        return
    others = [replace(transcribe(piece, make_vocabulary("drums")), style="") for piece in rest]
    with tempfile.TemporaryDirectory() as scratch:
        for number, piece in enumerate(own):
            shutil.copy(data / "groove" / piece.name, Path(scratch, f"{number}.mid"))
        began_s = time.process_time()
        mine = train_personal(
            Path(scratch), Path(scratch, "mine.safetensors"), "drums", "default", None, lambda _: None
        )
        spent_s = time.process_time() - began_s
    stock, bpm = models.load("drums"), mine.settings["styles"][STYLE]["bpm"]
    style = Counter(piece.style for piece in own for _ in piece.beats).most_common(1)[0][0]
    nats = log_loss(stock, others), log_loss(mine, others)
    profiles = played_profile(stock, style, bpm), played_profile(mine, STYLE, bpm)
    distances = [np.linalg.norm(profile - real_profile(real)) for real in (own, rest) for profile in profiles]
    figures = " | ".join(f"{value:.3f}" for value in (mine.card["amount"], *nats, *distances))
    print(f"| {drummer} | {sum(piece.length_s for piece in own) / 60:.1f} | {spent_s:.0f} | {figures} |", flush=True)


if __name__ == "__main__":
    folder, by_drummer = Path(sys.argv[1]), defaultdict(list)
    valid = corpora.load(folder, "groove", valid=True)
    for i in np.random.default_rng(0).permutation(len(valid)):
        if not valid[i].is_fill and valid[i].beats[:, 1].max() == 4:
            by_drummer[valid[i].name.partition("/")[0]].append(valid[i])
    print("| drummer | minutes | seconds | amount | then stock and tuned: nats, distance from these, from the others")
    for name in sorted(by_drummer):
        compare(folder, name, by_drummer[name])
