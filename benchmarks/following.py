"""Scores the ears on the sets that crops.py made: python benchmarks/following.py SETS [--baselines FOLDER]

With --baselines, NAME-plain.safetensors there is scored beside each ear. aubio (PyPI aubio-ledfx) is scored on the
audio if it is installed. "on grid" is how well the agent's hits sit on subdivisions of the true beats, from 0 to 1.
"""

import argparse
import importlib.util
from pathlib import Path

import numpy as np
import soundfile

import metricflux
from metricflux.files.beatlists import read_beats
from metricflux.files.performance import performances_in
from metricflux.research.metrics import SETTLE_S, beat_scores

SETS = ("groove", "pop909", "swayed", "asap", "groove-audio", "pop909-audio", "asap-audio")


def aubio_beats(path: Path) -> list[metricflux.Beat]:
    """As aubio reports them, with no lead and no bars. It does best at its usual hop of 11.6 ms, whatever the rate."""
    import aubio

    sound, rate = soundfile.read(path, dtype="float32")
    sound = sound.mean(1) if sound.ndim > 1 else sound
    hop = 2 ** round(np.log2(512 * rate / 44100))
    tracker = aubio.tempo("default", 2 * hop, hop, rate)
    blocks = sound[: len(sound) // hop * hop].reshape(-1, hop)
    return [metricflux.Beat(tracker.get_last_s(), 0, 0, 0) for block in blocks if tracker(block)[0]]


def on_grid(truth_s: np.ndarray, hits: list[metricflux.Hit]) -> float:
    times_s = [hit.time_s for hit in hits if SETTLE_S < hit.time_s < truth_s[-1]]
    place = np.interp(times_s, truth_s, np.arange(len(truth_s)))
    return max(np.cos(2 * np.pi * parts * place).mean() for parts in (1, 2, 3, 4, 6, 8)) if len(place) > 20 else 0.0


def score(folder: Path, baselines: Path | None) -> None:
    ear, rows, sureness = "classical" if folder.name.startswith("asap") else "default", [], []
    for path in performances_in(folder):
        truth, take = read_beats(path.with_suffix(".beats")), metricflux.Agent(ear=ear).accompany(path)
        row = [*beat_scores(truth, take.beats), on_grid(truth[:, 0], take.hits), np.nan, np.nan, np.nan]
        if baselines:
            row[3:5] = beat_scores(truth, metricflux.beats(path, ear=baselines / f"{ear}-plain.safetensors"))
        if path.suffix == ".wav" and importlib.util.find_spec("aubio"):
            row[5] = beat_scores(truth, aubio_beats(path))[0]
        rows.append(row)
        scored = [beat for beat in take.beats if SETTLE_S < beat.time_s < truth[-1, 0]]
        sureness += [(beat.confidence, abs(truth[:, 0] - beat.time_s).min() < 0.07) for beat in scored]
    confidence, right = np.transpose(sureness)
    figures = *np.mean(rows, 0), right[confidence > 0.8].mean(), right[confidence < 0.4].mean()
    print(
        f"| {folder.name} | {ear} |",
        " | ".join(f"{value:.3f}".replace("nan", "") for value in figures),
        "|",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", type=Path)
    parser.add_argument("--baselines", type=Path)
    options = parser.parse_args()
    print("| set | ear | beat F | downbeat F | on grid | plain: beat F | downbeat F | aubio | right: sure | unsure |")
    for name in SETS:
        if (options.sets / name).is_dir():
            score(options.sets / name, options.baselines)
