"""Hydrogen's kits: a drumkit.xml, or a .h2drumkit archive."""

import atexit
import math
import posixpath
import shutil
import tarfile
import tempfile
import zlib
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from ...errors import MetricFluxError
from ...music.voices import DRUM_OF_NOTE
from ..safely import MEGABYTE, open_input, read_bytes
from . import names
from .parts import Layer, Part, Sounds, banded
from .sfz import on_disk

LARGEST_ARCHIVE, _MOST_MEMBERS = 2048 * MEGABYTE, 20_000
_MOST_LAYERS, _MOST_TURNS = 512, 32


class _Sample(NamedTuple):
    component: int
    file: str
    low: float
    high: float
    gain: float


def read_parts(path: Path) -> list[Part]:
    if path.suffix.lower() != ".h2drumkit":
        return _parts(path, partial(on_disk, path.parent))
    files = _unpacked(path.absolute(), path.stat().st_mtime_ns)
    if not (description := next((name for name in files if posixpath.basename(name) == "drumkit.xml"), None)):
        raise MetricFluxError("it has no drumkit.xml in it; export it again from Hydrogen")

    def find(name: str) -> Path:
        if not (found := files.get(posixpath.normpath(posixpath.join(posixpath.dirname(description), name)).lower())):
            raise MetricFluxError(f"it lacks the sample {name[:80]}; export it again from Hydrogen")
        return found

    return _parts(files[description], find)


@lru_cache(maxsize=4)
def _unpacked(path: Path, _modified: int) -> dict[str, Path]:
    """Its plain files, by name. Each goes in a folder of its own under a number, so no name in it can lead outside."""
    folder = Path(tempfile.mkdtemp(prefix="metricflux-kit-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    files, size = {}, 0
    try:
        with open_input(path) as packed, tarfile.open(fileobj=packed, mode="r|*") as archive:
            for number, member in enumerate(archive):
                if (size := size + member.size) > LARGEST_ARCHIVE or number > _MOST_MEMBERS:
                    raise MetricFluxError(
                        f"it holds over {LARGEST_ARCHIVE >> 30} GB or {_MOST_MEMBERS} files; use a smaller kit"
                    )
                if member.isfile() and (source := archive.extractfile(member)):
                    plain = "".join(
                        char if char.isalnum() or char in " .-" else "_" for char in member.name.rpartition("/")[2]
                    )
                    files[posixpath.normpath(member.name).lower()] = target = folder / f"{number} {plain[-80:]}"
                    with target.open("wb") as file:
                        shutil.copyfileobj(source, file)
    except (tarfile.TarError, EOFError, zlib.error) as error:
        raise MetricFluxError(f"this archive is damaged ({error}); download it again") from None
    return files


def _parts(path: Path, find: Callable[[str], Path]) -> list[Part]:
    try:
        root = ElementTree.fromstring(read_bytes(path, 4 * MEGABYTE))
        volumes = {each.findtext("{*}id"): _number(each, "volume") for each in root.iterfind(".//{*}drumkitComponent")}
        parts = []
        for instrument in root.iterfind(".//{*}instrument"):
            if samples := _samples(instrument, volumes)[:_MOST_LAYERS]:
                key = int(instrument.findtext("{*}midiOutNote") or 0) or None
                parts.append(Part(instrument.findtext("{*}name") or "", partial(_layers, samples, find), key))
        return parts
    except MetricFluxError:
        raise
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise MetricFluxError(f"this is not a Hydrogen kit ({error}); export it again from Hydrogen") from None


def _number(element: ElementTree.Element, name: str, default: float = 1.0) -> float:
    if not 0 <= (number := float((element.findtext(f"{{*}}{name}") or str(default)).replace(",", "."))) < 100:
        raise ValueError(f"a {name} is out of range")
    return number


def _samples(instrument: ElementTree.Element, volumes: dict[str | None, float]) -> list[_Sample]:
    """Older kits have no components, and the oldest no layers."""
    samples = []
    for number, part in enumerate(instrument.findall("{*}instrumentComponent") or [instrument]):
        gain = _number(instrument, "volume") * volumes.get(part.findtext("{*}component_id"), 1.0)
        for layer in part.findall("{*}layer") or [part]:
            own = math.prod(_number(each, "gain") for each in {instrument, part, layer})
            if file := layer.findtext("{*}filename"):
                samples.append(_Sample(number, file, _number(layer, "min", 0), _number(layer, "max"), gain * own))
    return samples


def _layers(samples: list[_Sample], find: Callable[[str], Path]) -> list[Layer]:
    """Components sound together, and a component's layers of one velocity take turns."""

    def strokes(inside: list[_Sample]) -> list[Sounds]:
        components = [[s for s in inside if s.component == each] for each in {s.component for s in inside}]
        turns = range(min(max(map(len, components)), _MOST_TURNS))
        return [tuple((find((s := own[turn % len(own)]).file), s.gain) for own in components) for turn in turns]

    return banded(samples, lambda sample: (sample.low, sample.high), strokes)


def guess(parts: list[Part]) -> dict[int, list[Part]]:
    """By name. Many kits' notes only count up, or are all alike, so a note counts only where the names say nothing."""
    keys = [part.key for part in parts]
    are_meant = len(set(keys)) > 1 and keys != list(range(keys[0] or 0, (keys[0] or 0) + len(keys)))
    ways: list[Callable[[Part], int | None]] = [
        lambda part: None if names.is_unusual(part.name) else names.note_of_name(part.name),
        lambda part: names.note_of_name(part.name),
        lambda part: part.key if are_meant and part.key in DRUM_OF_NOTE and not names.note_of_name(part.name) else None,
        lambda part: names.stand_in(part.name),
    ]
    found: dict[int, list[Part]] = {}
    for way in ways:
        for part in parts:
            if note := way(part):
                found.setdefault(note, [part])
    return found
