"""The drums that a host or a performer plays, so that the agent can land on them exactly, or keep off them."""

from collections import deque

from ...music.events import DRUM_CHANNEL, Note
from ...music.voices import DRUM_OF_NOTE
from ...timing.pulse import Span

_KEPT = 256
_NEAR = 0.6  # This is in steps.
_FLAM_S = 0.05


class Doubling:
    """A host's notes may be known before they sound. Where they are not, the last bar's are expected again."""

    def __init__(self) -> None:
        self._hits: deque[tuple[float, int]] = deque(maxlen=_KEPT)  # Each is a position and a drum.

    def hear(self, note: Note, span: Span | None) -> None:
        if span and note.velocity and note.channel == DRUM_CHANNEL and note.pitch in DRUM_OF_NOTE:
            self._hits.append((span.position_at(note.time_s), DRUM_OF_NOTE[note.pitch]))

    def near(self, step: int, span: Span) -> dict[int, list[float]]:
        """For each drum that they have played lately, where they will play it round this step, if at all."""
        meter = span.aim.meter
        here = step / meter.steps
        if not self._hits or self._hits[-1][0] < here - 2 * meter:
            return {}
        known: dict[int, list[float]] = {drum: [] for position, drum in self._hits if position > here - 2 * meter}
        for back in (0, meter):
            wanting = {drum for drum, found in known.items() if not found}
            for position, drum in self._hits:
                if drum in wanting and abs(position + back - here) * meter.steps < _NEAR:
                    known[drum].append(position + back)
        return known


def landed(position: float, theirs: list[float], bpm: float) -> float:
    """A stroke that would be a flam with one of theirs becomes a unison."""
    nearest = min(theirs, key=lambda other: abs(other - position), default=position)
    return nearest if abs(nearest - position) * 60 / bpm < _FLAM_S else position
