"""Everyone whom flux can hear, and what it takes from them."""

import math

import numpy as np

from ...hearing.input import Onset
from ...music.events import DRUM_CHANNEL
from ...music.voices import DRUM_OF_NOTE
from ...numeric.kernel import Array
from ..network.scales import pitch_of
from ..network.transcribe import nearest, write_drums
from ..network.vocabulary import DEGREES, LENGTHS, VELOCITIES, Vocabulary
from .development import DEGREE, LENGTH
from .partner import Partner, is_pitched, times_of
from .rhythm import UNIT_S

_KIT_PITCHES = 40, 70  # a tune's range is spread over these, which `write_drums` plays from the kick up to the snare
_USUAL_RATE_HZ = 3.0  # of one player in an ensemble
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


def tokens_for(onsets: list[Onset], vocabulary: Vocabulary, key: str, scale: str) -> Array | None:
    """A partner's notes on this player's instrument, or None if only their rhythm can be taken."""
    pitches = np.array([onset.pitch for onset in onsets])
    strengths = np.array([onset.strength for onset in onsets])
    is_tune = all(map(is_pitched, onsets))
    tokens = vocabulary.silence(len(onsets))
    if not vocabulary.is_kit:
        gaps_s = np.diff(times_of(onsets), append=onsets[-1].time_s + 4 * UNIT_S)
        tokens[:, 0] = nearest(VELOCITIES, 0.7 * strengths / strengths.mean()).clip(1)
        tokens[:, 1] = 0
        tokens[:, DEGREE] = [degree_of(pitch, key, scale) - DEGREES[0] for pitch in pitches.tolist()]
        tokens[:, LENGTH] = nearest(LENGTHS, 0.9 * gaps_s / UNIT_S)
        return tokens if is_tune else None
    is_drums = all(onset.channel == DRUM_CHANNEL and onset.pitch in DRUM_OF_NOTE for onset in onsets)
    if not is_drums and not (is_tune and len(set(pitches)) > 2):
        return None
    if is_tune:
        pitches = np.interp(pitches, (pitches.min(), pitches.max()), _KIT_PITCHES)
    channels = [onset.channel for onset in onsets]
    times_s = times_of(onsets)
    notes = np.column_stack((times_s, times_s, pitches, 0.65 * strengths / strengths.mean(), channels))
    write_drums(notes, np.arange(len(onsets), dtype=float), tokens, vocabulary)
    return tokens


def degree_of(pitch: float, key: str, scale: str) -> int:
    """The nearest scale degree that a tune can have. A pitch outside its range is moved by octaves."""
    pitches = np.array([pitch_of(degree, key, scale) for degree in DEGREES.tolist()])
    pitch += 12 * (max(math.ceil((pitches[0] - pitch) / 12), 0) - max(math.ceil((pitch - pitches[-1]) / 12), 0))
    return int(DEGREES[abs(pitches - pitch).argmin()])
