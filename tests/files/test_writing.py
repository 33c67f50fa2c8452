"""Writing that loses nothing: links, the user's own files, other processes, a full disk."""

import errno
import os
import subprocess
import sys

import pytest

import metricflux
from metricflux import MetricFluxError
from metricflux.files.grooves import Grooves
from metricflux.files.safely import replacing

from command import refuse, succeed

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="these need links, permissions and signals")


def write(path, text):
    with replacing(path) as scratch:
        scratch.write_text(text)


def test_a_link_is_written_through_and_the_file_keeps_its_permissions(tmp_path):
    write(real := tmp_path / "band" / "song.toml", "old")
    real.chmod(0o660)
    (link := tmp_path / "song.toml").symlink_to(real)
    write(link, "new")
    assert link.is_symlink()
    assert real.read_text() == "new"
    assert real.stat().st_mode & 0o777 == 0o660


def test_a_link_to_what_is_no_file_is_refused(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    (link := tmp_path / "out.mid").symlink_to(pipe)
    with pytest.raises(MetricFluxError, match="not an ordinary file"):
        write(link, "new")


WRITER = """
import pathlib, sys
from metricflux.files.safely import replacing
with replacing(pathlib.Path(sys.argv[1])) as scratch:
    scratch.write_text("half")
    print(flush=True)
    input()
"""


def test_a_killed_writers_scratch_file_is_cleared_and_a_living_ones_is_not(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    killed, living = (subprocess.Popen([sys.executable, "-c", WRITER, tmp_path / name], **pipes) for name in "ab")
    for writer in (killed, living):
        writer.stdout.readline()
    killed.kill()
    killed.communicate()
    write(tmp_path / "c", "whole")
    living.communicate(b"\n")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["b", "c"]


@pytest.mark.parametrize("suffix", [".wav", ".flac", ".ogg", ".mp3"])
def test_sound_that_does_not_fit_is_refused_with_the_systems_reason(suffix, tmp_path):
    import resource

    take = metricflux.pattern("bd*4, hh*16", 4)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    take.save(path := tmp_path / f"out{suffix}")
    whole = path.read_bytes()
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(whole) // 2, limits[1]))
    try:
        with pytest.raises(MetricFluxError, match=f"out{suffix}: File too large"):
            take.save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [whole]


def test_a_full_disk_is_called_full(tmp_path):
    with pytest.raises(MetricFluxError, match=r"disk is full.*make room"), replacing(tmp_path / "out.wav"):
        raise OSError(errno.ENOSPC, "No space left on device")


def test_stems_replace_their_own_files_but_not_the_users(tmp_path):
    command = "generate", "--seconds", 2, "-o", tmp_path / "mix.wav", "--stems", tmp_path
    (mine := tmp_path / "kick.wav").write_bytes(b"the only copy")
    assert "--overwrite" in refuse(*command)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"the only copy"]
    succeed(*command, "--overwrite")
    succeed(*command, "--seed", 1)
    assert mine.read_bytes().startswith(b"RIFF")


def test_a_stem_does_not_replace_the_mix(tmp_path):
    assert "name of a stem" in refuse("generate", "--seconds", 2, "-o", tmp_path / "kick.wav", "--stems", tmp_path)


KEEPER = """
import sys
from metricflux.files.grooves import Grooves
from metricflux.files.songs import Songs
from metricflux.music.events import Hit
print(flush=True)
input()
for take in range(15):
    Grooves(sys.argv[1]).write("verse", [Hit(take / 16, "kick", 1.0, int(sys.argv[2]), 0, 0.1)], 2.0)
    Songs(sys.argv[1]).add("song", f"[[section]]\\nbars = {take + 1}\\nname = {sys.argv[2]}")
"""


def test_processes_that_keep_under_one_name_lose_nothing(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    keepers = [subprocess.Popen([sys.executable, "-c", KEEPER, tmp_path, note], **pipes) for note in ("35", "36")]
    for keeper in keepers:
        keeper.stdout.readline()
    for keeper in keepers:
        keeper.stdin.write(b"\n")
    for keeper in keepers:
        keeper.communicate()
    assert len({path.read_bytes() for path in tmp_path.glob("verse*.mid")}) == 30
    assert len({path.read_bytes() for path in tmp_path.glob("song*.toml")}) == 30


def test_grooves_are_found_without_listing_again_until_a_folder_changes(tmp_path, monkeypatch):
    metricflux.pattern("bd*4", 1).save(first := tmp_path / "Pack" / "Verse_1.mid")
    for folder in (tmp_path, first.parent):
        os.utime(folder, (1, 1))
    grooves = Grooves(tmp_path)
    assert grooves.find("verse 1") == first
    with monkeypatch.context() as patch:
        patch.delattr(os, "scandir")
        assert grooves.find("pack/verse-1.mid") == first
    second = first.rename(first.with_stem("Chorus"))
    assert (grooves.find("verse 1"), grooves.find("chorus")) == (None, second)
