"""The vault's record of restores."""

from datetime import timedelta

import pytest

import sysvault
from sysvault import times
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.vault.restores import begin_restore, finish_restore, last_restore, restores_since

from support import FIXTURES, eq, items, sql


@pytest.fixture
def snapshot(vault):
    sysvault.add_device(vault, "foh", "01v96")
    return sysvault.import_files(vault, FIXTURES / "01v96.syx", device="foh")[0].snapshots[0]


def holding(*filled, **states):
    """Items, and for each state the one slot that is in it."""
    entries = {item.slot: Entry(State.FILLED, item) for item in filled}
    entries |= {slot: Entry(State(state)) for state, slot in states.items()}
    return Contents("01v96", entries)


def test_a_restore_that_never_finishes_leaves_its_slots_unknown(vault, snapshot):
    now = times.now()
    begin_restore(vault, "foh", now, "show.syx", iter(["eq:41", "eq:42"]))
    (left,) = restores_since(vault, snapshot)
    assert (left.known, left.unknown) == ({}, {"eq:41", "eq:42"})
    assert last_restore(vault, "foh") == (now, "show.syx", "unfinished")


def test_what_a_restore_left_replaces_what_it_was_about_to_write(vault, snapshot):
    (item,) = sysvault.show(vault, snapshot, "eq:41").items
    ((stored,),) = sql(f"SELECT fingerprint FROM items WHERE data = x'{item.data.hex()}'")
    restore_id = begin_restore(vault, "foh", times.now(), "show.syx", ["eq:41", "eq:50"])
    held = holding(item, empty="eq:42", silent="eq:43", failed="eq:44")
    finish_restore(vault, restore_id, held, succeeded=False)
    (left,) = restores_since(vault, snapshot)
    assert left.known == {"eq:41": stored, "eq:42": None, "eq:43": None}
    assert left.unknown == {"eq:44"}


@pytest.mark.parametrize(
    ("held", "succeeded", "outcome"),
    [
        (holding(empty="eq:41"), True, "verified"),
        (holding(failed="eq:41"), True, "unverified"),
        (holding(), False, "failed"),
    ],
)
def test_only_a_restore_that_knows_every_slot_is_verified(
    vault, snapshot, held, succeeded, outcome
):
    restore_id = begin_restore(vault, "foh", times.now(), "show.syx", ["eq:41"])
    finish_restore(vault, restore_id, held, succeeded=succeeded)
    assert last_restore(vault, "foh").outcome == outcome


def test_a_restore_with_nothing_to_send_is_not_recorded(vault, snapshot):
    restore_id = begin_restore(vault, "foh", times.now(), "show.syx", [])
    finish_restore(vault, restore_id, holding(empty="eq:41"), succeeded=True)
    assert last_restore(vault, "foh") is None


def test_restores_are_placed_among_snapshots_whatever_the_clock_said(vault, snapshot):
    year = timedelta(days=365)
    begin_restore(vault, "foh", times.now() + year, "clock ahead", ["eq:41"])
    (imported,) = sysvault.import_files(vault, FIXTURES / "01v96-next-day.syx", device="foh")
    begin_restore(vault, "foh", snapshot.time - year, "clock behind", ["eq:41"])
    since = restores_since(vault, imported.snapshots[0])
    assert [left.restore.source for left in since] == ["clock behind"]
    assert last_restore(vault, "foh").source == "clock behind"


def test_forget_frees_the_items_that_a_restore_sent(vault, snapshot):
    restore_id = begin_restore(vault, "foh", times.now(), "snapshot 1", ["eq:41"])
    finish_restore(vault, restore_id, holding(*sysvault.show(vault, 1).items), succeeded=True)
    sysvault.forget(vault, [snapshot.id])
    assert sql("SELECT count(*) FROM items") == [(0,)]
    assert last_restore(vault, "foh").outcome == "verified"
    assert sysvault.check(vault).problems == []


def test_a_device_takes_its_restores_with_it_even_one_that_is_running(vault, snapshot):
    sysvault.add_device(vault, "monitors", "01v96")
    restore_id = begin_restore(vault, "foh", times.now(), "show.syx", ["eq:41"])
    sysvault.remove_device(vault, "foh", confirm=lambda history: True)
    begin_restore(vault, "monitors", times.now(), "other.syx", ["eq:42"])
    finish_restore(vault, restore_id, holding(*items(eq(41, "A"))), succeeded=True)
    assert sql("SELECT source, outcome FROM restores") == [("other.syx", "unfinished")]
    assert sql("SELECT slot FROM restored_slots") == [("eq:42",)]
