"""Whether the network performs a written groove as a drummer would."""

from collections import Counter
from functools import cache

import numpy as np
import pytest

from metricflux import Agent
from metricflux.music.voices import CRASH, HAT, HIGH_TOM, KICK, LOW_TOM, OPEN_HAT, RIDE, SNARE

from command import ROOT, refuse, succeed
from music import grid, read_midi, times

TOMS = slice(LOW_TOM, HIGH_TOM + 1)


@cache
def take_of(style, **controls):
    return Agent(style=style, **controls).generate(192)


def commonest_share(bars):
    return max(Counter(map(bytes, bars > 0)).values()) / len(bars)


@pytest.mark.parametrize("style", ["rock", "funk", "jazz", "bossa"])
def test_it_has_two_hands(style):
    by_hand = [hit for hit in take_of(style).hits if hit.note not in (36, 44, 54, 70)]
    threes = zip(by_hand, by_hand[1:], by_hand[2:], strict=False)
    assert sum(c.time_s - a.time_s < 0.03 and len({a.voice, b.voice, c.voice}) == 3 for a, b, c in threes) <= 2


def test_it_plays_flams_and_ghost_notes_that_are_not_written():
    snares = [hit for hit in take_of("rock").hits if hit.voice == "snare"]
    assert np.sum(np.diff(times(snares)) < 0.075) >= 2
    assert sum(hit.velocity < 0.3 for hit in snares) > 20


def test_the_backbeat_is_firm_but_not_at_one_level():
    backbeats = grid(take_of("rock", fills=0, energy=0.6))[:, [4, 12], SNARE]
    assert np.percentile(backbeats, 5) > 0.5
    assert backbeats.std() > 0.03


def test_jazz_comps():
    assert commonest_share(grid(take_of("jazz", swing=0))[..., SNARE]) < 0.2


def test_the_kick_varies_and_the_cymbal_changes_with_the_section():
    bars = grid(take_of("rock"))
    assert commonest_share(bars[..., KICK]) < 0.5
    leading = (bars[..., [HAT, OPEN_HAT, RIDE]] > 0).sum(1).argmax(1)
    assert sum(np.bincount(leading) >= 8) >= 2


def test_a_fills_toms_take_the_snares_place():
    bars = grid(take_of("rock", fills=1)) > 0
    toms = bars[..., TOMS].any(2)
    assert toms.sum() > 40
    assert (toms & bars[..., SNARE]).sum() < 0.25 * toms.sum()


def test_at_the_most_variation_the_backbeat_and_the_clave_are_still_there():
    assert (grid(take_of("rock", variation=1, fills=0, energy=0.6))[:, [4, 12], SNARE] > 0.4).mean() > 0.95
    pairs = grid(take_of("bossa", variation=1, fills=0))[..., SNARE].reshape(-1, 32)
    assert (pairs[:, [0, 6, 12, 20, 26]] > 0).mean() > 0.95


@pytest.mark.parametrize("release", ["c06fdbc/drums", "5d6cb94/tuned"])
def test_a_model_that_cannot_read_plays_a_style_as_it_is_written(release):
    bars = grid(Agent(ROOT / f"tests/release/{release}.safetensors", style="reggae", fills=0).generate(16))
    assert (bars[:, [4, 12], KICK] > 0).all()
    assert not bars[:, 0, KICK].any()


@pytest.mark.parametrize("style", ["mine", "funk"])
def test_a_model_that_an_earlier_release_tuned_keeps_its_lead_in_any_style(style):
    hits = Agent(ROOT / "tests/release/5d6cb94/tuned.safetensors", style=style).generate(30).hits
    on_the_beat = [(hit.time_s + 0.25) % 0.5 - 0.25 for hit in hits if round(8 * hit.time_s) % 4 == 0]
    assert np.median(on_the_beat) == pytest.approx(-0.017, abs=0.006)


def ended(tmp_path, ending, *more):
    succeed("generate", "--seconds", 31, "--ending", ending, "-o", tmp_path / "a.mid", *more)
    return [note for note in read_midi(tmp_path / "a.mid") if note.velocity]


