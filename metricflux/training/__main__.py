"""Remakes a shipped model from the public corpora."""

import logging
from pathlib import Path
from typing import Annotated

import torch
import typer

from ..errors import MetricFluxError, unknown
from ..files import models
from .arranger.recipe import train_arranger
from .ear.recipes import EARS, ENSEMBLES, ear
from .ear.scoring import add_baseline
from .flux.recipes import FLUXES, train_flux
from .player.recipes import PLAYERS, train_player
from .recogniser.recipe import train_recogniser


def main(
    name: Annotated[str, typer.Argument(help="A shipped model.")],
    data: Annotated[Path, typer.Argument(help="The folder that holds the corpora. Debian's packages go here too.")],
    work: Annotated[Path, typer.Option(help="For rendered sound, checkpoints and the result.")] = Path("work"),
    oscillators: Annotated[bool, typer.Option(help="Without them it is the baseline on the model's card.")] = True,
) -> None:
    torch.set_flush_denormal(True)
    logging.getLogger("metricflux").addHandler(logging.StreamHandler())
    logging.getLogger("metricflux").setLevel(logging.INFO)
    try:
        if name not in (known := [*PLAYERS, *FLUXES, *EARS, *ENSEMBLES, "arranger", "recogniser"]):
            raise unknown("recipe", name, known)
        if name == "arranger":
            model = train_arranger(data, work)
        elif name == "recogniser":
            model = train_recogniser(data, work)
        elif name in FLUXES:
            model = train_flux(name, data, work)
        else:
            model = (train_player if name in PLAYERS else ear)(name, data, work, oscillators)
        plain = work / f"{name}-plain{models.SUFFIX}"
        if oscillators and plain.exists():
            add_baseline(model, models.load(plain))
        models.save(model, path := work / f"{name}{models.SUFFIX}" if oscillators else plain)
        print(path)
    except MetricFluxError as error:
        raise SystemExit(str(error)) from None


typer.run(main)
