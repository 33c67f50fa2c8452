"""Humanising a written drum part."""

import mido
import numpy as np
import pytest
import soundfile

import metricflux
from metricflux import MetricFluxError

from command import ROOT, refuse, succeed

BEAT = {36: (0, 8, 10), 38: (4, 12), 42: range(0, 16, 2)}


def track_of(events):
    """From ticks and messages."""
    events = sorted(events, key=lambda event: event[0])
    deltas = np.diff([tick for tick, _ in events], prepend=0).tolist()
    return mido.MidiTrack(message.copy(time=delta) for (_, message), delta in zip(events, deltas, strict=True))


def notes(struck, channel=9, length=60):
    """From ticks, notes and velocities."""
    for tick, note, velocity in struck:
        yield tick, mido.Message("note_on", channel=channel, note=note, velocity=velocity)
        yield tick + length, mido.Message("note_off", channel=channel, note=note)


def stiff(lines=BEAT, bars=8, bar_steps=16, step_ticks=120, velocity=lambda step, note: 100):
    cells = [(step, note) for note, steps in lines.items() for step in steps]
    return sorted(
        ((bar * bar_steps + step) * step_ticks, note, velocity(step, note))
        for bar in range(bars)
        for step, note in cells
    )


def write(path, *tracks, division=480):
    mido.MidiFile(ticks_per_beat=division, tracks=list(map(track_of, tracks))).save(path)
    return path


def timed(track):
    return list(zip(np.cumsum([message.time for message in track]).tolist(), track, strict=True))


def humanised(path, track=-1, **options):
    """Rows of tick, note and velocity, in the order of their notes."""
    metricflux.humanize(path, **options).save(path.with_name("out.mid"))
    events = timed(mido.MidiFile(path.with_name("out.mid")).tracks[track])
    return by_note((tick, m.note, m.velocity) for tick, m in events if m.type == "note_on")


def by_note(rows):
    return np.array(sorted(rows, key=lambda row: (row[1], row[0])))


def test_the_notes_the_other_tracks_and_the_tempo_map_are_kept(tmp_path):
    tempi = [(tick, mido.MetaMessage("set_tempo", tempo=tempo)) for tick, tempo in ((0, 600_000), (7680, 450_000))]
    struck = [*stiff(), (480, 63, 90), (900, 38, 100), (930, 38, 100)]
    path = write(tmp_path / "a.mid", tempi, notes([(960 * k, 40, 80) for k in range(16)], 1), notes(struck, length=20))
    played, written = humanised(path), by_note(struck)
    assert played[:, 1].tolist() == written[:, 1].tolist()
    assert 2 < np.std(played[:, 0] - written[:, 0]) < 27
    assert played[played[:, 1] == 42, 2].std() > 5
    assert played[played[:, 1] == 63, 2].tolist() == [90]
    assert mido.MidiFile(tmp_path / "out.mid").tracks[:2] == mido.MidiFile(path).tracks[:2]


def test_the_hi_hat_leans_on_the_beat(tmp_path):
    played = humanised(write(tmp_path / "a.mid", notes(stiff())))
    hats = played[played[:, 1] == 42, 2]
    assert hats[::2].mean() > 1.15 * hats[1::2].mean()


def test_written_accents_are_respected(tmp_path):
    def backwards(step, note):
        return {42: 100 if step % 4 else 75, 38: 110 if step == 7 else 35}.get(note, 100)

    struck = stiff(BEAT | {38: (4, 7, 12)}, velocity=backwards)
    played, written = humanised(write(tmp_path / "a.mid", notes(struck))), by_note(struck)
    for note in (38, 42):
        is_accent = written[written[:, 1] == note, 2] >= 100
        own = played[played[:, 1] == note, 2]
        assert own[is_accent].min() > own[~is_accent].max()
        assert len(set(own[is_accent].tolist())) > 2


def test_tightness_1_keeps_the_written_timing_even_of_triplets(tmp_path):
    struck = stiff({36: (0, 6), 38: (3, 9), 51: (0, 2, 3, 5, 6, 8, 9, 11)}, bar_steps=12, step_ticks=160)
    played = humanised(write(tmp_path / "a.mid", notes(struck)), tightness=1)
    assert played[:, 0].tolist() == by_note(struck)[:, 0].tolist()


@pytest.mark.parametrize("signature", [(3, 4), (7, 8), (6, 8), (2, 2), (13, 16), (21, 4), (5, 32), (1, 1)])
def test_any_metre_and_a_change_of_metre(tmp_path, signature):
    change = mido.MetaMessage("time_signature", numerator=signature[0], denominator=signature[1])
    played = humanised(write(tmp_path / "a.mid", [(1920, change)], notes(stiff())))
    assert abs(played[:, 0] - by_note(stiff())[:, 0]).max() < 30


