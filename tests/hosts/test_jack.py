"""MIDI and sound through real JACK ports."""

import re
import subprocess
import sys
import time

import mido
import numpy as np
import pytest
import soundfile

from jack_server import is_running, jack_server
from rigging import METRICFLUX, Client, Process, need, serving, wait_for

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
        assert done.returncode == 0, done.stderr + server.output
        assert server.end() == 0, done.stderr + server.output
    back = [mido.Message.from_hex(line) for line in done.stdout.splitlines()]
    kinds = [message.type for message in back]
    bars = kinds[kinds.index("start") : kinds.index("stop")].count("clock") / 96
    assert 2.7 < bars < 4.3  # it starts on a bar line, which is the second if it did not yet know the tempo
    assert kinds.count("note_on") > 25
    assert {message.channel for message in back if message.type == "note_on"} == {9}
    assert set({message.note: message.type for message in back if hasattr(message, "note")}.values()) == {"note_off"}
    recorded = [m.note for m in mido.MidiFile(tmp_path / "take.mid") if m.type == "note_on" and m.channel == 0]
    assert len(recorded) > 13
    assert recorded == sorted(recorded)


def test_one_agent_plays_through_pyo_and_another_follows_by_ear(tmp_path, jack):
    drummer = ["--audio-out", "jack", "--bpm", "104", "--variation", "0.1", "--tightness", "1"]
    with (
        serving(tmp_path, *drummer, command="play") as player,
        serving(tmp_path, "--audio-in", "jack", "--audio-channel", "2", "--sync", "follow", "--start") as listener,
    ):
        ports = subprocess.run(["jack_lsp"], capture_output=True, text=True).stdout.split()
        (source,) = [port for port in ports if port.startswith("metricflux") and "input_2" in port]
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
    assert sound.std() > 0.01
    assert abs(sound).max() < 1
    assert np.median([beat.arguments[1] for beat in beats[-10:]]) == pytest.approx(104, rel=0.08)


def test_without_pyo_sound_goes_out_and_comes_in_through_portaudio(tmp_path, jack):
    script = "import sys; sys.modules['pyo'] = None; " + METRICFLUX[2]
    command = [sys.executable, "-c", script, "play", "--port", "0", "--audio-in", "jack", "--audio-channel", "2"]
    with Process(command, tmp_path / "play.log") as player:
        player.await_output("(JACK Audio Connection Kit) is silent")
        ports = subprocess.run(["jack_lsp"], capture_output=True, text=True).stdout.split()
        connect(*(next(port for port in ports if port.endswith(end)) for end in (":out_0", ":in_1")))
        player.await_output("has sound again")
        assert player.end() == 0


def test_a_second_test_server_is_a_server_of_its_own(tmp_path, jack):
    (folder := tmp_path / "second").mkdir()
    with jack_server(folder) as second:
        jack.stop()
        assert is_running(second.name)
        assert not is_running(jack.name)


def test_a_jack_server_that_goes_is_missed_and_taken_back(tmp_path, jack):
    with serving(tmp_path, "--audio-out", "jack", command="play") as player, Client(player) as client:
        jack.stop()
        player.await_output("JACK has gone", 20)
        jack.start()
        player.await_output("JACK is back", 30)
        record = ["jack_rec", "-f", tmp_path / "out.wav", "-d", "2", "-b", "32", "metricflux:output_1"]
        subprocess.run(record, capture_output=True)
        numbers = [beat.arguments[0] for beat in client.collect("/mf/beat", 12)]
        assert player.end() == 0
    assert soundfile.read(tmp_path / "out.wav")[0].std() > 0.01
    assert set(np.diff(numbers) % 4) == {1}


def connect(source, target):
    wait_for(lambda: subprocess.run(["jack_connect", source, target], capture_output=True).returncode == 0)


def test_calibrate_measures_a_known_delay_and_says_when_nothing_comes_back(tmp_path, jack):
    need("jack_latent_client")
    command = [*METRICFLUX, "calibrate", "--audio-in", "jack"]
    silent = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert silent.returncode == 1
    assert "no click came back" in silent.stderr
    assert "--audio-in" in silent.stderr
    with Process(["jack_latent_client", 4800], tmp_path / "delay.log"), Process(command, tmp_path / "out.log") as run:
        run.await_output("Playing clicks")
        connect("metricflux:output_1", "latent:input")
        connect("latent:output", "metricflux:input_1")
        run.await_output("--offset")
    trip_ms, reported_ms, offset_ms = map(float, re.findall(r"(-?[\d.]+)(?= ms|\n)", run.output.partition("round")[2]))
    assert trip_ms == pytest.approx(1000 * (4800 + 1024) / 48000, abs=0.2)  # JACK adds a period to any loop
    assert reported_ms > 21
    assert offset_ms == pytest.approx(reported_ms - trip_ms, abs=0.6)


