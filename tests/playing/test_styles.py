"""Written styles: what each plays, the controls that vary it, and choosing one."""

import re
from itertools import combinations

import numpy as np
import pytest

import metricflux
from metricflux import Agent, MetricFluxError, Note, Take
from metricflux.files.places import user_styles
from metricflux.files.styles import Styles, parse
from metricflux.music.voices import CRASH, HAT, HIGH_TOM, KICK, LOW_TOM, OPEN_HAT, RIDE, SNARE

from command import ROOT, refuse, run, succeed
from fake_session import Room
from music import grid, song, steady, strummed, write_midi

NAMES = Styles().names()
TOMS = slice(LOW_TOM, HIGH_TOM + 1)
STOMP = 'bpm = 84\nghosts = 0\n\n[[groove]]\nhits = "[bd*2 cp]*2"\n'


def bars_of(count=8, **controls):
    return grid(Agent(bpm=120, tightness=1, **controls).generate(2 * count))


def steps(bar, drum, least=0.3):
    return np.flatnonzero(bar[:, drum] > least).tolist()


def strokes(take):
    return {(round(hit.time_s * 24), hit.note) for hit in take.hits if hit.velocity > 0.3}


def difference(a, b):
    return 1 - len(strokes(a) & strokes(b)) / len(strokes(a) | strokes(b))


def write_style(name, text):
    user_styles().mkdir(parents=True, exist_ok=True)
    (user_styles() / f"{name}.toml").write_text(text)


@pytest.fixture(autouse=True)
def own_home(tmp_path, monkeypatch):
    monkeypatch.setenv("METRICFLUX_HOME", str(tmp_path / "home"))


@pytest.mark.parametrize("name", NAMES)
def test_a_style_has_several_grooves_at_each_level_and_its_ideas_differ(name):
    style = Styles().get(name)
    assert min(len(style.grooves_for(style.meter, level)) for level in range(3)) >= 2
    takes = [metricflux.pattern(style=name, idea=idea, variation=0, bars=2) for idea in range(3)]
    assert min(difference(a, b) for a, b in combinations(takes, 2)) > 0.1


def test_a_bossa_has_its_clave_on_the_side_stick_and_is_soft():
    take = Agent(style="bossa", variation=0).generate(8)
    assert {hit.note for hit in take.hits if hit.voice == "snare"} == {37}
    assert [steps(bar, SNARE) for bar in grid(take)[:2]] == [[0, 6, 12], [4, 10]]
    assert max(hit.velocity for hit in take.hits) < 0.75


def test_a_machine_style_is_level_and_exact_and_has_no_tom_fills():
    agent = Agent(style="house", fills=1, swing=0)
    take = agent.generate(64)
    assert len({hit.velocity for hit in take.hits if hit.voice == "kick"}) == 1
    assert max(abs(hit.time_s * 8 - round(hit.time_s * 8)) for hit in take.hits) < 1e-4
    assert not grid(take)[..., TOMS].any()
    assert not grid(take)[:, ::4, KICK].all(), "a drop or a build should stop the kick"
    assert take._patches[0][1].kit == "machine"


def test_a_style_brings_its_metre_and_swing_unless_they_are_given():
    assert Agent(style="waltz").generate(4).beats[0].meter == 3
    assert Agent(style="waltz", meter=4).generate(4).beats[0].meter == 4
    assert metricflux.pattern(style="waltz").beats[0].meter == 3
    agent = Agent(style="shuffle")
    assert agent.swing == 1
    agent.style = "rock"
    agent.generate(3)
    assert agent.swing == 0
    assert Agent(style="shuffle", swing=0.2).swing == 0.2


@pytest.mark.parametrize(("swing_on", "places"), [(8, {0, 0.33, 0.67, 0.83}), (16, {0, 0.33, 0.5, 0.83})])
def test_swing_on_chooses_which_notes_are_delayed(swing_on, places):
    take = metricflux.pattern("hh*16", swing=1, swing_on=swing_on, tightness=1)
    assert {round(hit.position % 1, 2) % 1 for hit in take.hits if hit.voice == "hat"} == places


def test_a_performers_straight_eighths_outrank_a_styles_swing():
    agent = Agent(style="shuffle")
    agent.step(12, strummed(steady(120, 12, 0), (0, 0.5)))
    assert agent.swing == 0


