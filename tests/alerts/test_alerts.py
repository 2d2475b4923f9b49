"""Each alert is sent once, and once more when it is over."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import sysvault
from sysvault.api.copy_keeper import CopyKeeper
from sysvault.errors import Busy
from sysvault.simulator.models.y01v96 import UNITY, scene

from support import SYSVAULT, eq, sql
from support.cable import Cable


def move_the_kick(stage, slot):
    stage.store(stage.unit.dump(slot, scene(12, {("ch 3", "fader"): UNITY - 50})))


def test_a_changed_memory_is_told_once_in_the_desks_words_and_so_is_its_end(cli, stage, told):
    move_the_kick(stage, "scene:12")
    for _ in range(2):
        cli("backup", "foh")
        cli("status", "--max-age", "2d")
    assert told.news() == ["foh: Scene 12 differs from known-good"]
    (alert,) = told.last
    assert 'Scene 12 "Act 2" was changed: ch 3 "Kick" fader is -2.5 dB, and' in alert["message"]
    assert alert["type"] == "failure"

    assert "Scene 12 differs" in cli("status", "--drift", "--quiet", code=1).out
    command = alert["message"].partition("run: sysvault ")[2].splitlines()[0]
    cli(*command.split(), "--yes")
    assert cli("status", "--drift", "--quiet").out == ""
    cli("backup", "foh")
    assert told.news() == ["foh's memories are the same as known-good again"]
    assert told.last[0]["type"] == "success"


def test_the_live_mix_and_a_spare_memory_are_no_alert(cli, stage, told):
    move_the_kick(stage, "scene:current")
    stage.store(eq(99, "A guest's"))
    cli("backup", "foh")
    assert "2 slots differ" in cli("status", "--drift", "--max-age", "2d").out
    assert told.news() == []


@pytest.mark.slow
def test_a_reading_that_fails_does_not_end_a_drift_and_a_new_known_good_does(
    cli, vault, stage, told
):
    stage.store(eq(41, "Changed\x1b[2J"))
    cli("backup", "foh")
    assert told.news() == ["foh: EQ 41 differs from known-good"]
    assert "\x1b" not in told.last[0]["message"]
    sql("UPDATE holdings SET doubted_by = 1, state = 'failed', item_id = NULL WHERE slot = 'eq:41'")
    cli("status", "--drift")
    assert told.news() == []
    cli("backup", "foh", "--tag", "known-good", "--force")
    assert told.news() == ["foh's memories are the same as known-good again"]


def test_an_overdue_backup_ends_only_with_a_backup_whatever_age_is_allowed(cli, stage, told, clock):
    cli("backup", "foh")
    clock(3)
    cli("status", "--max-age", "2d", code=1)
    assert told.news() == ["The backup of foh is overdue"]
    assert "3 days ago" in told.last[0]["message"]
    cli("forget", 2, "--force", "--yes")
    cli("status", "--max-age", "9d")
    cli("status", "--max-age", "2d", code=1)
    assert told.news() == []
    cli("backup", "foh")
    assert told.news() == ["foh has a complete backup again"]


@pytest.mark.slow
def test_a_failed_backup_is_told_but_a_desk_that_is_off_is_not(cli, stage, told, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Cable, "send", lambda *_: None)
        cli("backup", "foh", "--if-on")
        assert told.news() == []
        cli("backup", "foh", code=4)
        cli("backup", "foh", "--if-on")
        cli("backup", "foh", code=4)
    assert told.news() == ["The backup of foh failed"]
    cli("backup", "foh", "--only", "eq:41")
    assert told.news() == []
    cli("backup", "foh")
    assert told.news() == ["foh has a complete backup again"]


def test_an_incomplete_backup_is_told(cli, stage, told, monkeypatch):
    send = Cable.send
    lost = bytes.fromhex("4C 4D 20 20 38 43 39 33 6D 00 0C")  # a request for scene 12
    monkeypatch.setattr(Cable, "send", lambda self, data: lost in data or send(self, data))
    cli("backup", "foh", code=3)
    assert told.news() == ["The backup of foh is incomplete"]


@pytest.mark.parametrize(
    ("spoil", "title"),
    [
        (lambda: sql("UPDATE items SET data = x'F0F7' WHERE id = 3"), "The vault is damaged"),
        (lambda: Path("vault.db").write_bytes(bytes(9_000)), "The vault cannot be read"),
        (lambda: Path("vault.db").unlink(), "The vault cannot be read"),
    ],
)
def test_a_damaged_vault_is_told_although_it_cannot_remember_that(vault, stage, told, spoil, title):
    shutil.copy("vault.db", "copy.db")
    spoil()
    for _ in range(2):
        sysvault.send_alerts(vault, after_a_failure=True)
    assert told.news() == [title]
    shutil.copy("copy.db", "vault.db")
    sysvault.send_alerts(vault)
    assert told.news() == ["The vault can be read, and has no damage"]


@pytest.mark.slow
@pytest.mark.parametrize("command", ["backup --all", "status --max-age 2d", "watch --all"])
def test_a_command_that_cannot_open_the_vault_still_calls_for_help(cli, stage, told, command):
    Path("vault.db").write_bytes(bytes(9_000))
    cli(*command.split(), code=5)
    assert told.news() == ["The vault cannot be read"]


@pytest.mark.slow
def test_a_busy_vault_neither_begins_nor_ends_an_alert(vault, stage, told, monkeypatch):
    def be_busy(*_, **__):
        raise Busy("Try again.")

    stage.store(eq(41, "Changed"))
    stage.backup()
    sysvault.send_alerts(vault)
    assert len(told.news()) == 1
    with monkeypatch.context() as in_mid_look:
        in_mid_look.setattr("sysvault.alerting.troubles.status_of", be_busy)
        sysvault.send_alerts(vault)
    sysvault.send_alerts(vault)
    with closing(sqlite3.connect("vault.db")) as other:
        other.execute("BEGIN EXCLUSIVE")
        sysvault.send_alerts(sysvault.Vault(busy_timeout=0), after_a_failure=True)
    assert told.news() == []


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="POSIX limits")
def test_a_full_disk_is_told_by_the_real_command_and_its_courier(cli, vault, service):
    import resource

    cli("device", "add", "keys", "--model", "tg77", "--port", "sim:keys.syx")
    cli("show", "keys@live", "setup")
    sysvault.add_receiver(vault, service.url)
    limit = max(40_000, vault.path.stat().st_size + 2_000), -1
    for _ in range(2):
        done = subprocess.run(
            [*SYSVAULT, "backup", "keys"],
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit),
            capture_output=True,
        )
        assert done.returncode == 5
    cli("backup", "keys")
    assert service.wait_for(2) == ["Backups cannot be saved", "Backups can be saved again"]


def test_a_copy_that_fails_is_told(vault, stage, told):
    keeper = CopyKeeper(vault, Path("usb/vault.db").absolute(), ["foh"], lambda _: None)
    for seconds in (0, 100):
        keeper.copy_if_due(seconds)
        sysvault.send_alerts(vault)
    assert told.news() == ["The vault could not be copied"]
    Path("usb").mkdir()
    keeper.copy_if_due(200)
    sysvault.send_alerts(vault)
    assert told.news() == ["The copy of the vault no longer fails"]


@pytest.mark.slow
def test_no_other_vault_alerts_and_a_merged_device_only_when_it_is_named(cli, vault, stage, told):
    other = sysvault.Vault("other.db")
    sysvault.add_device(other, "mon", "01v96", port="sim:mon.syx")
    sysvault.backup(other, "mon", tag="known-good")
    stage.store(eq(41, "Changed"))  # every device's port leads to this unit
    cli("--vault", "other.db", "backup", "mon")
    cli("--vault", "other.db", "status", "--drift", code=1)
    cli("import", "other.db")
    cli("status", "--drift")
    assert told.news() == []
    for _ in range(2):
        cli("status", "mon", "--drift", code=1)
        cli("status", "--drift")
    assert told.news() == ["mon: EQ 41 differs from known-good"]


@pytest.mark.slow
def test_an_alert_follows_its_device_to_a_new_name(cli, stage, told):
    stage.store(eq(41, "Changed"))
    cli("backup", "foh")
    cli("device", "edit", "foh", "--rename", "hall")
    cli("backup", "hall")
    cli("backup", "hall", "--tag", "known-good", "--force")
    assert [title.split()[0] for title in told.news()] == ["foh:", "hall's"]


@pytest.mark.slow
def test_a_wrong_clock_is_named_and_its_alert_ends_when_it_is_set(cli, stage, told, clock):
    clock(-400)
    cli("status", "--max-age", "2d", code=1)
    cli("status", "--drift")
    assert (len(told.news()), "clock is wrong" in told.last[0]["message"]) == (1, True)
    clock(0)
    cli("status", "--max-age", "2d")
    assert told.news() == ["foh has a complete backup again"]
