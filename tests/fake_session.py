"""A live session on a fake clock, with every packet and MIDI message kept."""

from typing import NamedTuple

import numpy as np
from pythonosc.osc_bundle import OscBundle
from pythonosc.osc_message import OscMessage

from metricflux import Agent
from metricflux.live.clocks import Clocks
from metricflux.live.osc.server import Server
from metricflux.live.osc.wire import encode
from metricflux.live.session import Session

EPOCH = 1_800_000_000.0
HOST = ("127.0.0.1", 57120)


class Received(NamedTuple):
    address: str
    arguments: list
    arrived_s: float
    stamp_s: float | None
    target: tuple


class Room:
    def __init__(self, delivery="bundle", **controls):
        self.now_s, self.epoch, self.received = 0.0, EPOCH, []
        self.agent = Agent(**controls)
        self.agent.stop()
        self.session = Session(self.agent._loop, self.agent._library)
        self.clocks = Clocks(0.0, lambda: self.now_s, lambda: self.epoch + self.now_s)
        self.server = Server(self.session, self.clocks, self._deliver, 9400)
        if delivery:
            self.send("/mf/connect", HOST[1], delivery)

    def _deliver(self, packet, target):
        """Read with python-osc, so that our encoder is not judged by our decoder."""
        bundle = OscBundle(packet) if OscBundle.dgram_is_bundle(packet) else None
        for message in bundle or [OscMessage(packet)]:
            stamp_s = bundle.timestamp - self.epoch if bundle else None
            self.received.append(Received(message.address, message.params, self.now_s, stamp_s, target))

    def send(self, address, *arguments, at=None, source=HOST):
        self.raw(encode(address, *arguments, stamp=None if at is None else self.epoch + at), source)

    def raw(self, packet, source=HOST):
        self.server.receive(packet, source, self.now_s)

    def until(self, time_s):
        while self.now_s < time_s:
            self.now_s = min(max(self.session.next_s, self.now_s), time_s)
            self.session.advance(self.now_s)

    def got(self, address, start_s=-np.inf, end_s=np.inf):
        return [
            message
            for message in self.received
            if message.address == address and start_s <= (message.stamp_s or message.arrived_s) < end_s
        ]

    def errors(self):
        return [message.arguments[0] for message in self.got("/mf/error") if message.target == HOST]


class FakePort:
    def __init__(self, room):
        self.room, self.sent, self.opened = room, [], 1

    def send(self, kind, **values):
        self.sent.append((self.room.now_s, kind, values))

    def close(self):
        pass

    def hanging(self):
        last = {(v["channel"], v["note"]): kind for _, kind, v in self.sent if kind.startswith("note")}
        return [key for key, kind in last.items() if kind == "note_on"]
