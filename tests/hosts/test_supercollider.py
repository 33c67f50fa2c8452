import re
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

import metricflux
from metricflux.music.controls import CONTROLS

from command import ROOT
from music import backbeat, lock, read_midi, steady
from rigging import Process, free_port, need, serving, wait_for

QUARK = ROOT / "patches" / "supercollider" / "MetricFlux"


def sclang(folder, script, quark=QUARK):
    need("sclang")
    (folder / "conf.yaml").write_text(f"includePaths:\n- {quark}\n")
    (folder / "test.scd").write_text(script)
    command = ["sclang", "-l", "conf.yaml", "-u", free_port(), "test.scd"]
    private = {f"XDG_{kind}_HOME": str(folder) for kind in ("CONFIG", "DATA")}
    return Process(
        command, folder / "sclang.log", QT_QPA_PLATFORM="offscreen", QTWEBENGINE_DISABLE_SANDBOX="1", **private
    )


def posted(host, label):
    assert "ERROR" not in host.output, host.output[-3000:]
    assert "WARNING: metricflux" not in host.output, host.output[-3000:]
    return np.array([line.split() for line in re.findall(rf"^{label} (.*)$", host.output, re.M)], float)


def test_a_tempoclock_gets_stamped_hits_through_cmd_period_and_a_restart(tmp_path, patches):
    port = free_port()
    script = f"""
        var clock = TempoClock(132 / 60).permanent_(true), flux = MetricFlux(port: {port}).lock(clock), hits = 0;
        var heard = {{ |time| clock.secs2beats(time - s.latency) }};
        flux.action = {{ |hit|
            "hit % % %".format(heard.(hit.time), hit.position, hit.midinote).postln;
            hits = hits + 1;
            if(hits == 20) {{ {{ CmdPeriod.run; clock.tempo = 150 / 60 }}.defer }};
            if(hits % 70 == 0) {{ "% hits".format(hits).postln }};
        }};
        flux.pattern = Pbind(\\type, \\rest, \\seen, Pfunc {{ |event| "event %".format(event.velocity).postln }});
        flux.mute = [\\snare];
        flux.play;
    """
    with sclang(tmp_path, script, patches / "supercollider") as host:
        for count in (70, 140):
            with serving(tmp_path, port=port):
                host.await_output(f"{count} hits")
    beats, positions, notes = posted(host, "hit").T
    assert np.quantile(abs((beats - positions + 2) % 4 - 2), 0.8) < 0.02
    assert lock(beats) > 0.45
    assert 38 not in notes
    assert len(posted(host, "event")) >= 139


