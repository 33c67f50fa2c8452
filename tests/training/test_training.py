from dataclasses import replace

import numpy as np
import pytest
import torch

from metricflux import Agent, Note
from metricflux.files import models
from metricflux.hearing.bars import MIRRORED
from metricflux.hearing.ear import Ear
from metricflux.hearing.features import Features
from metricflux.hearing.filter import EVIDENCE, PHASES, TEMPI, even_belief
from metricflux.hearing.frame import OWN
from metricflux.music.piece import PITCH, Piece
from metricflux.music.voices import MID_TOM
from metricflux.numeric.lstm import affine, blank_state, lstm_step
from metricflux.playing.network import context as cue
from metricflux.playing.network import reading
from metricflux.playing.network.context import Context
from metricflux.playing.network.sampler import Sampler, reads, vocabulary_of
from metricflux.playing.network.transcribe import transcribe
from metricflux.takes.runs import read_piece
from metricflux.training.data import augment, bands
from metricflux.training.ear import labels, recipes, room
from metricflux.training.ear.clips import ClipSampler, activity, backward, truth
from metricflux.training.ear.studio import Studio, load_shard, save_shard
from metricflux.training.ear.through_filter import filter_loss
from metricflux.training.ear.torch_ear import EarLoss, EarNetwork, Examples
from metricflux.training.fit import fit
from metricflux.training.player import personal
from metricflux.training.player.torch_player import PlayerNetwork
from metricflux.training.player.writing import reading_of

from command import ROOT, refuse, run, succeed
from music import backbeat, drum_sound, grid, steady, write_midi


@pytest.mark.parametrize("name", ["drums", "melody", "rubato"])
def test_torch_and_numba_agree_on_a_player(name, tmp_path):
    model = models.load(name)
    Agent(name).generate(16).save(tmp_path / "take.mid")
    take = transcribe(read_piece(tmp_path / "take.mid", models.load("default"))[0], vocabulary := vocabulary_of(model))
    take.cues[:, cue.STYLE] = 1
    sampler, inputs, by_steps = Sampler(model), Context(vocabulary).replay(take.cues, take.tokens), []
    if reads(model.settings):
        symbols, numbers = reading_of(take, vocabulary, np.random.default_rng(0))
        symbols = np.resize(symbols, (len(symbols) + reading.AHEAD, symbols.shape[1]))
        inputs = np.hstack((Context(vocabulary).replay(take.cues, take.tokens), reading.inputs(symbols, numbers)))
    for at in range(len(take.cues)):
        if reads(model.settings):
            sampler.read(symbols[at:], tuple(numbers[at]))
        by_steps.append(sampler.repeat(take.cues[at], take.tokens[at]))
    inputs = torch.from_numpy(inputs)[:, None]
    by_torch = PlayerNetwork.of(model).eval()(inputs, torch.from_numpy(take.tokens)[:, None], weighted=False)
    by_numba = np.mean(by_steps)
    assert by_numba == pytest.approx(by_torch.item(), rel=1e-4)


def test_torch_and_numba_agree_on_an_ear_that_has_learnt():
    rng = np.random.default_rng(0)
    sampler = ClipSampler({}, {}, rng)
    torch.manual_seed(0)
    network, clips = (
        EarNetwork(True, width=224, units=224),
        [sampler.played("exercise") for _ in range(4)],
    )
    loss = EarLoss(network, iter(Examples(network, lambda: clips[rng.integers(4)])), rng)
    before = loss().item()
    fit(network, loss, 25, 5e-3)
    assert loss().item() < before - 0.5

    inputs, weights = Features().take(clips[0].frames[:600]), network.export()
    evidence, _, place = network.split(network.head(network.core(torch.from_numpy(inputs)[:, None])[0]))
    memory, out = blank_state(weights["embed"], weights["recur"]), np.zeros(weights["head"].shape[1], np.float32)
    for row in inputs:
        lstm_step(weights["embed"], weights["recur"], row, memory)
    affine(weights["head"], memory[0], out)
    np.testing.assert_allclose(out, torch.cat((evidence, place), -1)[-1, 0].detach(), atol=1e-3)


def test_a_larger_ear_can_start_from_a_saved_one():
    old, grown = (
        models.load(ROOT / "tests/release/9a10b4b/default-ear.safetensors"),
        EarNetwork(True, 0, 240, 288),
    )
    grown.grow_from(old.weights)
    frames = ClipSampler({}, {}, np.random.default_rng(1)).played("band").frames[:800]
    new = replace(old, settings={"oscillators": True}, weights=grown.export())
    assert Ear(new).hear(frames)[:3] == pytest.approx(Ear(old).hear(frames)[:3], abs=0.02)


def test_a_bass_line_on_guitar_becomes_power_chords():
    notes = np.array([(beat / 2, beat / 2 + 0.4, 33 + beat % 3, 0.7, 2, 1) for beat in range(60)], float)
    riff = augment.on_guitar(Piece(notes, np.zeros((0, 2)), "", programs=(0, 33)), np.random.default_rng(0))
    assert 26 <= riff.programs[1] <= 30
    chords = np.sort(riff.notes[:, PITCH].reshape(-1, 2))
    np.testing.assert_array_equal(chords - notes[:, [PITCH]], [(12, 19)] * 60)


