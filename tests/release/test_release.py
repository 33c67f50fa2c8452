"""Programs and files made for the latest release keep working. The data beside this file only ever grows."""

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
from performances import performances
from surface import commands, python_names

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "surface.json").read_text())


def test_python_calls_mean_what_they_meant():
    today = python_names()
    for name, parameters in RELEASED["python"].items():
        positional = [p for p in parameters if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert today[name][: len(positional)] == positional, name
        assert all(p in today[name] for p in parameters), name
        assert all(p[2] != "required" or "VAR" in p[1] for p in today[name] if p not in parameters), name


def test_events_unpack_as_they_did():
    assert Hit._fields == ("time_s", "voice", "velocity", "note", "position", "duration_s", "channel", "player")
    assert Beat._fields == ("time_s", "number", "bpm", "confidence", "meter")
    assert {voice: notes[0] for voice, notes in NOTES.items()} == RELEASED["notes"]


def test_commands_take_what_they_took():
    today = commands()
    for name, command in RELEASED["commands"].items():
        assert today[name]["arguments"] == command["arguments"], name
        assert today[name]["options"].items() >= command["options"].items(), name


def test_controls_and_rig_options_keep_their_defaults_and_ranges():
    for name, control in RELEASED["controls"].items():
        agent = Agent()
        assert getattr(agent, name) == control["default"], name
        for value in control["values"]:
            setattr(agent, name, value)
            assert getattr(agent, name) == value
    assert {name: json.loads(json.dumps(getattr(Rig(), name))) for name in RELEASED["rig"]} == RELEASED["rig"]


def test_osc_messages_are_taken_as_they_were():
    for address, (usage, own) in RELEASED["osc"].items():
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


def test_a_config_and_a_beat_list_open_whole():
    settings = read_config(HERE / "rig.toml")
    assert settings.pop("record") == str(HERE / "gig.mid")
    assert settings | {"record": "gig.mid"} == json.loads((HERE / "rig.json").read_text())
    np.testing.assert_allclose(read_beats(HERE / "take.beats"), [(0.6 * i, i % 3 + 1) for i in range(7)])


def test_format_1_models_play_and_hear_as_they_did():
    today = performances()
    for name, rows in json.loads((HERE / "performances.json").read_text()).items():
        assert len(rows) > 20 and today[name] == [pytest.approx(row, abs=1e-3) for row in rows], name
