"""Cuts test sets from the corpora's validation files: python benchmarks/crops.py DATA OUT [--soundfont FILE]

Each set is a folder of 40 s MIDI files with .beats lists, at random places and with no tempo map. "swayed" is pop909
with a tempo that swings by 12% every 8 to 16 s and drifts by 20%. With a SoundFont, SET-audio has the same as sound;
give one that the ears were not trained on. "chopin-audio" is for the experiments, and is cut from all of ASAP.
"""

import argparse
from pathlib import Path

import numpy as np
import soundfile

from metricflux.files.midi import MidiTake
from metricflux.music.events import Note
from metricflux.music.piece import Piece, as_events
from metricflux.training.data import augment, corpora
from metricflux.training.ear import synthesis
from metricflux.training.ear.scoring import CROP_S, CROPS, crops

RATE = 44100


def swayed(piece: Piece, rng: np.random.Generator) -> Piece:
    old = np.arange(-5, 60, 0.01)
    sway = 1 + 0.12 * np.sin(2 * np.pi * (old / rng.uniform(8, 16) + rng.random()))
    new = np.cumsum(0.01 / sway / (1 + rng.choice((-0.2, 0.2)) * old / CROP_S))
    return augment.retime(piece, old, new - np.interp(0, old, new))


def write(folder: Path, pieces: list[Piece], soundfont: Path | None = None) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for number, piece in enumerate(pieces):
        path, beats = folder / f"{number:03}-{piece.style}", piece.beats[piece.beats[:, 0] >= 0][:-1]
        np.savetxt(path.with_suffix(".beats"), beats, ("%.4f", "%d"), "\t")
        if soundfont:
            sound = synthesis.synthesise(synthesis.performance(piece.notes), soundfont, RATE)[: (CROP_S + 1) * RATE]
            soundfile.write(path.with_suffix(".wav"), sound.clip(-1, 1), RATE)
        else:
            midi = MidiTake()
            for time_s, pitch, velocity, channel in as_events(piece.notes).tolist():
                midi.add(Note(time_s, int(pitch), velocity, int(channel)))
            path.with_suffix(".mid").write_bytes(midi.encode(beats[-1, 0] + 0.1))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--soundfont", type=Path)
    options, rng = parser.parse_args(), np.random.default_rng(0)
    valid = {name: corpora.load(options.data, name, valid=True) for name in ("groove", "pop909", "asap")}
    sets = {name: crops(pieces, CROPS, rng) for name, pieces in valid.items()}
    for name, pieces in (sets | {"swayed": [swayed(piece, rng) for piece in sets["pop909"]]}).items():
        write(options.out / name, pieces)
    if options.soundfont:
        chopin = [piece for piece in valid["asap"] + corpora.load(options.data, "asap") if piece.style == "chopin"]
        for name, pieces in (sets | {"chopin": crops(chopin, 50, rng)}).items():
            write(options.out / f"{name}-audio", pieces, options.soundfont)
