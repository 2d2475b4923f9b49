"""What another vault has seen of the same unit counts for the verdict."""

import shutil

import pytest

import sysvault

from support import eq
from support.histories import merge
from support.stage import Stage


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
    stage.store(eq(41, "Changed"))
    clock(clock_error)
    laptop.backup(only)
    clock(0)
    merge(vault, laptop.vault)
    assert verdict() == "1 slot differs"


def test_an_earlier_backup_does_not_outweigh_a_later_restore(vault, stage, laptop, verdict):
    stage.store(eq(41, "Changed"))
    laptop.backup()
    stage.restore("desk@known-good")
    merge(vault, laptop.vault)
    assert verdict() == "the same"


def test_an_earlier_backup_does_not_hide_what_a_later_check_found(vault, stage, laptop, verdict):
    laptop.backup()
    stage.store(eq(41, "Changed"))
    stage.check()
    merge(vault, laptop.vault)
    assert verdict() == "1 slot differs"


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
