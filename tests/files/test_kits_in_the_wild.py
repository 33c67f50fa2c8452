"""Kits and loops as they are downloaded. Each sample is a tone, so that what was played can be told from its pitch."""

import io
import tarfile

import mido
import numpy as np
import pytest
import soundfile

from metricflux import Agent, Hit, MetricFluxError, Note
from metricflux.files import kits
from metricflux.files.kits import read_kit
from metricflux.live.midi.notes import MidiOut
from metricflux.music.voices import DRUM_OF_NOTE, DRUMS
from metricflux.rig import Rig
from metricflux.sound.kit import Kit
from metricflux.takes.render import kit_sound

from command import succeed
from fake_session import FakePort, Room
from music import grid, write_midi

RATE = 8000


def tones(folder, *names):
    """At 100 Hz, 200 Hz and so on."""
    for number, name in enumerate(names, 1):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(folder / name, 0.2 * np.sin(2 * np.pi * 100 * number * np.arange(RATE) / RATE), RATE)


def levels(path, note):
    """Of each tone that one stroke sounds, by its number."""
    hit = Hit(0, DRUMS[DRUM_OF_NOTE[note]], 0.9, note, 0, 0.1)
    sound = np.concatenate(list(kit_sound([hit], RATE, Kit(RATE, read_kit(path)))))
    spectrum = abs(np.fft.rfft(sound[:, 0]))[100:1000:100]
    return {number: level for number, level in enumerate(spectrum, 1) if level > 0.1 * spectrum.max()}


@pytest.mark.parametrize(
    ("text", "note", "heard"),
    [
        ("<group> key=36 <region> sample=a.wav <region> sample=b.wav", 36, {1, 2}),
        ("<group> key=36 <region> sample=A.WAV", 36, {1}),
        ("#define $K 36\n#define $F b\n<region> key=$K sample=$F.wav", 36, {2}),
        ('#include "more.sfz"\n' * 40 + "<region> key=36 sample=b.wav", 36, {2}),
        ("<group> lokey=30 hikey=50 <region> key=36 sample=a.wav <region> key=38 sample=b.wav", 38, {2}),
        ("<group> key=46 <region> sample=a.wav locc4=90 <region> sample=b.wav hicc4=89", 46, {2}),
        ("<group> key=38 sw_default=24 <region> sample=a.wav sw_last=25 <region> sample=b.wav sw_last=24", 38, {2}),
        ("<region> key=36 sample=snare.wav <region> key=60 sample=kick.wav <region> key=62 sample=hihat.wav", 36, {3}),
    ],
)
def test_sfz(tmp_path, text, note, heard):
    tones(tmp_path, "a.wav", "b.wav", "kick.wav", "snare.wav", "hihat.wav")
    (tmp_path / "more.sfz").write_text("// nothing\n")
    (tmp_path / "kit.sfz").write_text(text)
    assert set(levels(tmp_path / "kit.sfz", note)) == heard


def test_a_huge_kit_is_thinned_to_fit_and_a_boundless_one_is_refused(tmp_path, monkeypatch):
    tones(tmp_path, *(f"snare {turn}.wav" for turn in range(9)))
    monkeypatch.setattr(kits, "MOST_MEMORY", 2_000_000)
    assert 0 < len(read_kit(tmp_path).layers[38]) < 6
    (tmp_path / "loop.sfz").write_text('#include "loop.sfz"\n' * 2)
    with pytest.raises(MetricFluxError, match="include"):
        read_kit(tmp_path / "loop.sfz")


@pytest.mark.parametrize(
    "names",
    [
        ("BD0025.WAV", "SD5050.WAV", "CH.WAV", "OH25.WAV"),
        ("TR-909 Bassdrum-01.wav", "TR-909 Snaredrum.wav", "TR-909 Hat Closed.wav", "TR-909 Hat Open.wav"),
        ("Kicks/01.wav", "Snares/01.wav", "Hats/ClHat.wav", "Hats/OpHat.wav"),
    ],
)
def test_drum_machine_packs(tmp_path, names):
    tones(tmp_path, *names)
    assert [set(levels(tmp_path, note)) for note in (36, 38, 42, 46)] == [{1}, {2}, {3}, {4}]


