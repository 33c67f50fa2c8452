"""A file as the stimulus that the papers give their oscillators."""

import os
from pathlib import Path

import numpy as np

from ..errors import MetricFluxError, unknown
from ..files.performance import Performance
from ..hearing import frame as col
from ..hearing.sound import SoundFramer
from ..music.events import FRAME_RATE, PEDAL, Sound
from ..numeric.kernel import Array
from ..resonance.readouts import onset_stimulus

_METHODS = ("superflux", "complex")


def onset_strength(path: str | os.PathLike[str], method: str = "superflux", seconds: float = np.inf) -> Array:
    """One value a frame in 0..0.25, for the first `seconds`. `method` is for audio; MIDI gives decaying pulses."""
    if method not in _METHODS:
        raise unknown("method", method, _METHODS)
    performance = Performance(Path(path))
    if performance.song:
        notes = performance.song.notes()
        notes = notes[(notes[:, 2] > 0) & (notes[:, 1] != PEDAL)]
        strength = onset_stimulus(notes[:, 0], min(performance.length_s, seconds), notes[:, 2])
    else:
        assert performance.recording
        listener = SoundFramer(performance.recording.rate)
        parts = []
        for until_s, (sound,) in performance.stream():
            assert isinstance(sound, Sound)
            frames = listener.frames(sound.samples)
            deviation = np.expm1(frames[:, col.DEVIATION : col.DEVIATION + col.DEVIATION_BANDS] / col.DEVIATION_SCALE)
            parts.append(frames[:, col.ONSET].copy() if method == "superflux" else deviation.sum(1))
            if until_s >= seconds:
                break
        strength = np.concatenate(parts).astype(float)[: int(min(seconds, 1e9) * FRAME_RATE)]
    if len(strength) < 3 or not strength.any():
        raise MetricFluxError(f"{path}: nothing is played in it; choose a file with some music")
    return 0.25 * np.minimum(strength / np.quantile(strength[strength > 0], 0.999), 1)
