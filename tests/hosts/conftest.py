import os
import subprocess

import pytest
from playwright.sync_api import expect, sync_playwright

from command import ROOT
from rigging import Process, chromium, need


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
def jack(tmp_path_factory):
    """A dummy JACK server of our own. It always has the same name, because JACK never forgets one that crashed."""
    need("jackd", "jack_wait", "jack_connect", "jack_rec")
    name = f"metricflux-test-{os.environ.get('PYTEST_XDIST_WORKER', '')}"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JACK_DEFAULT_SERVER", name)
        patch.setenv("JACK_NO_START_SERVER", "1")
        patch.setenv("JACK_NO_AUDIO_RESERVATION", "1")
        patch.setenv("MIDO_BACKEND", "mido.backends.rtmidi/UNIX_JACK")
        command = ["jackd", "-n", name, "-r", "-d", "dummy", "-r", 48000, "-p", 1024]
        with Process(command, tmp_path_factory.mktemp("jack") / "jackd.log"):
            subprocess.run(["jack_wait", "-w", "-t", "20"], check=True, capture_output=True)
            yield


@pytest.fixture(scope="module")
def playwright():
    expect.set_options(timeout=30_000)
    with sync_playwright() as driver:
        yield driver


@pytest.fixture(scope="module")
def browser(playwright):
    return chromium(playwright)
