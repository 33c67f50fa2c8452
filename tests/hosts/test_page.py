"""The stage page in real Chromium."""

import json
import re
from http.client import HTTPConnection
from urllib.parse import urlsplit

import mido
import numpy as np
import pytest
import soundfile
from pages import (
    NO_SECURE_CONTEXT,
    SENT,
    SIZES,
    TAP_FOUR,
    more_controls,
    opened,
    staged,
    swipe,
    until,
    value,
    view,
)
from playwright.sync_api import expect

from music import backbeat, drum_sound, read_midi, steady
from rigging import Client, chromium, free_port, serving

OVERFLOWING = """[...document.querySelectorAll("#title, #section, #then, #buttons button")]
  .filter((each) => each.scrollWidth > each.clientWidth || (each.onclick && each.scrollHeight > each.clientHeight))
  .map((shown) => shown.textContent)"""


def test_the_page_plays_the_drum_machine_and_follows_its_knobs(browser, tmp_path):
    pytest.importorskip("pyo")
    script = """
    window.lengths = [];
    const begin = AudioBufferSourceNode.prototype.start;
    AudioBufferSourceNode.prototype.start = function (when) {
      lengths.push(this.buffer.duration);
      begin.call(this, when);
    };
    """
    options = "--kit", "machine", "--pin", "bd*4", "--mute", "snare,hat,openhat,lowtom,midtom,hightom,crash,ride"
    with staged(browser, tmp_path, *options, script=script) as (_, page, client):
        page.click("#sound")
        page.click("[data-action=start]")
        until(page, lambda: page.evaluate("lengths.length") > 1)
        usual_s = page.evaluate("lengths.at(-1)")
        client.say("/mf/kick_decay", 1.0)
        until(page, lambda: page.evaluate("lengths.at(-1)") > 2 * usual_s)


def test_a_set_played_from_the_page_and_a_restart(browser, tmp_path):
    with staged(browser, tmp_path, "--record", "take.mid") as (server, page, client):
        more_controls(page)
        page.locator("#control-density").fill("0.8")
        page.click("#mute-ride")
        until(page, lambda: (value(client, "density"), value(client, "mute")) == (pytest.approx(0.8), "ride"))
        client.say("/mf/style", "funk")
        expect(page.locator("#control-style")).to_have_value("funk")
        tapped = page.evaluate(TAP_FOUR)
        until(page, lambda: abs(value(client, "bpm") - tapped) < 1)

        page.click("#sound")
        page.click("[data-action=start]")
        expect(page.locator("#state")).to_have_text("playing")
        until(page, lambda: page.inner_text("#bpm") in {str(round(tapped) + error) for error in (-1, 0, 1)})
        until(page, lambda: page.evaluate("ahead.filter((seconds) => seconds > 0).length") > 12)

        page.fill("#groove-name", "verse")
        page.click("#keep button")
        expect(page.locator("#groove-0")).to_have_text("verse")
        expect(page.locator("#notice")).to_have_text("Kept verse.")
        page.click("#add")
        expect(page.locator("#players button")).to_have_text(["drums", "melody"])
        page.keyboard.press("s")
        page.fill("#groove-name", "<img src=x>")
        page.click("#keep button")
        expect(page.locator("#notice")).to_contain_text("cannot be called '<img src=x>'")
        view(page, "pads")
        page.click("#midi")
        page.evaluate("keyboard.onmidimessage({ data: [0x92, 61, 100], timeStamp: performance.now() })")
        until(page, lambda: b"\x92\x3d\x64" in (take := (tmp_path / "take.mid").read_bytes()) and b"performer" in take)
        view(page, "more")
        with page.expect_download() as download:
            page.click("#take")
        assert {61, 36} <= {note.pitch for note in read_midi(download.value.path())}
        performer = next(track for track in mido.MidiFile(download.value.path()).tracks if track.name == "performer")
        notes = [(message.note, message.velocity > 0) for message in performer if message.type == "note_on"]
        assert sorted(notes) == [(38, False), (38, True), (61, False), (61, True)]

        client.say("/mf/song", "blue room")
        expect(page.locator("#title")).to_have_text("Blue Room")
        server.end()
        expect(page.locator("#state")).to_have_text("reconnecting")
        with serving(tmp_path, *server.options) as again, Client(again) as other:
            until(page, lambda: value(other, "song") == "blue room")
            assert (value(other, "density"), value(other, "mute")) == (pytest.approx(0.8), "ride")
            expect(page.locator("#players button")).to_have_text(["drums", "melody"])
            expect(page.locator("#state")).to_have_text("stopped")


