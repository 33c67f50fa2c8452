import itertools

import numpy as np
import pytest
import soundfile

from metricflux import Agent, Hit
from metricflux.music.voices import ARTICULATIONS, DRUMS, HAT, NOTES, PERCUSSION, RIDE, VOICES
from metricflux.sound import acoustic
from metricflux.sound.kit import Kit
from metricflux.sound.mixer import Mixer
from metricflux.takes.render import kit_sound

RATE = 44100


def heard(*hits, seconds=0.5):
    hits = [Hit(time_s, voice, velocity, NOTES.get(voice, [69])[0], 0, 0.3) for time_s, voice, velocity in hits]
    return np.concatenate(list(kit_sound(hits, int(seconds * RATE), Kit(RATE)))).mean(1)


def colour(sound):
    """The share of the energy in each half octave."""
    power = abs(np.fft.rfft(sound)) ** 2
    bands = np.histogram(np.fft.rfftfreq(len(sound), 1 / RATE), 40 * 2 ** np.arange(0, 9.1, 0.5), weights=power)[0]
    return bands / bands.sum()


@pytest.mark.parametrize("sample", [1000, 1024, 1279])
def test_a_hit_starts_on_its_exact_sample(sample):
    assert np.argmax(abs(heard((sample / RATE, "snare", 1), seconds=0.05)) > 1e-4) == sample


def test_the_voices_differ_and_velocity_changes_their_timbre():
    loud, soft = ({voice: heard((0.01, voice, velocity)) for voice in VOICES} for velocity in (1, 0.3))
    for a, b in itertools.combinations(DRUMS, 2):
        tails = [loud[voice][RATE // 5 :].std() / loud[voice].std() for voice in (a, b)]
        assert abs(colour(loud[a]) - colour(loud[b])).sum() > 0.3 or max(tails) > 2 * min(tails), (a, b)
    for voice in VOICES:
        assert loud[voice].std() > 2.5 * soft[voice].std() > 0.0005
        assert abs(colour(loud[voice]) - colour(soft[voice])).sum() > 0.04, voice


def test_the_closed_hat_chokes_the_open_one():
    ringing, choked = (heard((0, "openhat", 1), *more)[RATE // 4 :].std() for more in ((), [(0.1, "hat", 0.2)]))
    assert choked < 0.25 * ringing


def test_everything_at_once_does_not_clip():
    assert 0.5 < abs(heard(*((step / 50, voice, 1) for step in range(20) for voice in VOICES))).max() < 0.95


def test_no_two_crashes_running_are_one_waveform():
    kit = Kit(RATE)
    first, second = (kit.sound(Hit(0, "crash", 0.9, 49, 0, 0.1))[0] for _ in range(2))
    assert abs(np.corrcoef(first[:, 0], second[:, 0])[0, 1]) < 0.3
    assert np.corrcoef(first.T)[0, 1] < 0.7


@pytest.mark.parametrize("choice", ["acoustic", "machine"])
def test_the_hand_percussion_has_sounds_of_its_own(choice):
    colours = {
        note: colour(next(kit_sound([Hit(0, DRUMS[voice], 0.9, note, 0, 0.1)], 8000, Kit(RATE, choice))).mean(1))
        for note, voice in (PERCUSSION | {42: HAT, 51: RIDE}).items()
    }
    for a, b in itertools.product(PERCUSSION, colours):
        assert a == b or abs(colours[a] - colours[b]).sum() > 0.2, (a, b)


@pytest.mark.parametrize("rate", [8000, 22050, 192000])
def test_the_kit_is_as_loud_at_any_rate(rate):
    assert acoustic.drum(38, 0.8, rate, 0).std() == pytest.approx(acoustic.drum(38, 0.8, RATE, 0).std(), rel=0.25)


def test_a_take_renders_to_its_length(tmp_path):
    Agent().generate(2).save(tmp_path / "take.wav")
    sound, rate = soundfile.read(tmp_path / "take.wav")
    assert sound.shape == (2 * rate, 2)
    assert sound.std() > 0.01


def test_each_articulation_has_a_sound_of_its_own():
    kit = Kit(RATE)
    for voice, (plain, *others) in ARTICULATIONS.items():
        sounds = [np.resize(kit.sound(Hit(0, voice, 0.9, note, 0, 0.1))[0][:, 0], 8000) for note in (plain, *others)]
        assert all(abs(colour(sound) - colour(sounds[0])).sum() > 0.12 for sound in sounds[1:]), voice


def test_a_sound_cards_small_blocks_sound_the_same_as_a_file():
    hits, mixer = Agent(style="dance").generate(3).hits, Mixer(Kit(RATE))
    whole, blocks = np.concatenate(list(kit_sound(hits, 512 * 256, Kit(RATE)))), []
    for first in range(0, len(whole), 256):
        for hit in (hit for hit in hits if first <= max(round(hit.time_s * RATE) - 2000, 0) < first + 256):
            mixer.add(round(hit.time_s * RATE), hit)
        blocks.append(mixer.block(first, 256))
    np.testing.assert_allclose(np.concatenate(blocks), whole, atol=1e-5)


@pytest.mark.parametrize("note", [36, 38, 42, 43, 46, 49, 51])
def test_a_harder_stroke_is_brighter(note):
    soft, hard = (abs(np.fft.rfft(acoustic.drum(note, velocity, 44100, 0)[:4096, 0])) for velocity in (0.3, 0.95))
    assert np.average(range(2049), weights=hard) > 1.05 * np.average(range(2049), weights=soft)
