"""The makers' layouts of drums on MIDI notes, and the way between each and General MIDI's, which is used inside."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .events import DRUM_CHANNEL, PEDAL, Note
from .voices import SOUNDS

HAT_PEDAL_CC = 4
_SHUT_FROM = 64
_NO_DRUM = 0


class DrumMap:
    """`sounds` has each sound's notes, of which the first is sent. The notes of `pedal` are opened and shut by CC4.

    With `keeps_the_rest`, any other note is as in General MIDI; otherwise it is no drum.
    """

    def __init__(
        self, sounds: Mapping[str, Sequence[int]], pedal: Sequence[int] = (), keeps_the_rest: bool = True
    ) -> None:
        self._read = {note: SOUNDS[sound] for sound, notes in sounds.items() for note in notes}
        self._sent = {SOUNDS[sound]: notes[0] for sound, notes in sounds.items() if notes}
        self._pedal = set(pedal)
        self._keeps_the_rest = keeps_the_rest

    def read(self, note: int, pedal: int | None = None) -> int:
        """`pedal` is the last value of CC4, if there has been one."""
        if pedal is not None and note in self._pedal:
            return SOUNDS["hat" if pedal >= _SHUT_FROM else "openhat"]
        return self._read.get(note, note if self._keeps_the_rest or not 0 <= note < PEDAL else _NO_DRUM)

    def heard(self, note: Note, pedal: int | None = None) -> Note:
        return note._replace(pitch=self.read(note.pitch, pedal)) if note.channel == DRUM_CHANNEL else note

    def sent(self, note: int, voice: str) -> int:
        is_free = self._keeps_the_rest and note not in self._read
        return self._sent.get(note, note if is_free else self._sent.get(SOUNDS[voice], note))


_TOMS = {"hightom": (48, 50), "midtom": (45, 47), "lowtom": (43, 58, 41)}
GENERAL_MIDI = DrumMap({})
MAPS = {
    "gm": GENERAL_MIDI,
    "roland": DrumMap(_TOMS | {"hat": (42, 22), "openhat": (46, 26)}, pedal=(22, 26, 42, 46)),
    "alesis": DrumMap(
        _TOMS | {"lowtom": (43, 58, 41, 39), "clap": (), "hat": (42, 8), "openhat": (46, 23, 7), "pedalhat": (44, 21)},
        pedal=(7, 8),
    ),
    "ezdrummer": DrumMap(
        {
            "kick": (36, 35, 34),
            "snare": (38, 33, 39, 68, 69, 70),
            "sidestick": (37, 67, 71),
            "hat": (42, 22, 61, 62, 63, 64, 65, 11),
            "pedalhat": (44, 21, 10, 23),
            "openhat": (46, 24, 25, 26, 60, *range(12, 18)),
            "hightom": (48, 81, 82),
            "midtom": (47, 45, 77, 78, 79, 80),
            "lowtom": (43, 41, 72, 73, 74, 75),
            "crash": (49, 52, 55, 57, 27, 28, 29, 30, 31, 32),
            "ride": (51, 59),
            "ridebell": (53,),
            "rimshot": (40,),
        },
        keeps_the_rest=False,  # On that kit, notes 50, 54, 56 and 58 choke cymbals.
    ),
    "addictive": DrumMap(
        {
            "kick": (36,),
            "snare": (38, 35, 39, 40, 41, 43),
            "rimshot": (37,),
            "sidestick": (42, 44),
            "hat": (49, 50, 51, 52, 53, 8, 7, 9),
            "pedalhat": (48, 59),
            "openhat": (55, 54, 56, 57, 58),
            "hightom": (71, 72),
            "midtom": (69, 70, 67, 68),
            "lowtom": (65, 66),
            "crash": (77, 46, 79, 81, 89, 91, 93),
            "ride": (60, 45, 62, 84, 86),
            "ridebell": (61, 85),
        },
        pedal=(7, 8, 9),
        keeps_the_rest=False,
    ),
}


class Drums(NamedTuple):
    """How a file's drums are read. If it `may_be_a_loop`, they are known on any channel by what they play."""

    everywhere: bool = False
    map: DrumMap = GENERAL_MIDI
    may_be_a_loop: bool = False


AS_USUAL = Drums()
