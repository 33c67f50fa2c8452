"""Reading with a size limit, and writing so that no output is left half-written or lands on an input."""

import os
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..errors import MetricFluxError

MEGABYTE = 1 << 20


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name in front of any error about it."""
    if "\0" in str(path):
        raise MetricFluxError(f"{path}: a path cannot hold a null character; check the path")
    try:
        yield
    except OSError as error:
        raise MetricFluxError(f"{path}: {(error.strerror or str(error)).lower()}; check the path") from None
    except MetricFluxError as error:
        raise MetricFluxError(f"{path}: {error}") from None


def read_bytes(path: Path, limit: int) -> bytes:
    with path.open("rb") as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise MetricFluxError(f"it is over the limit of {limit // MEGABYTE} MB for this kind of file; split it")
    return data


def read_text(path: Path, limit: int) -> str:
    """Text as editors and spreadsheets save it: UTF-8, UTF-16 or UTF-32, or else a Western code page."""
    data = read_bytes(path, limit)
    if data.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        encoding = "utf-32"
    elif data.startswith((b"\xff\xfe", b"\xfe\xff")):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")


def read_toml(path: Path, example: str = "kick = 36") -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path, MEGABYTE).replace("\xa0", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise MetricFluxError(f"this is not TOML ({error}); write lines such as {example}") from None


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before the work starts, an output that could not be written or would destroy an input."""
    with naming(path), suppress(FileNotFoundError, NotADirectoryError):
        path.stat()
    if path.is_dir():
        raise MetricFluxError(f"{path} is a folder; give the name of a file to write")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise MetricFluxError(f"{path} is an input and would be overwritten; choose another output")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise MetricFluxError(f"cannot write {path}: {folder} is not a folder that you can write to; choose another")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch path to write, which takes the place of `path` only once it is whole."""
    scratch = path.with_name(f".{path.stem[:40]}.{os.getpid()}.part{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise MetricFluxError(f"cannot write {path}: {error.strerror or error}; check the folder and disk") from None


def unused(path: Path) -> Path:
    """The path, or if an earlier take is there, the same with the first free number."""
    numbered = (path.with_stem(f"{path.stem}-{n}") if n > 1 else path for n in range(1, 1 << 30))
    return next(candidate for candidate in numbered if not candidate.exists())
