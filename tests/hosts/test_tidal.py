"""Real Tidal with the shipped boot file. SuperDirt's port is fixed, so a socket stands in for it in a namespace."""

import signal
import socket
import subprocess
import threading
import time

import numpy as np
import pytest

import metricflux
from metricflux.live.osc.wire import decode
from metricflux.music.controls import CONTROLS

from command import ROOT
from rigging import Client, Process, isolated, need, serving, wait_for

PATCHES = ROOT / "patches" / "tidal"
STOCK = "getcps getnow getState only histpan wait waitT jumpIn' jumpMod mortal forId xfade clutch setbpm getbpm"

pytestmark = pytest.mark.usefixtures("default_port")


class Tidal(Process):
    """`events` is all that SuperDirt would be asked to play, each with its stamp as `at`."""

    def __init__(self, folder, as_pulsar=False):
        self.events, self._asked = [], 0
        self._dirt = socket.socket(type=socket.SOCK_DGRAM)
        self._dirt.bind(("127.0.0.1", 57120))
        threading.Thread(target=self._listen, daemon=True).start()
        command = ["ghci", "-v0", *(() if as_pulsar else ("-ghci-script", PATCHES / "BootTidal.hs"))]
        super().__init__(command, folder / "tidal.log", stdin=subprocess.PIPE)
        self.evaluate(*(paragraphs() if as_pulsar else ()), "setcps 0.625")
        assert "error" not in self.output.lower(), self.output

    def _listen(self):
        while True:
            for address, arguments, stamp in decode(self._dirt.recv(65536)):
                if address == "/dirt/play":
                    self.events.append(dict(zip(arguments[::2], arguments[1::2], strict=True)) | {"at": stamp})

    def evaluate(self, *lines, may_fail=False):
        self._asked += 1
        before = len(self.output)
        self.popen.stdin.write("\n".join([*lines, f'putStrLn "done {self._asked}."\n']).encode())
        self.popen.stdin.flush()
        self.await_output(f"done {self._asked}.")
        said = self.output[before:].partition(f"done {self._asked}.")[0]
        assert may_fail or "error" not in said.lower(), self.output
        return time.time()

    def bars(self, line):
        """Each whole cycle of a line so far, as its events."""
        events = [event for event in self.events if event.get("orbit") == line - 1 and "cycle" in event]
        numbers = [int(event["cycle"] + 1e-4) for event in events] or [0]
        whole = range(min(numbers) + 1, max(numbers))
        return {bar: [event for event, at in zip(events, numbers, strict=True) if at == bar] for bar in whole}

    def await_bars(self, line, more):
        wanted = len(self.bars(line)) + more
        wait_for(lambda: len(self.bars(line)) >= wanted)

    def drums(self, after):
        return [event for event in self.events if "cycle" not in event and event["at"] > after]

    def await_drums(self, count, after):
        wait_for(lambda: len(self.drums(after)) >= count)
        return self.drums(after)


def paragraphs():
    """The boot file as Pulsar types it in, which it does when the path has a space."""
    for text in (PATCHES / "BootTidal.hs").read_text().split("\n\n"):
        text = text.replace(":{", "", 1).replace(":}", "", 1)
        yield text if text.startswith(":set") else f":{{\n{text}\n:}}"


def value(client, name, player=""):
    client.say(f"/mf/{player}get", name)
    return client.collect(f"/mf/{player}value", 1)[0].arguments[1]


