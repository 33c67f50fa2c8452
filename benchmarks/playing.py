"""What the players play in the last minute of three, beside the people they learnt from: playing.py DATA

Lock is 1 when every hit is on a subdivision of the beat. Likeness is the share of hits that neighbouring bars have in
common. Rubato is the standard deviation of log beat length over 64 beats, and its correlation from beat to beat.
"""

import sys
from pathlib import Path

import numpy as np

from metricflux import Agent
from metricflux.files import models
from metricflux.music.piece import Piece
from metricflux.music.voices import DRUM_OF_NOTE, DRUMS
from metricflux.training.data import corpora


def groove(beats: np.ndarray, notes: np.ndarray, velocities: np.ndarray) -> list[float]:
    steps = np.round(4 * beats).astype(int) - int(beats[0] // 4) * 16
    bars = np.zeros((steps.max() // 16 + 1, 16, len(DRUMS)), bool)
    bars[steps // 16, steps % 16, [DRUM_OF_NOTE.get(int(note), 1) for note in notes]] = True
    likeness = (bars[1:] & bars[:-1]).sum((1, 2)) / (bars[1:] | bars[:-1]).sum((1, 2)).clip(1)
    lock = max(abs(np.exp(2j * np.pi * parts * beats).mean()) for parts in (2, 3, 4, 6))
    kicks = velocities[np.isin(notes, (35, 36))]
    figures = [len(beats) / np.ptp(beats), lock, likeness[1:-1].mean(), 127 * velocities.std()]
    return [*figures, len(kicks) / np.ptp(beats), 127 * kicks.sum() / max(len(kicks), 1)]


def played(style: str, seed: int) -> list[float]:
    agent = Agent(style=style, seed=seed)
    agent.bpm = agent.usual_bpm
    hits = [(h.time_s * agent.bpm / 60, h.note, h.velocity) for h in agent.generate(180).hits if h.time_s > 120]
    return groove(*np.transpose(hits))


def human(piece: Piece) -> list[float]:
    return groove(piece.notes[:, 0] / piece.beats[1, 0], piece.notes[:, 2], piece.notes[:, 3])


def rubato(name: str, performances: list[np.ndarray]) -> None:
    lengths = [np.log(np.diff(beats_s)) for beats_s in performances]
    windows = [part[i : i + 64] for part in lengths for i in range(0, len(part) - 64, 64)]
    figures = [(window.std(), np.corrcoef(window[1:], window[:-1])[0, 1]) for window in windows]
    quartiles = np.quantile(figures, (0.25, 0.5, 0.75), 0).T
    print(f"| {name} |", " | ".join(", ".join(f"{value:.2f}" for value in row) for row in quartiles), "|")


def free(model: str, amount: float) -> list[np.ndarray]:
    takes = (Agent(model, sync="free", rubato=amount, seed=seed).generate(200) for seed in range(8))
    return [np.array([beat.time_s for beat in take.beats]) for take in takes]


if __name__ == "__main__":
    data = Path(sys.argv[1])
    valid, takes = ([p for p in corpora.load(data, "groove", held) if not p.is_fill] for held in (True, False))
    people = [human(p) for p in valid if p.length_s > 30 and p.beats[:, 1].max() == 4]
    ours = {
        style: np.mean([played(style, seed) for seed in range(6)], 0)
        for style in models.load("drums").settings["styles"]
    }
    print("| | hits a beat | lock | likeness | spread of velocity | kicks a beat | kick velocity |")
    for who, rows in (("drummers", people), ("drums", list(ours.values()))):
        print(f"| {who} |", " | ".join(f"{value:.2f}" for value in np.median(rows, 0)), "|")
    print("| style | likeness | kicks a beat: ours, theirs | kick velocity: ours, theirs |")
    for style, row in ours.items():
        own = [piece for piece in takes if piece.style == style and piece.length_s > 10]
        theirs = np.average([human(piece) for piece in own], 0, [len(piece.beats) for piece in own])
        print(f"| {style} | {row[2]:.2f} | {row[4]:.2f}, {theirs[4]:.2f} | {row[5]:.0f}, {theirs[5]:.0f} |")
    print("| quartiles | standard deviation | correlation |")
    rubato("pianists", [piece.beats[:, 0] for piece in corpora.load(data, "asap", True)])
    for model, amount in (("rubato", 0.5), ("drums", 0.5), ("drums", 1.0)):
        rubato(f"{model}, rubato {amount}", free(model, amount))
