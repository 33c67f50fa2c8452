"""Who is listening over OSC, and how each is sent hits and beats."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ...errors import MetricFluxError, unknown
from ...music.chart import Mark
from ...music.events import Event, Hit
from ...rig import DELIVERIES
from ...timing.pulse import Span
from ...version import __version__
from ..clocks import Clocks
from ..plug import Plug
from ..session import Session, log
from .dirt import DirtKit
from .signals import Signals
from .tidal_signals import TidalSignals
from .tidal_state import TidalState
from .wire import Argument, encode

Address = tuple[str, int]
MOST_CLIENTS = 32
_ABANDONED_S = 600.0  # when the list is full, a client silent for this long gives up its place


@dataclass
class Client:
    delivery: str
    heard_s: float


class Clients(Plug):
    """sclang and SuperDirt share a port, so one address may be both a reader of /mf messages and a sampler."""

    def __init__(self, session: Session, clocks: Clocks, send: Callable[[bytes, Address], None], kit: DirtKit) -> None:
        self._session = session
        self._clocks = clocks
        self._send = send
        self._kit = kit
        self.tidal = TidalState()
        self._tidal_signals = TidalSignals(session.loop, self.tidal, send)
        self.signals = Signals(session.loop, self._send_signal)
        self.readers: dict[Address, Client] = {}
        self._samplers: dict[Address, Client] = {}

    def everyone(self) -> list[tuple[Address, Client]]:
        return [*self.readers.items(), *self._samplers.items()]

    def heard_from(self, address: Address, now_s: float) -> None:
        if client := self.readers.get(address):
            client.heard_s = max(now_s, client.heard_s)

    def connect(self, address: Address, delivery: str, heard_s: float) -> None:
        if delivery not in DELIVERIES:
            raise unknown("delivery", delivery, DELIVERIES)
        table = self._samplers if delivery == "dirt" else self.readers
        if address not in table:
            self._make_room()
            log.info("sending to %s:%d (%s)", *address, delivery)
            if delivery != "dirt":  # so that a host can tell that we have restarted, and send its settings again
                self._send(encode("/mf/connected", __version__), address)
                self._send(encode("/mf/state", self._session.loop.state), address)
        table[address] = Client(delivery, heard_s)

    def _make_room(self) -> None:
        if len(self.everyone()) >= MOST_CLIENTS:
            address, quietest = min(self.everyone(), key=lambda entry: entry[1].heard_s)
            if quietest.heard_s > self._session.now_s - _ABANDONED_S:
                raise MetricFluxError(f"there are {MOST_CLIENTS} clients, which is the limit; /mf/disconnect one")
            self.disconnect(address, quietest.delivery)

    def disconnect(self, address: Address, delivery: str = "") -> None:
        """Where the address is both, `delivery` says which goes: dirt, or else the reader."""
        first, second = (self._samplers, self.readers) if delivery == "dirt" else (self.readers, self._samplers)
        if first.pop(address, None) or (not delivery and second.pop(address, None)):
            self.signals.forget(address)
            log.info("no longer sending to %s:%d", *address)

    def changed(self, state: str) -> None:
        for address in self.readers:
            self._send(encode("/mf/state", state), address)

    def section(self, mark: Mark) -> None:
        for address, client in self.readers.items():
            stamp = self._clocks.epoch() + mark.time_s if client.delivery == "bundle" else None
            send = partial(self._send, encode("/mf/section", *mark[1:], stamp=stamp), address)
            self._session.at(mark.time_s if client.delivery != "bundle" else 0.0, send)

    def pulse(self, span: Span | None) -> None:
        self.signals.send_due()
        self._tidal_signals.send_due()

    def _send_signal(self, address: Address, time_s: float, path: str, arguments: list[Argument]) -> None:
        """Signals are delivered as that address's hits are, and in bundles if it has not connected."""
        delivery = self.readers[address].delivery if address in self.readers else "bundle"
        stamp = self._clocks.epoch() + time_s if delivery == "bundle" else None
        send = partial(self._send, encode(path, *arguments, stamp=stamp), address)
        if delivery == "bundle":
            send()
        else:
            self._session.at(time_s, send, sounds=True)

    def emit(self, event: Event, now_s: float) -> None:
        packets: dict[str, bytes | None] = {}
        for address, client in self.everyone():
            if client.delivery not in packets:
                packets[client.delivery] = self._packet(event, client.delivery)
            if (packet := packets[client.delivery]) and client.delivery == "ontime":
                self._session.at(event.time_s, partial(self._send, packet, address), sounds=True)
            elif packet:
                self._send(packet, address)

    def _packet(self, event: Event, delivery: str) -> bytes | None:
        stamp = self._clocks.epoch() + event.time_s if delivery in ("bundle", "dirt") else None
        if delivery == "dirt":
            return encode("/dirt/play", *self._kit.play(event), stamp=stamp) if isinstance(event, Hit) else None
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
