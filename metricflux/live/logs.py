"""Where a live session's log goes: to the terminal, and with their tracebacks, our own failures to a file."""

import logging
import logging.handlers
import platform
import queue
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ..errors import log
from ..files.places import failure_log
from ..version import __version__
from .osc.server import Server

_MOST_BYTES = 1 << 20  # When the file grows past this size, it is begun again.


class _Queued(logging.handlers.QueueHandler):
    def prepare(self, record: logging.LogRecord) -> logging.LogRecord:
        """As it is, so that the traceback is formatted off the music's thread."""
        return record


class KeepsFailures(logging.Handler):
    """Writes a record's traceback to the file, and leaves the next handler a line that says where."""

    def emit(self, record: logging.LogRecord) -> None:
        if not record.exc_info:
            return
        path = failure_log()
        text = "".join(traceback.format_exception(*record.exc_info))
        record.exc_info = None
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            is_full = path.exists() and path.stat().st_size > _MOST_BYTES
            with path.open("w" if is_full else "a", encoding="utf-8", errors="backslashreplace") as file:
                system = f"metricflux {__version__}, Python {platform.python_version()}, {platform.platform()}"
                file.write(f"{time.ctime(record.created)}: {system}\n{record.getMessage()}\n{text}\n")
            record.msg = f"{record.msg}; please report it, with {path}"


@contextmanager
def logged(server: Server) -> Iterator[None]:
    """The view on a terminal, plain lines elsewhere. A thread writes them, so a blocked pipe cannot stop the music."""
    handler: logging.Handler = logging.StreamHandler(sys.stdout)
    if sys.stdout.isatty():
        from .view import AboveTheView, Console, View

        view = View(server.session, server.clients)
        console = Console()
        server.session.plugs.append(view)
        server.session.at(0, lambda: view.show(console))
        handler = AboveTheView(console)
    lines = queue.SimpleQueue[logging.LogRecord]()
    listener = logging.handlers.QueueListener(lines, KeepsFailures(), handler)
    log.addHandler(sender := _Queued(lines))
    log.setLevel(logging.INFO)
    listener.start()
    try:
        yield
    finally:
        log.removeHandler(sender)
        listener.stop()
