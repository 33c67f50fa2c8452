import struct

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from metricflux import Hit, MetricFluxError
from metricflux.files.kits import read_kit
from metricflux.sound.kit import Kit

from command import refuse, succeed

KEYS, VELOCITIES, INSTRUMENT, SEMITONES, SAMPLE, ROOT = 43, 44, 41, 51, 53, 58


def chunk(name, *parts):
    return name + struct.pack("<I", len(data := b"".join(parts))) + data


def font(bank=128, keys=(36, 38, 38)):
    """A kick of 100 Hz, a soft snare of 400 Hz, and a hard snare of 800 Hz that is tuned up by an octave."""
    waves = [(16000 * np.sin(2 * np.pi * hz * np.arange(4410) / 22050)).astype("<i2") for hz in (100, 400, 800)]
    extras = [[], [(VELOCITIES, 63 << 8)], [(VELOCITIES, 127 << 8 | 64), (SEMITONES, 12)]]
    zones = [[(KEYS, key << 8 | key), *extras[k], (ROOT, key), (SAMPLE, k)] for k, key in enumerate(keys)]
    edges = np.cumsum([0, *map(len, zones)])
    samples = [struct.pack("<20s5IBbHH", b"tone", 4410 * k, 4410 * (k + 1), 0, 0, 22050, 60, 0, 0, 1) for k in range(4)]
    tables = (
        chunk(b"phdr", *(struct.pack("<20s3H12x", b"kit", 0, bank, bag) for bag in (0, 1))),
        chunk(b"pbag", struct.pack("<4H", 0, 0, 1, 0)),
        chunk(b"pgen", struct.pack("<4H", INSTRUMENT, 0, 0, 0)),
        chunk(b"inst", *(struct.pack("<20sH", b"kit", bag) for bag in (0, len(zones)))),
        chunk(b"ibag", *(struct.pack("<2H", edge, 0) for edge in edges)),
        chunk(b"igen", *(struct.pack("<2H", *generator) for zone in zones for generator in zone), bytes(4)),
        chunk(b"shdr", *samples),
    )
    sound = chunk(b"LIST", b"sdta", chunk(b"smpl", *(wave.tobytes() for wave in waves)))
    return chunk(b"RIFF", b"sfbk", sound, chunk(b"LIST", b"pdta", *tables))


def pitch_hz(sound):
    return np.argmax(abs(np.fft.rfft(sound[:, 0], 44100)))


@pytest.fixture
def installed(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_DIRS", str(tmp_path))
    (tmp_path / "sounds/sf2").mkdir(parents=True)
    (tmp_path / "sounds/sf2/Tones.sf2").write_bytes(font())
    return tmp_path / "sounds/sf2/Tones.sf2"


@pytest.mark.parametrize(("note", "velocity", "hz"), [(36, 0.8, 100), (38, 0.2, 400), (38, 0.9, 1600)])
def test_keys_layers_and_tuning_are_followed(installed, note, velocity, hz):
    frames, _ = Kit(44100, read_kit(installed)).sound(Hit(0, "kick", velocity, note, 0, 0.1))
    assert pitch_hz(frames) == pytest.approx(hz, abs=2)


def test_installed_kits_are_listed_and_chosen_by_name(installed, tmp_path):
    listing = succeed("kit")
    assert str(installed) in listing
    assert "machine" in listing
    succeed("kit", "tones", "-o", tmp_path / "audition.wav")
    assert pitch_hz(soundfile.read(tmp_path / "audition.wav", 8000)[0]) == pytest.approx(100, abs=2)
    assert "Tones" in refuse("generate", "--kit", "tonez", "-o", tmp_path / "take.wav")


def test_a_config_can_name_a_kit(installed, tmp_path):
    (tmp_path / "rig.toml").write_text('kit = "tones"')
    succeed("generate", "--seconds", 1, "--config", tmp_path / "rig.toml", "-o", tmp_path / "a.wav")
    succeed("generate", "--seconds", 1, "--kit", installed, "-o", tmp_path / "b.wav")
    assert (tmp_path / "a.wav").read_bytes() == (tmp_path / "b.wav").read_bytes()


@pytest.mark.parametrize(
    ("data", "reason"),
    [(b"", "not a SoundFont"), (font()[:9000], "cut short"), (font(0, (60, 61, 62)), "no drum kit")],
    ids=["empty", "short", "piano"],
)
def test_a_bad_file_is_refused_with_its_reason(tmp_path, data, reason):
    (tmp_path / "bad.sf2").write_bytes(data)
    assert reason in refuse("kit", tmp_path / "bad.sf2")


def test_a_huge_table_is_refused_without_being_read(tmp_path):
    data = bytearray(font())
    for place in (4, data.rindex(b"LIST") + 4, data.index(b"shdr") + 4):
        struct.pack_into("<I", data, place, struct.unpack_from("<I", data, place)[0] + (20 << 20))
    (tmp_path / "huge.sf2").write_bytes(data + bytes(20 << 20))
    assert "smaller kit" in refuse("kit", tmp_path / "huge.sf2")


@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(1, 480), st.integers(0, 255)), min_size=1, max_size=8))
def test_damaged_tables_are_read_or_refused(tmp_path_factory, damage):
    data = bytearray(font())
    for from_the_end, value in damage:
        data[-from_the_end] = value
    (path := tmp_path_factory.mktemp("font") / "damaged.sf2").write_bytes(data)
    try:
        kit = Kit(44100, read_kit(path))
    except MetricFluxError as error:
        assert "damaged.sf2" in str(error)
    else:
        assert np.isfinite(kit.sound(Hit(0, "kick", 1, 36, 0, 0.1))[0]).all()
