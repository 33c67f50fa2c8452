"""A phase that the performer has shown, kept when the ear slides back to its own reading.

An ear that prefers the off-beats still follows their drift perfectly well. So it is left to its opinion, and the
difference is added back.
"""

from .pulse import wrapped

_JUMP = 0.15  # beats: the ear has moved to another reading, and not just drifted
_PLACES = (0.0, 0.5, -0.5, 1 / 3, -1 / 3, 0.25, -0.25)  # where in the beat that reading may be
_DOUBT_BEATS = 6.0  # how long an ear that fits none of them is overruled before the music is taken to have changed


class ShownPhase:
    def __init__(self) -> None:
        self.is_kept = False
        self._offset = 0.0
        self._doubt_beats = 0.0

    def show(self) -> None:
        self.is_kept = True
        self._offset = self._doubt_beats = 0.0

    def forget(self) -> None:
        self.is_kept = False

    def error(self, ahead: float, is_same_tempo: bool, confidence: float, beats: float) -> float | None:
        """How far the count should move, if the ear is `ahead` of it; None to carry on regardless for these `beats`."""
        if is_same_tempo and abs(wrapped(ahead - self._offset)) > _JUMP:
            nearest = min(_PLACES, key=lambda place: abs(ahead - place) - 0.04 * (place in (0, 0.5, -0.5)))
            if abs(ahead - nearest) < _JUMP / 2:
                self._offset = nearest
        if is_same_tempo and abs(error := wrapped(ahead - self._offset)) <= _JUMP:
            self._doubt_beats = max(self._doubt_beats - beats / 2, 0.0)
            return error
        self._doubt_beats += beats * max(confidence, 0.4)
        self.is_kept = self._doubt_beats < _DOUBT_BEATS
        return None
