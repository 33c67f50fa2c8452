import csv
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import soundfile

import metricflux
from metricflux.research import f_measure

from command import refuse, run, succeed
from music import backbeat, drum_sound, steady, write_midi

BEATS_S = steady(108, 17)


@pytest.fixture
def song(tmp_path):
    return write_midi(tmp_path / "song.mid", backbeat(BEATS_S))


def test_generate_writes_what_python_plays(tmp_path):
    succeed("generate", "-o", tmp_path / "a.csv", "--seconds", 6, "--style", "soul", "--seed", 2, "--bpm", 90)
    rows, hits = (
        list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines())),
        metricflux.Agent(style="soul", seed=2, bpm=90).generate(6).hits,
    )
    assert [(row["time_s"], row["voice"]) for row in rows] == [(f"{hit.time_s:.4f}", hit.voice) for hit in hits]


def test_beats_go_to_stdout_or_a_folder(song, tmp_path):
    text = succeed("beats", song)
    succeed("beats", song, "-o", tmp_path / "out")
    assert (tmp_path / "out" / "song.beats").read_text() == text
    assert f_measure(BEATS_S, np.loadtxt(text.splitlines())[:, 0]) > 0.85


@pytest.mark.parametrize(
    ("name", "rate", "channels"),
    [("a.wav", 44100, 1), ("b.FLAC", 96000, 2), ("c.aiff", 22050, 6), ("d.ogg", 32000, 2), ("é.mp3", 48000, 2)],
)
def test_audio_in_any_form(name, rate, channels, tmp_path):
    sound = drum_sound(backbeat(BEATS_S), 16, rate)
    with soundfile.SoundFile(tmp_path / name, "w", rate, channels) as file:
        for block in np.array_split(sound, 40):
            file.write(np.tile(block[:, None], channels) * 0.5)
    found = [beat.time_s for beat in metricflux.beats(tmp_path / name) if 6.3 < beat.time_s < 15.2]
    assert f_measure(BEATS_S[(BEATS_S > 6.3) & (BEATS_S < 15.2)], found, 0.04) == 1


def test_long_audio_is_streamed(tmp_path):
    peaks = []
    for repeats in (1, 1, 12):
        soundfile.write(tmp_path / "a.wav", np.tile(drum_sound(backbeat(BEATS_S), 8), repeats), 44100)
        tracemalloc.start()
        metricflux.beats(tmp_path / "a.wav")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]


def test_accompanying_audio_mixes_the_two(tmp_path):
    sound = drum_sound(backbeat(BEATS_S), 12, 32000)
    soundfile.write(tmp_path / "in.wav", sound, 32000)
    succeed("accompany", tmp_path / "in.wav", "-o", tmp_path / "out.wav")
    mix, rate = soundfile.read(tmp_path / "out.wav")
    added = mix[:, 0] - 0.6 * sound
    assert rate == 32000 and abs(added[:rate]).max() < 0.01 and added[-3 * rate :].std() > 0.005


def test_one_bad_file_does_not_end_a_batch(song, tmp_path):
    (tmp_path / "empty.mid").touch()
    (tmp_path / "words.wav").write_text("not sound")
    inputs = [tmp_path / name for name in ("empty.mid", "words.wav", "absent.mid")]
    result = run("accompany", *inputs, song, "-o", tmp_path / "out")
    assert result.status == 1 and all(
        str(path) in line for path, line in zip(inputs, result.err.splitlines(), strict=True)
    )
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["song.mid"]


def test_no_output_overwrites_an_input(song, tmp_path):
    before = song.read_bytes()
    assert "overwritten" in refuse("accompany", song, "-o", song)
    assert "overwritten" in refuse("accompany", song, "-o", tmp_path)
    assert "overwritten" in refuse("generate", "--prime", song, "-o", song)
    assert song.read_bytes() == before


def test_a_failed_write_leaves_the_old_file(song, tmp_path, monkeypatch):
    def full_disk(path, data):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    before = song.read_bytes()
    monkeypatch.setattr(type(song), "write_bytes", full_disk)
    assert "No space left" in refuse("generate", "-o", song, "--seconds", 1)
    assert song.read_bytes() == before and list(tmp_path.iterdir()) == [song]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (("-o", "a.txt"), ".mid"),
        (("-o", "a.mid", "--seconds", -1), "more than 0"),
        (("-o", "a.mid", "--model", "drum"), "did you mean 'drums'"),
        (("-o", "a.mid", "--density", "lots"), "expected 0 to 1"),
        (("-o", "a.mid", "--sync", "follow"), "accompany"),
    ],
)
def test_a_wrong_option_is_one_clear_line(options, said, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert said in refuse("generate", *options)
    assert not list(tmp_path.iterdir())


def test_evaluate_scores_a_folder(song, tmp_path):
    np.savetxt(song.with_suffix(".beats"), np.column_stack((BEATS_S, np.arange(len(BEATS_S)) % 4 + 1))[:-1])
    wrong = write_midi(tmp_path / "wrong.mid", backbeat(BEATS_S))
    np.savetxt(wrong.with_suffix(".beats"), BEATS_S + 0.25)
    right, missed, mean = (float(line.split()[0]) for line in succeed("evaluate", tmp_path).splitlines()[1:])
    assert (right, missed, mean) == (1, 0, 0.5)


def test_patches_are_copied_and_edits_kept(tmp_path):
    succeed("patches", tmp_path)
    (patch := tmp_path / "pd" / "metricflux.pd").write_text("mine")
    assert "kept" in run("patches", tmp_path).err and patch.read_text() == "mine"


def test_without_pyo_the_message_says_what_to_install(tmp_path):
    script = "import sys; sys.modules['pyo'] = sys.modules['rtmidi'] = None; from metricflux.cli import main; main()"
    for arguments, cure in (
        (["generate", "-o", "a.wav"], "pip install pyo"),
        (["devices"], "pip install python-rtmidi"),
    ):
        done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True, cwd=tmp_path)
        assert cure in done.stdout + done.stderr and "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())
