import gc
import subprocess
import sys

import numpy as np
import pytest

from metricflux import Agent, Hit
from metricflux.live.sound_card import SoundCard
from metricflux.music.controls import CONTROLS, SOUND_CONTROLS
from metricflux.music.patch import Patch
from metricflux.music.voices import DRUMS, VOICE_OF_PLAYED, VOICES
from metricflux.sound import machine
from metricflux.sound.card import Card, Side
from metricflux.sound.circuits import CIRCUITS
from metricflux.sound.kit import Kit
from metricflux.sound.mixer import Mixer
from metricflux.takes.render import kit_sound

from fake_session import Room

pyo = pytest.importorskip("pyo")
RATE = 44100


def patch(kit="machine", **knobs):
    return Patch(kit, {**Patch().knobs, **knobs})


def hit(note, time_s=0.0, velocity=0.9):
    return Hit(time_s, DRUMS[VOICE_OF_PLAYED[note]], velocity, note, 0, 0.1)


def heard(hits, seconds=0.5, rate=RATE, **knobs):
    return np.concatenate(list(kit_sound(hits, int(seconds * rate), Kit(rate), [(0.0, patch(**knobs))])))


def centroid_hz(sound):
    power = abs(np.fft.rfft(sound.mean(1))) ** 2
    return np.average(np.fft.rfftfreq(len(sound), 1 / RATE), weights=power)


def test_its_samples_come_from_pyo(monkeypatch):
    hits = [hit(note) for note in CIRCUITS]
    assert heard(hits).std() > 0.05
    monkeypatch.setattr(pyo.Server, "process", lambda _: None)
    assert not heard(hits).any()


@pytest.mark.parametrize("sample", [0, 255, 256, 1279, 65535, 65536])
def test_a_hit_starts_on_its_exact_sample(sample):
    assert np.argmax(abs(heard([hit(38, sample / RATE)], 1.6)[:, 0]) > 1e-4) == sample


@pytest.mark.parametrize("note", CIRCUITS)
def test_each_drum_has_a_tune_a_decay_and_a_tone(note):
    def turned(knob, *values):
        return [heard([hit(note)], 1, kit_room=0, **{f"{CIRCUITS[note].knobs}_{knob}": value}) for value in values]

    low, high = turned("tune", -7, 7)
    assert centroid_hz(high) > 1.1 * centroid_hz(low)
    short, long = turned("decay", 0.2, 0.8)
    assert long.std() > 1.5 * short.std()
    dull, bright = turned("tone", 0, 1)
    assert centroid_hz(bright) > 1.05 * centroid_hz(dull)


