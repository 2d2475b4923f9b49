import json
import os
import re
import shutil
import subprocess
from datetime import timedelta
from html import unescape
from pathlib import Path

import pytest

import sysvault
from sysvault import times
from sysvault.cli.main import run
from sysvault.report.calendar import backup_calendar
from sysvault.vault.records import Attempt

from support import FIXTURES, eq

HOSTILE = '<img src=x onerror="alert(1)">'


# One worker takes the whole module, so that the demo runs once.
pytestmark = pytest.mark.xdist_group("report")


@pytest.fixture(scope="module")
def venue(tmp_path_factory):
    """The demo's vault, with an 01V and some hostile text added, and its report."""
    folder = tmp_path_factory.mktemp("report")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("XDG_CACHE_HOME", str(folder.parent / "cache"))
        patch.setenv("SYSVAULT_VAULT", "venue/vault.db")
        Path("<b>.syx").write_bytes(eq(41, "<script>x</scrip"))
        hostile_labels = ["--note", HOSTILE, "--tag", "</style>", "--time", "2020-01-01"]
        assert run(["demo", "--keep", "venue"]) == 0
        assert run(["import", "<b>.syx", str(FIXTURES / "01v.syx")]) == 0
        assert run(["import", "<b>.syx", "--device", "foh", *hostile_labels]) == 0
        assert run(["report", "-o", "report.html"]) == 0
    return folder


@pytest.fixture
def page(venue):
    """The report. Each test has its own copy of it, and of the vault."""
    shutil.copy(venue / "venue" / "vault.db", "vault.db")
    shutil.copy(venue / "report.html", "report.html")
    return Path("report.html").read_text(encoding="utf-8")


def in_chromium(page, width, *, dark):
    """What a browser makes of the page, in a frame of that width."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    Path("frame.html").write_text(
        f"""<iframe src=report.html width={width} height=800 frameborder=0></iframe>
        <pre></pre><script>onload = () => {{
          const win = frames[0], doc = win.document, style = (e, p) => win.getComputedStyle(e, p);
          const kick = [...doc.querySelectorAll(".sheet")]
            .find(sheet => sheet.textContent.includes("12: Act 2")).querySelectorAll("li")[2];
          const fader = kick.querySelector("i");
          document.querySelector("pre").textContent = JSON.stringify({{
            overflow: doc.documentElement.scrollWidth - doc.documentElement.clientWidth,
            background: style(doc.body).backgroundColor.match(/\\d+/g).map(Number),
            foreign: doc.querySelectorAll("script, img, link").length,
            signs: ["complete", "incomplete", "missed"].map(
              state => style(doc.querySelector(".month ." + state), "::after").content),
            kick: kick.innerText,
            cap: parseFloat(style(fader, "::after").bottom) / fader.offsetHeight,
          }});
        }}</script>""",
        encoding="utf-8",
    )
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    flags += f" --blink-settings=preferredColorScheme={0 if dark else 1} --user-data-dir=profile"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " --no-sandbox"
    command = [chromium, *flags.split(), Path("frame.html").absolute().as_uri()]
    dom = subprocess.run(
        command, capture_output=True, encoding="utf-8", timeout=90, check=True
    ).stdout
    return json.loads(unescape(re.search(r"<pre>(.*?)</pre>", dom, re.DOTALL)[1]))


@pytest.mark.slow
@pytest.mark.parametrize(("width", "dark"), [(340, True), (1200, False)])
def test_the_page_works_in_a_browser(page, width, dark):
    seen = in_chromium(page, width, dark=dark)
    assert (seen["overflow"], seen["foreign"]) == (0, 0)
    assert (max(seen["background"]) < 60) == dark
    assert len(set(seen["signs"])) == 3  # not by colour alone
    assert (seen["kick"].split()[2], seen["kick"].split()[-1]) == ("Kick", "-2.5")
    assert seen["cap"] == pytest.approx(773 / 1023, abs=0.02)


def test_the_page_is_self_contained_and_its_text_stays_text(page):
    assert not re.search(r"<script|<img|<link|https?:|url\(|@import", page)
    assert page.count("</style>") == 1
    for text in (HOSTILE, "<b>.syx", "<script>x</scrip"):
        assert text in unescape(page)


def test_the_page_has_the_calendar_the_changes_and_every_scenes_sheet(page):
    words = " ".join(unescape(re.sub(r"<[^>]*>", " ", page)).split())
    assert "66 complete 2 incomplete 3 missed" in words
    assert 'ch 3 "Kick" fader -5.0 dB → -2.5 dB' in words
    assert page.count('<article class="sheet') == 10 + 4


def test_since_chooses_the_period_and_snapshot_the_sheets(cli, page):
    cli("report", "foh", "-o", "short.html", "--since", "3d", "--snapshot", "foh@known-good")
    short = Path("short.html").read_text(encoding="utf-8")
    assert (short.count('<article class="night'), short.count('<article class="sheet')) == (2, 9)
    cli("report", "-o", "short.html", code=2)


def test_changes_that_do_not_fit_are_counted(cli, page, monkeypatch):
    monkeypatch.setattr("sysvault.report.page._ROWS", 12)
    sysvault.write_report(sysvault.Vault(), "short.html", "foh")
    assert "13 older snapshots with changes did not fit" in Path("short.html").read_text(
        encoding="utf-8"
    )


def test_a_backup_that_was_thinned_out_was_not_missed():
    now = times.now()
    attempts = [Attempt(now - timedelta(3), "complete"), Attempt(now - timedelta(2), "failed")]
    assert backup_calendar([], attempts, None, times.local_day(now)).totals == {
        "forgotten": 1,
        "missed": 2,
    }
