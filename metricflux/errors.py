"""The exceptions for mistakes that a user can put right, helpers that word them, and the log."""

import difflib
import importlib
import logging
import re
from collections.abc import Iterable
from types import ModuleType

_UNPRINTABLE = re.compile(r"[\x00-\x08\x0a-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def printable(text: object) -> str:
    """One line that cannot carry a terminal's escape codes, whatever file or message it came from."""
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), str(text))


def _make_printable(record: logging.LogRecord) -> bool:
    record.msg = printable(record.getMessage())
    record.args = ()
    return True


log = logging.getLogger("metricflux")
log.addFilter(_make_printable)


class MetricFluxError(ValueError):
    """Bad input. The message is one line that names the cause and the cure."""

    def __init__(self, message: object = "") -> None:
        super().__init__(printable(message))


class LineError(MetricFluxError):
    """A mistake on one line of a text. `line` counts from 1, and `fault` is the message without it."""

    def __init__(self, line: int, fault: object) -> None:
        super().__init__(f"line {line}: {fault}")
        self.line = line
        self.fault = printable(fault)


def unknown(what: str, name: object, choices: Iterable[str]) -> MetricFluxError:
    """The error for a name that is not one of `choices`, pointing at the nearest."""
    known = list(choices)
    shown = str(name)[:60]
    nearest = difflib.get_close_matches(shown.lower(), known, n=1, cutoff=0.65)
    cure = f"did you mean {nearest[0]!r}?" if nearest else f"expected one of: {', '.join(known)}"
    return MetricFluxError(f"unknown {what} {shown!r}; {cure}")


def require(module: str, purpose: str, package: str | None = None) -> ModuleType:
    """Import an optional dependency, or say what to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = package or module.partition(".")[0]
        raise MetricFluxError(f"{purpose} needs {package} ({error}); install it with: pip install {package}") from None
