"""Real Strudel in Chromium, on another origin."""

import signal
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

import metricflux

from command import ROOT
from rigging import free_port, serving, unavailable

STRUDEL = ROOT / "node_modules" / "@strudel" / "web" / "dist"
ONSETS = """async ([code, sound, cycle]) => {
  const pattern = await evaluate(code, false);
  const found = () => pattern.queryArc(cycle, cycle + 1).filter((hap) => hap.hasOnset() && hap.value.s === sound);
  for (let i = 0; i < 100 && !found().length; i++) await new Promise((done) => setTimeout(done, 50));
  return found().map((hap) => 16 * (hap.whole.begin - cycle)).sort((a, b) => a - b);
}"""
# This plays a cycle as Strudel's scheduler does, a sixteenth at a time, after evaluating any new code.
PLAY = """async ([code, cycle]) => {
  if (code) window.playing = (await evaluate(code, false).catch(() => null)) ?? window.playing;
  const played = [];
  for (let step = 0; step < 16; step++) {
    const haps = window.playing.queryArc(cycle + step / 16, cycle + (step + 1) / 16).filter((hap) => hap.hasOnset());
    played.push(...haps.map((hap) => ({ ...hap.value, step: Math.round(16 * (hap.whole.begin - cycle)) })));
    await new Promise((done) => setTimeout(done, 50));
  }
  return played;
}"""
TRY = """(address) => fetch(address).then((response) => response.status, () => "refused")"""


@pytest.fixture(scope="module")
def site():
    if not STRUDEL.exists():
        unavailable("Strudel is not installed; run npm install")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=STRUDEL)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://localhost:{server.server_port}"
        server.shutdown()


@pytest.fixture
def strudel(browser, site):
    page = browser.new_page()
    page.route(lambda url: "//localhost" not in url and "//127.0.0.1" not in url, lambda route: route.abort())
    page.goto(site)
    page.add_script_tag(url=f"{site}/index.js")
    page.evaluate("initStrudel().then(() => null)")
    yield page
    page.close()


def test_flux_is_a_pattern_on_an_allowed_site_which_may_do_nothing_else(strudel, site, tmp_path):
    ours = f"http://127.0.0.1:{(port := free_port())}"
    with serving(tmp_path, "--web", port, "--allow-origin", site, "--tightness", 1):
        strudel.evaluate(f"import('{ours}/flux.js').then(() => null)")
        assert strudel.evaluate(ONSETS, ["flux('bd(3,8)').every(4, rev)", "bd", 1]) == [0, 6, 12]
        assert strudel.evaluate(ONSETS, ["flux('bd(3,8)').every(4, rev)", "bd", 4]) == [2, 8, 14]
        assert [strudel.evaluate(TRY, f"{ours}/{path}") for path in ("pattern", "kit", "")] == [200, *["refused"] * 2]
    with serving(tmp_path, "--web", port):
        assert strudel.evaluate(TRY, f"{ours}/pattern") == "refused"


def steps_of(hits, sound):
    return [hit["step"] for hit in hits if hit["s"] == sound]


def test_no_beat_is_dropped_by_edits_a_typo_or_a_restart(strudel, site, tmp_path):
    texts = "'808bd:3*4, ~ cp:1'", '"808bd:3*4, [~ perc]*2"', "'808bd:3*4, [sd'", "'808bd:3*4, ~ snr'", "'808bd:3*4'"
    options = "--web", (port := free_port()), "--allow-origin", site
    bars, said, asked = [], [], []
    strudel.on("console", lambda message: said.append(message.text))
    strudel.on("request", lambda request: asked.append(request.url))

    def edit():
        for text in texts:
            code = f"$: flux({text}, {{ energy: 0.{60 + len(bars)} }})\n$: flux('lt', {{ mute: 'all' }})"
            bars.append(strudel.evaluate(PLAY, [code, 100 + len(bars)]))

    with serving(tmp_path, *options) as server:
        strudel.evaluate(f"import('http://127.0.0.1:{port}/flux.js').then(() => null)")
        edit()
        asked.clear()
        edit()
        assert not [address for address in asked if "bar=0&" in address]
        server.end(signal.SIGKILL)
    edit()
    with serving(tmp_path, *options, "--mute", "hats,cymbals"):
        edit()
        bars.append(strudel.evaluate(PLAY, ["", 100 + len(bars)]))
    has_drummer = [bool({hit["s"] for hit in hits} - {"808bd", "cp", "perc", "snr", "lt"}) for hits in bars]
    assert all(has_drummer[min(has_drummer.index(True), 3) :])
    for bar, hits in enumerate(bars):
        assert steps_of(hits, "808bd") == [0, 4, 8, 12], bar
    assert {hit["n"] for hits in bars for hit in hits if hit["s"] == "808bd"} == {3}
    assert steps_of(bars[6], "perc") == [4, 12]
    assert not any(steps_of(hits, "bd") for hits in bars[1:])
    assert not steps_of(bars[-1], "hh")
    assert sum("not answering" in text for text in said) == 1
    assert sum("did you mean" in text for text in said) == 1


def test_controls_may_be_patterns_and_a_wrong_one_is_left_out(strudel, site, tmp_path):
    with serving(tmp_path, "--web", (port := free_port()), "--allow-origin", site, "--tightness", 1):
        strudel.evaluate(f"import('http://127.0.0.1:{port}/flux.js').then(() => null)")
        code = """flux("bd*4", { mute: "<none all>", style: 'funkk', energy: 0.7 })"""
        bars = [strudel.evaluate(PLAY, [code * (bar == 0), bar]) for bar in range(5)]
    assert [steps_of(hits, "bd") for hits in bars[2::2]] == [[0, 4, 8, 12]] * 2
    assert bars[1::2] == [[], []]
    assert len(bars[2]) > 8


def test_written_code_plays(strudel):
    take = metricflux.pattern("bd(5,16)", 2, tightness=1)
    for voice, sound in (("kick", "bd"), ("snare", "sd")):
        wanted = [4 * hit.position for hit in take.hits if hit.voice == voice and hit.note != 37 and hit.time_s >= 2]
        assert strudel.evaluate(ONSETS, [take.code("strudel"), sound, 1]) == pytest.approx(wanted, abs=0.03)
