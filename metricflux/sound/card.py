"""A sound card as blocks out and blocks in, stamped with the session's time. It outlives being unplugged."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..errors import MetricFluxError, log
from ..numeric.kernel import Array

Play = Callable[[int, int], Array]  # from the first sample's number and a count, to [samples, 2]
Hear = Callable[[float, Array], None]  # when they entered the socket, and [samples, channels]
_DROPOUT_S = 0.1
_LOOK_EVERY_S = 1.0


@dataclass
class Side:
    """The input or the output. `latency_s` is what the device reports."""

    name: str
    rate: int
    block: int
    latency_s: float
    samples: int = 0  # so far
    origin_s: float | None = None  # when sample 0 was asked for, or would have been handed over
    is_lost: bool = False

    def passed(self, now_s: float, count: int) -> float:
        """A block has been exchanged. Returns that moment, with the callback's jitter taken out."""
        origin_s = now_s - self.samples / self.rate
        if self.origin_s is None or abs(origin_s - self.origin_s) > _DROPOUT_S + 2 * self.block / self.rate:
            self.origin_s = origin_s
        else:  # callbacks come late but never early, so the earliest are believed
            self.origin_s += (origin_s - self.origin_s) * (0.5 if origin_s < self.origin_s else 0.002)
        self.samples += count
        return self.origin_s + (self.samples - count) / self.rate


class Card:
    """A driver sets `input` and `output`, and calls `take` and `fill` from its audio threads."""

    def __init__(self, now: Callable[[], float]) -> None:
        self.input: Side | None = None
        self.output: Side | None = None
        self._now = now
        self._play: Play | None = None
        self._hear: Hear | None = None
        self._closing = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._seen = [-1, -1]

    def start(self, play: Play | None, hear: Hear | None) -> None:
        self._play, self._hear = play, hear
        self._run()
        self._watcher.start()

    def fill(self, now_s: float, count: int) -> Array:
        assert self.output
        self.output.passed(now_s, count)
        return self._play(self.output.samples - count, count) if self._play else np.zeros((count, 2), np.float32)

    def take(self, now_s: float, samples: Array) -> None:
        assert self.input
        end_s = self.input.passed(now_s, len(samples))
        if self._hear:
            self._hear(end_s - len(samples) / self.input.rate - self.input.latency_s, samples)

    def sample_at(self, time_s: float) -> int | None:
        """The sample that will leave the socket then; None while nothing is playing."""
        if not self.output or self.output.origin_s is None or self.output.is_lost:
            return None
        return round((time_s - self.output.origin_s - self.output.latency_s) * self.output.rate)

    def look(self) -> None:
        """A side that has exchanged nothing since the last look has gone."""
        sides = [side for side in (self.input, self.output) if side]
        for number, side in enumerate(sides):
            is_lost, self._seen[number] = side.samples == self._seen[number], side.samples
            if is_lost and not side.is_lost:
                log.warning("%s has gone; keeping time until it comes back", side.name)
            elif side.is_lost and not is_lost:
                log.info("%s is back", side.name)
            side.is_lost = is_lost
        if any(side.is_lost for side in sides):
            with suppress(MetricFluxError):
                self._take_back()

    def _watch(self) -> None:
        while not self._closing.wait(_LOOK_EVERY_S):
            self.look()

    def close(self) -> None:
        self._closing.set()
        if self._watcher.is_alive():
            self._watcher.join(5)
        self._shut()

    def _run(self) -> None:
        """Begin the callbacks."""

    def _take_back(self) -> None:
        """If what was lost is there again, open it and run."""

    def _shut(self) -> None:
        """Let the device go."""


def columns(channels: Sequence[int], most: int, device: str) -> list[int]:
    """From 0, of the channels that were asked for from 1; or of the first two."""
    if max(channels, default=0) > most:
        raise MetricFluxError(f"{device} has no input {max(channels)}; give --audio-channel a number up to {most}")
    return [channel - 1 for channel in channels] or list(range(min(most, 2)))
