"""The command line. Each command parses options and calls the rest, and imports it only then, so `--help` is quick."""

import sys
from typing import Annotated

import typer

from ..errors import MetricFluxError
from ..files.safely import guarding_inputs
from ..rig import WEB_PORT
from ..version import __version__
from . import files, kits, perform, songs, study, styles
from .help import Command
from .terminal import complain


def _with_web_port(arguments: list[str]) -> list[str]:
    """typer has no options whose value is optional, so a bare --web is given its default here."""
    following = [*arguments[1:], ""]
    return [
        f"--web={WEB_PORT}" if argument == "--web" and after[:1] in ("", "-") else argument
        for argument, after in zip(arguments, following, strict=False)
    ]


app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)
for command in (
    perform.play,
    perform.serve,
    files.generate,
    files.pattern,
    files.humanize,
    files.accompany,
    songs.learn,
    files.beats,
    files.evaluate,
    study.train,
    study.analyze,
    study.experiment,
    styles.styles,
    kits.kit,
    perform.models,
    perform.devices,
    perform.calibrate,
    perform.patches,
):
    # On stage, a groove or a chart that has been read may rightly be saved again.
    run = command if command in (perform.play, perform.serve) else guarding_inputs()(command)
    app.command(cls=Command, short_help=str(command.__doc__).partition(". ")[0].rstrip(".") + ".")(run)


@app.callback(invoke_without_command=True)
def _top(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    """A generative drummer that follows your beat."""
    if version:
        print(__version__)
        raise typer.Exit


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # A file's name may be in any script, and the terminal in any code page.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(_with_web_port(sys.argv[1:]), prog_name="metricflux")
    except MetricFluxError as error:
        complain(error)
        sys.exit(1)
    except OSError as error:  # The system cannot even look at some paths, such as one that is too long.
        complain(MetricFluxError(f"{error.filename or 'a file'}: {error.strerror or error}; check the path"))
        sys.exit(1)
