"""Mini-notation in, and code out."""

import cProfile
import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import metricflux
from metricflux import Agent, MetricFluxError, Note
from metricflux.music.notation import MOST_STEPS, from_strudel, read
from metricflux.music.spelling import spelt

from command import refuse, succeed
from fake_session import Room
from music import times


def places(text, cycle=0):
    return " ".join(f"{place}" for place, _ in read(text).pattern.onsets(cycle))


def voiced(take, voice):
    return times([hit for hit in take.hits if hit.voice == voice])


@pytest.mark.parametrize(
    ("text", "first", "second"),
    [
        ("bd ~ [sn sn]", "0 2/3 5/6", "0 2/3 5/6"),
        ("bd . sn sn sn", "0 1/2 2/3 5/6", "0 1/2 2/3 5/6"),
        ("<bd [~ sn]>", "0", "1/2"),
        ("{bd ~ ~}%4", "0 3/4", "1/2"),
        ("bd*<2 3>", "0 1/2", "0 1/3 2/3"),
        ("[bd ~ ~ sn]/2", "0", "1/2"),
        ("bd!2 sn@2", "0 1/4 1/2", "0 1/4 1/2"),
        ("bd _ _ 808sd:3", "0 3/4", "0 3/4"),
        ("bd(3,8,2)", "1/8 1/2 3/4", "1/8 1/2 3/4"),
        ("bd:0:0.5 sd:<0 3>", "0 1/2", "0 1/2"),
        ("bd([3 5]/2,8)", "0 3/8 3/4", "0 1/4 3/8 5/8 3/4"),
        ("bd*.5, ~ cb?.0", "0 1/2", "1/2"),
        ("bd [] sn sh", "0 1/2 3/4", "0 1/2 3/4"),
        (" “kick, hat*2” ", "0 0 1/2", "0 0 1/2"),
    ],
)
def test_notation_is_read_as_tidal_reads_it(text, first, second):
    assert (places(text), places(text, 1)) == (first, second)


def test_strudel_turns_a_euclid_the_other_way():
    assert places(from_strudel("bd(3,8,2)")) == "0 1/4 5/8"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("bd [sn", "column 7 the pattern ends; expected a drum or ]"),
        ("bd ]", "column 4 there is ']'; expected a drum"),
        ("bd $", "column 4 there is '$'; expected a drum"),
        ("bd(3,8", "expected a comma or )"),
        ("bd*", "expected a number"),
        ("bd snar", "column 4 there is an unknown drum 'snar'; did you mean 'snare'?"),
        ("[bd*99]*99", "too many steps"),
        ("[" * 15 + "bd*400" + " ~]" * 15, "too intricate"),
        ("[" * 40, "nested too deeply"),
        ("bd " * 2000, "expected up to 4000"),
    ],
)
def test_a_mistake_is_named_and_the_last_good_pattern_stays(text, said):
    agent = Agent(pin="bd*4")
    with pytest.raises(MetricFluxError, match=re.escape(said)):
        agent.pin = text
    assert agent.pin == "bd*4"


@settings(max_examples=400)
@given(
    st.lists(st.sampled_from([*"[]<>{}(),.*/!@_?|%~- 0238", "bd", "sn", "16", "0.5", "-1", ":"]), max_size=14).map(
        "".join
    )
)
def test_any_text_is_read_within_the_limits_or_refused(text):
    try:
        onsets = read(text).pattern.onsets(3)
    except MetricFluxError as error:
        assert "; " in str(error)
    else:
        assert len(onsets) <= MOST_STEPS
        assert all(0 <= place < 1 for place, _ in onsets)


@pytest.mark.parametrize(
    "text", ["[<bd!512>]*512", "<" + "bd(3,512) " * 398 + ">", "<" + "[bd!512] " * 440 + ">"], ids=len
)
def test_work_goes_with_the_steps_that_are_played_not_with_those_passed_over(text):
    read("bd")
    with cProfile.Profile() as profile:
        read(text).pattern.onsets(1)
    assert sum(entry.callcount for entry in profile.getstats()) < 600_000  # Every step of these would take millions.


