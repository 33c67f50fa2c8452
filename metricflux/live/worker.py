"""Slow work, such as reading and writing files, done away from the music's thread.

Only the `work` runs on another thread. Everything else here is called on the music's thread, and so is each `then`.
"""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

from ..errors import MetricFluxError

MOST_QUEUED = 1000
Attempt = Callable[[Callable[[], object]], object]  # It runs something, and reports a failure to the right place.


class _Job(NamedTuple):
    future: Future[Any]
    then: Callable[[Any], object]
    attempt: Attempt

    def finish(self) -> None:
        self.attempt(lambda: self.then(self.future.result()))


class Worker:
    """Messages keep their order: while one waits for a file, those after it wait too."""

    def __init__(self, uses_threads: bool = True) -> None:
        self._files = ThreadPoolExecutor(1, "metricflux-files") if uses_threads else None
        self._long = ThreadPoolExecutor(1, "metricflux-long") if uses_threads else None
        self._awaited: _Job | None = None
        self._queued: deque[Callable[[], object]] = deque()
        self._long_job: _Job | None = None
        self._idle_job: _Job | None = None

    def in_turn(self, action: Callable[[], object]) -> None:
        """Run this now, unless earlier messages are waiting for a file."""
        if not self._awaited:
            action()
        elif len(self._queued) < MOST_QUEUED:
            self._queued.append(action)
        else:
            raise MetricFluxError(f"{MOST_QUEUED} messages are waiting for a file to be read; send fewer at once")

    def after(self, work: Callable[[], Any], then: Callable[[Any], object], attempt: Attempt) -> None:
        """Do `work`, and `then` use its result. Later messages wait until that is done."""
        if self._awaited:
            self.in_turn(partial(self.after, work, then, attempt))
        else:
            self._awaited = _submit(self._files, work, then, attempt)

    def alongside(self, work: Callable[[], Any], then: Callable[[Any], object], attempt: Attempt) -> None:
        """The same for work that takes seconds. Nothing waits for it."""
        if self._long_job:
            raise MetricFluxError("a song is being learnt already; wait a moment")
        self._long_job = _submit(self._long, work, then, attempt)

    def when_idle(self, work: Callable[[], Any], then: Callable[[Any], object], attempt: Attempt) -> None:
        """The same for work that is repeated, and can be left out if the worker is busy."""
        if not (self._awaited or self._idle_job):
            self._idle_job = _submit(self._files, work, then, attempt)

    def poll(self) -> None:
        if (job := self._idle_job) and job.future.done():
            self._idle_job = None
            job.finish()
        if (job := self._long_job) and job.future.done():
            self._long_job = None
            job.finish()
        if (job := self._awaited) and job.future.done():
            self._awaited = None
            job.finish()
        while self._queued and not self._awaited:
            self._queued.popleft()()

    def close(self) -> None:
        """A file that is being written is finished first."""
        for threads in (self._files, self._long):
            if threads:
                threads.shutdown()


def _submit(
    threads: ThreadPoolExecutor | None, work: Callable[[], Any], then: Callable[[Any], object], attempt: Attempt
) -> _Job | None:
    if threads:
        return _Job(threads.submit(work), then, attempt)
    attempt(lambda: then(work()))
    return None
