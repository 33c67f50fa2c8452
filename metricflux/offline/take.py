"""A stretch of the agent's playing, and the files that it can be saved as."""

import csv
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import MetricFluxError
from ..files import audio
from ..files.midi import MidiTake
from ..files.performance import MIDI_SUFFIXES, Performance
from ..files.safely import check_output, replacing
from ..music.events import Beat, Event, Hit


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in (*MIDI_SUFFIXES, ".csv", *audio.SUFFIXES):
        raise MetricFluxError(f"cannot tell what to write to {path}; end its name in .mid, .wav, .flac or .csv")


@dataclass(frozen=True)
class Take:
    """Hits and beats in order of time. When it accompanies a file, `save` writes that performance too."""

    hits: list[Hit]
    beats: list[Beat]
    seconds: float
    _performance: Performance | None = field(default=None, repr=False, compare=False)

    @classmethod
    def of(cls, events: Iterable[Event], start_s: float, seconds: float, heard: Performance | None = None) -> "Take":
        """Timed from `start_s`. What would fall before that, by a negative offset, falls on it."""
        moved = sorted((e._replace(time_s=max(e.time_s - start_s, 0.0)) for e in events), key=lambda e: e.time_s)
        return cls([e for e in moved if isinstance(e, Hit)], [e for e in moved if isinstance(e, Beat)], seconds, heard)

    @property
    def events(self) -> list[Event]:
        events: list[Event] = [*self.beats, *self.hits]
        return sorted(events, key=lambda event: event.time_s)

    def save(self, path: str | os.PathLike[str]) -> None:
        """As MIDI, as a table (.csv), or as sound through the pyo kit, going by the suffix."""
        check_suffix(path := Path(path))
        check_output(path, [self._performance.path] if self._performance else [])
        with replacing(path) as scratch:
            if path.suffix.lower() in MIDI_SUFFIXES:
                scratch.write_bytes(self._midi())
            elif path.suffix.lower() == ".csv":
                self._write_table(scratch)
            else:
                from .render import render

                render(self.hits, self.seconds, scratch, self._performance)

    def _midi(self) -> bytes:
        midi = MidiTake()
        if self._performance and self._performance.song:
            midi.add_song(self._performance.song)
        for event in self.events:
            midi.add(event)
        return midi.encode(self.seconds)

    def _write_table(self, path: Path) -> None:
        with path.open("w", newline="", encoding="utf-8") as file:
            table = csv.writer(file)
            table.writerow(Hit._fields)
            table.writerows([f"{v:.4f}" if isinstance(v, float) else v for v in hit] for hit in self.hits)
