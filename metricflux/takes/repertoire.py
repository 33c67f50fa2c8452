"""The songs that an agent can play, and its set list. All that could be wrong with one is found when it is read."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ..conductor import Conductor
from ..errors import MetricFluxError, log, unknown
from ..files.grooves import Grooves
from ..files.songs import Songs
from ..loop import Loop
from ..music import notation
from ..music.chart import Chart
from ..music.controls import AUTO
from ..music.meter import meter_of
from ..playing.pulse.part import PulsePart
from ..playing.song import Song
from . import keeping


class Repertoire:
    """`setlist` has the names in order, and `number` is that of the one last loaded from it, from 1."""

    def __init__(self, loop: Loop, songs: Songs, grooves: Grooves) -> None:
        self.songs = songs
        self.grooves = grooves
        self.setlist: list[str] = []
        self.number = 0
        self._loop = loop
        self._recalls: dict[str, Callable[[], None]] = {}
        self._read: dict[str, tuple[object, Chart]] = {}

    @property
    def song(self) -> Song:
        if not self._loop.conductor:
            raise MetricFluxError("no song is loaded; load one with song")
        return self._loop.conductor.song

    def use_setlist(self, path: Path) -> None:
        names = self.songs.read_setlist(path)
        for name in names:
            self.chart(name)
        self.setlist = names
        self.load(1)

    def load(self, which: str | float) -> None:
        """By name, or by its number in the set list; "none" goes back to jamming."""
        if str(which).strip().lower() == "none":
            return self._loop.conduct(None)
        name = f"{which:g}" if isinstance(which, float) else str(which)
        if self.setlist and name.isdecimal() and (not isinstance(which, str) or name not in self.songs.paths()):
            if not 1 <= int(name[:9]) <= len(self.setlist):
                raise MetricFluxError(f"there is no song {name[:9]}; the set list has 1 to {len(self.setlist)}")
            self.number = int(name)
            name = self.setlist[self.number - 1]
        chart = self.chart(name)
        if chart.name in self.setlist and self.setlist[self.number - 1] != chart.name:
            self.number = self.setlist.index(chart.name) + 1
        loop = self._loop
        loop.conduct(partial(Conductor, loop, Song(chart, partial(self._reread, chart.name)), self._recall))
        if chart.count_in and loop.owns_the_bar and loop.transport.is_running and not loop.pulse.span:
            loop.count(loop.horizon_s)

    def skip(self, songs: float = 1) -> None:
        if not self.setlist:
            raise MetricFluxError("there is no set list to skip through; give one with setlist")
        self.load(self.number + round(songs))

    def chart(self, name: str) -> Chart:
        """It is read again only if its file has changed."""
        path = self.songs.path(name)
        stamp = (status := path.stat()).st_mtime_ns, status.st_size
        if path.stem not in self._read or self._read[path.stem][0] != stamp:
            self._read[path.stem] = stamp, self.songs.read(path.stem, self.check)
        return self._read[path.stem][1]

    def _reread(self, name: str) -> Chart:
        try:
            return self.chart(name)
        except (MetricFluxError, OSError) as error:
            log.warning("%s. The chart plays on as it was", error)
            return self._read[name][1]

    def check(self, key: str, value: Any) -> Any:
        if key == "style":
            self._loop.part().check_style(value)
        if key == "meter" and self._loop.controls.sync == "follow" and not meter_of(value).can_be_followed:
            raise MetricFluxError(f"the ear cannot follow {meter_of(value).name}; use sync internal or clock")
        if key == "toward" and value != AUTO and not isinstance(value, notation.Notation):
            return keeping.as_pattern(self.grooves, value)
        return self._groove(value) if key == "groove" else value

    def _groove(self, text: str) -> str:
        """A kept groove's name, or else mini-notation."""
        if not self.grooves.find(text):
            try:
                return notation.read(text)
            except MetricFluxError:
                if set(text) & set("~*[]<>,") or notation.note_of_word(text.partition("(")[0].partition(" ")[0]):
                    raise
                raise unknown("groove", text, self.grooves.paths() or [f"none yet, in {self.grooves.folder}"]) from None
        self._recalls[text] = keeping.recalling(self._loop, self.grooves, text)
        return text

    def _recall(self, name: str) -> None:
        if name:
            self._recalls[name]()
        elif isinstance(part := self._loop.part(), PulsePart):
            part.recall(None)
