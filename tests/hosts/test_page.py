"""The stage page in real Chromium."""

import json
import time
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from rigging import Client, free_port, serving

SIZES = {"phone": {"width": 390, "height": 780}, "laptop": {"width": 1366, "height": 768}}
# How far ahead of the audio clock each sample was scheduled.
SPY = """
window.ahead = [];
const start = AudioBufferSourceNode.prototype.start;
AudioBufferSourceNode.prototype.start = function (when) {
  ahead.push(when - this.context.currentTime);
  start.call(this, when);
};
"""
# A network that holds up every second tap.
JITTER = """
const send = WebSocket.prototype.send;
let taps = 0;
WebSocket.prototype.send = function (text) {
  text.includes("/mf/tap") && taps++ % 2 ? setTimeout(() => send.call(this, text), 250) : send.call(this, text);
};
"""
TAP_FOUR = """async () => {
  const stamps = [];
  for (let i = 0; i < 4; i++) {
    const event = new PointerEvent("pointerdown");
    stamps.push(event.timeStamp);
    document.querySelector("[data-action=tap]").dispatchEvent(event);
    await new Promise((done) => setTimeout(done, 700));
  }
  return 180000 / (stamps[3] - stamps[0]);
}"""
FAKE_MIDI = """
window.keyboard = {};
navigator.requestMIDIAccess = async () => ({ inputs: [keyboard] });
"""


@contextmanager
def opened(browser, link, size="laptop"):
    page, faults = browser.new_page(viewport=SIZES[size], has_touch=size == "phone"), []
    page.add_init_script(SPY + JITTER + FAKE_MIDI)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda request: request.url.startswith(link) or faults.append(request.url))
    page.goto(link)
    expect(page.locator("#control-density")).to_be_attached()
    yield page
    page.close()
    assert not faults


def until(page, condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        page.wait_for_timeout(50)


def value(client, name):
    client.say("/mf/get", name)
    return client.collect("/mf/value", 1)[0].arguments[1]


@pytest.mark.parametrize("size", SIZES)
def test_a_set_played_from_the_page(browser, size, tmp_path):
    port, grooves = free_port(), tmp_path / "grooves"
    options = "--web", port, "--grooves", grooves, "--record", "take.mid"
    with serving(tmp_path, *options) as server, opened(browser, f"http://127.0.0.1:{port}/", size) as page:
        for button in page.locator("#actions button").all():
            box = button.bounding_box()
            assert box["y"] + box["height"] <= SIZES[size]["height"] and min(box["width"], box["height"]) >= 48
        assert page.evaluate("document.documentElement.scrollWidth") <= SIZES[size]["width"]
        with Client(server) as client:
            page.locator("#control-density").fill("0.8")
            until(page, lambda: value(client, "density") == 0.8)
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
        expect(page.locator("#grooves button")).to_have_text("verse")
        page.click("#add")
        expect(page.locator("#players button")).to_have_text(["drums", "melody"])
        page.keyboard.press("s")
        page.click("#midi")
        page.evaluate("keyboard.onmidimessage({ data: [0x92, 61, 100], timeStamp: performance.now() })")
        until(page, lambda: b"\x92\x3d\x64" in (take := (tmp_path / "take.mid").read_bytes()) and b"performer" in take)

        page.fill("#groove-name", "<img src=x>")
        page.click("#keep button")
        expect(page.locator("#notice")).to_contain_text("cannot be called '<img src=x>'")

        server.end()
        expect(page.locator("#state")).to_have_text("reconnecting")
        with serving(tmp_path, *options):
            expect(page.locator("#state")).to_have_text("stopped")
            expect(page.locator("#control-density")).to_have_value("0.5")


def status(link, path=None, **headers):
    parts = urlsplit(link)
    connection = HTTPConnection(parts.netloc, timeout=20)
    connection.request("GET", path or parts.path, headers=headers)
    return connection.getresponse().status


def test_a_wrong_secret_origin_or_host_is_refused(browser, tmp_path):
    with serving(tmp_path, "--web", port := free_port(), "--host", "127.0.0.2") as server:
        link = server.output.partition("the stage page is at ")[2].split()[0]
        assert len(urlsplit(link).path) > 20 and "█" in server.output
        assert [status(link), status(link, "/"), status(link, f"/{'x' * 22}/socket")] == [200, 403, 403]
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
        assert all("; " in error for error in errors) and code in (1006, 1009), json.dumps(errors)
        assert len(client.collect("/mf/hit", 40)) == 40 and "Traceback" not in server.output
