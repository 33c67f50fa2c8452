"""The page's devices and the kept set-up, on a fake clock."""

import json
import shutil

import pytest

from metricflux.errors import MetricFluxError
from metricflux.files.places import set_up_file
from metricflux.live.web.devices import Devices
from metricflux.live.web.set_up import LONGEST_RESTART_S, SetUpKeeper
from metricflux.live.web.shelves import Shelves
from metricflux.rig import Rig

from command import ROOT
from fake_session import Room

PAGE = object()


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("METRICFLUX_HOME", str(tmp_path))
    (tmp_path / "songs").mkdir()
    (tmp_path / "songs" / "fast.toml").write_text("bpm = 160\n[[section]]\nbars = 8\n")


def with_microphone(room):
    devices = Devices(room.session, has_input=False)
    devices.switch_microphone(PAGE, True)
    devices.poll({PAGE})
    return devices


def test_a_tempo_for_playing_alone_is_no_hint_but_a_charts_or_a_new_one_is():
    room = Room(bpm=96)
    devices, controls = with_microphone(room), room.session.loop.controls
    assert (controls.sync, controls.hint_bpm, controls.bpm) == ("follow", None, 96)
    for message, hint in ((("/mf/song", "fast"), 160), (("/mf/song", "none"), None), (("/mf/bpm", 140), 140)):
        room.send(*message)
        devices.poll({PAGE})
        assert controls.hint_bpm == hint


def test_a_page_that_goes_takes_its_microphones_needs_with_it():
    room = Room(bpm=96)
    devices, controls = with_microphone(room), room.session.loop.controls
    devices.poll(set())
    assert (controls.sync, controls.hint_bpm, room.agent.state) == ("internal", 96, "stopped")


def test_the_microphone_starts_nothing_until_the_ear_is_compiled():
    room = Room()
    room.session.is_compiled = False
    devices = with_microphone(room)
    assert (devices.is_getting_ready, room.agent.state) == (True, "stopped")
    room.session.is_compiled = True
    devices.poll({PAGE})
    assert (devices.is_getting_ready, room.agent.state) == (False, "listening")


def test_a_microphone_is_refused_in_a_metre_that_cannot_be_followed():
    room = Room(meter="13/16")
    with pytest.raises(MetricFluxError, match="the microphone is off, since the ear cannot follow"):
        with_microphone(room)
    assert room.agent.state == "stopped"


def served(*messages, **controls):
    """A server that is started, is sent these messages, and ends."""
    room = Room(**controls)
    shelves = Shelves(room.session)
    keeper = SetUpKeeper(room.session, Rig(web=1), shelves, Devices(room.session, has_input=False))
    for message in messages:
        room.send(*message)
    keeper.close()
    shelves.close()
    return room


def test_players_patterns_and_a_halved_tempo_come_back():
    served(("/mf/add", "bass", "melody"), ("/mf/bass/density", 0.25), ("/mf/pin", "bd(3,8)"), ("/mf/half",))
    session = served().session
    assert (session.value("density", "bass"), session.value("pin"), session.value("bpm")) == (0.25, "bd(3,8)", 60)


def test_other_options_or_a_long_gap_start_afresh():
    served(("/mf/density", 0.25))
    assert served(("/mf/density", 0.75), style="funk").agent.density == 0.75
    assert served(("/mf/swing", 0.5)).agent.density == 0.5
    kept = json.loads(set_up_file(1).read_text())
    set_up_file(1).write_text(json.dumps(kept | {"time": kept["time"] - LONGEST_RESTART_S}))
    assert served().agent.swing == 0


@pytest.mark.parametrize("text", ["", "[]", '{"format": 1}', "\0\0"])
def test_a_damaged_set_up_is_left_out_with_a_warning(text, caplog):
    served()
    set_up_file(1).write_text(text)
    served()
    assert "is damaged" in caplog.text


def test_a_song_that_has_gone_is_left_out_and_the_rest_comes_back(tmp_path, caplog):
    served(("/mf/density", 0.25), ("/mf/song", "fast"))
    (tmp_path / "songs" / "fast.toml").unlink()
    assert served().agent.density == 0.25
    assert "left out: unknown song" in caplog.text


def test_a_set_up_that_a_release_stored_comes_back():
    """Its time and the checksum of its options are renewed, since that includes the path of the songs folder."""
    served()
    renewed = {key: json.loads(set_up_file(1).read_text())[key] for key in ("time", "options")}
    stored = json.loads((ROOT / "tests/release/5d6cb94/set-up.json").read_text())
    set_up_file(1).write_text(json.dumps(stored | renewed))
    session = served().session
    values = session.value("density", "bass"), session.value("pin"), session.value("style"), session.value("bpm")
    assert values == (0.25, "bd(3,8)", "funk", 60)


def test_a_recalled_groove_comes_back(tmp_path):
    shutil.copytree(ROOT / "tests/release/5d6cb94/grooves", tmp_path / "grooves")
    served(("/mf/style", "funk"), ("/mf/recall", "clave"))
    assert served().session.loop.status().groove == "clave"
