"""A kit: for each note, layers of samples by velocity. What a user's kit lacks comes from the built-in one."""

from collections import Counter
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import require
from ..files import audio
from ..files.kits import KitFile, Layer
from ..music.events import Hit
from ..music.voices import MELODY, NOTES
from ..numeric.kernel import Array
from . import synth

_BUILT_IN_LAYERS = ((0.0, 0.42, 0.3), (0.42, 0.75, 0.6), (0.75, 1.0, 0.9))  # lowest, highest and sampled velocity
_VARIED = (38, 42)  # the notes that are repeated fastest have two takes of each layer
_LONGEST_S = 8.0
_HEADROOM = 0.7  # samples are mostly normalised, and several sound at once


class Sample(NamedTuple):
    """It is played for velocities from `low` to `high`, with a gain of (velocity / `level`) ** `curve`."""

    low: float
    high: float
    level: float
    curve: float
    frames: Callable[[], Array]  # [samples, 2], made or read when first wanted


class Kit:
    def __init__(self, rate: int, file: KitFile | None = None) -> None:
        self.rate = rate
        self.samples = {note: self._built_in(note) for note in synth.DRUM_SOUNDS}
        self._strokes = Counter[int]()
        own = {note: self._from_layers(layers) for note, layers in (file.layers if file else {}).items()}
        for notes in NOTES.values():  # a missing articulation is played on the same drum
            if notes[0] in own:
                self.samples |= {note: own.get(note, own[notes[0]]) for note in notes if note in self.samples}

    def _built_in(self, note: int) -> list[Sample]:
        return [
            Sample(low, high, level, synth.VELOCITY_CURVE, partial(_drum, note, level, self.rate, take))
            for low, high, level in _BUILT_IN_LAYERS
            for take in range(2 if note in _VARIED else 1)
        ]

    def _from_layers(self, layers: list[Layer]) -> list[Sample]:
        """Soft layers are already quiet, so velocity scales a layered drum less."""
        curve = 1.0 if len({layer.high for layer in layers}) > 1 else synth.VELOCITY_CURVE
        return [Sample(x.low, x.high, 1.0, curve, cache(partial(_read, x.path, x.gain, self.rate))) for x in layers]

    def prepare(self) -> None:
        """Make or read every sample now, and not on a beat."""
        for samples in self.samples.values():
            for sample in samples:
                sample.frames()

    def sound(self, hit: Hit) -> tuple[Array, float]:
        """Frames, and their gain. Samples that suit the same velocity take turns."""
        if hit.voice == MELODY:
            return synth.tone(hit.note, hit.velocity, hit.duration_s, self.rate), 1.0
        samples = self.samples.get(hit.note) or self.samples[NOTES[hit.voice][0]]
        misses = [max(sample.low - hit.velocity, hit.velocity - sample.high, 0) for sample in samples]
        suitable = [sample for sample, miss in zip(samples, misses, strict=True) if miss == min(misses)]
        self._strokes[hit.note] += 1
        sample = suitable[self._strokes[hit.note] % len(suitable)]
        return sample.frames(), (hit.velocity / sample.level) ** sample.curve


_drum = cache(synth.drum)


def _read(path: Path, gain: float, rate: int) -> Array:
    frames, own_rate = audio.opening(path, _LONGEST_S)
    frames = np.nan_to_num(frames[:, [0, min(frames.shape[1], 2) - 1]]).clip(-4, 4) * np.float32(gain * _HEADROOM)
    fade = min(len(frames) // 4, own_rate // 200)
    frames[len(frames) - fade :] *= np.linspace(1, 0, fade, dtype=np.float32)[:, None]
    return frames if own_rate == rate else require("soxr", "resampling a kit").resample(frames, own_rate, rate)
