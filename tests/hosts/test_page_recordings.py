"""The recording view, in real Chromium."""

import io
import re
import signal
import zipfile
from pathlib import Path

import numpy as np
import pytest
import soundfile
from pages import DROP, opened, restarted, staged, until, view
from playwright.sync_api import expect

from metricflux import Agent
from metricflux.files.performance import Performance
from metricflux.takes import render

from command import ROOT
from music import read_midi, song, write_midi
from rigging import wait_for

FIRST_RUN_MS = 200_000
# The page's answers about recordings, and how long each sound that it plays is.
WATCH = """
window.takes = [];
window.previews = [];
window.lengths = [];
const plainJson = Response.prototype.json;
Response.prototype.json = async function () {
  const answer = await plainJson.call(this);
  if (answer?.hits && answer.revision !== undefined) takes.push(answer);
  if (answer?.preview) previews.push(answer.preview);
  return answer;
};
const plainStart = AudioBufferSourceNode.prototype.start;
AudioBufferSourceNode.prototype.start = function (...given) {
  lengths.push(this.buffer.duration);
  plainStart.apply(this, given);
};
"""


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("METRICFLUX_HOME", str(tmp_path / "home"))


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """A piano's verse, chorus and verse at 120 bpm, as a compressed sound file."""
    folder = tmp_path_factory.mktemp("demo")
    performance = Performance(write_midi(folder / "demo.mid", song("b" * 8 + "C" * 8 + "b" * 8 + ".")))
    render.render([], performance.length_s, {render.PERFORMER: folder / "demo.ogg"}, performance)
    return folder / "demo.ogg"


def by_the_command(path, **options):
    return [[round(hit.time_s, 4), hit.note] for hit in Agent(**options).accompany(path, offline=True).hits]


def drop(page, path):
    page.evaluate(DROP, [path.name, list(path.read_bytes())])


def after(page, action):
    """The take that the server answers this with, once the page has it."""
    count = page.evaluate("takes.length")
    action()
    page.wait_for_function("count => takes.length > count", arg=count, timeout=FIRST_RUN_MS)
    expect(page.locator("body")).not_to_have_class(re.compile("is-working"))
    return page.evaluate("takes.at(-1)")


def download(page, what):
    with page.expect_download(timeout=FIRST_RUN_MS) as arrival:
        page.click(f"[data-download={what}]")
    return arrival.value.path()


def test_a_recording_is_heard_corrected_revised_and_downloaded_after_a_restart(browser, tmp_path, demo):
    with staged(browser, tmp_path, "--start", script=WATCH) as (server, page, _):
        first = after(page, lambda: drop(page, demo))
        assert [hit[:2] for hit in first["hits"]] == by_the_command(demo)

        box = page.locator("#waveform").bounding_box()
        page.mouse.click(box["x"] + box["width"] * 8.5 / first["seconds"], box["y"] + 60)
        marked = after(page, lambda: page.keyboard.press("m"))
        assert min(abs(line - 8.5) for line in marked["lines"]) < 0.1
        assert after(page, lambda: page.click("#undo"))["hits"] == first["hits"]

        page.click("#part-1")
        page.click("#loop")
        page.keyboard.press("Space")
        until(page, lambda: page.evaluate("lengths.length") > 8)
        ride = after(page, lambda: page.select_option("#part-cymbal", "ride"))
        start_s, end_s = (first["lines"][section["first"]] for section in first["sections"][1:3])
        changed = {tuple(hit) for hit in first["hits"]} ^ {tuple(hit) for hit in ride["hits"]}
        assert any(voice == "ride" for _, _, _, voice, _ in changed)
        assert all(start_s - 2 < time_s < end_s + 0.1 for time_s, *_ in changed)
        assert page.evaluate("lengths.filter((seconds) => seconds > 30).length") == 1  # It played on unbroken.
        assert after(page, lambda: page.click("#part-idea"))["hits"] != ride["hits"]
        assert after(page, lambda: page.click("#undo"))["hits"] == ride["hits"]
        assert server.end() == 0
        assert "too late" not in server.output

        with restarted(server, tmp_path):
            page.reload()
            page.wait_for_function("() => takes.length", timeout=FIRST_RUN_MS)
            assert page.evaluate("takes[0].hits") == ride["hits"]
            expect(page.locator("#redo")).to_be_enabled()
            notes = [note for note in read_midi(download(page, "midi")) if note.velocity]
            assert sorted(note.pitch for note in notes) == sorted(hit[1] for hit in ride["hits"])
            mix = soundfile.read(io.BytesIO(download(page, "mix").read_bytes()))[0]
            with zipfile.ZipFile(download(page, "stems")) as stems:
                drums, piano = (soundfile.read(stems.open(f"{name}.wav"))[0] for name in ("all-drums", "performer"))
            assert drums.std() > 0.003
            assert np.abs(drums + piano - mix).max() < 1e-3
            page.click("#save-song")
            expect(page.locator("#notice")).to_have_text("Saved demo among the songs.")
            assert 'cymbal = "ride"' in (tmp_path / "songs" / "demo.toml").read_text()


