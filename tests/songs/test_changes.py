"""Songs under change: edits, late cues, resets, other models and other sources of the pulse."""

import itertools
import logging

import numpy as np
import pytest

import metricflux
from metricflux import Agent, Beat, Hit

from fake_session import Room
from music import steady, strummed


def chart(folder, top, *sections, name="s"):
    text = "".join(
        f'[[section]]\nname = "{title}"\nbars = {bars}\n{"".join(more)}\n' for title, bars, *more in sections
    )
    (folder / f"{name}.toml").write_text(f"{top}\n{text}")


def groove(folder, name, text):
    metricflux.pattern(text, bars=1).save(folder / "made.mid")
    (folder / "made.mid").replace(folder / f"{name}.mid")


def playing(folder, **controls):
    agent = Agent(songs=folder, grooves=folder, **controls)
    agent.song("s")
    return agent


def bars(events):
    return [event.meter.name for event in events if isinstance(event, Beat) and event.number == 1]


def count(events, voice):
    return sum(isinstance(event, Hit) and event.voice == voice for event in events)


def test_reset_takes_a_song_back_to_its_top(tmp_path):
    chart(tmp_path, "", ("verse", 2), ("waltz", 2, 'meter = "3/4"'))
    agent = playing(tmp_path)
    agent.step(5.2)
    agent.reset()
    assert bars(agent.step(30))[:4] == ["4/4", "4/4", "3/4", "3/4"]
    assert agent.state == "stopped"


@pytest.mark.parametrize("time_s", np.arange(3.5, 4.0, 0.04))
def test_however_late_again_comes_each_section_keeps_its_own_metre(tmp_path, time_s):
    chart(tmp_path, "", ("verse", 2), ("waltz", 2, 'meter = "3/4"'))
    room = Room(songs=tmp_path)
    room.send("/mf/song", "s")
    room.send("/mf/start", at=1)
    room.until(1 + time_s)
    room.send("/mf/again")
    room.until(20)
    marks = room.got("/mf/section")
    lengths = {(mark.arguments[1], round(later.stamp_s - mark.stamp_s, 2)) for mark, later in itertools.pairwise(marks)}
    assert lengths == {("verse", 2.0), ("waltz", 1.5)}
    assert len(marks) == 6


@pytest.mark.parametrize("time_s", [2.5, 3.0, 3.5, 3.8])
def test_again_in_the_last_bar_calls_off_the_ending(tmp_path, time_s):
    chart(tmp_path, "", ("verse", 2))
    agent = playing(tmp_path)
    events = agent.step(time_s)
    agent.again()
    assert len(bars(events + agent.step(20))) == 5


def test_a_waiting_move_survives_an_edit(tmp_path):
    solo = ("solo", 4, 'repeat = "until next"')
    chart(tmp_path, "", solo, ("outro", 4))
    agent = playing(tmp_path)
    agent.step(1)
    agent.next()
    chart(tmp_path, "", solo, ("new", 1, 'meter = "3/4"'), ("outro", 1))
    assert bars(agent.step(30))[3:5] == ["3/4", "4/4"]
    assert agent.state == "stopped"


def test_an_edit_to_a_stopped_song_is_taken_at_once(tmp_path):
    chart(tmp_path, "bpm = 120", ("verse", 4))
    room = Room(songs=tmp_path)
    room.send("/mf/song", "s")
    chart(tmp_path, "bpm = 80", ("verse", 4))
    room.until(0.5)
    assert room.agent.bpm == 80


def test_a_broken_edit_is_reported_once_and_the_song_plays_on(tmp_path, caplog):
    chart(tmp_path, "", ("verse", 4))
    agent = playing(tmp_path)
    chart(tmp_path, "", ("verse", '"many"'))
    events = [event for time_s in range(1, 12) for event in agent.step(time_s)]
    assert len(bars(events)) == 5
    assert [record.levelno for record in caplog.records if "bars" in record.message] == [logging.WARNING]


def test_another_song_in_a_count_in_gets_its_own_count(tmp_path):
    chart(tmp_path, "bpm = 60\ncount_in = 2", ("verse", 4))
    chart(tmp_path, "bpm = 180\ncount_in = 1", ("verse", 4), name="fast")
    agent = playing(tmp_path)
    agent.step(1.5)
    agent.song("fast")
    sticks_s = [hit.time_s for hit in agent.step(2.7) if isinstance(hit, Hit)]
    assert np.diff(sticks_s) == pytest.approx([1 / 3] * 3)


def test_a_charts_groove_survives_a_change_of_model(tmp_path):
    groove(tmp_path, "toms", "lt*8")
    chart(tmp_path, "variation = 0", ("verse", 16, 'groove = "toms"'))
    agent = playing(tmp_path)
    for time_s, model in ((3, "flux"), (5, "drums")):
        agent.step(time_s)
        agent.model = model
    agent.step(7.9)
    assert count(agent.step(11.9), "lowtom") >= 15


def test_a_charts_groove_follows_an_edit_to_its_file(tmp_path):
    groove(tmp_path, "toms", "lt*8")
    chart(tmp_path, "variation = 0", ("verse", 4, 'groove = "toms"\nrepeat = 3'))
    agent = playing(tmp_path)
    agent.step(1)
    groove(tmp_path, "toms", "ht*8")
    agent.step(7.9)
    assert count(agent.step(11.9), "hightom") >= 15


def test_a_pattern_toward_a_groove_follows_an_edit_to_its_file(tmp_path):
    room = Room(grooves=tmp_path)
    for text, voice in (("lt*8", "lowtom"), ("ht*8", "hightom")):
        groove(tmp_path, "toms", text)
        room.send("/mf/pattern", "key", "bd", 1, 0, "toward", "toms", "morph", 1)
        room.until(room.now_s + 0.5)
        assert room.got("/mf/bar")[-1].arguments.count(voice) == 8


def test_a_section_that_the_ear_cannot_follow_is_played_through(tmp_path, caplog):
    chart(tmp_path, "", ("verse", 4), ("odd", 2, 'meter = "11/8"'), ("chorus", 16))
    agent = playing(tmp_path)
    agent.sync = "follow"
    events = agent.step(30, strummed(steady(120, 30), (0, 0.5)))
    assert count([event for event in events if event.time_s > 24], "kick") > 3
    assert "cannot follow 11/8" in caplog.text


@pytest.mark.parametrize("meter", ["1/16", "2/16", "3/16", "7/16", "1/8", "1/4"])
def test_a_song_with_very_short_bars_keeps_them_and_ends(tmp_path, meter):
    stab = ("stab", 1, f'meter = "{meter}"')
    chart(tmp_path, "", ("verse", 1), stab, ("chorus", 1), stab)
    agent = playing(tmp_path)
    assert bars(agent.step(30))[:4] == ["4/4", meter, "4/4", meter]
    assert agent.state == "stopped"


def test_a_failure_in_the_songs_place_is_mended_by_building_it_again(tmp_path):
    chart(tmp_path, "", ("verse", 2), ("chorus", 2))
    room = Room(songs=tmp_path)
    room.send("/mf/song", "s")
    room.send("/mf/start")
    room.until(5)
    room.agent._loop.conductor.place.pass_step = lambda *_: 1 / 0
    room.until(15)
    assert [mark.arguments[1] for mark in room.got("/mf/section", 5)] == ["chorus", "chorus"]
    assert room.agent.state == "stopped"
