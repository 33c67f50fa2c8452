"""Pd is run. Max is only checked, and Sonic Pi's example is played by a mock."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from command import ROOT
from fake_session import HOST, Room
from music import lock
from rigging import Process, free_port, need, serving

PATCHES = ROOT / "patches"
PD = ["pd", "-nogui", "-nosound", "-nomidi", "-noprefs", "-nrt", "-stderr"]


def test_pd_loads_the_patches_and_plays_the_hits(tmp_path, patches):
    need("pd")
    with serving(tmp_path) as server:
        (tmp_path / "test.pd").write_text(
            f"""#N canvas 0 0 400 400 12;
#X obj 0 0 loadbang;
#X obj 0 0 delay 300;
#X msg 0 0 set bpm 150 \\, set mute snare \\, start \\; pd dsp 1 \\; tape open -bytes 4 out.wav \\, start;
#X obj 0 0 metricflux {server.port} {free_port()};
#X obj 0 0 list prepend hit;
#X obj 0 0 print;
#X obj 0 0 metricflux-kit~;
#X obj 0 0 writesf~;
#X obj 0 0 r tape;
#X obj 0 0 delay 5000;
#X msg 0 0 all done \\; tape stop;
#X obj 0 0 list prepend beat;
"""
            + "".join(
                f"#X connect {a} {outlet} {b} 0;\n"
                for a, outlet, b in (
                    (0, 0, 1),
                    (1, 0, 2),
                    (2, 0, 3),
                    (3, 0, 4),
                    (4, 0, 5),
                    (3, 0, 6),
                    (6, 0, 7),
                    (8, 0, 7),
                    (0, 0, 9),
                    (9, 0, 10),
                    (10, 0, 5),
                    (3, 1, 11),
                    (11, 0, 5),
                )
            )
        )
        with Process([*PD, "-path", patches / "pd", "-open", "test.pd"], tmp_path / "pd.log") as pd:
            pd.await_output("all done")
            server.end()
    hits = re.findall(r"hit (\w+) (\S+) (\d+) (\S+)", pd.output)
    assert "error" not in pd.output and "couldn't create" not in pd.output, pd.output
    assert len(hits) > 12 and "snare" not in [hit[0] for hit in hits] and lock([float(hit[3]) for hit in hits]) > 0.4
    assert re.findall(r"beat (\d) 150 1", pd.output)[:5] == list("12341")
    assert 0.05 < abs(soundfile.read(tmp_path / "out.wav")[0]).max() <= 1


def test_pd_opens_the_help_patch(tmp_path):
    need("pd")
    with Process([*PD, "-open", PATCHES / "pd" / "metricflux-help.pd", "-send", "pd quit"], tmp_path / "pd.log") as pd:
        assert pd.popen.wait(30) == 0
    assert "couldn't create" not in pd.output and "connection failed" not in pd.output


def test_the_max_patches_are_sound_and_use_stock_objects(tmp_path):
    for name in ("metricflux.maxpat", "metricflux.maxhelp"):
        patch = json.loads((PATCHES / "max" / name).read_text())
        for box in (entry["box"] for entry in patch["patcher"]["boxes"]):
            if box["maxclass"] == "newobj" and box["text"].startswith("metricflux"):
                box["text"] = "route a b"  # py2max cannot know our abstraction; this has as many outlets
        (tmp_path / "a.maxpat").write_text(json.dumps(patch))
        done = subprocess.run([sys.executable, "-m", "py2max", "validate", tmp_path / "a.maxpat"], capture_output=True)
        assert b"Patch is clean" in done.stdout + done.stderr
    assert '"pipe ' in (PATCHES / "max" / "metricflux.maxpat").read_text()


def test_the_sonic_pi_example_against_a_mock():
    source, room, sonic_pi = (PATCHES / "sonic-pi" / "metricflux.rb").read_text(), Room(None), (HOST[0], 4560)
    for line in re.findall(r"^osc ([^#\n]*)", source, re.M):
        room.send(*json.loads(f"[{line}]"), source=sonic_pi)
    for tick in range(24):
        room.until(1 + tick * 60 / 104)
        room.send("/mf/clock", tick, 104, source=sonic_pi)
    hits = room.got("/mf/hit")
    assert not room.got("/mf/error") and {(hit.stamp_s, hit.target) for hit in hits} == {(None, sonic_pi)}
    assert all(f'"{hit.arguments[0]}" =>' in source for hit in hits) and len(hits) > 50
    gaps = [(hit.arrived_s - 1 + 0.02) * 104 / 60 - hit.arguments[4] for hit in hits]
    assert np.median(abs((np.array(gaps) + 2) % 4 - 2)) == pytest.approx(0, abs=1e-3)
