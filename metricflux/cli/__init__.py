"""The command line. Each command parses options and calls the rest, and imports it only then, so `--help` is quick."""

import sys
from typing import Annotated

import typer

from .. import __version__
from ..errors import MetricFluxError
from . import files, stage, study
from .options import complain

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
for command in (stage.play, stage.serve, files.generate, files.accompany, files.beats, files.evaluate):
    app.command()(command)
for command in (study.train, study.analyze, study.experiment, stage.models, stage.devices, stage.patches):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _top(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    """A generative drummer that follows your beat."""
    if version:
        print(__version__)
        raise typer.Exit


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # a file's name may be in any script, and the terminal in any code page
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="metricflux")
    except MetricFluxError as error:
        complain(error)
        sys.exit(1)
