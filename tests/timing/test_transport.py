"""Starting, stopping and ending, in every order; and going on after a failure."""

import logging
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from metricflux import Agent, Hit, MetricFluxError, Note
from metricflux.files.places import failure_log
from metricflux.live.logs import KeepsFailures

from fake_session import Room
from music import backbeat, beats_of, steady, times


def hits_of(events):
    return [event for event in events if isinstance(event, Hit)]


@pytest.mark.parametrize("trade", [1, 2, 3, 4])
def test_trading_stops_once_the_performer_has_left(trade):
    agent = Agent(sync="follow", trade=trade)
    hits = hits_of(agent.step(80, backbeat(steady(120, 24))))
    assert len(times(hits, 10, 24)) > 20
    assert hits[-1].time_s < 55
    assert agent.state == "listening"


def test_a_waiting_stop_survives_a_change_of_sync():
    agent = Agent(quant=4)
    agent.step(1)
    agent.stop()
    agent.sync = "follow"
    agent.step(12)
    agent.sync = "internal"
    assert agent.step(30) == []
    assert agent.state == "stopped"


def test_a_waiting_stop_survives_a_stall_past_its_bar_line():
    room = Room(quant=4)
    room.send("/mf/start")
    room.until(3)
    room.send("/mf/stop")
    room.now_s = 9
    room.until(30)
    assert room.got("/mf/hit", 0, 3)
    assert not room.got("/mf/hit", 9)
    assert room.agent.state == "stopped"


@pytest.mark.parametrize("closing", ["stop", "end"])
def test_a_player_added_while_it_is_closing_stops_too(closing):
    agent = Agent(quant=4)
    agent.step(2.5)
    getattr(agent, closing)()
    agent.add("melody")
    assert hits_of(agent.step(30))[-1].time_s < 8.1
    assert agent.state == "stopped"


def test_half_in_its_own_time_is_no_hint_to_the_ear():
    agent = Agent(bpm=132)
    agent.step(1)
    agent.half()
    agent.sync = "follow"
    beats = beats_of(agent.step(25, backbeat(steady(132, 25, 1.5))))
    assert np.median(np.diff(times(beats, 12))) == pytest.approx(60 / 132, rel=0.02)


def test_a_tempo_hint_can_be_withdrawn():
    agent, unhinted = Agent(sync="follow", bpm=66), Agent(sync="follow")
    agent.bpm = "auto"
    notes = backbeat(steady(132, 20))
    assert agent.step(20, notes) == unhinted.step(20, notes)


def test_reset_drops_what_the_last_take_left_over():
    agent = Agent(seed=3, lead=0.5)
    agent.generate(3.1)
    agent.reset()
    again, fresh = agent.generate(4), Agent(seed=3, lead=0.5).generate(4)
    assert [beat.number for beat in again.beats] == [beat.number for beat in fresh.beats]
    assert [hit.note for hit in again.hits] == [hit.note for hit in fresh.hits]


def test_a_note_may_be_all_floats_and_one_that_is_no_note_is_refused():
    notes = backbeat(steady(120, 10))
    floats = [Note(*map(float, note)) for note in notes]
    assert Agent(sync="follow").step(10, floats) == Agent(sync="follow").step(10, notes)
    for bad in (Note(0.1, 300, 0.5), Note(0.1, "C", 0.5), Note(float("nan"), 60, 0.5), (0.1, 60)):
        with pytest.raises(MetricFluxError, match="expected"):
            Agent().step(1, [bad])


@pytest.mark.parametrize("broken", ["player", "pulse"])
def test_after_a_failure_in_the_loop_the_music_is_back_by_the_next_bar(broken, caplog):
    room = Room()
    room.send("/mf/start")
    room.until(4.3)
    loop = room.agent._loop
    if broken == "player":
        loop.band.part().player.step = lambda *_: 1 / 0
    else:
        loop.timekeeper._pulse.advance = lambda *_: 1 / 0
    room.until(10)
    assert len(room.got("/mf/hit", 6, 8)) > 8
    KeepsFailures().emit(next(record for record in caplog.records if record.levelno == logging.WARNING))
    assert "Traceback" in failure_log().read_text()
    assert "ZeroDivisionError" in failure_log().read_text()


MOVES = st.one_of(
    st.sampled_from(["start", "stop", "end", "fill", "reset", "half", "double", "tap", "one", "add", "stall"]),
    st.tuples(st.just("sync"), st.sampled_from(["internal", "clock", "follow", "free"])),
    st.tuples(st.sampled_from(["quant", "trade"]), st.integers(0, 4)),
    st.tuples(st.just("meter"), st.sampled_from([3, 4, "6/8", "7/8"])),
    st.tuples(st.just("hold"), st.integers(0, 1)),
    st.sampled_from(["next", "again", "edit"]),
    st.tuples(st.just("song"), st.sampled_from(["odd", "plain", "none"])),
    st.tuples(st.sampled_from(["keep", "recall"]), st.just("mine")),
    st.tuples(st.just("model"), st.sampled_from(["drums", "flux", "melody"])),
)
CHARTS = {
    "plain": 'count_in = 1\n[[section]]\nname = "a"\nbars = 2\nrepeat = "until next"\ngroove = "mine"\n',
    "odd": 'bpm = 220\n[[section]]\nname = "a"\nbars = 1\nmeter = "11/8"\n[[section]]\nname = "b"\nbars = 2\n',
}


def room_with_songs():
    folder = Path(tempfile.mkdtemp())
    for name, text in CHARTS.items():
        (folder / f"{name}.toml").write_text(text)
    maker = Agent(grooves=folder)
    maker.step(3)
    maker.keep("mine")
    return Room(bpm=200, tempo_min=100, songs=folder, grooves=folder), folder


@settings(max_examples=80)
@given(
    st.lists(st.tuples(MOVES, st.floats(0, 2)), max_size=14),
    st.sampled_from(["stop", "end"]),
    st.lists(MOVES, max_size=2),
)
def test_whatever_went_before_a_stop_or_an_ending_leaves_it_stopped(moves, closing, afterwards):
    room, folder = room_with_songs()
    failures = []
    room.session.complain = lambda problem, bug=None: bug and failures.append(bug)
    room.send("/mf/start")
    room.send("/mf/clock", 0.0, 200.0)
    for note in backbeat(steady(160, 20)):
        room.send("/mf/note", note.pitch, note.velocity, 10, at=note.time_s)
    last = [(move, 0.2) for move in (closing, *afterwards) if move not in ("start", "half")]
    for move, wait_s in moves + last:
        if move == "stall":
            room.now_s += 3
        elif move == "add":
            room.send("/mf/add", f"p{len(room.agent._loop.band.players())}", "drums")
        elif move == "edit":
            for chart in folder.glob("*.toml"):
                chart.write_text(chart.read_text() + '[[section]]\nname = "more"\nbars = 1\nmeter = "3/16"\n')
        elif isinstance(move, tuple):
            room.send(f"/mf/{move[0]}", move[1])
        else:
            room.send(f"/mf/{move}")
        room.until(room.now_s + wait_s)
    limit_s = room.now_s + 60
    while room.agent.state != "stopped" and room.now_s < limit_s:
        room.until(room.now_s + 0.5)
    stopped_s = room.now_s
    room.until(stopped_s + 3)
    assert failures == []
    assert room.got("/mf/state")[-1].arguments == ["stopped"]
    assert not [m for m in room.received if m.address.endswith("/hit") and m.arrived_s > stopped_s]
