"""Progress of long work. It is shown only inside `shown`, which the commands use, and only on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import SimpleNamespace
from typing import Any

from ..errors import printable

_display: ContextVar[Any] = ContextVar("display", default=None)


@contextmanager
def shown() -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    console = Console(stderr=True, soft_wrap=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as display:
        token = _display.set(display)
        try:
            yield
        finally:
            _display.reset(token)


@contextmanager
def told(listener: Callable[[str, float], None]) -> Iterator[None]:
    """In place of showing it, call this with each task's description and share."""
    token = _display.set(
        SimpleNamespace(
            add_task=lambda description, total: description,
            update=lambda description, completed: listener(description, completed),
            remove_task=lambda _: None,
        )
    )
    try:
        yield
    finally:
        _display.reset(token)


@contextmanager
def task(description: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share that is done."""
    if (display := _display.get()) is None:
        yield lambda _: None
        return
    handle = display.add_task(printable(description), total=1)
    try:
        yield lambda share: display.update(handle, completed=share)
    finally:
        display.remove_task(handle)
