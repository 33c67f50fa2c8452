"""Set lists, songs and charts on the page, in real Chromium."""

from pages import CUTTABLE, opened, restarted, staged, type_into, until, value, view
from playwright.sync_api import expect

SECTION = '[[section]]\nname = "verse"\nbars = 8\n'


def listed(page):
    return page.locator("#setlist li > :first-child")


def test_a_set_list_is_made_ordered_and_followed_through_renames_and_deletions(browser, tmp_path):
    with staged(browser, tmp_path) as (server, page, client), opened(browser, page.url, "phone") as phone:
        gig = tmp_path / "songs" / "Friday.txt"
        view(page, "songs")
        view(phone, "songs")
        page.click("#arrange")
        type_into(page, "#new-setlist input", "Friday")
        expect(page.locator("#setlist-note")).to_contain_text("empty")
        for title in ("Blue Room", "Twelve Bars", "Seven Stairs"):
            page.get_by_label(f"add {title} to the set list").click()
            expect(listed(page).last).to_contain_text(title)
        page.get_by_label("move Seven Stairs up").click()
        expect(listed(phone)).to_have_text(["1. Blue Room", "2. Seven Stairs", "3. Twelve Bars"])
        phone.tap("#song-1")
        expect(page.locator("#title")).to_have_text("Seven Stairs")

        gig.write_text("# Friday\n1. Twelve Bars\n2. Seven Stairs (capo 2)\nEncore:\n3. Blue Room\nWonderwal\n")
        expect(listed(page)).to_have_text(
            ["1. Twelve Bars", "2. Seven Stairs", "3. Blue Room", "Wonderwal: no such song"]
        )
        page.once("dialog", lambda dialog: dialog.accept("Don’t Stop?"))
        page.get_by_label("rename Seven Stairs").click()
        expect(page.locator("#title")).to_have_text("Don’t Stop?")
        assert "2. Don’t Stop (capo 2)\n" in gig.read_text("utf-8")
        assert "Don’t Stop" in (tmp_path / "songs" / "set.txt").read_text("utf-8")

        before = gig.read_bytes()
        page.get_by_label("delete Twelve Bars").click()
        expect(listed(phone).first).to_have_text("1. Don’t Stop?")
        assert not (tmp_path / "songs" / "twelve bars.toml").exists()
        page.get_by_label("undo deleting Twelve Bars").click()
        expect(listed(phone).first).to_have_text("1. Twelve Bars")
        assert gig.read_bytes() == before

        with restarted(server, tmp_path) as (_, client):
            client.say("/mf/skip")
            expect(page.locator("#title")).to_have_text("Blue Room")
            page.select_option("#setlists", "set")
            expect(listed(phone).first).to_have_text("1. Blue Room")


def test_a_song_that_is_playing_is_not_switched_or_deleted_by_one_tap(browser, tmp_path):
    with staged(browser, tmp_path, "--setlist", "songs/set.txt", "--start", size="phone") as (_, page, client):
        view(page, "songs")
        page.dblclick("#song-1")
        page.wait_for_timeout(500)
        assert value(client, "song") == "blue room"
        page.tap("#song-1")
        until(page, lambda: value(client, "song") == "twelve bars")
        page.tap("#arrange")
        page.get_by_label("delete Twelve Bars").tap()
        expect(page.locator("#notice")).to_have_text("that song is playing; stop it first")


def test_any_title_is_saved_once_and_typing_during_a_save_is_kept(browser, tmp_path):
    with staged(browser, tmp_path) as (_, page, _):
        view(page, "songs")
        titles = "(I Can't Get No) Satisfaction", "Mr. Jones", "Don’t Stop", "तुम ही हो", "AC/DC?"
        for title in titles:
            page.click("#new-song")
            page.fill("#chart-top [name=title]", title)
            page.dblclick("#save")
            expect(page.locator("#notice")).to_have_text(f"Saved {title}.")
            page.click("#close-editor")
            expect(page.get_by_label(f"edit {title}", exact=True)).to_be_visible()
        assert len(list((tmp_path / "songs").glob("*.toml"))) == 3 + len(titles)

        page.get_by_label("edit Mr. Jones").click()
        page.select_option("#chart-top [name=style]", "bossa")
        held = []
        page.route("**/chart", lambda route: held.append(route), times=1)
        page.click("#save")
        page.fill("#blocks [name=bars]", "24")
        until(page, lambda: held)
        held[0].continue_()
        expect(page.locator("#save")).to_have_text("save")
        expect(page.locator("#blocks [name=bars]")).to_have_value("24")
        page.click("#save")
        until(page, lambda: "bars = 24" in (tmp_path / "songs" / "Mr. Jones.toml").read_text())
        assert 'style = "bossa"' in (tmp_path / "songs" / "Mr. Jones.toml").read_text()


def test_a_chart_with_a_typo_is_mended_and_keeps_its_comments_and_its_link(browser, tmp_path):
    with staged(browser, tmp_path) as (_, page, _):
        real, link = tmp_path / "real.toml", tmp_path / "songs" / "typo.toml"
        text = f'# Say "four".\n\n{SECTION}meter = "7/8"\nenergy = 0.3 # quietly\nbsr = 2\n\n# The end.\n'
        real.write_text(text)
        link.symlink_to(real)
        view(page, "songs")
        page.get_by_label("edit typo").click()
        expect(page.locator("#chart-fault")).to_contain_text("line 8: unknown key 'bsr'")
        page.keyboard.type("bpm = 90")  # The faulty line is selected.
        page.click("#save")
        expect(page.locator("#blocks [name=meter]")).to_be_visible()
        expect(page.locator("#blocks [name=bpm]")).to_have_value("90")
        page.fill("#blocks [name=energy]", "")
        page.click("#save")
        until(page, lambda: "energy" not in real.read_text())
        assert link.is_symlink()
        assert all(comment in real.read_text() for comment in ('# Say "four".', "# quietly", "# The end."))


def test_it_never_says_that_it_is_learning_or_has_learnt_when_it_has_not(browser, tmp_path):
    with staged(browser, tmp_path, script=CUTTABLE) as (_, page, _):
        view(page, "songs")
        type_into(page, "#learn-name", "new")
        expect(page.locator("#notice")).to_contain_text("with a pulse were found")
        expect(page.locator("#learning")).to_be_empty()
        page.evaluate("isCut = true")
        expect(page.locator("#state")).to_have_text("reconnecting")
        type_into(page, "#learn-name", "new")
        expect(page.locator("#notice")).to_contain_text("not connected")
        expect(page.locator("#learning")).to_be_empty()
        (tmp_path / "songs" / "new.toml").write_text(SECTION)
        page.evaluate("isCut = false")
        expect(page.get_by_label("edit new")).to_be_visible()
        expect(page.locator("#notice")).not_to_contain_text("Learnt")
