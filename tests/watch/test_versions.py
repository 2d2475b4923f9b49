"""How the other commands treat a watcher's snapshots."""

from pathlib import Path

import pytest

import sysvault

from support import FIXTURES, items
from support.operator import Desk

DAY = 86_400


@pytest.fixture
def desk(vault, monkeypatch):
    """Snapshots 1 and 2 are backups, and 3 and 4 two stores into scene 70."""
    desk = Desk(vault, monkeypatch)
    sysvault.backup(vault, "foh")
    sysvault.backup(vault, "foh", tag="good")
    desk.at(100, desk.store, "scene:70", "Soundcheck")
    desk.at(170, desk.store, "scene:70", "Encore")
    desk.watch(130)
    return desk


@pytest.mark.parametrize(("ref", "id"), [("foh", 2), ("foh@previous", 1), ("foh@2026-03-02", 2)])
def test_a_devices_name_never_means_a_watched_version(vault, desk, ref, id):
    assert sysvault.show(vault, ref).snapshot.id == id


def test_the_log_has_each_change_once(cli, vault, desk):
    backup = sysvault.backup(vault, "foh")
    assert [change.slot for change in backup.changes] == ["scene:70"]
    logged = cli("log", "foh", "--json").json["snapshots"]
    assert [(entry["id"], entry["source"]) for entry in logged] == [
        (1, "backup"),
        (3, "watch"),
        (4, "watch"),
    ]


def test_a_long_log_starts_late_and_says_so(cli, vault, desk, monkeypatch):
    sysvault.backup(vault, "foh")
    desk.at(desk.now() + 40, desk.store, "scene:70", "Next day")
    desk.watch(50)
    whole = cli("log", "foh").out.splitlines()
    monkeypatch.setattr("sysvault.api.log._MOST_WATCHED", 1)
    notice, *lines = cli("log", "foh").out.splitlines()
    assert ("--all" in notice, lines) == (True, whole[-4:])
    assert cli("log", "foh", "--all").out.splitlines() == whole
    assert len(cli("log", "foh", "--json").json["snapshots"]) == 4
    (latest,) = cli("log", "foh", "--since", "20s", "--json").json["snapshots"]
    assert latest["changes"][0]["old_title"] == "Encore"


def test_a_watched_version_can_be_found_reported_and_restored(cli, desk):
    (match,) = cli("find", "soundcheck", "--json").json["matches"]
    assert (match["snapshot"], match["slot"]) == (3, "scene:70")
    cli("report", "-o", "report.html")
    assert "Soundcheck" in Path("report.html").read_text()
    assert "sysvault restore 3 scene:70" in cli("log", "foh", "scene:70").out
    assert "1 verified" in cli("restore", "3", "--yes").out
    assert desk.unit.memory["scene:70"].title == "Soundcheck"


def test_a_watched_versions_changes_use_the_channel_names_of_the_last_backup(cli, vault, desk):
    scene = next(i for i in items((FIXTURES / "01v96.syx").read_bytes()) if i.slot == "scene:2")
    format = desk.unit.format
    desk.unit.memory["scene:1"] = format.relocate(scene, format.slots["scene:1"])
    desk.watch(40)
    names = sysvault.show(vault, 2).channel_names.values()
    summary = sysvault.versions(vault, "foh", "scene:1")[-1].summary
    assert any(f'"{name}"' in summary for name in names)
    newest = sysvault.snapshots(vault)[-1]
    assert 'ch 8 "Vox"' in cli("show", newest.id, "scene:1", "--channel", "Vox").out


def test_status_uses_what_the_watcher_saw(cli, vault, desk):
    assert sysvault.status(vault)[0].differences == {"good": 1}
    assert "the watcher saw a change" in cli("status").out
    desk.clear("scene:70")
    desk.watch(40)
    assert sysvault.status(vault)[0].differences == {"good": 0}


def test_forget_drops_old_watched_versions_only_by_their_own_rule(cli, vault, desk):
    def ids_after(*options):
        cli("forget", *options, "--yes")
        return [snapshot.id for snapshot in sysvault.snapshots(vault)]

    desk.receive(10 * DAY)
    assert ids_after("--keep-watch", "1d") == [1, 2, 3, 4]  # no backup has them yet
    sysvault.backup(vault, "foh")
    assert ids_after("--keep-watch", "30d") == [1, 2, 3, 4, 5]
    assert ids_after("--keep-last", "1") == [2, 3, 4, 5]
    cli("tag", "3", "soundcheck")
    assert ids_after("--keep-watch", "1d") == [2, 3, 5]


def test_backup_if_on_skips_a_desk_that_is_off_and_records_it(cli, vault, desk):
    desk.power(False)
    outcome = cli("backup", "foh", "--if-on")
    assert (outcome.out, outcome.err) == ("", "")
    assert sysvault.status(vault)[0].last_attempt.outcome == "off"
    assert cli("backup", "foh", "--if-on", "--json").json["backups"][0]["off"]
    desk.receive(2 * DAY)
    cli("status", "--max-age", "26h", code=1)
    desk.power(True)
    assert "Saved" in cli("backup", "foh", "--if-on").out


def test_backup_if_on_fails_for_any_cause_but_a_desk_that_is_off(cli, desk):
    desk.spoil = lambda message: [message[:40] + message[41:]]
    assert "Damaged data did arrive" in cli("backup", "foh", "--if-on", code=4).err
    desk.spoil = lambda message: [message]
    desk.at(desk.now() + 5, desk.power, False)
    cli("backup", "foh", "--if-on", code=3)
