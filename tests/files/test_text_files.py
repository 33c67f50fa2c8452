"""Beat lists and config files."""

import numpy as np
import pytest

from metricflux import MetricFluxError
from metricflux.files.beatlists import read_beats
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
    ],
)
def test_beat_lists_as_people_have_them(data, tmp_path):
    (path := tmp_path / "a.beats").write_bytes(data)
    np.testing.assert_array_equal(read_beats(path), [[0.5, 4], [1, 1], [1.5, 2]])


@pytest.mark.parametrize(
    ("text", "said"),
    [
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
    assert a.read_text() == b.read_text() and "melody" in a.read_text()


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
    assert "rig.toml" in line and said in line
