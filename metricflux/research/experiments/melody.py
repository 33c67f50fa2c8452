"""Do oscillators help an LSTM to predict when a folk song's next note comes? (Thesis chapter 3; ICMC 2014.)"""

import re
from typing import NamedTuple

import numpy as np

from ...errors import require
from ...music.events import FRAME_RATE
from ...numeric.kernel import Array
from ...resonance.oscillators import Bank
from ...resonance.readouts import onset_stimulus, strongest
from ..metrics import f_measure
from ..predictor import cross_validate
from .setup import Setup, Table, draw_bars, progress

_RATE_HZ = 16  # This is 32nd notes at 120 bpm.
_LONGEST = 32 * _RATE_HZ
_DEGREE_OF_SEMITONE = np.array([1, 1.5, 2, 2.5, 3, 4, 4.5, 5, 5.5, 6, 6.5, 7])


class Tune(NamedTuple):
    """One value for each 32nd note."""

    degrees: Array  # A degree of 0 is a rest.
    onsets: Array
    z: Array


def _songs(count: int, seed: int) -> list[Tune]:
    music21 = require("music21", "the Essen folk songs")
    book = music21.corpus.getWork("essenFolksong/erk10.abc").read_text("latin-1")
    tunes = [tune for tune in re.split(r"\n(?=X:)", book) if "Deutschland" in tune and re.search(r"\nM: *\d", tune)]
    songs = []
    for i in progress(np.random.default_rng(seed).permutation(len(tunes))[:count].tolist(), "Reading songs"):
        tune = music21.converter.parse(tunes[i], format="abc").flatten().stripTies()
        tonic = tune.getElementsByClass("KeySignature")[0].asKey("major").tonic.pitchClass
        degrees, onsets = np.zeros((2, min(round(8 * tune.highestTime), _LONGEST)))
        for note in tune.getElementsByClass("Note"):
            start, end = (round(8 * at) for at in (note.offset, note.offset + note.quarterLength))
            degrees[start:end] = _DEGREE_OF_SEMITONE[(note.pitch.midi - tonic) % 12]
            onsets[start : start + 1] = 1
        stimulus = onset_stimulus(np.flatnonzero(onsets) / _RATE_HZ, len(onsets) / _RATE_HZ + 0.1)
        z = Bank(128, 0.25, 16, regime="damped", scaled=False, seed=seed).run(stimulus).z
        songs.append(Tune(degrees, onsets, z[np.round(np.arange(len(onsets)) * FRAME_RATE / _RATE_HZ).astype(int)]))
    return songs


def _score(target: Array, output: Array) -> float:
    """F of the first output, which is the onsets: on the exact 32nd note, over the last three quarters."""
    marks = [x.reshape(len(x), -1)[:, 0] > 0.5 for x in (target, output)]
    reference, estimate = (np.flatnonzero(mark[len(target) // 4 :]) for mark in marks)
    return f_measure(reference, estimate, 0.5)


def run(setup: Setup) -> Table:
    songs = _songs(setup.size or 100, setup.seed)
    chosen = {
        "full": np.arange(128),
        "filtered": strongest(np.concatenate([song.z for song in songs])),
        "none": np.arange(0),
    }
    # Whether pitch is predicted too, the oscillators shown, whether the blocks are split, and the paper's F.
    conditions: list[tuple[bool, str, bool, float | str]] = [
        *((False, "full", False, 0.823), (False, "filtered", False, 0.796)),
        *((True, "none", False, 0.102), (True, "full", False, 0.651), (True, "filtered", False, 0.726)),
        *((True, "full", True, ""), (True, "filtered", True, "")),
    ]
    labels, ours = [], []
    for with_pitch, readout, split, _ in progress(conditions, "Training"):
        inputs = [
            np.column_stack([song.degrees] * with_pitch + [song.z.real[:, chosen[readout]]])[:-1] for song in songs
        ]
        targets = [np.column_stack([song.onsets] + [song.degrees] * with_pitch)[1:] for song in songs]
        outputs = cross_validate(inputs, targets, 4, split=int(split), seed=setup.seed)
        labels.append(f"{'pitch and onsets' if with_pitch else 'onsets'}, {readout}{', split' * split}")
        ours.append(float(np.mean([_score(*pair) for pair in zip(targets, outputs, strict=True)])))
    published = [condition[-1] for condition in conditions]
    draw_bars(setup, labels, {"ours": ours, "published": [float(value or 0) for value in published]}, "onset F-measure")
    return [("task, oscillators", "ours", "published"), *zip(labels, ours, published, strict=True)]
