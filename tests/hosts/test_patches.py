"""Pd is run. Max is only checked."""

import json
import re
import subprocess
import sys

import soundfile
from py2max.m4l import unpack_amxd

from metricflux.live.osc.messages import HANDLERS, OUTGOING

from command import ROOT
from music import lock
from rigging import Client, Process, free_port, need, serving, wait_for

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
    assert "error" not in pd.output, pd.output
    assert "couldn't create" not in pd.output, pd.output
    assert len(hits) > 12
    assert "snare" not in [hit[0] for hit in hits]
    assert lock([float(hit[3]) for hit in hits]) > 0.4
    assert re.findall(r"beat (\d) 150 1", pd.output)[:5] == list("12341")
    assert 0.05 < abs(soundfile.read(tmp_path / "out.wav")[0]).max() <= 1


def test_pd_opens_the_help_patch(tmp_path):
    need("pd")
    with Process([*PD, "-open", PATCHES / "pd" / "metricflux-help.pd", "-send", "pd quit"], tmp_path / "pd.log") as pd:
        assert pd.popen.wait(30) == 0
    assert "couldn't create" not in pd.output
    assert "connection failed" not in pd.output


def max_patch(name, folder=PATCHES / "max"):
    data = (folder / name).read_bytes()
    return json.loads(unpack_amxd(data)[0] if name.endswith(".amxd") else data)


def reached(patch, text, outlet):
    """The text of every box that is downstream of one outlet of the box with this text."""
    texts = {entry["box"]["id"]: entry["box"].get("text", "") for entry in patch["patcher"]["boxes"]}
    lines = [entry["patchline"] for entry in patch["patcher"]["lines"]]
    found = {
        line["destination"][0] for line in lines if (texts[line["source"][0]], line["source"][1]) == (text, outlet)
    }
    for _ in texts:
        found |= {line["destination"][0] for line in lines if line["source"][0] in found}
    return {texts[box] for box in found}


def test_the_max_patches_are_sound_and_use_stock_objects(tmp_path):
    for name in ("metricflux.maxpat", "metricflux.maxhelp", "metricflux.amxd"):
        patch = max_patch(name)
        for box in (entry["box"] for entry in patch["patcher"]["boxes"]):
            if box["maxclass"] == "newobj" and box["text"].startswith("metricflux"):
                box["text"] = "route a b c d"  # py2max cannot know our abstraction; this has as many outlets
        (tmp_path / "a.maxpat").write_text(json.dumps(patch))
        done = subprocess.run([sys.executable, "-m", "py2max", "validate", tmp_path / "a.maxpat"], capture_output=True)
        assert b"Patch is clean" in done.stdout + done.stderr, (name, done.stdout + done.stderr)
    source = (PATCHES / "max" / "metricflux.maxpat").read_text()
    assert '"pipe ' in source
    assert "@quantize 16n" in source
    assert set(re.findall(r"/mf/[a-z]+", source)) <= {*HANDLERS, *(f"/mf/{name}" for name in OUTGOING)}


def test_in_max_the_transport_stops_it_a_bang_is_dropped_and_the_melody_has_its_own_channel():
    patch = max_patch("metricflux.maxpat")
    assert {"change -1", "/mf/stop"} <= reached(patch, "sel 1 0", 1)
    assert reached(patch, "route bang", 0) == {"/mf/onset", "/mf/get", "udpsend 127.0.0.1 9400"}
    assert {"prepend 1", "prepend 10"} & reached(patch, "route melody", 0) == {"prepend 1"}
    assert "noteout 10" in reached(max_patch("metricflux.maxhelp"), "unpack 0 0. 0. 0. 0", 4)


def test_the_live_device_is_what_its_script_writes(tmp_path):
    subprocess.run([sys.executable, PATCHES / "max" / "device.py", tmp_path / "a.amxd"], check=True)
    shipped = max_patch("metricflux.amxd")
    assert reached(max_patch("a.amxd", tmp_path), "notein", 0) == reached(shipped, "notein", 0)
    assert {"prepend note", "metricflux", "noteout"} <= reached(shipped, "notein", 0)


def test_the_live_device_does_not_hide_the_abstraction_and_listens_on_a_port_of_its_own():
    assert b"metricflux.maxpat" not in (PATCHES / "max" / "metricflux.amxd").read_bytes()
    assert {"prepend listen", "metricflux"} <= reached(max_patch("metricflux.amxd"), "random 10000", 0)


