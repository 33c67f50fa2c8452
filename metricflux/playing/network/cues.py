"""From the controls, the style and the performer to the cue that the network is shown for a step."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...music.meter import Meter
from ...music.settings import Settings
from ...music.swing import Swing
from ...numeric.kernel import Array
from ..performer.accompanist import Situation
from ..performer.trading import Turn
from . import context as cue
from .reading import Manner
from .strokes import Place

_DENSITY_RANGE = 1.5  # From density 0 to 1, the log of the hits a beat changes by this much.
_WITH_A_BUSY_PERFORMER = 0.3  # A busy performer adds this much density, at a `listen` of 1.
_WITH_ENERGY = 0.4  # From the least energy to the most, the density rises by this much.
_WHEN_UNSURE = 0.25  # This much density is taken off when it is lost, and again when it is winding down.
_DENSITY_IN_A_TURN = {Turn.NONE: 0.0, Turn.THEIRS: -0.2, Turn.OURS: 0.1}
_SLOWEST_BPM, _FASTEST_BPM = 50, 240  # The corpora cover these tempi.
_MOST_NOVELTY = 0.85


class Wishes(NamedTuple):
    own: Settings
    traits: dict[str, Any]
    style: int
    is_drummer: bool
    is_filling: bool
    is_straight: bool  # A groove is written, so the network is to play no shuffle of its own.
    energy: float | None


def cues_for(place: Place, situation: Situation, wishes: Wishes, is_all_read: bool) -> Array:
    """Where the network reads every drum, what is written takes the place of the style's traits."""
    own = wishes.own
    row = _place_in_the_bar(place.meter, place.step).copy()
    row[cue.BAR] = place.bar
    row[cue.BPM] = min(max(place.bpm * place.meter.unit, _SLOWEST_BPM), _FASTEST_BPM)
    row[cue.STYLE] = wishes.style
    if wishes.is_drummer:
        row[cue.FILL] = wishes.is_filling
        row[cue.PARTNER] = min(2 * own.listen * place.accent, 1.0)
    if not is_all_read:
        _add_traits(row, place, situation, wishes)
    return row


def _add_traits(row: Array, place: Place, situation: Situation, wishes: Wishes) -> None:
    own, traits = wishes.own, wishes.traits
    density = own.density + _WITH_A_BUSY_PERFORMER * own.listen * situation.busy
    density -= _WHEN_UNSURE * (2 - situation.sureness - situation.presence)
    if wishes.energy is not None:
        density += _WITH_ENERGY * (wishes.energy - 0.6)
    fuller = _DENSITY_RANGE * (density + _DENSITY_IN_A_TURN[place.turn] - 0.5)
    row[cue.DENSITY] = traits["density"] + fuller
    row[cue.LOUDNESS] = traits["loudness"]
    row[cue.SHUFFLE] = traits["shuffle"] * may_shuffle(place, wishes.is_straight)
    row[cue.BACKBEAT] = _backbeat(place, situation, wishes)
    row[cue.NOVELTY] = min(traits["novelty"] * (0.3 + 1.4 * own.variation), _MOST_NOVELTY)
    row[cue.SIXTEENTHS] = _sixteenths(place, traits["sixteenths"] * (1 + fuller), own.listen)
    row[cue.KICKS] = traits["kicks"] * (1 + 0.6 * fuller)


def manner_for(traits: dict[str, Any], swing: Swing) -> Manner:
    levels = traits["kick_level"], traits["snare_level"], traits["cymbal_level"]
    return Manner(*levels, swing.amount * (swing.on == 8), swing.amount * (swing.on == 16))


def may_shuffle(place: Place, is_straight: bool) -> bool:
    """Whether a model may play triplets of its own accord. It may not where a swing is put on afterwards."""
    return place.meter.unit == 1 and not (is_straight or place.swing.amount or place.has_their_feel)


@lru_cache(maxsize=1024, typed=True)
def _place_in_the_bar(meter: Meter, step: int) -> Array:
    row = np.zeros(cue.CUE)
    row[cue.STEP] = step
    row[list(cue.NO_TRAITS)] = list(cue.NO_TRAITS.values())
    cue.place(row, meter)
    return row


def _sixteenths(place: Place, usual: float, listen: float) -> float:
    if place.swing.is_shuffle:
        return 0.1 * usual
    if place.meter.unit != 1:
        return 0.4 * usual
    if place.sixteenths is None:
        return usual
    return usual + min(1.4 * listen, 1.0) * (0.8 * place.sixteenths + 0.04 - usual)


def _backbeat(place: Place, situation: Situation, wishes: Wishes) -> float:
    """Plainer than the style's median, and plainer still where the bar needs spelling out."""
    usual = wishes.traits["backbeat"]
    if not wishes.is_drummer:
        return usual
    if place.meter.unit != 1 or place.meter == 3:
        plainer = 0.9
    elif place.meter != 4 or situation.following:
        plainer = 0.6
    else:
        plainer = usual * 0.7
    return usual + (1 - usual) * plainer * min(2 - 2 * wishes.own.variation, 1)
