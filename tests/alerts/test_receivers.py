"""The URLs stay secret, and a service that is down or slow holds nothing up."""

import io
import os
import stat
import sys
import zipfile
from pathlib import Path

import pytest

import sysvault
from sysvault.alerting.outbox import load_outbox
from sysvault.alerting.receivers import file_for

from support import eq
from support.receiver import PASSWORD, Service

DRIFT = "foh: EQ 41 differs from known-good"


@pytest.mark.parametrize(
    ("url", "masked"),
    [
        (
            f"mailtos://sam:{PASSWORD}@mail.example.org?to=a@example.org",
            "mailtos://mail.example.org/****",
        ),
        (f"ntfy://{PASSWORD}", "ntfy://****"),
        (f"ntfys://ntfy.example.org/{PASSWORD}", "ntfys://ntfy.example.org/****"),
        (f"tgram://123456789:{PASSWORD}/12345", "tgram://****"),
        (f"pbul://o.{PASSWORD}", "pbul://****"),
        (f"json://example.org/?:to=a@{PASSWORD}.org", "json://example.org/****"),
        (f"https://discord.com/api/webhooks/1234/{PASSWORD}", "https://****"),
    ],
)
def test_a_url_is_shown_with_no_more_than_its_host(cli, url, masked):
    outcomes = [
        cli("notify", "add", url),
        cli("notify", "add", url, "--json"),
        cli("notify", "list"),
        cli("notify", "remove", url),
    ]
    assert outcomes[1].json["receiver"]["url"] == masked
    assert PASSWORD not in repr(outcomes)
    assert cli("notify", "list", "--json").json == {"receivers": []}


@pytest.mark.parametrize(
    "arguments",
    [
        f"add nope://{PASSWORD}",
        f"add {PASSWORD}",
        f"add ftp://{PASSWORD} --ping",
        f"remove x://{PASSWORD}",
        f"test x://{PASSWORD}",
        f"x://{PASSWORD}",
        f"add x://a x://{PASSWORD}",
    ],
)
def test_an_error_does_not_repeat_the_url(cli, arguments):
    outcome = cli("notify", *arguments.split(), "--json", code=2)
    assert "error" in outcome.json
    assert PASSWORD not in outcome.out + outcome.err


@pytest.mark.skipif(sys.platform == "win32", reason="file modes")
def test_the_urls_are_in_one_private_file_and_in_no_copy_or_archive(
    cli, vault, stage, service, monkeypatch
):
    monkeypatch.setattr(sys, "stdin", io.StringIO(f"{service.url}\n"))
    umask = os.umask(0)
    try:
        cli("notify", "add", "-")
    finally:
        os.umask(umask)
    cli("copy", "copy.db")
    cli("archive", "--all", "-o", "a.zip")
    zipfile.ZipFile("a.zip").extractall()
    file = file_for(vault.path, ".urls")
    files = [
        path for path in (*Path().rglob("*"), *file.parent.glob(f"{file.stem}*")) if path.is_file()
    ]
    assert [path for path in files if PASSWORD.encode() in path.read_bytes()] == [file]
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    file.chmod(0o644)
    cli("notify", "list")
    assert stat.S_IMODE(file.stat().st_mode) == 0o600


def test_a_test_goes_to_every_receiver_and_says_which_failed(cli, service):
    cli("notify", "test", code=2)
    cli("notify", "add", service.url)
    cli("notify", "add", service.ping_url, "--ping")
    cli("notify", "test")
    assert (service.news(), service.pings) == (["A test"], 1)
    service.is_down = True
    outcome = cli("notify", "test", code=1)
    assert (outcome.out.count("failed"), PASSWORD in outcome.out + outcome.err) == (2, False)


@pytest.mark.slow
def test_a_dead_service_fails_nothing_keeps_no_other_waiting_and_is_told_later(
    cli, vault, stage, told
):
    other = Service()
    sysvault.add_receiver(vault, other.url)
    told.is_down = True
    stage.store(eq(41, "Changed"))
    assert "Receiver 1, json://127.0.0.1/****, has not taken" in cli("backup", "foh").err
    cli("restore", "foh@known-good", "--yes")
    cli("backup", "foh")
    both = [DRIFT, "foh's memories are the same as known-good again"]
    assert (told.news(), other.news()) == ([], both)
    assert "2; the last try failed" in cli("notify", "list").out

    told.is_down = False
    cli("status", "--max-age", "2d")
    assert (told.news(), other.news()) == (both, [])
    assert sysvault.receivers(vault)[0][-2:] == (0, None)
    other.close()


@pytest.mark.slow
def test_a_slow_service_holds_up_no_command_and_is_told_just_once(
    cli, vault, stage, service, monkeypatch
):
    monkeypatch.setattr("sysvault.alerting.courier._TIME_TO_SEND", 0.01)
    sysvault.add_receiver(vault, service.url)
    service.may_answer.clear()
    stage.store(eq(41, "Changed"))
    cli("backup", "foh")
    assert service.wait_for(1) == [DRIFT]
    cli("restore", "foh@known-good", "--yes")
    cli("backup", "foh")
    assert service.answered == 0
    service.may_answer.set()
    assert service.wait_for(1) == ["foh's memories are the same as known-good again"]


@pytest.mark.slow
def test_a_new_receiver_hears_of_what_is_still_wrong(cli, vault, stage, told):
    stage.store(eq(41, "Changed"))
    cli("backup", "foh")
    other = Service()
    sysvault.add_receiver(vault, other.url)
    cli("status", "--drift", code=1)
    assert told.news() == other.news() == [DRIFT]
    other.close()


@pytest.mark.slow
def test_a_monitor_is_pinged_for_each_complete_backup_and_never_late(cli, stage, told):
    cli("notify", "add", told.ping_url, "--ping")
    cli("status", "--max-age", "2d")
    cli("backup", "foh", "--only", "eq:41")
    assert told.pings == 0
    cli("backup", "foh")
    cli("backup", "foh")
    told.is_down = True
    cli("backup", "foh")
    told.is_down = False
    cli("status", "--max-age", "2d")
    assert told.pings == 2


@pytest.mark.slow
def test_an_alert_is_remembered_on_a_disk_that_has_no_room_for_a_new_file(
    cli, vault, stage, told, monkeypatch
):
    def refuse(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("sysvault.files.writing._write_synced", refuse)
    stage.store(eq(41, "Changed"))
    for _ in range(2):
        assert cli("backup", "foh").err == ""
    assert (told.news(), list(load_outbox(vault.path).standing)) == ([DRIFT], ["drift 1"])


def test_a_damaged_file_of_urls_is_a_warning_that_fails_no_backup(cli, vault, stage, told):
    file_for(vault.path, ".urls").write_text(f'{{"{PASSWORD}')
    outcome = cli("backup", "foh")
    assert ("Alerts cannot be sent" in outcome.err, PASSWORD in outcome.err) == (True, False)
