"""How long messages hold the music's thread: python benchmarks/actions.py

A live session with eight players and 5,000 loops gets each message, and runs on for three seconds. The figure is the
most processor time that the music's thread spent on the message or on any one frame after it.
"""

import gc
import tempfile
import time
from pathlib import Path

import metricflux
from metricflux.live.clocks import Clocks
from metricflux.live.osc.server import Server
from metricflux.live.osc.wire import encode
from metricflux.live.session import Session
from metricflux.live.warm_up import WarmUp
from metricflux.live.worker import Worker
from metricflux.music.events import FRAME_S

MESSAGES = [
    ("/mf/start",),
    ("/mf/keep", "mine"),
    ("/mf/recall", "mine"),
    ("/mf/song", "song"),
    ("/mf/song", "none"),
    ("/mf/style", "samba"),
    ("/mf/idea", 3),
    ("/mf/code", "tidal", 16),
    ("/mf/pattern", "key", "bd(3,8)", 8, 0),
    ("/mf/meter", 3),
    ("/mf/meter", "7/8"),
    ("/mf/reset",),
]


def session_in(folder: Path) -> Session:
    metricflux.pattern(bars=1).save(folder / "loop.mid")
    for number in range(5000):
        (folder / f"loop {number}.mid").write_bytes((folder / "loop.mid").read_bytes())
    (folder / "song.toml").write_text('[[section]]\nbars = 8\ngroove = "loop 4000"\n')
    agent = metricflux.Agent(grooves=folder, songs=folder)
    for number in range(7):
        agent.add(f"player{number}", "drums")
    agent.stop()
    session = Session(agent._loop, agent._library, Worker())
    WarmUp(session, hears_sound=False)
    return session


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        session = session_in(Path(scratch))
        server = Server(
            session, Clocks(0.0, lambda: session.now_s, lambda: 1.8e9 + session.now_s), lambda *_: None, 9400
        )
        gc.freeze()  # The server does the same.
        for message in MESSAGES:
            began_s = time.thread_time()
            server.receive(encode(*message), ("127.0.0.1", 57120), session.now_s)
            longest_s = time.thread_time() - began_s
            for _ in range(round(3 / FRAME_S)):
                time.sleep(0.002)  # This gives the worker its turn.
                began_s = time.thread_time()
                session.advance(session.now_s + FRAME_S)
                longest_s = max(longest_s, time.thread_time() - began_s)
            print(f"{' '.join(map(str, message)):32}{1000 * longest_s:6.1f} ms")
        session.close()
