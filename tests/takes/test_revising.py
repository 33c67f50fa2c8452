"""Reading ahead as one path, editing a take's chart, correcting its beat, and taking it to a DAW."""

import mido
import numpy as np
import pytest
import soundfile
import tomlkit

import metricflux
from metricflux import Agent, MetricFluxError
from metricflux.music.times import seconds_of

from command import refuse, run, succeed
from music import backbeat, drum_sound, read_midi, song, steady, strummed, times, write_midi

FORM = "a" * 4 + "b" * 8 + "C" * 8 + "b" * 8 + "C" * 8 + "."


class Demo:
    def __init__(self, folder, notes, *options):
        self.folder = folder
        self.path = write_midi(folder / "demo.mid", notes, 2)
        succeed("learn", self.path, "-o", folder / "demo.toml", *options)
        self.text = (folder / "demo.toml").read_text()
        self.sections = tomlkit.parse(self.text)["section"]

    def played(self, number=0, **changes):
        return self.take(number, **changes).hits

    def take(self, number=0, top=None, **changes):
        chart = tomlkit.parse(self.text)
        chart["section"][number].update(changes)
        (self.folder / "edited.toml").write_text(tomlkit.dumps(top or {}) + tomlkit.dumps(chart))
        agent = Agent(songs=self.folder)
        agent.song("edited")
        return agent.accompany(self.path, offline=True)


def late(notes, by_s):
    return [note._replace(time_s=note.time_s + by_s) for note in notes]


def between(hits, start_s, end_s):
    return [hit for hit in hits if start_s - 0.04 < hit.time_s < end_s - 0.04]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """Off the file's own grid, so that its beats come from the ear."""
    return Demo(tmp_path_factory.mktemp("demo"), late(song(FORM), 0.7))


def test_the_chart_is_one_that_a_person_recognises(demo):
    assert [(each["name"], each["at"], each["bars"]) for each in demo.sections] == [
        ("intro", "0:01", 4),
        ("verse", "0:09", 8),
        ("chorus", "0:25", 8),
        ("verse", "0:41", 8),
        ("chorus", "0:57", 8),
    ]


def test_the_unedited_chart_plays_the_same_take(demo):
    assert demo.played() == Agent().accompany(demo.path, offline=True).hits != []


@pytest.mark.parametrize(
    "edit",
    [
        {"energy": 0.2},
        {"idea": 1},
        {"feel": "half"},
        {"cymbal": "toms"},
        {"style": "shuffle"},
        {"groove": "bd*8"},
        {"stop": 4},
    ],
)
def test_an_edit_changes_its_own_section_and_the_fill_into_it(demo, edit):
    changed = set(demo.played(2, **edit)) ^ set(demo.played())
    assert len(changed) > 8
    assert min(hit.time_s for hit in changed) > 23.6
    assert max(hit.time_s for hit in changed) < 40.68


def test_fill_and_stop_end_a_section(demo):
    def toms(**edit):
        return times([hit for hit in between(demo.played(1, **edit), 22.7, 24.7) if hit.voice.endswith("tom")])

    assert not len(toms(fill="none"))
    assert toms(fill="small").min() > 24.1
    assert len(toms(fill="big")) > len(toms(fill="small"))
    stopped = demo.played(1, stop=2)
    assert between(stopped, 23.7, 24.7) == []
    assert between(stopped, 23.2, 23.7) != []


def test_the_three_endings(demo):
    crash, stop, fade = (demo.played(top={"ending": ending}) for ending in ("crash", "stop", "fade"))
    assert {hit.voice for hit in between(crash, 72.7, 80)} == {"crash", "kick"}
    assert between(stop, 72.7, 80) == between(fade, 72.7, 80) == []
    assert (
        max(hit.velocity for hit in between(fade, 70.7, 72.7)) < 0.3 < max(h.velocity for h in between(stop, 70.7, 73))
    )


def test_the_last_crash_is_played_with_the_last_sections_controls(demo):
    take = demo.take(4, mute="kick", level=-20)
    assert [hit.voice for hit in between(take.hits, 72.7, 80)] == ["crash"]
    assert take._patches[-1][1].knobs["level"] == -20


