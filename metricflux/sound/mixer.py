"""Hits to blocks of sound. Files and the sound card both use this, so they sound the same."""

from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..music.events import Hit
from ..music.patch import Patch
from ..numeric.kernel import Array
from .kit import Kit
from .machine import Machine

_CHOKE_S = 0.012  # Closing the hi-hat silences it in this time.
_LEVEL_GLIDE_S = 0.01
_KNEE, _CEILING = 0.6, 0.94


def limiting(sound: Array) -> Array | float:
    """The gain for each sample that rounds off a pile-up, where it would clip. Below the knee it is 1."""
    heights = abs(sound)
    if heights.max(initial=0) <= _KNEE:
        return 1.0
    gains = np.ones_like(sound)
    over = heights[is_over := heights > _KNEE]
    gains[is_over] = (_KNEE + (_CEILING - _KNEE) * np.tanh((over - _KNEE) / (_CEILING - _KNEE))) / over
    return gains


@dataclass
class _Voice:
    start: int
    end: int
    frames: Array
    gain: np.float32
    name: str
    is_choked: bool = False


class Mixer:
    """`add`, `change` and `cancel` may be called from one thread while another calls `block`.

    The drum machine is built with voices for `machine_notes`, and with none of them it is not built.
    """

    def __init__(self, kit: Kit, patch: Patch = Patch(), machine_notes: Collection[int] = ()) -> None:  # noqa: B008
        self._kit = kit.afresh()
        self._machine = Machine(kit.rate, patch.knobs, machine_notes) if machine_notes else None
        self._incoming: deque[Callable[[int], None]] = deque()  # Each is called with the next block's first sample.
        self._voices: list[_Voice] = []
        self._gains = deque([(0, patch.gain)])  # The level glides between these samples.
        self._choke = max(int(_CHOKE_S * kit.rate), 1)
        self.patch = patch
        # This has the lateness, in samples, of hits that came after their block.
        self.lateness: deque[int] = deque(maxlen=64)

    def add(self, sample: int, hit: Hit) -> None:
        """A hit with no velocity is silent, but chokes and takes its turn as any other does."""
        if self._kit.is_machine(self.patch):
            self._incoming.append(partial(self._trigger, sample, hit))
        else:
            frames, gain = self._kit.sound(hit)
            voice = _Voice(sample, sample + len(frames), frames, np.float32(gain), hit.voice)
            self._incoming.append(partial(self._admit, voice))

    def change(self, patch: Patch, sample: int = 0) -> None:
        """The level and the knobs move at `sample`, or at once. The patch's kit plays the hits that are added next."""
        self.patch = patch
        self._incoming.append(partial(self._turn, patch, sample))

    def cancel(self) -> None:
        """Drop the hits that have not sounded."""
        self._incoming.append(self._drop)

    def close(self) -> None:
        if machine := self._machine:
            self._machine = None
            machine.close()

    def block(self, first: int, count: int) -> Array:
        """[count, 2], from sample `first`. It never clips."""
        sound = self.unlimited(first, count)
        return sound * limiting(sound)

    def unlimited(self, first: int, count: int) -> Array:
        """The same as `block`, for a caller that has more to mix in before it limits the sum."""
        while self._incoming:
            self._incoming.popleft()(first)
        out = np.zeros((count, 2), np.float32)
        for voice in self._voices:
            start = max(voice.start, first)
            end = min(voice.end, first + count)
            if start < end:
                sound = voice.gain * voice.frames[start - voice.start : end - voice.start]
                if voice.is_choked and end > (fading := max(voice.end - self._choke, start)):
                    sound[fading - start :] *= ((voice.end - np.arange(fading, end)) / self._choke)[:, None]
                out[start - first : end - first] += sound
        self._voices = [voice for voice in self._voices if voice.end > first + count]
        if self._machine:
            self._machine.add_to(out, first)
        out *= self._gain(first, count)
        return out

    def _gain(self, first: int, count: int) -> Array | float:
        while len(self._gains) > 1 and self._gains[1][0] <= first:
            self._gains.popleft()
        if len(self._gains) == 1:
            return self._gains[0][1]
        return np.interp(np.arange(first, first + count), *np.transpose(self._gains))[:, None]

    def _turn(self, patch: Patch, sample: int, first: int) -> None:
        if self._machine:
            self._machine.turn(sample, patch.knobs)
        if patch.gain != self._gains[-1][1]:
            glide = int(_LEVEL_GLIDE_S * self._kit.rate)
            start = max(sample - glide, first)
            gain = float(np.interp(start, *np.transpose(self._gains)))
            self._gains = deque([*(each for each in self._gains if each[0] < start), (start, gain)])
            self._gains.append((start + glide, patch.gain))

    def _drop(self, first: int) -> None:
        self._voices = [voice for voice in self._voices if voice.start < first]
        if self._machine:
            self._machine.cancel()

    def _trigger(self, sample: int, hit: Hit, first: int) -> None:
        if self._machine:
            if (late := max(first, self._machine.computed) - sample) > 0:
                self.lateness.append(late)
            self._machine.add(sample, hit)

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
