"""The OSC server: packets in, errors and replies out. It only ever answers the host that a packet came from."""

import contextlib
import errno
import math
import re
import socket
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from ...errors import MetricFluxError
from ..clocks import Clocks
from ..session import Session, Throttle
from .caller import Caller
from .clients import Address, Clients
from .dirt import DirtKit
from .messages import dispatch
from .wire import Argument, Message, decode, encode

FURTHEST_STAMP_S = 60.0
_REMINDER_S, _MOST_TOLD = 30.0, 256
_READING_S = 0.002  # the longest that a flood of packets may keep the music waiting


class Server:
    """Knows no socket: `send` puts a packet on its way, and `port` is the one that packets arrive on."""

    def __init__(
        self,
        session: Session,
        clocks: Clocks,
        send: Callable[[bytes, Address], None],
        port: int,
        kit: DirtKit | None = None,
    ) -> None:
        self.session = session
        self.clocks = clocks
        self.send = send
        self.port = port
        self.clients = Clients(session, clocks, send, kit or DirtKit())
        self._errors = Throttle(20, 50)
        self._told_s: dict[str, float] = {}
        session.plugs.append(self.clients)

    def receive(self, packet: bytes, source: Address, now_s: float) -> None:
        self.clients.heard_from(source, now_s)
        messages: list[Message] = []
        caller = _OscCaller(self.session, self.clients, now_s, False, self, source)
        caller.attempt(lambda: messages.extend(decode(packet)))
        for message in messages:
            time_s = now_s if message.stamp is None else message.stamp - self.clocks.epoch()
            caller = replace(caller, time_s=time_s, stamped=message.stamp is not None)
            if caller.attempt(partial(check_stamp, message.address, time_s - now_s)):
                caller.attempt(partial(dispatch, caller, message))

    def is_news(self, mistake: str) -> bool:
        """Whether this kind of mistake, whatever its numbers, has not been reported lately."""
        kind, now_s = re.sub(r"[-+.\d]+", "", mistake), self.session.now_s
        if self._told_s.get(kind, -math.inf) > now_s - _REMINDER_S:
            return False
        self._told_s = dict(list(self._told_s.items())[-_MOST_TOLD:]) | {kind: now_s}
        return True

    def refuse(self, text: str, source: Address, bug: Exception | None) -> None:
        self.session.complain(f"from {source[0]}:{source[1]}: {text}", bug)
        if self._errors.allows(self.session.now_s):
            for address in dict.fromkeys((source, *self.clients.readers)):
                self.send(encode("/mf/error", text[:400]), address)


def check_stamp(address: str, ahead_s: float) -> None:
    if not abs(ahead_s) <= FURTHEST_STAMP_S:
        raise MetricFluxError(
            f"{address[:60]!r} is stamped {ahead_s:+.0f} s from now; expected within {FURTHEST_STAMP_S:.0f} s, "
            "so check the stamp and both machines' clocks"
        )


@dataclass
class _OscCaller(Caller):
    server: Server
    source: Address

    def address(self, port: float) -> Address:
        """Port 0 is the one that it sends from."""
        if not 0 <= port <= 65535 or port % 1:
            raise MetricFluxError(f"the port is {port:g}; expected a whole number from 1 to 65535")
        if port == self.server.port and self.source[0] in ("127.0.0.1", "::1"):
            raise MetricFluxError(f"port {port:g} is the server's own; give the port that you listen on")
        return self.source[0], int(port) or self.source[1]

    def reply(self, address: str, *arguments: Argument, port: float | None = None) -> None:
        """Max does not listen on the port that it sends from, so the host's connected ports are answered too."""
        targets = [self.source if port is None else self.address(port)]
        if port is None and self.source not in self.clients.readers:
            targets += [client for client in self.clients.readers if client[0] == self.source[0]]
        for target in targets:
            self.server.send(encode(address, *arguments), target)

    def refuse(self, refusal: str | MetricFluxError, bug: Exception | None = None) -> None:
        text = str(refusal)
        if not self.repeats or self.server.is_news(text):
            self.server.refuse(text, self.source, bug)


class Socket:
    """The server's UDP socket, which never blocks."""

    def __init__(self, host: str, port: int) -> None:
        self._family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.socket = socket.socket(self._family, socket.SOCK_DGRAM)
        try:
            self.socket.bind((host, port))
        except (OSError, TypeError, ValueError) as error:
            self.socket.close()
            if getattr(error, "errno", 0) == errno.EADDRINUSE:
                raise MetricFluxError(
                    f"port {port} is taken; stop the other program, or choose one with --port"
                ) from None
            raise MetricFluxError(f"cannot listen on {host}:{port} ({error}); check --host and --port") from None
        self.socket.setblocking(False)
        with contextlib.suppress(OSError):
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        self.address: Address = self.socket.getsockname()[:2]

    def resolve(self, target: str) -> Address:
        """HOST:PORT, or a port alone. Names resolve in our own family, so localhost is 127.0.0.1."""
        host, _, port = target.rpartition(":")
        if not port.isdecimal() or not 0 < int(port) < 65536:
            raise MetricFluxError(f"cannot send to {target!r}; expected HOST:PORT, such as localhost:57120")
        try:
            found = socket.getaddrinfo(host.strip("[]") or "localhost", int(port), self._family, socket.SOCK_DGRAM)
        except (OSError, UnicodeError):
            raise MetricFluxError(f"cannot find the host {host!r}; check its name, or give its address") from None
        address = str(found[0][4][0]), int(port)
        if address == self.address:
            raise MetricFluxError(f"{target} is the server's own port; send to the port that your host listens on")
        if self.address[0].startswith("127.") and not address[0].startswith("127."):
            raise MetricFluxError(f"{host} cannot be reached from {self.address[0]}; add --host 0.0.0.0")
        return address

    def send(self, packet: bytes, address: Address) -> None:
        with contextlib.suppress(OSError):  # a client that has gone, or a full buffer
            self.socket.sendto(packet, address)

    def drain(self, server: Server) -> None:
        began_s = server.clocks.now()
        while (now_s := server.clocks.now()) - began_s < _READING_S:
            try:
                packet, source = self.socket.recvfrom(65536)
            except OSError:  # nothing more; or, on Windows, word that a client has gone
                return
            server.receive(packet, source[:2], now_s)
