"""The folder of charts. Names are only ever looked up here, so they may come from the network."""

import re
import unicodedata
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path

from ..errors import MetricFluxError, unknown
from ..music.chart import Chart
from . import charts, other_formats, setlists
from .chart_typing import one_line
from .listings import listing_of
from .places import folded, user_songs
from .safely import MEGABYTE, naming, only_writer, read_text, replacing, unused

LARGEST = MEGABYTE
_NOT_IN_A_FILE_NAME = re.compile(r'[<>:"/\\|?*\ud800-\udfff]')
_DEVICE_ON_WINDOWS = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?")
_LONGEST_FILE_NAME, _MOST_NAME_BYTES = 80, 200
_PUNCTUATION = re.compile(r"""[.,:;!?'"“”‘()\[\]]""")


class Songs:
    def __init__(self, folder: Path | str = "") -> None:
        self.folder = Path(folder).expanduser() if folder else user_songs()
        self.given_setlist: Path | None = None  # The file that `read_setlist` last read.

    def paths(self) -> dict[str, Path]:
        with naming(self.folder):
            files = sorted(self.folder.iterdir()) if self.folder.exists() else []
        return {p.stem: p for p in files if p.suffix.lower() == ".toml" and not p.name.startswith(".") and p.is_file()}

    def titles(self) -> dict[str, str]:
        """Each song's title, by its file's name."""
        return {name: _title_of(path)[:_LONGEST_FILE_NAME] or name for name, path in self.paths().items()}

    def finder(self) -> setlists.Find:
        """A function from what a song is called to its file's name, among the songs that there are now."""
        return _Names(self.folder, self.paths()).find

    def path(self, name: str) -> Path:
        """A song is called by its file's name, or else by its title."""
        names = _Names(self.folder, self.paths())
        if not (stem := names.find(name)):
            raise names.missing(name)
        return names.paths[stem]

    def read(self, name: str, check: charts.Check) -> Chart:
        with naming(path := self.path(name)):
            return charts.parse(read_text(path, LARGEST), path.stem, check)

    def new_path(self, name: str) -> Path:
        """For a chart that replaces none: NAME.toml, or the first free NAME-2.toml."""
        if "/" in name or "\\" in name:
            raise MetricFluxError(f"a song cannot be called {name[:40]!r}; expected a name with no / or \\")
        return unused(self.folder / f"{file_name(name)}.toml")

    def add(self, name: str, text: str) -> Path:
        """Write a chart's text at `new_path`, which no other process can take meanwhile."""
        with only_writer(self.folder):
            path = self.new_path(name)
            write_text(text, path)
        return path

    def read_setlist(self, path: Path) -> list[str]:
        """The names of its charts, in order."""
        names = _Names(self.folder, self.paths())
        self.given_setlist = path
        with naming(path):
            return setlists.parse(read_text(path, LARGEST), names.find, names.missing)


def file_name(title: str) -> str:
    """A title without what some system would refuse in a file's name."""
    name = one_line(_NOT_IN_A_FILE_NAME.sub(" ", unicodedata.normalize("NFC", title))).lstrip(". #")
    name = name[:_LONGEST_FILE_NAME].encode()[:_MOST_NAME_BYTES].decode(errors="ignore").rstrip(". ")
    if not name:
        raise MetricFluxError(f"nothing can be called {title[:40]!r}; give a name with a letter or a digit")
    is_reserved = _DEVICE_ON_WINDOWS.fullmatch(name) or name.lower() == "none"  # `song none` leaves a song.
    return f"_{name}" if is_reserved else name


class _Names:
    """What the charts in a folder are called at one moment."""

    def __init__(self, folder: Path, paths: dict[str, Path]) -> None:
        self.paths = paths
        self._folder = folder
        self._stems = {folded(stem): stem for stem in paths}

    @cached_property
    def _titled(self) -> dict[str, list[str]]:
        """The stems that each title or file's name may mean, whatever its punctuation."""
        stems: dict[str, list[str]] = {}
        for stem, path in self.paths.items():
            for key in {_unpunctuated(stem), _unpunctuated(_title_of(path))} - {""}:
                stems.setdefault(key, []).append(stem)
        return stems

    def find(self, name: str) -> str | None:
        if name in self.paths:
            return name
        if stem := self._stems.get(folded(name).removesuffix(".toml")):
            return stem
        stems = self._titled.get(_unpunctuated(name), [])
        if len(stems) > 1:
            raise MetricFluxError(f"{len(stems)} songs are called {name[:60]!r}; use a file's name: {', '.join(stems)}")
        return stems[0] if stems else None

    def missing(self, name: str) -> MetricFluxError:
        others = listing_of(self._folder, other_formats.SUFFIXES).called(folded(name))
        in_another_format = other_formats.not_a_song(others[0].name if others else name)
        return in_another_format or unknown("song", name, self.paths or [f"none yet, in {self._folder}"])


def _unpunctuated(name: str) -> str:
    return folded(_PUNCTUATION.sub("", folded(name)))


def _title_of(path: Path) -> str:
    with suppress(OSError, MetricFluxError):
        status = path.stat()
        return _title_as_of(path, status.st_mtime_ns, status.st_size)
    return ""


@lru_cache(maxsize=4096)
def _title_as_of(path: Path, *_stamp: int) -> str:
    return charts.title_in(read_text(path, LARGEST))


def write_chart(chart: Chart, path: Path) -> None:
    write_text(charts.written(chart), path)


def write_text(text: str, path: Path) -> None:
    """Write a chart's text, unless it could not be loaded again."""
    data = text.encode("utf-8", "replace")
    if len(data) > LARGEST:
        raise MetricFluxError("the chart would be over the limit of 1 MB; take out some sections")
    charts.parse(data.decode(), path.stem)
    with replacing(path) as scratch:
        scratch.write_bytes(data)
