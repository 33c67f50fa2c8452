"""Kits of samples. Each sample is a tone, so that what was played can be told from its pitch."""

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from metricflux import Hit, MetricFluxError
from metricflux.files.kits import read_kit
from metricflux.sound.kit import Kit
from metricflux.takes.render import kit_sound

from command import refuse, succeed

SAMPLES = {
    "Kick.wav": 100,
    "snare/soft.wav": 200,
    "snare/hard 1.flac": 300,
    "snare/hard 2.wav": 400,
    "openhat.aiff": 500,
}
SFZ = """// a kit
#define $SNARE d2
<control> default_path=snare\\
<group> key=$SNARE cutoff=900
<region> sample=soft.wav hivel=63
<region> sample=hard 1.flac lovel=64 seq_length=2 seq_position=1 /* two
take turns */ <region> sample=hard 2.wav lovel=64 seq_position=2
<control> default_path=
<group> <region> sample=Kick.wav lokey=35 hikey=36
<region> key=46 sample=openhat.aiff
"""
HYDROGEN = """<drumkit_info xmlns="http://www.hydrogen-music.org/drumkit"><instrumentList>
<instrument><name>BassDrum</name><filename>Kick.wav</filename></instrument>
<instrument><name>Snare Rock</name><instrumentComponent>
<layer><filename>snare/soft.wav</filename><min>0</min><max>0.5</max></layer>
<layer><filename>snare/hard 1.flac</filename><min>0.5</min><max>1</max></layer>
<layer><filename>snare/hard 2.wav</filename><min>0.5</min><max>1</max></layer>
</instrumentComponent></instrument>
<instrument><name>Open HH</name><layer><filename>openhat.aiff</filename></layer></instrument>
</instrumentList></drumkit_info>"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "kit" / "snare").mkdir(parents=True)
    for (name, hz), rate in zip(SAMPLES.items(), (44100, 8000, 48000, 96000, 22050), strict=True):
        soundfile.write(tmp_path / "kit" / name, 0.5 * np.sin(2 * np.pi * hz * np.arange(rate) / rate), rate)
    return tmp_path / "kit"


@pytest.fixture(params=["folder", "sfz", "hydrogen"])
def path(request, folder):
    if request.param == "hydrogen":
        (folder / "drumkit.xml").write_text(HYDROGEN)
    (folder / "kit.sfz").write_text(SFZ)
    return folder / "kit.sfz" if request.param == "sfz" else folder


def pitch(kit, voice, note, velocity):
    frames, _ = kit.sound(Hit(0, voice, velocity, note, 0, 0.1))
    return np.argmax(abs(np.fft.rfft(frames[:, 0], kit.rate)))


def test_layers_round_robins_and_rates(path):
    kit = Kit(32000, read_kit(path))
    assert [pitch(kit, "kick", 36, 0.9), pitch(kit, "snare", 38, 0.2), pitch(kit, "snare", 40, 0.2)] == [100, 200, 200]
    assert sorted(pitch(kit, "snare", 38, 0.9) for _ in range(4)) == [300, 300, 400, 400]


def test_a_missing_voice_is_built_in_and_named_and_still_chokes(path):
    file = read_kit(path)
    assert "no hat, lowtom, midtom, hightom, crash, ride" in file.remarks[-1]
    assert ("cutoff" in file.remarks[0]) == (path.suffix == ".sfz")
    hits = [Hit(0, "openhat", 1, 46, 0, 0.1), Hit(0.3, "hat", 0.5, 42, 0, 0.1)]
    sound = next(kit_sound(hits, 44100, Kit(44100, file)))
    assert sound[30000:40000].std() < 0.02 * sound[:10000].std()


def test_it_is_heard_in_a_rendered_file(folder, tmp_path):
    succeed("generate", "-o", tmp_path / "a.wav", "--seconds", 2, "--kit", folder, "--mute", "snare,hats,toms,cymbals")
    assert np.argmax(abs(np.fft.rfft(soundfile.read(tmp_path / "a.wav")[0][:, 0]))) == pytest.approx(200, abs=6)


def test_a_bad_kit_is_refused_before_anything_is_played(folder, tmp_path):
    def said(kit):
        return refuse("generate", "-o", tmp_path / "a.wav", "--kit", kit)

    (folder / "loop.sfz").write_text('#include "loop.sfz"')
    (folder / "gone.sfz").write_text("<region> key=36 sample=gone.wav")
    (folder / "ride.wav").write_text("not sound")
    (tmp_path / "empty").mkdir()
    assert "no such file" in said(tmp_path / "absent")
    assert "no samples" in said(tmp_path / "empty")
    assert "#include" in said(folder / "loop.sfz")
    assert "gone.wav" in said(folder / "gone.sfz")
    assert "ride.wav" in said(folder)


@settings(max_examples=150)
@given(st.sampled_from(["kit.sfz", "drumkit.xml"]), st.integers(0, 700), st.text("<>=$#-.0/\0ax \n", max_size=4))
def test_a_damaged_description_is_read_or_refused(folder, name, at, new):
    text = SFZ if name == "kit.sfz" else HYDROGEN
    (folder / name).write_text(text[: at % len(text)] + new + text[at % len(text) + 1 :])
    try:
        assert read_kit(folder / name).layers
    except MetricFluxError as error:
        assert "; " in str(error)


def test_hand_percussion_stands_in_only_for_what_a_hydrogen_kit_lacks(folder):
    played = {"Hand Clap": "Kick.wav", "Cajon Thump": "Kick.wav", "Snare": "snare/soft.wav"}
    parts = (
        f"<instrument><name>{name}</name><filename>{file}</filename></instrument>" for name, file in played.items()
    )
    (folder / "hands.xml").write_text(f"<drumkit_info>{''.join(parts)}</drumkit_info>")
    layers = read_kit(folder / "hands.xml").layers
    assert {note: own[0].sounds[0][0].name for note, own in layers.items()} == {
        36: "Kick.wav",
        38: "soft.wav",
        39: "Kick.wav",
    }
