import signal
import subprocess
import sys

import mido
import pytest
import soundfile

from rigging import METRICFLUX, Client, serving, wait_for

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses process groups")


def test_it_says_where_it_listens_refuses_a_twin_and_stops_on_ctrl_c(tmp_path):
    with serving(tmp_path, "--send", "localhost:9") as server, Client(server) as client:
        client.say("/mf/start")
        assert len(client.collect("/mf/hit", 5)) == 5  # though nothing listens on the other port
        twin = subprocess.run([*METRICFLUX, "serve", "--port", str(server.port)], capture_output=True, text=True)
        assert twin.returncode == 1
        assert twin.stderr.count("\n") == 1
        assert "is taken" in twin.stderr
        assert server.end(signal.SIGINT) == 0
    assert f"127.0.0.1:{server.port}" in server.output
    assert "sending to 127.0.0.1:9 " in server.output
    assert "Traceback" not in server.output


def test_a_killed_server_leaves_its_recording(tmp_path):
    with serving(tmp_path, "--start", "--record", "take.mid") as server:
        wait_for(lambda: (tmp_path / "take.mid").exists() and mido.MidiFile(tmp_path / "take.mid").length > 2.5)
        server.end(signal.SIGKILL)
    assert sum(message.type == "note_on" for message in mido.MidiFile(tmp_path / "take.mid")) > 8


def test_with_no_sound_card_play_renders_a_file(tmp_path, monkeypatch):
    monkeypatch.setenv("JACK_DEFAULT_SERVER", "metricflux-test-absent")
    no_devices = "import metricflux.sound.portaudio as s; s.names = lambda: ([], []); "
    command = [*METRICFLUX[:2], no_devices + METRICFLUX[2], "play", "--port", "0"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=120)
    assert done.returncode == 0
    assert "No sound card" in done.stderr
    assert soundfile.read(tmp_path / "metricflux.wav")[0].std() > 0.01
