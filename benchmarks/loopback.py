"""The real server against a host on loopback, in real time: python benchmarks/loopback.py [MINUTES]

The host sends a stamped clock and listens with all four deliveries. A hit's error is when the host would sound it,
minus its stamp. Afterwards the host floods the server. The figures for memory and processor need Linux.
"""

import os
import select
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from metricflux.live.osc.wire import decode, encode
from metricflux.rig import DELIVERIES

COMMAND, BEAT_S = Path(sys.executable).with_name("metricflux"), 60 / 126


def bound() -> socket.socket:
    udp = socket.socket(type=socket.SOCK_DGRAM)
    udp.bind(("127.0.0.1", 0))
    return udp


class Host:
    def __init__(self, port: int) -> None:
        self._server, self._sockets = ("127.0.0.1", port), {bound(): delivery for delivery in DELIVERIES}
        self.hits: dict[str, list] = {delivery: [] for delivery in DELIVERIES}

    def send(self, address: str, *arguments: float | str, at: float | None = None) -> None:
        next(iter(self._sockets)).sendto(encode(address, *arguments, stamp=at), self._server)

    def listen(self, until: float) -> None:
        while ready := select.select(list(self._sockets), [], [], max(until - time.time(), 0))[0]:
            for udp, packet, arrived in [(udp, udp.recv(4096), time.time()) for udp in ready]:
                (message,) = decode(packet)
                if message.address in ("/mf/hit", "/dirt/play"):
                    self.hits[self._sockets[udp]].append((arrived, message))

    def await_first_hit(self) -> None:
        while not self.hits["bundle"]:
            for udp, delivery in self._sockets.items():
                self.send("/mf/connect", udp.getsockname()[1], delivery)
            self.listen(time.time() + 0.02)

    def play(self, seconds: float, notes_a_second: int = 0) -> None:
        self.send("/mf/stop")
        self.listen(time.time() + 0.5)
        self.hits, start = {delivery: [] for delivery in DELIVERIES}, time.time() + 0.3
        self.send("/mf/set", "sync", "clock")
        self.send("/mf/start")
        for beat in range(int(seconds / BEAT_S)):
            self.send("/mf/clock", beat, 60 / BEAT_S, at=start + beat * BEAT_S)
            for i in range(count := max(round(notes_a_second * BEAT_S), 1)):
                if notes_a_second:
                    self.send(*(("/mf/note", 40 + i % 40, 0.5), ("/mf/set", "swing", 0.1), ("/mf/junk",))[i % 3])
                self.listen(start - 0.3 + (beat + (i + 1) / count) * BEAT_S)

    def report(self) -> None:
        stamps = [message.stamp for _, message in self.hits["bundle"]]
        for delivery, hits in self.hits.items():
            pairs = list(zip(hits, stamps, strict=False))
            margins = 1000 * np.array([stamp - arrived for (arrived, _), stamp in pairs])
            waits = np.array([message.arguments[3] if delivery == "early" else 0 for (_, message), _ in pairs])
            errors = abs(waits - margins) if delivery in ("early", "ontime") else np.maximum(-margins, 0)
            late = np.count_nonzero(margins < (-10 if delivery == "ontime" else 0))
            figures = " | ".join(f"{value:.2f}" for value in np.quantile(errors, (0.5, 0.99, 1)))
            print(f"| {delivery} | {len(pairs)} | {late} | {figures} | {margins.min():.0f} |", flush=True)


def usage(pid: int) -> tuple[float, float]:
    """Processor seconds and resident megabytes."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    ticks, pages = int(fields[11]) + int(fields[12]), int(fields[21])
    return ticks / os.sysconf("SC_CLK_TCK"), pages * os.sysconf("SC_PAGE_SIZE") / 2**20


def main(minutes: float) -> None:
    began = time.time()
    subprocess.run([COMMAND, "--help"], capture_output=True, check=True)
    print(f"--help: {time.time() - began:.2f} s")
    with bound() as probe:
        port = probe.getsockname()[1]
    host, began = Host(port), time.time()
    with subprocess.Popen([COMMAND, "serve", "--start", "--port", str(port)], stdout=subprocess.DEVNULL) as server:
        try:
            host.await_first_hit()
            print(f"first hit: {time.time() - began:.2f} s")
            for seconds, flood in ((60 * minutes, 0), (30, 5000)):
                before_s, _ = usage(server.pid)
                host.play(seconds, flood)
                after_s, megabytes = usage(server.pid)
                print(f"{flood} messages a second: {(after_s - before_s) / seconds:.1%} of a core, {megabytes:.0f} MB")
                print("| delivery | hits | late | median error, ms | 99th percentile | worst | least margin, ms |")
                host.report()
        finally:
            server.terminate()


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 20)
