"""Playing with someone: feel, metre, endings, turns, key, and give and take."""

import numpy as np
import pytest

from metricflux import Agent, Hit, Note, Take
from metricflux.music.voices import ARTICULATIONS, KEYS, KICK, SCALES, SNARE

from music import backbeat, beat_f, beats_of, clicks, following, grid, likeness, steady, strummed, times

BPM = 104
BEATS_S = steady(BPM, 70)


def off_beats(take):
    places = (times([hit for hit in take.hits if hit.velocity > 0.3], 15) - 0.5) * BPM / 60 % 1
    return places[(places > 0.4) & (places < 0.8)]


@pytest.mark.parametrize("late", [0.5, 0.6, 2 / 3])
@pytest.mark.parametrize("style", ["rock", "jazz"])
def test_it_takes_the_performers_swing(late, style):
    agent = Agent(sync="follow", style=style)
    take = Take.of(agent.step(40, strummed(BEATS_S, (0, late))), 0, 40)
    assert len(off_beats(take)) > 8
    assert np.median(off_beats(take)) == pytest.approx(late, abs=0.03)
    assert agent.swing == pytest.approx(6 * (late - 0.5), abs=0.12)


def test_a_swing_that_is_set_wins_until_it_is_handed_back():
    agent = Agent(sync="follow", swing=0)
    take = Take.of(agent.step(30, strummed(BEATS_S, (0, 2 / 3))), 0, 30)
    assert agent.swing == 0
    assert np.median(off_beats(take)) == pytest.approx(0.5, abs=0.04)
    agent.swing = "auto"
    agent.step(34)
    assert agent.swing > 0.85


def test_its_beat_is_steadier_than_the_players():
    loose_s = BEATS_S + np.random.default_rng(0).normal(0, 0.016, len(BEATS_S))
    assert np.diff(times(following(backbeat(loose_s), 50).beats, 15)).std() < 0.6 * np.diff(loose_s).std()


@pytest.mark.parametrize("bpm", [80, 110])
def test_steadiness_does_not_make_it_late_through_a_sway(bpm):
    swaying_s = 0.5 + np.cumsum(60 / bpm * (1 + 0.1 * np.sin(np.arange(90) / 3)))
    found_s = times(following(strummed(swaying_s, (0, 0.5)), 45).beats, 12)
    assert np.mean([abs(swaying_s - time_s).min() for time_s in found_s]) < 0.02


def test_a_loose_players_swing_does_not_come_and_go():
    rng, agent, swings = np.random.default_rng(0), Agent(sync="follow"), []
    late_s = BEATS_S + 60 / BPM * rng.uniform(0.52, 0.68, len(BEATS_S))
    agent.step(15, sorted(strummed(BEATS_S, (0,)) + [Note(time_s, 72, 0.6) for time_s in late_s]))
    for time_s in range(16, 60):
        agent.step(time_s)
        swings.append(agent.swing)
    assert min(swings) > 0.3
    assert max(swings) < 0.9


@pytest.mark.parametrize(
    ("name", "beats", "eighths"), [("5/8", 5, 5), ("6/8", 2, 6), ("7/8", 7, 7), ("9/8", 3, 9), ("12/8", 4, 12)]
)
def test_a_metre_in_eighths_is_played_on_its_own_grid(name, beats, eighths):
    eighth_s = 0.25
    takes = [Agent(meter=name, bpm=60 * beats / eighths / eighth_s, seed=s, tightness=1).generate(30) for s in range(4)]
    assert [(beat.number, beat.meter.name) for beat in takes[0].beats[:beats]] == [(n + 1, name) for n in range(beats)]
    steps = np.concatenate([times(take.hits) for take in takes]) / eighth_s
    assert abs(2 * steps - np.round(2 * steps)).max() < 1e-3
    assert np.mean(abs(steps - np.round(steps)) < 0.01) > 0.7
    bars = np.concatenate([grid(take, meter=eighths / 2) for take in takes])
    assert (bars[:, 0, KICK] > 0).mean() > 0.8
    assert likeness(bars) > 0.45
    if name in ("6/8", "12/8"):
        assert bars[:, :12, SNARE].mean(0).argmax() == 6


def test_a_compound_metre_is_heard_in_dotted_beats():
    beats_s = steady(64, 50)
    take = following(strummed(beats_s, (0, 1 / 3, 2 / 3)), 45)
    assert beat_f(beats_s, take.beats, 15, 44) > 0.95
    assert take.beats[-1].meter.name in ("6/8", "12/8")


