"""Charts, set lists, and learning a song."""

import re
import shutil
import tomllib

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from metricflux import Agent, Hit, MetricFluxError, Note, Take
from metricflux.files import chart_editing, charts
from metricflux.live.midi.notes import MidiIn
from metricflux.rig import Rig

from command import ROOT, refuse, run, succeed
from fake_session import Room
from music import grid, read_midi, song, write_midi

CHART = """title = "A Song"
bpm = 120

# softly
[[section]]
name = "verse"
bars = 4  # or five
energy = 0.25

[[section]]
name = "solo"
bars = 4
repeat = "until next"
energy = 0.6
groove = "bd*4"

[[section]]
name = "chorus"
bars = 2
energy = 1
"""
FORM = "a" * 8 + "B" * 8 + "c" * 8 + "B" * 8 + "."


@pytest.fixture
def songs(tmp_path):
    (tmp_path / "a song.toml").write_text(CHART)
    return tmp_path


def room_with(songs, name="a song", **controls):
    room = Room(songs=songs, **controls)
    room.send("/mf/song", name)
    room.send("/mf/start", at=1)
    return room


def bars_of(room):
    return [f"{message.arguments[1]} {message.arguments[2]}" for message in room.got("/mf/section")]


def test_it_holds_a_solo_fills_into_each_change_lands_on_it_and_ends(songs):
    room = room_with(songs)
    room.until(20)
    room.send("/mf/next")
    room.until(40)
    assert [bar[:-2] for bar in bars_of(room)] == ["verse"] * 4 + ["solo"] * 8 + ["chorus"] * 2
    assert room.got("/mf/section")[0].arguments == ["A Song", "verse", 1, 4, "solo"]
    assert room.agent.state == "stopped"
    hits = {voice: [m.stamp_s for m in room.got("/mf/hit") if m.arguments[0] == voice] for voice in ("crash", "kick")}
    assert {9, 25, 29} <= set(np.round(hits["crash"], 1))
    assert room.got("/mf/hit", 29.2) == []
    assert [round(time_s, 1) for time_s in hits["kick"] if 10.8 < time_s < 12.8] == [11, 11.5, 12, 12.5]


@pytest.mark.parametrize(("message", "then"), [(["/mf/again"], "verse 1"), (["/mf/goto", "Chorus"], "chorus 1")])
def test_it_is_steered_at_the_end_of_the_phrase(songs, message, then):
    room = room_with(songs)
    room.until(4)
    room.send(*message)
    room.until(10)
    assert bars_of(room)[3:] == ["verse 4", then]


def test_an_edit_is_read_at_the_next_section_and_a_broken_one_is_not(songs, caplog):
    room = room_with(songs)
    room.until(2)
    (songs / "a song.toml").write_text(CHART.replace("solo", "bridge"))
    room.until(10)
    (songs / "a song.toml").write_text(CHART.replace("energy = 1", "enrgy = 1"))
    room.until(20)
    assert bars_of(room)[4::4] == ["bridge 1"] * 2
    assert "line 20: unknown key 'enrgy'; did you mean 'energy'" in caplog.text


def test_a_chart_as_people_type_it():
    typed = (
        CHART.replace("bpm = 120", 'Tempo = "120"\nmeter = "4/4"').replace("0.25", '"25%"').replace('"verse"', "Verse")
    )
    ours, theirs = charts.parse(CHART, "a"), charts.parse("\ufeff" + typed.replace('"A Song"', "“A Song”"), "a")
    assert ours.sections == theirs.sections
    assert (theirs.title, theirs.controls) == ("A Song", {"bpm": 120, "meter": 4})


@settings(max_examples=150)
@given(st.integers(0, len(CHART)), st.integers(0, 12), st.text('[]"=.#\n\\ax09-', max_size=6))
def test_any_chart_is_read_or_refused_and_what_is_read_is_written_back_the_same(at, cut, text):
    try:
        chart = charts.parse(CHART[:at] + text + CHART[at + cut :], "a")
    except MetricFluxError as error:
        assert "; " in str(error)
    else:
        assert charts.parse(charts.written(chart), "a") == chart