@pytest.mark.parametrize(("feel", "snares"), [("normal", [4, 12]), ("half", [8]), ("double", [2, 6, 10, 14])])
@pytest.mark.parametrize("style", ["rock", "disco"])
def test_feel_moves_the_backbeat(style, feel, snares):
    assert steps(bars_of(2, style=style, feel=feel, variation=0)[1], SNARE) == snares


@pytest.mark.parametrize(("cymbal", "drum"), [("hat", HAT), ("open", OPEN_HAT), ("ride", RIDE), ("toms", LOW_TOM)])
def test_cymbal_chooses_what_keeps_time(cymbal, drum):
    bars = bars_of(3, cymbal=cymbal, energy=0.9) > 0
    assert bars[..., drum].sum() >= 12
    assert bars[..., [HAT, OPEN_HAT, RIDE, LOW_TOM]].sum() == bars[..., drum].sum()


def test_with_the_cymbals_muted_it_keeps_time_on_the_hat():
    bars = bars_of(style="jazz", mute="cymbals", swing=0) > 0
    assert not bars[..., [RIDE, CRASH]].any()
    assert bars[:7, ::4, HAT].all()


def test_fills_says_how_often_and_none_comes_in_the_first_bars():
    with_toms = [
        np.array([bars_of(32, fills=fills, seed=s)[..., TOMS].any((1, 2)) for s in range(3)]) for fills in (0, 0.4, 1)
    ]
    assert 0 == with_toms[0].sum() < with_toms[1].sum() < with_toms[2].sum()
    assert not with_toms[2][:, :3].any()


@pytest.mark.parametrize("style", ["rock", "bossa", "jazz", "techno"])
@pytest.mark.parametrize("energy", [0.1, 0.25, 0.8])
def test_a_fill_is_never_empty(style, energy):
    agent = Agent(style=style, energy=energy, swing=0, tightness=1)
    agent.generate(2.7)
    agent.fill()
    assert any(hit.voice.endswith(("snare", "tom")) for hit in agent.generate(1.25).hits)


def test_a_slow_blues_plays_all_three_triplets():
    hits = metricflux.pattern(style="blues", bars=1, tightness=1, variation=0).hits
    assert {round(hit.position % 1, 2) % 1 for hit in hits if hit.voice == "hat"} == {0, 0.33, 0.67}


def test_it_does_not_choke_a_pinned_open_hat():
    bars = grid(metricflux.pattern("bd*4, [~ oh]*4", tightness=1))
    assert not bars[:, 2::4, HAT].any()


def test_no_fill_repeats_round_a_pin():
    bars = grid(metricflux.pattern("bd*4", style="dance", variation=0, bars=8))
    assert not bars[..., TOMS].any()


@pytest.mark.parametrize("style", ["latin", "auto"])
def test_it_crashes_seldom_under_a_band(style):
    bars = grid(Take.of(Agent(style=style).step(64, song("B" * 8 + "C" * 8 + "B" * 16)), 0, 64))
    assert (bars[..., CRASH] > 0).sum() <= 8


def test_a_recalled_groove_outranks_the_style_and_keeps_its_claps_and_swing():
    house = Agent(style="house", variation=0)
    house.generate(4)
    house.keep("floor")
    shuffle = Agent(style="shuffle", variation=0, tightness=1)
    shuffle.generate(4)
    shuffle.keep("lope")
    agent = Agent(style="reggae", variation=0, tightness=1)
    agent.recall("floor")
    take = agent.generate(4)
    assert steps(grid(take)[1], KICK) == [0, 4, 8, 12]
    assert {hit.note for hit in take.hits if hit.voice == "snare"} == {39}
    agent.recall("lope")
    off_beats = [hit.position % 1 for hit in agent.generate(6).hits if hit.time_s > 2 and 0.4 < hit.position % 1 < 0.9]
    assert np.median(off_beats) == pytest.approx(2 / 3, abs=0.02)


def test_a_chorus_changes_the_groove_and_a_returning_section_gets_its_own_back(tmp_path):
    names = ("verse", "chorus", "verse", "chorus")
    (tmp_path / "a.toml").write_text(
        "".join(f'[[section]]\nname = "{name}"\nbars = 4\nenergy = 0.6\n' for name in names)
    )
    agent = Agent(songs=tmp_path, style="punk", variation=0, tightness=1)
    agent.song("a")
    verse, chorus, verse_again, chorus_again = (grid(agent.generate(32)) > 0)[1::4][..., [KICK, OPEN_HAT, RIDE]]
    assert (verse != chorus).any()
    assert (verse == verse_again).all()
    assert (chorus == chorus_again).all()


