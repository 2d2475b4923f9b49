"""The volunteer's morning in Chromium, against the real command and a simulated desk."""

import os
import shutil
import subprocess
from io import BytesIO
from pathlib import Path

import pytest
import zxingcpp
from PIL import Image
from playwright.sync_api import expect, sync_playwright

import sysvault

from support import FIXTURES, SYSVAULT, eq, items
from support.page import change_the_mix, mix_of, served

pytestmark = pytest.mark.slow

DESK = Path("venue/desk.syx")
expect.set_options(timeout=60_000)


@pytest.fixture
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium).new_context()


@pytest.fixture
def page(browser):
    """The demo's venue. Whatever the policy blocks, or comes from elsewhere, fails the test."""
    complaints = []
    requests = []
    with served("demo", "--serve", "--no-browser", "--keep", "venue") as server:
        page = browser.new_page()
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", complaints.append)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(server.address)
        yield page
    home = server.address.partition("?")[0]
    assert (complaints, [url for url in requests if not url.startswith(home)]) == ([], [])
    assert server.returncode == 0


def held(path=DESK):
    return {item.slot: item.data for item in items(path.read_bytes())}


def press(page, name):
    page.get_by_role("button", name=name).click()


def follow(page, name):
    page.get_by_role("link", name=name).first.click()


def expect_heading(page, text):
    expect(page.get_by_role("heading", level=1)).to_contain_text(text)


def test_the_volunteers_morning(page):
    guests = held()
    assert "key" not in page.url
    assert page.evaluate("document.cookie") == ""

    press(page, "Check now")
    expect_heading(page, "3 slots differ")
    expect(page.locator(".value-group", has_text="ch 5 “Bass”")).to_contain_text("0.0 dB-4.0 dB")

    press(page, "Put back known-good")
    expect_heading(page, "Put back known-good?")
    assert held() == guests
    page.get_by_role("button", name="Yes, change 2 things").dblclick()
    expect_heading(page, "Put back, and verified")
    page.reload()
    assert held(FIXTURES / "01v96.syx").items() <= held().items()
    saved = sysvault.snapshots(sysvault.Vault("venue/vault.db"))
    assert [snapshot.source for snapshot in saved].count("safety") == 1

    follow(page, "Back to the devices")
    expect(page.get_by_text("As it should be")).to_be_visible()
    press(page, "Undo")
    press(page, "Yes")
    expect_heading(page, "Undone, and verified")
    assert held() == guests


@pytest.mark.parametrize("is_listed_on_the_card", [True, False])
def test_a_phone_goes_from_the_qr_code_to_one_channel_within_five_taps(page, is_listed_on_the_card):
    follow(page, "a sheet with its QR code")
    page.emulate_media(media="print")
    (code,) = zxingcpp.read_barcodes(Image.open(BytesIO(page.screenshot())))
    page = page.context.browser.new_page(viewport={"width": 390, "height": 800})  # with no cookie
    taps = ["the link that the camera offers"]

    def tap(target, heading):
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        taps.append(target.text_content())
        target.click()
        expect_heading(page, heading)

    def put_back(channel):
        group = page.locator(".value-group", has_text=channel).first
        tap(group.get_by_role("button", name="Put back this channel"), f"Put back {channel} from")
        tap(page.get_by_role("button", name="Yes"), "Put back, and verified")

    def faders():
        return {p.group: p.value for p in sysvault.parameters(mix_of(DESK)) if p.name == "fader"}

    good = faders()
    change_the_mix(DESK, {(f"ch {number}", "fader"): 100 for number in range(9, 25)})
    guests = faders()
    page.goto(code.text)
    if is_listed_on_the_card:  # as after a night's backup, or a sweep of the watcher
        sysvault.check_device(sysvault.Vault("venue/vault.db"), "foh")
        page.reload()
        channel = "ch 9"
    else:
        tap(page.get_by_role("button", name="Check now"), "3 slots differ")
        channel = "ch 24"
    put_back(channel)
    assert faders() == guests | {channel: good[channel]} != guests
    assert len(taps) == (3 if is_listed_on_the_card else 4), taps


