"""A computer without a clock battery may give any backup any date."""

from datetime import UTC, datetime, timedelta

import pytest

import sysvault
from sysvault import times

from support import FIXTURES, eq
from support.operator import Desk


@pytest.fixture
def after_a_wrong_night(stage, clock):
    """Snapshot 2 is dated a year ahead. Then the clock is set right, and the desk is changed."""
    clock(365)
    stage.backup()
    clock(0)
    stage.store(eq(41, "Guest"))
    stage.backup()


def test_the_backup_that_was_made_last_counts(cli, vault, after_a_wrong_night, verdict):
    assert verdict() == "1 slot differs"
    assert sysvault.find_snapshot(vault, "desk").id == 3
    assert [snapshot.id for snapshot in sysvault.snapshots(vault)] == [1, 2, 3]
    assert "Snapshot 2 is dated" in cli("status").out


def test_the_alarm_for_old_backups_is_not_silenced(cli, clock, after_a_wrong_night):
    cli("status", "--max-age", "2d")
    clock(30)
    assert "STALE" in cli("status", "--max-age", "2d", code=1).out


@pytest.mark.parametrize("policy", [{"last": 1}, {"daily": 1}, {"yearly": 1}])
def test_forget_keeps_the_backup_that_was_made_last(vault, after_a_wrong_night, policy):
    forgotten = sysvault.forget(vault, keep=sysvault.Policy(**policy))
    assert [snapshot.id for snapshot in forgotten.dropped] == [2]


def test_a_last_backup_in_the_future_is_an_alarm(cli, stage, clock, verdict):
    clock(365)
    stage.backup()
    clock(0)
    assert verdict() == "not known"
    assert "is in the future" in cli("status", "--max-age", "2d", code=1).out
    stage.backup()
    assert verdict() == "the same"


def test_a_backup_dated_long_ago_still_counts_if_it_was_made_last(cli, stage, clock, verdict):
    stage.store(eq(41, "Guest"))
    clock(-365)
    stage.backup()
    clock(0)
    assert verdict() == "1 slot differs"
    cli("status", "--max-age", "2d", code=1)


@pytest.mark.parametrize("days", [-365, 365])
def test_a_restore_counts_by_its_order(stage, clock, verdict, days):
    clock(days)
    stage.restore(eq(41, "Guest"))
    clock(0)
    assert verdict() == "1 slot differs"
    stage.restore(1)
    assert verdict() == "the same"


def test_an_imported_file_is_ordered_by_its_time(vault, stage):
    sysvault.import_files(
        vault, FIXTURES / "01v96-next-day.syx", device="desk", time=datetime(2001, 1, 1, tzinfo=UTC)
    )
    stage.backup()
    assert [snapshot.id for snapshot in sysvault.snapshots(vault)] == [2, 1, 3]


def test_each_backup_whose_date_cannot_be_right_counts_as_a_day_of_its_own(vault, stage, clock):
    for days in (1, 2, 3, -9000, -9000, -9000):
        clock(days)
        stage.backup()
    forgotten = sysvault.forget(vault, keep=sysvault.Policy(daily=3), dry_run=True)
    assert [snapshot.id for snapshot in forgotten.dropped] == [2]  # the last good nights stay too


def test_todays_version_is_not_forgotten_for_the_backups_after_it_that_seem_older(
    vault, monkeypatch
):
    desk = Desk(vault, monkeypatch)
    desk.at(100, desk.store, "scene:70", "Today")
    desk.watch(110)
    today = times.now
    monkeypatch.setattr(times, "now", lambda: today() - timedelta(days=9000))
    sysvault.backup(vault, "foh")
    sysvault.backup(vault, "foh")
    monkeypatch.setattr(times, "now", today)
    assert sysvault.forget(vault, keep=sysvault.Policy(watch="30d")).dropped == []


@pytest.mark.parametrize("wrong_by", [365, -20_000])
def test_a_date_means_a_backup_of_that_date_however_many_are_misdated(
    vault, stage, clock, wrong_by
):
    sysvault.import_files(
        vault, FIXTURES / "01v96-next-day.syx", device="desk", time=datetime(2019, 1, 1, tzinfo=UTC)
    )
    first_day = f"{times.local_day(times.now())}"
    for _ in range(3):
        clock(wrong_by)
        stage.backup("eq:41")
    clock(3)
    assert sysvault.find_snapshot(vault, "desk").id == 5
    assert sysvault.find_snapshot(vault, f"desk@{first_day}").id == 1
    stage.backup("eq:41")
    assert sysvault.find_snapshot(vault, "desk@today").id == 6


def test_forget_keeps_its_months_while_the_clock_is_behind_them_all(vault, stage, clock):
    for month in range(1, 5):
        clock(31 * month)
        stage.backup("eq:41")
    clock(0)
    stage.backup("eq:41")
    policy = sysvault.Policy(daily=1, monthly=24)
    assert sysvault.forget(vault, keep=policy, dry_run=True).dropped == []
