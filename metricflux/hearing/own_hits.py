"""The agent's own hits as inputs of the ear, so that it can tell them from the performer's in a microphone.

Only what was played and when is known. How it sounds, and how late it arrives, the ear works out for itself.
"""

from ..numeric.kernel import Array
from . import frame as col


def mark_own_hit(frame: Array, voice: str, velocity: float) -> None:
    frame[col.OWN + col.OWN_GROUP.get(voice, col.RINGING)] += velocity
