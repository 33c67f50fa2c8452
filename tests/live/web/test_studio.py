"""Revising a recording, without a browser or another process."""

import json
import pickle

import pytest

from metricflux.errors import MetricFluxError
from metricflux.files import models
from metricflux.live.web.studio import store
from metricflux.live.web.studio.desk import Desk, Equipment
from metricflux.live.web.studio.store import Recording, Store, Version
from metricflux.music.drum_maps import GENERAL_MIDI
from metricflux.music.events import Note

from music import song, write_midi

GHOST = 0.35  # No softer hit is compared.
previews = []


@pytest.fixture(scope="module")
def desk():
    return Desk(Equipment(*map(models.load, ("drums", "default", "arranger")), "", GENERAL_MIDI), previews.append)


@pytest.fixture(scope="module")
def opened(desk, tmp_path_factory):
    """A function that makes changes in turn and gives the last view, and the first view."""
    folder = tmp_path_factory.mktemp("recording")
    write_midi(folder / "source.mid", song("b" * 8 + "C" * 8 + "b" * 8 + "."))
    first, first_view = desk.begin(folder, "demo")

    def changed(*changes, heard_s=0.0):
        version = first
        for change in changes:
            version, view = desk.edit(folder, version, change, heard_s)
        return pickle.loads(pickle.dumps(view))

    return changed, first_view


def bars(view):
    return [section["bars"] for section in view["sections"]]


def test_sections_are_split_and_joined(opened):
    changed, first = opened
    assert bars(first) == [8, 8, 8]
    assert bars(changed({"split": 12})) == [8, 4, 4, 8]
    assert changed({"split": 12}, {"join": 1})["hits"] == first["hits"]


def test_choices_outlast_a_change_of_tempo(opened):
    changed, _ = opened
    view = changed({"set": {"cymbal": "ride"}, "section": 1}, {"set": {"level": -6}, "section": None}, {"tempo": 0.5})
    chorus = [section for section in view["sections"] if view["lines"][section["first"]] <= 24][-1]
    assert (view["top"]["bpm"], view["top"]["level"], chorus["cymbal"]) == (60, -6, "ride")


@pytest.mark.parametrize(("factors", "bpm"), [((2,), 240), ((0.5,), 60), ((0.5, 0.5), 30), ((2, 0.5), 120)])
def test_half_and_double_are_obeyed_however_sure_the_ear_is(opened, factors, bpm):
    view = opened[0](*({"tempo": factor} for factor in factors))
    assert view["top"]["bpm"] == bpm
    assert view["lines"][2] - view["lines"][1] == pytest.approx(240 / bpm, rel=0.02)


def test_a_mark_that_agrees_with_the_bars_keeps_the_sections(opened):
    changed, _ = opened
    assert bars(changed({"split": 12}, {"ones": [8.0]})) == [8, 4, 4, 8]


def test_a_preview_has_the_whole_takes_hits_apart_from_ghost_notes(opened):
    changed, _ = opened
    view = changed({"set": {"idea": 3}, "section": 1}, heard_s=20.0)
    assert previews[-1]["span"] == [pytest.approx(16, abs=0.05), 30]
    early, whole = (
        [hit[:2] for hit in each["hits"] if 15.9 < hit[0] < 29.1 and hit[2] > GHOST] for each in (previews[-1], view)
    )
    assert len(whole) > 40
    assert sorted(note for _, note in early) == sorted(note for _, note in whole)
    assert [time_s for time_s, _ in early] == pytest.approx([time_s for time_s, _ in whole], abs=0.02)


@pytest.mark.parametrize(
    "change",
    [
        *({"split": 8}, {"split": -1}, {"join": 2}, {"ones": [999]}, {"ones": ["soon"]}, {"meter": "x"}, {"tempo": 3}),
        *({"set": {"energy": 7}, "section": 0}, {"set": {"bars": 1}, "section": 0}, {"set": {}, "section": 9}, {}),
    ],
    ids=str,
)
def test_a_bad_change_is_explained(opened, change):
    with pytest.raises(MetricFluxError, match="; "):
        opened[0](change)


def test_the_limits_on_length_and_space(desk, tmp_path):
    write_midi(tmp_path / "source.mid", [Note(0.0, 60, 0.5), Note(store.LONGEST_S + 1, 60, 0.0)])
    with pytest.raises(MetricFluxError, match="over 15 minutes"):
        desk.begin(tmp_path, "long")
    (Store(tmp_path).begin(0) / "source.wav").write_bytes(b"sound")
    with pytest.raises(MetricFluxError, match="over 2000 MB; delete one"):
        Store(tmp_path).begin(store.MOST_STORED)


def test_a_record_is_read_back_whole_and_a_damaged_or_newer_one_is_named(tmp_path):
    kept = Store(tmp_path)
    folder = kept.begin(0)
    recording = Recording("demo", [Version("a")]).with_version(Version("b", (1.5,), choices=((None, None, "idea", 1),)))
    kept.write(folder.name, recording)
    assert kept.read(folder.name) == recording
    for text, said in (("{", "damaged"), (json.dumps({"format": 2}), "newer")):
        (folder / "recording.json").write_text(text)
        assert len(kept.listing()) == 1
        with pytest.raises(MetricFluxError, match=said):
            kept.read(folder.name)
