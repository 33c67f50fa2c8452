import time

import numpy as np
import pytest

import metricflux

from command import ROOT
from jack_server import jack_server
from rigging import Client, isolated, need, serving, unavailable, wait_for
from sonic_pi import SERVER, SonicPi

PATCH = (ROOT / "patches" / "sonic-pi" / "metricflux.rb").read_text()
SCHEDULED_AHEAD_S = 0.5
KICKS = ".to_a.reduce([0.0, []]) { |(t, k), (s, _, d)| [t + d, s == :drum_heavy_kick ? k + [t.round(2)] : k] }[1]"

pytestmark = pytest.mark.usefixtures("default_port")


def a_set(folder):
    with jack_server(folder), SonicPi(folder) as host:
        with serving(folder, port=9400):
            host.await_log("sample ", 12, host.run(PATCH))
            stopped = host.stop()
            time.sleep(2)
            assert not host.times("/mf/hit", stopped + 1.2, "/incoming/osc")
            again = host.run(PATCH)
            host.await_log("sample ", 12, again)
            assert host.times("sample ", again)[0] > again + SCHEDULED_AHEAD_S - 0.06
        options = "--record", "heard.mid", "--songs", ROOT / "examples" / "songs"
        with serving(folder, *options, port=9400) as server, Client(server) as client:
            host.await_log("sample ", 6, time.time())
            host.run('use_osc "127.0.0.1", 9400; osc "/mf/add", "melody"; flux_play :e4; puts flux_get("style")')
            host.await_log('"funk"')
            host.await_log("pluck")
            wait_for(lambda: b"performer" in (folder / "heard.mid").read_bytes())
            client.say("/mf/get", "sync")
            assert "from 127" not in server.output, server.output
            host.run('use_osc "127.0.0.1", 9400; puts "ring", flux_ring("bd(3,8)", 1, tightness: 1)' + KICKS)
            host.await_log("[0.0, 1.5, 3.0]")
            host.run('use_osc "127.0.0.1", 9400; osc "/mf/song", "blue room"; sync :flux_intro; puts 6 * 7 * 1001')
            host.await_log("42042")
            host.stop()
            time.sleep(1)
            began = host.run(
                "use_bpm 120\n" + metricflux.pattern("bd(3,8)", 1, tightness=1, energy=0.6).code("sonic-pi")
            )
            host.await_log("drum_heavy_kick", 4, began)
            assert np.diff(host.times("drum_heavy_kick", began))[:3] == pytest.approx([0.75, 0.75, 0.5], abs=0.1)


def test_stopping_running_again_and_a_restart_are_clean(tmp_path):
    need("ruby", "jackd", "scsynth")
    if not SERVER.exists():
        unavailable("Sonic Pi's server is not installed")
    isolated(a_set, tmp_path)
