"""Charts as people type them, and editing one without losing what they wrote."""

import re
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from metricflux import MetricFluxError
from metricflux.arranging.signatures import LENGTH
from metricflux.files import chart_editing, charts
from metricflux.files.songs import Songs, write_chart
from metricflux.music.chart import Chart, Section

from command import refuse

SECTION = '[[section]]\nname = "verse"\nbars = 4\n'
COMMENTED = f"""# 1 about the file

Tempo = 96  # 2 a 12" single
title = “Blue Room”  # 3 the “short” one
# 4 after the top

# 5 apart from the verse

# 6 above the verse
[[Section]]  # 7 on a header
name = Verse  # 8 no quotes
# 9 inside
bars = 1
energy = 0.4  # 10 soft
# 11 after the verse

[[section]]
name = "chorus #1"  # 12 "loud"
bars = 1

{charts.ABOUT_SOUNDS}
[sounds]  # 13 on the sounds
verse = [  # 14 in a list
  "{"1" * LENGTH}",
]  # 15 after a list
"chorus #1" = ["{"f" * LENGTH}"]

# 16 at the end
"""
BOTH = [(0, {}), (1, {})]


def edited(text, top, sections):
    return chart_editing.edited(text, top, sections, lambda _, value: value)


def comments(text):
    return Counter(map(int, re.findall(r"# (\d+) ", text)))


def test_saving_with_no_change_changes_nothing():
    assert edited(COMMENTED, {}, BOTH) == COMMENTED


def test_a_change_rewrites_only_its_value():
    expected = COMMENTED.replace("= 96", "= 100").replace("0.4", "0.75")
    assert edited(COMMENTED, {"bpm": 100}, [(0, {"energy": 0.75}), (1, {})]) == expected


@settings(max_examples=60)
@given(
    st.fixed_dictionaries({}, optional={"bpm": st.sampled_from(["", 80]), "title": st.sampled_from(["", 'A "#" b'])}),
    st.permutations([0, 1, None]),
    st.fixed_dictionaries({}, optional={"name": st.sampled_from(["", "solo"]), "energy": st.sampled_from(["", 1])}),
)
def test_every_comment_outlives_any_edit(top, order, changes):
    text = edited(COMMENTED, top, [(number, {"bars": 1} | changes) for number in order])
    assert comments(text) == comments(COMMENTED)
    assert [section.sound is None for section in charts.parse(text, "a").sections].count(False) >= 2


def test_comments_move_with_their_section():
    text = edited(COMMENTED, {}, [(1, {}), (0, {})])
    assert list(comments(text)) == [1, 2, 3, 4, 12, 5, 6, 7, 8, 9, 10, 11, 13, 14, 15, 16]


def test_a_deleted_section_takes_only_the_comments_that_touch_it():
    assert set(comments(COMMENTED) - comments(edited(COMMENTED, {}, [(1, {})]))) == {6, 7, 8, 9, 10, 11}


def test_a_section_typed_after_the_sounds_can_be_edited():
    text = edited(f"{COMMENTED}\n{SECTION}", {}, [*BOTH, (2, {"bars": 2})])
    assert charts.parse(text, "a").form == "verse 1, chorus #1 1, verse 2"
    assert comments(text) == comments(COMMENTED)


def test_inline_sections_keep_their_comments_and_other_keys():
    inline = 'artist = "Us"\nsection = [  # 1 all\n  {name = "a", bars = 2},  # 2 first\n  {name = "b", bars = 3},\n]\n'
    text = edited(inline, {}, [(1, {}), (0, {"bars": 8})])
    assert charts.parse(text, "a").form == "b 3, a 8"
    assert list(comments(text)) == [1, 2]
    assert 'artist = "Us"' in text


@pytest.mark.parametrize(
    ("line", "controls"),
    [
        ('key = "Am"', {"key": "A", "scale": "minor"}),
        ("key = F#m  # sad", {"key": "F#", "scale": "minor"}),
        ('key = "Bbm"', {"key": "A#", "scale": "minor"}),
        ('key = "E flat major"', {"key": "D#", "scale": "major"}),
        ('key = "D Dorian"', {"key": "D", "scale": "dorian"}),
        ('key = "Am"\nscale = "dorian"', {"key": "A", "scale": "dorian"}),
        ('key = "Bb"', {"key": "A#"}),
        ('meter = "2/2"', {"meter": 2}),
        ("meter = 3/2", {"meter": 3}),
        ("meter = C", {"meter": 4}),
        ("time signature = 6 / 8", {"meter": "6/8"}),
        ('artist = "Us"\nnotes = """\nwatch = the singer\n"""', {}),
    ],
)
def test_a_musicians_words_are_understood(line, controls):
    expected = {key: charts.CONTROLS[key].read(value) for key, value in controls.items()}
    assert charts.parse(f"{line}\n{SECTION}", "a").controls == expected


def test_a_far_word_gets_no_guess():
    with pytest.raises(MetricFluxError, match="unknown key 'venue'; expected one of"):
        charts.parse(f'venue = "Crown"\n{SECTION}', "a")


def test_a_value_with_a_million_spaces_is_read():
    """Work that grew with the square of the line would take hours."""
    assert charts.parse(f"title = a{' ' * 1_000_000}b\n{SECTION}", "a").title == "a b"


@pytest.mark.parametrize("line", ["[[section{}x", "bpm = 1{}z", "a{}b", "count_in = 1{}z", "key = a{}z"])
def test_a_wrong_line_of_a_million_spaces_is_refused(line):
    with pytest.raises(MetricFluxError, match="line 1"):
        charts.parse(f"{line.format(' ' * 1_000_000)}\n{SECTION}", "a")


@pytest.mark.parametrize("line", ["a" + ".a" * 100_000 + " = 1", "bpm = " + "9" * 5000, "a = " + "[" * 5000], ids=len)
def test_toml_that_would_swamp_the_parser_is_refused(line):
    with pytest.raises(MetricFluxError):
        charts.parse(f"{line}\n{SECTION}", "a")


def test_titles_and_names_carry_no_escape_codes():
    chart = charts.parse('title = "a\\u001b[2Jb\\u009bc\\u202e"\n[[section]]\nname = "v\\u0007"\nbars = 1', "a")
    assert (chart.title, chart.sections[0].name) == ("abc", "v")
    assert charts.parse(SECTION, "x\x1b[31my").title == "xy"


@pytest.mark.parametrize("title", ["long " * 40, 'a "b" \\ \x1b[0m', "\udce9t\udce9", "日本語"])
def test_what_is_written_loads_whatever_its_title(title, tmp_path):
    sound = np.arange(2 * LENGTH).reshape(2, -1) % 16
    write_chart(Chart("a", title, (Section("verse", 2, sound=sound),), {"bpm": 96.0}), tmp_path / "a.toml")
    chart = Songs(tmp_path).read("a", lambda _, value: value)
    assert 0 < len(chart.title) <= 80
    np.testing.assert_array_equal(chart.sections[0].sound, sound)


@pytest.mark.parametrize(("file", "asked"), [("kite.cho", "kite"), ("kite.cho", "kite.cho"), ("kite.toml", "kite")])
def test_a_chord_sheet_is_named_with_what_to_do(file, asked, tmp_path):
    (tmp_path / file).write_text("{title: Kite}\n{start_of_verse}\n[Am]la la [F]la\n")
    said = refuse("generate", "--songs", tmp_path, "--song", asked, "-o", tmp_path / "out.mid")
    assert re.search("ChordPro.*metricflux learn", said)
