"""An arranger tuned on the user's own songs, which are MIDI files with both a band and drums."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import MetricFluxError
from ...files import models
from ...files.performance import MIDI_SUFFIXES
from ...files.safely import naming
from ...music.piece import CHANNEL, TRACK
from ...numeric.model import Model
from ...takes.runs import read_piece
from ..fit import fit
from ..personal import Lesson
from ..torch_lstm import Lanes
from .examples import ExampleSampler
from .songs import DrummedSong, song_of
from .torch_arranger import TorchArranger

_RATE = 1e-3
_STEPS_A_MINUTE, _FEWEST_STEPS, _MOST_STEPS = 4, 120, 600


def tune_arranger(lesson: Lesson) -> Model:
    base = lesson.base

    def read(path: Path) -> tuple[DrummedSong, str]:
        if path.suffix.lower() not in MIDI_SUFFIXES:
            raise MetricFluxError(f"{path}: it is not a MIDI file")
        piece, source = read_piece(path, models.load(lesson.ear, "ear"), lesson.drums)
        piece.notes[:, TRACK] = piece.notes[:, CHANNEL] - 1
        with naming(path):
            song = song_of(replace(piece, programs=()))
        return song, f"{song.bars[-1]} bars, from {source}"

    songs = lesson.read_each(read, "songs that can be learnt from; add MIDI files with a band, and drums on channel 10")
    minutes = sum(np.ptp(song.steps_s) for song in songs) / 60
    steps = int(min(max(_STEPS_A_MINUTE * minutes, _FEWEST_STEPS), _MOST_STEPS))
    steps, job = lesson.begin(minutes, steps, (song.roll for song in songs))
    network = TorchArranger.of(base)
    examples = ExampleSampler(songs, [], {}, len(base.settings["styles"]), np.random.default_rng(0))
    lanes = Lanes(examples.example, count=32, steps=64)
    fit(network, lambda: network.loss(lanes), steps, _RATE, decay=0.0, checkpoint=lesson.checkpoint, job=job)
    model = Model(lesson.output.stem, "arranger", base.settings, network.export())
    return lesson.finish(model, minutes, len(songs), steps, {})
