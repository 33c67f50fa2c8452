"""Who is listening over OSC, and how each is sent hits and beats."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ... import __version__
from ...errors import MetricFluxError, unknown
from ...music.events import Event, Hit
from ...rig import DELIVERIES
from ..clocks import Clocks
from ..session import Plug, Session, log
from . import dirt
from .wire import Argument, encode

Address = tuple[str, int]
MOST_CLIENTS = 32
_ABANDONED_S = 600.0  # when the list is full, a client silent for this long gives up its place


@dataclass
class Client:
    delivery: str
    heard_s: float


class Clients(Plug):
    def __init__(self, session: Session, clocks: Clocks, send: Callable[[bytes, Address], None]) -> None:
        self._session, self._clocks, self._send = session, clocks, send
        self.all: dict[Address, Client] = {}

    def connect(self, address: Address, delivery: str, heard_s: float) -> None:
        if delivery not in DELIVERIES:
            raise unknown("delivery", delivery, DELIVERIES)
        if address not in self.all:
            if len(self.all) >= MOST_CLIENTS:
                quietest = min(self.all, key=lambda other: self.all[other].heard_s)
                if self.all[quietest].heard_s > self._session.now_s - _ABANDONED_S:
                    raise MetricFluxError(f"there are {MOST_CLIENTS} clients, which is the limit; /mf/disconnect one")
                self.disconnect(quietest)
            log.info("sending to %s:%d (%s)", *address, delivery)
            if delivery != "dirt":  # so that a host can tell that we have restarted, and send its settings again
                self._send(encode("/mf/connected", __version__), address)
        self.all[address] = Client(delivery, heard_s)

    def disconnect(self, address: Address) -> None:
        if self.all.pop(address, None):
            log.info("no longer sending to %s:%d", *address)

    def readers(self) -> list[Address]:
        """Those who understand /mf messages."""
        return [address for address, client in self.all.items() if client.delivery != "dirt"]

    def emit(self, event: Event, now_s: float) -> None:
        packets: dict[str, bytes | None] = {}
        for address, client in self.all.items():
            if client.delivery not in packets:
                packets[client.delivery] = self._packet(event, client.delivery)
            if (packet := packets[client.delivery]) and client.delivery == "ontime":
                self._session.at(event.time_s, partial(self._send, packet, address), sounds=True)
            elif packet:
                self._send(packet, address)

    def _packet(self, event: Event, delivery: str) -> bytes | None:
        stamp = self._clocks.epoch() + event.time_s if delivery in ("bundle", "dirt") else None
        if delivery == "dirt":
            return encode("/dirt/play", *dirt.play(event), stamp=stamp) if isinstance(event, Hit) else None
        wait_ms = 0.0 if delivery == "ontime" else max(1000 * (event.time_s - self._clocks.now()), 0.0)
        if isinstance(event, Hit):
            hit: tuple[Argument, ...] = (
                event.voice,
                event.velocity,
                event.note,
                wait_ms,
                event.position,
                event.duration_s,
            )
            return encode(f"/mf/{event.player}/hit" if event.player else "/mf/hit", *hit, stamp=stamp)
        return encode("/mf/beat", event.number, float(event.bpm), float(event.confidence), wait_ms, stamp=stamp)
