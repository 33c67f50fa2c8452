"""From the command to the first hit, with nothing compiled and then with the cache: python benchmarks/start.py"""

import os
import socket
import subprocess
import sys
import tempfile
import time

from metricflux.live.osc.wire import decode

SERVE = [sys.executable, "-c", "from metricflux.cli import main; main()", "serve", "--start", "--port", "0"]


def first_hit_s(cache: str) -> float:
    """The server is left to finish compiling, so that the next start is warm."""
    with socket.socket(type=socket.SOCK_DGRAM) as host:
        host.bind(("127.0.0.1", 0))
        host.settimeout(200)
        command = [*SERVE, "--send", f"127.0.0.1:{host.getsockname()[1]}"]
        began_s = time.perf_counter()
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
            while decode(host.recv(65536))[0].address != "/mf/hit":
                pass
            spent_s = time.perf_counter() - began_s
            if b"compiling" in server.stdout.readline():
                next(line for line in server.stdout if b"all is compiled" in line)
            server.terminate()
    return spent_s


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        cold_s = first_hit_s(scratch)
        warm_s = min(first_hit_s(scratch) for _ in range(3))
    print(f"first hit: {cold_s:.1f} s cold, {warm_s:.1f} s warm, {cold_s / warm_s:.1f} x")
