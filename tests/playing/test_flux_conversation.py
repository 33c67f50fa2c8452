"""Flux beside a performer, and in an ensemble."""

import numpy as np
import pytest

from metricflux import Agent, Hit, Note
from metricflux.research.metrics import shared_steps

from gridless import cycle, on_the_steps, onsets
from music import clicks


def beside(notes, seconds, model="flux", **controls):
    events = Agent(model, sync="follow", **controls).step(seconds, notes)
    return [event for event in events if isinstance(event, Hit)]


def notes_at(times_s, pitches=(60,), velocity=0.7):
    return [Note(time_s, pitches[k % len(pitches)], velocity) for k, time_s in enumerate(times_s)]


def test_it_takes_their_loudness_within_two_seconds():
    hits = beside([Note(time_s, 60, 0.2 if time_s < 10 else 0.9) for time_s in cycle(20)], 20)
    assert np.mean([hit.velocity for hit in hits if hit.time_s < 10]) < 0.35
    assert np.mean([hit.velocity for hit in hits if 12 < hit.time_s < 15]) > 0.75


def test_it_takes_their_density_and_still_plays_beside_one_note_a_second():
    hits = beside(notes_at([*cycle(14, 0.13), *np.arange(14.5, 40)]), 40)
    assert len(onsets(hits, 4, 14)) > 28
    assert 12 < len(onsets(hits, 18, 38)) < 30


def test_it_joins_notes_that_are_seconds_apart():
    assert 12 < len(onsets(beside(notes_at(np.cumsum([1.3, 2.9, 1.8, 2.2] * 6)), 50))) < 50


def test_it_shares_a_cut_and_the_entrance_after_it():
    before, after = cycle(12), 19.07 + cycle(8)
    hits = beside(notes_at([*before, *after]), 27)
    assert not len(onsets(hits, before[-1] + 1.4, after[0]))
    assert onsets(hits, after[0])[0] < after[0] + 0.7
    assert on_the_steps(onsets(hits, after[0]), 0.18, after[0]) > 0.8


def test_it_keeps_up_with_an_accelerando():
    steps_s = np.cumsum(0.19 * 0.65 ** np.linspace(0, 1, 200))
    hits = beside(notes_at(steps_s[np.isin(np.arange(200) % 12, (0, 3, 6, 8, 10))]), steps_s[-1])
    assert np.cos(2 * np.pi * np.interp(onsets(hits, 6), steps_s, np.arange(200))).mean() > 0.7


@pytest.mark.parametrize("theirs_s", [cycle(30), np.arange(0.3, 30, 0.22)], ids=["with gaps", "on every step"])
def test_with_avoid_it_plays_between_their_notes(theirs_s):
    played_s = onsets(beside(notes_at(theirs_s), 29, avoid=1), 6)
    assert len(played_s) > 30
    assert np.mean(abs(played_s[:, None] - theirs_s).min(1) < 0.04) < 0.1


@pytest.mark.parametrize("sync", ["follow", "free", "internal"])
def test_with_trade_it_waits_for_their_pause_and_answers_with_their_rhythm(sync):
    call = [1, 1, 2, 3, 1, 2, 2, 1, 3, 2]
    call_s = 0.5 + 0.125 * np.cumsum([0, *call])
    events = Agent("flux", sync=sync, trade=1, variation=0.3).step(12, notes_at(call_s))
    assert not len(onsets(events, 0.8, call_s[-1] + 0.9))
    assert np.round(np.diff(onsets(events, call_s[-1])) / 0.125)[:6].tolist() == call[:6]
    assert not len(onsets(events, 7))


def test_an_answer_gives_way_when_they_come_back():
    hits = beside(notes_at([*cycle(5), *(6.5 + cycle(4))]), 10, trade=1)
    assert len(onsets(hits, 5, 6.8))
    assert not len(onsets(hits, 7.2, 10))


@pytest.mark.parametrize("pitches", [(48, 50, 52, 53, 55, 57, 59, 60), (81, 79, 77, 76, 74, 72, 71, 69)])
def test_a_tune_answers_their_contour_in_their_register(pitches):
    call = notes_at(0.5 + 0.16 * np.cumsum([1, 2, 1, 1, 2, 2, 1, 2]), pitches)
    answer = [hit.note for hit in beside(call, 8, "flux-melody", trade=1, key="C", scale="major")][:5]
    assert np.corrcoef(answer, pitches[:5])[0, 1] > 0.9
    assert np.mean(answer) == pytest.approx(np.mean(pitches[:5]), abs=4)


def test_a_tune_moves_to_their_register():
    notes = notes_at(cycle(15), (50, 53, 55)) + notes_at(15.12 + cycle(20), (74, 77, 79))
    hits = beside(notes, 35, "flux-melody")
    assert np.mean([hit.note for hit in hits if hit.time_s < 15]) == pytest.approx(53, abs=5)
    assert np.mean([hit.note for hit in hits if hit.time_s > 22]) == pytest.approx(77, abs=5)


@pytest.mark.parametrize("leads", [(0.05, 0.2), (0.2, 0.05), (0.05, 0.6)])
def test_it_stays_in_time_when_lead_changes(leads):
    agent = Agent("flux", sync="follow", lead=leads[0])
    agent.step(12, clicks(cycle(25)))
    agent.lead = leads[1]
    assert on_the_steps(onsets(agent.step(24)), 0.18, 0.3) > 0.9


def test_every_player_stops_with_the_performer_whom_they_follow():
    agent = Agent("flux", sync="follow")
    agent.add("tune", "flux-melody")
    assert not len(onsets(agent.step(20, clicks(cycle(10))), 12))


def test_in_a_trio_they_keep_one_time_and_each_leaves_room():
    agent = Agent("flux", sync="free", energy=0.5)
    agent.add("second", "flux", energy=0.5)
    agent.add("tune", "flux-melody")
    hits = agent.generate(120).hits
    first, second = (onsets([hit for hit in hits if hit.player == name]) for name in ("", "second"))
    assert shared_steps(first, second).mean() > 0.85
    assert len(first) < 0.85 * len(onsets(Agent("flux", sync="free", energy=0.5).generate(120).hits))
    assert np.diff(first).max() > 3


def test_a_figure_is_passed_to_a_player_who_listens():
    def turns_of_the_figure(listen):
        """Both players thin the figure to leave room, so only its three heaviest notes are looked for."""
        agent = Agent("flux", sync="free", pin="lt ~ lt ht ~ ~ mt ~ ht", variation=0, rubato=0)
        agent.add("second", "flux", energy=0.5, listen=listen)
        return "".join(hit.voice[0] for hit in agent.generate(150).hits if hit.player == "second").count("lhm")

    assert turns_of_the_figure(listen=0.5) > turns_of_the_figure(listen=0) + 8
