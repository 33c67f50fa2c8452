"""Keeping a groove sound. The loop copies itself, so a poor first bar or a faint kick would last."""

import math

from ..music.voices import DRUMS, HAT, KICK, OPEN_HAT, RIDE
from ..numeric.kernel import Array
from . import context as cue
from .strokes import Stroke
from .vocabulary import STEPS, VELOCITIES, Vocabulary

_THINNEST, _FULLEST = 0.7, 1.4  # against the density that was asked for
_FIRM_KICK = 0.3  # the least velocity of a kick that counts
_PLAIN = 0.6  # with this much backbeat asked for, the kick belongs on one
_FEW_KICKS = 0.3  # a beat
_CYMBAL_SHARE = 0.25  # of the hits
_KICKS_REMEMBERED = 12
_LEVELLING = 0.85  # 1 would give every groove of a style the same level of kick


def is_a_groove(bar: Array, vocabulary: Vocabulary, wishes: Array) -> bool:
    """It is about as full as was asked, has a firm kick, and keeps time with a stick on a cymbal."""
    velocities, firsts = VELOCITIES[bar[:, vocabulary.firsts]], vocabulary.firsts
    hits = velocities > 0
    fullness = hits.sum() * STEPS / len(bar) / math.exp(wishes[cue.DENSITY])
    kicks = velocities[:, KICK] > _FIRM_KICK
    has_kick = kicks[0] or (kicks.any() and wishes[cue.BACKBEAT] < _PLAIN) or wishes[cue.KICKS] < _FEW_KICKS
    by_stick = hits[:, HAT] & (bar[:, firsts[HAT] + 3] != 1)
    keeps_time = by_stick.sum() + hits[:, [OPEN_HAT, RIDE]].sum() >= _CYMBAL_SHARE * hits.sum()
    return bool(_THINNEST < fullness < _FULLEST and has_kick and (keeps_time or wishes[cue.BACKBEAT] < 0.3))


class KickLevel:
    """The corpus's kicks differ widely in level from drummer to drummer. This draws a groove's toward its style's."""

    def __init__(self) -> None:
        self._mean = self._heard = 0.0

    def add(self, velocity: float) -> None:
        if velocity:
            self._heard = min(self._heard + 1, _KICKS_REMEMBERED)
            self._mean += (velocity - self._mean) / self._heard

    def levelled(self, stroke: Stroke, usual: float) -> Stroke:
        if stroke.voice != DRUMS[KICK] or not self._mean:
            return stroke
        return stroke._replace(velocity=min(max(stroke.velocity * (usual / self._mean) ** _LEVELLING, 0.03), 1.0))
