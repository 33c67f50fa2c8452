import os
import subprocess
import time

from command import ROOT
from rigging import Client, Process, isolated, need, serving, unavailable, wait_for
from sonic_pi import SERVER, SonicPi

PATCH = (ROOT / "patches" / "sonic-pi" / "metricflux.rb").read_text()
SCHEDULED_AHEAD_S = 0.5


def a_set(folder):
    os.environ.update(JACK_DEFAULT_SERVER="metricflux-test-sonic-pi", JACK_NO_AUDIO_RESERVATION="1")
    with Process(
        ["jackd", "-n", "metricflux-test-sonic-pi", "-r", "-d", "dummy", "-r", "48000", "-p", "1024"],
        folder / "jackd.log",
    ):
        subprocess.run(["jack_wait", "-w", "-t", "20"], check=True, capture_output=True)
        with SonicPi(folder) as host:
            with serving(folder, port=9400):
                host.await_log("sample ", 12, host.run(PATCH))
                stopped = host.stop()
                time.sleep(2)
                assert not host.times("/mf/hit", stopped + 1.2, "/incoming/osc")
                again = host.run(PATCH)
                host.await_log("sample ", 12, again)
                assert host.times("sample ", again)[0] > again + SCHEDULED_AHEAD_S - 0.06
            with serving(folder, "--record", "heard.mid", port=9400) as server, Client(server) as client:
                host.await_log("sample ", 6, time.time())
                host.run('use_osc "127.0.0.1", 9400; osc "/mf/add", "melody"; flux_play :e4; puts flux_get("style")')
                host.await_log('"funk"')
                host.await_log("pluck")
                wait_for(lambda: b"performer" in (folder / "heard.mid").read_bytes())
                client.say("/mf/get", "sync")
                assert "from 127" not in server.output, server.output


def test_stopping_running_again_and_a_restart_are_clean(tmp_path):
    need("ruby", "jackd", "scsynth")
    if not SERVER.exists():
        unavailable("Sonic Pi's server is not installed")
    isolated(a_set, tmp_path)
