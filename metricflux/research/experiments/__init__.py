"""The papers' experiments. Each is a function from a `Setup` to a table, and draws on the figure that it is given."""

import importlib
from pathlib import Path

from ...errors import MetricFluxError, require, unknown
from ..figures import drawing
from .setup import Setup

NAMES = ("pulse", "melody", "rhythm", "performed", "spiking", "generate")


def run_experiment(name: str, folder: Path | None, output: Path, seed: int = 0, size: int | None = None) -> str:
    """Write the plot, and return the table in Markdown."""
    if name not in NAMES:
        raise unknown("experiment", name, NAMES)
    if (folder is None) == (name in ("rhythm", "performed", "generate")):
        cure = f"give a folder: metricflux experiment {name} FOLDER" if folder is None else "leave the folder out"
        raise MetricFluxError(f"{name} takes {'no ' * bool(folder)}music of yours; {cure}")
    require("scipy", "experiments")
    if name == "generate":
        require("torch", "training")
    module = "...training.flux.experiment" if name == "generate" else f".{name}"
    with drawing(output, (10, 5.5)) as figure:
        rows = importlib.import_module(module, __name__).run(Setup(figure, folder or Path(), seed, size))
    cells = [[f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)
