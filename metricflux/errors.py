"""The one exception for mistakes that a user can put right, and helpers that word it."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class MetricFluxError(ValueError):
    """Bad input. The message is one line that names the cause and the cure."""


def unknown(what: str, name: object, choices: Iterable[str]) -> MetricFluxError:
    """The error for a name that is not one of `choices`, pointing at the nearest."""
    known, shown = list(choices), str(name)[:60]
    nearest = difflib.get_close_matches(shown.lower(), known, n=1)
    cure = f"did you mean {nearest[0]!r}?" if nearest else f"expected one of: {', '.join(known)}"
    return MetricFluxError(f"unknown {what} {shown!r}; {cure}")


def require(module: str, purpose: str, package: str | None = None) -> ModuleType:
    """Import an optional dependency, or say what to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = package or module.partition(".")[0]
        raise MetricFluxError(f"{purpose} needs {package} ({error}); install it with: pip install {package}") from None
