"""The ear, and how the agent behaves beside a performer."""

import itertools

import numpy as np
import pytest
import soundfile

from metricflux import Agent, Note, Sound, Take, beats

from music import backbeat, beat_f, beats_of, clicks, drum_sound, following, steady, strummed, times, waltz


@pytest.mark.parametrize("bpm", [55, 70, 85, 100, 120, 145, 170, 190])
def test_a_plain_backbeat(bpm):
    beats_s = steady(bpm, 33)
    take = following(backbeat(beats_s), 30)
    assert beat_f(beats_s, take.beats, 6, 29) > 0.97
    late = [beat for beat in take.beats if beat.time_s > 10]
    assert np.median([abs(beats_s - beat.time_s).min() for beat in late]) < 0.012
    assert all(beat.number % 2 != abs(beats_s - beat.time_s).argmin() % 2 for beat in late)  # the snare is on 2 and 4


@pytest.mark.parametrize("bpm", [60, 84, 110, 140, 170])
def test_bare_clicks(bpm):
    beats_s = steady(bpm, 33)
    assert beat_f(beats_s, following(clicks(beats_s), 30).beats, 6, 29) > 0.97


@pytest.mark.parametrize("bpm", [90, 130, 170])
def test_a_waltz_is_heard_in_three(bpm):
    beats_s = steady(bpm, 33)
    take = following(waltz(beats_s), 30)
    assert {beat.meter for beat in take.beats if beat.time_s > 10} == {3}
    assert beat_f(beats_s[::3], [beat for beat in take.beats if beat.number == 1], 10, 29) > 0.95


@pytest.mark.parametrize(("before", "after"), [(100, 130), (130, 100), (90, 104), (120, 88), (110, 150)])
def test_a_sudden_tempo_change_is_caught_within_two_bars(before, after):
    change_s = 0.5 + 32 * 60 / before
    beats_s = np.concatenate((steady(before, change_s - 0.1), steady(after, 45, change_s)))
    take = following(backbeat(beats_s), 42)
    assert beat_f(beats_s, take.beats, beats_s[40] - 0.01, 40) == 1


def test_it_follows_an_accelerando_and_its_bpm_is_the_spacing_of_its_beats():
    beats_s = 0.5 + np.cumsum(60 / np.linspace(85, 140, 80))
    take = following(backbeat(beats_s), 40)
    assert beat_f(beats_s, take.beats, 6, 39) > 0.97
    np.testing.assert_allclose([beat.bpm for beat in take.beats[1:]], 60 / np.diff(times(take.beats)))


@pytest.mark.parametrize("bpm", [72, 80])
def test_busier_playing_is_not_double_time(bpm):
    beats_s = steady(bpm, 63)
    take = following(backbeat(beats_s[:33]) + backbeat(beats_s[32:], hats=4), 60)
    assert beat_f(beats_s, take.beats, 20, 59) > 0.97


def test_confidence_tells_music_from_noise():
    noise = [Note(t, 38, 0.7, 10) for t in np.sort(np.random.default_rng(0).uniform(0, 30, 120))]
    sure, unsure = (following(notes, 30) for notes in (backbeat(steady(110, 31)), noise))
    assert np.median([beat.confidence for beat in sure.beats]) > 0.85
    assert np.median([beat.confidence for beat in unsure.beats]) < 0.4
    assert len(unsure.hits) < 0.3 * len(sure.hits)


def test_it_waits_and_comes_in_on_a_bar_line():
    assert following([], 10).events == []
    take = following(backbeat(steady(105, 20, 3)), 18)
    first = take.hits[0]
    assert 4 < first.time_s < 11
    assert min(first.position, 4 - first.position) < 0.15


def test_it_waits_longer_when_nothing_marks_the_bar_but_does_come_in():
    beats_s = steady(105, 40)
    plain, marked = (following(notes, 35).hits[0].time_s for notes in (clicks(beats_s), strummed(beats_s, (0, 0.5))))
    assert marked + 2 < plain < 22


def test_it_keeps_time_through_a_break_and_winds_down_at_the_end():
    beats_s = steady(110, 60)
    take = following(backbeat(beats_s[:33]) + backbeat(beats_s[40:73]), 58)
    assert beat_f(beats_s, take.beats, beats_s[30], beats_s[60]) == 1
    assert len(times(take.hits, beats_s[33], beats_s[40])) > 10
    playing, fading = (
        np.mean([h.velocity for h in take.hits if beats_s[a] < h.time_s < beats_s[b]]) for a, b in ((48, 72), (83, 90))
    )
    assert fading < 0.75 * playing
    assert take.hits[-1].time_s < beats_s[72 + 17]


def test_listen_makes_it_louder_and_busier_with_the_performer():
    def hits(listen, hats, strength):
        return following(backbeat(steady(100, 61), hats, strength), 60, listen=listen).hits

    def response(listen):  # one thing at a time, since busier playing has more ghost notes
        soft, hard = (np.mean([hit.velocity for hit in hits(listen, 2, strength)]) for strength in (0.45, 1.1))
        return len(hits(listen, 4, 0.8)) / len(hits(listen, 1, 0.8)), hard / soft

    (deaf_busy, deaf_loud), (busy, loud) = response(0), response(1)
    assert busy > 1.3 * deaf_busy
    assert loud > 1.2 * deaf_loud


