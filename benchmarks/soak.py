"""Hours of simulated playing in each sync mode, through the OSC server: python benchmarks/soak.py [HOURS]

Every figure is from the last ten minutes. Memory is Python's count of live blocks, after the first hour and the last.
"""

import gc
import sys

import numpy as np

from metricflux import Agent
from metricflux.live.clocks import Clocks
from metricflux.live.osc.server import Server
from metricflux.live.osc.wire import decode, encode
from metricflux.live.session import Session

BEAT_S, EPOCH, HOST = 60 / 123, 1.8e9, ("127.0.0.1", 57120)


def soak(sync: str, hours: float) -> None:
    session, end_s, kept, blocks = Session(Agent(sync=sync, bpm=60 / BEAT_S)._loop), 3600 * hours, [], 0
    clocks = Clocks(0, lambda: session.now_s, lambda: EPOCH + session.now_s)
    server = Server(session, clocks, lambda packet, _: session.now_s > end_s - 600 and kept.append(packet), 9400)

    def send(address: str, *arguments: float, at_s: float | None = None) -> None:
        server.receive(encode(address, *arguments, stamp=None if at_s is None else EPOCH + at_s), HOST, session.now_s)

    send("/mf/connect", HOST[1])
    for beat in range(1, int(end_s / BEAT_S)):
        if sync == "clock":
            send("/mf/clock", beat % 1024, 60 / BEAT_S, at_s=beat * BEAT_S)
        elif sync == "follow":
            send("/mf/note", 38 if beat % 2 else 36, 0.9, 10, at_s=beat * BEAT_S)
            send("/mf/note", 42, 0.5, 10, at_s=(beat + 0.5) * BEAT_S)
        while session.now_s < beat * BEAT_S - 0.1:
            session.advance(session.now_s + 0.04)
        if beat == int(min(3600, end_s / 4) / BEAT_S):
            gc.collect()
            blocks = sys.getallocatedblocks()
    gc.collect()
    growth = sys.getallocatedblocks() - blocks - len(kept)
    messages = [message for packet in kept for message in decode(packet)]
    hits_s, beats_s = (np.array([m.stamp - EPOCH for m in messages if m.address == a]) for a in ("/mf/hit", "/mf/beat"))
    place = np.interp(hits_s, beats_s, np.arange(len(beats_s)))
    lock = max(abs(np.exp(2j * np.pi * parts * place).mean()) for parts in (2, 3, 4, 6))
    drift = "" if sync == "free" else f"{1000 * np.median(abs((beats_s + BEAT_S / 2) % BEAT_S - BEAT_S / 2)):.2f}"
    bpm = 60 / np.diff(beats_s).mean()
    print(f"| {sync} | {bpm:.1f} | {len(hits_s) / len(beats_s):.1f} | {lock:.2f} | {drift} | {growth:+} |", flush=True)


if __name__ == "__main__":
    print("| sync | bpm | hits a beat | lock | ms off the clock | growth in blocks |")
    for mode in ("internal", "clock", "follow", "free"):
        soak(mode, float(sys.argv[1]) if len(sys.argv) > 1 else 8)
