"""Beat lists and config files."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from metricflux import Beat, MetricFluxError
from metricflux.files.beatlists import format_beats, read_beats
from metricflux.files.config import read_config

from command import refuse, succeed

BEATS = "0.5\t4\n1.0\t1\n1.5\t2\n"


@pytest.mark.parametrize(
    "data",
    [
        BEATS.encode(),
        BEATS.replace("\n", "\r\n").encode("utf-8-sig"),
        BEATS.encode("utf-16"),
        f"# café\ntime,beat\n\n{BEATS}".replace("\t", ", ").encode("cp1252"),
        BEATS.replace(".", ",").replace("\t", ";").strip().encode(),
        b"5e-1 4.0\n1e0 1.0\n1.5e0 2.0",
        b"0.500000\t0.500000\t4\n\\\t0.0\t9.9\n1.000000\t1.000000\t1\n1.500000\t1.500000\t2\n",
        b'0.500000000,"0.4"\n1.000000000,"1.1"\n1.500000000,"1.2"\n',
        b"0.5\t3\n1.0\t0\n1.5\t1\n",
    ],
)
def test_beat_lists_as_people_have_them(data, tmp_path):
    (path := tmp_path / "a.beats").write_bytes(data)
    np.testing.assert_array_equal(read_beats(path), [[0.5, 4], [1, 1], [1.5, 2]])


@pytest.mark.parametrize(
    ("text", "places"),
    [
        ("0.5\t0.5\tb,,0\n1.0\t1.0\tdb,4/4,0\n1.5\t1.5\tbR\n", [0, 1, 2]),
        ("0.5\n1.0\n1.5\n", [0, 0, 0]),
        ("0.5,\n1.0,\n1.5,\n", [0, 0, 0]),
        ("0,5\t\n1\t\n1,5\t\n", [0, 0, 0]),
        ("0.500000\t0.500000\t\n1.000000\t1.000000\t\n1.500000\t1.500000\t\n", [0, 0, 0]),
        ('0.5,"New Point"\n1.0,"New Point"\n1.5,"New Point"\n', [0, 0, 0]),
    ],
)
def test_beat_lists_with_few_or_no_places(text, places, tmp_path):
    (path := tmp_path / "a.beats").write_text(text)
    np.testing.assert_array_equal(read_beats(path), np.column_stack(([0.5, 1, 1.5], places)))


@given(st.lists(st.floats(0.15, 3), min_size=2, max_size=40), st.integers(2, 7), st.integers(0, 6))
def test_a_written_list_reads_back(tmp_path, gaps_s, meter, first):
    beats = [Beat(time_s, (first + i) % meter + 1, 0, 0) for i, time_s in enumerate(np.cumsum(gaps_s))]
    (path := tmp_path / "a.beats").write_text(format_beats(beats))
    np.testing.assert_allclose(read_beats(path), [beat[:2] for beat in beats], atol=1e-4)


@settings(max_examples=500)
@given(st.text('0123456789.,;:\t\n "-edb#\\²', max_size=30), st.sampled_from(["", BEATS]))
def test_any_text_is_a_sound_list_or_a_clear_error(tmp_path, text, start):
    (path := tmp_path / "a.beats").write_text(start + text, "utf-8")
    try:
        times_s, places = read_beats(path).T
    except MetricFluxError as error:
        assert "; " in str(error)
    else:
        assert np.all(np.diff(times_s) > 0)
        assert times_s[0] >= 0
        assert set(places) <= set(range(34))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("0.5\t1\n1.0\t\n1.5\t3", "line 2.*no place"),
        ("", "no beats"),
        ("1.0\t1\n0.5\t2", "line 2.*in order"),
        ("0.5\t1\noops\n1.5\t3", "line 2"),
        ("\t1\n1.5\t2", "line 1"),
        ("n/a\t1\n1.5\t2", "line 1"),
    ],
)
def test_a_bad_beat_list_names_its_line(text, said, tmp_path):
    (path := tmp_path / "a.beats").write_text(text)
    with pytest.raises(MetricFluxError, match=said):
        read_beats(path)


def test_a_config_is_the_options_and_options_win(tmp_path):
    config, a, b = (tmp_path / name for name in ("rig.toml", "a.csv", "b.csv"))
    config.write_text('style = "funk"\nbpm = 80\nmidi-out = "x"\nmute = ["hat"]\n[players.melody]\n', "utf-16")
    succeed("generate", "-o", a, "--seconds", 8, "--config", config, "--bpm", 101)
    succeed("generate", "-o", b, "--seconds", 8, "--style", "funk", "--mute", "hat", "--add", "melody", "--bpm", 101)
    assert a.read_text() == b.read_text()
    assert "melody" in a.read_text()


def test_paths_in_a_config_start_from_its_folder(tmp_path):
    (config := tmp_path / "rig.toml").write_text('model = "mine.safetensors"\near = "classical"')
    assert read_config(config) == {"model": str(tmp_path / "mine.safetensors"), "ear": "classical", "players": {}}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("dnesity = 1", "did you mean 'density'"),
        ("style = funk", "not TOML"),
        ('port = "x"', "whole number"),
        ("[players.tune]\nbpm = 3", "unknown key 'bpm'"),
    ],
)
def test_a_bad_config_names_the_cure(text, said, tmp_path):
    (config := tmp_path / "rig.toml").write_text(text)
    line = refuse("serve", "--config", config)
    assert "rig.toml" in line
    assert said in line
