"""examples/ensemble.scd, in a real SuperCollider with a real scsynth, since it is scsynth that makes `lead` change."""

import sys
from pathlib import Path

import numpy as np
from test_supercollider import posted, sclang

from metricflux.research.metrics import shared_steps

from command import ROOT
from rigging import free_port, need, serving


def test_the_two_players_of_the_ensemble_example_lock(tmp_path, jack):
    need("scsynth")
    with serving(tmp_path, "--model", "flux"):  # This compiles whatever the example's own servers will need.
        ports = free_port(), free_port()
    piece = (ROOT / "examples" / "ensemble.scd").read_text()
    (tmp_path / "piece.scd").write_text(piece.replace("9410", str(ports[0])).replace("9411", str(ports[1])))
    script = f"""
        s.addr = NetAddr("127.0.0.1", {free_port()});
        s.options.zeroConf_(false).bindAddress_("127.0.0.1");
        MetricFlux.program = "{Path(sys.executable).with_name("metricflux")}";
        OSCFunc({{ |msg, time, from| "hit % %".format(from.port, time).postln }}, '/mf/hit');
        "{tmp_path / "piece.scd"}".load;
        fork {{
            var players;
            while {{ s.serverRunning.not }} {{ 0.5.wait }};
            2.wait;
            players = {list(ports)}.collect {{ |port| MetricFlux(port: port) }};
            while {{ players.any {{ |each| each.state != \\playing }} }} {{ 0.5.wait }};
            40.wait;
            players.do {{ |each| "lead %".format(each.lead).postln; each.free }};
            s.quit {{ "all done".postln; 0.exit }};
        }};
    """
    with sclang(tmp_path, script) as host:
        host.await_output("all done")
    port, times_s = posted(host, "hit").T
    both = [np.sort(times_s[(port == each) & (times_s > times_s.max() - 28)]) for each in ports]
    first_s, second_s = (each[np.diff(each, prepend=0) > 0.035] for each in both)
    assert posted(host, "lead").min() > 0.05
    assert np.median(shared_steps(first_s, second_s)) > 0.75
