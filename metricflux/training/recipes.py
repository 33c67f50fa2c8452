"""How each shipped model is made. `python -m metricflux.training NAME DATA` runs one."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import torch

from ..errors import MetricFluxError
from ..music.piece import TRACK, Piece
from ..numeric.model import Model
from ..playing.transcribe import Transcript, transcribe
from ..playing.vocabulary import make_vocabulary
from .data import corpora
from .ear import studio
from .ear.clips import Clip, ClipSampler
from .ear.network import EarLoss, EarNetwork
from .ear.scoring import ear_scores
from .fit import fit
from .player.examples import ExampleSampler
from .player.network import PlayerNetwork, batch_loss, log_loss, traits

_PERMISSIVE, _NON_COMMERCIAL = "CC BY 4.0", "CC BY-NC-SA 4.0 (non-commercial)"


@dataclass(frozen=True)
class PlayerRecipe:
    about: str
    corpus: str
    instrument: str
    style: str
    steps: int
    makes_time: bool = False


@dataclass(frozen=True)
class EarRecipe:
    about: str
    steps: int
    rate: float
    shares: dict[str, float] = field(default_factory=dict)
    after: str = ""  # the recipe whose checkpoint this one starts from
    dropout: float = 0.0
    decay: float = 0.02


PLAYERS = {
    "drums": PlayerRecipe("A drummer in many styles", "groove", "drums", "rock", 3500),
    "melody": PlayerRecipe("Pop melodies, in any key and scale", "pop909", "melody", "major", 1500),
    "rubato": PlayerRecipe("Pianists' rhythms on the kit, in their own time", "asap", "drums", "chopin", 800, True),
}
EARS = {
    "base": EarRecipe("Where the other ears start", 20000, 3e-3, {"groove": 0.4, "pop909": 0.48, "exercise": 0.12}),
    "default": EarRecipe(
        "Follows music with a beat",
        14000,
        2.5e-3,
        {"groove": 0.24, "pop909": 0.66, "exercise": 0.1},  # with a larger share, the drummers are learnt by heart
        after="base",
        dropout=0.05,
        decay=0.08,
    ),
    "classical": EarRecipe(
        "Follows classical rubato",
        10000,
        2.5e-3,
        {"asap": 0.75, "pop909": 0.2, "groove": 0.02, "exercise": 0.03},
        after="base",
        dropout=0.1,  # ASAP has under 200 pieces to learn from
        decay=0.08,
    ),
}
SOUND_SHARE = 0.35
ROUNDS = 15
CLIPS_A_ROUND = {"groove": 50, "pop909": 80, "exercise": 16, "asap": 120}


def _card(name: str, about: str, sources: list[str], steps: int) -> dict[str, object]:
    return {
        "about": about,
        "data": [corpora.CREDITS[source] for source in sources],
        "licence": _NON_COMMERCIAL if "asap" in sources else _PERMISSIVE,
        "command": f"python -m metricflux.training {name} DATA",
        "steps": steps,
    }


def takes_of(pieces: list[Piece], recipe: PlayerRecipe) -> list[Transcript]:
    if recipe.instrument == "melody":  # POP909's first track of notes is the tune
        pieces = [replace(p, notes=p.notes[p.notes[:, TRACK] == p.notes[:, TRACK].min()]) for p in pieces]
    vocabulary = make_vocabulary(recipe.instrument, recipe.makes_time)
    return [take for piece in pieces if len((take := transcribe(piece, vocabulary, centre=True)).tokens)]


def train_player(name: str, data: Path, work: Path, oscillators: bool) -> Model:
    recipe = PLAYERS[name]
    takes, valid = (takes_of(corpora.load(data, recipe.corpus, held), recipe) for held in (False, True))
    by_style = {
        style: [t for t in takes if t.style == style and not t.is_fill] for style in sorted({t.style for t in takes})
    }
    styles = {style: traits(own) for style, own in by_style.items() if sum(len(t.tokens) for t in own) > 1000}
    settings = {"instrument": recipe.instrument, "makes_time": recipe.makes_time, "oscillators": oscillators}
    settings |= {"styles": styles, "style": recipe.style}
    torch.manual_seed(0)
    network = PlayerNetwork(settings)
    examples = ExampleSampler(takes, network.vocabulary, list(styles), np.random.default_rng(0))
    checkpoint = _checkpoint(work, name, oscillators)
    fit(
        network,
        lambda: batch_loss(network, examples),
        recipe.steps,
        3e-3,
        decay=0.1,
        checkpoint=checkpoint,
        job=str(recipe),
    )
    model = Model(name, "player", settings, network.export(), _card(name, recipe.about, [recipe.corpus], recipe.steps))
    model.card["scores"] = {
        "nats a step on validation takes": round(log_loss(model, [t for t in valid if not t.is_fill]), 3)
    }
    return model


def train_ear(name: str, data: Path, work: Path, oscillators: bool) -> Model:
    recipe, rng = EARS[name], np.random.default_rng(0)
    sources = [source for source in recipe.shares if source != "exercise"]
    sampler = ClipSampler({source: corpora.load(data, source) for source in sources}, recipe.shares, rng)
    sound = {source: studio.recordings(work / "sound", source) for source in recipe.shares}

    if not all(sound.values()):
        raise MetricFluxError(f"{work} has no rendered sound; first run the recipe called sound")

    def draw() -> Clip:
        source = sampler.source()
        if rng.random() < SOUND_SHARE:
            return sampler.replayed(sound[source][rng.integers(len(sound[source]))])
        return sampler.played(source)

    torch.manual_seed(0)
    network = EarNetwork(oscillators, recipe.dropout)
    if recipe.after:
        if not (start := _checkpoint(work, recipe.after, oscillators)).exists():
            raise MetricFluxError(f"{start} is missing; first run the recipe called {recipe.after}")
        network.load_state_dict(torch.load(start, weights_only=True)["states"][0])
    checkpoint = _checkpoint(work, name, oscillators)
    loss = EarLoss(network, draw, rng)
    fit(network, loss, recipe.steps, recipe.rate, decay=recipe.decay, checkpoint=checkpoint, job=str(recipe))
    card = _card(name, recipe.about, sources, recipe.steps)
    model = Model(name, "ear", {"oscillators": oscillators}, network.export(), card)
    card["scores"] = ear_scores(model, data, sources)
    return model


def record_sound(data: Path, work: Path, soundfonts: list[Path]) -> None:
    """Render the ears' audio, each round with the next SoundFont."""
    if not soundfonts:
        raise MetricFluxError("there is nothing to render with; give --soundfont FILE once for each General MIDI set")
    pieces = {source: corpora.load(data, source) for source in CLIPS_A_ROUND if source != "exercise"}
    (work / "sound").mkdir(parents=True, exist_ok=True)
    for turn in range(ROUNDS):
        sampler = ClipSampler(pieces, {}, np.random.default_rng(turn))
        for source, count in CLIPS_A_ROUND.items():
            studio.record(
                sampler, source, soundfonts[turn % len(soundfonts)], count, work / "sound" / f"{source}-{turn}.npz"
            )


def _checkpoint(work: Path, name: str, oscillators: bool) -> Path:
    return work / f"{name}{'' if oscillators else '-plain'}.checkpoint"
