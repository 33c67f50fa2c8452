"""Flux's figures, its form and its arc, and the controls that act on them."""

from collections import Counter
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from metricflux import Agent, Beat, Hit, Note
from metricflux.music.piece import Piece
from metricflux.research.metrics import recurring, ticking

from gridless import onsets
from music import write_midi

PIN = "bd ~ hh sn ~ ~ hh bd ~ sn ~"  # Its gaps are 2, 1, 3, 1, 2 and 2.


@cache
def solo(model="flux", seed=0, seconds=240):
    return Agent(model, sync="free", seed=seed).generate(seconds).hits


def gaps(hits, step_s=0.125):
    return "".join(str(min(round(gap_s / step_s), 9)) for gap_s in np.diff(onsets(hits)))


def share_of(cycle, played):
    """The share of the runs of four gaps that are the cycle's."""
    return np.mean([played[k : k + 4] in cycle * 3 for k in range(len(played) - 3)])


def test_alone_it_does_not_tick():
    assert ticking(solo()) < 0.12


def test_it_rests_between_phrases():
    assert 8 < np.sum(np.diff(onsets(solo())) > 0.7) < 50


def test_it_builds_and_thins():
    stretches = [[hit for hit in solo() if start <= hit.time_s < start + 10] for start in range(0, 240, 10)]
    counts = [len(onsets(stretch)) for stretch in stretches]
    levels = [np.mean([hit.velocity for hit in stretch]) for stretch in stretches]
    assert max(counts) > 2 * min(counts)
    assert max(levels) > min(levels) + 0.3
    assert np.corrcoef(counts, levels)[0, 1] > 0.4


def test_it_leaves_figures_and_brings_them_back():
    assert 0.05 < recurring(solo()) < 0.7


def test_energy_sets_how_much_and_how_hard_it_plays():
    low, high = (Agent("flux", sync="free", energy=energy).generate(40).hits for energy in (0.2, 0.9))
    assert len(onsets(high)) > 1.7 * len(onsets(low))
    assert np.mean([hit.velocity for hit in high]) > np.mean([hit.velocity for hit in low]) + 0.3


def test_at_energy_0_it_rests_until_energy_returns():
    agent = Agent("flux", sync="free", energy=0)
    assert not agent.generate(5).hits
    agent.energy = "auto"
    assert agent.generate(1).hits
    assert agent.energy == pytest.approx(0.5, abs=0.15)


@pytest.mark.parametrize("model", ["flux", "flux-melody"])
def test_a_pin_of_eleven_steps_is_its_figure(model):
    assert share_of("213122", gaps(Agent(model, sync="free", pin=PIN, variation=0).generate(20).hits)) > 0.7


def test_a_pin_keeps_its_drums():
    hits = Agent("flux", sync="free", pin=PIN, variation=0).generate(10).hits
    assert [hit.voice for hit in hits[:12]] == ["kick", "hat", "snare", "hat", "kick", "snare"] * 2


def test_a_pin_is_developed_and_never_left_until_it_is_lifted():
    agent = Agent("flux", sync="free", energy=0.5, rubato=0)
    agent.generate(10)
    agent.pin = PIN
    agent.generate(60)
    pinned = share_of("213122", gaps(agent.generate(60).hits))
    agent.pin = "none"
    agent.generate(30)
    assert 0.25 < pinned < 0.9
    assert share_of("213122", gaps(agent.generate(90).hits)) < pinned / 2


def test_on_a_pulse_a_pin_of_sixteen_steps_lies_on_the_bar():
    agent = Agent("flux", variation=0, tightness=1)
    agent.generate(3.3)
    agent.pin = "bd ~ ~ bd, ~ sn, hh*16"
    agent.generate(3)
    assert {round(hit.position, 2) % 4 for hit in agent.generate(8).hits if hit.voice == "kick"} == {0, 3}


@pytest.mark.parametrize("pin", ["~", "bd", "bd*3, hh*16", "<bd sn hh> [sn sn]", "hh*256", "bd/8", "bd? sn(3,8)"])
def test_it_plays_on_whatever_the_pin(pin):
    assert Agent("flux", sync="free", pin=pin).generate(15).hits[-1].time_s > 10


def test_a_kept_figure_comes_back_at_the_present_tempo(tmp_path):
    agent = Agent("flux", sync="free", grooves=tmp_path, pin=PIN, variation=0)
    agent.generate(5)
    agent.keep("eleven")
    other = Agent("flux", sync="free", grooves=tmp_path, variation=0, bpm=90)
    other.generate(5)
    other.recall("eleven")
    other.generate(3)
    hits = other.generate(15).hits
    assert share_of("213122", gaps(hits, 15 / 90)) == 1
    assert {hit.voice for hit in hits} == {"kick", "hat", "snare"}


def test_a_kept_tune_comes_back_at_its_own_pitches():
    parts = [Agent("flux-melody", sync="free", key="E", scale="minor", variation=0, seed=seed) for seed in (1, 2)]
    parts[0].generate(6)
    kept = parts[0]._loop.band.part().keep()
    hits = [event for event in kept.events if isinstance(event, Hit)]
    beats_s = [*(event.time_s for event in kept.events if isinstance(event, Beat)), kept.seconds]
    notes = np.array([(hit.time_s, hit.time_s + hit.duration_s, hit.note, hit.velocity, 1, 0) for hit in hits])
    parts[1]._loop.band.part().recall(Piece(notes, np.column_stack((beats_s, np.arange(len(beats_s)) % 4 + 1))))
    assert [hit.note for hit in parts[1].generate(6).hits][:5] == [hit.note for hit in hits * 2][:5]


def test_a_drummer_on_the_pulse_can_recall_what_flux_kept(tmp_path):
    flux = Agent("flux", sync="free", grooves=tmp_path)
    flux.generate(8)
    flux.keep("idea")
    drummer = Agent(grooves=tmp_path)
    drummer.recall("idea")
    assert drummer.generate(4).hits


def test_a_primed_rhythm_that_fits_no_grid_keeps_its_gaps(tmp_path):
    gaps_s = [0.31, 0.17, 0.46, 0.22, 0.39]
    notes = [Note(time_s, 43, 0.7, 10) for time_s in np.cumsum(gaps_s * 10).tolist()]
    agent = Agent("flux", sync="free", variation=0, rubato=0)
    agent.prime(write_midi(tmp_path / "limp.mid", notes))
    played_s = np.diff(onsets(agent.generate(20).hits))
    assert np.sort(played_s[20:25]) == pytest.approx(np.sort(gaps_s), abs=0.025)


def test_a_fill_lands_on_a_crash():
    agent = Agent("flux", sync="free")
    agent.generate(5)
    agent.fill()
    hits = agent.generate(2.2).hits
    assert len(onsets(hits, 0, 1.4)) > 6
    assert "crash" in {hit.voice for hit in hits if hit.time_s > 1}


@pytest.mark.parametrize("seed", [0, 4])
def test_a_tune_neither_sticks_on_one_pitch_nor_goes_without_breath(seed):
    hits = solo("flux-melody", seed, 60)
    assert max(Counter(hit.note for hit in hits).values()) < 0.3 * len(hits)
    assert sum(b.time_s - a.time_s - a.duration_s > 0.4 for a, b in pairwise(hits)) >= 5
