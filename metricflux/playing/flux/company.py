"""Everyone whom flux can hear."""

import math

from ...hearing.input import Onset
from .partner import Partner

_USUAL_RATE_HZ = 3.0  # One player in an ensemble plays about this many notes a second.
_GONE_QUIET_S = 0.7


class Company:
    """`performer` is whoever is outside the agent, and `players` are the agent's other players, by label.

    `timekeeper` has the onsets that flux keeps time with: all of them, or only the performer's when it follows.
    """

    def __init__(self) -> None:
        self.performer = Partner()
        self.players: dict[str, Partner] = {}
        self.timekeeper = Partner()

    def hear(self, onset: Onset, is_following: bool) -> bool:
        """Returns whether it is a new onset to keep time with."""
        if onset.player is None:
            self.performer.hear(onset)
        else:
            self.players.setdefault(onset.player, Partner()).hear(onset)
        return (onset.player is None or not is_following) and self.timekeeper.hear(onset)

    def ensemble(self, now_s: float) -> list[Partner]:
        """The other players who have played lately."""
        return [player for player in self.players.values() if player.is_there(now_s)]

    def is_anyone_playing(self, now_s: float) -> bool:
        return any(now_s - each.last_s < _GONE_QUIET_S for each in (self.performer, *self.players.values()))

    def room(self, now_s: float) -> float:
        """The share of its usual notes that the other players leave room for."""
        theirs_hz = sum(player.rate_hz() for player in self.players.values() if player.is_playing(now_s))
        return 1 / math.sqrt(1 + 0.4 * theirs_hz / _USUAL_RATE_HZ)
