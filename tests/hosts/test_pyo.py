"""An agent in a user's pyo script, on a real pyo server that is run a block at a time."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from metricflux import Agent, MetricFluxError

from music import backbeat, drum_sound, steady

pyo = pytest.importorskip("pyo")
from metricflux.pyo import PyoAgent  # noqa: E402
from metricflux.sound.streams import samples_of  # noqa: E402

RATE, BLOCK = 44100, 256


@pytest.fixture
def server():
    server = pyo.Server(RATE, buffersize=BLOCK, duplex=0, audio="manual")
    server.deactivateMidi()
    server.boot().start()
    yield server
    server.stop()
    server.shutdown()


def recorded(server, seconds, *streams):
    blocks = int(seconds * RATE / BLOCK)
    tables = [pyo.DataTable(blocks * BLOCK) for _ in streams]
    fillers = list(map(pyo.TableFill, streams, tables))
    for _ in range(blocks):
        server.process()
    for filler in fillers:
        filler.stop()
    return [samples_of(table).copy() for table in tables]


def test_triggers_and_velocities_are_the_agents_hits_to_the_sample(server):
    drummer = PyoAgent(Agent(seed=3))
    streams = drummer.trigger("snare"), drummer.velocity("snare"), drummer.note("snare")
    trigger, velocity, note = recorded(server, 6, *streams)
    hits = [hit for hit in Agent(seed=3).generate(len(trigger) / RATE).hits if hit.voice == "snare"]
    assert len(hits) > 3
    assert np.flatnonzero(trigger).tolist() == [round(hit.time_s * RATE) for hit in hits]
    np.testing.assert_allclose(velocity[np.flatnonzero(trigger)], [hit.velocity for hit in hits], atol=1e-6)
    assert note[np.flatnonzero(trigger)].tolist() == [hit.note for hit in hits]
    assert set(np.flatnonzero(np.diff(velocity)) + 1) <= set(np.flatnonzero(trigger))


def test_the_beats_phase_is_a_ramp_that_wraps_on_the_beat(server):
    drummer = PyoAgent(Agent(bpm=120, tightness=1, swing=0, pin="bd*4"))
    streams = drummer.signal("beat"), drummer.signal("beat", 2), drummer.trigger("kick")
    phase, hz, kick = (each[RATE // 4 :] for each in recorded(server, 4, *streams))
    np.testing.assert_allclose(np.diff(phase) % 1, 2 / RATE, atol=1e-4)
    np.testing.assert_allclose(hz, 2, atol=1e-3)
    np.testing.assert_allclose(np.flatnonzero(np.diff(phase) < -0.5), np.flatnonzero(kick), atol=3)


def test_it_follows_a_pyo_object(server):
    sound = drum_sound(backbeat(steady(104, 30, 0.5)), 16, RATE)
    table = pyo.DataTable(len(sound))
    samples_of(table)[:] = sound
    drummer = PyoAgent(Agent(sync="follow"), listen=pyo.TableScan(table).play())
    hz, hits = recorded(server, 15, drummer.signal("beat", 2), pyo.Mix(drummer))
    assert 60 * hz[-1] == pytest.approx(104, rel=0.03)
    assert hits.sum() > 10


def test_it_can_be_changed_paused_and_resumed(server):
    drummer = PyoAgent(Agent(pin="bd*4"))
    drummer.stop()
    assert not recorded(server, 1, drummer.trigger("kick"))[0].any()
    drummer.play()
    assert recorded(server, 1, drummer.trigger("kick"))[0].any()
    with drummer.editing() as agent:
        agent.mute = "kick"
    assert not recorded(server, 2, drummer.trigger("kick"))[0][RATE // 4 :].any()


def test_rendering_the_machine_leaves_the_scripts_server_current(server, tmp_path):
    Agent().generate(1).save(tmp_path / "take.wav", kit="machine")
    assert recorded(server, 0.1, pyo.Sig(0.5))[0][-1] == 0.5


def test_mistakes_are_named(server):
    drummer = PyoAgent(Agent())
    for mistake, reason in (
        (lambda: drummer.trigger("kik"), "kick"),
        (lambda: drummer.signal("baet"), "beat"),
        (lambda: drummer.signal("beat", 3), "0 to 2"),
        (lambda: PyoAgent(Agent(), listen="mic"), "pyo object"),
    ):
        with pytest.raises(MetricFluxError, match=reason):
            mistake()


def test_the_example_records(tmp_path):
    example = Path(__file__).parents[2] / "examples" / "in_pyo.py"
    ran = subprocess.run([sys.executable, example, tmp_path / "out.wav"], capture_output=True, text=True, check=True)
    assert "Traceback" not in ran.stderr
    sound = soundfile.read(tmp_path / "out.wav")[0][:, 0]
    assert abs(np.diff(sound)).max() > 20 * np.median(abs(np.diff(sound))) > 0
