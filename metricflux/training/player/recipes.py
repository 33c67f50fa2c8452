"""How each shipped player is made."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch

from ...files.styles import shipped_styles
from ...music.piece import TRACK, Piece
from ...music.swing import STRAIGHT, Swing
from ...numeric.model import Model
from ...playing.network.transcribe import Transcript, transcribe
from ...playing.network.vocabulary import make_vocabulary
from ..cards import card
from ..data import corpora
from ..fit import fit
from .examples import ExampleSampler
from .torch_player import PlayerNetwork, batch_loss, log_loss, traits
from .writing import habits
from .written_parts import written_takes


@dataclass(frozen=True)
class PlayerRecipe:
    about: str
    corpus: str
    instrument: str
    style: str
    steps: int
    makes_time: bool = False

    @property
    def is_drummer(self) -> bool:
        return self.instrument == "drums" and not self.makes_time


PLAYERS = {
    "drums": PlayerRecipe("A drummer who performs written grooves, in many styles", "groove", "drums", "rock", 6000),
    "melody": PlayerRecipe("Pop melodies, in any key and scale", "pop909", "melody", "major", 1500),
    "rubato": PlayerRecipe("Pianists' rhythms on the kit, in their own time", "asap", "drums", "chopin", 800, True),
}


def takes_of(pieces: list[Piece], recipe: PlayerRecipe) -> list[Transcript]:
    if recipe.instrument == "melody":  # POP909's first track of notes is the tune.
        pieces = [replace(p, notes=p.notes[p.notes[:, TRACK] == p.notes[:, TRACK].min()]) for p in pieces]
    vocabulary = make_vocabulary(recipe.instrument, recipe.makes_time, recipe.is_drummer)
    takes = (transcribe(piece, vocabulary, True, _swing(piece) if recipe.is_drummer else STRAIGHT) for piece in pieces)
    return [take for take in takes if len(take.tokens)]


def _swing(piece: Piece) -> Swing:
    """A fill is too short to tell swung sixteenths from sextuplets."""
    swing = piece.swing()
    return STRAIGHT if piece.is_fill and not swing.is_shuffle else swing


def train_player(name: str, data: Path, work: Path, oscillators: bool, leave_out: tuple[str, ...] = ()) -> Model:
    """`leave_out` names folders of the corpus, such as a drummer's, that the model is not to hear."""
    recipe = PLAYERS[name]
    pieces = [piece for piece in corpora.load(data, recipe.corpus) if piece.name.partition("/")[0] not in leave_out]
    takes, valid = takes_of(pieces, recipe), takes_of(corpora.load(data, recipe.corpus, valid=True), recipe)
    by_style = {
        style: [t for t in takes if t.style == style and not t.is_fill] for style in sorted({t.style for t in takes})
    }
    styles = {style: traits(own) for style, own in by_style.items() if sum(len(t.tokens) for t in own) > 1000}
    settings = {"instrument": recipe.instrument, "makes_time": recipe.makes_time, "oscillators": oscillators}
    settings |= {"styles": styles, "style": recipe.style, "articulations": recipe.is_drummer}
    settings["reads"] = recipe.is_drummer
    torch.manual_seed(0)
    network = PlayerNetwork(settings, width=176, dropout=0.15) if recipe.is_drummer else PlayerNetwork(settings)
    rng = np.random.default_rng(0)
    if recipe.is_drummer:
        for style in styles:
            styles[style] |= _for_a_mix(habits(by_style[style], network.vocabulary))
        takes += list(written_takes(shipped_styles(), takes, network.vocabulary, rng))
    examples = ExampleSampler(takes, network.vocabulary, list(styles), rng, reads=recipe.is_drummer)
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
    model = Model(
        name,
        "player",
        settings,
        network.export(),
        card(name, recipe.about, [corpora.CREDITS[recipe.corpus]], recipe.steps),
    )
    model.card["scores"] = {
        "nats a step on validation takes": round(log_loss(model, [t for t in valid if not t.is_fill]), 3)
    }
    return model


def _for_a_mix(measured: dict[str, float]) -> dict[str, float]:
    """The corpus's kit often has a faint kick, and a snare that reaches its limit or triggers twice."""
    flams = min(measured["flams"], 0.1)
    return measured | {
        "flams": flams,
        "kick_level": max(measured["kick_level"], 0.66),
        "snare_level": min(measured["snare_level"], 0.8),
    }


def _checkpoint(work: Path, name: str, oscillators: bool) -> Path:
    return work / f"{name}{'' if oscillators else '-plain'}.checkpoint"
