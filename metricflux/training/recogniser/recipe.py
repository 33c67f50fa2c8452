"""How the shipped recogniser is made."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from ...arranging import pooling
from ...arranging.memory import Memory
from ...arranging.recogniser import BAR_STEPS, FEATURES, FEWEST_BARS, WINDOW_BARS, features, log_chances
from ...hearing.sound import SoundFramer
from ...music.events import DRUM_CHANNEL
from ...music.piece import CHANNEL, END, START, TRACK, VELOCITY, Piece
from ...music.styles import KINDS
from ...numeric.kernel import Array
from ...numeric.model import Model
from ..arranger.examples import Random, frames_of, loosened, pooled
from ..arranger.recipe import lakh_songs
from ..cards import card
from ..data import corpora, store
from ..data.arrangements import mma_bands
from ..ear import room, synthesis
from .labels import kind_of_guitar_take, kind_of_mma_band, kind_of_song

_SOUNDFONT = Path("/usr/share/sounds/sf2/FluidR3_GM.sf2")
_CREDITS = [
    corpora.CREDITS["guitarset"],
    f"{corpora.CREDITS['lakh']}; their kinds are model-labelled, by rules on their drum parts",
    "backing bands written by MMA (van der Poel), GPL-2+",
    "sound rendered with Debian's fluid-soundfont-gm (MIT)",
]
_CLIP_BARS, _SOUND_S, _A_RENDERING = 12, 16, 24
# For each source: its share of the training batches, and how many clips are made of it as notes and as sound.
_SOURCES = {"guitarset": (0.35, 3000, 600), "mma": (0.15, 2500, 360), "lakh": (0.5, 8000, 720)}
_EVENNESS = {"guitarset": 1.0, "mma": 0.7, "lakh": 0.35}  # 1 makes a source's kinds equally common in training.
_NETWORKS, _HIDDEN, _STEPS = 4, 96, 5000
_GUITARS = (24, 25, 26, 27)


class Examples(NamedTuple):
    """Rows of features, with the kind and the clip of each."""

    inputs: Array
    kinds: Array
    clips: Array


def _pieces(source: str, data: Path, work: Path, valid: bool) -> list[Piece]:
    """Pieces in 4/4, whose `style` is their kind."""
    if source == "lakh":
        songs = [(song, kind) for song in lakh_songs(data, work, valid) if (kind := kind_of_song(song))]
        return [
            Piece(
                np.concatenate((song.band, song.drums), dtype=float),
                np.column_stack((song.steps_s[:-1:4], song.places[::4, 0] // 4 + 1)),
                style=kind,
                programs=song.programs,
            )
            for song, kind in songs
        ]
    if source == "guitarset":
        takes = [*corpora.load(data, source), *corpora.load(data, source, valid=True)]
        chords = [take for take in takes if "comp" in take.name]
        return [replace(take, style=kind_of_guitar_take(take.name)) for take in chords]
    if not (kept := work / "mma-kinds.npz").exists():
        store.save_pieces(list(mma_bands(np.random.default_rng(0))), kept)
    bands = [(band, kind_of_mma_band(band.name)) for band in store.load_pieces(kept) if band.beats[:, 1].max() == 4]
    return [replace(band, style=kind) for band, kind in bands if kind]


def _clip(piece: Piece, rng: Random) -> Piece | None:
    """Some bars of it, at another tempo, with other velocities, and often with parts missing."""
    downbeats = np.flatnonzero(piece.beats[:, 1] == 1)
    first = rng.integers(max(len(downbeats) - _CLIP_BARS, 1))
    beats = piece.beats[downbeats[first] :][: 4 * _CLIP_BARS + 1]
    notes = piece.notes[(piece.notes[:, START] > beats[0, 0] - 0.1) & (piece.notes[:, START] < beats[-1, 0])]
    if rng.random() < 0.85:
        notes = notes[notes[:, CHANNEL] != DRUM_CHANNEL]
    if len(notes) < 24 or np.any(beats[::4, 1] != 1):
        return None
    tracks, counts = np.unique(notes[:, TRACK], return_counts=True)
    kept = [tracks[counts.argmax()], *tracks[rng.random(len(tracks)) < rng.choice((0, 0.7, 1, 1))]]
    notes = loosened(notes[np.isin(notes[:, TRACK], kept)], rng)
    is_guitar = len(piece.programs) == 1
    if is_guitar and rng.random() < 0.4:
        notes[:, VELOCITY] = (notes[:, VELOCITY] * rng.lognormal(-0.1, 0.2, len(notes))).clip(0.1, 1)
    # Every guitarist had the same lead sheets, so their tempi are bent further, lest the tempo give the kind away.
    stretch = np.exp(rng.uniform(-1, 1) * (0.3 if is_guitar else 0.1))
    notes[:, [START, END]] = (notes[:, [START, END]] - beats[0, 0]) * stretch + 0.3
    beats = np.column_stack(((beats[:, 0] - beats[0, 0]) * stretch + 0.3, beats[:, 1]))
    programs = (int(rng.choice(_GUITARS)),) if is_guitar else piece.programs
    return replace(piece, notes=notes[np.argsort(notes[:, START])], beats=beats, programs=programs)


def _clips(pieces: list[Piece], count: int, evenness: float, rng: Random) -> list[Piece]:
    kinds = Counter(piece.style for piece in pieces)
    weights = np.array([kinds[piece.style] ** -evenness for piece in pieces])
    drawn = (_clip(pieces[index], rng) for index in rng.choice(len(pieces), count, p=weights / weights.sum()))
    return [clip for clip in drawn if clip]


def _heard(clips: list[Piece], rng: Random) -> Iterator[Array]:
    """Each clip's condensed frames, as a microphone in a room would give them."""
    kits = list(synthesis.soundfont_kits(_SOUNDFONT))
    for first in range(0, len(clips), _A_RENDERING):
        some = [
            replace(clip, notes=clip.notes[clip.notes[:, START] < _SOUND_S]) for clip in clips[first:][:_A_RENDERING]
        ]
        for dry in synthesis.render(some, _SOUNDFONT, kits, rng, _SOUND_S):
            sound = room.in_a_room(room.normalised(dry), rng, 0.6)
            yield pooling.condensed(SoundFramer(room.RATE).frames(np.float32(10 ** rng.uniform(-2, -0.8)) * sound))


