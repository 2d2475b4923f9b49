"""The timeline, the search, the pictures of a scene, and the downloads."""

import re
import shutil
from datetime import timedelta
from pathlib import Path

import pytest

import sysvault
from sysvault import times
from sysvault.api import demo

from support import FIXTURES, items, sample


def crawl(visitor, most_alike):
    """Follows every link from the first page on, but only a few to pages of one kind."""
    waiting = ["/"]
    seen = {}
    while waiting:
        address = waiting.pop()
        kind = re.sub(r"(?<=[:=+])[A-Z]?\d+", "", address)
        if most_alike == 1:
            kind = re.sub(r"slot=(?!scene)[^&]*|channel=.*", "", kind)
        alike = seen.setdefault(kind, set())
        if address in alike or len(alike) >= most_alike or address.startswith("#"):
            continue
        alike.add(address)
        page = visitor.get(address)
        assert page.status == 200, (address, page.text)
        if page.tags:
            # The sheet for phones spells out the page's own address, which loads nothing.
            html = page.response.text.replace('<p class="address">http:', "")
            assert not re.search(r"https?:|style=|<style|\son\w+=", html), address
        waiting += page.links
    return seen


def test_every_link_leads_somewhere(visitor, vault, desk):
    sysvault.backup(vault, "foh")
    sysvault.import_files(vault, FIXTURES / "generic.syx")
    assert len(crawl(visitor, most_alike=1)) > 20


@pytest.mark.slow
def test_every_link_leads_somewhere_with_real_dumps_of_every_kind(visitor, vault):
    dumps = {
        "01v96": ["01v96/panel-dump-earlier-1.syx", "01v96/panel-dump.syx"],
        "tg77": ["tg77/banks/1.syx", "tg77/banks/5thsym.syx"],
        "01v": ["01v/scene.syx"],
        "dx7": ["gear/dx7/ROM2B.syx", "gear/dx7/VOCODER2.SYX"],
    }
    for model, (first, *later) in dumps.items():
        sysvault.add_device(vault, model, model, port=f"sim:{model}.syx")
        shutil.copyfile(sample(first), f"{model}.syx")
        sysvault.backup(vault, model, tag="known-good")
        for name in later:
            shutil.copyfile(sample(name), f"{model}.syx")
            sysvault.backup(vault, model)
    sysvault.import_files(vault, [sample("gear/m1"), sample("gear/d-50"), sample("field")])
    assert len(crawl(visitor, most_alike=2)) > 150


def test_the_timeline_folds_quiet_nights_and_its_pages_miss_no_change(visitor, vault, monkeypatch):
    demo.sunday_morning(vault, Path("desk.syx"))
    whole = visitor.get("/history")
    assert "5 backups without a change" in whole.text

    monkeypatch.setattr("sysvault.web.history._SNAPSHOTS", 20)
    changes = []
    older = ["/history"]
    while older:
        page = visitor.get(older[0])
        changes += [link for link in page.links if "slot=" in link]
        older = [link for link in page.links if "before=" in link]
    assert changes == [link for link in whole.links if "slot=" in link]
    assert len(changes) == 13

    day = times.local_day(times.now() - timedelta(days=60))
    earlier = visitor.get(f"/history?day={day}").text
    assert ("Quiz night" in earlier, "Guest band" in earlier) == (True, False)


def test_the_search_finds_scenes_and_channels(visitor, desk):
    assert "/snapshots/1/item?slot=scene:12" in visitor.get("/history?q=act 2").links
    assert "ch 8 “Vox”" in visitor.get("/history?q=vox").text
    assert "No title" in visitor.get("/history?q=theremin").text


def test_two_versions_stand_side_by_side_with_the_difference_marked(visitor, vault, desk):
    sysvault.backup(vault, "foh")
    page = visitor.get("/snapshots/2/change?slot=scene:12")
    assert re.findall("<mark>(.*?)</mark>", page.response.text) == ["-5.0", "-2.5"]
    assert "/snapshots/1/channel?slot=scene:12&channel=ch+3" in page.links


def test_a_download_has_the_bytes_that_came(visitor, desk):
    answer = visitor.get("/snapshots/1/download?slot=scene:12").response
    scenes = {item.slot: item.data for item in items((FIXTURES / "01v96.syx").read_bytes())}
    assert answer.data == scenes["scene:12"]
    assert re.search(
        r"attachment; filename=foh-[\d-]+scene-12.syx", answer.headers["Content-Disposition"]
    )


def test_a_tag_is_moved_only_after_a_question(visitor, vault, desk):
    def tags():
        return [snapshot.tags for snapshot in sysvault.snapshots(vault)]

    backed_up = visitor.press(visitor.get("/"), "Back up")
    question = visitor.press(backed_up, "Keep this as known-good")
    assert tags() == [("known-good",), ()]
    visitor.press(question, "Yes, move it")
    assert tags() == [(), ("known-good",)]
    assert visitor.post("/snapshots/1/tag", name="live").status == 400


def test_an_incomplete_snapshot_gets_no_tag_and_its_download_says_so(visitor, vault):
    sysvault.import_files(vault, FIXTURES / "damaged" / "missing-block.syx")
    assert visitor.post("/snapshots/1/tag", name="known-good", move="yes").status == 400
    download = visitor.get("/snapshots/1/download").response
    assert "incomplete.syx" in download.headers["Content-Disposition"]


def test_a_patch_is_offered_to_its_own_model_first_and_can_always_be_downloaded(visitor, vault):
    for name, model in (("a", "01v96"), ("b", "d-50"), ("c", "m1")):
        sysvault.add_device(vault, name, model, port=f"sim:{name}.syx")
    bank = sample("other/M1EX.mid")
    sysvault.import_files(vault, bank)
    page = visitor.get("/snapshots/1/item?slot=program:01").response.text
    assert re.findall('<option value="(.)"', page) == ["c", "b"]
    download = visitor.get("/snapshots/1/download?slot=program:01").response
    assert "in-its-bank" in download.headers["Content-Disposition"]
    assert download.data.startswith(b"\xf0\x42")
    assert download.data[1:] in bank.read_bytes()
