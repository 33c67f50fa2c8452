"""Each kind of clock, through a ramp, a stop, a seek, a resume and a silence; and faults in time itself."""

from types import SimpleNamespace

import mido
import numpy as np
import pytest

from metricflux.live.link import LinkPeer
from metricflux.live.midi.clock import ClockOut
from metricflux.live.midi.notes import MidiIn
from metricflux.rig import Rig

from fake_session import FakePort, Room
from music import backbeat, steady

OFFSET_S = -0.015
TICKS = np.arange(24 * 49) / 24
RAMP_S = 1 + np.concatenate(([0], np.cumsum(60 / 24 / np.interp(TICKS, (8, 40), (80, 160)))))[:-1]


class OscHost:
    """Stamped a quarter of a beat at a time and sent 0.2 s ahead, as the SuperCollider class does."""

    tolerance_s = 0.002

    def __init__(self, room):
        self.room = room

    def roll(self, beats, times_s):
        self.room.send("/mf/start")
        for beat, time_s, bpm in list(zip(beats, times_s, 2.5 / np.diff(times_s), strict=False))[::6]:
            self.room.until(time_s - 0.2)
            self.room.send("/mf/clock", float(beat), float(bpm), at=time_s)
        self.room.until(times_s[-1])

    def stop(self):
        self.room.send("/mf/stop")


class MidiHost:
    tolerance_s = 0.012

    def __init__(self, room):
        self.room, self.port = room, MidiIn(room.session, lambda: room.now_s, Rig())
        room.session.plugs.append(self.port)

    def roll(self, beats, times_s):
        self.room.until(times_s[0] - 0.005)
        self.port.receive(mido.Message("songpos", pos=round(4 * beats[0])))
        self.port.receive(mido.Message("continue" if beats[0] else "start"))
        for time_s in times_s + np.random.default_rng(0).uniform(-0.002, 0.002, len(times_s)):
            self.room.until(time_s)
            self.port.receive(mido.Message("clock"))

    def stop(self):
        self.port.receive(mido.Message("stop"))


class LinkHost:
    tolerance_s = 0.004

    def __init__(self, room):
        self.room, self.link = room, SimpleNamespace(num_peers=1, playing=False, beat=0.0, tempo=80.0)
        self.peer = LinkPeer(room.session, lambda: room.now_s, self.link, leading=False)

    def roll(self, beats, times_s):
        for beat, time_s, bpm in zip(beats, times_s, 2.5 / np.diff(times_s), strict=False):
            self.room.until(time_s)
            self.link.playing, self.link.beat, self.link.tempo = True, beat, bpm
            self.peer.poll(time_s)

    def stop(self):
        self.link.playing = False
        self.room.until(self.room.now_s + 0.05)
        self.link.beat += 0.05 * self.link.tempo / 60
        self.peer.poll(self.room.now_s)


def assert_on_the_beat(room, beats, times_s, tolerance_s):
    found = room.got("/mf/beat", times_s[0] - 0.1, times_s[-1] + 0.1)
    assert [message.arguments[0] for message in found] == [beat % 4 + 1 for beat in beats]
    np.testing.assert_allclose([message.stamp_s for message in found], times_s + OFFSET_S, atol=tolerance_s)


@pytest.mark.parametrize("kind", [OscHost, MidiHost, LinkHost])
def test_a_ramp_a_stop_a_seek_a_resume_and_a_silence(kind):
    room = Room(sync="clock", offset=1000 * OFFSET_S)
    host = kind(room)
    host.roll(TICKS, RAMP_S)
    assert_on_the_beat(room, TICKS[48::24], RAMP_S[48::24], host.tolerance_s)

    host.stop()
    room.until((stopped_s := room.now_s) + 2.5)
    assert not room.got("/mf/hit", stopped_s + 0.1)

    beats, times_s = 102 + TICKS, room.now_s + 0.77 + TICKS * 60 / 160
    host.roll(beats[: 24 * 12], times_s[: 24 * 12])
    assert_on_the_beat(room, beats[24 : 24 * 12 : 24], times_s[24 : 24 * 12 : 24], host.tolerance_s)
    assert not room.got("/mf/hit", stopped_s + 0.1, times_s[0] - 0.1)

    room.until(times_s[24 * 29])
    assert_on_the_beat(room, beats[24 * 12 : 24 * 28 : 24], times_s[24 * 12 : 24 * 28 : 24], 2 * host.tolerance_s)
    assert len(room.got("/mf/hit", times_s[24 * 20])) > 15


def test_a_jump_while_rolling_keeps_the_bar():
    room = Room(sync="clock", offset=1000 * OFFSET_S)
    beats = np.concatenate((TICKS[: 24 * 8], 41.5 + TICKS[: 24 * 8]))
    OscHost(room).roll(beats, times_s := 1 + TICKS[: 24 * 16] / 2)
    assert_on_the_beat(room, beats[24 * 8 + 12 :: 24], times_s[24 * 8 + 12 :: 24], 0.001)


@pytest.mark.parametrize("stamped", [True, False])
def test_lost_late_and_reordered_clock_messages(stamped):
    room, rng = Room(sync="clock", offset=1000 * OFFSET_S), np.random.default_rng(0)
    room.send("/mf/start")
    beats = np.arange(0, 64, 0.25)
    delays_s = rng.exponential(0.001, len(beats)) + 0.2 * (rng.random(len(beats)) < 0.08) * (beats > 2)
    for arrival_s, beat in sorted(zip(1 + beats / 2 + delays_s, beats, strict=True)):
        room.until(arrival_s)
        if rng.random() > 0.3:
            room.send("/mf/clock", float(beat), 120.0, at=1 + beat / 2 if stamped else None)
    assert_on_the_beat(room, np.arange(4, 62), 1 + np.arange(4, 62) / 2, 1e-4 if stamped else 0.004)


