"""A folder of samples as a kit, going by the names of its files and of their folders."""

import os
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice, takewhile
from pathlib import Path

from ...errors import MetricFluxError
from ...music.voices import DRUM_OF_NOTE
from .. import audio
from . import names
from .parts import Layer, Part

MOST_FILES = 20_000
_MOST_TURNS = 8  # More files than this are different drums, unless their names say that they are round robins.
_LOUDNESS = ["ghost", "ppp", "pp", "p", "soft", "quiet", "mp", "med", "medium", "mf", "f", "hard", "loud", "ff", "fff"]


def read_parts(folder: Path) -> list[Part]:
    paths = list(islice(_samples(folder), MOST_FILES + 1))
    if len(paths) > MOST_FILES:
        raise MetricFluxError(f"it has over {MOST_FILES} samples; give the folder of one kit")
    return [Part(path.relative_to(folder).as_posix(), partial(_alone, path)) for path in paths]


def _alone(path: Path) -> list[Layer]:
    return [Layer(((path, 1.0),))]


def _samples(folder: Path) -> Iterator[Path]:
    for root, folders, files in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        paths = (Path(root, name) for name in sorted(files) if not name.startswith("."))
        yield from (path for path in paths if path.suffix.lower() in audio.READ_SUFFIXES and path.is_file())


def guess(parts: list[Part]) -> dict[int, list[Part]]:
    """Words that begin or end every file's name are the pack's, and say nothing."""
    stems = [names.words(Path(part.name).stem) for part in parts]
    first = _shared(stems)
    last = _shared([stem[first:][::-1] for stem in stems])
    found: dict[int, list[Part]] = {}
    own = [" ".join(stem[first : len(stem) - last]) for stem in stems]
    if not any(map(names.note_of_name, own)):
        own = [" ".join(stem) for stem in stems]
    for part, name in zip(parts, own, strict=True):
        if note := _note_of(Path(part.name).parts[:-1], name):
            found.setdefault(note, []).append(part)
    return {note: _fewer(some) for note, some in found.items()}


def _shared(stems: list[list[str]]) -> int:
    """How many words they all begin with."""
    return len(list(takewhile(lambda words: len(set(words)) == 1, zip(*stems, strict=False))))


def _note_of(folders: tuple[str, ...], name: str) -> int | None:
    """A folder that is named for a drum says more than a code such as ST0T0S3, and less than a plain word."""
    own = names.note_of_name(name)
    folder = next((each for each in folders[::-1] if names.note_of_name(each)), "")
    if not folder or "not" in names.meanings(name):
        return own
    is_plain = own and any(len(word) > 2 and names.note_of_name(word) for word in name.split())
    if own and is_plain and DRUM_OF_NOTE[own] != DRUM_OF_NOTE[names.note_of_name(f"{folder} {name}") or own]:
        return own
    return names.note_of_name(f"{folder} {name}")


def _fewer(parts: list[Part]) -> list[Part]:
    parts = [part for part in parts if not names.is_unusual(part.name)] or parts
    ranks = [_loudness(part.name) for part in parts]
    are_turns = all(re.search(r"rr[ _-]?[0-9]", part.name.lower()) for part in parts)
    return parts if are_turns or len(parts) <= _MOST_TURNS * len(set(ranks)) else parts[:1]


def _loudness(name: str) -> int:
    """From v1, vel127, soft or ff."""
    text = " ".join(names.words(str(Path(name).with_suffix(""))))
    if number := re.search(r"\b(?:v|vl|vel|velocity) ([0-9]{1,3})\b", text):
        return int(number[1])
    return next((_LOUDNESS.index(word) for word in text.split()[::-1] if word in _LOUDNESS), _LOUDNESS.index("med"))


def layers_of(parts: list[Part]) -> list[Layer]:
    levels = sorted({_loudness(part.name) for part in parts})
    ranks = [levels.index(_loudness(part.name)) for part in parts]
    return [
        part.layers()[0]._replace(low=rank / len(levels), high=(rank + 1) / len(levels))
        for part, rank in zip(parts, ranks, strict=True)
    ]
