"""Working through several input files."""

from collections.abc import Callable
from pathlib import Path

import typer

from ..errors import MetricFluxError
from .terminal import complain


def each(
    inputs: list[Path],
    work: Callable[[Path], None],
    target: Callable[[Path], Path | None] = lambda _: None,
    may_replace: bool = True,
) -> None:
    """One input that fails is named, the rest go on, and the exit status is 1.

    Unless it `may_replace` anything, a target that is there already must be one that metricflux wrote.
    """
    from ..files.outputs import check_replaceable, note_written
    from ..files.safely import check_output
    from ..takes import progress

    written: dict[Path, Path] = {}
    failures = 0
    with progress.shown(), progress.task(f"{len(inputs)} file{'s' if len(inputs) > 1 else ''}") as done:
        for number, path in enumerate(inputs, 1):
            try:
                if destination := target(path):
                    check_output(destination, inputs)
                    if written.setdefault(destination, path) != path:
                        raise MetricFluxError(f"{path}: {written[destination]} also goes to {destination}; rename one")
                    if not may_replace:
                        check_replaceable(destination)
                work(path)
                if destination:
                    note_written(destination)
            except MetricFluxError as error:
                complain(error)
                failures += 1
            done(number / len(inputs))
    if failures:
        raise typer.Exit(1)
