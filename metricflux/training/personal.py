"""A model of the user's own playing, fine-tuned from a stock one."""

import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

from ..errors import MetricFluxError
from ..files import models
from ..files.performance import MIDI_SUFFIXES
from ..files.safely import check_output
from ..model import Model
from ..offline import read_piece
from ..playing import context as cue
from ..playing.network import words_of
from ..playing.transcribe import Transcript, transcribe
from ..playing.vocabulary import STEPS, Vocabulary
from .fit import fit
from .player import PlayerNetwork, habits, rehearsal_loss, surprise
from .rehearsal import SHORTEST, Rehearsal

STYLE = "mine"
_RATE = 4e-4
_LICENCE = 0.3  # how freely examples are varied; enough to keep a few minutes from being learnt by heart


def train_personal(
    folder: Path, output: Path, base_name: str, ear: str, steps: int | None, say: Callable[[str], None]
) -> Model:
    if output.suffix != models.SUFFIX:
        raise MetricFluxError(f"cannot write a model to {output}; end its name in {models.SUFFIX}")
    check_output(output, [Path(base_name)])
    base = models.load(base_name, "player")
    if not base.weights:
        raise MetricFluxError(f"{base.name} has no weights to train; start from drums, melody or rubato")
    takes = _read_folder(folder, words_of(base), models.load(ear, "ear"), say)
    count = sum(len(take.tokens) for take in takes)
    minutes = sum((60 / STEPS / take.cues[:, cue.BPM]).sum() for take in takes) / 60
    steps = steps or int(min(max(count / 25, 30), 1500))
    say(f"Learning from {minutes:.1f} minutes in {len(takes)} files, starting from {base.name}.")

    settings = base.settings | {"styles": {STYLE: habits(takes)}, "style": STYLE}
    torch.manual_seed(0)
    network = PlayerNetwork.of(base)
    rehearsal = Rehearsal(takes, network.words, [], np.random.default_rng(0), _LICENCE)
    checkpoint = output.with_suffix(".checkpoint")
    job = f"{steps} {zlib.crc32(models.encode(base) + b''.join(take.tokens.tobytes() for take in takes))}"
    fit(network, lambda: rehearsal_loss(network, rehearsal), steps, _RATE, decay=0.0, checkpoint=checkpoint, job=job)

    model = Model(output.stem, "player", settings, network.export())
    before, after = (surprise(each, takes[:20]) for each in (base, model))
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


def _read_folder(folder: Path, words: Vocabulary, ear: Model, say: Callable[[str], None]) -> list[Transcript]:
    if not folder.is_dir():
        raise MetricFluxError(f"{folder} is not a folder; give the folder that holds your MIDI files")
    takes = []
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        if path.name.startswith(".") or path.suffix.lower() in (".beats", models.SUFFIX, ".checkpoint"):
            continue
        try:
            if path.suffix.lower() not in MIDI_SUFFIXES:
                raise MetricFluxError(f"{path}: it is not a MIDI file")
            piece, source = read_piece(path, ear)
            take = transcribe(piece, words)
            if len(take.tokens) < SHORTEST or not take.tokens[:, words.firsts].any():
                raise MetricFluxError(f"{path}: it has under 8 beats that this model could play, in bars of 2 to 7")
        except MetricFluxError as error:
            say(f"Skipped {error}")
            continue
        say(f"Read {path}: {len(take.tokens) // STEPS} beats, from {source}")
        takes.append(replace(take, style=STYLE))
    if not takes:
        raise MetricFluxError(f"{folder} has no MIDI that can be learnt from; add files of two bars or more")
    return takes