@pytest.mark.parametrize(("meter", "bpm", "name"), [(5, 132, "5/4"), (7, 124, "7/4"), (7, 232, "7/8")])
def test_an_odd_metre_is_found_by_ear(meter, bpm, name):
    beats_s = steady(bpm, 55)
    take = following(strummed(beats_s, (0,), meter, bass=(0, 3) if meter == 5 else (0, 2, 4)), 50)
    assert beat_f(beats_s[::meter], [beat for beat in take.beats if beat.number == 1], 25, 48) > 0.9
    assert take.beats[-1].meter.name == name


@pytest.mark.parametrize(("slowing", "beats"), [(1.4, 8), (1.25, 8), (1.25, 16)])
def test_it_stops_with_a_slowing_and_a_last_chord(slowing, beats):
    beats_s = 0.5 + np.cumsum(
        np.append(0, 60 / BPM * np.append(np.ones(64 - beats), np.linspace(1.03, slowing, beats)))
    )
    agent = Agent(sync="follow")
    last_chord = [Note(beats_s[-1], pitch, 0.9) for pitch in (36, 55, 60, 64)]
    take = Take.of(agent.step(60, strummed(beats_s, (0, 0.5)) + last_chord), 0, 60)
    assert len(times(take.hits, beats_s[40], beats_s[56])) > 30
    assert agent.state == "listening"
    assert abs(take.hits[-1].time_s - beats_s[-1]) < 0.25
    assert {"kick", "crash"} == {h.voice for h in take.hits[-2:]}


def test_the_states_of_a_song_with_a_break():
    agent, states = Agent(sync="follow"), []
    agent.step(0, backbeat(BEATS_S[:41]) + backbeat(BEATS_S[48:65]))
    for time_s in np.arange(0, 55, 0.1):
        agent.step(time_s)
        states += [agent.state] * (states[-1:] != [agent.state])
    assert states == ["listening", "playing", "break", "playing", "break", "listening"]


@pytest.mark.parametrize("seed", range(4))
def test_end_lands_on_the_next_downbeat_and_stops(seed):
    agent = Agent(seed=seed)
    agent.step(4.6)
    agent.end()
    hits = [event for event in agent.step(12) if isinstance(event, Hit)]
    assert {(hit.voice, round(hit.time_s, 3)) for hit in hits if hit.time_s > 5.99} == {("kick", 6), ("crash", 6)}
    assert agent.state == "stopped"
    agent.start()
    assert len(agent.generate(4).hits) > 10


def test_quant_makes_start_stop_and_mute_wait():
    agent = Agent(sync="clock", quant=2)
    agent.stop()
    agent.clock(0, 0, 120)
    events = agent.step(0.9)
    for time_s, action in ((5, agent.start), (9, lambda: setattr(agent, "mute", "kick")), (20, agent.stop)):
        action()
        events += agent.step(time_s)
    hits = [event for event in events if isinstance(event, Hit)]
    kicks_s = times([hit for hit in hits if hit.voice == "kick"])
    assert 3.9 < hits[0].time_s < 4.1
    assert 11 < hits[-1].time_s < 12
    assert 5.9 < kicks_s.max() < 8
    assert agent.state == "stopped"


@pytest.mark.parametrize("sync", ["internal", "follow"])
def test_in_its_turn_it_solos_on_the_performers_rhythm(sync):
    agent, call = Agent(sync=sync, trade=2), (0, 3, 6, 10, 12)
    start_s = 2.0 if sync == "follow" else 0.0
    events = []
    for time_s in np.arange(0, start_s, 0.5):
        events += agent.step(time_s)
        agent.tap(time_s)
    first = 0 if sync == "internal" else 1
    notes = [
        Note(start_s + 8 * turn + (16 * bar + step) / 8, 60, 0.8)
        for turn in range(4)
        for bar in (0, 1)
        for step in call
    ]
    bars = grid(Take.of(events + agent.step(start_s + 33, notes), 0, 36))[first:][:16].reshape(4, 4, 16, -1).max(3)
    ours, theirs = bars[1:, 2:], bars[1:, :2]
    assert ours[..., call].min() > 0.6
    assert np.delete(ours[:, 0], call, -1).max() < 0.6
    assert 0 < theirs.mean() < 0.8 * ours.mean()