def test_scsynth_sounds_the_hits(tmp_path, jack):
    need("scsynth")
    with serving(tmp_path, "--tightness", 1, "--mute", "hats,cymbals", "--dynamics", 0.8) as server:
        script = f"""
            s.addr = NetAddr("127.0.0.1", {free_port()});
            s.options.zeroConf_(false).bindAddress_("127.0.0.1");
            s.waitForBoot {{
                var flux = MetricFlux(port: {server.port}).lock(TempoClock(100 / 60));
                flux.action = {{ |hit| "hit % %".format(hit.time, hit.velocity).postln }};
                flux.forwardOnsets;
                s.record("{tmp_path / "out.wav"}", numChannels: 2);
                4.wait; flux.play; 7.wait; flux.stop;
                "lead %".format(flux.lead).postln; 1.wait; s.stopRecording; 1.wait;
                s.quit {{ "all done".postln; 0.exit }};
            }};
        """
        with sclang(tmp_path, script) as host:
            host.await_output("all done")
    assert "FAILURE" not in host.output
    assert 0.05 < posted(host, "lead") < 0.201
    assert host.output.count("\nlate ") < 0.2 * len(posted(host, "hit"))
    (sound, rate), (times_s, velocities) = soundfile.read(tmp_path / "out.wav"), posted(host, "hit").T
    level, firm_s = abs(sound.mean(1)), times_s[velocities > 0.35] - times_s[0]
    assert len(firm_s) > 4
    assert 0.1 < level.max() < 1

    def rises_at(i):
        return level[i - rate // 25 : i + rate // 15].max() > 1.5 * level[i - rate // 15 : i - rate // 25].max()

    # The first sound gives the recording's time. A start can leave that hit less than the lead, so it may be late.
    firsts = np.argmax(level > 1e-3) - rate // 50 * np.arange(6)
    assert max(np.mean([rises_at(first + int(s * rate)) for s in firm_s]) for first in firsts) > 0.8


def test_the_performer_drives_a_tempoclock(tmp_path, patches):
    notes = ", ".join(f"[{n.time_s}, {n.pitch}, {n.velocity}]" for n in backbeat(steady(112, 17, 0)))
    with serving(tmp_path) as server:
        script = f"""
            var clock = TempoClock(1), flux = MetricFlux(port: {server.port}).drive(clock).play(false);
            [{notes}].do {{ |note| SystemClock.sched(1 + note[0], {{
                flux.note(note[1], note[2], 10);
                if(note[1] == 36) {{
                    var beats = clock.secs2beats(thisThread.seconds - s.latency) - clock.baseBarBeat;
                    "kick % %".format(beats, clock.tempo * 60).postln
                }};
            }}) }};
            SystemClock.sched(18, {{ "all done".postln; 0.exit }});
        """
        with sclang(tmp_path, script, patches / "supercollider") as host:
            host.await_output("all done")
    beats, bpm = posted(host, "kick")[-5:].T
    assert np.median(abs((beats + 1) % 2 - 1)) < 0.1
    assert np.median(bpm) == pytest.approx(112, abs=5)


def test_the_help_and_the_example_parse_and_every_control_has_its_methods(tmp_path):
    setters = [re.sub(r"_(.)", lambda match: match[1].upper(), name) for name in CONTROLS]
    script = f"""
        var help = SCDoc.parseFileFull("{QUARK / "HelpSource/Classes/MetricFlux.schelp"}");
        var pieces = "{ROOT / "examples/*.scd"}".pathMatch.collect {{ |path| File.readAllString(path).compile }};
        "found % %".format(help.notNil.asInteger, pieces.every(_.notNil).asInteger).postln;
        {setters}.do {{ |name|
            var found = [name, name.asSetter].every {{ |each| MetricFlux.findMethod(each).notNil }};
            "setter %".format(found.asInteger).postln
        }};
        "all done".postln; 0.exit;
    """
    with sclang(tmp_path, script) as host:
        host.await_output("all done")
    assert posted(host, "found").all()
    assert posted(host, "setter").sum() == len(CONTROLS)


def test_a_live_coders_set_with_no_terminal(tmp_path):
    port = free_port()
    script = f"""
        var clock = TempoClock(2.5), flux, hits = 0;
        var show = {{ |name| flux.get(name, {{ |v| "% %".format(name, v).postln }}) }};
        MetricFlux.program = "{Path(sys.executable).with_name("metricflux")}";
        fork {{
            2.do {{ flux = MetricFlux.boot(["--record", "heard.mid"], {port}) }};
            "same %".format((flux === MetricFlux(port: {port})).asInteger).postln;
            flux.meter = 3;
            flux.lock(clock).action_({{ hits = hits + 1 }}).play(false);
            while {{ hits < 8 }} {{ 0.1.wait }};
            flux.hear(Pbind(\\midinote, Pseq([[61, 65], Rest(), 73], 2), \\dur, 0.5)).play(clock);
            flux.pattern = flux.hear(Pbind(\\midinote, 99));
            2.wait; show.(\\meter);
            flux.unlock.bpm_(90).beatAction_({{ |number, bpm| "beat %".format(bpm).postln }});
            2.wait; flux.end;
            while {{ flux.state != \\stopped }} {{ 0.1.wait }};
            flux.free; 1.wait; "all done".postln;
        }};
    """
    with sclang(tmp_path, script) as host:
        host.await_output("all done")
        wait_for(lambda: "\nstopped" in host.output)
    assert (posted(host, "same"), posted(host, "meter"), posted(host, "beat")[-1]) == (1, 3, 90)
    heard = [note.pitch for note in read_midi(tmp_path / "heard.mid") if note.velocity and note.channel == 1]
    assert sorted(heard) == [61, 61, 65, 65, 73, 73]
    assert host.output.count("listening for OSC") == 1


def test_the_example_twice_is_one_drummer_and_getters_songs_and_an_overridden_tempo(tmp_path):
    with serving(tmp_path, "--songs", ROOT / "examples" / "songs") as server:
        piece = (ROOT / "examples" / "improvise.scd").read_text().replace("s.waitForBoot", "fork")
        (tmp_path / "piece.scd").write_text(piece.replace("MetricFlux()", f"MetricFlux(port: {server.port})"))
        script = f"""
            var flux = MetricFlux(port: {server.port}), notes = Bag.new;
            Event.addEventType(\\note, {{ notes.add(thisThread.beats) }});
            Routine {{
                2.do {{ "{tmp_path / "piece.scd"}".load; 3.5.wait }};
                "piece % % % %".format(notes.size, notes.contents.size, flux.energy, flux.density).postln;
                flux.sectionAction = {{ |it| "section % % %".format(it.name, it.bar, it.coming).postln }};
                flux.song = "blue room";
                flux.bpm = 60;
            }}.play(SystemClock);
        """
        with sclang(tmp_path, script) as host:
            host.await_output("section intro 2 verse")
    notes, times, *controls = map(float, re.search("^piece (.*)", host.output, re.M)[1].split())
    assert notes == times > 6
    assert controls == pytest.approx([0.3, 0.5])
    assert "bpm has no effect while the host's clock" in host.output
    assert "ERROR" not in host.output


def test_a_moved_bar_line_does_not_make_a_driven_clock_lurch(tmp_path):
    script = f"""
        var clock = TempoClock(2), flux = MetricFlux(port: {free_port()}).drive(clock);
        fork {{
            16.do {{ |beat|
                var number = (beat + if(beat < 5, 0, 2)) % 4 + 1, heard = thisThread.seconds + 0.05;
                flux.prBeat(['/mf/beat', number, 120, 1], heard);
                heard = clock.secs2beats(heard - s.latency) - clock.baseBarBeat;
                "beat % %".format(clock.tempo, heard - number + 1).postln;
                0.5.wait;
            }};
            "all done".postln; 0.exit;
        }};
    """
    with sclang(tmp_path, script) as host:
        host.await_output("all done")
    tempi, errors = posted(host, "beat").T
    assert abs(tempi / 2 - 1).max() < 0.081
    assert abs((errors[-4:] + 2) % 4 - 2).max() < 0.05


def test_pflux_is_an_event_pattern_and_written_code_plays(tmp_path):
    take = metricflux.pattern("bd(5,16)", 2, bpm=240, tightness=1, energy=0.6)
    (tmp_path / "code.scd").write_text(take.code("supercollider"))
    with serving(tmp_path) as server:
        script = f"""
            var flux = MetricFlux(port: {server.port}), clock = TempoClock(8);
            var bar = Pflux("bd(3,8)", 1, controls: (tightness: 1), flux: flux);
            var show = {{ |label, from| {{
                if(~instrument == \\mf_kick) {{ "% %".format(label, thisThread.beats - from).postln }}
            }} }};
            Routine {{
                2.wait;
                clock.play {{ |beat| Pstretch(2, Pn(bar, 2)).play(clock, (play: show.("kick", beat)), 0); nil }};
                3.wait;
                TempoClock.default.tempo = 4;
                Event.addEventType(\\note, show.("written", TempoClock.nextBar));
                "{tmp_path / "code.scd"}".load;
                5.wait; "all done".postln; 0.exit;
            }}.play(SystemClock);
        """
        with sclang(tmp_path, script) as host:
            host.await_output("all done")
    assert posted(host, "kick").ravel() == pytest.approx([0, 3, 6, 8, 11, 14], abs=1e-3)
    wanted = [hit.time_s * 4 for hit in take.hits if hit.voice == "kick"]
    assert posted(host, "written").ravel()[:10] == pytest.approx(wanted, abs=1e-3)