def test_editing_keeps_comments_and_what_the_editor_does_not_show():
    text = chart_editing.edited(CHART, {"bpm": ""}, [(2, {}), (0, {"bars": 8}), (None, {"bars": 1})], lambda _, v: v)
    assert charts.parse(text, "a").form == "chorus 2, verse 8, section 3 1"
    assert "bpm" not in text
    assert '# softly\n[[section]]\nname = "verse"\nbars = 8  # or five\nenergy = 0.25' in text


def test_a_set_list_is_checked_whole_when_it_loads_and_names_are_never_paths(songs):
    (songs / "bad.toml").write_text(CHART.replace('"bd*4"', '"blue verse"'))
    (songs / "set.txt").write_text("1. A Song\r\n\r\n2. Bad\r\n")
    with pytest.raises(MetricFluxError, match=r"bad.toml: line 15: unknown groove 'blue verse'"):
        Agent(songs=songs, setlist=songs / "set.txt")
    room = room_with(songs / "elsewhere", "../a song")
    room.until(2)
    assert "unknown song" in room.errors()[0]


def test_program_changes_choose_songs_and_can_be_buttons():
    folder = ROOT / "examples" / "songs"
    room = Room(songs=folder, setlist=folder / "set.txt")
    room.session.plugs.append(midi := MidiIn(room.session, lambda: room.now_s, Rig(pad="pc9=skip")))
    for program, name in ((1, "twelve bars"), (9, "seven stairs")):
        midi.receive(type("Message", (), {"type": "program_change", "program": program, "channel": 0}))
        room.until(room.now_s + 0.1)
        assert room.session.value("song") == name
    room.send("/mf/song", "none")
    assert (room.agent.meter, room.agent.energy) == ("auto", "auto")


@pytest.mark.parametrize("sync", ["internal", "free"])
def test_generate_renders_a_song_with_its_metres_and_stems(tmp_path, sync):
    (tmp_path / "s.toml").write_text('[[section]]\nbars = 2\n[[section]]\nbars = 2\nmeter = "7/8"\nbpm = 240\n')
    succeed("generate", "--song", tmp_path / "s.toml", "--sync", sync, "-o", tmp_path / "s.mid", "--stems", tmp_path)
    assert max(note.time_s for note in read_midi(tmp_path / "s.mid") if note.velocity) == pytest.approx(7.5, rel=0.06)
    assert soundfile.read(tmp_path / "kick.wav")[0].std() > 0.005


def test_in_clock_it_counts_in_on_the_hosts_bar(songs):
    room = Room(songs=songs, sync="clock")
    room.send("/mf/song", "a song")
    for beat in range(16):
        room.send("/mf/clock", beat, 120, at=beat / 2)
    room.until(1)
    room.send("/mf/count")
    room.until(6)
    assert [round(m.stamp_s, 2) for m in room.got("/mf/hit", 0, 3.9)] == [2, 2.5, 3, 3.5]
    assert room.got("/mf/section")[0].stamp_s == pytest.approx(4, abs=0.01)


@pytest.fixture(scope="module")
def learnt(tmp_path_factory):
    folder = tmp_path_factory.mktemp("learnt")
    printed = succeed("learn", write_midi(folder / "take.mid", song(FORM), 3), "-o", folder / "take.toml")
    return folder, printed


def test_learning_finds_the_form_and_leaves_an_edited_chart_alone(learnt, tmp_path):
    folder, printed = learnt
    chart = tomllib.loads((folder / "take.toml").read_text())
    first, second, third, fourth = chart["section"]
    assert (chart["bpm"], chart["meter"]) == (120, "4/4")
    assert re.findall(r" (\d+)(?:,|\n)", printed)[-4:] == ["8"] * 4
    assert (second["name"], second["heard"]) == (fourth["name"], fourth["heard"])
    assert third["name"] != second["name"]
    assert first["energy"] < second["energy"]
    (edited := tmp_path / "mine.toml").write_text(CHART)
    assert "--overwrite" in refuse("learn", folder / "take.mid", "-o", edited)
    assert edited.read_text() == CHART


