"""MIDI and pyo through real JACK ports."""

import subprocess
import sys

import mido
import numpy as np
import pytest
import soundfile

from rigging import Client, serving, wait_for

# In a process of its own, since rtmidi keeps hold of a JACK server that has gone.
DAW = """
import time, mido
back = []
source, target = "metricflux-out:metricflux-out", "metricflux-in:metricflux-in"
with mido.open_input(source, callback=back.append), mido.open_output(target) as out:
    time.sleep(0.5)
    out.send(mido.Message("start"))
    began = time.monotonic()
    for tick in range(24 * 16):
        time.sleep(max(began + tick / 60 - time.monotonic(), 0))
        out.send(mido.Message("clock"))
        if tick % 24 == 0:
            out.send(mido.Message("note_on", note=60 + tick // 24))
    out.send(mido.Message("stop"))
    time.sleep(1)
print(*(message.hex() for message in back), sep="\\n")
"""


def test_midi_notes_and_clock_make_the_round_trip(tmp_path, jack):
    options = [
        "--sync",
        "clock",
        "--midi-in",
        "virtual",
        "--midi-out",
        "virtual",
        "--clock-out",
        "--record",
        "take.mid",
    ]
    with serving(tmp_path, *options) as server:
        done = subprocess.run([sys.executable, "-c", DAW], capture_output=True, text=True, timeout=60)
        assert done.returncode == 0 and server.end() == 0, done.stderr + server.output
    back = [mido.Message.from_hex(line) for line in done.stdout.splitlines()]
    kinds = [message.type for message in back]
    assert kinds.count("clock") == pytest.approx(24 * 16, rel=0.15) and kinds.index("start") < kinds.index("stop")
    assert kinds.count("note_on") > 25 and {message.channel for message in back if message.type == "note_on"} == {9}
    assert set({message.note: message.type for message in back if hasattr(message, "note")}.values()) == {"note_off"}
    recorded = [m.note for m in mido.MidiFile(tmp_path / "take.mid") if m.type == "note_on" and m.channel == 0]
    assert len(recorded) > 13 and recorded == sorted(recorded)


def test_one_agent_plays_through_pyo_and_another_follows_by_ear(tmp_path, jack):
    drummer = ["--audio-out", "jack", "--bpm", "104", "--variation", "0.1", "--tightness", "1"]
    with (
        serving(tmp_path, *drummer, command="play") as player,
        serving(tmp_path, "--audio-in", "jack", "--sync", "follow", "--start") as listener,
    ):
        ports = subprocess.run(["jack_lsp"], capture_output=True, text=True).stdout.split()
        (source,) = [port for port in ports if port.startswith("metricflux") and "input" in port]
        wait_for(lambda: "JACK port" in listener.output and "is silent" in listener.output)
        subprocess.run(["jack_connect", "metricflux:output_1", source], check=True, capture_output=True)
        with Client(listener) as client:
            subprocess.run(
                ["jack_rec", "-f", tmp_path / "out.wav", "-d", "4", "-b", "32", "metricflux:output_1"],
                capture_output=True,
            )
            beats = client.collect("/mf/beat", 26)
        assert player.end() == listener.end() == 0
    sound = soundfile.read(tmp_path / "out.wav")[0]
    assert sound.std() > 0.01 and abs(sound).max() < 1
    assert np.median([beat.arguments[1] for beat in beats[-10:]]) == pytest.approx(104, rel=0.08)