def test_the_stage_fits_every_screen_and_pages_agree_on_the_bar(browser, tmp_path):
    with staged(browser, tmp_path, "--setlist", "songs/set.txt", "--start") as (_, first, client):
        expect(first.locator("#section")).to_have_text("intro")
        expect(first.locator("#coming")).to_have_text("verse")
        chart = 'title = "(I Can\'t Get No) Satisfaction"\n[[section]]\nname = "second chorus"\nbars = 200\n'
        (tmp_path / "songs" / "long.toml").write_text(chart)
        client.say("/mf/song", "long")
        expect(first.locator("#section")).to_have_text("second chorus")
        for size, (width, height) in SIZES.items():
            with opened(browser, first.url, size) as page:
                until(page, lambda page=page: page.inner_text("#bar-number") == first.inner_text("#bar-number") != "")
                for shown in page.locator("#stage :is(button, p, ol, meter):visible, nav button:visible").all():
                    box, is_big = shown.bounding_box(), shown.get_attribute("data-action")
                    assert box["y"] + box["height"] <= height + 1
                    assert box["x"] + box["width"] <= width + 1
                    assert not is_big or min(box["width"], box["height"]) >= 48
                assert page.evaluate(OVERFLOWING) == [], size
                assert page.locator("#to-go").bounding_box()["height"] > 48


def test_a_swipe_changes_nothing_and_a_touch_does(browser, tmp_path):
    with staged(browser, tmp_path, "--start", "--quant", 16, size="phone", script=SENT) as (_, page, client):
        for action in ("end", "tap", "stop"):
            swipe(page, f"[data-action={action}]", 0, -25)
        view(page, "drums")
        swipe(page, ".slider:has(#control-swing)", 8, -120)
        assert page.evaluate("document.getElementById('drums-tab').scrollTop") > 50
        assert not page.evaluate("sent")
        more_controls(page)
        swipe(page, ".slider:has(#control-variation)", 30, 4)
        assert 0.6 < value(client, "variation") < 0.9
        view(page, "stage")
        page.tap("[data-action=stop]")
        expect(page.locator("#pending")).to_have_text("stopping")
        page.tap("[data-action=start]")
        client.say("/mf/trade", 1)
        for turn in ("my turn", "your turn"):
            expect(page.locator("#pending")).to_have_text(turn)


def test_the_keyboard_pedals_and_a_screen_that_stays_on(browser, tmp_path):
    with staged(browser, tmp_path, "--start", script=SENT + NO_SECURE_CONTEXT) as (_, page, client):
        page.keyboard.press("Space")
        page.keyboard.press("PageDown")
        page.focus("[data-action=stop]")
        page.keyboard.press("Space")
        page.focus("#control-energy")
        client.say("/mf/add", "melody")
        expect(page.locator("#players button")).to_have_count(2)
        expect(page.locator("#control-energy")).to_be_focused()
        view(page, "more")
        page.select_option("#pedal-PageDown", "fill")
        page.keyboard.press("PageDown")
        assert page.evaluate("sent") == ["/mf/tap", "/mf/stop", "/mf/fill"]
        until(page, lambda: page.evaluate("document.getElementById('awake').currentTime") > 0)
        page.click("#microphone")
        expect(page.locator("#notice")).to_contain_text("only on localhost or HTTPS")