@pytest.mark.parametrize("slip", [FORM, FORM[:7] + FORM[8:], FORM[:8] + "a" + FORM[8:]])
def test_following_a_learnt_chart_it_finds_its_place_after_a_slip(learnt, slip):
    room = Room(songs=learnt[0], sync="follow")
    room.send("/mf/song", "take")
    room.send("/mf/start")
    for beat in range(4):
        room.send("/mf/tap", at=1 + beat / 2)
    room.agent.step(0, [note._replace(time_s=note.time_s + 3) for note in song(slip)])
    room.until(3 + 2 * slip.rindex("c") + 3)
    assert bars_of(room)[0].endswith(" 1")
    assert [bar[-1] for bar in bars_of(room)[-3:]] == ["7", "8", "1"]


def test_a_short_take_or_one_with_no_pulse_is_refused(tmp_path):
    scattered = [Note(t, 60, 0.6) for t in np.cumsum(np.random.default_rng(0).exponential(0.4, 200)).tolist()]
    for notes, cause in ((song("B" * 5), "bars"), (scattered, "pulse")):
        result = run("learn", write_midi(tmp_path / "take.mid", notes), "-o", tmp_path / "a.toml")
        assert result.status == 1
        assert cause in result.err
        assert not (tmp_path / "a.toml").exists()


def test_what_has_just_been_played_is_learnt_beside_an_earlier_chart(songs):
    agent = Agent(sync="follow", songs=songs)
    agent.step(36, song(FORM[:16] + "."))
    path = agent.learn("a song")
    assert path.name == "a song-2.toml"
    assert sum(s["bars"] for s in tomllib.loads(path.read_text())["section"]) == 16


def test_the_example_charts_get_bigger_for_their_choruses(tmp_path):
    shutil.copytree(ROOT / "examples" / "songs", tmp_path / "songs")
    agent = Agent(songs=tmp_path / "songs")
    agent.song("Blue Room")
    bars = grid(Take.of([e for e in agent.step(75) if isinstance(e, Hit)], 2.5, 72), 96)
    intro, verse, chorus = (np.square(bars[a:b]).sum() / (b - a) for a, b in ((0, 4), (4, 20), (20, 28)))
    assert intro < verse < chorus


@pytest.mark.parametrize("model", ["drums", "melody", "flux"])
def test_every_kind_of_player_keeps_a_charts_stop(model, tmp_path):
    (tmp_path / "a.toml").write_text("[[section]]\nbars = 4\nstop = 4\n[[section]]\nbars = 4\n")
    agent = Agent(model, songs=tmp_path)
    agent.song("a")
    times_s = np.array([hit.time_s for hit in agent.generate(16).hits])
    assert not np.any((times_s > 6.1) & (times_s < 7.9))
    assert np.any(times_s > 8)


@pytest.mark.parametrize("encore", ["", "B" * 4])
def test_if_the_band_takes_the_last_chorus_again_it_comes_back_and_ends_with_them(encore, tmp_path):
    (tmp_path / "a.toml").write_text('[[section]]\nname = "verse"\nbars = 8\n[[section]]\nname = "chorus"\nbars = 4\n')
    agent = Agent(sync="follow", songs=tmp_path)
    agent.song("a")
    events = []
    for tap_s in (0, 0.5, 1, 1.5):
        events += agent.step(tap_s)
        agent.tap(tap_s)
    events += agent.step(50, [note._replace(time_s=note.time_s + 2) for note in song("B" * 12 + encore + ".")])
    hits = Take.of(events, 0, 50).hits
    end_s = 26 + 2 * len(encore)
    assert {hit.voice for hit in hits if hit.time_s > end_s - 0.06} == {"crash", "kick"}
    assert (sum(28 < hit.time_s < 34 for hit in hits) > 24) == bool(encore)
    assert agent.state == "stopped"
