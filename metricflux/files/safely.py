"""Reading with a size limit, and writing so that no output is left half-written or lands on an input."""

import errno
import os
import re
import shutil
import sys
import threading
import time
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

from ..errors import LineError, MetricFluxError

MEGABYTE = 1 << 20
_SCRATCH = re.compile(r"\..*\.(?P<process>\d{1,9})(-\d+)?\.part(\.\w+)?")
_LONGEST_WAIT_S = 10
_ABANDONED_S = 600
_PLACE_IN_TOML = re.compile(r" \(at line (\d+), column (\d+)\)$")
_DEEP_KEY = re.compile(r"""^[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){20}""", re.M)
_inputs: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)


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


@contextmanager
def guarding_inputs() -> Iterator[None]:
    """Meanwhile, no file that this thread opens with `open_input` can be replaced as an output."""
    token = _inputs.set(set(_inputs.get() or ()))
    try:
        yield
    finally:
        _inputs.reset(token)


def open_input(path: Path, buffering: int = -1) -> BinaryIO:
    """Every file of the user's is opened through here."""
    if (inputs := _inputs.get()) is not None:
        inputs.add(path.absolute())
    return path.open("rb", buffering)


def is_an_input(path: Path, more: Iterable[Path] = ()) -> bool:
    sources = (*more, *(_inputs.get() or ()))
    return path.exists() and any(source.exists() and path.samefile(source) for source in sources)


def _check_is_no_input(path: Path, more: Iterable[Path] = ()) -> None:
    if is_an_input(path, more):
        raise MetricFluxError(f"{path} is an input and would be overwritten; choose another output")


def read_bytes(path: Path, limit: int) -> bytes:
    with open_input(path) as file:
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
    return parse_toml(read_text(path, MEGABYTE).replace("\xa0", " "), example)


def parse_toml(text: str, example: str) -> dict[str, Any]:
    """`example` is a line that would be right, for the error."""
    try:
        if _DEEP_KEY.search(text):  # The parser's time grows with the square of a key's depth.
            raise ValueError("a key has too many dots")
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        # Before Python 3.14, the parser gives the line only in its message.
        place = _PLACE_IN_TOML.search(str(error))
        cause = _PLACE_IN_TOML.sub(r" at column \2", str(error))[:100]
        fault = f"this is not TOML ({cause}); write lines such as {example}"
        raise LineError(int(place[1]), fault) if place else MetricFluxError(fault) from None


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before the work starts, an output that could not be written or would destroy an input.

    `inputs` are those that have yet to be opened.
    """
    with naming(path), suppress(FileNotFoundError, NotADirectoryError):
        path.stat()
    if path.is_dir():
        raise MetricFluxError(f"{path} is a folder; give the name of a file to write")
    _check_is_no_input(path, inputs)
    folder = next(parent for parent in path.resolve().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise MetricFluxError(f"cannot write {path}: {folder} is not a folder that you can write to; choose another")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch path to write, which takes the place of `path` only once it is whole.

    If `path` is a symbolic link, the file that it leads to is replaced. A file keeps its permissions.
    """
    with _naming_the_output(path):
        target = Path(os.path.realpath(path))
        if os.path.lexists(target) and not target.is_file():
            raise MetricFluxError(f"cannot write {path}: it is not an ordinary file; choose another name")
        target.parent.mkdir(parents=True, exist_ok=True)
        _clear_abandoned(target.parent)
        writer = f"{os.getpid()}-{threading.get_native_id()}"
        scratch = target.with_name(f".{path.stem[:40]}.{writer}.part{path.suffix}")
        try:
            yield scratch
            _check_is_no_input(path)  # Some inputs, such as a kit's samples, are read only while the output is made.
            with suppress(OSError):  # The file is new, or its disk has no permissions.
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


@contextmanager
def _naming_the_output(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            cause = f"the disk is full ({error.strerror})"
            raise MetricFluxError(f"cannot write {path}: {cause}; make room, or use another disk") from None
        raise MetricFluxError(f"cannot write {path}: {error.strerror or error}; check the folder and disk") from None


@lru_cache(maxsize=256)
def _clear_abandoned(folder: Path) -> None:
    """Delete the scratch files that killed processes left. The cache makes this happen once for each folder."""
    with suppress(OSError):
        for path in folder.glob(".*.part*"):
            with suppress(OSError):
                if (match := _SCRATCH.fullmatch(path.name)) and _is_abandoned(path, int(match["process"])):
                    path.unlink()


def _is_abandoned(scratch: Path, process: int) -> bool:
    if sys.platform == "win32":  # There signal 0 is Ctrl-C, but a file that is still open cannot be deleted.
        return time.time() - scratch.stat().st_mtime > _ABANDONED_S
    try:
        os.kill(process, 0)  # Signal 0 only asks whether the process exists.
    except ProcessLookupError:
        return True
    return False


@contextmanager
def only_writer(folder: Path) -> Iterator[None]:
    """Keep other threads and processes waiting while a name in this folder is chosen and written."""
    from filelock import FileLock, Timeout

    with _naming_the_output(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            with FileLock(folder / ".metricflux.lock").acquire(_LONGEST_WAIT_S, poll_interval=0.005):
                yield
        except Timeout:
            raise MetricFluxError(f"another metricflux is still writing in {folder}; try again") from None


def unused(path: Path) -> Path:
    """The path, or if an earlier take is there, the same with the first free number."""
    numbered = (path.with_stem(f"{path.stem}-{n}") if n > 1 else path for n in range(1, 1 << 30))
    return next(candidate for candidate in numbered if not os.path.lexists(candidate))
