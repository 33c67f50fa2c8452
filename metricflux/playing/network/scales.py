"""Keys and scales: from scale degrees to pitches, and back."""

import numpy as np

from ...music.voices import KEYS, SCALES
from ...numeric.kernel import Array


def mode_of(scale: str) -> str:
    return "major" if SCALES[scale][2] == 4 else "minor"


def pitch_of(degree: int, key: str, scale: str) -> int:
    """The MIDI note of a degree, where degree 0 is the tonic from G3 to F#4."""
    return 55 + (KEYS.index(key) + 5) % 12 + 12 * (degree // 7) + SCALES[scale][degree % 7]


def degrees_of(pitches: Array, lengths: Array) -> tuple[Array, str]:
    """A tune's scale degrees, centred on the octave above degree 0, and whether it is major or minor."""
    weight = np.bincount(pitches % 12, lengths, 12)

    def fit(choice: tuple[int, str]) -> float:
        notes = weight[(choice[0] + np.array(SCALES[choice[1]])) % 12]
        return float(3 * notes.sum() + notes[[0, 2, 4]].sum() + 0.3 * notes[0])

    tonic, mode = max(((tonic, mode) for tonic in range(12) for mode in ("major", "minor")), key=fit)
    octaves, semitones = np.divmod(pitches - tonic, 12)
    degrees = 7 * octaves + np.searchsorted(SCALES[mode], semitones, "right") - 1
    return degrees - 7 * round((np.median(degrees) - 3.5) / 7), mode
