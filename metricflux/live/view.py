"""The terminal view: tempo, beat, confidence, input level, recent hits, resonance and clients."""

import logging
import math
from collections import deque

import numpy as np
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from ..music.events import Beat, Event, Note, Sound
from ..music.voices import VOICES
from ..numeric.kernel import Array
from ..status import Status
from .meters import input_level
from .osc.clients import Clients
from .plug import Plug
from .session import Session

_BARS = " ▁▂▃▄▅▆▇█"
_COLUMNS, _COLUMN_S = 64, 0.0625
_PICTURE_EVERY_S = 0.125


class View(Plug):
    """The session's thread only takes notes; rich lays them out and writes them on a thread of its own."""

    def __init__(self, session: Session, clients: Clients) -> None:
        self._session = session
        self._clients = clients
        self._events: deque[Event] = deque(maxlen=400)
        self._level = 0.0
        self._drawn_s = -math.inf
        self._rows: list[tuple[str, str]] = []
        self._live: Live | None = None

    def show(self, console: Console) -> None:
        self._live = Live(self, console=console, refresh_per_second=1 / _PICTURE_EVERY_S, transient=True)
        self._live.start()

    def heard(self, item: Note | Sound) -> None:
        self._level = max(self._level, input_level(item))

    def emit(self, event: Event, now_s: float) -> None:
        self._events.append(event)

    def poll(self, now_s: float) -> None:
        if now_s - self._drawn_s >= _PICTURE_EVERY_S:
            self._rows = self._describe(now_s)
            self._drawn_s = now_s
            self._level = 0.7 * self._level

    def _describe(self, now_s: float) -> list[tuple[str, str]]:
        status = self._session.loop.status()
        span = status.span
        past = [event for event in self._events if 0 <= now_s - event.time_s < _COLUMNS * _COLUMN_S]
        beat = next((event for event in reversed(past) if isinstance(event, Beat)), None)
        rows = [("sync", f"{status.sync}: {_doing(status)}")]
        if song := status.song:
            rows.append(("song", song.title))
            rows.append(("section", f"{song.section}: {song.bars_to_go} to go, then {song.coming}"))
        if span and beat:
            dots = " ".join("●" if number == beat.number else "○" for number in range(1, beat.meter + 1))
            rows += [
                ("beat", f"{dots}   {beat.bpm:.1f} bpm in {span.aim.meter.name}"),
                ("confidence", _meter(span.aim.confidence)),
            ]
        if status.groove:
            rows.append(("groove", status.groove))
        if chosen := status.chosen:
            rows.append(("energy", f"{_meter(chosen['energy'])}  {chosen.get('style', '')}"))
        rows.append(("input", _meter(self._level)))
        lanes = {voice: np.zeros(_COLUMNS) for voice in VOICES[:-1]}
        for hit in past:
            if not isinstance(hit, Beat):
                column = _COLUMNS - 1 - int((now_s - hit.time_s) / _COLUMN_S)
                lanes.setdefault(hit.voice, np.zeros(_COLUMNS))[column] = hit.velocity
        rows += [(voice, _sparks(lane)) for voice, lane in lanes.items()]
        amplitudes = abs(status.resonance)
        rows.append(("resonance", _sparks(np.repeat(amplitudes, _COLUMNS // len(amplitudes)))))
        clients = (f"{host}:{port} ({client.delivery})" for (host, port), client in self._clients.everyone())
        return [*rows, ("clients", ", ".join(clients) or "none")]

    def __rich__(self) -> Table:
        table = Table.grid(padding=(0, 2))
        table.add_column(style="dim", justify="right")
        table.add_column(style="cyan", no_wrap=True)
        for label, text in self._rows:
            table.add_row(label, Text(text))
        return table

    def close(self) -> None:
        if self._live:
            self._live.stop()


class AboveTheView(logging.Handler):
    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console = console

    def emit(self, record: logging.LogRecord) -> None:
        self._console.print(Text(record.getMessage(), "yellow" if record.levelno > logging.INFO else ""))


def _doing(status: Status) -> str:
    if status.pending:
        return status.pending
    if status.state == "stopped":
        return "stopped; send /mf/start"
    if status.state == "listening":
        return "waiting for the host's clock" if status.sync == "clock" else "listening for a beat"
    if status.state == "break":
        return "keeping time through a break"
    return ", ".join(f"{name} playing" for name in status.players)


def _sparks(values: Array) -> str:
    return "".join(_BARS[level] for level in np.ceil(values.clip(0, 1) * 8).astype(int).tolist())


def _meter(amount: float) -> str:
    filled = round(24 * min(max(amount, 0), 1))
    return "█" * filled + "·" * (24 - filled)
