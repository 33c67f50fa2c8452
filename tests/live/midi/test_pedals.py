"""Footswitches of every kind, and keyboards that send program changes."""

import mido
import pytest

from metricflux import MetricFluxError
from metricflux.live.midi.notes import MidiIn
from metricflux.rig import Rig

from command import ROOT
from fake_session import Room

SONGS = ROOT / "examples" / "songs"


@pytest.mark.parametrize(
    ("cc", "values", "presses"),
    [
        ("80", {0: 127, 0.2: 0, 4: 127, 4.1: 0}, [0, 4]),
        ("80", {0: 127, 0.2: 0, 4: 127, 7: 0}, [0, 4]),
        ("80", {0: 1, 0.2: 0, 4: 1, 4.1: 0}, [0, 4]),
        ("80", {0: 127, 2: 0, 4: 127, 6: 0}, [0, 2, 4, 6]),
        ("80", {0: 1, 2: 0, 4: 1}, [0, 2, 4]),
        ("80", {0: 127, 0.5: 127, 4: 127}, [0, 0.5, 4]),
        ("80", {0: 0, 2: 0}, []),
        ("80", {0: 20, 0.05: 70, 0.1: 127, 0.2: 90, 0.3: 30, 0.35: 0}, [0]),
        ("momentary80", {0: 127, 3: 0}, [0]),
        ("latching80", {0: 0, 0.4: 127, 0.8: 0, 1.2: 127}, [0, 0.4, 0.8, 1.2]),
    ],
    ids=["momentary", "held", "1", "latching", "latching 1", "no off", "reset", "continuous", "told", "told latching"],
)
def test_each_press_acts_once(cc, values, presses):
    room, pressed = Room(), []
    room.session.press = lambda _, time_s: pressed.append(time_s)
    midi = MidiIn(room.session, iter(values).__next__, Rig(cc=f"{cc}=fill"))
    for value in values.values():
        midi.receive(mido.Message("control_change", control=80, value=value))
    midi.poll(0)
    assert pressed == presses


@pytest.mark.parametrize(
    ("program_channel", "is_playing", "song"),
    [
        (0, False, "twelve bars"),
        (0, True, "blue room"),
        (3, True, "twelve bars"),
        (16, False, "blue room"),
    ],
)
def test_a_program_change_on_channel_3(program_channel, is_playing, song):
    room = Room(songs=SONGS, setlist=SONGS / "set.txt")
    room.session.plugs.append(midi := MidiIn(room.session, lambda: room.now_s, Rig(program_channel=program_channel)))
    if is_playing:
        room.send("/mf/start")
    room.until(4)
    midi.receive(mido.Message("program_change", channel=2, program=1))
    room.until(5)
    assert room.session.value("song") == song


def test_there_is_no_channel_17():
    with pytest.raises(MetricFluxError, match="expected 1 to 16"):
        Rig(program_channel=17)
