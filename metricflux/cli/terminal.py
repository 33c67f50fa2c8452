"""What the commands print. Text from files passes through `printable`, so it cannot carry escape codes."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from ..errors import printable


def show(*lines: object) -> None:
    print(*map(printable, lines), sep="\n", flush=True)


def say(text: object) -> None:
    print(printable(text), file=sys.stderr, flush=True)


@contextmanager
def announcing(path: Path) -> Iterator[list[str]]:
    """Says that a file has been written, with what is put in the list, and whether it took another's place."""
    details, before = list[str](), path.stat() if path.is_file() else None
    yield details
    replaced = time.strftime(", replacing the file of %d %b %H:%M", time.localtime(before.st_mtime)) if before else ""
    say(f"Wrote {path}{replaced}{': ' * bool(details)}{', '.join(details)}")


def complain(error: Exception) -> None:
    say(f"metricflux: {error}")


@cache
def announce_compiling() -> None:
    from ..numeric.kernel import on_first_compile

    on_first_compile(lambda: say("Compiling for this machine. It takes some seconds, the first time only."))
