"""A live coder in real SuperCollider, who edits, makes mistakes and loses the server while it plays."""

import re
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from test_supercollider import posted, sclang

import metricflux

from command import ROOT
from rigging import free_port, need, serving, wait_for


def rows(host, label):
    assert "ERROR" not in host.output, host.output[-3000:]
    return [line.split() for line in re.findall(rf"^{label} (.*)\n", host.output, re.M)]


def test_no_beat_is_dropped_by_edits_a_typo_or_a_restart(tmp_path):
    port = free_port()
    script = f"""
        var flux = MetricFlux(port: {port}), clock = TempoClock(4);
        var texts = ["bd*4", "bd*4, ~ cp", "bd*4, [sn", "bd*4, [sn", "bd*4, ~ rs ~ ~"];
        Event.addEventType(\\note, {{ "hit % % %".format(thisThread.beats, ~voice, ~sustain.value).postln }});
        Routine {{
            1000.do {{ |count|
                var controls = (tightness: 1, energy: 0.6 + (count / 1000));
                Pdef(\\drums, Pflux(texts.wrapAt(count), controls: controls, flux: flux)).quant_(1);
                if(count == 0) {{ Pdef(\\drums).play(clock) }};
                "bar %".format(count).postln;
                (4 + count.odd.if(-1, 1)).wait;
            }}
        }}.play(clock, [4, 1]);
    """
    with serving(tmp_path, port=port) as server, sclang(tmp_path, script) as host:
        host.await_output("bar 7")
        server.end(signal.SIGKILL)
        host.await_output("not answering")
        assert host.output.count("WARNING: metricflux") == 1
        with serving(tmp_path, port=port):
            host.await_output("answering again")
            host.await_output(f"bar {len(rows(host, 'bar')) + 3}")
    hits = [(float(beat), voice, float(sustain)) for beat, voice, sustain in rows(host, "hit")]
    bars = range(int(hits[0][0] // 4) + 1, int(hits[-1][0] // 4))
    kicks = [round(beat, 3) for beat, voice, _ in hits if voice == "kick" and beat // 4 in bars]
    assert kicks == list(range(4 * bars.start, 4 * bars.stop))
    assert {beat // 4 for beat, voice, _ in hits if voice not in ("kick", "snare")} >= set(bars)
    assert min(sustain for *_, sustain in hits) > 0
    assert host.output.count("not answering") == 1


def test_a_new_pflux_joins_its_clocks_bar(tmp_path):
    with serving(tmp_path, "--tightness", 1, "--variation", 1) as server:
        script = f"""
            var flux = MetricFlux(port: {server.port}), clock = TempoClock(3, 401);
            var show = (play: {{ if(~voice.notNil) {{ "hit % %".format(thisThread.beats, ~midinote).postln }} }});
            clock.schedAbs(402, {{ Pflux("bd*4", flux: flux).play(clock, show, 0); nil }});
            clock.schedAbs(412, {{ "all done".postln; nil }});
        """
        with sclang(tmp_path, script) as host:
            host.await_output("all done")
    played = {(round(beat - 408, 2), note) for beat, note in posted(host, "hit") if 408 <= beat < 412}
    wanted = metricflux.pattern("bd*4", 1, 102, tightness=1, variation=1).hits
    assert played == {(round(hit.position, 2), hit.note) for hit in wanted}


def test_controls_may_be_patterns_a_loop_hears_later_ones_and_a_word_may_be_a_synthdef(tmp_path):
    with serving(tmp_path, "--tightness", 1) as server:
        script = f"""
            var flux = MetricFlux(port: {server.port}), clock = TempoClock(4);
            var muted = Pflux("bd*4, blip:2", 4, controls: (mute: Pseq([\\none, \\all], inf)), flux: flux);
            var looped = Pn(Pflux("bd*4", 1, flux: flux), 4);
            var show = {{ |label, from| (play: {{
                if(~voice.notNil) {{ "% % % %".format(label, thisThread.beats - from, ~instrument, ~n).postln }}
            }}) }};
            Routine {{
                8.wait;
                muted.play(clock, show.("muted", clock.beats), 0);
                16.wait;
                looped.play(clock, show.("looped", clock.beats), 0);
                4.wait;
                flux.mute = \\kick;
                12.wait;
                "all done".postln;
            }}.play(clock);
        """
        with sclang(tmp_path, script) as host:
            host.await_output("all done")
    muted, looped = rows(host, "muted"), rows(host, "looped")
    assert [round(float(beat), 3) for beat, name, _ in muted if name == "mf_kick"] == [0, 1, 2, 3, 8, 9, 10, 11]
    assert [float(n) for _, name, n in muted if name == "blip"] == [2] * 4
    assert 3 <= max(float(beat) for beat, name, _ in looped if name == "mf_kick") < 12
    assert max(float(beat) for beat, *_ in looped) > 12


def test_a_ppar_layers_and_an_error_in_a_pattern_is_survived(tmp_path):
    with serving(tmp_path, "--bpm", 200) as server:
        script = f"""
            var flux = MetricFlux(port: {server.port}), hits = 0;
            var layer = {{ |name| Pbind(\\type, \\rest, \\seen, Pfunc {{ "layer %".format(name).postln }}) }};
            var faulty = Pbind(\\type, \\rest, \\seen, Pfunc {{ if(hits % 10 == 5) {{ nil + 1 }}; "layer c".postln }});
            flux.pattern = Ppar([layer.(\\a), Pdef(\\inner, Ppar([layer.(\\b), layer.(\\d)])), faulty]);
            flux.action = {{ hits = hits + 1; if(hits == 30) {{ flux.free; "all done".postln }} }};
            flux.play;
        """
        with sclang(tmp_path, script) as host:
            host.await_output("all done")
    counts = {name: host.output.count(f"layer {name}\n") for name in "abcd"}
    assert counts == {"a": 30, "b": 30, "c": 27, "d": 30}
    assert host.output.count("your pattern failed") == 1


def test_the_oscillators_example_sounds_and_its_buses_move(tmp_path, jack):
    need("scsynth")
    with serving(tmp_path, "--model", "flux"):  # This compiles whatever the example's own server will need.
        port = free_port()
    (tmp_path / "piece.scd").write_text((ROOT / "examples" / "oscillators.scd").read_text().replace("9412", str(port)))
    script = f"""
        s.addr = NetAddr("127.0.0.1", {free_port()});
        s.options.zeroConf_(false).bindAddress_("127.0.0.1");
        MetricFlux.program = "{Path(sys.executable).with_name("metricflux")}";
        "{tmp_path / "piece.scd"}".load;
        fork {{
            var flux, hits = 0;
            while {{ Pdef(\\duet).source.isNil or: {{ Pdef(\\duet).isPlaying.not }} }} {{ 0.5.wait }};
            flux = MetricFlux(port: {port}).action_({{ hits = hits + 1 }});
            while {{ hits < 8 }} {{ 0.5.wait }};
            s.record("{tmp_path / "out.wav"}", numChannels: 2);
            120.do {{
                flux.bus(\\expectation).get {{ |value| "expectation %".format(value).postln }};
                flux.bus(\\bar).getn(3, {{ |values| "phase %".format(values[0]).postln }});
                0.05.wait;
            }};
            s.stopRecording; flux.free; 1.wait;
            s.quit {{ "all done".postln; 0.exit }};
        }};
    """
    with sclang(tmp_path, script) as host:
        host.await_output("all done")
        wait_for(lambda: host.popen.poll() is not None)
    assert "FAILURE" not in host.output
    assert np.ptp(posted(host, "expectation")) > 0.3
    assert np.ptp(posted(host, "phase")) == pytest.approx(1, abs=0.2)
    assert 0.05 < abs(soundfile.read(tmp_path / "out.wav")[0]).max() < 1
