"""The process that gives recordings their drums. It gives way to the live music, and ends when the server does.

The two talk in pickles over the process's own standard input and output, which nothing else can write to.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any

from ....errors import MetricFluxError
from ....processes import python_command
from ....takes import progress
from ..refusals import Cancelled
from .desk import Desk, Equipment, View


@dataclass
class Job:
    doing: str = "waiting"
    share: float = 0.0
    preview: View | None = None
    is_running: bool = False
    is_cancelled: bool = False

    def tell(self, doing: str, share: float) -> None:
        if self.is_cancelled:
            raise Cancelled("cancelled")
        self.doing = doing
        self.share = share


class Process:
    """It is started by the first call. One thread at a time may `call`, and any thread may `end` it."""

    def __init__(self, equipment: Callable[[], Equipment]) -> None:
        self._equipment = equipment
        self._popen: subprocess.Popen[bytes] | None = None

    def call(self, job: Job, method: str, *arguments: Any) -> Any:
        """Run a method of the process's `Desk`. The `job` is told how far it is."""
        popen = self._popen
        try:
            if not popen or popen.poll() is not None:
                job.tell("starting", 0.0)
                popen = self._popen = _start()
                _send(self._equipment(), popen.stdin)
            job.tell("", 0.0)
            _send((method, arguments), popen.stdin)
            assert popen.stdout
            while (answer := pickle.load(popen.stdout))[0] in ("progress", "preview"):
                if answer[0] == "preview":
                    job.preview = answer[1]
                else:
                    job.tell(*answer[1])
        except (OSError, EOFError, pickle.UnpicklingError):
            self.end()
            raise MetricFluxError("its process ended; try again, or try metricflux accompany") from None
        except MetricFluxError:
            self.end()
            raise
        if answer[0] == "error":
            raise MetricFluxError(answer[1])
        return answer[1]

    def end(self) -> None:
        if popen := self._popen:
            popen.kill()
            popen.wait()


def _start() -> "subprocess.Popen[bytes]":
    script = f"import os; hasattr(os, 'nice') and os.nice(10); import {__name__} as m; m.work()"
    return subprocess.Popen(
        python_command(script),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        creationflags=getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0),
    )


def _send(message: object, pipe: IO[bytes] | None) -> None:
    assert pipe
    pipe.write(pickle.dumps(message))
    pipe.flush()


def work() -> None:
    """The other process. Libraries may print, so its answers go out by a copy of the standard output."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    requests = queue.SimpleQueue[Any]()
    threading.Thread(target=_read_until_the_server_ends, args=(requests,), daemon=True).start()
    desk = Desk(requests.get(), lambda preview: _send(("preview", preview), answers))
    told: list[object] = []

    def tell(task: str, share: float) -> None:
        if told != (now := [task.partition(" ")[0].lower(), round(share, 2)]):
            told[:] = now
            _send(("progress", now), answers)

    while True:
        method, arguments = requests.get()
        try:
            with progress.told(tell):
                _send(("done", getattr(desk, method)(*arguments)), answers)
        except MetricFluxError as error:
            _send(("error", str(error)), answers)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            _send(("error", f"unexpected {type(error).__name__} in {place.name}: {error}"), answers)


def _read_until_the_server_ends(requests: "queue.SimpleQueue[Any]") -> None:
    """However the server ends, its end of the pipe is closed."""
    with suppress(Exception):
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    os._exit(0)
