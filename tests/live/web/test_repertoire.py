"""Set lists go on meaning the same songs, and keep what people wrote in them."""

import pytest

from metricflux.errors import MetricFluxError
from metricflux.files import setlists
from metricflux.files.repertoire import Repertoire
from metricflux.files.songs import Songs, file_name

GIG = "# Friday\nSet 1:\n1. First One - Am\n2. 99 Bottles\n\nEncore:\n3. last (slow)\n"


@pytest.fixture
def repertoire(tmp_path):
    for name, title in {"a": "First One", "99 Bottles": "99 Bottles", "last": "The Last"}.items():
        (tmp_path / f"{name}.toml").write_text(f'title = "{title}"\n[[section]]\nbars = 8\n')
    (tmp_path / "gig.txt").write_text(GIG)
    return Repertoire(Songs(tmp_path))


def test_songs_change_places_with_their_notes_under_the_same_numbers(repertoire, tmp_path):
    repertoire.edit_setlist("gig", lambda text, entries: setlists.swapped(text, entries[1], entries[2]))
    assert (tmp_path / "gig.txt").read_text().endswith("2. last (slow)\n\nEncore:\n3. 99 Bottles\n")


@pytest.mark.parametrize("title", ["Mr. Jones", "Break", "#1 Crush", "7. Heaven (Live)", "none", "A", "last?!"])
def test_a_rename_follows_through_whatever_the_new_title(repertoire, tmp_path, title):
    name = repertoire.rename_song("a", title)
    assert Songs(tmp_path).read_setlist(tmp_path / "gig.txt") == [name, "99 Bottles", "last"]
    assert Songs(tmp_path).titles()[name] == title


def test_a_rename_never_replaces_another_song(repertoire, tmp_path):
    with pytest.raises(MetricFluxError, match="already a song called last"):
        repertoire.rename_song("a", "last")
    assert Songs(tmp_path).titles()["a"] == "First One"


def test_a_copy_with_the_same_title_does_not_break_a_list(repertoire, tmp_path):
    with repertoire.keeping_setlists():
        Songs(tmp_path).add("a", (tmp_path / "a.toml").read_text())
    assert Songs(tmp_path).read_setlist(tmp_path / "gig.txt")[0] == "a"


def test_undoing_a_deletion_keeps_later_edits_to_a_list(repertoire, tmp_path):
    deletion = repertoire.delete_song("a")
    (tmp_path / "gig.txt").write_text("last\n")
    repertoire.undo(deletion)
    assert Songs(tmp_path).read_setlist(tmp_path / "gig.txt") == ["last", "a"]


@pytest.mark.parametrize(("title", "name"), [("../x", "x"), ("a\0b", "ab"), ("NUL", "_NUL"), ("ही" * 90, "ही" * 33)])
def test_a_files_name_is_safe_on_every_system(title, name):
    assert file_name(title) == name
