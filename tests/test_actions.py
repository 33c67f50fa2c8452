"""The table of actions, from Python and live, and the worker that keeps slow work off the music's thread."""

import threading
import tomllib

import numpy as np
import pytest

from metricflux import Agent, MetricFluxError, Note, beats
from metricflux.actions import ACTIONS
from metricflux.live.osc.messages import HANDLERS
from metricflux.live.worker import Worker

from fake_session import HOST, Room
from music import steady, strummed, write_midi


@pytest.mark.parametrize("name", ACTIONS)
def test_each_action_is_a_method_and_an_address(name):
    assert getattr(Agent, name).__doc__ == ACTIONS[name].about
    assert f"/mf/{name}" in HANDLERS


@pytest.mark.parametrize("value", [float("nan"), float("inf"), None, [1], "x\0"])
@pytest.mark.parametrize(
    "method",
    ["step", "generate", "tap", "one", "skip", "goto", "song", "keep", "recall", "learn", "prime", "accompany", "add"],
)
def test_a_wrong_argument_is_a_clear_error(method, value):
    with pytest.raises(MetricFluxError):
        getattr(Agent(), method)(value)


def test_a_time_from_the_wall_clock_is_refused():
    with pytest.raises(MetricFluxError, match="since the agent was made"):
        Agent().step(1.8e9)


def test_a_fill_that_is_pressed_while_stopped_is_forgotten():
    pressed, left = Agent(), Agent()
    for agent in (pressed, left):
        agent.stop()
    pressed.fill()
    for agent in (pressed, left):
        agent.start()
    assert pressed.step(3) == left.step(3)


def test_leaving_follow_for_another_tempo_plays_on():
    agent = Agent(sync="follow", style="rock")
    agent.step(16, strummed(steady(120, 16), (0, 0.5)))
    agent.sync = "internal"
    agent.bpm = 70
    assert len(agent.generate(8).hits) > 20


def test_flux_plays_freely_in_a_metre_that_the_ear_does_not_know():
    assert Agent("flux", sync="free", meter="7/16").generate(4).hits


def test_every_reader_gives_a_metre_the_same_name(tmp_path):
    eighths_s = np.arange(0.5, 40, 60 / 230)
    chords = [
        (time_s, (60, 64, 67, *[36] * (k % 7 in (0, 4))), 0.65 if k % 7 else 0.9) for k, time_s in enumerate(eighths_s)
    ]
    notes = [Note(time_s, pitch, velocity) for time_s, pitches, velocity in chords for pitch in pitches]
    notes = sorted(notes + [note._replace(time_s=note.time_s + 0.2, velocity=0) for note in notes])
    path = write_midi(tmp_path / "seven.mid", notes)
    agent = Agent(sync="follow", songs=tmp_path)
    agent.step(41, notes)
    assert beats(path)[-12].meter.name == "7/8"
    assert beats(path, offline=True)[-12].meter.name == "7/8"
    assert tomllib.loads(agent.learn("seven").read_text())["meter"] == "7/8"


def test_a_stray_hit_after_a_take_does_not_replace_it(tmp_path):
    agent = Agent(sync="follow", songs=tmp_path)
    agent.step(62, [*strummed(steady(120, 40), (0, 0.5)), Note(60.0, 38, 0.8, 10)])
    chart = tomllib.loads(agent.learn("take").read_text())
    assert sum(section["bars"] for section in chart["section"]) >= 18


def test_the_music_goes_on_while_a_song_is_read_and_later_messages_wait_their_turn(tmp_path):
    (tmp_path / "s.toml").write_text('[[section]]\nname = "a"\nbars = 8\n[[section]]\nname = "b"\nbars = 8\n')
    room = Room(songs=tmp_path)
    room.session.worker = Worker()
    may_read = threading.Event()
    read = room.session.library.song
    room.session.library.song = lambda *arguments: may_read.wait(30) and read(*arguments)
    room.send("/mf/start")
    room.send("/mf/song", "s")
    room.send("/mf/get", "song")
    room.until(2)
    assert len(room.got("/mf/hit")) > 8
    assert room.got("/mf/value") == []
    may_read.set()
    room.session.worker._awaited.future.result()
    room.until(2.1)
    assert room.got("/mf/value")[0].arguments == ["song", "s"]


def test_keep_says_that_it_has_kept_and_works_for_any_player(tmp_path):
    room = Room(grooves=tmp_path)
    room.send("/mf/add", "second", "drums")
    room.send("/mf/start")
    room.until(3)
    room.send("/mf/second/keep", "theirs")
    assert room.got("/mf/value")[-1].arguments == ["kept", "theirs"]
    assert (tmp_path / "theirs.mid").exists()


@pytest.mark.parametrize("model", ["drums", "flux", "melody", "spiking"])
def test_signals_come_at_the_rate_asked_for_and_change_no_hit(model):
    asking, plain = Room(model=model), Room(model=model)
    asking.send("/mf/signals", HOST[1], 20)
    for room in (asking, plain):
        room.send("/mf/start")
        room.until(4)
    names = [message.arguments[0] for message in asking.got("/mf/signal", 2, 4)]
    assert set(names) == {"step", "beat", "bar", "expectation", "surprise", "energy", "oscillators"}
    assert names.count("beat") == pytest.approx(40, abs=1)
    assert asking.got("/mf/hit") == plain.got("/mf/hit")
    asking.send("/mf/signals", HOST[1], 0)
    asking.until(6)
    assert asking.got("/mf/signal", 4.2) == []
