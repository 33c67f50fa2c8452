"""Real Strudel in Chromium, on another origin."""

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
        assert strudel.evaluate(ONSETS, ["flux('bd(3,8)').every(4, rev)", "bd", 4]) == [3, 9, 15]
        assert strudel.evaluate(ONSETS, ["flux('bd(3,')", "bd", 1]) == [0, 6, 12]
        assert [strudel.evaluate(TRY, f"{ours}/{path}") for path in ("pattern", "kit", "")] == [200, *["refused"] * 2]
    with serving(tmp_path, "--web", port):
        assert strudel.evaluate(TRY, f"{ours}/pattern") == "refused"


def test_written_code_plays(strudel):
    take = metricflux.pattern("bd(5,16)", 2, tightness=1)
    for voice, sound in (("kick", "bd"), ("snare", "sd")):
        wanted = [4 * hit.position for hit in take.hits if hit.voice == voice and hit.note != 37 and hit.time_s >= 2]
        assert strudel.evaluate(ONSETS, [take.code("strudel"), sound, 1]) == pytest.approx(wanted, abs=0.03)