@given(st.lists(st.sets(st.fractions(0, Fraction(47, 48), max_denominator=48), max_size=6), min_size=1, max_size=3))
def test_what_it_spells_reads_back(bars):
    bars = [sorted({Fraction(round(place * 48), 48) for place in bar}) for bar in bars]
    pattern = read(spelt([tuple((place, "bd") for place in bar) for bar in bars])).pattern
    assert [[place for place, _ in pattern.onsets(cycle)] for cycle in range(len(bars))] == bars


@settings(max_examples=6)
@given(st.integers(0, 99), st.sampled_from(["", "bd(5,7)", "sn*3"]), st.sampled_from([0.5, 1]))
def test_written_code_has_the_hits_of_the_take(seed, text, tightness):
    take = metricflux.pattern(text, 2, seed=seed, tightness=tightness)
    lines = [read(text).pattern for text in re.findall(r's "(.*?)"', take.code("tidal"))]
    written = np.array([2 * float(bar + at) for line in lines for bar in range(2) for at, _ in line.onsets(bar)])
    played = times(take.hits, 0, 3.99)
    assert abs(played[:, None] - written).min(1).max() < 0.004
    assert abs(played[:, None] - written).min(0).max() < 0.004


@pytest.mark.parametrize(
    ("host", "form"), [("tidal", r's "(.*)" # amp "?([^"]*?)"?,?$'), ("strudel", r's\("(.*)"\).gain\("?(.*?)"?\)')]
)
def test_written_code_has_a_line_for_each_drum_with_its_levels(host, form):
    take = metricflux.pattern("hh*16, bd(3,8)", 4, tightness=1, style="funk", energy=0.6)
    lines = re.findall(form, take.code(host), re.M)
    assert len(lines) == len({hit.voice for hit in take.hits})
    levels = read(dict(lines)["hh*16"], has_samples=True).words
    for hit in (hit for hit in take.hits if hit.voice == "hat"):
        at = Fraction(round(8 * hit.time_s), 16)
        (level,) = (float(fragment.value) for fragment in levels.query(at, at + Fraction(1, 1000)))
        assert level == pytest.approx({"tidal": 0.6, "strudel": 1}[host] * hit.velocity**1.4, abs=0.051)


@pytest.mark.parametrize("host", ["tidal", "strudel", "supercollider", "sonic-pi"])
def test_written_code_keeps_the_users_samples_and_leaves_their_tempo_alone(host):
    code = metricflux.pattern("808bd:3*4, ~ cp:1, glitch:2(3,8)", 1, tightness=1).code(host)
    wanted = ('"808bd:3*4"', '"~ cp:1"', '"glitch:2(3,8)"') if host in ("tidal", "strudel") else ("glitch",)
    assert [text for text in wanted if text not in code] == []
    assert not re.search(r"^(setcps|use_bpm|TempoClock)", code, re.M)


def test_a_word_that_is_no_drum_is_a_sample_and_a_likely_typo_is_mentioned(caplog):
    take = metricflux.pattern("bd*4, perc 808:2 snar arpy", 1, tightness=1)
    assert voiced(take, "kick") == pytest.approx([0, 0.5, 1, 1.5])
    assert caplog.messages == ["'snar' is taken for a sample of yours; did you mean 'snare'?"]


def test_in_a_pattern_a_sample_that_is_named_for_a_drum_is_that_drum():
    take = metricflux.pattern("clubkick ~ ~ sn2", 1, tightness=1)
    assert voiced(take, "kick") == pytest.approx([0])
    assert voiced(take, "snare") == pytest.approx([1.5])
    with pytest.raises(MetricFluxError, match="unknown groove or drum"):
        Agent(toward="clubkick")


def test_text_that_is_printed_for_strudel_is_read_as_strudel_reads_it():
    take = metricflux.pattern("bd(3,8,-2), crash", 1, tightness=1)
    assert succeed("pattern", "bd(3,8,2), cr", "--bars", 1, "--as", "strudel") == take.code("strudel")


def test_a_host_that_asks_again_is_told_of_each_mistake_once():
    room = Room()
    for text in ("bd [sn", "bd [sn", "bd [hh", "bd [sn"):
        room.send("/mf/pattern", "verse", text, 1, 0)
    room.until(1)
    assert len(room.errors()) == 2


def test_a_shared_control_that_is_aimed_at_one_player_says_so():
    room = Room()
    room.send("/mf/add", "melody")
    room.send("/mf/melody/swing", 0.5)
    room.send("/mf/melody/density", 0.5)
    assert room.errors() == ["swing is shared, so it is set for every player and not only for melody"]


