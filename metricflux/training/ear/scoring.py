"""The scores on a model's card, from the corpora's validation files."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...loop import Loop
from ...music.events import Beat, Note
from ...music.piece import TRACK, Piece, as_events
from ...numeric.model import Model
from ...research.metrics import beat_scores
from ..data import augment, corpora

CROP_S, CROPS = 40, 100
BASELINE = ", without oscillators"


def crops(pieces: list[Piece], count: int, rng: np.random.Generator) -> list[Piece]:
    """Stretches from random places. Every piece is cut once before any is cut twice."""
    pieces = [piece for piece in pieces if piece.length_s > 20 and not piece.is_fill]
    chosen = [pieces[i] for i in np.resize(rng.permutation(len(pieces)), count)]
    return [augment.cut(p, p.beats[0, 0] + rng.uniform(0, max(p.length_s - CROP_S, 2)), CROP_S) for p in chosen]


def ear_scores(ear: Model, data: Path, sources: list[str]) -> dict[str, str]:
    rng = np.random.default_rng(0)
    scores = {}
    for source in (source for source in corpora.CREDITS if source in sources):
        pieces = crops(corpora.load(data, source, valid=True), CROPS, rng)
        both = [follow(ear, _soloist(piece) if source == "weimar" else piece) for piece in pieces]
        scores[f"beat F and downbeat F on {source}"] = "{:.3f}, {:.3f}".format(*np.mean(both, 0))
    return scores


def _soloist(piece: Piece) -> Piece:
    """Weimar's bass is synthesised on the true beats, so it would give the answer away."""
    return replace(piece, notes=piece.notes[piece.notes[:, TRACK] == 0])


def follow(ear: Model, piece: Piece) -> tuple[float, float]:
    loop = Loop(None, lambda: ear)
    truth = piece.beats[:-1]
    loop.band.set("sync", "follow")
    notes = [Note(t, int(pitch), velocity, int(ch)) for t, pitch, velocity, ch in as_events(piece.notes).tolist()]
    return beat_scores(truth, [event for event in loop.step(truth[-1, 0] + 0.1, notes) if isinstance(event, Beat)])


def add_baseline(model: Model, plain: Model) -> None:
    """Set beside each score that of an equally trained model without oscillators."""
    own = model.card["scores"]
    theirs = plain.card["scores"]
    model.card["scores"] = {
        key + suffix: scores[key] for key in theirs for suffix, scores in (("", own), (BASELINE, theirs))
    }