@pytest.mark.parametrize(("key", "scale"), [("A", "major"), ("Eb", "major"), ("F#", "minor")])
def test_the_melody_finds_the_key(key, scale):
    agent = Agent(sync="follow")
    agent.add("melody")
    take = Take.of(agent.step(40, strummed(BEATS_S, (0, 0.5), key=KEYS.index(key), scale=scale)), 0, 40)
    tune = {(hit.note - KEYS.index(key)) % 12 for hit in take.hits if hit.voice == "melody" and hit.time_s > 12}
    assert len(tune) > 3
    assert tune <= set(SCALES[scale])


def test_a_key_that_is_set_stays():
    agent = Agent(sync="follow", key="D", scale="dorian")
    agent.step(20, strummed(BEATS_S, (0, 0.5), key=5))
    assert (agent.key, agent.scale) == ("D", "dorian")


def test_anchor_leans_against_drift_and_goes_with_a_change():
    def lag_s(anchor, tempi):
        beats_s = 0.5 + np.cumsum(60 / tempi)
        found_s = times(following(backbeat(beats_s), beats_s[-1], anchor=anchor).beats)
        return np.mean([found_s[abs(found_s - beat_s).argmin()] - beat_s for beat_s in beats_s[-10:-2]])

    drift, change = (np.interp(np.arange(90), (40, end), (100, bpm)) for end, bpm in ((80, 104), (56, 120)))
    assert 0.008 < lag_s(0.9, drift) - lag_s(0, drift) < 0.05
    assert abs(lag_s(0.9, change)) < 0.05


def test_taps_are_kept_against_music_that_stresses_the_off_beats():
    agent, off_beats_s = Agent(sync="follow"), BEATS_S + 30 / BPM
    events = agent.step(0, backbeat(off_beats_s))
    for time_s in BEATS_S[20:24]:
        events += agent.step(time_s)
        agent.tap(time_s)
    assert beat_f(BEATS_S, beats_of(events + agent.step(66)), BEATS_S[24], 64) > 0.97


def test_a_correction_gives_way_when_the_music_really_changes():
    agent, later_s = Agent(sync="follow"), steady(141, 60, BEATS_S[40])
    for time_s in BEATS_S[:4]:
        agent.step(time_s)
        agent.tap(time_s)
    beats = beats_of(agent.step(58, backbeat(BEATS_S[4:41]) + backbeat(later_s)))
    assert beat_f(later_s, beats, later_s[20], 56) > 0.95


@pytest.mark.parametrize("hint", [75, 150])
def test_bpm_is_a_hint_when_following(hint):
    take = following(clicks(steady(152, 31)), 30, bpm=hint)
    assert np.median([beat.bpm for beat in take.beats[10:]]) == pytest.approx(hint, rel=0.04)


def test_the_first_bar_is_already_the_groove():
    bars = [grid(Agent(seed=seed, variation=0.4).generate(8)) for seed in range(12)]
    assert np.mean([likeness(each[:2]) for each in bars]) > 0.85 * np.mean([likeness(each[1:3]) for each in bars])
    assert np.mean([each[0, 0, KICK] > 0 for each in bars]) > 0.9


def test_every_articulation_is_played_under_its_voices_name():
    styles = ("latin", "jazz", "reggae", "rock")
    takes = (Agent(style=style, seed=seed, variation=1).generate(20) for style in styles for seed in range(4))
    played = {(hit.voice, hit.note) for take in takes for hit in take.hits}
    assert played >= {(voice, note) for voice, notes in ARTICULATIONS.items() for note in notes}


def test_a_random_seed_can_be_had_again():
    agents = [Agent(seed="random") for _ in range(3)]
    assert len({agent.seed for agent in agents}) > 1
    assert agents[0].generate(4) == Agent(seed=agents[0].seed).generate(4)


def test_it_hushes_under_a_chord_that_is_left_to_ring_and_is_back_with_the_next_note():
    chord = [Note(BEATS_S[at], pitch, velocity) for pitch in (36, 60, 64) for at, velocity in ((48, 0.9), (56, 0))]
    take = following(strummed(BEATS_S[:49], (0, 0.5)) + chord + strummed(BEATS_S[56:], (0, 0.5)), 40)
    assert not len(times(take.hits, BEATS_S[51], BEATS_S[56]))
    assert len(times(take.hits, BEATS_S[56], BEATS_S[58])) > 2
