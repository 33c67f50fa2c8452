import numpy as np
import pytest
import soundfile

from metricflux import Agent

from music import backbeat, drum_sound

KITS = "acoustic", "machine"


def read(path):
    return soundfile.read(path)[0]


def sum_of(folder, without):
    return sum(read(path) for path in folder.iterdir() if not any(word in path.name for word in without))


@pytest.fixture
def recording(tmp_path):
    soundfile.write(tmp_path / "band.wav", 0.5 * drum_sound(backbeat(0.5 + np.arange(24) / 2), 13, 22050), 22050)
    return tmp_path / "band.wav"


@pytest.mark.parametrize("kit", KITS)
def test_the_stems_of_several_players_add_up_to_the_mix(tmp_path, kit):
    agent = Agent(energy=1, kit_drive=0.6)
    agent.add("second", "drums", seed=4)
    agent.add("melody")
    agent.fill()
    agent.generate(7).save(tmp_path / "mix.wav", stems=tmp_path / "stems", kit=kit)
    voices = sum_of(tmp_path / "stems", ["all-drums"])
    assert np.std(voices - read(tmp_path / "mix.wav")) < 0.01 * voices.std()
    drums = sum_of(tmp_path / "stems", ["all-drums", "melody"])
    np.testing.assert_allclose(read(tmp_path / "stems/all-drums.wav"), drums, atol=1e-3)
    assert np.std(voices - drums) > 0.005


@pytest.mark.parametrize("kit", KITS)
def test_the_drums_and_the_performer_add_up_to_the_mix(tmp_path, recording, kit):
    Agent().accompany(recording).save(tmp_path / "mix.wav", stems=tmp_path / "stems", kit=kit)
    both = read(tmp_path / "stems/all-drums.wav") + read(tmp_path / "stems/performer.wav")
    np.testing.assert_allclose(both, read(tmp_path / "mix.wav"), atol=1e-3)


def test_level_moves_the_drums_against_a_recording(tmp_path, recording):
    for name, level in (("usual", 0), ("quiet", -9)):
        Agent(level=level).accompany(recording).save(tmp_path / "mix.wav", stems=tmp_path / name)
    for stem, decibels in (("all-drums.wav", -9), ("performer.wav", 0)):
        ratio = read(tmp_path / "quiet" / stem).std() / read(tmp_path / "usual" / stem).std()
        assert 20 * np.log10(ratio) == pytest.approx(decibels, abs=0.3)


@pytest.mark.parametrize("kit", KITS)
def test_a_level_that_is_set_between_takes_holds_for_the_second(tmp_path, kit):
    for name, level in (("same", -6), ("lower", -26)):
        agent = Agent(level=-6)
        agent.generate(2)
        agent.level = level
        agent.generate(3).save(tmp_path / f"{name}.wav", kit=kit)
    ratio = read(tmp_path / "lower.wav")[44100:].std() / read(tmp_path / "same.wav")[44100:].std()
    assert ratio == pytest.approx(0.1, rel=0.03)
