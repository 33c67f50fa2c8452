"""Telling an ending from a break: a silence after a ritardando is the end."""

import math
from collections import deque
from itertools import pairwise
from statistics import median

from ..timing.pulse import Span

_RECENT = 8  # beats in which a closing ritardando happens
_LEAST_SLOWING = 0.11  # as a log; lower ends on gentler slowings, and stops more often by mistake
_BEYOND_RUBATO = 3.0  # it must also be this many times the performer's usual departure from their tempo
_SUDDEN = 0.2  # a beat this much longer or shorter than the last is a new tempo, or the ear changing its mind
_LAST_CHORD_BEATS = 1.3  # after a ritardando, nothing new for this long means that the piece is over


class Ending:
    """`is_slowing` while a ritardando may be leading to the last chord; `is_over` once it has."""

    def __init__(self) -> None:
        self._lengths: deque[float] = deque(maxlen=48)  # the log of each beat's length
        self.is_slowing = self.is_over = False

    def update(self, span: Span, silent_beats: float) -> None:
        """Call once a frame."""
        if silent_beats > _LAST_CHORD_BEATS:
            self.is_over = self.is_over or self.is_slowing
            self.is_slowing = False
        elif self.is_over and silent_beats < 0.5:  # the performer has gone on
            self.is_over = False
        elif math.floor(span.end) > math.floor(span.start):
            self._add_beat(-math.log(span.aim.bpm))

    def _add_beat(self, length: float) -> None:
        if self._lengths and abs(length - self._lengths[-1]) > _SUDDEN:
            self._lengths.clear()
        self._lengths.append(length)
        lengths = list(self._lengths)
        earlier = lengths[:-_RECENT]
        if len(earlier) < _RECENT:
            self.is_slowing = False
            return
        usual = median(earlier)
        rubato = median(abs(each - usual) for each in earlier)
        goes_on = sum(after > before + 0.005 for before, after in pairwise(lengths[-5:])) >= 3
        self.is_slowing = goes_on and length - usual > max(_LEAST_SLOWING, _BEYOND_RUBATO * rubato)