def test_an_ensemble_is_made_of_its_members_and_credits_all_that_they_learnt_from(tmp_path, monkeypatch):
    shipped = models.load("default")
    for name, weights in zip(recipes.ENSEMBLES["default"], shipped.networks, strict=True):
        settings = {key: value for key, value in shipped.settings.items() if key != "two_way"}
        models.save(replace(shipped, settings=settings, weights=weights), tmp_path / f"{name}.safetensors")
    monkeypatch.setattr(recipes, "ear_scores", lambda *_: {})
    made = recipes.ear("default", tmp_path, tmp_path)
    assert made.card == shipped.card | {"scores": {}}
    assert made.settings == shipped.settings
    np.testing.assert_allclose(made.weights["recur"], shipped.weights["recur"], atol=0.01)


@pytest.mark.parametrize("source", ["band", "odd"])
def test_a_clip_run_backward_has_the_same_beats_and_downbeats(source):
    clip = ClipSampler({}, {}, np.random.default_rng(2)).played(source)
    phase, bpm, place, _ = truth(clip)[-2::-1][200:-200].T
    mirrored = truth(backward(clip))[:-1][200:-200].T
    assert abs((phase + mirrored[0] + 0.5) % 1 - 0.5).max() < 1e-3
    assert mirrored[1] == pytest.approx(bpm, rel=1e-3)
    assert place.min() >= 0
    assert mirrored[2].tolist() == MIRRORED[place.astype(int)].tolist()


def test_the_gradient_through_the_filter():
    rng = np.random.default_rng(0)
    known = truth(ClipSampler({}, {}, rng).played("exercise"))[100:130, None].copy()
    evidence = rng.normal(0, 0.2, (30, 1, EVIDENCE)).astype(np.float32)

    def loss(evidence):
        near, gradient = np.empty((30, 1, PHASES + TEMPI), np.float32), np.empty_like(evidence)
        return filter_loss(evidence, known, even_belief()[None], np.zeros(1, int), near, gradient), gradient

    gradient = loss(evidence)[1]
    for columns in (slice(0, PHASES), slice(PHASES, PHASES + TEMPI), slice(PHASES + TEMPI, None)):
        nudge = np.zeros_like(evidence)
        nudge[..., columns] = 0.003 * np.sign(gradient[..., columns])
        assert (loss(evidence + nudge)[0] - loss(evidence - nudge)[0]) / 2 == pytest.approx(
            (gradient * nudge).sum(), rel=0.03
        )


def test_augmented_clips_keep_their_notes_on_their_beats(tmp_path):
    piece = read_piece(write_midi(tmp_path / "a.mid", backbeat(steady(120, 60, 0))), models.load("default"))[0]
    sampler = ClipSampler({"groove": [replace(piece, style="rock")]}, {}, np.random.default_rng(0))
    for varied in (sampler.piece("groove") for _ in range(30)):
        eighths_s = np.append(varied.beats[:, 0], (varied.beats[1:, 0] + varied.beats[:-1, 0]) / 2)
        for pitches, grid_s in (((36, 38), varied.beats[:, 0]), ((42, 46, 51), eighths_s)):
            times_s = varied.notes[np.isin(varied.notes[:, 2], pitches), 0]
            assert not len(times_s) or np.median(abs(times_s[:, None] - grid_s).min(1)) < 0.02
        assert len(varied.notes) > 10


@pytest.fixture
def folder(tmp_path):
    """A drummer who rides on the middle tom: on the file's grid, with a beat list, and with neither."""
    (folder := tmp_path / "takes").mkdir()
    for name, beats_s in (("grid", steady(120, 24, 0)), ("listed", steady(91, 24)), ("free", steady(107, 24, 0.3))):
        write_midi(
            folder / f"{name}.MID",
            [Note(n.time_s, 47 if n.pitch == 42 else n.pitch, *n[2:]) for n in backbeat(beats_s)],
        )
    np.savetxt(folder / "listed.beats", steady(91, 24))
    (folder / "broken.mid").write_bytes(b"MThd")
    (folder / "notes.txt").write_text("remember the cowbell")
    return folder


def test_train_learns_the_users_feel_and_resumes(folder, tmp_path, monkeypatch):
    output, calls, loss = tmp_path / "mine.safetensors", [], personal.batch_loss

    def interrupted(*arguments):
        calls.append(None)
        if len(calls) == 11:
            raise KeyboardInterrupt
        return loss(*arguments)

    monkeypatch.setattr(personal, "batch_loss", interrupted)
    output.write_text("an earlier model")
    stopped = run("train", folder, "-o", output, "--steps", 40)
    assert stopped.status == 130
    assert output.read_text() == "an earlier model"
    for said in (
        "broken.mid: the file is cut off",
        "notes.txt: it is not a MIDI",
        "from its tempo map",
        "from its beat list",
        "from the ear",
    ):
        assert said in stopped.err
    succeed("train", folder, "-o", output, "--steps", 40)
    assert len(calls) == 41
    assert not list(tmp_path.glob("*.checkpoint"))
    stock, mine = ((grid(Agent(model).generate(30))[:, ::2, MID_TOM] > 0).mean() for model in ("drums", output))
    assert stock < 0.1
    assert mine > 0.6


