"""What the commands print. Text from files passes through `printable`, so it cannot carry escape codes."""

import sys
from functools import cache

from ..errors import printable


def show(*lines: object) -> None:
    print(*map(printable, lines), sep="\n", flush=True)


def say(text: object) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def complain(error: Exception) -> None:
    say(f"metricflux: {error}")


@cache
def announce_compiling() -> None:
    from ..numeric.kernel import on_first_compile

    on_first_compile(lambda: say("Compiling for this machine. It takes some seconds, the first time only."))
