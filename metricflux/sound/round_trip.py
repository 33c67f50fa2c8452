"""Measuring a rig's round trip: clicks go out, and are found again in what comes in."""

import threading
from typing import NamedTuple

import numpy as np

from ..errors import MetricFluxError
from ..numeric.kernel import Array
from .card import Card

_CLICKS_S = 0.8 + np.cumsum([0, 0.61, 0.67, 0.63, 0.71, 0.65, 0.69, 0.62])  # uneven, so that no echo passes for one
_CLICK_S = 0.01
_LONGEST_S = 0.6
_STANDS_OUT = 6.0  # a click is heard if it matches this many times better than the rest of its stretch
_AGREE_S = 0.002


class RoundTrip(NamedTuple):
    seconds: float
    reported_s: float  # the part that the devices report, which the agent allows for by itself
    heard: int
    played: int

    @property
    def offset_ms(self) -> int:
        return round(1000 * (self.reported_s - self.seconds))


def click(rate: int) -> Array:
    """A short sweep, which a small speaker can play and which matches itself at only one lag."""
    t = np.arange(int(_CLICK_S * rate)) / rate
    return 0.5 * np.sin(2 * np.pi * t * (600 + min(2700, rate / 6) * t / _CLICK_S)) * np.hanning(len(t))


def measure(card: Card) -> RoundTrip:
    starts = (_CLICKS_S * card.rate).astype(int)
    count = starts[-1] + int((_LONGEST_S + 0.1) * card.rate) + 2 * card.block
    played, recorded = np.zeros((2, count + card.block), np.float32)
    for start in starts:
        played[start:][: int(_CLICK_S * card.rate)] = click(card.rate)
    done = threading.Event()

    def exchange(sample: int, captured: Array | None) -> Array:
        if sample >= count:
            done.set()
            return np.zeros((card.block, 2), np.float32)
        if sample >= card.block:
            recorded[sample - card.block : sample] = captured
        return np.repeat(played[sample : sample + card.block, None], 2, 1)

    card.start(exchange)
    if not done.wait(3 * count / card.rate):
        raise MetricFluxError(f"{card.output.name} stopped asking for sound; close what else is using it, and retry")
    lags_s = find_clicks(recorded, starts, card.rate)
    if len(lags_s) <= len(starts) / 2:
        cause = "is silent" if abs(recorded).max() < 1e-4 else "has sound, but not the clicks"
        raise MetricFluxError(
            f"no click came back: {card.input.name} {cause}; turn up the speakers and the input, put the microphone "
            "near them or cable the output to the input, turn off the system's echo cancelling, and check --audio-in"
        )
    return RoundTrip(float(np.median(lags_s)), card.input_latency_s + card.output_latency_s, len(lags_s), len(starts))


def find_clicks(recorded: Array, starts: Array, rate: int) -> Array:
    """The lags, in seconds, of the clicks that were heard and agree with each other."""
    lags_s = []
    for start in starts:
        match = abs(np.correlate(recorded[start : start + int(_LONGEST_S * rate)], click(rate)))
        if match.max() > _STANDS_OUT * np.sqrt(np.mean(match**2)) + 1e-6:
            first = int(np.argmax(match > 0.5 * match.max()))  # a wall's reflection may be louder than the direct sound
            lags_s.append((first + np.argmax(match[first : first + rate // 1000])) / rate)
    found = np.array(lags_s)
    return found[abs(found - np.median(found)) < _AGREE_S] if lags_s else found
