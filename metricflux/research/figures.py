"""Figures, drawn without a screen."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import MetricFluxError, require
from ..files.safely import check_output, replacing


@contextmanager
def drawing(path: Path, inches: tuple[float, float]) -> Iterator[Any]:
    """A figure that is saved when the block ends. The path is checked before the work begins."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise MetricFluxError(f"cannot draw to {path}; end its name in .png, .svg or .pdf")
    check_output(path)
    figure = require("matplotlib.figure", "drawing").Figure(inches, layout="constrained")
    yield figure
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=110)
