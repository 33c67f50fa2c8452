"""The folder of charts, and set lists. Names are only ever looked up here, so they may come from the network."""

import re
from pathlib import Path

from ..errors import MetricFluxError, unknown
from ..music.chart import Chart
from . import charts
from .places import folded, user_songs
from .safely import MEGABYTE, naming, read_text, replacing, unused

LARGEST, MOST_SONGS = MEGABYTE, 500
_NEW_NAME = re.compile(r"\w[\w '’&,()!-]{0,63}")


class Songs:
    def __init__(self, folder: Path | str = "") -> None:
        self.folder = Path(folder).expanduser() if folder else user_songs()

    def paths(self) -> dict[str, Path]:
        with naming(self.folder):
            files = sorted(self.folder.iterdir()) if self.folder.exists() else []
        return {p.stem: p for p in files if p.suffix.lower() == ".toml" and not p.name.startswith(".") and p.is_file()}

    def path(self, name: str) -> Path:
        paths = self.paths()
        alike = {folded(stem): path for stem, path in paths.items()}
        if not (path := paths.get(name) or alike.get(folded(name).removesuffix(".toml"))):
            raise unknown("song", name, paths or [f"none yet, in {self.folder}"])
        return path

    def read(self, name: str, check: charts.Check) -> Chart:
        with naming(path := self.path(name)):
            return charts.parse(read_text(path, LARGEST), path.stem, check)

    def new_path(self, name: str) -> Path:
        """For a chart that replaces none: NAME.toml, or the first free NAME-2.toml."""
        if not _NEW_NAME.fullmatch(name):
            raise MetricFluxError(f"a song cannot be called {name[:40]!r}; expected letters, digits, spaces, - or _")
        return unused(self.folder / f"{name.strip()}.toml")

    def read_setlist(self, path: Path) -> list[str]:
        """One name a line. Blank lines and those that begin with # are passed over, and so are numbers before names."""
        names = []
        with naming(path):
            for number, line in enumerate(read_text(path, LARGEST).split("\n"), 1):
                name = line.replace("\ufeff", "").replace("\u200b", "").strip().rstrip(",;").strip().strip('"“”')
                if not name or name.startswith("#"):
                    continue
                try:
                    names.append(self._listed(name))
                except MetricFluxError as error:
                    raise MetricFluxError(f"line {number}: {error}") from None
            if not 0 < len(names) <= MOST_SONGS:
                raise MetricFluxError(f"it lists {len(names)} songs; expected 1 to {MOST_SONGS}, one name a line")
        return names

    def _listed(self, name: str) -> str:
        try:
            return self.path(name).stem
        except MetricFluxError:
            return self.path(re.sub(r"^([0-9]+[.):]?|[-*•])\s+", "", name)).stem


def write_chart(chart: Chart, path: Path) -> None:
    with replacing(path) as scratch:
        scratch.write_text(charts.written(chart), "utf-8", "replace", newline="\n")
