"""A sound card as blocks out and blocks in, stamped with the session's time. It outlives being unplugged."""

import math
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..errors import MetricFluxError, log
from ..numeric.kernel import Array

Play = Callable[[int, int], Array]  # It is given the first sample's number and a count, and returns [samples, 2].
# It is given the time at which the samples entered the socket, and [samples, channels].
Hear = Callable[[float, Array], None]
_LONG_DROPOUT_S = 0.1  # A callback this late has lost samples, whatever the driver says.
_SHORT_DROPOUT_S = 0.004  # So have callbacks that all stay this late for _CATCH_UP_S.
_CATCH_UP_S = 0.25
_WORTH_TELLING_S = 0.01
_TELL_AGAIN_LOOKS = 30
_LOOK_EVERY_S = 1.0


@dataclass
class Side:
    """The input or the output. `latency_s` is what the device reports."""

    name: str
    rate: int
    block: int
    latency_s: float
    samples: int = 0  # This many samples have passed so far.
    origin_s: float | None = None  # Sample 0 was asked for, or would have been handed over, at this time.
    is_lost: bool = False
    dropouts: int = 0
    _late_from: int = 0  # Every callback since this sample has been late.
    _least_late_s: float = math.inf  # This is the least lateness among those callbacks.

    def passed(self, now_s: float, count: int, has_dropped: bool = False) -> float:
        """A block has been exchanged. Returns that moment, with the callback's jitter taken out.

        `has_dropped` is the driver's word that samples were lost before this block. JACK, through pyo, gives none.
        """
        origin_s = now_s - self.samples / self.rate
        if self.origin_s is None:
            self.origin_s = origin_s
        late_s = origin_s - self.origin_s
        self._least_late_s = min(self._least_late_s, late_s)
        if has_dropped or abs(late_s) > _LONG_DROPOUT_S + 2 * self.block / self.rate:
            self._move(late_s, is_dropout=late_s > _WORTH_TELLING_S)
        elif late_s < _SHORT_DROPOUT_S:  # Callbacks come late but never early, so the earliest are believed.
            self._move(late_s * (0.5 if late_s < 0 else 0.002))
        elif self.samples - self._late_from > max(_CATCH_UP_S * self.rate, 4 * self.block):
            self._move(self._least_late_s, is_dropout=self._least_late_s > _WORTH_TELLING_S)
        self.samples += count
        return self.origin_s + (self.samples - count) / self.rate

    def _move(self, seconds: float, is_dropout: bool = False) -> None:
        self.origin_s = (self.origin_s or 0.0) + seconds
        self.dropouts += is_dropout and not self.is_lost
        self._late_from = self.samples
        self._least_late_s = math.inf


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
        self._dropouts_told = 0
        self._quiet_looks = 0

    def start(self, play: Play | None, hear: Hear | None) -> None:
        self._play, self._hear = play, hear
        self._run()
        self._watcher.start()

    def fill(self, now_s: float, count: int, has_dropped: bool = False) -> Array:
        assert self.output
        self.output.passed(now_s, count, has_dropped)
        return self._play(self.output.samples - count, count) if self._play else np.zeros((count, 2), np.float32)

    def take(self, now_s: float, samples: Array, has_dropped: bool = False) -> None:
        assert self.input
        end_s = self.input.passed(now_s, len(samples), has_dropped)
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
        else:
            self._stop_searching()
        self._tell_of_dropouts(sides)

    def _tell_of_dropouts(self, sides: list[Side]) -> None:
        self._quiet_looks -= 1
        worst = max(sides, key=lambda side: side.dropouts, default=None)
        if worst and worst.dropouts > self._dropouts_told and self._quiet_looks <= 0:
            cure = "close other programs, or give the device a larger buffer"
            log.warning(
                "%s had a dropout (%d so far), and the timing was put right; %s", worst.name, worst.dropouts, cure
            )
            self._dropouts_told = worst.dropouts
            self._quiet_looks = _TELL_AGAIN_LOOKS

    def _watch(self) -> None:
        while not self._closing.wait(_LOOK_EVERY_S):
            self.look()

    def close(self) -> None:
        self._closing.set()
        if self._watcher.is_alive():
            self._watcher.join(5)
        self._stop_searching()
        self._shut()

    def _run(self) -> None:
        """Begin the callbacks."""

    def _take_back(self) -> None:
        """If what was lost is there again, open it and run."""

    def _stop_searching(self) -> None:
        """Let go of whatever `_take_back` searches with."""

    def _shut(self) -> None:
        """Let the device go."""


def columns(channels: Sequence[int], most: int, device: str) -> list[int]:
    """From 0, of the channels that were asked for from 1; or of the first two."""
    if max(channels, default=0) > most:
        raise MetricFluxError(f"{device} has no input {max(channels)}; give --audio-channel a number up to {most}")
    return [channel - 1 for channel in channels] or list(range(min(most, 2)))
