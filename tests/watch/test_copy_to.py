"""The watcher keeps a checked copy, and outlasts whatever happens to its disk."""

import os
import re
import shutil
import threading
from pathlib import Path

import pytest

import sysvault
from sysvault.api.copy_keeper import CopyKeeper, copy_target

from support.histories import days, night, venue
from support.page import Visitor

COPY = "usb/vault.db"


class Keeper(CopyKeeper):
    def __init__(self, vault, path="usb"):
        self.events = []
        super().__init__(vault, copy_target(vault, path), ["foh"], self.events.append)

    def at(self, seconds):
        """Give it a turn, and return what kinds of event that brings."""
        self.events.clear()
        self.copy_if_due(seconds)
        return [event.event for event in self.events]


@pytest.fixture
def vault():
    vault = venue("vault.db")
    night(vault, 1, "Kick")
    Path("usb").mkdir()
    return vault


def on_the_disk():
    return [path.name for path in Path("usb").iterdir()]


def warnings(vault):
    return sysvault.status(vault)[0].warnings


def test_it_copies_at_the_start_and_after_each_backup_only(vault):
    keeper = Keeper(vault)
    assert (keeper.at(0), keeper.at(1)) == (["copy"], [])
    night(vault, 2, "Version", source="watch")
    assert keeper.at(999) == []
    night(vault, 3, "Snare")
    assert keeper.at(1000) == ["copy"]
    assert (days(sysvault.Vault(COPY)), on_the_disk()) == ([1, 2, 3], ["vault.db"])


@pytest.mark.parametrize("path", ["usb", COPY])
def test_an_unplugged_disk_is_one_warning_that_status_shows_until_it_is_back(cli, vault, path):
    keeper = Keeper(vault, path)
    keeper.at(0)
    Path("usb").rename("in the pocket")
    night(vault, 2, "Snare")
    assert (keeper.at(1), keeper.at(100)) == (["warning"], [])
    assert not Path("usb").exists()
    for text in (cli("status", "--max-age", "9y").out, Visitor(vault).get("/").text):
        assert "could not be copied" in text
        assert "The last good copy is of" in text

    Path("in the pocket").rename("usb")
    assert (keeper.at(101), keeper.at(200), warnings(vault)) == ([], ["copy"], ())
    assert days(sysvault.Vault(COPY)) == [1, 2]


def test_the_folder_that_an_unmounted_disk_leaves_behind_gets_no_copy(vault, monkeypatch):
    mounts = {str(Path("usb").resolve())}
    is_mount = os.path.ismount
    monkeypatch.setattr(os.path, "ismount", lambda path: str(path) in mounts or is_mount(path))
    Keeper(vault).at(0)
    mounts.clear()
    Path(COPY).unlink()
    assert Keeper(vault).at(0) == ["warning"]
    assert ("No disk is mounted" in warnings(vault)[0], on_the_disk()) == (True, [])


def test_another_venues_disk_keeps_its_vault(vault):
    night(venue(COPY), 5, "Organ")
    assert Keeper(vault).at(0) == ["warning", "copy"]
    assert days(sysvault.Vault(f"{COPY}.bak")) == [5]


def test_a_failing_disk_is_a_warning_and_the_copy_holds_no_lock_on_the_vault(vault, monkeypatch):
    def fail(*_):
        night(sysvault.Vault(vault.path, busy_timeout=0), 2, "Snare")
        raise OSError(5, "Input/output error")

    monkeypatch.setattr("sysvault.vault.copying.write_copy", fail)
    assert (Keeper(vault).at(0), days(vault)) == (["warning"], [1, 2])


def test_a_folder_with_a_dot_in_its_name_is_not_taken_for_a_file_once_it_has_gone(vault):
    Path("usb").rename("usb.1")
    keeper = Keeper(vault, "usb.1")
    Path("usb.1").rmdir()
    assert keeper.at(0) == Keeper(vault, "usb.1/").at(0) == ["warning"]
    assert not Path("usb.1").exists()


def watch_until_a_backup(vault, **options):
    is_done = threading.Event()
    events = []

    def on_event(event):
        events.append(event.event)
        if event.event == "backup":
            is_done.set()

    sysvault.watch(vault, "foh", every="1s", on_event=on_event, stop=is_done.is_set, **options)
    return events


def test_a_watcher_copies_its_last_backup_before_it_ends(vault):
    assert watch_until_a_backup(vault, copy_to="usb")[-1] == "copy"
    assert sysvault.snapshots(sysvault.Vault(COPY)) == sysvault.snapshots(vault)


def test_a_disk_that_hangs_keeps_the_watcher_neither_from_a_backup_nor_from_ending(
    vault, monkeypatch
):
    is_over = threading.Event()
    monkeypatch.setattr(
        "sysvault.api.copy_keeper.CopyKeeper.copy_if_due", lambda *_: is_over.wait()
    )
    monkeypatch.setattr("sysvault.api.background._LONGEST_LAST_TURN", 0.01)
    assert watch_until_a_backup(vault, copy_to="usb")[-1] == "backup"
    is_over.set()


def test_a_watcher_backs_up_without_its_disk_and_forgets_it_when_told_nothing_of_it(vault):
    shutil.rmtree("usb")
    assert watch_until_a_backup(vault, copy_to="usb").count("warning") == 1
    assert "There is no good copy yet" in warnings(vault)[0]
    sysvault.watch(vault, "foh", stop=lambda: True)
    assert warnings(vault) == ()


@pytest.mark.parametrize(
    "command",
    ["watch foh --copy-to vault.db", "serve --watch --copy-to .", "serve --copy-to usb"],
)
def test_a_copy_that_can_never_work_is_refused_at_once(cli, vault, command):
    assert re.search("the vault itself|needs --watch", cli(*command.split(), code=2).err)
