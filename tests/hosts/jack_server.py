"""A dummy JACK server for one test.

A server's name is shared by the whole machine. If it is taken, jackd exits and the clients join the other server,
which then goes when its own tests end. A new name each time will not do either: JACK has room for eight names, and
never forgets one whose server crashed, as jackd does when it is stopped just after a client was killed.
So the names are few, and each is held under a lock.
"""

import os
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest.mock import patch

from filelock import FileLock, Timeout

from rigging import Process, need, wait_for

NAMES = [f"metricflux-test-{number}" for number in range(6)]


def is_running(name):
    done = subprocess.run(["jack_wait", "--check", "--server", name], capture_output=True, text=True, timeout=60)
    return "running" in done.stdout.splitlines()


class Server:
    def __init__(self, name, folder):
        self.name = name
        self._folder = folder

    def start(self):
        command = ["jackd", "-n", self.name, "-r", "-d", "dummy", "-r", 48000, "-p", 1024]
        self._process = Process(command, self._folder / "jackd.log")
        wait_for(lambda: self._process.popen.poll() is not None or is_running(self.name))
        assert self._process.popen.poll() is None, self._process.output

    def stop(self):
        self._process.end()


def free_name():
    """A name and its lock, or None. A server may be running without a lock, left by a test run that was killed."""
    for name in NAMES:
        lock = FileLock(Path(tempfile.gettempdir(), f"{name}-{os.getuid()}.lock"))
        with suppress(Timeout):
            lock.acquire(blocking=False)
            if not is_running(name):
                return name, lock
            lock.release()
    return None


@contextmanager
def jack_server(folder):
    """While it runs, it is the server that this process's children join."""
    need("jackd", "jack_wait", "jack_connect", "jack_rec")
    name, lock = wait_for(free_name, 300)
    server = Server(name, folder)
    environment = {
        "JACK_DEFAULT_SERVER": name,
        "JACK_NO_START_SERVER": "1",
        "JACK_NO_AUDIO_RESERVATION": "1",
        "MIDO_BACKEND": "mido.backends.rtmidi/UNIX_JACK",
    }
    with patch.dict(os.environ, environment):
        try:
            server.start()
            yield server
        finally:
            server.stop()
            lock.release()
