"""How the shipped arranger is made."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import torch

from ...arranging.memory import LAG
from ...arranging.network import TIME, ArrangerNetwork
from ...errors import MetricFluxError
from ...numeric.model import Model
from ..cards import card
from ..data import corpora, store
from ..fit import fit
from ..torch_lstm import Lanes
from .examples import ExampleSampler, frames_of, pooled, shown
from .songs import DrummedSong, song_of
from .sound import recordings
from .styles import STYLES, StyleLabeller
from .torch_arranger import TorchArranger

SOUNDFONTS = {
    "/usr/share/sounds/sf2/FluidR3_GM.sf2": "fluid-soundfont-gm (MIT)",
    "/usr/share/sounds/sf3/MuseScore_General_Lite.sf3": "musescore-general-soundfont-small (MIT)",
}
_STEPS, _RECORDINGS, _SCORED = 9000, 720, 100
_CREDITS = [
    corpora.CREDITS["lakh"],
    f"{corpora.CREDITS['groove']}, from which the songs' styles are model-labelled",
    f"sound rendered with Debian's {' and '.join(SOUNDFONTS.values())}",
]


def lakh_songs(data: Path, work: Path, valid: bool = False) -> list[DrummedSong]:
    """Reading the corpus takes minutes, so its notes are kept in `work`."""
    if not (kept := work / f"lakh{'-valid' * valid}.npz").exists():
        store.save_pieces(corpora.load(data, "lakh", valid), kept)
    songs = []
    for piece in store.load_pieces(kept):
        with suppress(MetricFluxError):
            songs.append(song_of(piece))
    return songs


def train_arranger(data: Path, work: Path, steps: int = _STEPS, heard: int = _RECORDINGS) -> Model:
    torch.manual_seed(0)
    songs = lakh_songs(data, work)
    labeller = StyleLabeller(corpora.load(data, "groove"))
    styles = {song.name: chances for song in songs if (chances := labeller.chances(song)) is not None}
    sounds = recordings(songs, list(map(Path, SOUNDFONTS)), heard, work / "arranger-sound")
    sampler = ExampleSampler(songs, sounds, styles, len(STYLES), np.random.default_rng(0))
    network = TorchArranger(len(STYLES))
    lanes = Lanes(sampler.example, count=64, steps=64)
    checkpoint = work / "arranger.checkpoint"
    fit(network, lambda: network.loss(lanes), steps, 2e-3, decay=0.05, checkpoint=checkpoint, job=f"{steps} {heard}")
    about = card("arranger", "Hears a band, and plans the drums that fit it", _CREDITS, steps)
    model = Model("arranger", "arranger", {"styles": list(STYLES)}, network.export(), about)
    model.card["scores"] = scores(model, lakh_songs(data, work, valid=True)[:_SCORED])
    return model


def scores(model: Model, songs: list[DrummedSong]) -> dict[str, float]:
    """The F-measure of its likelier accents against the songs' own, as it would have heard each band live."""
    rows = []
    for song in songs:
        heard = pooled(frames_of(song.band, song.steps_s[-1]), song.steps_s)
        chances = ArrangerNetwork(model).run(shown(heard, song.places[: len(heard)], LAG))[:, : TIME + 1]
        true = song.targets[: len(heard), : TIME + 1]
        ours = (chances > 0.4) & ~np.isnan(true)
        rows.append(2 * np.nansum(true * ours, 0) / (np.nansum(true, 0) + ours.sum(0) + 1e-9))
    names = (f"F of the planned {drum} on lakh" for drum in ("kick", "snare", "cymbal"))
    return dict(zip(names, np.mean(rows, 0, float).round(3).tolist(), strict=True))