def a_set(folder):
    with Tidal(folder) as tidal:
        with serving(folder, port=9400) as server, Client(server) as client:
            began = tidal.evaluate(
                "mfStart", 'd1 $ s "bass*4" # mf_tightness 1 # mf_swing 0', 'd2 $ s "cp*2" # nudge 0.13'
            )
            tidal.evaluate('d3 $ s "arpy" # squizbus 1 "1 2"')
            for _ in range(3):
                tidal.evaluate('once $ s "cp*8"')
                time.sleep(0.7)
            drums = tidal.await_drums(30, began + 1)
            bass = next(event for event in tidal.events if event["s"] == "bass")
            steps = (np.array([event["at"] for event in drums]) - bass["at"]) / 0.1
            assert np.median(abs(steps - steps.round())) < 0.05, steps  # a median, as rolls fall between the steps
            beats = client.collect("/mf/beat", 16)[8:]  # the first bars draw it onto the clock
            places = [(beat.stamp - bass["at"]) / 0.4 + 4 * bass["cycle"] - beat.arguments[0] + 1 for beat in beats]
            assert abs((np.array(places) + 2) % 4 - 2).max() < 0.02, places

            muted = tidal.evaluate(
                'd4 $ mf_mute "[kick,snare]"', 'd5 $ mf_add "melody" # mf_player "melody" # mf_density 0.9'
            )
            wait_for(lambda: value(client, "mute") == "kick,snare")
            assert not {"bd", "sn"} & {event["s"] for event in tidal.await_drums(12, muted + 2.2)}
            assert round(value(client, "density", "melody/"), 3) == 0.9
            assert "from 127" not in server.output, server.output
        with serving(folder, port=9400) as server, Client(server) as client:
            tidal.await_drums(8, time.time())
            wait_for(lambda: value(client, "mute") == "kick,snare")
            hushed = tidal.evaluate("hush")
            time.sleep(2)
            assert not tidal.drums(hushed + 0.8)
            example = [line for line in (PATCHES / "metricflux.tidal").read_text().splitlines() if line[:2] != "--"]
            keep, hush = example.index('once $ mf_keep "verse"'), example.index("hush")
            tidal.await_drums(8, tidal.evaluate(*example[:keep]))
            tidal.evaluate(example[keep], "xfade 1 silence")
            server.await_output("kept")
            tidal.evaluate(*example[keep + 1 : hush])
            while client.collect("/mf/state", 1)[0].arguments != ["stopped"]:
                pass


def test_a_set_with_once_nudge_buses_stacks_a_restart_and_hush(tmp_path):
    need("ghci")
    isolated(a_set, tmp_path)


