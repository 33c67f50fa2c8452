"""The command line, run in this process."""

import sys
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

from metricflux.cli import main

ROOT = Path(__file__).parents[1]


class Result(NamedTuple):
    status: int
    out: str
    err: str


def run(*arguments):
    out, err = StringIO(), StringIO()
    with patch.object(sys, "argv", ["metricflux", *map(str, arguments)]), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as end:
            lines = [line for line in err.getvalue().splitlines() if not line.startswith("Compiling")]
            return Result(end.code or 0, out.getvalue(), "\n".join(lines))
    raise AssertionError("the command did not exit")


def succeed(*arguments):
    result = run(*arguments)
    assert result.status == 0, result.err
    return result.out


def refuse(*arguments):
    """The one line that the command fails with."""
    result = run(*arguments)
    assert result.status == 1, result
    assert len(result.err.splitlines()) == 1, result
    return result.err
