"""Link multicasts, so its peers run in a network namespace that has nothing but loopback."""

import subprocess
import sys

import numpy as np

from command import ROOT
from rigging import need, unavailable

PEERS = """
import pathlib, time
from rigging import Client, serving
with serving(pathlib.Path(), "--link", "lead", "--bpm", "137", "--start") as leader:
    with serving(pathlib.Path(), "--link", "follow", "--start") as follower:
        follower.await_output("Link peers: 1")
        with Client(follower) as client:
            client.collect("/mf/beat", 4)
        with Client(leader) as first, Client(follower) as second:
            for beat in first.collect("/mf/beat", 10) + second.collect("/mf/beat", 10):
                print(beat.stamp, *beat.arguments[:2])
"""


def test_one_peer_leads_and_another_follows(tmp_path, monkeypatch):
    need("unshare", "ip")
    ways = [
        way for way in ("-n", "-rn") if subprocess.run(["unshare", way, "true"], capture_output=True).returncode == 0
    ]
    if not ways:
        unavailable("this user may not make a network namespace")
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests"))
    command = ["unshare", ways[0], "sh", "-c", 'ip link set lo up && exec "$@"', "sh", sys.executable, "-c", PEERS]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=200)
    assert done.returncode == 0, done.stderr
    stamps, numbers, bpm = np.loadtxt(done.stdout.splitlines()).T
    places = (stamps - stamps[0]) * 137 / 60 + numbers[0] - numbers
    assert np.median(abs((places[10:] + 2) % 4 - 2)) < 0.05 and abs(np.median(bpm[10:]) - 137) < 2
