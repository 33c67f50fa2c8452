"""The share of the drummer's hits that are forced, at default settings: python benchmarks/forcing.py DATA

A forced hit is one that the network has no choice but to play. Each shipped style is played alone for three minutes.
Then the first ten of POP909's validation songs are accompanied by ear, with the style left to the drummer.
"""

import sys
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from unittest.mock import patch

from metricflux import Agent, Take
from metricflux.files.styles import shipped_styles
from metricflux.playing.network.forcing import Constraints
from metricflux.playing.network.reading import Mark

SONGS = 10


def report(name: str, performances: Iterable[Callable[[], Take]]) -> None:
    with patch.object(Constraints, "force", autospec=True, side_effect=Constraints.force) as force:
        hits = sum(len(perform().hits) for perform in performances)
    forced = sum(call.args[2] is not Mark.REST for call in force.call_args_list)
    print(f"| {name} | {hits} | {forced / hits:.1%} |")


if __name__ == "__main__":
    folder = Path(sys.argv[1]) / "pop909"
    print("| | hits | forced |")
    for kit in ("acoustic", "machine"):
        styles = [style for style in shipped_styles() if style.kit == kit]
        agents = (Agent(style=style.name, bpm=style.bpm) for style in styles)
        report(f"{len(styles)} {kit} styles, alone", (partial(agent.generate, 180) for agent in agents))
    songs = (folder / "valid.txt").read_text(encoding="utf-8").splitlines()[:SONGS]
    report("with a pianist", (partial(Agent().accompany, folder / song) for song in songs))
