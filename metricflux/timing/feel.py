"""The performer's feel: where in the beat they play.

A bank of linear oscillators at 1 to 12 cycles a beat is struck by every onset. Their time is the pulse, so no change of
tempo can detune them. Together they are the Fourier series of the recent onsets' places, from which swing and
subdivision are read.
"""

import math
from collections import deque

import numpy as np

from ..numeric.kernel import Array, kernel, place_of_largest

_HARMONICS, _BINS = 12, 96
_MEMORY_BEATS = 10.0  # With a shorter memory it takes a new feel sooner, and is more easily misled by a fill.
_EASE_BEATS = 2.0  # The swing moves to a new reading over this many beats.
_BLUR = 0.028  # This is about a player's own scatter, in beats.
_EARLIEST_OFFBEAT, _LATEST_OFFBEAT = 0.42, 0.71  # A later note is a sixteenth, not a swung eighth.
_OFFBEAT_SPREAD = 0.14  # Notes this near to the commonest off-beat are off-beats too.
_STRAIGHT = 0.535  # An off-beat no later than this is not swung.
_LEAST_OFFBEAT = 0.2  # An off-beat must be this common, against the commonest place in the beat.
_EXACT = 0.025  # A host's patterns are exact to within this many beats.
_TRIPLE_ON, _TRIPLE_OFF = 0.65, 0.3
_TAPER = np.exp(-2 * (np.pi * _BLUR * np.arange(_HARMONICS + 1)) ** 2) * np.append(0.5, np.ones(_HARMONICS))
_WAVES = _TAPER * np.exp(2j * np.pi * np.outer(np.arange(_BINS) / _BINS, np.arange(_HARMONICS + 1)))


class Feel:
    """`swing` is as the control has it, or None until the performer has shown one."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._z = np.zeros(_HARMONICS + 1, complex)  # The first element is the onsets' total weight.
        self._position = -math.inf
        self._triple = self._offbeat = 0.0
        self.swing: float | None = None
        self.sixteenths: float | None = None  # This share of the onsets falls between the eighths.
        self._recent: deque[float] = deque(maxlen=48)
        self.is_triple = False  # All three thirds of the beat are played, as in a compound metre.

    def is_cross_rhythm(self, position: float, bar_beats: int) -> bool:
        """Whether an onset is one of three, five or seven even ones in the bar. Call it for every onset.

        A swung off-beat comes back a beat later, and these do not.
        """

        def was_struck(beats_ago: float) -> bool:
            return any(abs(position - beats_ago - then) < _EXACT for then in reversed(self._recent))

        gaps = (bar_beats / count for count in (3, 5, 6, 7) if bar_beats % count and (2 * bar_beats) % count)
        is_cross = abs(position - round(position)) > _EXACT and not was_struck(1)
        is_cross = is_cross and any(was_struck(gap) and was_struck(2 * gap) for gap in gaps)
        self._recent.append(position)
        return is_cross

    def hear(self, position: float, strength: float) -> None:
        """An onset, at this position of the pulse."""
        beats = abs(position - self._position)
        self._position = position
        offbeat, sixteenths, is_triple = _strike(self._z, _WAVES, beats, position % 1, 0.5 + 0.5 * strength)
        if sixteenths < 0:
            return
        self.sixteenths = sixteenths
        self._triple += (is_triple - self._triple) * min(beats / 3, 0.5)
        self.is_triple = self._triple > (_TRIPLE_OFF if self.is_triple else _TRIPLE_ON)
        if offbeat:
            self._offbeat += (offbeat - self._offbeat) * (min(beats / _EASE_BEATS, 1.0) if self._offbeat else 1.0)
            self.swing = min(6 * (self._offbeat - 0.5), 1.0) if self._offbeat > _STRAIGHT else 0.0


@kernel
def _strike(z: Array, waves: Array, beats: float, phase: float, weight: float) -> tuple[float, float, bool]:
    """Returns the off-beat's place (or 0), the share of sixteenths (or -1 if nothing is clear), and if it is triple."""
    fade = math.exp(-min(beats / _MEMORY_BEATS, 50.0))
    for k in range(len(z)):
        z[k] = z[k] * fade + weight * complex(math.cos(2 * math.pi * k * phase), -math.sin(2 * math.pi * k * phase))
    density = np.zeros(_BINS)
    for i in range(_BINS):
        for k in range(len(z)):
            density[i] += (waves[i, k] * z[k]).real
    top = density[place_of_largest(density)]
    if z[0].real < 3.5 or top < 1.8 * (waves[0, 0] * z[0]).real:  # The steady term is the mean.
        return 0.0, -1.0, False
    on = _peak(density, -0.08, 0.08)[1]
    # The pulse may be a little off, so places are measured from their beat.
    beat = _median(density, -0.1, 0.1) if on > 0.3 * top else 0.0
    offbeat, off = _peak(density, beat + _EARLIEST_OFFBEAT, beat + _LATEST_OFFBEAT)
    third = _peak(density, beat + 0.295, beat + 0.39)[1]
    between = _peak(density, beat + 0.19, beat + 0.29)[1] + _peak(density, beat + 0.72, beat + 0.86)[1]
    is_triple = offbeat - beat > 0.61 and third > 0.45 * off and third > 0.25 * top
    sixteenths = between / (between + on + off + third + 1e-9)
    if off < _LEAST_OFFBEAT * top:
        return 0.0, sixteenths, is_triple
    low = max(offbeat - _OFFBEAT_SPREAD, beat + _EARLIEST_OFFBEAT)
    high = min(offbeat + _OFFBEAT_SPREAD, max(beat + _LATEST_OFFBEAT, offbeat + _BLUR))
    return _median(density, low, high) - beat, sixteenths, is_triple


@kernel
def _median(density: Array, low: float, high: float) -> float:
    """The middle of the onsets between two places in the beat. A loose player's peaks come and go."""
    first, last = round(low * _BINS), round(high * _BINS)
    left = 0.0
    for i in range(first, last + 1):
        left += max(density[i], 0.0) / 2
    for i in range(first, last + 1):
        if density[i] >= left:
            return (i - 0.5 + left / density[i]) / _BINS
        left -= max(density[i], 0.0)
    return high


@kernel
def _peak(density: Array, low: float, high: float) -> tuple[float, float]:
    """The place and height of the highest local maximum between two places in the beat; a height of 0 for none."""
    place = height = 0.0
    for i in range(math.ceil(low * _BINS), math.floor(high * _BINS) + 1):
        left, here, right = density[(i - 1) % _BINS], density[i % _BINS], density[(i + 1) % _BINS]
        if here > height and here > left and here >= right:
            place = (i + 0.5 * (left - right) / (left - 2 * here + right)) / _BINS
            height = here
    return place, height