def test_python_warns_of_a_shared_control_that_is_aimed_at_one_player(caplog):
    Agent().add("melody").swing = 0.5
    assert caplog.messages == ["swing is shared, so it is set for every player and not only for melody"]


def test_code_is_short_when_it_is_tight():
    assert 's "bd(3,8)"' in succeed("pattern", "bd(3,8)", "--energy", 0.6)
    assert "did you mean 'strudel'" in refuse("pattern", "--as", "strudle")


@pytest.mark.parametrize("count", [5, 7])
def test_a_pinned_drum_is_exact_and_the_rest_is_improvised(count):
    take = Agent(pin=f"bd*{count}", tightness=1).generate(8)
    assert voiced(take, "kick") == pytest.approx(np.arange(4 * count) * 2 / count, abs=1e-4)
    assert len(take.hits) > 8 * count


def test_morph_goes_evenly_from_pin_to_toward():
    shares = []
    for morph in (0, 0.5, 1):
        kicks = voiced(metricflux.pattern("bd*4", 16, toward="[~ bd]*4", morph=morph, tightness=1), "kick")
        shares.append(np.mean(abs((kicks + 0.25) % 0.5 - 0.25) < 0.01))
    assert shares == pytest.approx([1, 0.5, 0], abs=0.15)


@pytest.mark.parametrize(("control", "voice"), [("kicks", "kick"), ("snares", "snare"), ("hats", "hat")])
def test_one_drum_can_be_asked_for_more_or_less(control, voice):
    few, many = (len(voiced(metricflux.pattern(bars=16, **{control: amount}), voice)) for amount in (0.2, 0.8))
    assert many > 1.4 * few


def test_a_bar_is_the_same_however_it_is_asked_for():
    whole, one = metricflux.pattern("bd(3,8)", 12, 1000), metricflux.pattern("bd(3,8)", 1, 1009)
    ninth = [hit for hit in whole.hits if 18 <= hit.time_s < 20]
    assert [(h.voice, h.velocity) for h in ninth] == [(h.voice, h.velocity) for h in one.hits] != []


def test_bars_and_code_over_osc_with_text_that_a_host_has_split():
    room = Room(tightness=1)
    room.send("/mf/start")
    room.send("/mf/pin", "sn", "~", "sn", "~")
    room.send("/mf/pattern", "verse", "bd", "~", "bd", "bd", 2.0, 5.0, "energy", 0.6)
    room.until(9)
    room.send("/mf/code", "strudel", 2)
    bars = room.got("/mf/bar")
    assert [bar.arguments[:2] for bar in bars] == [["verse", 5], ["verse", 6]]
    assert not room.errors()
    hits = bars[0].arguments[2:]
    assert [place for place, voice in zip(hits[::4], hits[1::4], strict=True) if voice == "kick"] == [0, 0.5, 0.75]
    assert 's("sd*2")' in room.got("/mf/value")[0].arguments[1]


@pytest.mark.parametrize(("avoid", "shared"), [(0, 1.0), (1, 0.0)])
def test_beside_a_host_it_lands_on_their_kicks_or_keeps_off_them(avoid, shared):
    room = Room(sync="clock", avoid=avoid)
    room.send("/mf/start")
    for beat in range(48):
        room.send("/mf/clock", beat, 120, at=1 + beat / 2)
        room.send("/mf/note", 36, 0.9, 10, at=1 + beat / 2)
    room.until(24)
    kicks = np.array([hit.stamp_s for hit in room.got("/mf/hit", 9) if hit.arguments[0] == "kick"])
    apart = abs((kicks + 0.25) % 0.5 - 0.25)
    assert len(kicks) > 3
    assert not np.any((apart > 0.001) & (apart < 0.04))
    assert np.any(apart < 0.001) == shared


def test_rate_and_any_signature_in_clock():
    agent = Agent(sync="clock", rate=2, meter="13/16")
    for beat in range(20):
        agent.clock(beat / 4, beat, 240)
    beats = [event for event in agent.step(4, [Note(0, 60, 0)]) if isinstance(event, metricflux.Beat)]
    assert max(beat.number for beat in beats) == 13
    assert np.median(np.diff(times(beats))) == pytest.approx(0.125)
