"""Ableton Link, through the optional aalink (which is GPL): follow a session's beat, or lead it with ours."""

import asyncio
import threading
from collections.abc import Callable
from typing import Any

from ..errors import require
from ..music.events import Beat, Event
from .plug import Plug
from .session import Session, log

_READ_EVERY_S = 0.04
_CATCHING_UP = 0.7  # When leading, it makes up this share of an error in each beat.
# When leading, it corrects up to this many beats through the tempo. A larger error moves the session's beat.
_NUDGE = 0.1


def join(bpm: float) -> Any:
    """An enabled peer. aalink wants a running asyncio loop, so one idles on a thread of its own."""
    aalink = require("aalink", "Ableton Link")
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()

    async def make() -> Any:
        return aalink.Link(bpm)

    link = asyncio.run_coroutine_threadsafe(make(), loop).result()
    link.quantum = 4
    link.start_stop_sync_enabled = True
    link.enabled = True
    return link


class LinkPeer(Plug):
    """Link's clock is not ours, so its beat is always read together with `now`."""

    def __init__(self, session: Session, now: Callable[[], float], link: Any, leading: bool) -> None:
        self._session = session
        self._now = now
        self._link = link
        self._leading = leading
        self._read_s = -1.0
        self._peers = 0
        self._playing = link.playing

    def poll(self, now_s: float) -> None:
        if now_s - self._read_s < _READ_EVERY_S:
            return
        link = self._link
        loop = self._session.loop
        self._read_s = now_s
        if link.num_peers != self._peers:
            self._peers = link.num_peers
            log.info("Link peers: %d", self._peers)
        if self._leading:
            return
        meter = loop.controls.beats_a_bar
        link.quantum = meter * meter.unit
        before_s = self._now()
        beat = link.beat
        after_s = self._now()
        if after_s - before_s < 1e-3:
            loop.report_quarters(before_s, beat, link.tempo)
        if link.playing != self._playing:
            self._playing = link.playing
            self._session.follow_transport(self._playing, now_s, waits_for_a_bar=True)

    def emit(self, event: Event, now_s: float) -> None:
        if not (self._leading and isinstance(event, Beat) and event.confidence > 0.55):
            return
        link, unit = self._link, getattr(event.meter, "unit", 1.0)  # Link counts quarter notes.
        link.quantum = bar = event.meter * unit
        ours = unit * (event.number - 1 - (event.time_s - self._now()) * event.bpm / 60)
        behind = (ours - link.beat + bar / 2) % bar - bar / 2
        if abs(behind) > _NUDGE:
            link.force_beat(link.beat + behind)
            behind = 0.0
        link.tempo = event.bpm * (unit + _CATCHING_UP * behind)
        if event.number == 1 and not self._playing:
            link.playing = self._playing = True

    def changed(self, state: str) -> None:
        if state == "stopped":
            self.cancel()

    def cancel(self) -> None:
        if self._leading:
            self._link.playing = self._playing = False

    def close(self) -> None:
        self._link.enabled = False
