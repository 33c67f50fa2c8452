"""Adding drums to a sequenced song."""

import mido
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import metricflux
from metricflux import Agent

from command import run, succeed
from music import backbeat, read_midi, steady, write_midi

TICKS = 480


def song(path, sections, channel=0):
    """Chords on every eighth. Each section is a time signature, a tempo in quarters, and a number of bars."""
    conductor = mido.MidiTrack([mido.MetaMessage("key_signature", key="Eb"), mido.MetaMessage("marker", text="A")])
    keys = mido.MidiTrack([mido.MetaMessage("midi_port", port=1), mido.Message("sysex", data=(126, 127, 9, 1))])
    for (count, note), bpm, bars in sections:
        conductor.append(mido.MetaMessage("time_signature", numerator=count, denominator=note))
        conductor.append(mido.MetaMessage("set_tempo", tempo=mido.bpm2tempo(bpm)))
        conductor.append(mido.MetaMessage("text", text="", time=bars * count * 4 * TICKS // note))
        for eighth in range(bars * count * 8 // note):
            pitch = 60 + eighth % 3 * 4 if eighth % (count * 8 // note) else 36
            keys.append(mido.Message("note_on", channel=channel, note=pitch, velocity=60 if eighth % 2 else 90))
            keys.append(mido.Message("note_off", channel=channel, note=pitch, velocity=33, time=TICKS // 2))
    mido.MidiFile(ticks_per_beat=TICKS, tracks=[conductor, keys]).save(path)
    return path


def drum_ticks(path):
    track = mido.MidiFile(path).tracks[-1]
    return [(t, m.note) for t, m in zip(np.cumsum([m.time for m in track]), track, strict=True) if m.type == "note_on"]


@settings(max_examples=12)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([(4, 4), (3, 4), (6, 8), (7, 8), (2, 2), (11, 8), (1, 4)]),
            st.integers(70, 170),
            st.integers(1, 4),
        ),
        min_size=1,
        max_size=3,
    ),
    st.sampled_from(["follow", "clock"]),
)
def test_the_song_is_left_as_it_was(tmp_path, sections, sync):
    source = song(tmp_path / "in.mid", sections)
    succeed("accompany", source, "-o", tmp_path / "out.mid", "--sync", sync)
    before, after = mido.MidiFile(source), mido.MidiFile(tmp_path / "out.mid")
    assert after.ticks_per_beat == TICKS
    assert after.tracks[:2] == before.tracks
    assert len(after.tracks) <= 3


def test_with_sync_clock_it_plays_to_the_files_tempo_and_metre(tmp_path):
    sections = [((4, 4), 97, 4), ((6, 8), 120, 6), ((7, 8), 131, 6)]
    source, out = song(tmp_path / "in.mid", sections), tmp_path / "out.mid"
    take = Agent(tightness=1, variation=0.1).accompany(source, "clock")
    take.save(out)
    hits = drum_ticks(out)
    assert len(hits) > 100
    assert all(min(tick % 120, -tick % 120) <= 3 for tick, _ in hits)
    downbeats = np.cumsum([0, *[4 * TICKS] * 4, *[3 * TICKS] * 6, *[7 * TICKS // 2] * 5])
    assert np.mean([any(abs(t - tick) <= 3 and note == 36 for t, note in hits) for tick in downbeats]) > 0.8
    assert [beat.meter.name for beat in take.beats if beat.number == 1] == ["4/4"] * 4 + ["6/8"] * 6 + ["7/8"] * 6


def test_fitting_the_tempo_map_is_an_option(tmp_path):
    source = write_midi(tmp_path / "free.mid", backbeat(steady(93, 24)))
    succeed("accompany", source, "-o", tmp_path / "out.mid", "--fit-tempo")
    tempi = [mido.tempo2bpm(m.tempo) for m in mido.MidiFile(tmp_path / "out.mid").tracks[0] if m.type == "set_tempo"]
    assert np.median(tempi) == pytest.approx(93, abs=1)


def test_drums_can_be_heard_and_sent_on_any_channel(tmp_path):
    notes = backbeat(steady(100, 20))
    on_ten = write_midi(tmp_path / "ten.mid", notes)
    on_one = write_midi(tmp_path / "one.mid", [note._replace(channel=1) for note in notes])
    assert succeed("beats", on_one, "--drums-in") == succeed("beats", on_ten) != succeed("beats", on_one)
    succeed(
        "accompany", on_one, "-o", out := tmp_path / "out.mid", "--drums-in", "--drum-channel", 3, "--note", "kick=60@4"
    )
    added = {(note.channel, note.pitch) for note in read_midi(out) if note.channel != 1}
    assert {channel for channel, _ in added} == {3, 4}
    assert (4, 60) in added
    assert (3, 36) not in added


def test_a_missing_track_is_a_warning(tmp_path, caplog):
    data = write_midi(path := tmp_path / "a.mid", backbeat(steady(100, 12))).read_bytes()
    whole = metricflux.beats(path)
    path.write_bytes(data[:11] + b"\x02" + data[12:])
    assert metricflux.beats(path) == whole
    assert "one track fewer" in caplog.text


@pytest.mark.parametrize(("seconds", "options", "said"), [(2, (), "ended before"), (20, ("--mute", "all"), "muted")])
def test_it_says_why_it_never_came_in(seconds, options, said, tmp_path):
    source = write_midi(tmp_path / "a.mid", backbeat(steady(100, seconds)))
    result = run("accompany", source, "-o", tmp_path / "out.mid", *options)
    assert result.status == 0
    assert "never came in" in result.err
    assert said in result.err
