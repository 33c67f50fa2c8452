"""Remakes a shipped model from the public corpora."""

from pathlib import Path
from typing import Annotated

import torch
import typer

from ..errors import MetricFluxError, unknown
from ..files import models
from . import recipes
from .ear.scoring import add_baseline


def main(
    name: Annotated[str, typer.Argument(help="A shipped model, or sound, which renders what the ears learn from.")],
    data: Annotated[Path, typer.Argument(help="The folder that holds groove/, pop909/ and asap/.")],
    work: Annotated[Path, typer.Option(help="For rendered sound, checkpoints and the result.")] = Path("work"),
    oscillators: Annotated[bool, typer.Option(help="Without them it is the baseline on the model's card.")] = True,
    soundfont: Annotated[list[Path] | None, typer.Option(help="For sound. Give several.")] = None,
) -> None:
    torch.set_flush_denormal(True)
    try:
        if name == "sound":
            return recipes.record_sound(data, work, soundfont or [])
        if name not in (known := [*recipes.PLAYERS, *recipes.EARS]):
            raise unknown("recipe", name, known)
        model = (recipes.train_ear if name in recipes.EARS else recipes.train_player)(name, data, work, oscillators)
        plain = work / f"{name}-plain{models.SUFFIX}"
        if oscillators and plain.exists():
            add_baseline(model, models.load(plain))
        models.save(model, path := work / f"{name}{models.SUFFIX}" if oscillators else plain)
        print(path)
    except MetricFluxError as error:
        raise SystemExit(str(error)) from None


typer.run(main)
