"""How the per-frame code is compiled, and the array type that it passes around."""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

# Loops may be reordered so that they vectorise, but NaN and infinity keep their meaning: kernels test for them.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract", "reassoc", "arcp", "nsz", "afn"}, "error_model": "numpy"}
_OPTIONS["no_cfunc_wrapper"] = True  # No kernel is passed as a value, so that need not be compiled.

_is_forbidden = ContextVar("is_forbidden", default=False)
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


@cache
def _imported_by(path: Path) -> frozenset[Path]:
    """The modules of the same package that this one imports as it loads."""
    candidates: set[Path] = set()
    for dots, module, names in _RELATIVE_IMPORT.findall(path.read_text(encoding="utf-8")):
        base = path.parents[len(dots) - 1].joinpath(*module.split("."))
        candidates |= {base.with_suffix(".py"), *(base / f"{name}.py" for name in re.findall(r"\b[a-z_]+\b", names))}
    return frozenset(candidate for candidate in candidates if candidate.is_file())


@cache
def _stamp(path: Path) -> str:
    """A hash of a module and of all that it imports from its package, however indirectly."""
    reached = {path}
    waiting = [path]
    while waiting:
        found = _imported_by(waiting.pop()) - reached
        reached |= found
        waiting += found
    return hashlib.sha256(b"".join(source.read_bytes() for source in sorted(reached))).hexdigest()


def kernel(function: Function) -> Function:
    """Compile on first use and keep the result on disk. The caller checks shapes: a kernel does not.

    numba checks only the kernel's own file for changes, though it compiles in the functions and constants of others.
    So its cache is stamped with all of them. numba has no public way to do that: if the private one has gone, nothing
    is cached, since a stale kernel could read outside its arrays.
    """
    compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    source = Path(function.__code__.co_filename)
    if compiled is not function and source.is_file():  # Neither holds with the compiler off, or in a frozen program.
        index: Any = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
        if not hasattr(index, "_source_stamp"):
            return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))
        index._source_stamp = _stamp(source)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """A helper that is pasted into the kernels that call it, so that their loops still vectorise."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


@inlined
def place_of_largest(values: Array) -> int:
    """As `np.argmax`. That and `max` take numba half a second each to compile, which a first run waits for."""
    best = 0
    for i in range(len(values)):
        if values[i] > values[best]:
            best = i
    return best


class NotCompiled(Exception):
    """A kernel is not in the cache."""


class _OnCompile(event.Listener):
    def __init__(self, action: Callable[[], None]) -> None:
        self._action = action

    def on_start(self, _: object) -> None:
        if _is_forbidden.get():
            raise NotCompiled
        self._action()

    def on_end(self, _: object) -> None:
        pass


def on_first_compile(announce: Callable[[], None]) -> None:
    """Call `announce` once, if a kernel turns out not to be in the cache."""
    event.register("numba:compile", _OnCompile(cache(announce)))


@contextmanager
def from_the_cache_only() -> Iterator[None]:
    """In this thread, a kernel that would have to be compiled raises NotCompiled."""
    token = _is_forbidden.set(True)
    try:
        with event.install_listener("numba:compile", _OnCompile(lambda: None)):
            yield
    finally:
        _is_forbidden.reset(token)
