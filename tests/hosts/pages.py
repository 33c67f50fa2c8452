"""Driving the page in real Chromium."""

import shutil
import time
from contextlib import contextmanager

from playwright.sync_api import expect

from command import ROOT
from rigging import Client, free_port, serving

SIZES = {
    "phone": (320, 568),
    "sideways": (568, 320),
    "tablet": (768, 1024),
    "netbook": (1000, 600),
    "laptop": (1366, 768),
}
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
  text.includes?.("/mf/tap") && taps++ % 2 ? setTimeout(() => send.call(this, text), 250) : send.call(this, text);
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
SENT = """
window.sent = [];
const plainSend = WebSocket.prototype.send;
WebSocket.prototype.send = function (text) {
  if (text.includes?.("/mf/")) sent.push(JSON.parse(text).send[0]);
  plainSend.call(this, text);
};
"""
# While `isCut` is set, the page's sockets close, as they do when a phone leaves the network.
CUTTABLE = """
window.isCut = false;
const uncutSend = WebSocket.prototype.send;
WebSocket.prototype.send = function (text) {
  isCut ? this.close() : uncutSend.call(this, text);
};
"""
NO_SECURE_CONTEXT = "delete Navigator.prototype.wakeLock; delete Navigator.prototype.mediaDevices;"
DROP = """([name, bytes]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


@contextmanager
def opened(browser, link, size="laptop", script=""):
    viewport = dict(zip(("width", "height"), SIZES[size], strict=True))
    is_mobile = viewport["width"] < 1000
    page, faults = browser.new_context(viewport=viewport, has_touch=is_mobile, is_mobile=is_mobile).new_page(), []
    page.add_init_script(SPY + JITTER + FAKE_MIDI + script)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on(
        "request", lambda request: request.url.removeprefix("blob:").startswith(link[:16]) or faults.append(request.url)
    )
    page.goto(link)
    expect(page.locator("#control-energy")).to_be_attached()
    yield page
    page.context.close()
    assert not faults


@contextmanager
def staged(browser, folder, *options, size="laptop", script=""):
    """A server with the example songs, a page, and an OSC client."""
    shutil.copytree(ROOT / "examples" / "songs", folder / "songs")
    options = "--web", (port := free_port()), "--songs", "songs", "--grooves", "grooves", *options
    with (
        serving(folder, *options) as server,
        opened(browser, f"http://127.0.0.1:{port}/", size, script) as page,
        Client(server) as client,
    ):
        server.options = options
        yield server, page, client


def view(page, name):
    page.click(f"nav [data-tab={name}]")


def swipe(page, selector, across, down):
    page.locator(selector).scroll_into_view_if_needed()
    box, touch = page.locator(selector).bounding_box(), page.context.new_cdp_session(page)
    x, y = box["x"] + 0.3 * box["width"], box["y"] + box["height"] / 2
    for step in range(11):
        point = {"x": x + across * step / 10, "y": y + down * step / 10}
        touch.send("Input.dispatchTouchEvent", {"type": "touchMove" if step else "touchStart", "touchPoints": [point]})
        page.wait_for_timeout(20)
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    page.wait_for_timeout(400)


def until(page, condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        page.wait_for_timeout(50)


def value(client, name):
    client.say("/mf/get", name)
    return client.collect("/mf/value", 1)[0].arguments[1]


def more_controls(page, group="What it plays"):
    page.click(f"#other-controls summary:text-is('{group}')")


def type_into(page, selector, text):
    page.fill(selector, str(text))
    page.keyboard.press("Enter")


@contextmanager
def restarted(server, folder):
    """The same server again, with a new OSC client."""
    server.end()
    with serving(folder, *server.options) as again, Client(again) as client:
        again.options = server.options
        yield again, client