def test_only_a_refusal_of_the_microphone_switches_it_off(playwright, tmp_path):
    fake = "--use-fake-ui-for-media-stream", "--use-fake-device-for-media-stream"
    with chromium(playwright, *fake) as browser, staged(browser, tmp_path) as (_, page, _):
        page.click("#microphone")
        expect(page.locator("#microphone")).to_have_attribute("aria-pressed", "true")
        page.evaluate("""() => {
          const send = WebSocket.prototype.send;
          WebSocket.prototype.send = function (text) {
            send.call(this, text.includes?.("/mf/fill") ? JSON.stringify({ send: ["/mf/style", "microphone"] }) : text);
          };
        }""")
        page.click("[data-action=fill]")
        expect(page.locator("#notice")).to_contain_text("style 'microphone'")
        expect(page.locator("#microphone")).to_have_attribute("aria-pressed", "true")

        second = browser.new_page()
        second.goto(page.url)
        second.click("#microphone")
        expect(second.locator("#notice")).to_contain_text("another microphone")
        expect(second.locator("#microphone")).to_have_attribute("aria-pressed", "false")


def test_it_follows_the_browsers_microphone_and_learns_what_was_played(playwright, tmp_path):
    soundfile.write(tmp_path / "in.wav", drum_sound(backbeat(steady(144, 81, 0)), 80), 44100, "PCM_16")
    fake = "--use-fake-ui-for-media-stream", "--use-fake-device-for-media-stream"
    with (
        chromium(playwright, *fake, f"--use-file-for-fake-audio-capture={tmp_path / 'in.wav'}") as browser,
        staged(browser, tmp_path, "--bpm", 130) as (_, page, client),
    ):
        page.click("#microphone")
        expect(page.locator("#state")).to_have_text("playing")
        beats = client.collect("/mf/beat", 48)
        assert np.median([beat.arguments[1] for beat in beats[-12:]]) == pytest.approx(144, rel=0.03)
        assert page.evaluate("document.getElementById('level').value") > 0.2
        page.click("#microphone")
        expect(page.locator("#state")).to_have_text("stopped")
        page.keyboard.press("s")  # A stray hit does not replace the take.
        view(page, "songs")
        page.fill("#learn-name", "Mr. Jones")
        page.click("#learn button")
        expect(page.locator("#editing")).to_have_text("Mr. Jones")
        assert float(page.input_value("#chart-top [name=bpm]")) == pytest.approx(144, abs=4)

        view(page, "more")
        page.click("#open-take")
        expect(page.locator("#song-bpm")).to_have_text(re.compile(r"^14[2-6] bpm"), timeout=200_000)
        page.click("#leave")
        page.click("#leave")

        page.click("[data-action=start]")
        expect(page.locator("#state")).to_have_text("playing")
        assert (value(client, "sync"), value(client, "bpm")) == ("internal", 130)


