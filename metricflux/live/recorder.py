"""Recording performer and agent. The whole file is replaced every second, so a killed process loses only that."""

import queue
import threading
from pathlib import Path

from ..errors import MetricFluxError
from ..files.midi import MidiTake
from ..files.safely import check_output, replacing, unused
from ..music.events import BARE_ONSET, DRUM_CHANNEL, PEDAL, Event, Note, Sound
from ..music.routing import Routing
from .plug import Plug
from .session import log

_EVERY_S = 1.0
_STRAGGLERS_S = 2.0
_STROKE_S = 0.03


def as_written(event: Event | Note) -> list[Event | Note]:
    """Drum pads often send no note-off, without which MIDI readers drop a note. So every stroke gets one of ours."""
    if not (isinstance(event, Note) and event.channel == DRUM_CHANNEL and event.pitch not in (BARE_ONSET, PEDAL)):
        return [event]
    return [event, event._replace(time_s=event.time_s + _STROKE_S, velocity=0.0)] if event.velocity else []


class Recorder(Plug):
    """The disk is touched only by a thread of its own."""

    def __init__(self, path: Path, start_s: float, routing: Routing | None = None) -> None:
        if path.suffix.lower() not in (".mid", ".midi"):
            raise MetricFluxError(f"cannot record to {path}; end its name in .mid")
        check_output(path)
        self.path = unused(path)
        self._start_s = start_s
        self._saved_s = start_s
        self._now_s = start_s
        self._take = MidiTake(routing=routing)
        self._queue = queue.SimpleQueue[Event | Note | float | None]()
        self._writer = threading.Thread(target=self._write, daemon=True)
        self._writer.start()
        log.info("recording to %s", self.path)

    def heard(self, item: Note | Sound) -> None:
        if isinstance(item, Note):
            self._queue.put(item._replace(time_s=max(item.time_s - self._start_s, 0.0)))

    def emit(self, event: Event, now_s: float) -> None:
        self._queue.put(event._replace(time_s=max(event.time_s - self._start_s, 0.0)))

    def poll(self, now_s: float) -> None:
        self._now_s = now_s
        if now_s - self._saved_s >= _EVERY_S:
            self._saved_s = now_s
            self._queue.put(float(now_s - self._start_s))

    def close(self) -> None:
        self._queue.put(float(self._now_s - self._start_s))
        self._queue.put(None)
        self._writer.join()

    def _write(self) -> None:
        failing = False
        while (item := self._queue.get()) is not None:
            if not isinstance(item, float):
                for event in as_written(item):
                    self._take.add(event)
                continue
            self._take.settle(item - _STRAGGLERS_S)
            try:
                with replacing(self.path) as scratch:
                    scratch.write_bytes(self._take.encode(item))
                failing = False
            except MetricFluxError as error:
                if not failing:
                    log.warning("%s. The take is kept in memory, and saving is tried again every second", error)
                failing = True
