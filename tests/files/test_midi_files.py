import struct

import mido
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from metricflux import Agent, Beat, Hit, MetricFluxError, Take
from metricflux.files.smf import parse

from music import backbeat, read_midi, steady, times, write_midi

END = b"\x00\xff\x2f\x00"
KICK, SNARE = b"\x00\x99\x24\x7f\x60\x89\x24\x00", b"\x00\x99\x26\x7f\x60\x89\x26\x00"  # 96 ticks each
PLAYED = [[0, 36, 1, 10], [0.5, 36, 0, 10], [0.5, 38, 1, 10], [1, 38, 0, 10]]


def chunk(kind, body):
    return kind + struct.pack(">I", len(body)) + body


def smf(*tracks, form=1, division=96, between=b""):
    header = chunk(b"MThd", struct.pack(">HHH", form, len(tracks), division))
    return header + b"".join(between + chunk(b"MTrk", track + END) for track in tracks)


CLEAN = smf(KICK + SNARE, form=0)
FORMS = {
    "type 0": CLEAN,
    "type 1": smf(b"\x00\xff\x51\x03\x07\xa1\x20", KICK, b"\x60" + SNARE[1:]),
    "type 2": smf(KICK, SNARE, form=2),
    "SMPTE": smf(b"\x00\xff\x51\x03\x01\x00\x00" + KICK + SNARE, division=0xE808),
    "RIFF": b"RIFF\0\0\0\0RMIDdata" + struct.pack("<I", len(CLEAN)) + CLEAN + b"LIST\x04\0\0\0INFO",
    "karaoke": smf(b"\x00\xff\x01\x13@KMIDI KARAOKE FILE", b"\x00\xff\x05\x02la" + KICK + SNARE),
    "unknown chunk": smf(KICK + SNARE, between=chunk(b"XFIH", b"MTrk?")),
    "padding": smf(KICK + SNARE, between=b"\0\0\0") + b"\x1a" * 77,
    "impossible key": smf(b"\x00\xff\x59\x02\x63\x09" + KICK + SNARE),
    "impossible metre": smf(b"\x00\xff\x58\x04\x00\xff\x00\x00" + KICK + SNARE),
    "no tempo at all": smf(b"\x00\xff\x51\x03\0\0\0\x00\xff\x51\x01\x07" + KICK + SNARE),
    "Shift JIS": smf(b"\x00\xff\x03\x06" + "ドラム".encode("shift_jis") + KICK + SNARE),
    "running status": smf(b"\x00\x99\x24\x7f\x00\xff\x01\x00\x60\x24\x00\x00\x26\x7f\x60\x26\x00"),
    "a note before the clip": smf(b"\x8f\xff\xff\xff\x74\x99\x24\x7f\x6c\x89\x24\x00" + SNARE),
    "the same in 28 bits": smf(b"\xff\xff\xff\x74\x99\x24\x7f\x6c\x89\x24\x00" + SNARE),
    "a step back": smf(KICK[:4] + b"\x81\x40\x89\x26\x00\x8f\xff\xff\xff\x20\x89\x24\x00" + SNARE[:4]),
    "system exclusive": smf(b"\x00\xf0\x05\x7e\x7f\x09\x01\xf7" + KICK + SNARE),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_plays_the_same_and_can_be_accompanied(form, tmp_path):
    np.testing.assert_allclose(parse(FORMS[form]).notes(), PLAYED)
    (path := tmp_path / "Тест 曲.MID").write_bytes(FORMS[form])
    Agent().accompany(path).save(tmp_path / "out.mid")
    by_mido = sorted(read_midi(tmp_path / "out.mid"))  # it reads SMPTE files, but mistimes them
    written = parse((tmp_path / "out.mid").read_bytes()).notes() if form == "SMPTE" else by_mido
    np.testing.assert_allclose(written, PLAYED, atol=1e-3)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"not music at all", "not a MIDI"),
        (CLEAN[:10], "cut off"),
        (CLEAN[:-9], "cut off"),
        (smf(KICK, division=0), "0 ticks"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(data, cause, tmp_path):
    (path := tmp_path / "bad.mid").write_bytes(data)
    with pytest.raises(MetricFluxError, match=rf"bad\.mid: .*{cause}"):
        Agent().accompany(path)


@settings(max_examples=600)
@given(
    st.sampled_from(list(FORMS.values())), st.lists(st.tuples(st.integers(0, 200), st.binary(max_size=3)), max_size=4)
)
def test_a_damaged_file_is_read_or_refused(data, edits):
    for at, new in edits:
        data = data[: at % len(data)] + new + data[at % len(data) + 1 :]
    try:
        song = parse(data)
    except MetricFluxError as error:
        assert "; " in str(error)
    else:
        notes = song.notes()
        assert np.all(np.diff(notes[:, 0], prepend=0) >= 0)
        assert np.all(notes[:, 0] <= song.length_s)


@pytest.mark.parametrize("controls", [{"bpm": 97, "meter": 5}, {"sync": "free", "model": "rubato"}])
def test_written_bars_line_up_with_the_pulse(controls, tmp_path):
    take = Agent(tightness=1, **controls).generate(30)
    take.save(path := tmp_path / "take.mid")
    notes = [note for note in read_midi(path) if note.velocity]
    np.testing.assert_allclose(times(notes), times(take.hits), atol=1e-3)
    assert {note.channel for note in notes} == {10}
    file = mido.MidiFile(path)
    ticks = np.cumsum([m.time for m in file.tracks[1]])[[m.type == "note_on" for m in file.tracks[1]]]
    meter = take.beats[0].meter
    assert next(m.numerator for m in file.tracks[0] if m.type == "time_signature") == meter
    gaps = (ticks / file.ticks_per_beat - [hit.position for hit in take.hits] + 0.5) % meter - 0.5
    assert abs(gaps).max() < 0.02


def test_every_written_note_is_released(tmp_path):
    agent = Agent(density=0.9, bpm=190)
    agent.add("melody")
    agent.generate(20).save(tmp_path / "take.mid")
    sounding = set()
    for note in read_midi(tmp_path / "take.mid"):
        assert ((note.channel, note.pitch) in sounding) == (note.velocity == 0)
        sounding ^= {(note.channel, note.pitch)}
    assert not sounding


def test_accompanying_keeps_the_performance_and_equals_playing_live(tmp_path):
    path = write_midi(tmp_path / "in.mid", backbeat(steady(103, 20)))
    take, played = Agent().accompany(path), read_midi(path)
    live = [e for e in Agent(sync="follow").step(take.seconds, played) if hasattr(e, "voice")]
    np.testing.assert_allclose(times(take.hits), sorted(times(live)), atol=1e-4)
    take.save(tmp_path / "out.mid")
    both = [note for note in read_midi(tmp_path / "out.mid") if note.velocity]
    assert len(take.hits) > 40
    np.testing.assert_allclose(times(both), sorted([*times(played), *times(take.hits)]), atol=1e-3)


@pytest.mark.parametrize(("name", "quarters"), [("6/8", 3), ("7/8", 3.5), ("12/8", 6)])
def test_a_metre_in_eighths_is_written_with_its_true_signature(name, quarters, tmp_path):
    take = Agent(meter=name, bpm=90).generate(20)
    take.save(path := tmp_path / "take.mid")
    (signature,) = (m for m in mido.MidiFile(path).tracks[0] if m.type == "time_signature")
    song = parse(path.read_bytes())
    assert f"{signature.numerator}/{signature.denominator}" == name
    np.testing.assert_allclose(song.grid[: len(take.beats)], [beat[:2] for beat in take.beats], atol=1e-3)
    assert song.timing.ticks([times(take.beats)[take.beats[0].meter]]) == [quarters * song.timing.division]


@pytest.mark.parametrize("first", [1, 3])
@pytest.mark.parametrize("lead_in_s", [0.004, 0.03, 0.1, 0.3, 0.45, 1.4, 2.9])
def test_a_lead_in_or_a_jump_of_the_pulse_gets_no_absurd_tempo(lead_in_s, first, tmp_path):
    beats_s = lead_in_s + np.insert(np.arange(16) / 2, 8, 3.52)
    beats = [Beat(time_s, (first - 1 + k) % 4 + 1, 120.0, 1.0) for k, time_s in enumerate(beats_s)]
    Take([Hit(time_s, "kick", 1.0, 36, 0, 0.01) for time_s in beats_s], beats, 12).save(path := tmp_path / "out.mid")
    bpms = [mido.tempo2bpm(message.tempo) for message in mido.MidiFile(path) if message.type == "set_tempo"]
    np.testing.assert_allclose(bpms, 120, rtol=0.3)
    np.testing.assert_allclose(times([note for note in read_midi(path) if note.velocity]), beats_s, atol=1e-3)
