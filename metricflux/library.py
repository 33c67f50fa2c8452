"""The library: the one reader of the user's songs and grooves.

It returns plain data, and reads a file again only when the file has changed. It knows nothing of the loop, so a live
session can call it on another thread.
"""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from .errors import MetricFluxError, log, unknown
from .files.grooves import Grooves
from .files.songs import Songs
from .music import notation
from .music.controls import AUTO
from .music.drum_maps import GENERAL_MIDI, DrumMap
from .music.meter import meter_of
from .music.notation import NOTE_OF_WORD, Notation
from .music.piece import Piece
from .music.quantising import as_groove
from .songs.song import Song

Stamps = dict[Path, tuple[int, int] | None]


class Needs(NamedTuple):
    """What a chart is checked against: a check of a style's name, and whether the ear must follow its metres."""

    check_style: Callable[[str], None] = lambda _: None
    is_followed: bool = False


class Library:
    def __init__(self, songs: Path | str = "", grooves: Path | str = "", drum_map: DrumMap = GENERAL_MIDI) -> None:
        self.drum_map = drum_map
        self.songs = Songs(songs)
        self.grooves = Grooves(grooves, drum_map)
        self._songs: dict[str, tuple[Stamps, Song]] = {}
        self._grooves: dict[str, tuple[Stamps, Piece]] = {}
        self._patterns: dict[str, tuple[Piece, Notation]] = {}
        self._broken: Stamps = {}  # The files of an edited song that could not be read, so that it is said once.

    def use_grooves(self, folder: Path | str) -> None:
        self.grooves = Grooves(folder, self.drum_map)
        self._grooves = {}

    def groove(self, name: str) -> Piece:
        if name not in self._grooves or _have_changed(self._grooves[name][0]):
            path = self.grooves.find(name)
            self._grooves[name] = _stamps(*[path] if path else []), self.grooves.read(name)
        return self._grooves[name][1]

    def resolved(self, control: str, value: Any) -> Any:
        """A control's value, with a groove's name in `toward` replaced by that groove as a pattern."""
        if not names_a_groove(control, value):
            return value
        if not self.grooves.find(value):
            raise unknown("groove or drum", value, [*self.grooves.paths(200), *NOTE_OF_WORD])
        groove = self.groove(value)
        if value not in self._patterns or self._patterns[value][0] is not groove:
            self._patterns[value] = groove, as_groove(groove).hits
        return self._patterns[value][1]

    def song(self, name: str, needs: Needs) -> Song:
        """Everything that could be wrong with a song is found here, and named with its line."""
        path = self.songs.path(name)
        stamps = _stamps(path)
        grooves: dict[str, Piece] = {}

        @lru_cache(typed=True)  # A long chart may give the same groove many times, and looking for one can be slow.
        def check(key: str, value: Any) -> Any:
            result = self.checked(needs, key, value)
            if key == "groove" and not isinstance(result, Notation):
                grooves[value] = self.groove(value)
            if names_a_groove(key, value) or (key == "groove" and value in grooves):
                stamps.update(self._grooves[value][0])
            return result

        song = Song(self.songs.read(path.stem, check), grooves)
        self._songs[path.stem] = stamps, song
        return song

    def checked(self, needs: Needs, key: str, value: Any) -> Any:
        """One of a chart's controls or grooves, as it is to be used."""
        if key == "style":
            needs.check_style(value)
        if key == "meter" and needs.is_followed and not meter_of(value).can_be_followed:
            raise MetricFluxError(f"the ear cannot follow {meter_of(value).name}; use sync internal or clock")
        value = self._kept_or_written(value) if key == "groove" else self.resolved(key, value)
        remark_on_cr(key, value)
        return value

    def latest(self, song: Song, needs: Needs) -> Song:
        """The song as its files now are. If an edit has broken it, that is logged once and the song stays as it was."""
        name = song.chart.name
        stamps, known = self._songs.get(name, ({}, song))
        now = _stamps(*stamps)
        if now in (stamps, self._broken):
            return known
        try:
            return self.song(name, needs)
        except (MetricFluxError, OSError) as error:
            self._broken = now
            log.warning("%s. The chart plays on as it was", error)
            return known

    def set_list(self, path: Path, needs: Needs) -> list[str]:
        """The names in a set list. Every song is read now, so that a mistake is found before the gig."""
        names = self.songs.read_setlist(path)
        for name in dict.fromkeys(names):
            self.song(name, needs)
        return names

    def _kept_or_written(self, text: str) -> str:
        """A chart's groove is the name of a kept groove, or else mini-notation."""
        is_notation = bool(set(text) & set("~*<>"))
        if not is_notation and self.grooves.find(text):
            return text
        try:
            return notation.read(text)
        except MetricFluxError:
            if is_notation and self.grooves.find(text):
                return text
            first_word = text.partition("(")[0].partition(" ")[0]
            if set(text) & set("~*[]<>,") or notation.note_of_word(first_word):
                raise
            raise unknown("groove", text, self.grooves.paths() or [f"none yet, in {self.grooves.folder}"]) from None


def remark_on_cr(key: str, value: Any) -> None:
    """Many people mean a crash by cr, but in Tidal, whose words these are, it is the ride."""
    if isinstance(value, Notation) and any(word.lower().partition(":")[0] == "cr" for word in value.words.values):
        log.warning("%s: cr is read as the ride, as it is in Tidal; write crash or cc for the crash", key)


def names_a_groove(control: str, value: Any) -> bool:
    return control == "toward" and value != AUTO and not isinstance(value, Notation)


def _stamps(*paths: Path) -> Stamps:
    """When each file was last changed, and its size. A file that is missing has None."""
    stamps: Stamps = dict.fromkeys(paths)
    for path in paths:
        try:
            status = path.stat()
        except OSError:
            continue
        stamps[path] = status.st_mtime_ns, status.st_size
    return stamps


def _have_changed(stamps: Stamps) -> bool:
    return _stamps(*stamps) != stamps
