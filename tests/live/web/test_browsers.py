from metricflux.cli import _with_web_port
from metricflux.live.web.server import Browser
from metricflux.rig import Rig


def test_a_browser_that_stops_reading_is_dropped_and_never_waited_for():
    dropped = []
    browser = Browser(lambda: dropped.append(True))
    for _ in range(300):
        browser.offer("news")
    assert dropped
    assert browser.unsent.qsize() == 256


def test_the_port_is_optional():
    assert _with_web_port(["--web", "--start", "--web", "80", "--web"]) == [
        "--web=9480",
        "--start",
        "--web",
        "80",
        "--web=9480",
    ]
    assert (Rig(web=True).web, Rig(web=False).web) == (9480, 0)