def test_a_drum_map_on_any_channel_keeps_its_own_notes(tmp_path):
    struck = stiff({36: (0, 8), 38: (4, 12), 49: range(0, 16, 2)})
    played = humanised(write(tmp_path / "a.mid", notes(struck, 0)), drum_map="addictive")
    assert played[:, 1].tolist() == by_note(struck)[:, 1].tolist()
    assert played[:, 2].std() > 5


def test_notes_that_touch_are_each_released_before_the_next(tmp_path):
    humanised(write(tmp_path / "a.mid", notes(stiff({42: range(16), 36: (0,)}), length=120)), tightness=0)
    hats = [m.type for m in mido.MidiFile(tmp_path / "out.mid").tracks[0] if getattr(m, "note", 0) == 42]
    assert hats == ["note_on", "note_off"] * 128


def test_a_coarse_file_gets_finer_ticks_and_keeps_its_length(tmp_path):
    path = write(tmp_path / "a.mid", notes(stiff(step_ticks=6), length=3), division=24)
    assert len(set((humanised(path)[:, 0] % 120).tolist())) > 4
    assert mido.MidiFile(tmp_path / "out.mid").length == pytest.approx(mido.MidiFile(path).length, abs=0.03)


@pytest.mark.parametrize(
    "other",
    [{"seed": 1}, {"style": "jazz"}, {"dynamics": 0.2}, {"model": ROOT / "tests/release/c06fdbc/drums.safetensors"}],
)
def test_it_is_the_same_every_time_until_an_option_changes(tmp_path, other):
    path = write(tmp_path / "a.mid", notes(stiff(bars=2)))
    assert humanised(path).tolist() == humanised(path).tolist() != humanised(path, **other).tolist()


def test_the_command_writes_midi_or_sound_and_never_over_its_input(tmp_path):
    path = write(tmp_path / "a.mid", notes(stiff(bars=2)))
    before = path.read_bytes()
    succeed("humanize", path, "-o", tmp_path / "b.wav", "--style", "funk", "--tightness", 0.7)
    assert abs(soundfile.read(tmp_path / "b.wav")[0]).max() > 0.05
    assert "input" in refuse("humanize", path, "-o", path)
    with pytest.raises(MetricFluxError, match="input"):
        metricflux.humanize(path).save(path)
    assert path.read_bytes() == before


def test_what_cannot_be_humanised_is_refused_with_the_cure(tmp_path):
    piano = write(tmp_path / "piano.mid", notes([(480 * k, 60 + k, 80) for k in range(8)], 0))
    soundfile.write(tmp_path / "a.wav", np.zeros(4410), 44100)
    out = "-o", tmp_path / "out.mid"
    assert "it has no drums; put them on channel 10" in refuse("humanize", piano, *out)
    assert "export the drum part as a MIDI file" in refuse("humanize", tmp_path / "a.wav", *out)
    assert "is not a drummer" in refuse("humanize", piano, "--model", "flux", *out)
    assert not (tmp_path / "out.mid").exists()


@pytest.mark.parametrize("has_drums", [True, False])
def test_a_bass_is_never_taken_for_drums_that_are_off_channel_10(tmp_path, has_drums):
    bass = [(0, mido.Message("program_change", channel=1, program=33)), *notes(stiff({36: (0,), 38: (8,)}), channel=1)]
    tracks = [bass[1:], list(notes(stiff(), channel=0))] if has_drums else [bass]
    with pytest.raises(MetricFluxError, match="put them on channel 10"):
        metricflux.humanize(write(tmp_path / "a.mid", *tracks))


def test_it_says_when_it_takes_another_channel_as_drums(tmp_path, caplog):
    assert metricflux.humanize(write(tmp_path / "a.mid", notes(stiff()))).hits
    assert not caplog.messages
    assert metricflux.humanize(write(tmp_path / "a.mid", notes(stiff(), channel=0))).hits
    assert "all its notes are taken as drums" in caplog.text


def test_percussion_alone_is_not_told_to_move_to_channel_10(tmp_path):
    with pytest.raises(MetricFluxError, match="none of its drum notes is a drum of the kit"):
        metricflux.humanize(write(tmp_path / "a.mid", notes(stiff({62: (0, 6), 63: (4, 12)}))))


def test_the_first_bars_are_as_loud_as_the_rest(tmp_path):
    hits = metricflux.humanize(write(tmp_path / "a.mid", notes(stiff(bars=16)))).hits
    kicks = [hit.velocity for hit in hits if hit.voice == "kick"]
    assert np.mean(kicks[:6]) == pytest.approx(np.mean(kicks[24:]), abs=0.08)
