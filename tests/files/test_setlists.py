"""Set lists as people type them."""

import pytest

from metricflux import MetricFluxError
from metricflux.files.songs import Songs

TITLES = {"kite": "Paper Kite", "night bus": "", "night bus reprise": "", "dream": "#9 Dream", "99 steps": ""}


@pytest.fixture
def read(tmp_path):
    for name, title in TITLES.items():
        (tmp_path / f"{name}.toml").write_text(f'title = "{title}"\n[[section]]\nbars = 4\n')

    def read_setlist(text):
        (tmp_path / "set.txt").write_text(text, "utf-8")
        return Songs(tmp_path).read_setlist(tmp_path / "set.txt")

    return read_setlist


@pytest.mark.parametrize(
    "text",
    [
        "#1 Paper Kite\n#2 Night Bus",
        "#1. Paper Kite\n#2. Night Bus",
        "Set 1\nPaper Kite\n---\nEncore:\nNight Bus",
        "== SET ONE (45 min) ==\n01 - Paper Kite (Am)\n\nBreak\nEncore: Night Bus [capo 2]",
        "1.Paper Kite - F#m - 120 bpm\n(2) Night Bus, Bb",
        "Song\n1\tPaper Kite\tAm\t3:20\n2\tNight Bus\t\t",
        "# Friday\n#2024 tour\n#Night Bus\n* “Paper Kite”  # new strings\nIf there is time:\n• night-bus",
        "1. Paper Kite\n#2. 99 Steps\n3. Night Bus",
    ],
)
def test_the_songs_are_found_among_the_rest(text, read, caplog):
    assert read(text) == ["kite", "night bus"]
    assert not caplog.text


def test_a_name_that_looks_like_a_number_or_a_note_is_still_a_name(read):
    assert read("#9 Dream\n99 Steps\n3. Night Bus (Reprise) (Am)") == ["dream", "99 steps", "night bus reprise"]


@pytest.mark.parametrize(
    "line", ["Paper Kite, Night Bus", "Paper Kite (Night Bus)", "Paper Kit", "Set Fire", "2. Kit:"]
)
def test_a_line_that_may_hold_a_song_is_never_dropped(line, read):
    with pytest.raises(MetricFluxError, match="line 2: unknown song"):
        read(f"Night Bus\n{line}")


def test_a_numbered_comment_still_opens_and_is_pointed_out(read, caplog):
    assert read("#1 Paper Kite\n#2 Nigth Bus") == ["kite"]
    assert "line 2 of the set list is taken for a comment: unknown song 'Nigth Bus'; did you mean" in caplog.text


def test_a_title_that_two_charts_share_is_refused(read, tmp_path):
    (tmp_path / "kite-2.toml").write_text((tmp_path / "kite.toml").read_text())
    with pytest.raises(MetricFluxError, match="2 songs are called 'Paper Kite'; use a file's name"):
        read("Paper Kite")


@pytest.mark.parametrize(("text", "said"), [("{\\rtf1 Kite}", "rich text"), ("[[section]]\nbars = 4", "--song")])
def test_another_kind_of_file_is_named(text, said, read):
    with pytest.raises(MetricFluxError, match=said):
        read(text)
