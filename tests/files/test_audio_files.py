"""Audio as people have it, with headers that lie."""

import io
import struct
import sys
import tracemalloc
from functools import cache

import av
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

import metricflux
from metricflux import MetricFluxError
from metricflux.files.audio import Recording

from command import refuse, succeed
from music import backbeat, drum_sound, steady


def tone(seconds, rate):
    """It falls silent half way, so that an encoder's bit rate varies."""
    t = np.arange(int(seconds * rate)) / rate
    return (0.3 * np.sin(2 * np.pi * 440 * t) + np.random.default_rng(0).normal(0, 0.05, len(t))) * (t < seconds / 2)


@cache
def encoded(form, seconds=3, rate=22050, subtype=None):
    file = io.BytesIO()
    with soundfile.SoundFile(file, "w", rate, 1, subtype, format=form) as out:
        for block in np.array_split(tone(seconds, rate), 20):
            out.write(block)
    return file.getvalue()


@cache
def recorded(form, codec, rate=48000):
    file = io.BytesIO()
    with av.open(file, "w", form) as container:
        stream = container.add_stream(codec, rate, layout="mono")
        frame = av.AudioFrame.from_ndarray(tone(3, rate).astype("f")[None], "flt", "mono")
        frame.sample_rate = rate
        container.mux([*stream.encode(frame), *stream.encode(None)])
    return file.getvalue()


def without_xing(mp3):
    return mp3[mp3.index(mp3[:2], mp3.index(b"Xing") + 150) :]


def with_size(data, chunk, size, order="<"):
    at = data.index(chunk) + 4
    return data[:at] + struct.pack(f"{order}I", size) + data[at + 4 :]


def piped(flac):
    return flac[:21] + bytes([flac[21] & 0xF0]) + bytes(20) + flac[42:]


TAG = b"ID3\x03\0\0\0\0\0\x0a" + bytes(10)
FORMS = {
    "VBR MP3": (lambda: encoded("MP3"), 3),
    "MP3 without Xing": (lambda: TAG + without_xing(encoded("MP3")), 3),
    "joined MP3s": (lambda: encoded("MP3") + b"TAG" + bytes(125) + TAG + encoded("MP3", 2), 5),
    "joined MP3s, one without Xing": (lambda: encoded("MP3") + without_xing(encoded("MP3", 2)), 5),
    "joined MP3s at two rates": (lambda: encoded("MP3") + encoded("MP3", 2, 44100), 5),
    "WAV of size zero": (lambda: with_size(with_size(encoded("WAV"), b"data", 0), b"RIFF", 36), 3),
    "WAV with a stale size": (lambda: with_size(encoded("WAV", subtype="PCM_24"), b"data", 9000), 3),
    "WAV written to a pipe": (lambda: with_size(encoded("WAV"), b"data", 0xFFFFFFFF), 3),
    "WAV with a chunk after it": (lambda: encoded("WAV") + b"LIST" + struct.pack("<I", 40000) + bytes(40000), 3),
    "AIFF with a stale size": (lambda: with_size(encoded("AIFF"), b"SSND", 9008, ">"), 3),
    "BW64": (lambda: b"BW64" + encoded("RF64")[4:], 3),
    "chained Ogg": (lambda: encoded("OGG") + encoded("OGG", 2) + encoded("OGG"), 8),
    "chained Ogg at two rates": (lambda: encoded("OGG") + encoded("OGG", 2, 48000, "OPUS"), 5),
    "FLAC written to a pipe": (lambda: piped(encoded("FLAC")), 3),
    "AAC behind a tag": (lambda: TAG + TAG + recorded("adts", "aac"), 3),
    "m4a": (lambda: recorded("ipod", "aac"), 3),
    "webm": (lambda: recorded("webm", "libopus"), 3),
}


def read(data, folder):
    (path := folder / "sound").write_bytes(data)
    recording = Recording(path)
    return np.concatenate(list(recording.blocks())), recording.rate


