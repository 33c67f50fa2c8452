"""The kind of each training piece.

GuitarSet's and mma's names say what they are. Lakh's songs are model-labelled, by rules on what their drummers play.
"""

import re

import numpy as np

from ...arranging.memory import BAR_STEPS, STEP
from ...music import voices
from ...music.piece import START
from ..arranger.songs import TIMEKEEPERS, DrummedSong, accents

_KIND_OF_GUITARSET = {"BN": "bossa", "Fu": "funk", "Ja": "jazz", "Ro": "straight", "SS": "straight"}
_KIND_OF_MMA = {  # The first pattern that is found in the style's name decides.
    "bossa": "bossa",
    "samba|salsa|mambo|chacha|afro-cuban|merengue|^son$|cuban|^latin$|^rhumba|calypso": "latin",
    "reggae|^ska$": "reggae",
    "shuffle|boggie|boogie|blues$|^jive": "shuffle",
    "country(?!swing)|cntry|bluegrass|^western$": "country",
    "swing|bigband|bebop|jazz(?!rock|rhumba|country)|evansish": "jazz",
    "funk|^dsoul|^soul$": "funk",
    "house|techno|trance|disco|^dance|rave|boneym": "dance",
    "rock|8beat|beat8|ballad|^pop$|folk$|metal|punk|0spop": "straight",
}
_FEWEST_BARS = 16


def kind_of_guitar_take(name: str) -> str:
    return _KIND_OF_GUITARSET[name[3:5]]


def kind_of_mma_band(name: str) -> str | None:
    style = name.partition(" ")[0].lower()
    return next((kind for pattern, kind in _KIND_OF_MMA.items() if re.search(pattern, style)), None)


def kind_of_song(song: DrummedSong) -> str | None:
    """None if the song is not in 4/4, or its drumming is of no plain kind."""
    starts = np.flatnonzero((song.places[:-15, STEP] == 0) & (song.places[:-15, BAR_STEPS] == 16))
    bars = song.roll[starts[:, None] + np.arange(16)]
    bars = bars[(bars[:, :, :2] > 0).sum((1, 2)) >= 2]
    if len(bars) < _FEWEST_BARS:
        return None
    kick = accents(bars[..., voices.KICK]).mean(0)
    snare = accents(bars[..., voices.SNARE]).mean(0)
    cymbal = bars[..., TIMEKEEPERS].any(2).mean(0)
    backbeat = snare[[4, 12]].min()
    ride_share = (bars[..., voices.RIDE] > 0).sum() / max((bars[..., TIMEKEEPERS] > 0).sum(), 1)
    if kick[0] < 0.3 and max(kick[[4, 12]].min(), kick[8]) > 0.6:
        return "reggae"
    if _swings(song):
        return "jazz" if ride_share > 0.35 and backbeat < 0.6 else "shuffle"
    if backbeat < 0.55:
        is_bossa = kick[[0, 6, 8, 14]].min() > 0.5 and snare[[6, 10]].max() > 0.3
        is_samba = kick[[3, 7, 11, 15]].min() > 0.5
        return "bossa" if is_bossa else "latin" if is_samba else None
    if kick[::4].min() > 0.75 and max((bars[:, 2::4, voices.OPEN_HAT] > 0).mean(), cymbal[1::2].mean()) > 0.35:
        return "dance"
    return "funk" if kick[1::2].sum() + snare[1::2].sum() > 1.6 else "straight"


def _swings(song: DrummedSong) -> bool:
    """Whether more of the drummer's off-beats fall two thirds of the way through the beat than half way."""
    places = np.interp(song.drums[:, START], song.steps_s, np.arange(len(song.steps_s))) / 4 % 1
    return bool(np.count_nonzero(abs(places - 0.66) < 0.05) > np.count_nonzero(abs(places - 0.5) < 0.05))