def test_a_low_energy_thins_a_groove_that_was_learnt_from_a_drummer(tmp_path):
    demo = Demo(tmp_path, song("B" * 16) + backbeat(steady(120, 32.1, 0), hats=4))
    assert "hh*16" in demo.sections[0]["groove"]
    assert len(between(demo.played(energy=0.2), 2, 6)) < 0.7 * len(between(demo.played(), 2, 6))


def test_sixteen_bars_with_no_last_chord_are_sixteen(tmp_path):
    demo = Demo(tmp_path, strummed(steady(100, 38.8, 0.3), (0, 0.5)))
    assert sum(each["bars"] for each in demo.sections) == 16


def test_a_gap_in_the_playing_becomes_a_stop_and_no_other_bar_is_silent(tmp_path):
    notes = song("B" * 8 + "a" * 8 + "C" * 8 + ".")
    notes = [
        note._replace(time_s=min(note.time_s, 14.4)) if 14 < note.time_s < 16 and not note.velocity else note
        for note in notes
    ]
    demo = Demo(tmp_path, [note for note in notes if not (14.3 < note.time_s < 16 and note.velocity)])
    assert [each.get("stop") for each in demo.sections if "stop" in each] == [3]
    hits = demo.played()
    assert between(hits, 14.5, 16) == []
    assert np.histogram(times(hits), np.arange(15.9, 48, 2))[0].min() >= 4


def test_a_marked_bar_line_moves_the_drums_off_the_off_beats(tmp_path):
    path = write_midi(tmp_path / "a.mid", backbeat(steady(96, 40, 0.3)))
    one_s = 0.3 + 8.5 * 0.625
    found = metricflux.beats(path, offline=True, ones=[one_s + 0.02])
    downbeats_s = times([beat for beat in found if beat.number == 1])
    assert len(downbeats_s) >= 15
    assert abs((downbeats_s - one_s + 1.25) % 2.5 - 1.25).max() < 0.07


@pytest.mark.parametrize(("bar_s", "bpm"), [(5.0, 48), (1.25, 192)])
def test_two_neighbouring_marks_give_the_tempo(bar_s, bpm, tmp_path):
    path = write_midi(tmp_path / "a.mid", backbeat(steady(96, 40, 0.3)))
    found = metricflux.beats(path, offline=True, ones=["0:10.3", 10.3 + bar_s])
    assert np.median([beat.bpm for beat in found]) == pytest.approx(bpm, rel=0.03)


def test_a_learnt_chart_remembers_its_marks(tmp_path):
    demo = Demo(tmp_path, late(song("B" * 12), 0.7), "--one", "0:01.7")
    assert demo.played() == Agent().accompany(demo.path, offline=True, ones=[1.7]).hits


@pytest.mark.parametrize("offline", [False, True])
def test_a_beat_list_is_obeyed_only_when_it_is_asked_for(offline, tmp_path):
    path = write_midi(tmp_path / "a.mid", backbeat(steady(96, 20, 0.3)))
    beats_s = steady(110, 19, 0.4)
    (tmp_path / "a.beats").write_text("".join(f"{time_s:.3f}\t{k % 3 + 1}\n" for k, time_s in enumerate(beats_s)))
    take = Agent(tightness=1).accompany(path, offline=offline, beats=tmp_path / "a.beats")
    assert times(take.beats)[:30] == pytest.approx(beats_s[:30], abs=0.002)
    assert {beat.meter for beat in take.beats} == {3}
    assert Agent().accompany(path, offline=offline).beats[-1].bpm == pytest.approx(96, abs=3)


@pytest.mark.parametrize(
    ("text", "seconds"), [("70", 70), ("1:10.5", 70.5), (" 1:10,5 ", 70.5), ("1:00:01", 3601), ("2.5s", 2.5)]
)
def test_times_are_read_as_people_write_them(text, seconds):
    assert seconds_of(text) == seconds


