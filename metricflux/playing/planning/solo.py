"""A drum solo that answers a call: the caller's rhythm is accented, and the network fills in beneath it."""

import numpy as np

from ...music.voices import CRASH, DRUMS, HAT, HIGH_TOM, KICK, LOW_TOM, MID_TOM, OPEN_HAT, RIDE, SNARE
from ...numeric.kernel import Array
from ..network.sampler import CERTAIN
from ..network.strokes import Place, Stroke

_ACCENT, _GHOST = 0.78, 0.42  # These are the least velocity on the call's rhythm, and the greatest between its notes.
_BASS = 0.3  # A note of the call with this much bass in it is answered with the kick too.
_WANDER = 0.35  # An accent moves to another drum with this chance.
_DRUMS = (SNARE, SNARE, HIGH_TOM, MID_TOM, LOW_TOM)


class Solo:
    def __init__(self) -> None:
        self._lead = SNARE

    @staticmethod
    def is_answering(place: Place) -> bool:
        """Where there was no call it plays freely, as it does in the last beat, which hands the turn back."""
        hands_back = place.ends_turn and place.step >= (place.meter - 1) * place.meter.steps
        return place.call.in_bar and (not hands_back or place.call.onset is not None)

    def logit_bias(self, place: Place, rng: np.random.Generator) -> Array:
        """The call is stated on the snare at the start of each bar, and then taken round the kit."""
        bias = np.zeros(len(DRUMS))
        bias[[HAT, OPEN_HAT, RIDE, CRASH]] = -1.5
        if place.step == 0:
            self._lead = SNARE
        elif place.call.onset and rng.random() < _WANDER:
            self._lead = _DRUMS[rng.integers(len(_DRUMS))]
        if place.call.onset:
            bias[self._lead] = CERTAIN
            bias[KICK] = CERTAIN if place.call.onset.accent > _BASS else 1.5
        else:
            bias -= 1.0
        return bias

    @staticmethod
    def shaped(strokes: list[Stroke], place: Place) -> list[Stroke]:
        if not place.call.onset:
            return [stroke._replace(velocity=min(stroke.velocity, _GHOST)) for stroke in strokes]
        least = _ACCENT + 0.3 * max(place.call.onset.strength - 0.6, 0)
        accents = {stroke.voice: stroke for stroke in reversed(strokes)}  # Accents are single strokes, near the grid.
        return [s._replace(velocity=max(s.velocity, least), offset=0.4 * s.offset) for s in accents.values()]