@pytest.mark.parametrize("lead", [0.0, 0.05, 0.2])
def test_no_event_uses_input_from_within_its_lead(lead):
    notes = backbeat(0.5 + np.cumsum(np.random.default_rng(1).normal(0.55, 0.015, 40)))
    whole = following(notes, 20, lead=lead)
    for beat in whole.beats[8:20:3]:
        cut = following([note for note in notes if note.time_s < beat.time_s - lead], 20, lead=lead)
        assert [e for e in cut.events if e.time_s <= beat.time_s] == [
            e for e in whole.events if e.time_s <= beat.time_s
        ]


def test_small_steps_and_one_big_step_agree_for_notes_and_for_sound():
    notes = backbeat(steady(112, 13))
    sound = drum_sound(notes, 12)
    for piece in (
        lambda a, b: [n for n in notes if a <= n.time_s < b],
        lambda a, b: [Sound(a, sound[round(a * 44100) : round(b * 44100)], 44100)],
    ):
        live, edges = Agent(sync="follow"), np.arange(0, 12.001, 0.02)
        events = [event for a, b in itertools.pairwise(edges) for event in live.step(b, piece(a, b))]
        assert len(events) > 40
        assert events == Agent(sync="follow").step(12, piece(0, 12))


@pytest.mark.parametrize(("rate", "gain"), [(44100, 1), (48000, 0.003), (16000, 2), (96000, 0.3)])
def test_sound_at_any_rate_and_level(rate, gain):
    beats_s = steady(104, 23)
    take = following([Sound(0, gain * drum_sound(backbeat(beats_s), 21, rate), rate)], 21)
    assert beat_f(beats_s, take.beats, 6, 20) > 0.95
    assert len(times(take.hits, 10)) > 30


class TestGestures:
    BEATS_S = steady(100, 63)

    def play(self, gesture, notes=None, **controls):
        """What it plays after a gesture made 20 s in."""
        agent = Agent(sync="follow", **controls)
        agent.step(20, notes or backbeat(self.BEATS_S))
        gesture(agent)
        return [beat for beat in beats_of(agent.step(60)) if beat.time_s > 25]

    def test_half_and_double_last(self):
        for gesture, bpm in ((Agent.half, 50), (Agent.double, 200)):
            np.testing.assert_allclose([beat.bpm for beat in self.play(gesture)], bpm, rtol=0.06)

    def test_one_moves_the_bar_line(self):
        beats = self.play(lambda agent: agent.one(self.BEATS_S[31] + 0.03))
        assert beat_f(self.BEATS_S[3::4], [beat for beat in beats if beat.number == 1], 26, 58) == 1

    def test_one_between_the_beats_moves_the_phase(self):
        eighths = clicks(steady(200, 63))
        beats = self.play(lambda agent: agent.one(self.BEATS_S[32] + 0.3), eighths, tempo_max=130)
        assert beat_f(self.BEATS_S + 0.3, beats, 26, 58) > 0.95

    def test_taps_choose_the_level(self):
        beats = self.play(lambda agent: [agent.tap(t) for t in self.BEATS_S[26:33:2]])
        assert beat_f(self.BEATS_S[::2], beats, 26, 58) > 0.95

    def test_hold_freezes_the_tempo(self):
        hurrying = np.concatenate((self.BEATS_S[:34], steady(125, 63, self.BEATS_S[34])))
        bpm = [beat.bpm for beat in self.play(lambda agent: setattr(agent, "hold", 1), backbeat(hurrying))]
        assert np.ptp(bpm) < 0.01
        assert bpm[0] == pytest.approx(100, abs=1.5)

    @pytest.mark.parametrize(("limits", "bpm"), [({"tempo_max": 80}, 50), ({"tempo_min": 140}, 200)])
    def test_limits_choose_the_level(self, limits, bpm):
        np.testing.assert_allclose([beat.bpm for beat in self.play(lambda _: None, **limits)], bpm, rtol=0.06)

    @pytest.mark.parametrize("by", ["taps", "sticks"])
    def test_after_a_count_in_it_plays_the_first_downbeat(self, by):
        agent, events = Agent(sync="follow"), []
        for time_s in self.BEATS_S[:4]:
            events += agent.step(time_s, [Note(time_s, 37, 0.8, 10)] * (by == "sticks"))
            if by == "taps":
                agent.tap(time_s)
        take = Take.of(events + agent.step(15, backbeat(self.BEATS_S[4:])), 0, 15)
        assert take.hits[0].time_s == pytest.approx(self.BEATS_S[4], abs=0.05)
        assert beat_f(self.BEATS_S[::4], [beat for beat in take.beats if beat.number == 1], 2, 14) == 1

    @pytest.mark.parametrize("by", ["taps", "sticks"])
    def test_a_count_in_beside_an_open_microphone_is_not_heard_twice(self, by):
        agent, heard = Agent(sync="follow"), []
        agent._loop.listener.accompanist.hear = lambda onset, _: heard.append(onset.time_s)
        agent.step(0, [Sound(0, np.zeros(8 * 22050, np.float32), 22050)])
        for time_s in (count_s := 2 + 0.5 * np.arange(8)):
            agent.step(time_s, [Note(time_s, 37, 0.8, 10)] * (by == "sticks"))
            if by == "taps":
                agent.tap(time_s)
        agent.step(7)
        assert heard == (list(count_s) if by == "sticks" else [])


def test_the_beats_of_a_recording_are_those_that_it_would_play_to(tmp_path):
    soundfile.write(path := tmp_path / "a.wav", drum_sound(backbeat(steady(104, 16)), 15), 44100)
    listed = beats(path)
    assert len(listed) > 20
    assert listed == Agent().accompany(path).beats[: len(listed)]
