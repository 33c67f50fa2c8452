"""Programs and files made for any release keep working. Each has a folder here, which is never changed."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from metricflux import Agent, Beat, Hit, Note
from metricflux.files import models
from metricflux.files.beatlists import read_beats
from metricflux.files.config import read_config
from metricflux.files.drum_maps import drum_map_of
from metricflux.files.grooves import Grooves
from metricflux.files.styles import Styles
from metricflux.library import Library, Needs
from metricflux.live.osc.messages import HANDLERS
from metricflux.live.web.studio.desk import Desk, Equipment
from metricflux.live.web.studio.store import Store
from metricflux.music.drum_maps import GENERAL_MIDI
from metricflux.music.piece import PITCH
from metricflux.music.voices import NOTES
from metricflux.rig import Rig

from command import succeed
from fake_session import Room
from stored import NOTES as NOTES_PLAYED
from stored import chart_as_data, read_by_models, sections_as_data, style_as_data, view_as_data
from surface import commands, python_names

HERE = Path(__file__).parent


@pytest.fixture(params=sorted(path.parent.name for path in HERE.glob("*/surface.json")))
def release(request):
    return HERE / request.param


@pytest.fixture
def released(release):
    return json.loads((release / "surface.json").read_text())


def test_python_calls_mean_what_they_meant(released):
    today = python_names()
    for name, parameters in released["python"].items():
        positional = [p for p in parameters if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert today[name][: len(positional)] == positional, name
        assert all(p in today[name] for p in parameters), name
        assert all(p[2] != "required" or "VAR" in p[1] for p in today[name] if p not in parameters), name


def test_events_unpack_as_they_did(released):
    assert Hit._fields == ("time_s", "voice", "velocity", "note", "position", "duration_s", "channel", "player")
    assert Beat._fields == ("time_s", "number", "bpm", "confidence", "meter")
    assert {voice: notes[0] for voice, notes in NOTES.items()} == released["notes"]


def test_commands_take_what_they_took(released):
    today = commands()
    for name, command in released["commands"].items():
        assert today[name]["arguments"] == command["arguments"], name
        assert today[name]["options"].items() >= command["options"].items(), name


def test_controls_and_rig_options_keep_their_defaults_and_ranges(released):
    for name, control in released["controls"].items():
        agent = Agent()
        assert getattr(agent, name) == control["default"], name
        for value in control["values"]:
            setattr(agent, name, value)
            assert getattr(agent, name) == value
    assert {name: json.loads(json.dumps(getattr(Rig(), name))) for name in released["rig"]} == released["rig"]


def test_osc_messages_are_taken_as_they_were(released):
    for address, (usage, own) in released["osc"].items():
        today = HANDLERS[address].usage.split()
        assert today[: len(usage.split())] == usage.split(), address
        assert HANDLERS[address].own >= own, address
        assert all(added.startswith("[") for added in today[len(usage.split()) :]), address


def test_osc_messages_are_sent_as_they_were():
    room = Room()
    for message in (["/mf/ping"], ["/mf/add", "tune", "melody"], ["/mf/start"], ["/mf/get", "bpm"], ["/mf/wrong"]):
        room.send(*message)
    room.send("/mf/tune/get", "style")
    room.until(8)
    layouts = {"hit": "sfifff", "tune/hit": "sfifff", "beat": "ifff", "value": "sf", "tune/value": "ss"}
    for name, layout in (layouts | dict.fromkeys(("error", "pong", "connected"), "s")).items():
        types = {"".join(type(value).__name__[0] for value in m.arguments) for m in room.got(f"/mf/{name}")}
        assert types == {layout}, name


def test_a_config_opens_whole(release):
    settings = read_config(release / "rig.toml")
    assert settings.pop("record") == str(release / "gig.mid")
    assert settings | {"record": "gig.mid"} == json.loads((release / "rig.json").read_text())


def test_a_beat_list_opens_whole():
    np.testing.assert_allclose(read_beats(HERE / "9a10b4b/take.beats"), [(0.6 * i, i % 3 + 1) for i in range(7)])


def test_stored_models_compute_what_they_computed(release):
    today = read_by_models(release)
    for name, rows in json.loads((release / "models.json").read_text()).items():
        assert len(rows) > 20, name
        assert today[name] == [pytest.approx(row, abs=2e-3) for row in rows], name


def test_stored_players_play(release):
    players = [path for path in release.glob("*.safetensors") if models.load(path).kind == "player"]
    assert players
    for path in players:
        assert len(Agent(path).generate(10).hits) > 10, path.name


def test_a_kept_groove_is_recalled_whole():
    agent = Agent(grooves=HERE / "c06fdbc")
    agent.recall("kept")
    kept = Grooves(HERE / "c06fdbc").read("kept")
    played = agent.generate(1.95).hits
    assert sorted(hit.note for hit in played) == sorted(kept.notes[:, PITCH].tolist())


def test_charts_and_a_set_list_open_whole():
    folder = HERE / "0e8b4bb"
    library = Library(folder / "songs", HERE / "c06fdbc")
    names = library.set_list(folder / "set.txt", Needs())
    assert {name: chart_as_data(library.song(name, Needs()).chart) for name in names} == json.loads(
        (folder / "charts.json").read_text()
    )
    assert names == ["learnt", "typed"]


@pytest.mark.parametrize(("name", "bars"), [("typed", 15), ("learnt", 32)])
def test_a_stored_chart_is_played_to_its_end(name, bars):
    agent = Agent(songs=HERE / "0e8b4bb/songs", grooves=HERE / "c06fdbc")
    agent.song(name)
    downbeats = [beat for beat in agent.generate(100).beats if beat.number == 1]
    assert len(downbeats) == bars + 1
    assert agent.state == "stopped"


def test_a_stored_arranger_follows_a_band():
    agent = Agent(arranger=HERE / "0e8b4bb/arranger.safetensors", sync="follow")
    agent.step(20, NOTES_PLAYED)
    assert 0 < agent.energy <= 1


def test_a_drum_map_opens_whole():
    drum_map = drum_map_of(HERE / "0e8b4bb/my-kit.toml")
    heard = [drum_map.heard(Note(0.0, pitch, 0.8, 10)).pitch for pitch in (35, 40, 22)]
    assert heard == [36, 38, 42]


def test_a_kits_voices_file_opens_whole(tmp_path):
    shutil.copy(HERE / "0e8b4bb/voices.toml", tmp_path)
    for name, length in (("BD1", 1000), ("BD2", 2000), ("thing", 3000)):
        soundfile.write(tmp_path / f"{name}.wav", np.full(length, 0.5), 44100)
    listing = succeed("kit", tmp_path)
    assert re.search(r"kick.*BD2", listing)
    assert re.search(r"snare.*thing", listing)


@pytest.fixture
def meanings(tmp_path, monkeypatch):
    """What the files of 5d6cb94 meant. They are copied into the user's own folder."""
    shutil.copytree(HERE / "5d6cb94", tmp_path, dirs_exist_ok=True)
    monkeypatch.setenv("METRICFLUX_HOME", str(tmp_path))
    return json.loads((tmp_path / "meanings.json").read_text())


def test_a_users_style_opens_whole(meanings):
    assert style_as_data(Styles().get("lope")) == meanings["style"]


def test_a_format_2_chart_opens_whole_and_is_played_to_its_end(meanings):
    chart = Library().song("revised", Needs()).chart
    assert chart_as_data(chart) == meanings["chart"]
    assert sections_as_data(chart) == meanings["sections"]
    agent = Agent()
    agent.song("revised")
    assert 27 < agent.generate(40).hits[-1].time_s < 28
    assert agent.state == "stopped"


def test_a_recording_opens_with_its_edits_and_their_history(meanings, tmp_path):
    store = Store(tmp_path / "recordings")
    (listed,) = store.listing()
    recording = store.read(listed["key"])
    desk = Desk(Equipment(*map(models.load, ("drums", "default", "arranger")), "", GENERAL_MIDI), print)
    views = [desk.view(store.folder_of(listed["key"]), version) for version in recording.versions]
    assert (recording.name, recording.at) == ("demo", 4)
    assert [view_as_data(view) for view in views] == meanings["views"]