@pytest.mark.parametrize("more", [(), ("--fill", 5), ("--style", "techno")])
def test_a_take_can_end_on_a_crash_that_has_time_to_ring(tmp_path, more):
    notes = ended(tmp_path, "crash", *more)
    assert {note.pitch for note in notes[-2:]} == {36, 49}
    assert notes[-1].time_s == pytest.approx(28, abs=0.01)


def test_a_take_can_stop_dead_or_fade(tmp_path):
    stopped, faded = ended(tmp_path, "stop"), ended(tmp_path, "fade")
    assert 29.4 < stopped[-1].time_s == faded[-1].time_s < 29.95
    assert [note.velocity for note in faded if note.time_s < 13] == [n.velocity for n in stopped if n.time_s < 13]
    assert max(note.velocity for note in faded if note.time_s > 28) < 0.25


def test_an_ending_replaces_a_charts_and_a_wrong_one_is_refused(tmp_path):
    (tmp_path / "a.toml").write_text("[[section]]\nbars = 4\n")
    succeed("generate", "--song", tmp_path / "a.toml", "--ending", "stop", "-o", tmp_path / "a.mid")
    assert max(note.time_s for note in read_midi(tmp_path / "a.mid") if note.velocity) < 7.95
    assert "did you mean 'fade'" in refuse("generate", "--ending", "fadeout", "-o", tmp_path / "a.mid")


def test_a_charts_pin_counts_its_bars_from_the_start_of_its_section(tmp_path):
    (tmp_path / "a.toml").write_text('[[section]]\nbars = 1\n[[section]]\nbars = 4\npin = "<bd bd*4>"\n')
    agent = Agent(songs=tmp_path)
    agent.song("a")
    assert (grid(agent.generate(10))[1:, :, KICK] > 0).sum(1).tolist() == [1, 4, 1, 4]


def test_it_says_that_cr_is_the_ride(tmp_path, caplog):
    (tmp_path / "a.toml").write_text('[[section]]\nbars = 4\ngroove = "bd*4, cr"\n')
    Agent(songs=tmp_path, pin="cr:2 ~").song("a")
    assert [message.partition(",")[0] for message in caplog.messages] == [
        "pin: cr is read as the ride",
        "groove: cr is read as the ride",
    ]


@pytest.mark.parametrize("seconds", [7, 9])
def test_recalling_the_clave_that_is_playing_does_not_turn_it_round(tmp_path, seconds):
    agent = Agent(style="bossa", bpm=120, fills=0, grooves=tmp_path)
    hits = agent.generate(seconds).hits
    agent.keep("clave")
    agent.recall("clave")
    later = agent.generate(19.9 - seconds).hits
    times_s = [hit.time_s for hit in hits if hit.note == 37] + [seconds + hit.time_s for hit in later if hit.note == 37]
    assert {round(8 * time_s) % 32 for time_s in times_s} == {0, 6, 12, 20, 26}


def test_a_section_with_no_fill_has_none_when_it_repeats(tmp_path):
    (tmp_path / "a.toml").write_text('[[section]]\nbars = 2\nrepeat = 4\nfill = "none"\n[[section]]\nbars = 2\n')
    agent = Agent(songs=tmp_path, style="rock")
    agent.song("a")
    assert not grid(agent.generate(15.9))[..., TOMS].any()


def test_it_says_when_there_is_no_room_for_the_ending(tmp_path, caplog):
    for seconds in (8, 2):
        succeed("generate", "--seconds", seconds, "--ending", "crash", "-o", tmp_path / "a.mid")
    assert caplog.messages == ["2 s is too short for the ending; ask for a bar more"]


def test_a_one_drop_has_no_kick_on_its_first_beat():
    bars = grid(take_of("reggae", fills=0, energy=0.5))
    assert (bars[~bars[:, 0, CRASH].astype(bool), 0, KICK] > 0).mean() < 0.03
