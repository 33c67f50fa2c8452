"""The players and their controls, measured on what they generate."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from metricflux import Agent, Hit, MetricFluxError, Note, Take
from metricflux.music.controls import CONTROLS
from metricflux.music.voices import CRASH, HIGH_TOM, KEYS, KICK, LOW_TOM, RIDE, SCALES, SNARE

from music import backbeat, grid, likeness, lock, steady, times, write_midi

TOMS = slice(LOW_TOM, HIGH_TOM + 1)


@cache
def takes(**controls):
    styles = ("rock", "funk", "hiphop")
    return [Agent(style=style, seed=seed, **controls).generate(48) for seed, style in enumerate(styles)]


def measured(measure, **controls):
    return np.mean([measure(take) for take in takes(**controls)])


def off_grid(take):
    return np.mean(abs(times(take.hits) * 8 - np.round(times(take.hits) * 8)))


def off_beat_delay(take):
    return np.median([hit.position % 1 for hit in take.hits if 0.42 < hit.position % 1 < 0.71])


@pytest.mark.parametrize(
    ("control", "measure", "at_least"),
    [
        ("density", lambda take: len(take.hits), 2.0),
        ("dynamics", lambda take: np.mean([hit.velocity for hit in take.hits]), 1.8),
        ("variation", lambda take: 1 - likeness(grid(take)), 2.5),
        ("tightness", lambda take: 1 / off_grid(take), 4.0),
        ("swing", off_beat_delay, 1.2),
    ],
)
def test_a_control_moves_what_it_names(control, measure, at_least):
    values = [measured(measure, **{control: amount}) for amount in (0.1, 0.3, 0.5, 0.7, 0.9)]
    assert values == sorted(values), values
    assert values[-1] > at_least * values[0], values


@pytest.mark.parametrize("control", ["density", "dynamics", "variation"])
@pytest.mark.parametrize("amount", [0.1, 0.9])
def test_the_groove_survives(control, amount):
    assert measured(lambda take: lock(times(take.hits) * 2), **{control: amount}) > 0.55
    assert measured(lambda take: likeness(grid(take)), **{control: amount}) > 0.3


@pytest.mark.parametrize(("control", "weigh"), [("density", len), ("dynamics", lambda v: np.mean(v))])
def test_a_control_acts_within_a_bar(control, weigh):
    before, after = [], []
    for seed in range(8):
        agent = Agent(seed=seed, **{control: 0.1})
        before += [hit.velocity for hit in agent.generate(9).hits if hit.time_s > 7]
        setattr(agent, control, 0.9)
        after += [hit.velocity for hit in agent.generate(3).hits if hit.time_s > 1]
    assert weigh(after) > 1.7 * weigh(before)


def test_the_ends_of_the_ranges():
    assert measured(off_grid, tightness=1) < 1e-4
    assert measured(lambda take: likeness(grid(take)[1:]), variation=0) == 1
    assert measured(off_beat_delay, swing=1, tightness=1) == pytest.approx(2 / 3)


def test_mute_silences_only_what_it_names():
    whole, muted = (Agent(mute=mute).generate(20).hits for mute in ("none", "kick, hats"))
    assert muted == [hit for hit in whole if hit.voice not in ("kick", "hat", "openhat")] != whole


def test_styles_have_their_own_idioms():
    rock, jazz, dance = (
        np.concatenate([grid(Agent(style=style, seed=s).generate(32)) for s in range(4)])
        for style in ("rock", "jazz", "dance")
    )
    assert rock[:, [4, 12], SNARE].mean() > 3 * rock[:, [0, 8], SNARE].mean()
    assert (rock[:, 0, KICK] > 0).mean() > 0.7
    assert (jazz[..., RIDE] > 0).mean() > (rock[..., RIDE] > 0).mean()
    assert (dance[:, ::4, KICK] > 0).mean() > (rock[:, ::4, KICK] > 0).mean()


def test_a_fill_moves_to_the_drums_and_lands():
    def bars(fill):
        for seed in range(12):
            agent = Agent(seed=seed, variation=0.1)
            agent.generate(6)
            agent.fill() if fill else None
            yield grid(agent.generate(4))

    plain, filled = (np.array(list(bars(fill))) > 0 for fill in (False, True))
    drums = [SNARE, *range(LOW_TOM, HIGH_TOM + 1)]
    assert filled[:, 0, 4:][..., drums].sum() > 2 * plain[:, 0, 4:][..., drums].sum()
    assert filled[:, 1, 0, CRASH].sum() > plain[:, 1, 0, CRASH].sum()
    assert filled[:, 1, :, TOMS].sum() < 0.5 * filled[:, 0, :, TOMS].sum()


@pytest.mark.parametrize("meter", range(2, 8))
def test_each_metre_repeats_by_its_own_bar(meter):
    some = takes(meter=meter)
    assert [beat.number for beat in some[0].beats[: 2 * meter]] == [*range(1, meter + 1)] * 2
    own, other = (np.mean([likeness(grid(take, meter=m)) for take in some]) for m in (meter, meter + 1))
    assert own > 0.45
    assert own > other + 0.08


def test_a_waltz_has_its_kick_on_one_and_its_snare_after():
    bars = np.concatenate([grid(take, meter=3) for take in takes(meter=3)])
    kick, snare = bars[:, ::4, KICK].mean(0), bars[:, ::4, SNARE].mean(0)
    assert kick[0] > 2.5 * max(kick[1:])
    assert min(snare[1:]) > 2.5 * snare[0]


def test_a_model_swaps_on_the_downbeat_with_no_gap():
    agent = Agent("rubato")
    events = agent.step(4.7)
    agent.model = "melody"
    events += agent.step(8.7)
    agent.model = "drums"
    take = Take.of(events + agent.step(12), 0, 12)
    tune, drums = (times([h for h in take.hits if (h.voice == "melody") == kind]) for kind in (True, False))
    assert tune.min() > 5.9
    assert tune.max() < 9.95
    assert not np.any((drums > 5.99) & (drums < 9.9))
    assert drums[drums > 9.9][0] < 10.07
    np.testing.assert_allclose(np.diff(times(take.beats)), 0.5, atol=1e-6)


@pytest.mark.parametrize("model", ["drums", "melody", "rubato", "spiking"])
@pytest.mark.parametrize("sync", ["internal", "free"])
def test_ten_minutes_neither_die_nor_run_away(model, sync):
    take = Agent(model, sync=sync).generate(600)
    a_second = np.histogram(times(take.hits), np.arange(0, 601, 30))[0] / 30
    assert a_second.min() > 0.8
    assert a_second.max() < 18
    assert 0.6 < a_second[-5:].mean() / a_second[:5].mean() < 1.6
    assert 100 < len(times(take.beats, 540)) < 140


def test_the_rubato_model_phrases_like_a_pianist():
    lengths = [np.log(np.diff(times(Agent("rubato", sync="free", seed=s).generate(100).beats))) for s in range(4)]
    windows = [part[i : i + 64] for part in lengths for i in (0, 64)]
    assert 0.09 < np.median([window.std() for window in windows]) < 0.24
    assert 0.25 < np.median([np.corrcoef(window[1:], window[:-1])[0, 1] for window in windows]) < 0.56


def test_rubato_makes_free_time_breathe():
    lengths = [np.log(np.diff(times(Agent(sync="free", rubato=r).generate(90).beats))) for r in (0, 0.3, 0.6, 1)]
    spread = [part.std() for part in lengths]
    assert spread == sorted(spread)
    assert spread[0] < 1e-6
    assert spread[-1] > 0.05
    assert np.corrcoef(lengths[-1][1:], lengths[-1][:-1])[0, 1] > 0.5


@pytest.mark.parametrize(("key", "scale"), [("C", "major"), ("F#", "minor"), ("Bb", "pentatonic")])
def test_a_melody_sings_in_its_key(key, scale):
    hits = Agent("melody", key=key, scale=scale, bpm=90).generate(90).hits
    pitches = np.array([hit.note for hit in hits])
    assert set((pitches - KEYS.index(key)) % 12) <= {step % 12 for step in SCALES[scale]}
    assert len(set(pitches)) > 5
    assert np.median(abs(np.diff(pitches))) <= 3
    assert len({round(hit.duration_s, 2) for hit in hits}) > 3


def test_players_share_a_pulse_and_keep_their_own_controls():
    agent = Agent()
    tune = agent.add("tune", "melody", dynamics=0.1)
    hits = agent.generate(20).hits
    assert (agent.dynamics, tune.dynamics, tune.bpm) == (0.5, 0.1, 120)
    assert [hit for hit in hits if not hit.player] == Agent().generate(20).hits
    assert lock(times([hit for hit in hits if hit.player == "tune"]) * 2) > 0.6


def test_the_seed_decides_the_take_however_it_is_cut():
    whole, agent = Agent(seed=3).generate(12), Agent(seed=3)
    parts = [agent.generate(seconds) for seconds in (0.01, 4.99, 7)]
    assert [hit[1:] for part in parts for hit in part.hits] == [hit[1:] for hit in whole.hits]
    assert whole.hits != Agent(seed=4).generate(12).hits
    assert whole.beats[0][:2] == (pytest.approx(0, abs=1e-6), 1)


def test_a_first_hit_is_neither_lost_nor_early():
    for seed in range(12):
        assert 0 <= Agent(seed=seed, tightness=0, offset=-40).generate(1).hits[0].time_s < 0.1


def test_priming_takes_over_a_rhythm_and_its_tempo(tmp_path):
    steps = {36: (0, 3, 6, 10), 38: (4, 12), 51: range(0, 16, 2)}
    notes = [Note((16 * bar + s) / 8, pitch, 0.8, 10) for bar in range(4) for pitch in steps for s in steps[pitch]]
    agent = Agent(bpm=77, variation=0.3)
    agent.prime(write_midi(tmp_path / "mine.mid", notes))
    bars = grid(agent.generate(8)) > 0
    assert agent.bpm == pytest.approx(120)
    assert bars[:3, steps[36], KICK].mean() > 0.75
    assert bars[:3, ::2, RIDE].mean() > 0.75


def test_priming_from_free_playing_uses_the_ear(tmp_path):
    (agent := Agent()).prime(write_midi(tmp_path / "free.mid", backbeat(steady(93, 20, 0.31))))
    assert agent.bpm == pytest.approx(93, abs=1.5)
    assert len(agent.generate(8).hits) > 20


@pytest.mark.parametrize(
    ("controls", "said"),
    [
        ({"density": 1.4}, "density is 1.4; expected 0 to 1"),
        ({"dnesity": 1}, "did you mean 'density'"),
        ({"style": "fnuk"}, "did you mean 'funk'"),
        ({"meter": 4.5}, "a whole number"),
        ({"mute": "kik"}, "did you mean 'kick'"),
        ({"tempo_max": 80, "tempo_min": 90}, "cross"),
        ({"model": "default"}, "is an ear"),
    ],
)
def test_a_wrong_control_names_the_cure(controls, said):
    with pytest.raises(MetricFluxError, match=said):
        Agent(**controls)


VALUES = st.one_of(
    st.floats(), st.floats(0, 1), st.integers(-9, 420), st.sampled_from(["free", "follow", "clock", "jazz", ""])
)
ACTIONS = st.one_of(
    st.tuples(st.sampled_from(list(CONTROLS)), VALUES).map(lambda pair: lambda agent, _: setattr(agent, *pair)),
    st.sampled_from(["free", "follow", "clock", "internal"]).map(lambda s: lambda agent, _: setattr(agent, "sync", s)),
    st.sampled_from(["drums", "melody", "rubato", "spiking"]).map(
        lambda m: lambda agent, _: setattr(agent, "model", m)
    ),
    st.sampled_from(["start", "stop", "reset", "half", "double", "fill"]).map(lambda b: lambda a, _: getattr(a, b)()),
    st.sampled_from([Agent.tap, Agent.one]),
    st.tuples(st.floats(-99, 1e6), st.floats(0, 1200)).map(lambda pair: lambda agent, now_s: agent.clock(now_s, *pair)),
)


@settings(max_examples=150)
@given(st.lists(st.tuples(ACTIONS, st.floats(0, 0.9), st.integers(-1, 128)), min_size=5, max_size=25))
def test_whatever_is_done_to_it_its_events_are_sound(script):
    agent, now_s = Agent(), 0.0
    for action, wait_s, pitch in script:
        try:
            action(agent, now_s)
        except MetricFluxError as error:
            assert "; " in str(error)
        events = agent.step(now_s + wait_s, [Note(now_s, pitch, 0.8)])
        now_s += wait_s
        for event in events:
            assert now_s - wait_s - 0.6 < event.time_s < now_s + 2.1
            if isinstance(event, Hit):
                assert 0 < event.velocity <= 1
                assert 0 <= event.position < 7
                assert 0 <= event.note < 128
            else:
                assert 1 <= event.number <= event.meter
                assert 0 < event.bpm < np.inf
                assert 0 <= event.confidence <= 1