def patterns(folder):
    options = "--tightness", 1, "--songs", ROOT / "examples" / "songs"
    with Tidal(folder, as_pulsar=True) as tidal, serving(folder, *options, port=9400) as server:

        def cycles(sound, orbit):
            """The steps that it is played on, in each whole cycle so far."""
            at = np.array([e["cycle"] for e in tidal.events if e["s"] == sound and e.get("orbit") == orbit])
            return {bar: set(np.round(at[at // 1 == bar] % 1 * 16).tolist()) for bar in np.unique(at // 1)[1:-1]}

        tidal.evaluate('d1 $ every 4 rev $ flux "bd(3,8)" # room 0.2')
        wait_for(lambda: len(cycles("bd", 0)) >= 5)
        for bar, steps in cycles("bd", 0).items():
            assert steps == ({0, 6, 12} if bar % 4 else {2, 8, 14}), (bar, steps)
        assert len({event["s"] for event in tidal.events}) > 2
        assert all("room" in event for event in tidal.events)

        take = metricflux.pattern("sn(5,16)", 1, bpm=150, tightness=1, energy=0.6)
        tidal.evaluate("hush", ":{", take.code("tidal").partition("\n\n")[2].replace("d1", "d2"), ":}")
        wait_for(lambda: cycles("sn", 1) and cycles("bd", 1))
        for voice, sound in (("kick", "bd"), ("snare", "sn")):
            wanted = {round(4 * hit.position) for hit in take.hits if hit.voice == voice}
            assert next(iter(cycles(sound, 1).values())) == wanted

        tidal.evaluate("hush", *(f":t {name}" for name in STOCK.split()), "mfStart")
        with Client(server) as client:
            for _ in range(2):
                tidal.await_drums(4, time.time())
                client.say("/mf/stop")
                time.sleep(0.5)
                tidal.evaluate("mfStart")
            tidal.evaluate('once $ mf_song "blue room"')
            wait_for(lambda: value(client, "section") == "intro")
        tidal.evaluate(*(ROOT / "examples" / "patterns.tidal").read_text().splitlines())
        tidal.evaluate("d3 $ fast 8 $ mf_density (2 + run 8)")
        time.sleep(2)
        assert tidal.output.count("density is") == 1
        assert "more not shown" not in server.output


def test_flux_is_an_ordinary_pattern_and_written_code_plays(tmp_path):
    need("ghci")
    isolated(patterns, tmp_path)


def steps_of(events, sound):
    return [round(16 * event["cycle"]) % 16 for event in events if event["s"] == sound]


def editing(folder):
    texts = "808bd:3*4, ~ cp:1", "808bd:3*4, [- perc]*2", "808bd:3*4, [sn", "808bd:3*4, ~ snare ~ snr", "808bd:3*4"

    def edit(count):
        for text in (texts * 2)[:count]:
            tidal.evaluate(f'd1 $ flux "{text}" # mf_energy 0.6', may_fail=text.endswith("[sn"))
            tidal.await_bars(1, 1)

    with Tidal(folder) as tidal:
        tidal.evaluate('d1 $ flux "808bd:3*4"')
        tidal.await_output("not answering")
        with serving(folder, port=9400) as server:
            tidal.await_output("answering again")
            tidal.await_bars(1, 2)
            begun = max(tidal.bars(1))
            edit(7)
            assert tidal.output.count("did you mean") == 1
            server.end(signal.SIGKILL)
        edit(5)
        with serving(folder, "--mute", "hats,cymbals", port=9400):
            tidal.await_bars(1, 3)
        bars = tidal.bars(1)
    assert tidal.output.count("not answering") == 2
    for bar, events in bars.items():
        assert steps_of(events, "808bd") == [0, 4, 8, 12], bar
        assert bar < begun or {event["s"] for event in events} - {"808bd", "cp", "perc", "snr"}, bar
    assert {event["n"] for event in tidal.events if event["s"] == "808bd"} == {3}
    assert {"cp", "perc", "snr"} <= {event["s"] for event in tidal.events}
    assert not {"bd", "snare"} & {event["s"] for event in tidal.events}
    assert not steps_of(bars[max(bars)], "hc")


def test_no_beat_is_dropped_by_edits_a_typo_or_a_restart(tmp_path):
    need("ghci")
    isolated(editing, tmp_path)


def controls_and_signals(folder):
    with Tidal(folder) as tidal, serving(folder, "--tightness", 1, port=9400) as server, Client(server) as client:
        tidal.evaluate(*(f":t mf_{name}" for name in CONTROLS))
        tidal.evaluate(
            'd1 $ flux "bd*4" # mf_mute "<none all>" # mf_energy 0.9',
            'd2 $ flux "bd*4" # mf_mute "[snare,hats]"',
            'd3 $ flux "808bd:1*4" # mf_toward "[~ bd]*4" # mf_morph 1',
        )
        tidal.await_bars(1, 5)
        for bar, events in [*tidal.bars(1).items()][1:]:
            assert steps_of(events, "bd") == ([] if bar % 2 else [0, 4, 8, 12]), bar
            assert not (bar % 2 and events), bar
        for events in [*tidal.bars(2).values()][1:]:
            assert steps_of(events, "bd") == [0, 4, 8, 12]
            assert not {"sn", "hc"} & {event["s"] for event in events}
        assert steps_of([*tidal.bars(3).values()][-1], "808bd") == [2, 6, 10, 14]
        assert value(client, "mute") == "none"

        recipe = (ROOT / "docs" / "patterns.md").read_text().partition("```haskell\n")[2].partition("```")[0]
        for line in recipe.splitlines():
            tidal.evaluate(line)
            tidal.await_bars(1, 1)
        assert "from 127" not in server.output, server.output

        tidal.evaluate(
            "hush",
            "setcps 0.625",
            "mfStart",
            'd4 $ s "bass(3,8)"',
            'd5 $ s "hh*16" # amp 0 # pan mfExpectation # room mfBar # size (mfOscillator 3) # dry mfEnergy',
        )
        tidal.await_bars(5, 6)
        probes = [*tidal.bars(5).values()][-1]
    expectations = np.array([event["pan"] for event in probes])
    assert expectations[[0, 6, 12]].min() > 0.6
    assert np.delete(expectations, [0, 6, 12]).max() < 0.3
    assert [event["room"] for event in probes[1:]] == pytest.approx(np.arange(1, 16) / 16, abs=0.02)
    assert min(event["dry"] for event in probes) > 0
    assert max(event["size"] for event in probes) > 0


def test_controls_belong_to_their_line_and_signals_are_continuous_patterns(tmp_path):
    need("ghci")
    isolated(controls_and_signals, tmp_path)
