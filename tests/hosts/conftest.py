import tempfile
from pathlib import Path

import pytest
from filelock import FileLock
from playwright.sync_api import expect, sync_playwright

from command import ROOT
from jack_server import jack_server
from rigging import chromium


def pytest_collection_modifyitems(items):
    """Real hosts play in real time, where a stall of the machine fails a test. So each has one more try."""
    for item in items:
        if item.path.parent == ROOT / "tests" / "hosts":
            item.add_marker(pytest.mark.flaky(reruns=1))


@pytest.fixture(params=[ROOT / "patches", *sorted(ROOT.glob("tests/release/[0-9a-f]*/"))], ids=lambda path: path.name)
def patches(request):
    """Users keep copies of the patches, so the released ones are played against today's server too."""
    return request.param


@pytest.fixture(scope="module")
def default_port():
    """Some hosts' patches use the server's default port, so their tests take turns."""
    with FileLock(Path(tempfile.gettempdir(), "metricflux-default-port.lock")):
        yield


@pytest.fixture
def jack(tmp_path):
    with jack_server(tmp_path) as server:
        yield server


@pytest.fixture(scope="module")
def playwright():
    expect.set_options(timeout=30_000)
    with sync_playwright() as driver:
        yield driver


@pytest.fixture(scope="module")
def browser(playwright):
    return chromium(playwright)
