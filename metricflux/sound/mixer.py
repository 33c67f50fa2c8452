"""Hits to blocks of sound. Files and the sound card both use this, so they sound the same."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ..music.events import Hit
from ..numeric.kernel import Array
from .kit import Kit

_CHOKE_S = 0.012  # how quickly closing the hi-hat silences it
_CEILING = 0.93


@dataclass
class _Voice:
    start: int
    end: int
    frames: Array
    gain: np.float32
    name: str
    is_choked: bool = False


class Mixer:
    """`add` and `cancel` may be called from one thread while another calls `block`."""

    def __init__(self, kit: Kit) -> None:
        self._kit = kit
        self._incoming: deque[_Voice | None] = deque()
        self._voices: list[_Voice] = []
        self._choke = max(int(_CHOKE_S * kit.rate), 1)
        self.lateness: deque[int] = deque(maxlen=64)  # in samples, of hits that came after their block

    def add(self, sample: int, hit: Hit) -> None:
        frames, gain = self._kit.sound(hit)
        self._incoming.append(_Voice(sample, sample + len(frames), frames, np.float32(gain), hit.voice))

    def cancel(self) -> None:
        """Drop the hits that have not sounded."""
        self._incoming.append(None)

    def block(self, first: int, count: int) -> Array:
        """[count, 2], from sample `first`."""
        while self._incoming:
            if voice := self._incoming.popleft():
                self._admit(voice, first)
            else:
                self._voices = [voice for voice in self._voices if voice.start < first]
        out = np.zeros((count, 2), np.float32)
        for voice in self._voices:
            start = max(voice.start, first)
            end = min(voice.end, first + count)
            if start < end:
                sound = voice.gain * voice.frames[start - voice.start : end - voice.start]
                if voice.is_choked:
                    sound *= np.minimum((voice.end - np.arange(start, end)) / self._choke, 1)[:, None]
                out[start - first : end - first] += sound
        self._voices = [voice for voice in self._voices if voice.end > first + count]
        return np.float32(_CEILING) * np.tanh(out)  # rounds off a pile-up, where it would clip

    def _admit(self, voice: _Voice, first: int) -> None:
        if (late := first - voice.start) > 0:
            self.lateness.append(late)
            voice.start += late
            voice.end += late
        if voice.name == "hat":
            for other in self._voices:
                if other.name == "openhat" and other.start < voice.start - self._choke < other.end - 2 * self._choke:
                    other.end = voice.start + self._choke
                    other.is_choked = True
        self._voices.append(voice)