def test_metres_with_the_same_number_of_beats_keep_their_own_grooves():
    agent = Agent(style="ballad", feel="half")
    agent.step(8, song("B" * 16))
    agent.meter = "12/8"
    assert agent.step(24)[-1].time_s > 23


def bossa_guitar(bars):
    """A thumb on one and three, and chords on the bossa nova clave."""
    notes = []
    for bar in range(bars):
        root = (45, 50, 43, 48)[bar // 2 % 4]
        struck = [(0, [root], 7), (8, [root - 5], 7)]
        struck += [(step, [root + 10, root + 15, root + 19], 3.8) for step in ((0, 6, 12), (4, 10))[bar % 2]]
        for step, pitches, length in struck:
            for pitch in pitches:
                notes += [Note((16 * bar + step) / 8, pitch, 0.6), Note((16 * bar + step + length) / 8, pitch, 0)]
    return sorted(notes)


def test_auto_names_the_kind_live_and_reading_ahead_and_stays_with_it(tmp_path):
    agent = Agent()
    agent.step(0, bossa_guitar(24))
    chosen = [(agent.step(2 * bar), agent.style)[1] for bar in range(8, 24)]
    assert set(chosen) == {"bossa"}
    take = Agent().accompany(write_midi(tmp_path / "a.mid", bossa_guitar(16)), "clock", offline=True)
    assert take._chart.controls["style"] == "bossa"


def test_with_auto_later_ideas_try_other_styles():
    agent = Agent()
    agent.step(8, song("B" * 16))
    chosen = []
    for number, idea in enumerate((0, 1, 2, 4)):
        agent.idea = idea
        agent.step(12.5 + 4 * number)
        chosen.append(agent.style)
    assert chosen[0] == chosen[1]
    assert len(set(chosen)) == 3


def test_the_style_in_the_manual_plays_and_is_listed():
    write_style("stomp", re.search(r"```toml\n(.*?)```", (ROOT / "docs/styles.md").read_text("utf-8"), re.S)[1])
    assert steps(bars_of(2, style="Stomp", variation=0)[1], KICK) == [0, 2, 8, 10]
    assert "Two stamps" in succeed("styles")
    assert "kick       x.x. .... x.x. ...." in succeed("styles", "stomp")


def test_a_style_can_be_added_and_edited_while_it_plays(caplog):
    room = Room(style="rock", variation=0, tightness=1)
    room.send("/mf/start")
    write_style("stomp", STOMP)
    room.send("/mf/style", "stomp")
    room.until(4)
    write_style("stomp", STOMP.replace("cp", "cp ["))
    room.until(8)
    assert "line 5" in caplog.text
    assert {hit.arguments[2] for hit in room.got("/mf/hit", 5, 8)} == {36, 39}
    write_style("stomp", STOMP.replace("cp", "cowbell"))
    room.until(14)
    assert {hit.arguments[2] for hit in room.got("/mf/hit", 11, 14)} == {36, 56}


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("bpm = 84", "bmp = 84", "line 1: .*did you mean 'bpm'"),
        ("ghosts = 0", "ghosts = 7", "line 2: ghosts: it is 7; expected a number from 0 to 1"),
        ('*2"', '*"', "line 5: hits: .*expected a number"),
        ("hits", "soft", "line 4: this groove has no hits"),
        ("[[groove]]\n", "", "line 4: .*hits"),
        ("bpm = 84", "format = 2", "newer metricflux"),
    ],
)
def test_a_mistake_in_a_style_is_named_with_its_line(old, new, said):
    with pytest.raises(MetricFluxError, match=said):
        parse(STOMP.replace(old, new), "stomp")


def test_a_broken_style_stops_only_those_who_ask_for_it():
    write_style("stomp", 'kind = "straight"\n' + STOMP.replace("84", "fast"))
    assert "stomp.toml: line 2" in refuse("pattern", "--style", "stomp")
    assert "techno" in run("styles").out
    assert Agent().step(8, song("B" * 4))