def test_a_chart_is_edited_and_nobodys_work_is_lost(browser, tmp_path):
    with staged(browser, tmp_path) as (_, page, client):
        path = tmp_path / "songs" / "blue room.toml"
        view(page, "songs")
        page.click("[aria-label='edit Blue Room']")
        page.fill("#chart-top [name=title]", "<b>Blue</b>")
        page.click("#down-0")
        page.locator("#blocks [name=bars]").first.fill("twelve")
        page.click("#save")
        expect(page.locator("#chart-fault")).to_contain_text("bars is 'twelve'")
        expect(page.locator("#chart-fault")).to_be_in_viewport()
        expect(page.locator("#blocks [name=bars]").first).to_have_attribute("aria-invalid", "true")
        page.locator("#blocks [name=bars]").first.fill("12")
        page.click("#save")
        expect(page.locator("#notice")).to_have_text("Saved <b>Blue</b>.")
        assert path.read_text().startswith("# Hear it")
        assert "variation = 0.8" in path.read_text()
        client.say("/mf/song", "blue room")
        for name, text in {"title": "<b>Blue</b>", "section": "verse", "to-go": "12", "coming": "intro"}.items():
            expect(page.locator(f"#{name}")).to_have_text(text)

        path.write_text(theirs := path.read_text() + "# from another editor\n")
        page.click("#delete-0")
        page.click("#save")
        expect(page.locator("#chart-fault")).to_contain_text("changed elsewhere")
        page.click("#save-copy")
        until(page, path.with_stem("blue room-2").exists)
        assert path.read_text() == theirs
        assert "verse" not in path.with_stem("blue room-2").read_text()

        edit = {"as": "../out", "base": theirs, "top": {}, "sections": [[0, {}]]}
        assert page.request.post(page.url + "chart", data=edit).json()["name"] == "out"
        assert not (tmp_path / "out.toml").exists()
        assert page.request.get(page.url + "chart?name=../songs/blue room").status == 400
        edit["as"] = "theirs"
        assert page.request.post(page.url + "chart", data=edit, headers={"Origin": "http://a.example"}).status == 403


def status(link, path=None, **headers):
    parts = urlsplit(link)
    connection = HTTPConnection(parts.netloc, timeout=20)
    connection.request("GET", path or parts.path, headers=headers)
    return connection.getresponse().status


def test_a_wrong_secret_origin_or_host_is_refused(browser, tmp_path):
    with serving(tmp_path, "--web", port := free_port(), "--host", "127.0.0.2") as server:
        link = server.output.partition("the stage page is at ")[2].split()[0]
        assert len(urlsplit(link).path) > 20
        assert "█" in server.output
        assert [status(link), status(link, "/"), status(link, f"/{'x' * 22}/socket")] == [200, 403, 403]
        assert status(link, "/chart?name=a") == status(link, "/take.mid") == 403
        assert status(link, Origin="http://other.example") == status(link, Host=f"other.example:{port}") == 403
        with opened(browser, link) as page:
            expect(page.locator("#state")).to_have_text("stopped")
    with serving(tmp_path, "--web", port) as server, serving(tmp_path, "--web", other := free_port()):
        assert status(f"http://127.0.0.1:{port}/", Host=f"other.example:{port}") == 403
        page = browser.new_page(bypass_csp=True)
        page.goto(f"http://127.0.0.1:{other}/")
        attempt = """(to) => new Promise((done) => {
          Object.assign(new WebSocket(to), { onopen: () => done(true), onerror: () => done(false) });
        })"""
        assert [page.evaluate(attempt, f"ws://127.0.0.1:{each}/socket") for each in (other, port)] == [True, False]
        page.close()


def test_bad_messages_are_explained_and_the_music_goes_on(browser, tmp_path):
    bad = ["{", "null", "[]", '{"send": [[]]}', '{"send": ["/mf/connect", 7000]}', '{"send": ["/mf/tap"], "at": 1e9}']
    script = """(texts) => new Promise((done) => {
      const socket = new WebSocket(`ws://${location.host}/socket`), errors = [];
      socket.onopen = () => texts.forEach((text) => socket.send(text));
      socket.onclose = ({ code }) => done([errors, code]);
      socket.onmessage = ({ data }) => {
        errors.push(...JSON.parse(data).filter(({ kind }) => kind === "error").map(({ text }) => text));
        if (errors.length === texts.length) socket.send("x".repeat(20000));
      };
    })"""
    with serving(tmp_path, "--start", "--web", port := free_port()) as server, Client(server) as client:
        with opened(browser, f"http://127.0.0.1:{port}/") as page:
            errors, code = page.evaluate(script, bad)
        assert all("; " in error for error in errors), json.dumps(errors)
        assert code in (1006, 1009), json.dumps(errors)
        assert len(client.collect("/mf/hit", 40)) == 40
        assert "Traceback" not in server.output
