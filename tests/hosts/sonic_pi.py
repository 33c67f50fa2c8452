"""Sonic Pi's server, driven as its editor drives it. Its ports are fixed, so this runs in a network namespace."""

import socket
import threading
import time
from pathlib import Path

from pythonosc.osc_message import OscMessage

from metricflux.live.osc.wire import encode

from rigging import Process, wait_for

SERVER = Path("/usr/lib/sonic-pi/app/server/ruby/bin/sonic-pi-server.rb")
SCHEDULER_PORT = 4561  # of the Erlang process that sends its OSC


class SonicPi(Process):
    """`events` has the time, address and text of all that it logs."""

    def __init__(self, folder):
        self.events = []
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 4558))
        threading.Thread(target=self._listen, daemon=True).start()
        super().__init__(["ruby", "-E", "utf-8", SERVER, "-u"], folder / "sonic-pi.log", HOME=str(folder))
        self.await_output("successfully booted")
        wait_for(lambda: f":{SCHEDULER_PORT:04X} " in Path("/proc/net/udp").read_text())  # it may boot later still
        self._send("/cue-port-start")

    def _listen(self):
        while True:
            message = OscMessage(self._socket.recv(65536))
            self.events.append((time.time(), message.address, " ".join(map(str, message.params))))

    def _send(self, address, *arguments):
        self._socket.sendto(encode(address, "test", *arguments), ("127.0.0.1", 4557))

    def run(self, code):
        self._socket.sendto(encode("/run-code", "test", code), ("127.0.0.1", 4557))
        return time.time()

    def stop(self):
        self._send("/stop-all-jobs")
        return time.time()

    def times(self, text, after=0, address="/log/multi_message"):
        return [at for at, kind, logged in self.events if kind == address and text in logged and at > after]

    def await_log(self, text, count=1, after=0):
        wait_for(lambda: len(self.times(text, after)) >= count or self.errors())
        assert not self.errors(), self.errors()

    def errors(self):
        return [text for _, kind, text in self.events if "error" in kind]

    def __exit__(self, *_):
        self._send("/exit")
        time.sleep(0.5)
        super().__exit__()
