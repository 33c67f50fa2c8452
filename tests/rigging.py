"""Real processes on loopback. They are judged on counts and order: exact timing is tested on the fake clock."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest

from metricflux.live.osc.wire import decode, encode

METRICFLUX = [sys.executable, "-c", "from metricflux.cli import main; main()"]


def unavailable(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def need(*programs):
    if missing := [program for program in programs if not shutil.which(program)]:
        unavailable(f"{', '.join(missing)} is not installed")


def isolated(scenario, folder):
    """Run a test module's function in namespaces of its own: only loopback, and no process outlives it."""
    need("unshare", "ip")
    unshare = ["unshare", "--net", "--pid", "--fork", "--kill-child"]
    ways = [way for way in ([], ["-r"]) if not subprocess.run([*unshare, *way, "true"], capture_output=True).returncode]
    if not ways:
        unavailable("this user may not make a network namespace")
    script = f"import pathlib, {scenario.__module__} as m; m.{scenario.__name__}(pathlib.Path.cwd())"
    command = [*unshare, *ways[0], "sh", "-c", 'ip link set lo up && "$@"', "sh", sys.executable, "-c", script]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run(command, capture_output=True, text=True, cwd=folder, env=environment, timeout=300)
    assert done.returncode == 0, done.stderr


def chromium(playwright, *options):
    need("chromium")
    quiet = "--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"
    return playwright.chromium.launch(executable_path=shutil.which("chromium"), args=[*quiet, *options])


def free_port():
    """For both UDP and TCP."""
    while True:
        with socket.socket() as stream, socket.socket(type=socket.SOCK_DGRAM) as datagrams, suppress(OSError):
            stream.bind(("127.0.0.1", 0))
            datagrams.bind(stream.getsockname())
            return stream.getsockname()[1]


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return result


class Process:
    """A program in a group of its own, with its output in a file."""

    def __init__(self, command, log, stdin=subprocess.DEVNULL, **environment):
        self.log = log
        with log.open("w") as out:
            self.popen = subprocess.Popen(
                list(map(str, command)),
                stdin=stdin,
                stdout=out,
                stderr=out,
                cwd=log.parent,
                env=os.environ | environment,
                start_new_session=True,
            )

    @property
    def output(self):
        return self.log.read_text(errors="replace")

    def await_output(self, text, seconds=120):
        try:
            wait_for(lambda: text in self.output or self.popen.poll() is not None, seconds)
        finally:
            assert text in self.output, self.output[-3000:]

    def end(self, how=signal.SIGINT):
        if self.popen.poll() is None:
            os.killpg(self.popen.pid, how)
        try:
            return self.popen.wait(20)
        except subprocess.TimeoutExpired:
            return self.end(signal.SIGKILL)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.end(signal.SIGTERM)


@contextmanager
def serving(folder, *options, command="serve", port=None):
    port = port or free_port()
    with Process([*METRICFLUX, command, "--port", port, *options], folder / f"{command}-{port}.log") as server:
        server.port = port
        server.await_output("Ctrl-C stops")
        if "compiling the rest" in server.output:
            server.await_output("all is compiled")
        yield server


class Client(socket.socket):
    def __init__(self, server):
        super().__init__(type=socket.SOCK_DGRAM)
        self.bind(("127.0.0.1", 0))
        self.settimeout(30)
        self._server = "127.0.0.1", server.port
        self.say("/mf/connect", self.getsockname()[1])

    def say(self, address, *arguments):
        self.sendto(encode(address, *arguments), self._server)

    def collect(self, address, count):
        found, deadline = [], time.monotonic() + 60
        while len(found) < count:
            assert time.monotonic() < deadline, f"only {len(found)} of {address}"
            found += [message for message in decode(self.recv(65536)) if message.address == address]
        return found
