"""What another vault has seen of the same unit counts for the verdict."""

import shutil

import pytest

import sysvault

from support import eq, sql
from support.histories import merge, spoil_item
from support.stage import Stage

pytestmark = pytest.mark.slow


@pytest.fixture
def laptop(stage):
    """The same desk, with a copy of the vault."""
    other = Stage(sysvault.Vault(shutil.copy("vault.db", "laptop.db")), "01v96")
    other.unit, other.cable = stage.unit, stage.cable
    return other


@pytest.mark.parametrize("only", [None, "eq:41"])
@pytest.mark.parametrize("clock_error", [0, -400])
def test_a_later_backup_that_differs_is_believed(
    vault, stage, laptop, verdict, clock, only, clock_error
):
    stage.backup()
    stage.store(eq(41, "Changed"))
    clock(clock_error)
    laptop.backup(only)
    clock(0)
    merge(vault, laptop.vault)
    assert verdict() == ("not known" if clock_error else "1 slot differs")


def test_a_sound_copy_settles_what_a_damaged_one_left_in_doubt(vault, stage, laptop, verdict):
    stage.store(eq(41, "Changed"))
    laptop.backup()
    spoil_item(shutil.copy("laptop.db", "damaged.db"), "Changed")
    merge(vault, "damaged.db")
    assert verdict() == "not known"
    merge(vault, laptop.vault)
    assert verdict() == "1 slot differs"


def test_an_earlier_backup_does_not_outweigh_a_later_restore(vault, stage, laptop, verdict):
    stage.store(eq(41, "Changed"))
    laptop.backup()
    stage.restore("desk@known-good")
    merge(vault, laptop.vault)
    assert verdict() == "the same"


@pytest.mark.parametrize("clock_error", [0, -400, 400])
def test_an_earlier_backup_does_not_hide_what_a_later_check_found(
    vault, stage, laptop, verdict, clock, clock_error
):
    clock(clock_error)
    laptop.backup()
    clock(0)
    stage.store(eq(41, "Changed"))
    stage.check()
    merge(vault, laptop.vault)
    assert verdict() == "1 slot differs"


def test_a_backup_with_a_wrong_date_is_not_outweighed_by_a_merged_one(
    vault, stage, laptop, verdict, clock
):
    laptop.backup()
    stage.store(eq(41, "Changed"))
    clock(-20_000)
    stage.backup()
    clock(0)
    merge(vault, laptop.vault)
    assert verdict() == "1 slot differs"


@pytest.mark.parametrize("through_an_archive", [False, True])
@pytest.mark.parametrize("seen_by", ["a check", "a forgotten backup"])
def test_a_difference_that_is_in_no_snapshot_is_not_merged_away(
    vault, stage, laptop, seen_by, through_an_archive
):
    stage.store(eq(41, "Changed"))
    if seen_by == "a check":
        stage.check()
    else:
        sysvault.forget(vault, [stage.backup().snapshot.id], force=True)
    source = sysvault.archive(vault, "a.zip").path if through_an_archive else vault
    for other in (laptop.vault, sysvault.Vault("new.db")):
        merge(other, source)
        assert sysvault.status(other)[0].known_good.unknown == ("eq:41",)
    again = sysvault.archive(other, "b.zip").path.read_bytes()
    assert again == sysvault.archive(vault, "c.zip").path.read_bytes()


@pytest.mark.parametrize("clock_error", [-400, 400])
def test_a_vault_that_only_merges_follows_the_other_whatever_its_clock(
    vault, stage, clock, clock_error
):
    office = sysvault.Vault("office.db")
    for error, title in ((0, None), (clock_error, "Changed"), (0, None)):
        clock(error)
        stage.restore(eq(41, title) if title else "desk@known-good")
        stage.backup()
        clock(0)
        merge(office, vault)
        assert sysvault.status(office)[0].known_good.standing == ("differs" if title else "same")


@pytest.mark.parametrize("clock_error", [0, -400, 400])
def test_a_change_that_the_other_vault_has_seen_again_casts_doubt_once(
    vault, stage, laptop, verdict, clock, clock_error
):
    for _ in range(2):
        stage.restore("desk@known-good")
        stage.store(eq(41, "Changed"))
        clock(clock_error)
        laptop.check()
        clock(0)
    merge(vault, laptop.vault)
    assert verdict() == "not known"
    stage.restore("desk@known-good")
    merge(vault, laptop.vault)
    assert verdict() == "the same"


def test_an_older_backup_from_a_third_vault_clears_no_doubt(vault, stage, laptop):
    laptop.backup()
    stage.store(eq(41, "Changed"))
    stage.check()
    office = sysvault.Vault("office.db")
    merge(office, vault)
    merge(office, laptop.vault)
    assert sysvault.status(office)[0].known_good.unknown == ("eq:41",)


def test_the_undo_follows_a_safety_snapshot_that_a_copy_has_healed(vault, stage):
    stage.restore(eq(41, "Changed"))
    shutil.copy("vault.db", "copy.db")
    sql("UPDATE snapshots SET digest = digest + 1 WHERE id = 2")
    (healed,) = merge(vault, "copy.db").snapshots
    assert sysvault.status(vault)[0].last_write.undo.ref == healed.id


def test_a_write_from_the_other_vault_leaves_its_slots_in_doubt(vault, stage, laptop, verdict):
    laptop.restore(eq(41, "Changed"))
    merge(vault, laptop.vault)
    assert verdict() == "not known"
    stage.restore("desk@known-good")
    assert verdict() == "the same"


def test_a_merged_device_has_a_verdict_and_raises_no_alarm_unless_it_is_named(cli, clock, stage):
    stage.store(eq(41, "Changed"))
    stage.backup()
    office = sysvault.Vault("office.db")
    merge(office, "vault.db")
    clock(10)
    (status,) = sysvault.status(office, max_age="2d")
    assert (status.known_good.differing, status.stale) == (("eq:41",), False)
    assert sysvault.status(office, "desk", max_age="2d")[0].stale
