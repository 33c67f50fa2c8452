"""MIDI notes and ports, the recorder, the view and the silence warning, against fakes."""

import time
from types import SimpleNamespace

import mido
import numpy as np
import pytest
from rich.console import Console

from metricflux import MetricFluxError
from metricflux.live.midi import ports as midi_ports
from metricflux.live.midi.notes import MidiIn, MidiOut
from metricflux.live.recorder import Recorder
from metricflux.live.sound_card import LevelWatch
from metricflux.live.view import View
from metricflux.rig import Rig

from fake_session import FakePort, Room
from music import backbeat, read_midi, steady, times


@pytest.mark.parametrize("ending", ["stop", "close", "swap", "stall"])
def test_no_note_is_left_hanging(ending):
    room = Room(model="melody", density=0.9)
    room.session.plugs.append(MidiOut(room.session, port := FakePort(room), Rig()))
    room.send("/mf/start")
    while not port.hanging():
        room.until(room.now_s + 0.01)
    if ending == "close":
        room.session.close()
    elif ending == "stop":
        room.send("/mf/stop")
    else:
        room.send("/mf/set", "mute", "all")
        room.send("/mf/model", "drums")
        room.now_s += 30 * (ending == "stall")
        room.until(room.now_s + 3)
    assert not port.hanging()


def test_notes_go_out_on_time_through_the_map():
    room = Room()
    room.session.plugs.append(MidiOut(room.session, port := FakePort(room), Rig(note="kick=60@2", drum_channel=3)))
    room.send("/mf/start", at=1)
    room.until(5.1)
    sent = [(t, values["channel"] + 1, values["note"]) for t, kind, values in port.sent if kind == "note_on"]
    due = [
        (m.stamp_s, *((2, 60) if m.arguments[0] == "kick" else (3, m.arguments[2])))
        for m in room.got("/mf/hit", 0, 5.1)
    ]
    np.testing.assert_allclose(sent, due, atol=1e-5)


def test_ccs_move_controls_and_a_pad_taps():
    room = Room()
    room.session.plugs.append(midi := MidiIn(room.session, lambda: room.now_s, Rig(cc="74=swing", pad="40=tap")))
    midi.receive(mido.Message("control_change", control=102, value=127))
    midi.receive(mido.Message("control_change", control=74, value=64))
    for time_s in steady(75, 4):
        room.until(time_s)
        midi.receive(mido.Message("note_on", note=40))
    room.until(4)
    assert (room.agent.density, room.agent.swing, room.agent.bpm) == pytest.approx((1, 0.5, 75))


def test_a_port_is_found_by_part_of_its_name_and_again_after_unplugging(monkeypatch, caplog):
    names, heard = ["Through", "Acme PAD 20:0"], []
    opened = SimpleNamespace(send_message=heard.append, close_port=lambda: None)
    monkeypatch.setattr(midi_ports, "port_names", lambda: ([], list(names)))
    monkeypatch.setattr(midi_ports, "_opened", lambda *_: opened)
    with pytest.raises(MetricFluxError, match="there are: Through, Acme"):
        midi_ports.Port("piano")
    port = midi_ports.Port("pad")
    names.pop()
    port.look()
    port.send("start")
    assert "Acme PAD" in caplog.text
    assert not heard
    names.append("Acme PAD 24:0")
    port.look()
    port.send("start")
    port.close()
    assert port.name == "Acme PAD 24:0"
    assert len(heard) == 1


def test_a_recording_has_both_players_and_is_on_disk_before_the_end(tmp_path):
    (earlier := tmp_path / "take.mid").write_text("an earlier take")
    room, notes = Room(sync="follow"), sorted(backbeat(steady(100, 32, 12)))
    room.session.plugs.append(recorder := Recorder(earlier, 0.0))
    room.send("/mf/start")
    for note in notes:
        room.until(note.time_s)
        room.send("/mf/note", *note[1:])
    for _ in range(600):  # the writer is a thread
        if recorder.path.exists() and mido.MidiFile(recorder.path).length > room.now_s - 1.1:
            break
        time.sleep(0.05)
    assert times([note for note in read_midi(recorder.path) if note.velocity]).max() > room.now_s - 1.5
    room.session.close()
    played = sorted([*times(notes), *(message.stamp_s for message in room.got("/mf/hit"))])
    np.testing.assert_allclose(times([note for note in read_midi(recorder.path) if note.velocity]), played, atol=1e-3)
    assert len(played) > len(notes) + 50
    assert earlier.read_text() == "an earlier take"


def test_the_view_shows_the_state():
    room, console = Room(bpm=133), Console(width=100, record=True)
    room.session.plugs.append(view := View(room.session, room.server.clients))
    room.send("/mf/start")
    room.until(4)
    console.print(view)
    rows = {line.split()[0]: line for line in console.export_text().splitlines()}
    assert "133.0 bpm" in rows["beat"]
    assert "127.0.0.1:57120" in rows["clients"]
    assert {"confidence", "input"} <= set(rows)
    assert len(rows["kick"].split()) > 1
    assert len(rows["resonance"].split()) > 1


@pytest.mark.parametrize(("level", "fault"), [(0.0, "silent"), (1.0, "clipping")])
def test_a_silent_or_clipping_input_is_reported_once_by_name(level, fault, caplog):
    watch = LevelWatch("USB microphone")
    for second in range(20):
        watch.hear(second, np.full((8000, 2), [0, level]), 8000)
    assert [record.message.partition(";")[0] for record in caplog.records] == [f"USB microphone is {fault}"]