def test_max_asks_for_signals_on_the_port_that_it_listens_on():
    assert "/mf/signals $1 $2" in reached(max_patch("metricflux.maxpat"), "int 9402", 0)


def test_pd_puts_out_signals_and_asks_for_them_again_after_a_restart(tmp_path):
    need("pd")
    port = free_port()
    boxes = "obj 0 0 loadbang", "obj 0 0 delay 300", "msg 0 0 signals 30 \\, start", f"obj 0 0 metricflux {port}"
    wires = (f"connect {box} {4 * (box == 3)} {box + 1} 0" for box in range(5))
    lines = [*boxes, "obj 0 0 route beat", "obj 0 0 print wave", *wires]
    (tmp_path / "test.pd").write_text("#N canvas 0 0 400 400 12;\n" + "".join(f"#X {line};\n" for line in lines))
    with Process([*PD, "-path", PATCHES / "pd", "-open", "test.pd"], tmp_path / "pd.log") as pd:
        for _ in range(2):
            with serving(tmp_path, port=port):
                wanted = pd.output.count("wave:") + 40
                wait_for(lambda wanted=wanted: pd.output.count("wave:") > wanted)
    phases = [float(phase) for phase in re.findall(r"wave: (\S+) 1 2\n", pd.output)]
    assert min(phases) < 0.1
    assert max(phases) > 0.9


def test_pd_plays_a_song_and_gets_bars_as_lists(tmp_path):
    need("pd")
    with serving(tmp_path, "--songs", ROOT / "examples" / "songs") as server:
        messages = "song blue room \\, set energy 0.7 \\, start \\, pattern four bd*4 1 0 tightness 1"
        boxes = "obj 0 0 loadbang", "obj 0 0 delay 300", f"msg 0 0 {messages}", f"obj 0 0 metricflux {server.port}"
        lines = [*boxes, "obj 0 0 print", *(f"connect {box} {3 * (box == 3)} {box + 1} 0" for box in range(4))]
        (tmp_path / "test.pd").write_text("#N canvas 0 0 400 400 12;\n" + "".join(f"#X {line};\n" for line in lines))
        with Process([*PD, "-path", PATCHES / "pd", "-open", "test.pd"], tmp_path / "pd.log") as pd:
            pd.await_output(" intro 1 4 verse")
    assert re.findall(r"(\S+) kick", pd.output.partition("bar four 0")[2]) == ["0", "0.25", "0.5", "0.75"]


def test_two_copies_in_pd_play_side_by_side_and_restore_their_settings(tmp_path):
    need("pd")
    ports = free_port(), free_port()
    messages = (
        "set bpm 90 \\, set bpm 150 \\, add tune melody \\, tune/set density 1 "
        "\\, add gone drums \\, remove gone \\, start",
        "style funk \\, start",
    )
    lines = ["#N canvas 0 0 400 400 12", "#X obj 0 0 loadbang", "#X obj 0 0 delay 300"]
    wires = [(0, 0, 1)]
    for number, (port, message) in enumerate(zip(ports, messages, strict=True)):
        at = len(lines) - 1
        lines += [f"#X msg 0 0 {message}", f"#X obj 0 0 metricflux {port}", f"#X obj 0 0 print copy{number}"]
        wires += [(1, 0, at), (at, 0, at + 1), *((at + 1, outlet, at + 2) for outlet in (0, 1, 3))]
    lines += [f"#X connect {source} {outlet} {target} 0" for source, outlet, target in wires]
    (tmp_path / "test.pd").write_text(";\n".join(lines) + ";\n")
    with Process([*PD, "-path", PATCHES / "pd", "-open", "test.pd"], tmp_path / "pd.log") as pd:
        for _ in range(2):
            with serving(tmp_path, port=ports[0]) as first, serving(tmp_path, port=ports[1]) as second:
                wanted = "copy0: list melody", "copy0: 1 150 1", "copy1: list kick", "copy1: state playing"
                since = len(pd.output)
                wait_for(lambda since=since, wanted=wanted: all(text in pd.output[since:] for text in wanted[:3]))
                with Client(second) as client:
                    client.say("/mf/get", "style")
                    assert client.collect("/mf/value", 1)[0].arguments == ["style", "funk"]
                assert wanted[3] in pd.output
                assert "from 127" not in first.output + second.output
    assert "couldn't create" not in pd.output
    assert "failed" not in pd.output
