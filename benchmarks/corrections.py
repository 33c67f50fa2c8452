"""What each of the follower's corrections earns, by switching it off: python benchmarks/corrections.py FOLDER...

Each folder holds audio or MIDI with .beats lists, such as the sets of crops.py. A cell has the beat F-measure, the mean
error in ms of the beats that are right, and the share of sure beats, with a confidence over 0.8, that are right.
"""

import argparse
from contextlib import nullcontext
from pathlib import Path
from unittest.mock import patch

import numpy as np

import metricflux
from metricflux.files.beatlists import read_beats
from metricflux.files.performance import performances_in
from metricflux.research.metrics import SETTLE_S, beat_scores
from metricflux.timing.confidence import Confidence
from metricflux.timing.motion import TempoMotion
from metricflux.timing.oscillator import PulseOscillator
from metricflux.timing.trim import TempoTrim

WITHOUT = {
    "nothing": nullcontext(),
    "the tempo trim": patch.object(TempoTrim, "of", lambda _, estimate, time_s: estimate),
    "leaning into a moving tempo": patch.object(TempoMotion, "update", lambda *_: None),
    "the oscillator": patch.object(PulseOscillator, "follow", lambda *_: None),
    "earning confidence": patch.object(Confidence, "of", lambda _, estimate, bpm: estimate.confidence),
}


def cell(folder: Path) -> str:
    scores, rows = [], []
    for path in performances_in(folder):
        truth, beats = read_beats(path.with_suffix(".beats")), metricflux.beats(path)
        scores.append(beat_scores(truth, beats)[0])
        rows += [(abs(truth[:, 0] - b.time_s).min(), b.confidence) for b in beats if SETTLE_S < b.time_s < truth[-1, 0]]
    error_s, confidence = np.transpose(rows)
    right = error_s < 0.07
    return f"{np.mean(scores):.3f}, {1000 * error_s[right].mean():.1f}, {right[confidence > 0.8].mean():.1%}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    folders = parser.parse_args().folders
    print("| without |", " | ".join(folder.name for folder in folders), "|")
    for name, switch in WITHOUT.items():
        with switch:
            print(f"| {name} |", " | ".join(map(cell, folders)), "|", flush=True)
