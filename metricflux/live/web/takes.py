"""The take that was just played, kept for the page to download or to open in the recording view."""

import asyncio
from collections import deque
from pathlib import Path

import numpy as np
import soundfile
from aiohttp import web

from ...errors import MetricFluxError
from ...files.midi import MidiTake
from ...music.events import Event, Hit, Note, Sound
from ..plug import Plug
from ..recorder import as_written
from .server import Route

LONGEST_SOUND_S = 10 * 60
_MOST_EVENTS = 100_000  # This is well over an hour.
_LEAD_IN_S = 15.0  # What the performer played this long before the first hit is part of the take.
_GAP_S = 0.1  # Where more of the microphone's sound than this is missing, silence takes its place.


class _Take:
    def __init__(self) -> None:
        self.played: deque[Event | Note] = deque(maxlen=_MOST_EVENTS)
        self.sounds: deque[Sound] = deque()

    def add(self, item: Event | Note | Sound) -> None:
        if not isinstance(item, Sound):
            self.played.append(item)
        elif not self.sounds or item.time_s < self.sounds[0].time_s + LONGEST_SOUND_S:
            self.sounds.append(item._replace(samples=(item.samples.clip(-1, 1) * 32767).astype(np.int16)))

    def forget_before(self, time_s: float) -> None:
        for items in (self.played, self.sounds):
            while items and items[0].time_s < time_s:
                items.popleft()


class LastTake(Plug):
    """A take runs from just before a first hit to a stop. It is kept until another has its first hit."""

    def __init__(self) -> None:
        self._last = _Take()
        self._present = _Take()
        self.routes: list[Route] = [("GET", "take.mid", self._download)]

    def heard(self, item: Note | Sound) -> None:
        self._present.add(item)

    def emit(self, event: Event, now_s: float) -> None:
        self._present.add(event)
        if isinstance(event, Hit):
            self._last = self._present

    def poll(self, now_s: float) -> None:
        if self._present is not self._last:
            self._present.forget_before(now_s - _LEAD_IN_S)

    def changed(self, state: str) -> None:
        if state == "stopped":
            self._present = _Take()

    def write_performer(self, folder: Path) -> Path:
        """Write the performer's sound, or else their notes, without the drums. This may be called on any thread."""
        sounds = list(self._last.sounds)
        notes = [item for item in list(self._last.played) if isinstance(item, Note)]
        if sounds:
            _write_sound(sounds, path := folder / "source.flac")
        elif notes:
            (path := folder / "source.mid").write_bytes(_encoded(list(notes)))
        else:
            raise MetricFluxError("nobody played along in the last take; jam with the microphone or MIDI first")
        return path

    async def _download(self, _: web.Request) -> web.Response:
        if not (played := list(self._last.played)):
            raise MetricFluxError("nothing has been played yet; press start first")
        return web.Response(body=await asyncio.to_thread(_encoded, played), content_type="audio/midi")


def _encoded(played: list[Event | Note]) -> bytes:
    """Notes that are still held when the take ends are released then."""
    played = sorted(played, key=lambda item: item.time_s)
    start_s, end_s = played[0].time_s, played[-1].time_s + 2
    latest = {(note.pitch, note.channel): note for note in played if isinstance(note, Note) and note.pitch >= 0}
    played += [note._replace(time_s=end_s, velocity=0.0) for note in latest.values() if note.velocity]
    midi = MidiTake()
    for item in played:
        for event in as_written(item._replace(time_s=item.time_s - start_s)):
            midi.add(event)
    return midi.encode(end_s - start_s)


def _write_sound(sounds: list[Sound], path: Path) -> None:
    rate = sounds[-1].rate
    sounds = [sound for sound in sounds if sound.rate == rate]
    written = 0
    with soundfile.SoundFile(path, "w", round(rate), 1, "PCM_16") as file:
        for sound in sounds:
            missing = round((sound.time_s - sounds[0].time_s) * rate) - written
            if missing > _GAP_S * rate:
                file.write(np.zeros(missing, np.int16))
                written += missing
            file.write(sound.samples)
            written += len(sound.samples)
