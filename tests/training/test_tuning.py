"""`train` on the kinds of model that are not players on a pulse."""

import numpy as np
import soundfile

from metricflux import Agent, Note, Take
from metricflux.files import models
from metricflux.playing.network.sampler import vocabulary_of
from metricflux.takes.runs import read_rhythm
from metricflux.training.flux.scoring import surprise

from command import run
from music import grid, song, write_midi


def limping(seed):
    """A hand drum in a cycle that fits no grid."""
    gaps_s = np.tile([0.31, 0.17, 0.46, 0.22], 40) * np.random.default_rng(seed).normal(1, 0.015, 160)
    return [Note(time_s, 43, 0.7, 10) for time_s in np.cumsum(gaps_s).tolist()]


def test_a_flux_model_is_nearer_than_the_stock_one_to_a_take_that_it_never_heard(tmp_path):
    (folder := tmp_path / "takes").mkdir()
    write_midi(folder / "take.mid", limping(0))
    soundfile.write(folder / "silence.wav", np.zeros(44100), 44100)
    result = run("train", folder, "--from", "flux", "-o", path := tmp_path / "mine.safetensors")
    assert result.status == 0
    assert "silence.wav" in result.err
    stock, mine = models.load("flux"), models.load(path)
    other = [read_rhythm(write_midi(tmp_path / "other.mid", limping(1)), vocabulary_of(stock))]
    assert surprise(mine, other) < surprise(stock, other) - 0.1
    assert np.mean([hit.voice == "lowtom" for hit in Agent(path, sync="free").generate(20).hits]) > 0.6


def test_an_arranger_learns_where_the_users_drummer_puts_the_kick(tmp_path):
    (folder := tmp_path / "songs").mkdir()
    band, struck = song("B" * 40), [(0, 36), (11, 36), (4, 38), (12, 38), *((step, 42) for step in range(0, 16, 2))]
    drums = [Note(2 * bar + step / 8, note, 0.8, 10) for bar in range(40) for step, note in struck]
    for name, notes in (("both", band + drums), ("band", band), ("drums", drums)):
        write_midi(folder / f"{name}.mid", notes)
    result = run("train", folder, "--from", "arranger", "-o", path := tmp_path / "mine.safetensors")
    assert result.status == 0
    assert "band.mid: " in result.err
    assert "drums.mid: " in result.err
    stock, mine = (grid(Take.of(Agent(arranger=each).step(32, band), 0, 32))[4:, 11, 0] for each in ("arranger", path))
    assert np.mean(stock > 0.3) < 0.2
    assert np.mean(mine > 0.3) > 0.7