def test_a_bad_file_a_cancelled_job_and_a_second_page_destroy_nothing(browser, tmp_path, demo):
    with staged(browser, tmp_path, size="phone", script=WATCH) as (_, page, _):
        view(page, "more")
        page.click("#to-recordings")
        expect(page.locator("#limits")).to_contain_text("15 minutes and 200 MB")
        page.set_input_files("#recording", demo)
        expect(page.locator("#job")).to_contain_text("demo.ogg: ")
        page.click("#cancel-job")
        expect(page.locator("#job")).to_have_text("demo.ogg: cancelled")
        first = after(page, lambda: page.set_input_files("#recording", demo))
        page.evaluate(DROP, ["../junk.wav", [1, 2, 3]])
        expect(page.locator("#job.fault")).to_contain_text("; ")
        assert str(tmp_path) not in page.inner_text("#job")
        expect(page.locator("#recording-name")).to_have_text("demo")

        with opened(browser, page.url, script=WATCH) as other:
            after(other, lambda: other.locator("#song-level").fill("-6"))
        seen = after(page, lambda: page.click("#join"))
        expect(page.locator("#job")).to_contain_text("changed on another page")
        assert seen["gain"] == pytest.approx(first["gain"] / 2, rel=0.01)
        assert len(after(page, lambda: page.click("#join"))["sections"]) == len(first["sections"]) - 1

        page.click("#leave")
        expect(page.locator("#recordings li")).to_have_count(1)
        page.once("dialog", lambda dialog: dialog.accept())
        page.get_by_label("delete demo").click()
        expect(page.locator("#recordings li")).to_have_count(0)
        assert not list((tmp_path / "home" / "recordings").iterdir())


def test_its_process_has_the_servers_models_and_ends_when_the_server_is_killed(browser, tmp_path, demo):
    models = {"ear": "classical", "arranger": ROOT / "tests" / "release" / "0e8b4bb" / "arranger.safetensors"}
    options = "--ear", models["ear"], "--arranger", models["arranger"]
    with staged(browser, tmp_path, *options, script=WATCH) as (server, page, _):
        hits = [hit[:2] for hit in after(page, lambda: drop(page, demo))["hits"]]
        assert hits == by_the_command(demo, **models)
        assert hits != by_the_command(demo)
        tasks = Path(f"/proc/{server.popen.pid}/task")
        (child,) = [pid for path in tasks.glob("*/children") for pid in path.read_text().split()]
        server.popen.send_signal(signal.SIGKILL)

        def has_ended():
            try:
                return Path(f"/proc/{child}/stat").read_text().split()[2] == "Z"
            except OSError:
                return True

        assert wait_for(has_ended, 20)