def test_the_kit_command_shows_its_guesses_and_a_file_corrects_them(tmp_path):
    tones(tmp_path / "kit", "kick.wav", "thump.wav")
    shown = succeed("kit", tmp_path / "kit", "-o", tmp_path / "audition.wav")
    assert "kick.wav" in shown
    assert "thump" in shown.partition("left out")[2]
    assert "the built-in synthesiser" in shown
    assert soundfile.read(tmp_path / "audition.wav")[0].std() > 0.01
    (tmp_path / "kit" / "voices.toml").write_text('kick = "thu*"')
    assert set(levels(tmp_path / "kit", 36)) == {2}


def test_a_hydrogen_archive_with_components_gain_and_a_misleading_note(tmp_path):
    tones(tmp_path / "mine", "a.wav", "b.wav")
    part = "<instrumentComponent><gain>{}</gain><layer><filename>{}.wav</filename></layer></instrumentComponent>"
    snare = f"<name>Snare</name><midiOutNote>36</midiOutNote>{part.format(1, 'a')}{part.format(0.5, 'b')}"
    xml = f"<drumkit_info><instrumentList><instrument>{snare}</instrument></instrumentList></drumkit_info>"
    (tmp_path / "mine" / "drumkit.xml").write_text(xml)
    with tarfile.open(tmp_path / "kit.h2drumkit", "w:gz") as archive:
        archive.add(tmp_path / "mine", "mine")
        archive.addfile(tarfile.TarInfo(str(tmp_path / "escaped.wav")), io.BytesIO())
        archive.addfile(tarfile.TarInfo("../" * 20 + str(tmp_path / "escaped.wav")), io.BytesIO())
    heard = levels(tmp_path / "kit.h2drumkit", 38)
    assert heard[2] / heard[1] == pytest.approx(0.5, abs=0.05)
    assert not (tmp_path / "escaped.wav").exists()


def recalled(folder, name, **options):
    agent = Agent(grooves=folder, variation=0, tightness=1, **options)
    agent.recall(name)
    return grid(agent.generate(12))[:4] > 0


def loop(hat=42, channel=10):
    """Two bars that differ in their kicks, and a closing crash."""
    struck = [(step, hat) for step in range(0, 32, 2)] + [(step, 38) for step in range(4, 32, 8)]
    struck += [(0, 36), (8, 36), (16, 36), (26, 36), (32, 49)]
    return [Note(step / 8, note, 0.8, channel) for step, note in struck]


@pytest.mark.parametrize(("notes", "drum_map"), [(loop(), "gm"), (loop(channel=1), "gm"), (loop(hat=22), "roland")])
def test_a_loop_in_a_subfolder_comes_round_whole(tmp_path, notes, drum_map):
    (tmp_path / "Rock").mkdir()
    write_midi(tmp_path / "Rock" / "Verse 01 (tight).mid", notes)
    bars = recalled(tmp_path, "rock/verse 01 (tight)", drum_map=drum_map)
    assert [np.flatnonzero(bar[:, 0]).tolist() for bar in bars] == [[0, 8], [0, 10]] * 2
    assert bars[:, ::2, 2].mean() > 0.9


def test_an_e_kits_pedal_shuts_its_hat(tmp_path):
    file = mido.MidiFile(write_midi(tmp_path / "beat.mid", loop(hat=46)))
    file.tracks[0].insert(0, mido.Message("control_change", channel=9, control=4, value=120))
    file.save(tmp_path / "beat.mid")
    bars = recalled(tmp_path, "beat", drum_map="roland")
    assert bars[..., 2].sum() > 28
    assert not bars[..., 3].any()


def test_a_drum_map_serves_for_output(tmp_path):
    (tmp_path / "mine.toml").write_text("kick = 60\nsnare = 62")
    room = Room(drum_map=tmp_path / "mine.toml")
    room.session.plugs.append(MidiOut(room.session, port := FakePort(room), Rig()))
    room.send("/mf/start")
    room.until(4)
    notes = {values["note"] for *_, values in port.sent}
    assert {60, 62} <= notes
    assert not {36, 38} & notes
