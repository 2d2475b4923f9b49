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
from sysvault.api import demo
from sysvault.cli.main import run
from sysvault.profiles.models.y01v96 import FORMAT, PROFILE
from sysvault.report.calendar import backup_calendar
from sysvault.simulator.models.y01v96 import scene
from sysvault.vault.records import Attempt

from support import FIXTURES, eq, sample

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
            .findLast(sheet => sheet.textContent.includes("12: Act 2")).querySelectorAll("li")[2];
          const fader = kick.querySelector(".fader");
          document.querySelector("pre").textContent = JSON.stringify({{
            overflow: doc.documentElement.scrollWidth - doc.documentElement.clientWidth,
            background: style(doc.body).backgroundColor.match(/\\d+/g).map(Number),
            foreign: doc.querySelectorAll("script, img, link").length,
            signs: ["complete", "incomplete", "missed"].map(
              state => style(doc.querySelector(".month ." + state), "::after").content),
            kick: kick.innerText,
            cap: (108 - fader.firstChild.getBBox().y) / 100,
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
    assert 'ch 3 "Kick" fader -5.0 dB -2.5 dB' in words
    # Known-good's nine, the two that the guest left otherwise, and the 01V's four.
    assert page.count('<article class="sheet') == 9 + 2 + 4
    assert not re.search("just now|ago", words)


def words_of(path):
    page = Path(path).read_text(encoding="utf-8").partition("<body>")[2]
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", page)).split())


def test_the_report_opens_with_what_differs_and_the_cure_and_then_has_the_good_sheets(cli):
    demo.sunday_morning(sysvault.Vault(), Path("desk.syx"))
    cli("report", "-o", "report.html")
    words = words_of("report.html")
    in_order = [
        "sysvault restore foh@known-good",
        'ch 3 "Kick" fader -5.0 dB -2.5 dB',
        "Recall sheets foh, known-good",
        "ch 8 Vox AD8 +2.0 dB 10.0 kHz high shelf aux 1: -11.2 dB to stereo",
        "Scenes that differ",
        "not known-good",
        "Backups by day",
    ]
    places = [words.index(text) for text in in_order]
    assert places == sorted(places)


def test_a_real_desks_sheet_has_frequency_and_q_and_no_list_loses_a_channel(cli, vault):
    sysvault.add_device(vault, "foh", "01v96", port="sim:desk.syx")
    for name, tag in (("panel-dump-earlier-1.syx", "known-good"), ("panel-dump.syx", None)):
        shutil.copyfile(sample(f"01v96/{name}"), "desk.syx")
        sysvault.backup(vault, "foh", tag=tag)
    cli("report", "-o", "report.html")
    sheets, _, lists = words_of("report.html").partition("Backups by day")
    assert "ch 1 RB AD1 +13.9 dB 26.5 Hz Q 0.50 +6.1 dB 265 Hz Q 0.63" in sheets

    (mix,) = sysvault.diff(vault, 1, 2, "scene:current").changes
    places = {parameter.where for parameter in mix.parameters}
    assert (len(mix.parameters), len(places - {""})) == (149, 30)  # and one fader's play
    assert [place for place in places if f"{place} " not in lists] == []


def test_a_sheet_has_the_dynamics_that_are_on(cli):
    values = {("ch 8", "comp on"): 1, ("ch 8", "gate on"): 0}
    Path("scene.syx").write_bytes(FORMAT.dump(PROFILE.slots["scene:1"], scene(12, values)))
    cli("import", "scene.syx")
    cli("report", "-o", "report.html")
    row = words_of("report.html").rpartition("ch 8 ")[2].partition("ch 9")[0]
    assert "comp: threshold -8.0 dB, ratio 2.5:1, attack 0 ms" in row
    assert "gate" not in row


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