def test_drive_saturates_and_the_room_rings_in_stereo():
    clean, driven = (heard([hit(47)], kit_drive=drive) for drive in (0, 1))
    assert abs(driven).max() / driven.std() < 0.7 * abs(clean).max() / clean.std()
    dry, wet = (heard([hit(37)], kit_room=room)[RATE // 8 :] for room in (0, 1))
    assert wet.std() > 100 * dry.std()
    assert abs(np.corrcoef(wet.T)[0, 1]) < 0.5


def test_a_knob_acts_on_a_sound_that_is_ringing():
    patches = [(0.0, patch(tom_decay=1)), (0.3, patch(tom_decay=1, tom_tune=12))]
    sound = next(kit_sound([hit(47)], RATE, Kit(RATE), patches))
    assert centroid_hz(sound[int(0.15 * RATE) : int(0.29 * RATE)]) == pytest.approx(116, rel=0.1)
    assert centroid_hz(sound[int(0.31 * RATE) : int(0.45 * RATE)]) == pytest.approx(232, rel=0.1)


def test_the_closed_hat_chokes_the_open_one():
    ringing, choked = (heard([hit(46), *more], kit_room=0)[RATE // 4 :].std() for more in ([], [hit(42, 0.1)]))
    assert choked < 0.1 * ringing


def test_the_melody_plays_chords_in_tune_and_lets_go():
    sound = heard([Hit(0, "melody", 0.5, note, 0, 1.0) for note in (57, 64)], 2, kit_room=0)[:, 0]
    assert sorted(np.argsort(abs(np.fft.rfft(sound[:RATE]))[:400])[-2:]) == [220, 330]
    assert abs(sound[int(1.2 * RATE) :]).max() < 1e-4


@pytest.mark.parametrize("rate", [8000, 96000])
@pytest.mark.parametrize("end", ["low", "high"])
def test_no_setting_clips(rate, end):
    knobs = {name: getattr(CONTROLS[name], end) for name in SOUND_CONTROLS} | {"level": 12}
    hits = [hit(note, step / 50, 1) for step in range(20) for note in CIRCUITS]
    assert 0.5 < abs(heard(hits, rate=rate, **knobs)).max() < 0.95


@pytest.mark.parametrize("block", [64, 441, 1024])
def test_live_and_rendered_sound_agree(block):
    room, hits = Room(tightness=1, snare_tune=3, level=-3), []
    card = Card(float)
    card.output = Side("speaker", RATE, block, 0.0)
    room.session.plugs.append(plug := SoundCard(room.session, card, True, "machine"))
    emit = plug.emit
    plug.emit = lambda event, now_s: (hits.append(event), emit(event, now_s))
    room.send("/mf/start", at=0.5)
    live = []
    for sample in range(0, 4 * RATE, block):
        room.until(sample / RATE)
        live.append(card.fill(sample / RATE, block))
    plug.close()
    rendered = heard([event for event in hits if isinstance(event, Hit)], 4, snare_tune=3, level=-3)
    assert rendered.std() > 0.02
    np.testing.assert_allclose(np.concatenate(live)[: 4 * RATE], rendered, atol=1e-4)


def test_kits_and_knobs_can_change_many_times_while_it_plays():
    rng = np.random.default_rng(0)
    mixer = Mixer(Kit(RATE), patch(), machine.ALL_NOTES)
    for number in range(400):
        knobs = {name: rng.uniform(CONTROLS[name].low, CONTROLS[name].high) for name in SOUND_CONTROLS}
        mixer.change(patch(("acoustic", "machine")[number % 2], **knobs | {"level": 0}))
        mixer.add(512 * number + 300, Hit(0, VOICES[number // 2 % len(VOICES)], 0.9, 60, 0, 0.1))
        machine.one_shot(42, 0.9, RATE, knobs)  # pyo has room for only 256 servers, so these must be freed.
        gc.collect(2 * (number % 100 == 0))
        block = mixer.block(512 * number, 512)
        assert 0 < abs(block).max() < 0.95
    mixer.close()


def test_cancelled_hits_do_not_sound():
    mixer = Mixer(Kit(RATE), patch(), machine.ALL_NOTES)
    mixer.add(1000, hit(36))
    mixer.cancel()
    assert not mixer.block(0, 4096).any()


def test_the_style_chooses_the_kit_unless_the_user_has(tmp_path, monkeypatch):
    def saved(styles_kit, **options):
        agent = Agent()
        monkeypatch.setattr(type(agent._loop.band), "kit", styles_kit)
        agent.generate(1).save(tmp_path / "take.wav", **options)
        return (tmp_path / "take.wav").read_bytes()

    assert saved("machine") != saved("acoustic")
    assert saved("machine") == saved("acoustic", kit="machine")
    assert saved("acoustic") == saved("machine", kit="acoustic")


def test_without_pyo_the_acoustic_kit_plays_and_it_is_said_once(tmp_path):
    script = "import sys; sys.modules['pyo'] = None; from metricflux.cli import main; main()"
    command = [sys.executable, "-c", script, "generate", "--seconds", "2", "--stems", tmp_path, "--kit"]
    said = subprocess.run([*command, "machine", "-o", tmp_path / "a.wav"], capture_output=True, text=True, check=True)
    subprocess.run([*command, "acoustic", "-o", tmp_path / "b.wav"], capture_output=True, check=True)
    assert (said.stdout + said.stderr).count("needs pyo") == 1
    assert (tmp_path / "a.wav").read_bytes() == (tmp_path / "b.wav").read_bytes()
