"""A frozen picture of the loop at one moment, for the views and for hosts' questions."""

from typing import Any, NamedTuple

from .numeric.kernel import Array
from .songs.conductor import SongStatus
from .timing.pulse import Span


class Status(NamedTuple):
    state: str  # This is stopped, listening (for a beat, a clock or its bar), playing, or break.
    pending: str  # What is about to happen, or whose turn it is. It is empty if there is nothing to say.
    sync: str
    span: Span | None
    own_bpm: float | None  # The tempo, if it is the agent's own.
    song: SongStatus | None
    players: tuple[str, ...]
    chosen: dict[str, Any]  # What the first player has chosen for the controls that are left to it.
    groove: str  # The kept groove that the first player is playing, if any.
    energy: float | None
    resonance: Array  # The ear's oscillators or else the first player's, from slow to fast. The strongest is about 1.
