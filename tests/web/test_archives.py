"""The page downloads archives, and accepts them."""

from io import BytesIO
from pathlib import Path

import pytest

import sysvault

from support import eq
from support.histories import days, everything_in, files_of, merge, night, rezip, venue
from support.page import Visitor


@pytest.fixture
def church():
    vault = venue("church.db")
    night(vault, 3, "Organ", tag="wedding", note="in June")
    night(vault, 4, "Choir")
    return vault


def drop(visitor, *paths):
    return visitor.post("/files", files=[(BytesIO(Path(p).read_bytes()), p) for p in paths])


@pytest.mark.parametrize(("page", "snapshots"), [("/history", 2), ("/snapshots/1", 1)])
def test_what_is_downloaded_can_be_merged_elsewhere(vault, church, page, snapshots):
    visitor = Visitor(church, read_only=True)
    (link,) = [link for link in visitor.get(page).links if "archive" in link]
    Path("a.zip").write_bytes(visitor.get(link).response.data)
    merge(vault, "a.zip")
    assert everything_in(vault) == everything_in(church)[:snapshots]


def test_a_dropped_archive_is_checked_and_merged_and_its_device_can_be_joined(church):
    ours = venue("vault.db")
    sysvault.archive(church, "a.zip")
    Path("b.syx").write_bytes(eq(41, "Loose"))
    visitor = Visitor(ours)
    school = venue("school.db")
    night(school, 5, "Play")
    page = drop(visitor, "a.zip", "b.syx", sysvault.archive(school, "c.zip").path.name)
    assert "3 verified" in page.text
    assert "This is an archive" in page.text
    page = visitor.press(page, "Import", device="foh")
    assert "Added 2 snapshots, 1 tag" in page.text
    assert days(ours, "foh-2") == [3, 4]
    visitor.press(page, "foh-2 is the same unit as foh")
    assert ([device.name for device in sysvault.devices(ours)], len(days(ours))) == (
        ["foh", "foh-3"],
        3,
    )


def test_a_damaged_archive_is_called_so_and_offered_no_repair(visitor, church):
    files = files_of(sysvault.archive(church, "a.zip").path)
    rezip("b.zip", {name: data for name, data in files.items() if data != eq(41, "Organ")})
    page = drop(visitor, "b.zip")
    assert "eq:41 of foh is damaged" in page.text
    assert "repair" not in page.text
    assert "only what is sound was added" in visitor.press(page, "Import").text