@pytest.mark.parametrize("stall_s", [0.4, 5, 3600])
def test_a_stall_is_followed_by_no_burst_and_no_loss_of_the_bar(stall_s):
    room = Room(offset=1000 * OFFSET_S)
    room.send("/mf/start", at=1)
    room.until(4)
    room.now_s += stall_s
    room.until(8 + stall_s)
    after = [message for message in room.got("/mf/hit") if message.arrived_s > 4.1]
    assert len(after) > 15
    assert all(message.stamp_s > message.arrived_s - 0.051 for message in after)
    beats = np.ceil(2 * (3.2 + stall_s)) + np.arange(6)
    assert_on_the_beat(room, beats, 1 + beats / 2, 1e-4)


@pytest.mark.parametrize("step_s", [-3600, 0.3, 86400])
def test_a_step_in_the_system_clock_moves_only_the_stamps(step_s):
    room = Room(offset=1000 * OFFSET_S)
    room.send("/mf/start", at=1)
    room.until(3.2)
    room.epoch += step_s
    room.until(8)
    assert_on_the_beat(room, np.arange(12), 1 + np.arange(12) / 2, 1e-4)


def test_midi_clock_out_follows_the_performer_and_starts_on_a_downbeat():
    room, beats_s = Room(sync="follow"), 1 + np.cumsum(60 / np.linspace(95, 115, 50))
    room.session.plugs.append(ClockOut(room.session, port := FakePort(room)))
    room.send("/mf/start")
    for note in sorted(backbeat(beats_s)):
        room.until(note.time_s)
        room.send("/mf/note", *note[1:])
    room.send("/mf/stop")
    kinds = [kind for _, kind, _ in port.sent]
    rolled = max(i for i, kind in enumerate(kinds) if kind in ("start", "continue"))
    quarters_s = [time_s for time_s, kind, _ in port.sent[rolled:] if kind == "clock"][::24]
    first = abs(beats_s - quarters_s[0]).argmin()
    assert kinds[-1] == "stop"
    assert first % 2 == 0
    assert len(quarters_s) > 20
    np.testing.assert_allclose(quarters_s, beats_s[first:][: len(quarters_s)], atol=0.035)


def test_leading_link_brings_the_session_to_our_bar():
    room, link = Room(bpm=133), SimpleNamespace(num_peers=1, playing=False, beat=2.4, tempo=90.0)
    link.force_beat = lambda beat: setattr(link, "beat", beat)
    room.session.plugs.append(LinkPeer(room.session, lambda: room.now_s, link, leading=True))
    room.send("/mf/start", at=1)
    for step in range(1, 5001):
        link.beat += 0.001 * link.tempo / 60
        room.until(step / 1000)
    assert link.playing
    assert link.tempo == pytest.approx(133, abs=0.5)
    assert link.beat % 4 == pytest.approx(4 * 133 / 60 % 4, abs=0.01)


def test_taps_set_its_own_tempo_and_phase():
    room, taps_s = Room(), steady(90, 20, 3.1)
    room.send("/mf/start")
    for time_s in taps_s[:4]:
        room.send("/mf/tap", at=time_s)
    room.until(10)
    np.testing.assert_allclose([m.stamp_s for m in room.got("/mf/beat", taps_s[4] - 0.1)], taps_s[4:11], atol=1e-3)


def clock_out(**controls):
    room = Room(**controls)
    room.session.plugs.append(ClockOut(room.session, port := FakePort(room)))
    return room, port


@pytest.mark.parametrize(("meter", "ticks"), [(4, 24), ("6/8", 36), ("7/8", 12)])
def test_midi_clock_counts_quarter_notes_both_ways_and_ticks_while_stopped(meter, ticks):
    room, port = clock_out(meter=meter, bpm=100)
    room.send("/mf/start", at=2)
    room.until(6)
    ticks_s = [time_s for time_s, kind, _ in port.sent if kind == "clock"]
    assert np.median(np.diff(ticks_s[:30])) == pytest.approx(0.6 / ticks) == np.median(np.diff(ticks_s[-30:]))
    follower = Room(sync="clock", meter=meter)
    follower.session.plugs.append(midi := MidiIn(follower.session, lambda: follower.now_s, Rig()))
    for time_s, kind, _ in port.sent:
        follower.until(time_s)
        midi.receive(mido.Message(kind))
    ours, theirs = ([(m.stamp_s, m.arguments[0]) for m in r.got("/mf/beat", 3, 5.9)] for r in (room, follower))
    np.testing.assert_allclose(ours, theirs, atol=0.002)


@pytest.mark.parametrize("offset", [-100, 0])
@pytest.mark.parametrize("late_s", [0.0, 0.004, 0.009])
def test_a_moved_bar_line_is_a_stop_and_then_a_continue(offset, late_s):
    room, port = clock_out(sync="clock", offset=offset)
    room.send("/mf/start")
    room.send("/mf/clock", 0, 120, at=1)
    room.send("/mf/clock", 16, 120, at=4 + late_s)
    room.until(6)
    assert [kind for _, kind, _ in port.sent if kind != "clock"] == ["start", "stop", "songpos", "continue"]


@pytest.mark.parametrize(("meter", "quantum"), [(4, 4), ("6/8", 3)])
def test_a_link_start_comes_in_on_the_next_bar_line(meter, quantum):
    room = Room(sync="clock", meter=meter)
    LinkHost(room).roll(1.25 + TICKS[:240], 1 + TICKS[:240] / 2)
    assert room.got("/mf/hit")[0].stamp_s == pytest.approx(1 + (quantum - 1.25) / 2, abs=0.06)