# A sequencer whose port can be found by name.
SEQUENCER = """
import time, mido
with mido.open_output("clock", virtual=True, client_name="sequencer") as out:
    print("ready", flush=True)
    began = time.monotonic()
    for tick in range(10**6):
        time.sleep(max(began + tick / 120 - time.monotonic(), 0))
        out.send(mido.Message("clock"))
"""


def test_a_port_chosen_by_name_does_not_stall_the_server(tmp_path, jack):
    with Process([sys.executable, "-c", SEQUENCER], tmp_path / "sequencer.log") as sequencer:
        sequencer.await_output("ready")
        with (
            serving(tmp_path, "--midi-in", "sequencer", "--sync", "clock", "--start") as server,
            Client(server) as client,
        ):
            numbers = [beat.arguments[0] for beat in client.collect("/mf/beat", 40)]
            assert server.end() == 0
    assert "stalled" not in server.output
    assert np.mean(np.diff(numbers) % 4 == 1) > 0.9


OPENING_AND_CLOSING = """
import time
from metricflux.live.midi.ports import Port
for wait_ms in range(22):  # Each closes at another moment in JACK's period.
    heard = []
    port = Port("sequencer", heard.append)
    while not heard:
        time.sleep(0.001)
    time.sleep(wait_ms / 1000)
    port.close()
"""


def test_an_input_can_be_closed_while_clock_arrives(tmp_path, jack):
    with Process([sys.executable, "-c", SEQUENCER], tmp_path / "sequencer.log") as sequencer:
        sequencer.await_output("ready")
        done = subprocess.run([sys.executable, "-c", OPENING_AND_CLOSING], capture_output=True, text=True, timeout=100)
    assert done.returncode == 0, done.stderr


# A foot controller and a drum machine.
PEDAL = """
import sys, mido
with (
    mido.open_input("metricflux-out:metricflux-out", callback=lambda m: print(m.type, m.note, flush=True)),
    mido.open_output("metricflux-in:metricflux-in") as out,
):
    print("ready", flush=True)
    for line in sys.stdin:
        out.send(mido.Message("program_change", program=int(line)))
"""


def test_a_two_song_set_over_osc_and_midi(tmp_path, jack):
    section = '[[section]]\nname = "{}"\nbars = 2\nenergy = 0.8\nrepeat = {}\n'
    (tmp_path / "one.toml").write_text(
        "bpm = 240\n" + section.format("solo", '"until next"') + section.format("out", 1)
    )
    (tmp_path / "two.toml").write_text("bpm = 200\ncount_in = 1\n" + section.format("only", 1))
    (tmp_path / "set.txt").write_text("one\ntwo\n")
    options = (
        "--songs",
        ".",
        "--setlist",
        "set.txt",
        "--midi-in",
        "virtual",
        "--midi-out",
        "virtual",
        "--pad",
        "pc9=next",
    )
    with (
        serving(tmp_path, *options) as server,
        Client(server) as client,
        Process([sys.executable, "-c", PEDAL], tmp_path / "pedal.log", stdin=subprocess.PIPE) as pedal,
    ):

        def press(program):
            pedal.popen.stdin.write(b"%d\n" % program)
            pedal.popen.stdin.flush()

        def sections(count):
            return [message.arguments[1] for message in client.collect("/mf/section", count)]

        pedal.await_output("ready")
        client.say("/mf/count")
        assert sections(5) == ["solo"] * 5
        press(9)
        assert sections(3) == ["solo", "out", "out"]
        assert client.collect("/mf/state", 1)[0].arguments == ["stopped"]
        press(1)
        wait_for(lambda: client.say("/mf/get", "song") or client.collect("/mf/value", 1)[0].arguments[1] == "two")
        client.say("/mf/start")
        assert sections(2) == ["only"] * 2
        assert client.collect("/mf/state", 1)[0].arguments == ["stopped"]
        time.sleep(0.5)  # The state changes when the last hit is decided, which is before it sounds.
        wait_for(lambda: pedal.output.count("note_on") == pedal.output.count("note_off"))
    struck = list(map(int, re.findall(r"note_on (\d+)", pedal.output)))
    assert struck[:4] == [37] * 4
    assert " ".join(map(str, struck)).count("37 37 37 37") == 2
    assert 49 in struck[-3:]
