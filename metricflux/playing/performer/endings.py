"""Telling an ending from a break: the silence follows a ritardando, or a chord is left to ring."""

import math
from collections import deque
from statistics import median

from ...timing.pulse import Span

# A closing ritardando happens within the recent beats, and is compared with the remembered ones.
_RECENT, _MEMORY = 8, 48
_LEAST_SLOWING = 0.09  # This is a log. With a lower value it ends on gentler slowings, and stops more often by mistake.
_STILL_SLOWING = 0.02  # The last four beats must have slowed by this much, as a log.
_BEYOND_RUBATO = 3.0  # The slowing must also be this many times the performer's usual departure from their tempo.
_SUDDEN = 0.2  # A beat this much longer or shorter than the last is a new tempo, or the ear changing its mind.
_LAST_CHORD_BEATS = 1.3  # After a ritardando, nothing new for this long means that the piece is over.
_RINGING_BEATS = 2.4  # Without a ritardando, a chord must ring for this long.
_BEYOND_GAPS = 1.15  # It must also ring for this many times the longest gap that the performer has left lately.


class Ending:
    """`is_slowing` while a ritardando may be leading to the last chord; `is_over` once it has.

    A ringing chord may be only a pause, so then it `is_hushed`, and is back with the performer's next note.
    """

    def __init__(self) -> None:
        self._lengths: deque[float] = deque(maxlen=_MEMORY)  # This has the log of each beat's length.
        self._gaps: deque[float] = deque(maxlen=_MEMORY)  # This has the longest silence that ended in each beat.
        self._silent_beats = 0.0
        self.is_slowing = self.is_over = self.is_hushed = False

    def update(self, span: Span, silent_beats: float, is_ringing: bool) -> None:
        """Call once a frame."""
        is_new_beat = math.floor(span.end) > math.floor(span.start)
        if is_new_beat:
            self._gaps.append(0.0)
        if silent_beats < self._silent_beats and self._gaps:
            self._gaps[-1] = max(self._gaps[-1], self._silent_beats)
            self.is_hushed = False
        self._silent_beats = silent_beats
        if is_ringing and silent_beats > _RINGING_BEATS and len(self._gaps) > _MEMORY / 2:
            self.is_hushed |= silent_beats > _BEYOND_GAPS * max(gap for gap in self._gaps if gap < math.inf)
        if silent_beats > _LAST_CHORD_BEATS:
            self.is_over = self.is_over or self.is_slowing
            self.is_slowing = False
        elif self.is_over and silent_beats < 0.5:  # The performer has gone on.
            self.is_over = False
        elif is_new_beat:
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
        goes_on = length > lengths[-5] + _STILL_SLOWING and length > max(lengths[-5:]) - _STILL_SLOWING
        self.is_slowing = goes_on and length - usual > max(_LEAST_SLOWING, _BEYOND_RUBATO * rubato)
