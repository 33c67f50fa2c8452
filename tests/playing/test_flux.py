"""The player with no grid."""

import numpy as np
import pytest

from metricflux import Agent, Hit, MetricFluxError, Note
from metricflux.music.voices import SCALES
from metricflux.research.metrics import lock, shared_steps

from gridless import cycle, on_the_steps, onsets
from music import beats_of, clicks, write_midi


def test_alone_it_keeps_a_pulse_on_the_whole_kit_and_the_ear_names_its_beats():
    take = Agent("flux", sync="free", seed=3).generate(150)
    late = onsets(take.hits, 90)
    assert 2 < len(late) / 60 < 11
    assert 0.6 < lock(late, 4) < 0.97
    assert {"kick", "snare"} <= {hit.voice for hit in take.hits if hit.time_s > 120}
    assert take.hits[0].time_s < 0.05
    assert len(take.beats) > 100


def test_a_seed_gives_one_take_however_it_is_stepped_and_after_a_reset():
    whole, pieces = (Agent("flux", sync="free", seed=5) for _ in range(2))
    played = whole.step(8)
    assert played == [event for now_s in np.arange(0.1, 8.01, 0.1) for event in pieces.step(now_s)]
    whole.reset()
    assert [hit.voice for hit in whole.generate(4).hits][:8] == [e.voice for e in played if isinstance(e, Hit)][:8]


def test_it_carries_on_a_rhythm_in_seven_and_develops_it_as_variation_rises(tmp_path):
    path = write_midi(
        tmp_path / "seven.mid", [Note(t, (36, 42, 38, 42)[k % 4], 0.8, 10) for k, t in enumerate(cycle(10))]
    )
    kept = []
    for variation in (0.1, 0.9):
        agent = Agent("flux", sync="free", variation=variation)
        agent.prime(path)
        gaps = np.round(np.diff(onsets(agent.generate(20).hits)) / 0.18).astype(int)
        kept.append(np.mean(["".join(map(str, gaps[k : k + 4])) in "2212221" for k in range(len(gaps) - 3)]))
    assert kept[0] > 0.85
    assert kept[1] < 0.6


def test_a_take_with_too_little_in_it_cannot_prime(tmp_path):
    with pytest.raises(MetricFluxError, match="3 onsets"):
        Agent("flux").prime(write_midi(tmp_path / "few.mid", [Note(t, 36, 0.8, 10) for t in (0, 1, 2)]))


def test_it_joins_bare_onsets_and_rests_when_they_have_gone():
    agent = Agent("flux", sync="follow")
    events = agent.step(40, clicks(cycle(25)))
    assert 2.5 < onsets(events)[0] < 7
    assert on_the_steps(onsets(events, 8, 24), 0.18, 0.3) > 0.8
    assert not len(onsets(events, 32))
    assert agent.state == "listening"
    assert len(onsets(agent.step(52, clicks(40 + cycle(12))))) > 10


@pytest.mark.parametrize("sync", ["internal", "clock"])
def test_a_firm_pulse_is_its_partner(sync):
    agent = Agent("flux", sync=sync, bpm=100, tightness=1)
    agent.clock(0, 0, 100)
    for beat in range(1, 40):
        agent.clock(0.6 * beat, beat, 100)
    hits = onsets(agent.step(20), 1)
    assert len(hits) > 40
    assert on_the_steps(hits, 0.15) > 0.97


def test_no_hit_is_announced_late():
    agent, notes = Agent("flux", sync="follow", lead=0.05), clicks(cycle(15))
    for now_s in np.arange(0.01, 15, 0.01):
        heard = [note for note in notes if now_s - 0.01 < note.time_s <= now_s]
        assert all(event.time_s > now_s + 0.035 for event in agent.step(now_s, heard))


def test_the_transport_starts_stops_and_ends_it():
    agent = Agent("flux", sync="free")
    agent.step(10)
    agent.stop()
    assert not agent.step(12)
    agent.start()
    assert len(onsets(agent.step(20))) > 10
    agent.end()
    last = [event for event in agent.step(30) if isinstance(event, Hit)][-2:]
    assert {hit.voice for hit in last} == {"crash", "kick"}
    assert agent.state == "stopped"


def test_density_and_bpm_reach_it():
    def count(**controls):
        return len(onsets(Agent("flux", sync="free", **controls).generate(40).hits, 10))

    assert count(density=0.85) > 1.5 * count(density=0.15)
    slow, fast = (onsets(Agent("flux", sync="free", bpm=bpm, variation=0).generate(4).hits) for bpm in (90, 140))
    assert np.median(np.diff(slow)) / np.median(np.diff(fast)) == pytest.approx(140 / 90, rel=0.15)


def test_a_control_that_means_nothing_says_so_once(caplog):
    agent = Agent("flux", swing=0.5)
    agent.swing = 0.6
    assert caplog.text.count("swing means nothing to flux") == 1


def test_it_swaps_with_a_player_on_the_pulse_and_keeps_its_controls():
    agent = Agent(sync="free", density=0.7, style="funk")
    agent.step(4)
    agent.model = "flux"
    assert len(onsets(agent.step(12))) > 15
    assert (agent.density, agent.style) == (0.7, "auto")
    agent.model = "drums"
    events = agent.step(20)
    assert len(onsets(events)) > 15
    assert len(beats_of(events)) > 8


def test_two_in_one_agent_fall_into_time_and_the_tune_is_in_the_key():
    agent = Agent("flux", sync="free", key="D", scale="minor")
    agent.step(10)
    agent.add("tune", "flux-melody")
    hits = [event for event in agent.step(50) if isinstance(event, Hit) and event.time_s > 20]
    tune, drums = ([hit for hit in hits if (hit.player == "tune") == is_tune] for is_tune in (True, False))
    assert len(tune) > 30
    assert {(hit.note - 2) % 12 for hit in tune} <= set(SCALES["minor"])
    assert shared_steps(onsets(tune), onsets(drums)).mean() > 0.85
