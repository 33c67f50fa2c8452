"""Recordings and their edits, kept until the user deletes them. Each has a folder, named by a random key."""

import json
import re
import secrets
import shutil
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ....errors import MetricFluxError
from ....files.safely import MEGABYTE, naming, read_text, replacing

FORMAT = 1
LARGEST, MOST_STORED, LONGEST_S = 200 * MEGABYTE, 2000 * MEGABYTE, 15 * 60
MOST_VERSIONS = 100
SOUND, DOWNLOADS = "sound.flac", "downloads"
_RECORD = "recording.json"
_KEY = re.compile(r"[0-9a-f]{16}")
_ABANDONED_S = 3600


class Version(NamedTuple):
    """All that decides a take: its chart, and what the user has said about the beat.

    `choices` are the user's own values, as rows of start, end, key and value. A start of None is the whole song. They
    are put back into the chart when new bar lines make it be written again.
    """

    chart: str = ""
    ones_s: tuple[float, ...] = ()
    bpm: float | None = None
    meter: str = ""
    doubts: tuple[tuple[float, float], ...] = ()
    choices: tuple[tuple[float | None, float | None, str, Any], ...] = ()


class Recording(NamedTuple):
    """`versions[at]` is the present one, and those round it are for undo and redo. `revision` counts every change."""

    name: str
    versions: list[Version]
    at: int = 0
    revision: int = 0

    def with_version(self, version: Version) -> "Recording":
        versions = [*self.versions[: self.at + 1], version][-MOST_VERSIONS:]
        return Recording(self.name, versions, len(versions) - 1, self.revision + 1)

    def stepped(self, steps: int) -> "Recording":
        if not 0 <= self.at + steps < len(self.versions):
            raise MetricFluxError(f"there is nothing to {'undo' if steps < 0 else 'redo'}")
        return self._replace(at=self.at + steps, revision=self.revision + 1)


class Store:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def listing(self) -> list[dict[str, Any]]:
        """The latest first. One that is damaged is listed too, so that it can be deleted."""
        found = []
        for folder in self._folders():
            with suppress(OSError):
                changed = (folder / _RECORD).stat().st_mtime
                name = "damaged"
                with suppress(MetricFluxError):
                    name = self.read(folder.name).name
                found.append({"key": folder.name, "name": name, "bytes": _size_of(folder), "changed": changed})
        return sorted(found, key=lambda recording: -recording["changed"])

    def begin(self, size: int) -> Path:
        """An empty folder for a file of this size. The recording is listed once it has been written."""
        self._clear_abandoned()
        if size + sum(map(_size_of, self._folders())) > MOST_STORED:
            raise MetricFluxError(f"the recordings would take over {MOST_STORED // MEGABYTE} MB; delete one first")
        with naming(folder := self._folder / secrets.token_hex(8)):
            folder.mkdir(parents=True)
        return folder

    def folder_of(self, key: str) -> Path:
        if not (_KEY.fullmatch(key) and (self._folder / key).is_dir()):
            raise MetricFluxError("that recording has been deleted; choose another")
        return self._folder / key

    def read(self, key: str) -> Recording:
        with naming(path := self.folder_of(key) / _RECORD):
            text = read_text(path, 64 * MEGABYTE)
            try:
                kept = json.loads(text)
                is_newer = kept["format"] > FORMAT
                versions = [] if is_newer else [_version_of(version) for version in kept["versions"]]
                if not is_newer and 0 <= kept["at"] < len(versions):
                    return Recording(str(kept["name"]), versions, int(kept["at"]), int(kept["revision"]))
            except (ValueError, TypeError, KeyError, RecursionError):
                is_newer = False
            if is_newer:
                raise MetricFluxError("it is from a newer metricflux; upgrade metricflux")
            raise MetricFluxError("it is damaged; drop the file called source, which is beside it, on the page again")

    def write(self, key: str, recording: Recording) -> None:
        kept = {"format": FORMAT, **recording._asdict(), "versions": [each._asdict() for each in recording.versions]}
        with replacing(self.folder_of(key) / _RECORD) as scratch:
            scratch.write_text(json.dumps(kept), "ascii")

    def delete(self, key: str) -> None:
        with naming(folder := self.folder_of(key)):
            shutil.rmtree(folder)

    def clear_downloads(self) -> None:
        for folder in self._folders():
            shutil.rmtree(folder / DOWNLOADS, ignore_errors=True)

    def _folders(self) -> list[Path]:
        return [folder for folder in self._folder.glob("*") if _KEY.fullmatch(folder.name)]

    def _clear_abandoned(self) -> None:
        """A server that was killed may have left a file that never got its drums."""
        for folder in self._folders():
            with suppress(OSError):
                if not (folder / _RECORD).exists() and time.time() - folder.stat().st_mtime > _ABANDONED_S:
                    shutil.rmtree(folder)


def _version_of(kept: dict[str, Any]) -> Version:
    version = Version(**kept)
    return version._replace(
        ones_s=tuple(map(float, version.ones_s)),
        doubts=tuple((start_s, end_s) for start_s, end_s in version.doubts),
        choices=tuple((start_s, end_s, key, value) for start_s, end_s, key, value in version.choices),
    )


def source_in(folder: Path) -> Path:
    if not (source := next(folder.glob("source*"), None)):
        raise MetricFluxError(f"its file has gone from {folder}; drop it on the page again")
    return source


def _size_of(folder: Path) -> int:
    size = 0
    for path in folder.glob("*"):
        with suppress(OSError):
            size += path.stat().st_size if path.is_file() else 0
    return size