@pytest.mark.parametrize("form", FORMS)
def test_it_is_read_whole_and_without_complaint(form, tmp_path, caplog):
    make, seconds = FORMS[form]
    sound, rate = read(make(), tmp_path)
    assert len(sound) / rate == pytest.approx(seconds, abs=0.15)
    assert not caplog.text
    assert np.argmax(abs(np.fft.rfft(sound[:rate, 0]))) == 440


@pytest.mark.parametrize("form", ["WAV", "FLAC", "MP3", "AIFF"])
def test_a_file_that_is_cut_off_says_so(form, tmp_path, caplog):
    data = encoded(form, 8)
    sound, rate = read(data[: len(data) // 2], tmp_path)
    assert 1 < len(sound) / rate < 7
    assert "that could be read are used" in caplog.text


def with_tracks(form, codec, *tracks, default=0):
    """Each track is a list of (start in seconds, level), each for a second of steady sound."""
    file = io.BytesIO()
    with av.open(file, "w", form) as container:
        streams = [container.add_stream(codec, 48000, layout="mono") for _ in tracks]
        streams[default].disposition = av.stream.Disposition.default.value
        for stream, track in zip(streams, tracks, strict=True):
            for start_s, level in track:
                for at in range(0, 48000, 960):
                    frame = av.AudioFrame.from_ndarray(level * tone(2, 48000).astype("f")[None, :960], "flt", "mono")
                    frame.sample_rate = 48000
                    frame.pts = round(start_s * 48000) + at
                    container.mux(stream.encode(frame))
            container.mux(stream.encode(None))
    return file.getvalue()


def sounding(data, folder):
    """For each quarter of a second, # where it has sound."""
    sound, rate = read(data, folder)
    middles = range(rate // 8, len(sound), rate // 4)
    return "".join("#" if sound[at : at + 500].std() > 0.05 else "." for at in middles)


@pytest.mark.parametrize(("form", "codec"), [("mov", "aac"), ("webm", "libopus"), ("matroska", "pcm_s16le")])
def test_a_late_start_and_a_gap_stay_where_they_are(form, codec, tmp_path):
    assert sounding(with_tracks(form, codec, [(0.5, 1), (2.25, 1)]), tmp_path) == "..####...####"


def test_a_piece_of_a_broadcast_starts_where_it_starts(tmp_path):
    assert sounding(with_tracks("webm", "libopus", [(5000, 1)]), tmp_path) == "####"


@pytest.mark.parametrize(("form", "codec"), [("mp4", "aac"), ("webm", "libopus")])
def test_the_default_track_is_heard(form, codec, tmp_path):
    assert sounding(with_tracks(form, codec, [(0, 0)], [(0, 1)], default=1), tmp_path) == "####"


@pytest.mark.parametrize("other", [b"A_WHAT", b"A_FLAC"], ids=["unknown", "undecodable"])
def test_a_track_that_cannot_be_decoded_gives_way_to_the_next(other, tmp_path):
    data = with_tracks("matroska", "libopus", [(0, 0)], [(0, 1)])
    assert sounding(data.replace(b"A_OPUS", other, 1), tmp_path) == "####"


@pytest.mark.parametrize("form", ["m4a", "webm"])
def test_without_the_extra_the_message_names_it_and_the_format(form, tmp_path, monkeypatch):
    data = FORMS[form][0]()
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(MetricFluxError, match=rf"{form}.*media extra.*pip install av"):
        read(data, tmp_path)


@settings(max_examples=300)
@given(
    st.sampled_from(list(FORMS)[:-3]),
    st.lists(st.tuples(st.integers(0, 120) | st.integers(0, 30000), st.binary(max_size=4)), max_size=3),
    st.integers(0, 40000),
)
def test_a_damaged_file_is_read_or_refused_in_bounded_memory(tmp_path, form, edits, length):
    data = FORMS[form][0]()[: 20 + length]
    for at, new in edits:
        data = data[: at % len(data)] + new + data[at % len(data) + len(new) :]
    tracemalloc.start()
    try:
        sound, _ = read(data, tmp_path)
        assert 0 < len(sound) < 2_000_000
    except MetricFluxError as error:
        assert "; " in str(error)
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 100 << 20


@settings(max_examples=30)
@given(st.integers(1, 5000), st.integers(1, 3), st.sampled_from(["PCM_16", "PCM_24", "FLOAT"]), st.floats(0, 1))
def test_whatever_size_a_wav_declares_its_samples_come_back(tmp_path, count, channels, subtype, share):
    samples, file = np.random.default_rng(count).integers(-999, 999, (count + 8, channels)) / 1024, io.BytesIO()
    soundfile.write(file, samples, 8000, subtype, format="WAV")
    stale = with_size(file.getvalue(), b"data", int(share * count))
    np.testing.assert_allclose(read(stale, tmp_path)[0], samples, atol=1e-4)


def test_accompanying_keeps_the_depth_and_refuses_a_rate_that_would_crash(tmp_path):
    soundfile.write(source := tmp_path / "in.wav", tone(0.5, 384_000), 384_000, "PCM_24")
    for name in ("out.wav", "out.flac"):
        succeed("accompany", source, "-o", tmp_path / name)
        assert soundfile.info(tmp_path / name).subtype == "PCM_24"
    assert "384000 Hz; write .wav" in refuse("accompany", source, "-o", tmp_path / "out.ogg")


@pytest.mark.parametrize("level", [0.3, 0.01, 1e-4])
def test_there_are_no_beats_in_hiss_or_after_the_music(level, tmp_path):
    hiss = np.random.default_rng(1).normal(0, level, 30 * 22050)
    soundfile.write(tmp_path / "hiss.wav", hiss, 22050, "FLOAT")
    assert metricflux.beats(tmp_path / "hiss.wav") == []
    music = drum_sound(backbeat(steady(110, 12)), 30, 22050) + min(level, 0.002) / level * hiss
    soundfile.write(tmp_path / "music.wav", music, 22050, "FLOAT")
    assert 10 < metricflux.beats(tmp_path / "music.wav")[-1].time_s < 13


@pytest.mark.parametrize("rate", [8000, 16000, 48000])
@pytest.mark.parametrize(("hiss", "hum"), [(0.003, 0), (0, 0.1), (0.002, 0.01)], ids=["hiss", "hum", "amplifier"])
def test_there_are_no_beats_in_an_idle_input_at_any_rate(rate, hiss, hum, tmp_path):
    mains = np.sin(2 * np.pi * 50 * np.arange(30 * rate) / rate) ** 3
    sound = hum * mains + np.random.default_rng(rate).normal(0, hiss, len(mains))
    soundfile.write(path := tmp_path / "idle.wav", sound, rate, "FLOAT")
    assert metricflux.beats(path) == []
    assert metricflux.beats(path, offline=True) == []


def test_a_guitar_whose_distortion_smothers_its_attacks_is_no_noise(tmp_path):
    rate, rng = 22050, np.random.default_rng(0)
    time_s = np.arange(30 * rate) / rate
    roots_hz = np.array([82, 82, 110, 98, 82, 82, 123, 110])[(time_s * 2).astype(int) % 8]
    turns = np.cumsum(roots_hz) / rate
    strings = sum(np.sin(2 * np.pi * turns * ratio) for ratio in (1, 1.498, 2.003)) * np.exp(-3 * (time_s % 0.25))
    soundfile.write(
        path := tmp_path / "fuzz.wav", 0.3 * np.tanh(60 * (strings + rng.normal(0, 0.1, len(time_s)))), rate
    )
    for offline in (False, True):
        beats_s = np.array([beat.time_s for beat in metricflux.beats(path, offline=offline)])
        assert np.count_nonzero(abs((beats_s + 0.25) % 0.5 - 0.25) < 0.07) > 24  # at 60 or 120 bpm: either would do
