import contextlib
import csv
import os
import re
import shlex
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import soundfile
import typer

import metricflux
from metricflux.cli import _with_web_port, app
from metricflux.cli.help import EXAMPLES
from metricflux.files import models
from metricflux.research import f_measure

from command import refuse, run, succeed
from music import backbeat, drum_sound, steady, write_midi
from rigging import METRICFLUX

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
    sound = drum_sound(backbeat(steady(108, 26)), 24, 32000)  # with no bar line to hear, it starts with hats alone
    soundfile.write(tmp_path / "in.wav", sound, 32000)
    succeed("accompany", tmp_path / "in.wav", "-o", tmp_path / "out.wav")
    mix, rate = soundfile.read(tmp_path / "out.wav")
    added = mix[:, 0] - 0.6 * sound
    assert rate == 32000
    assert abs(added[:rate]).max() < 0.01
    assert added[-3 * rate :].std() > 0.005


def test_one_bad_file_does_not_end_a_batch(song, tmp_path):
    (tmp_path / "empty.mid").touch()
    (tmp_path / "words.wav").write_text("not sound")
    inputs = [tmp_path / name for name in ("empty.mid", "words.wav", "absent.mid")]
    result = run("accompany", *inputs, song, "-o", tmp_path / "out")
    *complaints, written = result.err.splitlines()
    assert result.status == 1
    assert all(str(path) in line for path, line in zip(inputs, complaints, strict=True))
    assert written.startswith(f"Wrote {tmp_path / 'out' / 'song.mid'}")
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
    assert song.read_bytes() == before
    assert list(tmp_path.iterdir()) == [song]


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
    assert "kept" in run("patches", tmp_path).err
    assert patch.read_text() == "mine"


def test_without_its_drivers_it_renders_and_says_what_playing_needs(tmp_path):
    script = (
        "import sys; sys.modules.update(sounddevice=None, supriya_midi=None)\nfrom metricflux.cli import main; main()"
    )
    for arguments, cure in (
        (["generate", "-o", "a.wav", "--seconds", "2"], ""),
        (["calibrate"], "pip install sounddevice"),
        (["devices"], "pip install supriya-midi"),
    ):
        done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True, cwd=tmp_path)
        assert cure in done.stdout + done.stderr
        assert "Traceback" not in done.stderr
    assert soundfile.read(tmp_path / "a.wav")[0].std() > 0.01


@pytest.mark.parametrize(("command", "name"), [("beats", "song.beats"), ("accompany", "song.mid")])
def test_a_name_that_was_not_typed_never_replaces_the_users_work(command, name, song, tmp_path):
    for lead in (0.05, 0.1):
        succeed(command, song, "-o", tmp_path / "out", "--lead", lead)
    (mine := tmp_path / "out" / name).write_text("0.5000\t1\n")
    assert "--overwrite" in refuse(command, song, "-o", tmp_path / "out")
    assert mine.read_text() == "0.5000\t1\n"
    succeed(command, song, "-o", tmp_path / "out", "--overwrite")
    assert mine.stat().st_size > 100


def test_with_no_bar_numbers_the_downbeat_score_is_absent(song, tmp_path):
    np.savetxt(song.with_suffix(".beats"), BEATS_S[:-1])
    assert succeed("evaluate", tmp_path).splitlines()[-1].split()[:2] == ["1.000", "-"]


@pytest.mark.parametrize("command", [command.callback.__name__ for command in app.registered_commands])
def test_help_has_no_python_in_it(command):
    text = succeed(command, "-h")
    assert "Usage" in text, text
    assert not re.search(r"<\w|list\[|None|[{}]", text), text
    assert command != "accompany" or "default: follow" in " ".join(text.split())


def test_mutes_add_up_and_idle_options_are_named(tmp_path):
    options = "--mute", "kick", "--mute", "snare", "--rubato", 1, "--key", "D", "--fill", 99, "--seed", "random"
    result = run("generate", "-o", tmp_path / "a.csv", *options)
    assert not re.search("kick|snare", (tmp_path / "a.csv").read_text())
    assert all(said in result.err for said in ("--rubato has no effect", "--key has no", "--fill 99", "The seed is"))


@pytest.mark.parametrize("path", ["x" * 300 + ".mid", "song.mid/a.mid", "loop.mid"])
@pytest.mark.parametrize(
    "command", ["beats {}", "accompany song.mid -o {}", "generate -o a.mid --prime {}", "evaluate {}", "models {}"]
)
def test_no_path_gives_a_traceback(path, command, song, monkeypatch):
    monkeypatch.chdir(song.parent)
    (song.parent / "loop.mid").symlink_to("loop.mid")
    assert "; " in refuse(*command.format(path).split())


def test_text_from_files_cannot_carry_escape_codes(tmp_path):
    nasty = "\x1b[2J\x9b\x07"
    np.savetxt(write_midi(tmp_path / f"{nasty}.mid", backbeat(BEATS_S)).with_suffix(".beats"), BEATS_S)
    models.save(replace(models.load("drums"), card={nasty: [nasty]}), tmp_path / "a.safetensors")
    results = run("evaluate", tmp_path), run("models", tmp_path / "a.safetensors"), run("beats", tmp_path / nasty)
    assert all("\\x1b[2J" in r.out + r.err and not set(nasty[:1] + nasty[-2:]) & set(r.out + r.err) for r in results)


@pytest.mark.skipif(sys.platform == "win32", reason="uses a pseudo-terminal")
def test_progress_is_shown_on_a_terminal_and_not_in_a_pipe(song, tmp_path):
    import pty

    command = [*METRICFLUX, "accompany", str(song), "-o", str(tmp_path / "out.wav")]
    ours, theirs = pty.openpty()
    shown = b""
    with subprocess.Popen(command, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(theirs)
        with contextlib.suppress(OSError):  # how Linux ends a terminal's output
            while block := os.read(ours, 4096):
                shown += block
    os.close(ours)
    assert process.returncode == 0
    assert b"Rendering" in shown
    assert re.fullmatch(rb"Wrote [^\r\n\x1b]*\n", subprocess.run(command, capture_output=True).stderr)


def test_help_is_grouped_with_an_example_that_parses_and_whole_summaries():
    assert "..." not in succeed("--help").partition("Commands")[2]
    for name, command in typer.main.get_command(app).commands.items():
        assert f"metricflux {name} {EXAMPLES[name]}".strip() in succeed(name, "-h")
        command.make_context(name, _with_web_port(shlex.split(EXAMPLES[name])))
    ungrouped = succeed("play", "-h").partition("Options:")[2].partition("\n\n")[0]
    assert ungrouped.count("--") == 1


def test_generate_says_what_it_wrote_and_what_it_replaced(tmp_path):
    first, second = (run("generate", "-o", tmp_path / "a.mid", "--seconds", 4).err for _ in range(2))
    assert "a.mid: 4 s, " in first
    assert "hits" in first
    assert "a.mid, replacing the file of" in second


def test_a_wrong_word_is_led_to_the_right_one(tmp_path):
    assert "did you mean --bpm?" in run("generate", "--tempo", 90, "-o", tmp_path / "a.mid").err
    choices = refuse("generate", "--add", "zzz", "-o", tmp_path / "a.mid").partition("one of: ")[2].split(", ")
    assert {"melody", "flux"} < set(choices)
    assert not {"default", "classical", "arranger"} & set(choices)
