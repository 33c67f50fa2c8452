"""Measuring a rig's round trip: clicks go out, and are found again in what comes in."""

import threading
from typing import NamedTuple

import numpy as np

from ..errors import MetricFluxError
from ..numeric.kernel import Array
from .card import Card

# The clicks are uneven, so that no echo can pass for one.
_CLICKS_S = 0.8 + np.cumsum([0, 0.61, 0.67, 0.63, 0.71, 0.65, 0.69, 0.62])
_CLICK_S = 0.01
_LONGEST_S = 0.6
_STANDS_OUT = 6.0  # A click is heard if it matches this many times better than the rest of its stretch.
_AGREE_S = 0.002


class RoundTrip(NamedTuple):
    seconds: float
    reported_s: float  # The devices report this part, and the agent allows for it by itself.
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
    source, out = card.input, card.output
    assert source
    assert out
    length_s = _CLICKS_S[-1] + _LONGEST_S + 0.3
    played = np.zeros((int(2 * length_s * out.rate), 2), np.float32)
    for start in (_CLICKS_S * out.rate).astype(int):
        played[start:][: int(_CLICK_S * out.rate)] = click(out.rate)[:, None]
    blocks: list[Array] = []
    origins_s: list[float] = []  # Each block of the recording suggests when the recording began, on the output's clock.
    done = threading.Event()

    def hear(time_s: float, samples: Array) -> None:
        if done.is_set():
            return
        if out.origin_s is not None:
            origins_s.append(time_s + source.latency_s - (source.samples - len(samples)) / source.rate - out.origin_s)
        blocks.append(samples.mean(1))
        if source.samples > length_s * source.rate:
            done.set()

    card.start(lambda first, count: played[min(first, len(played) - count) :][:count], hear)
    if not done.wait(3 * length_s) or not origins_s:
        raise MetricFluxError(f"{out.name} stopped asking for sound; close what else is using it, and retry")
    recorded = np.concatenate(blocks)
    starts = np.round((_CLICKS_S - np.median(origins_s)) * source.rate).astype(int)
    lags_s = find_clicks(recorded, starts, source.rate)
    if len(lags_s) <= len(starts) / 2:
        cause = "is silent" if abs(recorded).max() < 1e-4 else "has sound, but not the clicks"
        raise MetricFluxError(
            f"no click came back: {source.name} {cause}; turn up the speakers and the input, put the microphone "
            "near them or cable the output to the input, turn off the system's echo cancelling, and check --audio-in"
        )
    return RoundTrip(float(np.median(lags_s)), source.latency_s + out.latency_s, len(lags_s), len(starts))


def find_clicks(recorded: Array, starts: Array, rate: int) -> Array:
    """The lags, in seconds, of the clicks that were heard and agree with each other."""
    lags_s = []
    for start in starts:
        match = abs(np.correlate(recorded[start : start + int(_LONGEST_S * rate)], click(rate)))
        if match.max() > _STANDS_OUT * np.sqrt(np.mean(match**2)) + 1e-6:
            # A wall's reflection may be louder than the direct sound.
            first = int(np.argmax(match > 0.5 * match.max()))
            lags_s.append((first + np.argmax(match[first : first + rate // 1000])) / rate)
    found = np.array(lags_s)
    return found[abs(found - np.median(found)) < _AGREE_S] if lags_s else found