def test_train_refuses_before_it_starts(folder, tmp_path):
    assert ".safetensors" in refuse("train", folder, "-o", tmp_path / "mine.pt")
    assert "not a folder" in refuse("train", tmp_path / "absent", "-o", tmp_path / "a.safetensors")
    assert "is an ear" in refuse("train", folder, "-o", tmp_path / "a.safetensors", "--from", "default")


@pytest.mark.parametrize("feel", bands.FEELS)
def test_a_generated_band_plays_in_its_metre(feel):
    piece, rule = bands.band(np.random.default_rng(3), 20, feel), bands.FEELS[feel]
    places = np.interp(piece.notes[:, 0], piece.beats[:, 0], np.arange(len(piece.beats)))
    assert piece.beats[:, 1].max() == sum(rule.groups[0])
    assert rule.bpm[0] <= 60 / piece.beats[1, 0] <= rule.bpm[1]
    assert rule.swings or np.cos(2 * np.pi * rule.cells * places).mean() > 0.6


def test_a_steady_recording_is_labelled_and_an_unsteady_one_is_not():
    ear, beats_s = models.load("default"), steady(113, 46)
    (piece,) = labels.label(drum_sound(backbeat(beats_s), 45, 22050), ear, "steady")
    assert abs(piece.beats[2:-2, :1] - beats_s).min(1).max() < 0.025
    assert len(piece.beats) > 80
    hurrying_s = np.cumsum(60 / np.linspace(90, 140, 90))
    assert labels.label(drum_sound(backbeat(hurrying_s), 45, 22050), ear, "hurrying") == []


def test_a_clip_in_a_room_tells_the_performer_from_the_agent(tmp_path):
    piece = read_piece(write_midi(tmp_path / "a.mid", backbeat(steady(120, 60, 0))), models.load("default"))[0]
    kit = {note: [drum_sound([Note(0, note, 1)], 0.25, 22050)] for note in (36, 38, 42)}
    talk = np.sin(0.1 * np.arange(80 * 22050, dtype=np.float32)) * (np.arange(80 * 22050) % 7000 < 4000)
    studio = Studio(ClipSampler({"groove": [piece]}, {}, np.random.default_rng(1)), [kit], talk)
    sound = drum_sound(backbeat(steady(120, 18, 0)), 36, 22050)
    short = replace(piece, notes=piece.notes[piece.notes[:, 0] < 17.5])
    save_shard([studio.record(sound, short, (0, 0)) for _ in range(8)], tmp_path / "a.npz")
    clips = load_shard(tmp_path / "a.npz")
    assert any(clip.frames[1800:, OWN : OWN + 4].any() for clip in clips)
    for clip in clips:
        playing, attack = activity(studio.sampler.replayed(clip)).T
        assert playing[:200].mean() > 0.6
        assert 0.1 < attack[:200].mean() < 0.5
        assert not playing[-300:].any()


def test_a_mix_without_its_drums_keeps_its_notes_and_their_attacks():
    time_s = np.arange(4 * 22050) / 22050
    tone = (0.2 * np.sin(2 * np.pi * 440 * time_s) * (time_s > 2)).astype(np.float32)
    drums = drum_sound([Note(t, 42, 1) for t in (0.5, 1, 1.5, 3)], 4, 22050)
    kept = room.without_drums(tone + 4 * drums)
    assert kept[:40000].std() < 0.1 * (4 * drums[:40000]).std()
    assert kept[44200:44600].std() > 0.5 * kept[50000:60000].std() > 0.05


def test_a_tuned_drummer_keeps_its_lead_and_its_flams_alone_and_under_a_style_and_a_recalled_groove(tmp_path):
    (folder := tmp_path / "takes").mkdir()
    notes = [note._replace(time_s=note.time_s - 0.02) for note in backbeat(steady(120, 80, 2))]
    flams = [note._replace(time_s=note.time_s + 0.04) for note in notes if note.pitch == 38][::3]
    write_midi(folder / "take.mid", notes + flams)
    np.savetxt(folder / "take.beats", steady(120, 80, 2))
    succeed("train", folder, "-o", tmp_path / "mine.safetensors", "--steps", 40)
    styled = Agent(tmp_path / "mine.safetensors", style="soul")
    recalled = Agent(tmp_path / "mine.safetensors", grooves=ROOT / "tests/release/c06fdbc")
    recalled.recall("kept")
    for agent in (Agent(tmp_path / "mine.safetensors"), styled, recalled):
        hits = agent.generate(60).hits
        on_the_beat = [(hit.time_s + 0.25) % 0.5 - 0.25 for hit in hits if round(8 * hit.time_s) % 4 == 0]
        assert np.median(on_the_beat) == pytest.approx(-0.02, abs=0.007)
        assert np.sum(np.diff([hit.time_s for hit in hits if hit.voice == "snare"]) < 0.07) >= 5