def test_one_channel_by_keyboard_on_a_phone(page):
    def values():
        (mix,) = [item for item in items(DESK.read_bytes()) if item.slot == "scene:current"]
        return {(found.group, found.name, found.value) for found in sysvault.parameters(mix)}

    def tab_to(text):
        page.wait_for_load_state()
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        for _ in range(60):
            page.keyboard.press("Tab")
            focused = page.evaluate("document.querySelector(':focus')?.textContent ?? ''")
            if text in focused:
                return
        pytest.fail(f"The keyboard does not reach {text}")

    def enter(text, heading):
        tab_to(text)
        page.keyboard.press("Enter")
        expect_heading(page, heading)

    before = values()
    page.set_viewport_size({"width": 390, "height": 800})
    page.emulate_media(color_scheme="dark")
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(20, 23, 26)"

    follow(page, "See all that differs")
    enter("See it in known-good", "Scene 12 “Act 2”")
    enter("Vox", "ch 8 “Vox”")
    tab_to("only the EQ")
    page.keyboard.press("ArrowDown")
    enter("Put back this channel", "Put back EQ of ch 8 from scene 12 of known-good?")
    enter("Yes, change 2 values", "Put back, and verified")
    assert values() - before == {
        ("ch 8", "EQ low gain", "0.0 dB"),
        ("ch 8", "EQ high-mid gain", "0.0 dB"),
    }


def test_a_dropped_damaged_file(page):
    sound = eq(41, "Kick") + eq(42, "Snare")
    follow(page, "Files")
    page.wait_for_load_state()
    dragged = page.evaluate_handle(
        """bytes => {
          const dragged = new DataTransfer();
          dragged.items.add(new File([new Uint8Array(bytes)], "old.syx", {lastModified: 1e12}));
          return dragged;
        }""",
        list(sound[:30] + b"\xf0" + sound[30:]),
    )
    page.dispatch_event("form.drop", "drop", {"dataTransfer": dragged})
    expect(page.get_by_role("article")).to_contain_text("Damaged")
    with page.expect_download() as download:
        follow(page, "Download the repair")
    assert download.value.suggested_filename == "old-repaired.syx"
    assert download.value.path().read_bytes() == sound

    press(page, "Import")
    expect_heading(page, "1 of 1 file in the vault")
    (snapshot,) = sysvault.snapshots(sysvault.Vault("venue/vault.db"), "01v96")
    assert (snapshot.time.year, snapshot.complete) == (2001, False)


def test_neither_closing_the_tab_nor_stopping_the_server_stops_a_restore(browser, vault):
    good = eq(41, "Kick") + eq(42, "Snare") + eq(43, "Toms")
    Path("good.syx").write_bytes(good)
    shutil.copy(FIXTURES / "01v96.syx", "desk.syx")
    command = [*SYSVAULT, "simulate", "01v96", "desk.syx", "--cable-speed"]
    command += ["--port", "tcp://127.0.0.1:0"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as desk:
        try:
            port = next(word for word in desk.stdout.readline().split() if "tcp://" in word)
            sysvault.add_device(vault, "foh", "01v96", port=port.rstrip(".,"), gap=1.0)
            sysvault.import_files(vault, "good.syx", device="foh", tag="known-good")
            with served("serve", "--no-browser") as server:
                page = browser.new_page()
                page.goto(server.address)
                press(page, "Put back known-good")
                press(page, "Yes, change 3 things")
                expect(page.get_by_text("Sending EQ 4")).to_be_visible()
                page.close()
        finally:
            desk.terminate()
    assert "Putting back foh is not finished yet" in server.err
    assert held(Path("good.syx")).items() <= held(Path("desk.syx")).items()
    assert sysvault.status(vault)[0].last_restore.outcome == "verified"
