"""Outputs whose names the user did not type. Such a file is replaced only if it is one that metricflux wrote.

That is known from a list of checksums in the user's own folder, so the outputs themselves stay plain.
"""

import hashlib
from contextlib import suppress
from pathlib import Path

from ..errors import MetricFluxError
from .places import written_list
from .safely import is_an_input, naming

_MOST_BYTES = 1 << 21  # When the list grows past this size, its older half is forgotten.


def _checksum(path: Path) -> bytes:
    with naming(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:24].encode() + b"\n"


def check_replaceable(path: Path) -> None:
    if path.is_file() and _checksum(path) not in _written():
        raise MetricFluxError(f"{path} is there already, and may be your own work; move it, or add --overwrite")


def remove_if_ours(path: Path) -> None:
    """Delete a file that metricflux wrote, unless it has been changed since or is now an input."""
    if path.is_file() and not is_an_input(path) and _checksum(path) in _written():
        with naming(path):
            path.unlink()


def note_written(path: Path) -> None:
    """If the list cannot be kept, the file is merely treated as the user's."""
    with suppress(OSError):
        written_list().parent.mkdir(parents=True, exist_ok=True)
        with written_list().open("ab") as file:
            file.write(_checksum(path))
            is_full = file.tell() > _MOST_BYTES
        if is_full:
            written_list().write_bytes(_written()[_MOST_BYTES // 2 :])


def _written() -> bytes:
    try:
        return written_list().read_bytes()
    except OSError:
        return b""
