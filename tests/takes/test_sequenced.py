"""Accompanying MIDI files as a DAW exports them: with their own bars, late ends and long rests."""

import mido
import numpy as np
import pytest

import metricflux
from metricflux import Agent
from metricflux.loop import Loop

from command import run
from music import steady, strummed, times, waltz, write_midi

BEAT_S = 0.6


def sequenced(path, bars, empty_beats=0):
    """At 100 bpm. `bars` has each bar's number of beats, which is negative for an empty bar."""
    events, tick = [(0, mido.MetaMessage("set_tempo", tempo=600_000))], 0
    for beats in bars:
        events.append((tick, mido.MetaMessage("time_signature", numerator=abs(beats))))
        for beat in range(beats):
            for pitch in (60, 64, 67, 36)[: 3 + (beat == 0)]:
                events.append((tick + 480 * beat, mido.Message("note_on", note=pitch, velocity=90)))
                events.append((tick + 480 * beat + 480, mido.Message("note_off", note=pitch)))
        tick += 480 * abs(beats)
    events.sort(key=lambda event: event[0])
    events.append((tick + 480 * empty_beats, mido.MetaMessage("end_of_track")))
    deltas = np.diff([tick for tick, _ in events], prepend=0).tolist()
    track = [message.copy(time=delta) for delta, (_, message) in zip(deltas, events, strict=True)]
    mido.MidiFile(tracks=[mido.MidiTrack(track)]).save(path)
    return path


@pytest.mark.parametrize("offline", [False, True])
def test_the_drums_stop_with_the_notes_and_not_with_the_track(offline, tmp_path):
    take = Agent().accompany(sequenced(tmp_path / "in.mid", [4] * 8, empty_beats=60), "clock", offline=offline)
    assert 27 * BEAT_S < take.hits[-1].time_s < 32.1 * BEAT_S


def test_reading_ahead_plays_the_files_own_bars_and_says_so(tmp_path):
    bars = [4] * 4 + [3] * 4 + [2] + [4] * 4
    take = Agent().accompany(path := sequenced(tmp_path / "in.mid", bars), offline=True)
    assert [beat.meter for beat in take.beats if beat.number == 1][: len(bars)] == bars
    assert "its own tempo map" in run("accompany", path, "--offline", "-o", tmp_path / "out.mid").err


def test_a_tempo_that_was_asked_for_outranks_the_files(tmp_path):
    path = sequenced(tmp_path / "in.mid", [4] * 8)
    assert "tempo map" not in run("accompany", path, "--offline", "--bpm", 200, "-o", tmp_path / "out.mid").err


def test_a_waltz_that_fits_the_default_map_by_chance_is_still_a_waltz(tmp_path):
    take = Agent().accompany(write_midi(tmp_path / "in.mid", waltz(steady(120, 24))), offline=True)
    assert take.beats[12].meter == 3


@pytest.mark.parametrize("offline", [False, True])
@pytest.mark.parametrize("has_map", [False, True])
def test_a_long_rest_is_skipped_and_what_follows_is_in_time(has_map, offline, tmp_path, monkeypatch):
    beats_s = BEAT_S * np.r_[0:32, 2032:2064]
    if has_map:
        path = sequenced(tmp_path / "in.mid", [4] * 8 + [-4] * 500 + [4] * 8)
    else:
        path = write_midi(tmp_path / "in.mid", strummed(beats_s[:32], (0, 0.5)) + strummed(beats_s[32:], (0, 0.5)))
    stepped_s, step = [], Loop.step

    def counted_step(loop, now_s, *heard):
        stepped_s.append(now_s - loop.now_s)
        return step(loop, now_s, *heard)

    monkeypatch.setattr(Loop, "step", counted_step)
    take = Agent().accompany(path, offline=offline)
    assert sum(stepped_s) < 120
    assert not len(times(take.hits, 40, beats_s[32] - 3))
    assert len(times(take.hits, beats_s[32])) > 20
    for found in (take.beats, metricflux.beats(path, offline=offline)):
        assert abs(times(found)[:, None] - beats_s[-16:-4]).min(0).max() < 0.05
