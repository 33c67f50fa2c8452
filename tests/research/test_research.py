from functools import partial

import matplotlib.image
import mir_eval
import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from metricflux.music.events import FRAME_RATE
from metricflux.research import Predictor, cross_validate, f_measure, onset_strength, pick_events
from metricflux.research.experiments import melody, rhythm

from command import refuse, succeed
from music import backbeat, drum_sound, steady, write_midi

TIMES = st.lists(st.integers(0, 3000), min_size=1, max_size=25).map(lambda ms: np.sort(ms) / 1000)


@given(TIMES, TIMES)
def test_the_f_measure_is_mir_evals(reference, estimate):
    assert f_measure(reference, estimate, 0.0705) == pytest.approx(mir_eval.beat.f_measure(reference, estimate, 0.0705))


def test_peaks_are_picked_at_most_sixteen_a_second():
    signal = np.zeros(60)
    signal[[10, 13, 16, 40]] = 1
    np.testing.assert_allclose(pick_events(signal) * FRAME_RATE, [10, 16, 40])


def test_the_predictors_gradient():
    rng, predictor = np.random.default_rng(0), Predictor(3, outputs=2)
    inputs, targets = [rng.normal(size=(n, 3)) for n in (20, 31)], [rng.normal(size=(n, 2)) for n in (20, 31)]
    for weight, slope in zip(predictor.weights, predictor.gradient(inputs, targets)[1], strict=True):
        nudge = 0.005 * np.sign(slope)
        weight += nudge
        up = predictor.gradient(inputs, targets)[0]
        weight -= 2 * nudge
        assert (up - predictor.gradient(inputs, targets)[0]) / 2 == pytest.approx((slope * nudge).sum(), rel=0.03)
        weight += nudge


def test_the_predictor_learns_what_needs_memory():
    inputs = list(np.random.default_rng(0).normal(size=(16, 100, 1)))
    targets = [np.concatenate(([0, 0], x[:-2, 0])) for x in inputs]
    outputs = cross_validate(inputs, targets, 2, epochs=150)
    assert np.corrcoef(np.ravel(outputs), np.ravel(targets))[0, 1] > 0.95


@pytest.mark.parametrize("method", ["superflux", "complex"])
def test_onset_strength_peaks_at_the_onsets(method, tmp_path):
    beats_s = steady(100, 7)
    soundfile.write(tmp_path / "a.wav", drum_sound(backbeat(beats_s, hats=0), 7), 44100)
    assert f_measure(beats_s[:-1], pick_events(onset_strength(tmp_path / "a.wav", method), least=0.05), 0.03) == 1


def test_analyze_draws_and_tabulates(tmp_path):
    song = write_midi(tmp_path / "song.mid", backbeat(steady(100, 12)))
    succeed("analyze", song, "-o", tmp_path / "a.png", "--csv", tmp_path / "a.csv", "--links")
    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert table["bpm"][-100] == pytest.approx(100, abs=3)
    assert np.count_nonzero(table["beat"]) > 14
    assert matplotlib.image.imread(tmp_path / "a.png").std() > 0.1
    assert ".png" in refuse("analyze", song, "-o", tmp_path / "a.doc")


def table_of(*arguments):
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in succeed("experiment", *arguments).splitlines()]
    return {row[0]: dict(zip(rows[0], row, strict=True)) for row in rows[2:]}


def test_the_experiments_that_need_no_data(tmp_path, monkeypatch):
    options = "--size", 5, "-o", tmp_path / "a.png"
    even = table_of("pulse", *options)["steady"]
    assert min(float(even["GFNN"]), float(even["AFNN"])) > 0.4 > float(even["low density"])
    assert table_of("spiking", *options) == table_of("spiking", *options)
    monkeypatch.setattr(melody, "cross_validate", partial(cross_validate, epochs=25))
    assert float(table_of("melody", "--size", 8, *options[2:])["onsets, filtered"]["ours"]) > 0.2


def test_the_experiments_that_take_a_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(rhythm, "_EPOCHS", 2)
    assert "give a folder" in refuse("experiment", "rhythm")
    for bpm in range(90, 140, 10):
        np.savetxt(
            write_midi(tmp_path / f"{bpm}.mid", backbeat(steady(bpm, 7.5))).with_suffix(".beats"), steady(bpm, 7)
        )
    assert float(table_of("performed", tmp_path, "-o", tmp_path / "a.png")["critical"]["GFNN"]) > 0.15
    table = table_of("rhythm", tmp_path, "-o", tmp_path / "b.png")
    assert len(table) == 15
    assert float(table["repeat the last frame"]["F"]) > 0.9
