"""A model of the user's own playing, fine-tuned from a stock one.

A few minutes are soon learnt by heart, so the network is tuned only briefly, on varied examples. It is then calibrated,
so that left to itself it uses each voice as often, as hard and as early or late as the user does. The stock styles
stay, with some of the user's feel, and the user's own is added.
"""

import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch

from ...errors import MetricFluxError
from ...files import models
from ...files.performance import MIDI_SUFFIXES
from ...files.safely import check_output
from ...numeric.kernel import Array
from ...numeric.model import Model
from ...offline.runs import read_piece
from ...playing import context as cue
from ...playing.director import OWN_STYLE as STYLE
from ...playing.sampler import vocabulary_of
from ...playing.transcribe import Transcript, transcribe
from ...playing.vocabulary import STEPS, Vocabulary
from ..fit import fit
from .calibration import calibrated
from .examples import SHORTEST, ExampleSampler
from .torch_player import PlayerNetwork, batch_loss, log_loss, traits

_RATE = 1e-3
_VARIETY = 0.3  # how freely examples are varied
_STEPS_A_SIXTEENTH, _FEWEST_STEPS, _MOST_STEPS = 1 / 16, 80, 1500


def train_personal(
    folder: Path,
    output: Path,
    base_name: str,
    ear: str,
    steps: int | None,
    say: Callable[[str], None],
    drums_in: bool = False,
) -> Model:
    if output.suffix != models.SUFFIX:
        raise MetricFluxError(f"cannot write a model to {output}; end its name in {models.SUFFIX}")
    check_output(output, [Path(base_name)])
    base = models.load(base_name, "player")
    if not base.weights:
        raise MetricFluxError(f"{base.name} has no weights to train; start from drums, melody or rubato")
    takes = _read_folder(folder, vocabulary_of(base), models.load(ear, "ear"), say, drums_in)
    count = sum(len(take.tokens) for take in takes)
    minutes = sum((60 / STEPS / take.cues[:, cue.BPM]).sum() for take in takes) / 60
    steps = steps or int(min(max(count * _STEPS_A_SIXTEENTH, _FEWEST_STEPS), _MOST_STEPS))
    say(f"Learning from {minutes:.1f} minutes in {len(takes)} files, starting from {base.name}.")

    checkpoint = output.with_name(f".{output.name}.checkpoint")
    styles = base.settings["styles"] | {STYLE: traits(takes)}
    weights = _tuned(base, takes, steps, checkpoint)
    weights["embed"][cue.FIRST_STYLE + list(styles).index(STYLE)] = 0  # it was learnt with no style named
    model = Model(output.stem, "player", base.settings | {"styles": styles, "style": STYLE}, weights)
    if base.settings["instrument"] == "drums" and not base.settings["makes_time"]:
        say("Matching its touch and timing to yours.")
        styles[STYLE] = calibrated(model, STYLE, takes, is_personal=True)
    before, after = (log_loss(each, takes[:20]) for each in (base, model))
    model.card.update(
        about=f"{base.name}, fine-tuned on {minutes:.1f} minutes of your own",
        data=[*base.card.get("data", ()), f"{len(takes)} files from {folder.resolve().name}"],
        licence=base.card.get("licence", ""),
        command=f"metricflux train FOLDER -o {output.name} --from {base.name} --steps {steps}",
        scores={"nats a step on its training takes": round(after, 3), f"{base.name} on the same": round(before, 3)},
    )
    models.save(model, output)
    checkpoint.unlink(missing_ok=True)
    say(f"Wrote {output}. Hear it with: metricflux play --model {output}")
    return model


def _tuned(base: Model, takes: list[Transcript], steps: int, checkpoint: Path) -> dict[str, Array]:
    torch.manual_seed(0)
    network = PlayerNetwork.of(base)
    examples = ExampleSampler(takes, network.vocabulary, [], np.random.default_rng(0), _VARIETY)
    job = f"{steps} {zlib.crc32(models.encode(base) + b''.join(take.tokens.tobytes() for take in takes))}"
    fit(network, lambda: batch_loss(network, examples), steps, _RATE, decay=0.0, checkpoint=checkpoint, job=job)
    return network.export()


def _read_folder(
    folder: Path, vocabulary: Vocabulary, ear: Model, say: Callable[[str], None], drums_in: bool
) -> list[Transcript]:
    if not folder.is_dir():
        raise MetricFluxError(f"{folder} is not a folder; give the folder that holds your MIDI files")
    takes = []
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        if path.name.startswith(".") or path.suffix.lower() in (".beats", models.SUFFIX, ".checkpoint"):
            continue
        try:
            if path.suffix.lower() not in MIDI_SUFFIXES:
                raise MetricFluxError(f"{path}: it is not a MIDI file")
            piece, source = read_piece(path, ear, drums_in)
            take = transcribe(piece, vocabulary)
            if len(take.tokens) < SHORTEST or not take.tokens[:, vocabulary.firsts].any():
                raise MetricFluxError(f"{path}: it has under 8 beats that this model could play, in bars of 2 to 7")
        except MetricFluxError as error:
            say(f"Skipped {error}")
            continue
        say(f"Read {path}: {len(take.tokens) // STEPS} beats, from {source}")
        takes.append(take)
    if not takes:
        raise MetricFluxError(f"{folder} has no MIDI that can be learnt from; add files of two bars or more")
    return takes
