"""Programs and files made for any release keep working. Each has a folder here, which is never changed."""

import json
from pathlib import Path

import numpy as np
import pytest

from metricflux import Agent, Beat, Hit
from metricflux.files.beatlists import read_beats
from metricflux.files.config import read_config
from metricflux.live.osc.messages import HANDLERS
from metricflux.music.voices import NOTES
from metricflux.rig import Rig

from fake_session import Room
from performances import PERFORMANCES
from surface import commands, python_names

HERE = Path(__file__).parent


@pytest.fixture(params=PERFORMANCES)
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
        assert today[: len(usage.split())] == usage.split() and HANDLERS[address].own >= own, address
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


def test_models_and_grooves_play_and_hear_as_they_did(release):
    today = PERFORMANCES[release.name](release)
    for name, rows in json.loads((release / "performances.json").read_text()).items():
        assert len(rows) > 20 and today[name] == [pytest.approx(row, abs=1e-3) for row in rows], name
