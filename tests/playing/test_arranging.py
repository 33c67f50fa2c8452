"""Drums that fit the band."""

import numpy as np
import pytest
from matplotlib.image import imread

from metricflux import Agent, Hit, Note, Take

from command import succeed
from music import grid, song, write_midi


def played(notes, bars, **controls):
    return grid(Take.of(Agent(**controls).step(2 * bars, notes), 0, 2 * bars))


def power(bars):
    return np.square(bars).sum() / len(bars)


@pytest.mark.parametrize("riff", [(0, 6, 8), (0, 3, 10), (0, 8, 14)])
def test_the_kick_locks_to_the_bass(riff):
    kicks = played(song("B" * 20, riff), 20)[6:, :, 0] > 0.3
    assert kicks[:, riff].mean() > 0.7
    assert np.delete(kicks, riff, 1).mean() < 0.15


def test_it_comes_down_for_a_verse_and_lifts_for_a_chorus():
    bars = played(song("B" * 8 + "a" * 8 + "B" * 8), 24)
    assert power(bars[18:]) > 1.5 * power(bars[10:16])


def test_it_says_what_it_chose_and_listen_0_turns_it_off():
    agent = Agent()
    assert (agent.energy, agent.style) == ("auto", "auto")
    agent.step(10, song("B" * 6))
    assert 0 < agent.energy <= 1
    assert agent.style != "auto"
    deaf = Agent(listen=0)
    deaf.step(10, song("B" * 6))
    assert deaf.energy == "auto"


def test_energy_goes_from_rest_through_rim_and_hat_to_a_chorus():
    takes = [Agent(energy=energy, variation=0.3).generate(16) for energy in (0, 0.25, 0.5, 1)]
    assert not takes[0].hits
    assert {hit.note for hit in takes[1].hits if hit.voice == "snare"} == {37}
    assert power(grid(takes[1])) < power(grid(takes[2])) < power(grid(takes[3]))


def test_reading_ahead_it_is_in_time_from_the_start_sees_the_chorus_and_ends_on_the_last_chord(tmp_path):
    notes = [note._replace(time_s=note.time_s + 0.7) for note in song("b" * 8 + "B" * 8 + ".")]
    take = Agent().accompany(write_midi(tmp_path / "demo.mid", notes, 3), offline=True)
    assert take.beats[0][:2] == (pytest.approx(0.7, abs=0.04), 1)
    crashes = [hit.time_s for hit in take.hits if hit.voice == "crash"]
    assert min(abs(np.array(crashes) - 16.7)) < 0.06
    assert crashes[-1] == pytest.approx(32.7, abs=0.06)
    assert take.hits[-1].time_s < 32.8


def test_reading_ahead_it_plays_out_a_last_bar_that_has_no_closing_chord(tmp_path):
    take = Agent().accompany(write_midi(tmp_path / "demo.mid", song("B" * 12), 3), offline=True)
    assert 23.4 < take.hits[-1].time_s < 24.1


def test_the_song_is_drawn(tmp_path):
    source = write_midi(tmp_path / "demo.mid", song("B" * 8))
    succeed("accompany", source, "--offline", "-o", tmp_path / "out.mid", "--plot", tmp_path / "out.png")
    picture = imread(tmp_path / "out.png")
    succeed(
        "accompany", source, "--offline", "--mute", "kick", "-o", tmp_path / "out.mid", "--plot", tmp_path / "out.png"
    )
    rows, columns = np.nonzero((picture != imread(tmp_path / "out.png")).any(2))
    assert np.ptp(columns) > 0.7 * picture.shape[1], "the kicks should be drawn all through the song"
    assert rows.min() > 0.5 * picture.shape[0], "the band above them should be drawn the same"


def test_after_a_long_silence_the_band_is_forgotten():
    agent = Agent()
    events = agent.step(30, [*song("B" * 4), Note(8.0, 60, 0)])
    assert agent.energy == "auto"
    assert sum(isinstance(e, Hit) and e.time_s > 26 for e in events) > 10


def test_a_fill_under_a_band_keeps_the_backbeat():
    agent = Agent(seed=1)
    events = agent.step(0, song("B" * 20))
    for bar in range(6, 20, 2):
        events += agent.step(2 * bar + 0.3)
        agent.fill()
    bars = grid(Take.of(events + agent.step(40), 0, 40))[6::2]
    assert bars[:, :, 4:7].any((1, 2)).mean() > 0.8
    assert (bars[:, 12, 1] > 0.5).all()
