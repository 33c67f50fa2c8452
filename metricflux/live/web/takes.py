"""The take that was just played, kept for the page to download."""

import asyncio
from collections import deque

from aiohttp import web

from ...errors import MetricFluxError
from ...files.midi import MidiTake
from ...music.events import Event, Hit, Note, Sound
from ..plug import Plug

_MOST_EVENTS = 100_000  # well over an hour
_LEAD_IN_S = 8.0  # what the performer played this long before its first beat is part of the take


class LastTake(Plug):
    """A take runs from a start to a stop."""

    def __init__(self) -> None:
        self._events: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self._notes: deque[Note] = deque(maxlen=_MOST_EVENTS)
        self._is_over = False
        self.routes = [("GET", "take.mid", self._download)]

    def heard(self, item: Note | Sound) -> None:
        if isinstance(item, Note):
            self._notes.append(item)

    def emit(self, event: Event, now_s: float) -> None:
        if self._is_over:
            self._events.clear()
            self._is_over = False
        self._events.append(event)

    def changed(self, state: str) -> None:
        self._is_over |= state == "stopped"

    async def _download(self, _: web.Request) -> web.Response:
        data = await asyncio.to_thread(_encoded, list(self._events), list(self._notes))
        return web.Response(body=data, content_type="audio/midi")


def _encoded(events: list[Event], notes: list[Note]) -> bytes:
    if not any(isinstance(event, Hit) for event in events):
        raise MetricFluxError("nothing has been played yet; press start first")
    start_s, end_s = min(event.time_s for event in events), events[-1].time_s + 2
    notes = [note for note in notes if start_s - _LEAD_IN_S <= note.time_s <= end_s]
    start_s = min([start_s, *(note.time_s for note in notes)])
    midi, played = MidiTake(), list[Event | Note]([*events, *notes])
    for event in sorted(played, key=lambda event: event.time_s):
        midi.add(event._replace(time_s=event.time_s - start_s))
    return midi.encode(end_s - start_s)