def test_a_mark_that_cannot_be_used_names_the_cure(demo):
    out = ("-o", demo.folder / "out.mid")
    assert "such as 70.5" in refuse("accompany", demo.path, "--offline", "--one", "soon", *out)
    assert "add --offline" in refuse("accompany", demo.path, "--one", "3", *out)
    assert "ends at 1:17" in refuse("accompany", demo.path, "--offline", "--one", "9:00", *out)
    with pytest.raises(MetricFluxError, match="not a time"):
        Agent().accompany(demo.path, offline=True, ones=[float("nan")])


def test_it_says_what_it_wrote_and_where_the_beat_was_doubtful(tmp_path):
    path = write_midi(tmp_path / "a.mid", backbeat(np.r_[steady(96, 20, 0.3), steady(122, 40, 20.3)]))
    said = run("accompany", path, "--offline", "-o", tmp_path / "out.mid").err
    assert f"Wrote {tmp_path / 'out.mid'}" in said
    start, end = said.partition("doubtful at ")[2].partition(".")[0].split(" to ")
    assert 10 < seconds_of(start) < 20.3 < seconds_of(end) < 30


def test_dynamics_are_not_undone_by_the_balance_with_the_recording(tmp_path):
    soundfile.write(tmp_path / "a.wav", 0.3 * drum_sound(backbeat(steady(97, 12, 0.3)), 12), 44100)
    powers = []
    for dynamics in (0.2, 1):
        Agent(dynamics=dynamics).accompany(tmp_path / "a.wav", offline=True).save(
            tmp_path / "mix.wav", stems=tmp_path / "s"
        )
        powers.append(soundfile.read(tmp_path / "s" / "all-drums.wav")[0].std())
    assert 20 * np.log10(powers[1] / powers[0]) > 6


def test_a_new_export_leaves_no_stem_of_a_drum_that_is_now_silent(tmp_path):
    Agent().generate(2).save(tmp_path / "mix.wav", stems=tmp_path / "stems")
    (tmp_path / "stems" / "ride.wav").write_text("my own")
    Agent(mute="kick").generate(2).save(tmp_path / "mix.wav", stems=tmp_path / "stems")
    assert {path.stem for path in (tmp_path / "stems").iterdir()} == {"snare", "hat", "all-drums", "ride"}


def test_a_long_silence_before_the_song_does_not_move_its_chart(tmp_path):
    demo = Demo(tmp_path, late(song(FORM), 12.7))
    assert [each["at"] for each in demo.sections] == ["0:13", "0:21", "0:37", "0:53", "1:09"]


def test_a_take_that_is_cut_on_its_downbeat_has_drums_in_its_first_bar(tmp_path):
    soundfile.write(tmp_path / "a.wav", drum_sound(backbeat(steady(97, 20, 0)), 20)[900:], 44100)
    assert Agent(energy=0.5).accompany(tmp_path / "a.wav", offline=True, ones=[0]).hits[0].time_s < 0.1


def test_a_chart_whose_tempo_is_corrected_is_played_at_that_tempo(demo):
    (demo.folder / "faster.toml").write_text(demo.text.replace("bpm = 120", "bpm = 60"))
    said = run(
        "accompany", demo.path, "--offline", "--song", demo.folder / "faster.toml", "-o", demo.folder / "o.mid"
    ).err
    assert ": 60 bpm" in said


@pytest.mark.parametrize("first_s", [0.01, 0.09, 0.37, 1.3, 3.0])
def test_a_take_to_a_click_gets_one_tempo_and_bars_on_the_grid(first_s, tmp_path):
    soundfile.write(tmp_path / "a.wav", drum_sound(backbeat(steady(97, 30, first_s)), 30), 44100)
    take = Agent(tightness=1).accompany(tmp_path / "a.wav", offline=True)
    take.save(tmp_path / "out.mid")
    tempi = [
        mido.tempo2bpm(message.tempo) for message in mido.MidiFile(tmp_path / "out.mid") if message.type == "set_tempo"
    ]
    assert len(tempi) <= 3
    assert tempi[-1] == pytest.approx(97, abs=0.02)
    assert 45 < min(tempi) <= max(tempi) < 200
    struck = [note for note in read_midi(tmp_path / "out.mid") if note.velocity]
    assert times(struck) == pytest.approx(times(take.hits), abs=0.002)