def _windows(clip: Piece, frames: Array, rng: Random) -> Iterator[Array]:
    beats_s = clip.beats[:, 0]
    steps_s = np.interp(np.arange(4 * len(beats_s) - 3) / 4, np.arange(len(beats_s)), beats_s)
    rows = pooled(frames, steps_s, rng)
    memory = Memory(len(rows))
    memory.rows[:] = rows
    memory.complete(len(rows), BAR_STEPS)
    for end in range(FEWEST_BARS, len(rows) // BAR_STEPS + 1):
        bars = WINDOW_BARS if end >= WINDOW_BARS else FEWEST_BARS
        yield features(memory.rows[(end - bars) * BAR_STEPS : end * BAR_STEPS], 60 / np.median(np.diff(beats_s)))


def examples(source: str, data: Path, work: Path, valid: bool = False) -> Examples:
    """They are kept in `work`, since rendering their sound takes minutes."""
    if not (path := work / f"kinds-{source}{'-valid' * valid}.npz").exists():
        rng = np.random.default_rng(0)
        pieces = _pieces(source, data, work, valid)
        _, as_notes, as_sound = _SOURCES[source]
        played = _clips(pieces, as_notes // (8 if valid else 1), _EVENNESS[source], rng)
        sounded = [] if valid else _clips(pieces, as_sound, _EVENNESS[source], rng)
        frames = (frames_of(clip.notes, clip.beats[-1, 0]) for clip in played)
        pairs = [zip(played, frames, strict=True), zip(sounded, _heard(sounded, rng), strict=False)]
        rows = [
            (window, KINDS.index(clip.style), number)
            for number, (clip, heard) in enumerate(pair for some in pairs for pair in some)
            for window in _windows(clip, heard, rng)
        ]
        np.savez(path, *map(np.array, zip(*rows, strict=True)))
    return Examples(*np.load(path).values())


def _fit(sources: dict[str, Examples], seed: int) -> nn.Sequential:
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    layers = nn.Dropout(0.2), nn.Linear(FEATURES, _HIDDEN), nn.ReLU(), nn.Dropout(0.3), nn.Linear(_HIDDEN, len(KINDS))
    network = nn.Sequential(*layers)
    optimiser = torch.optim.AdamW(network.parameters(), 3e-3, weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, _STEPS)
    for _ in range(_STEPS):
        loss = torch.zeros(())
        for name, (inputs, kinds, _) in sources.items():
            drawn = rng.integers(len(inputs), size=96)
            guesses = network(torch.from_numpy(inputs[drawn]))
            loss += _SOURCES[name][0] * functional.cross_entropy(
                guesses, torch.tensor(kinds[drawn]), label_smoothing=0.05
            )
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return network


def _joined(networks: list[nn.Sequential]) -> dict[str, Array]:
    """One wide network whose logits are the mean of theirs."""
    states = [{name: value.numpy() for name, value in network.state_dict().items()} for network in networks]
    embed = np.hstack([np.vstack((state["1.weight"].T, state["1.bias"])) for state in states])
    head = np.vstack([*(state["4.weight"].T for state in states), sum(state["4.bias"] for state in states)])
    return {"embed": embed, "head": head / len(networks)}


def accuracy(model: Model, valid: Examples) -> float:
    """The share of clips that are named rightly, from the mean of their windows."""
    chances = log_chances(model, valid.inputs)
    right = [
        chances[valid.clips == clip].mean(0).argmax() == valid.kinds[valid.clips == clip][0]
        for clip in set(valid.clips)
    ]
    return round(float(np.mean(right)), 3)


def train_recogniser(data: Path, work: Path) -> Model:
    sources = {name: examples(name, data, work) for name in _SOURCES}
    weights = _joined([_fit(sources, seed) for seed in range(_NETWORKS)])
    about = card("recogniser", "Tells what kind of music is being played", _CREDITS, _STEPS)
    model = Model("recogniser", "recogniser", {"kinds": list(KINDS)}, weights, about)
    model.card["scores"] = {"clips named rightly on lakh": accuracy(model, examples("lakh", data, work, valid=True))}
    return model
