"""What the experiments share."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from rich.console import Console
from rich.progress import track

from ...errors import MetricFluxError
from ...files.beatlists import read_beats
from ...files.performance import performances_in
from ...numeric.kernel import Array
from ..onsets import onset_strength

Item = TypeVar("Item")
Table = list[Sequence[object]]
EXCERPT_S = 40.0


@dataclass(frozen=True)
class Setup:
    figure: Any
    folder: Path
    seed: int
    size: int | None

    def excerpts(self, method: str, with_beats: bool) -> list[tuple[Array, Array]]:
        """The onset strength of the first 40 s of up to 50 files, and their beat times. Bad files are skipped."""
        found = []
        for path in progress(performances_in(self.folder)[: self.size or 50], "Listening"):
            try:
                beats_s = read_beats(path.with_suffix(".beats"))[:, 0] if with_beats else np.empty(0)
                found.append((onset_strength(path, method, EXCERPT_S), beats_s))
            except MetricFluxError as error:
                print(f"skipped {error}", file=sys.stderr)
        if len(found) < 5:
            wanted = "MIDI or audio files" + " with .beats lists" * with_beats
            raise MetricFluxError(f"{self.folder} has {len(found)} usable {wanted}; expected at least 5")
        return found


def progress(items: Sequence[Item], doing: str) -> Iterator[Item]:
    """A bar on a terminal; elsewhere, a line for each quarter."""
    if (console := Console(stderr=True)).is_terminal:
        yield from track(items, doing, console=console, transient=True)
        return
    for done, item in enumerate(items):
        if done % max(len(items) // 4, 1) == 0:
            print(f"{doing}: {done} of {len(items)}", file=sys.stderr, flush=True)
        yield item


def wilcoxon(a: Array, b: Array) -> str:
    """The two-sided p-value of paired differences."""
    from scipy import stats

    return f"{stats.wilcoxon(a, b).pvalue:.2g}" if np.any(a != b) else "1"


def draw_bars(setup: Setup, labels: list[str], series: dict[str, list[float]], what: str) -> None:
    axes = setup.figure.subplots()
    height = 0.8 / len(series)
    for i, (name, values) in enumerate(series.items()):
        axes.barh(np.arange(len(labels)) + (i - (len(series) - 1) / 2) * height, values, height, label=name)
    axes.set_yticks(range(len(labels)), labels)
    axes.set_xlabel(what)
    axes.invert_yaxis()
    setup.figure.legend(loc="outside upper center", ncols=len(series), frameon=False)
