"""The command that learns a song."""

from pathlib import Path
from typing import Annotated

import typer

from .options import EarOption
from .terminal import announce_compiling, say, show


def learn(
    take: Annotated[Path, typer.Argument(metavar="FILE", help="One take of the song: MIDI or sound.", readable=False)],
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="NAME.toml", help="The chart. [default: in ~/.metricflux/songs]"),
    ] = None,
    bpm: Annotated[str, typer.Option(metavar="N", help="Its rough tempo, if the ear halves or doubles it.")] = "auto",
    meter: Annotated[str, typer.Option(metavar="N", help="Its metre, if the ear mistakes it.")] = "auto",
    ear: EarOption = "default",
    arranger: Annotated[str, typer.Option(metavar="NAME", help="The arranger, by name or path.")] = "arranger",
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the chart even if you have edited it.")
    ] = False,
) -> None:
    """Write a song's chart from one take."""
    from ..errors import MetricFluxError
    from ..files import models
    from ..files.outputs import check_replaceable, note_written
    from ..files.places import user_songs
    from ..files.safely import check_output
    from ..files.songs import write_chart
    from ..music.settings import Settings
    from ..takes import learning, progress

    output = output or user_songs() / f"{take.stem}.toml"
    if output.suffix.lower() != ".toml":
        raise MetricFluxError(f"cannot write a chart to {output}; end its name in .toml")
    check_output(output, [take])
    if not overwrite:
        check_replaceable(output)
    controls = Settings(bpm=bpm, meter=meter)
    announce_compiling()
    with progress.shown():
        chart = learning.learn_file(
            take, output.stem, models.load(ear, "ear"), models.load(arranger, "arranger"), controls
        )
    write_chart(chart, output)
    note_written(output)
    show(f"{chart.controls['bpm']:g} bpm in {chart.controls['meter']}, {chart.controls['style']}", chart.form)
    say(f"Wrote {output}. Hear it with: metricflux play --song {output}")
