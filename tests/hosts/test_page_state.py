"""The page says what is so, and the server alone owns the set-up. These run in real Chromium."""

import re
import signal

import pytest
from pages import CUTTABLE, SENT, more_controls, opened, restarted, staged, type_into, until, value, view
from playwright.sync_api import expect

from music import read_midi


def test_the_server_keeps_its_set_up_and_a_late_phone_changes_nothing(browser, tmp_path):
    with (
        staged(browser, tmp_path) as (server, page, client),
        opened(browser, page.url, "phone", CUTTABLE + SENT) as phone,
    ):
        type_into(page, "#value-bpm", 77)
        client.say("/mf/song", "blue room")
        expect(page.locator("#value-bpm")).to_have_value("96")
        type_into(page, "#value-bpm", 104)
        page.select_option("#control-style", "bossa")
        client.say("/mf/mute", "kick")
        expect(phone.locator("#style")).to_have_text("bossa")
        phone.evaluate("isCut = true")
        page.wait_for_timeout(1000)
        server.end(signal.SIGKILL)
        with restarted(server, tmp_path) as (_, client):
            expect(page.locator("#notice")).to_contain_text("has its set-up back")
            kept = [value(client, name) for name in ("song", "bpm", "style", "mute")]
            assert kept == ["blue room", 104, "bossa", "kick"]
            client.say("/mf/song", "none")
            client.say("/mf/mute", "none")
            expect(page.locator("#value-bpm")).to_have_value("77")
            phone.evaluate("isCut = false")
            expect(phone.locator("#title")).to_have_text("jam")
            assert phone.evaluate("sent") == []


def test_the_controls_show_what_is_so(browser, tmp_path):
    with staged(browser, tmp_path, "--start") as (_, page, client):
        expect(page.locator("#style")).to_have_text(re.compile(r"^auto: \w+$"))
        page.click("[data-action=idea]")
        expect(page.locator("#control-idea")).to_have_value("1")
        page.click("#another-idea")
        expect(page.locator("#style")).to_have_text(re.compile(r"^auto: \w+, idea 2$"))
        page.select_option("#control-feel", "half")
        page.select_option("#control-cymbal", "ride")
        type_into(page, "#value-fills", 0.25)
        type_into(page, "#value-level", -6)
        more_controls(page)
        page.select_option("#control-swing_on", "16")
        names = "feel", "cymbal", "fills", "level", "swing_on"
        until(page, lambda: [value(client, name) for name in names] == ["half", "ride", 0.25, -6, 16])

        type_into(page, "#value-bpm", 999)
        expect(page.locator("#notice")).to_contain_text("bpm is 999")
        expect(page.locator("#value-bpm")).to_have_value("120")
        more_controls(page, "Patterns")
        type_into(page, "#control-pin", "bd [")
        expect(page.locator("#control-pin")).to_have_value("none")

        expect(page.locator("#control-key")).to_have_count(0)
        client.say("/mf/add", "second", "drums")
        client.say("/mf/second/pin", "cb*4")
        page.click("#player-second")
        expect(page.locator("#control-pin")).to_have_value("cb*4")
        client.collect("/mf/beat", 1)
        bar = int(page.inner_text("#bar-number").split()[1])
        expect(page.locator("#bar-number")).to_have_text(f"bar {bar + 3}")
        type_into(page, "#groove-name", "bell")
        expect(page.locator("#notice")).to_have_text("Kept bell.")
        assert 56 in {note.pitch for note in read_midi(tmp_path / "grooves" / "bell.mid")}
        page.get_by_label("delete the groove bell").click()
        expect(page.locator("#grooves li")).to_have_count(0)
        page.get_by_label("undo deleting bell").click()
        expect(page.locator("#groove-0")).to_have_text("bell")

        page.click("[data-action=stop]")
        expect(page.locator("#bar-number")).to_be_empty()
        page.click("[data-action=fill]")
        client.say("/mf/song", "seven stairs")
        expect(page.locator("#signature")).to_have_text("7/4")
        expect(page.locator("#pending")).to_be_empty()


def test_lead_is_raised_only_while_a_page_makes_sound(browser, tmp_path):
    with staged(browser, tmp_path, "--lead", 0.01) as (_, page, client):
        page.click("#sound")
        until(page, lambda: value(client, "lead") > 0.04)
        page.click("#sound")
        until(page, lambda: value(client, "lead") == pytest.approx(0.01))
        page.click("#sound")
        until(page, lambda: value(client, "lead") > 0.04)
        page.reload()
        until(page, lambda: value(client, "lead") == pytest.approx(0.01))


def test_one_switch_makes_it_follow_the_pads(browser, tmp_path):
    with staged(browser, tmp_path, "--bpm", 96) as (_, page, client):
        view(page, "pads")
        expect(page.locator("#pads-advice")).to_contain_text("keeps its own time")
        page.click("#follows")
        page.click("[data-action=start]")
        expect(page.locator("#pads-advice")).to_contain_text("listening")
        page.evaluate("""() => {
          const pads = document.querySelectorAll("#pads button");
          let eighth = 0;
          const strike = (pad) => pads[pad].dispatchEvent(new PointerEvent("pointerdown"));
          setInterval(() => [6, ...[[4], [], [5], []][eighth++ % 4]].forEach(strike), 30000 / 156);
        }""")
        expect(page.locator("#pads-advice")).to_have_text("It is following you.")
        until(page, lambda: abs(int(page.inner_text("#bpm")) - 156) < 5)
        page.click("#keeps-time")
        until(page, lambda: (value(client, "sync"), value(client, "bpm")) == ("internal", 96))


def test_pedals_work_whatever_was_last_touched_and_tabs_share_them(browser, tmp_path):
    with staged(browser, tmp_path, script=SENT) as (_, page, client):
        tab = page.context.new_page()
        tab.goto(page.url)
        for each, key, action in ((page, "ArrowDown", "stop"), (tab, "ArrowUp", "fill")):
            view(each, "more")
            each.select_option(f"#pedal-{key}", action)
        expect(page.locator("#pedal-ArrowUp")).to_have_value("fill")
        expect(tab.locator("#pedal-ArrowDown")).to_have_value("stop")

        view(page, "drums")
        page.focus("#control-style")
        page.keyboard.press("ArrowDown")
        page.keyboard.press("f")
        page.click("#sound")
        page.keyboard.press("Space")
        page.focus("#groove-name")
        page.keyboard.type("a s")
        assert page.evaluate("sent.splice(0)") == ["/mf/stop", "/mf/note", "/mf/tap"]
        assert value(client, "style") == "auto"
        expect(page.locator("#sound")).to_have_attribute("aria-pressed", "true")

        def midi(*messages):
            for data in messages:
                page.evaluate("(data) => keyboard.onmidimessage({ data, timeStamp: performance.now() })", data)

        view(page, "pads")
        page.click("#midi")
        midi([0xB0, 80, 127], [0xB0, 80, 0], [0xC0, 2])
        view(page, "more")
        page.select_option("#pedal-CC-80", "fill")
        page.select_option("#pedal-program-3", "stop")
        midi([0xB0, 80, 127], [0xB0, 80, 0], [0xC0, 2])
        assert page.evaluate("sent") == ["/mf/fill", "/mf/stop"]
