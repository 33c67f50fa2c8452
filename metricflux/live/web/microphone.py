"""A browser's microphone as the performer."""

import math
import struct

import numpy as np

from ...errors import MetricFluxError
from ...music.events import Sound
from ..session import Session

_HEADER = struct.Struct("<df")  # the time of the first sample, and the rate; then 16-bit samples
_GONE_S, _FURTHEST_S = 1.0, 2.0


class Microphone:
    """The first page to send sound has it, until it stops. With `is_taken`, the sound card does."""

    def __init__(self, session: Session, is_taken: bool) -> None:
        self._session = session
        self._owner: object = self if is_taken else None
        self._heard_s = math.inf if is_taken else -math.inf

    def hear(self, browser: object, block: bytes, now_s: float) -> None:
        if len(block) <= _HEADER.size or len(block) % 2:
            raise MetricFluxError("the microphone's sound cannot be read; load the page again")
        if browser is not self._owner and now_s < self._heard_s + _GONE_S:
            raise MetricFluxError("another microphone is being heard; switch that one off, or leave out --audio-in")
        self._owner, self._heard_s = browser, now_s
        time_s, rate = _HEADER.unpack_from(block)
        if not 8000 <= rate <= 192_000:
            raise MetricFluxError(f"the microphone's rate is {rate:g} Hz; expected 8000 to 192000")
        if abs(time_s - now_s) < _FURTHEST_S and self._session.is_compiled:
            self._session.hear(
                Sound(time_s, np.frombuffer(block, "<i2", offset=_HEADER.size) / np.float32(32768), rate)
            )
