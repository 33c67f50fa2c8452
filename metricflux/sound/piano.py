"""The melody voice that goes with the acoustic kit, and with a user's samples."""

import numpy as np

from ..music.voices import VELOCITY_CURVE
from ..numeric.kernel import Array

_RELEASE_S = 0.06
f32 = np.float32


def tone(note: int, velocity: float, seconds: float, rate: int) -> Array:
    """[samples, 2] of an electric piano with two operators."""
    t = np.arange(int((min(seconds, 6.0) + _RELEASE_S) * rate), dtype=f32) / f32(rate)
    height = f32(velocity**VELOCITY_CURVE)
    angle = f32(2 * np.pi * 440 * 2 ** ((note - 69) / 12)) * t
    level = height * np.exp(-t / f32(0.9)) * np.minimum(t * f32(300), 1) * np.minimum(t[::-1] / f32(_RELEASE_S), 1)
    sound = np.sin(angle + (f32(0.4) + 2 * height * np.exp(-4 * t)) * np.sin(angle)) * level * f32(0.21)
    return np.column_stack((sound, sound))
