"""The verdict goes by everything that was observed of a unit, whoever observed it."""

from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import pytest

import sysvault
from sysvault.profiles.models.y01v96 import FORMAT, PROFILE
from sysvault.simulator.models.y01v96 import UNITY, scene
from sysvault.transfer.connection import connector

from support import FIXTURES, eq, items, sql
from support.cable import after, dumps_only, lose, press_ctrl_c, unplug
from support.operator import FADER_MOVE, Desk
from support.page import Visitor
from support.stage import Stage, results

MIX = "scene:current"


def guests_mix():
    (item,) = items(FORMAT.dump(PROFILE.slots[MIX], scene(12, {("ch 3", "fader"): UNITY - 300})))
    return item


@pytest.fixture
def desk(vault, monkeypatch):
    desk = Desk(vault, monkeypatch)
    sysvault.backup(vault, "foh", tag="known-good")
    return desk


@pytest.mark.parametrize("announces", [True, False])
def test_a_scene_that_is_stored_again_after_a_restore_differs_again(
    vault, desk, verdict, announces
):
    desk.announces = announces
    for _ in range(2):
        desk.at(desk.now() + 100, desk.store, "scene:12", "Guest")
        desk.watch(300, sweep="2m")
        assert verdict() == "1 slot differs"
        assert sysvault.restore(vault, "foh@known-good").succeeded
        assert verdict() == "the same"
    assert desk.changes().count(("scene:12", "changed", "Guest")) == 2


def test_a_sweep_sees_a_changed_mix_and_makes_no_version_of_it(vault, desk, verdict):
    desk.at(desk.now() + 100, desk.unit.memory.update, {MIX: guests_mix()})
    desk.watch(300, sweep="2m")
    assert verdict() == "1 slot differs"
    assert (desk.changes(), len(sysvault.snapshots(vault))) == ([], 1)
    assert "ch 3 “Kick” Put back this channel… fader" in Visitor(vault).get("/").text


def test_a_verdict_is_as_old_as_its_oldest_evidence(vault, desk):
    backed_up = sysvault.status(vault)[0].known_good.as_of
    desk.at(desk.now() + 7200, desk.store, "scene:90", "Guest")
    desk.watch(7300, sweep="0s")
    (status,) = sysvault.status(vault)
    assert status.known_good.spare == ("scene:90",)
    assert status.known_good.as_of < backed_up + timedelta(minutes=5)


def test_sweeps_and_checks_that_find_nothing_new_take_no_room(vault, desk):
    desk.watch(200, sweep="1m")
    sysvault.check_device(vault, "foh")
    rows = "SELECT count(*) FROM observations UNION ALL SELECT count(*) FROM items"
    before = sql(rows)
    desk.watch(400, sweep="1m")
    sysvault.check_device(vault, "foh")
    assert sql(rows) == before
    assert sql("SELECT max(id) FROM observations")[0][0] >= before[0][0] + 4


def test_a_mix_that_is_different_at_every_sweep_takes_no_more_room(vault, stage):
    counts = set()
    for level in range(0, 200, 50):
        mix = scene(12, {("ch 3", "fader"): level})
        stage.store(FORMAT.dump(PROFILE.slots[MIX], mix))
        assert sysvault.check_device(vault, "desk").differing == (MIX,)
        counts |= {*sql("SELECT (SELECT count(*) FROM items), count(*) FROM observations")}
    assert len(counts) == 1


def test_a_store_that_a_full_disk_cannot_take_leaves_the_verdict_not_known(
    vault, desk, disk, verdict, cli
):
    verdicts = []
    start = desk.now()
    desk.at(start + 100, setattr, disk, "is_full", True)
    desk.at(start + 110, desk.store, "scene:12", "Guest")
    desk.at(start + 150, lambda: verdicts.append((verdict(), cli("status").out)))
    desk.at(start + 200, setattr, disk, "is_full", False)
    desk.watch(400)
    ((headline, text),) = verdicts
    assert (headline, "the vault was full" in text) == ("not known", True)
    assert verdict() == "1 slot differs"


def test_a_check_that_a_full_disk_cannot_take_counts_until_the_next_is_saved(
    vault, stage, disk, verdict
):
    good = stage.unit.memory[MIX]
    stage.unit.memory[MIX], disk.is_full = guests_mix(), True
    assert sysvault.check_device(vault, "desk").standing == "differs"
    disk.is_full = False
    assert verdict() == "not known"
    stage.unit.memory[MIX] = good
    sysvault.check_device(vault, "desk")
    assert verdict() == "the same"


@pytest.mark.parametrize("answers", [0, 30])
def test_a_check_that_fails_is_remembered_by_a_new_server(vault, stage, verdict, answers):
    stage.cable.incoming = after(answers, lose)
    visitor = Visitor(vault)
    visitor.press(visitor.get("/"), "Check now")
    assert verdict() == "not known"
    stage.cable.incoming = lambda message: [message]
    visitor.press(visitor.get("/"), "Check now")
    assert verdict() == "the same"


def test_a_check_that_fails_clears_no_difference(vault, stage, verdict):
    stage.store(eq(41, "Guest"))
    sysvault.check_device(vault, "desk")
    stage.cable.incoming = lose
    with pytest.raises(sysvault.DeviceError):
        sysvault.check_device(vault, "desk")
    assert verdict() == "1 slot differs"


def test_a_check_tells_of_the_mix_before_it_asks_for_any_memory(vault, stage):
    stage.unit.memory[MIX] = guests_mix()
    stage.cable.sent.clear()
    started, told = stage.cable.now(), []

    def on_mix(so_far):
        told.append((so_far.differing, stage.cable.now() - started))

    sysvault.check_device(vault, "desk", on_mix=on_mix)
    ((differing, cable_seconds),) = told
    assert differing == (MIX,)
    assert cable_seconds < 3 < stage.cable.now() - started


def test_a_recall_from_the_command_line_shows_on_the_page_with_its_own_undo(
    cli, vault, stage, verdict
):
    stage.store(eq(41, "Guest"))
    cli("restore", "desk@known-good", "--yes")
    before = stage.memory()
    cli("recall", "desk", "scene:2", "--yes")
    assert verdict() == "1 slot differs"
    visitor = Visitor(vault)
    home = visitor.get("/")
    assert "Last change Recalled scene 2; just now, verified" in home.text
    assert stage.unit.memory["scene:2"].title in home.text
    visitor.press(visitor.press(home, "Undo"), "Yes, change")
    assert stage.memory() == before
    assert verdict() == "the same"


@pytest.mark.parametrize("mishap", [press_ctrl_c, unplug])
def test_a_restore_that_is_cut_off_leaves_what_it_wrote_to_unknown(vault, stage, verdict, mishap):
    stage.cable.outgoing = dumps_only(mishap)
    with suppress(sysvault.Interrupted):
        stage.restore(eq(41, "Guest"))
    assert sysvault.status(vault)[0].known_good.unknown == ("eq:41",)
    assert verdict() == "not known"


def test_a_write_is_in_the_record_before_its_first_byte_is_sent(vault, stage):
    seen = []

    def look(message):
        (status,) = sysvault.status(vault)
        seen.append((status.last_restore.outcome, status.known_good.unknown))
        return [message]

    stage.cable.outgoing = dumps_only(look)
    stage.restore(eq(41, "Guest"))
    assert seen == [("unfinished", ("eq:41",))]
    assert sysvault.status(vault)[0].last_restore.outcome == "verified"


def test_a_restore_with_nothing_to_send_is_no_write(vault, stage):
    assert stage.restore(1).succeeded
    assert sysvault.status(vault)[0].last_restore is None


def test_a_device_takes_its_record_with_it(vault, stage):
    stage.unit.memory[MIX] = guests_mix()
    sysvault.check_device(vault, "desk")
    sysvault.remove_device(vault, "desk", confirm=lambda history: True)
    for table in ("observations", "holdings", "items"):
        assert sql(f"SELECT count(*) FROM {table}") == [(0,)]


def test_a_slot_that_cannot_be_written_still_differs_after_a_restore(
    cli, vault, monkeypatch, verdict
):
    stage = Stage(vault, "prophet-08").plug_in(monkeypatch)
    stage.backup(tag="known-good")
    assert not stage.device.profile.slots["global"].writable
    dump = stage.unit.memory["global"].data
    stage.unit.memory["global"] = stage.unit.memory["global"]._replace(
        data=dump[:6] + bytes([dump[6] ^ 1]) + dump[7:]
    )
    cli("restore", "desk@known-good", "--yes", code=3)
    assert verdict() == "1 slot differs"


def test_an_export_warns_if_the_slot_has_been_written_to_since(cli, vault, monkeypatch):
    stage = Stage(vault, "dx7ii", name="dx").plug_in(monkeypatch)
    stage.backup()
    assert results(stage.restore(1, "voice:1", to="voice:40")) == {"voice:40": "verified"}
    warning = "dx has changed in voice:40 since snapshot 1"
    assert warning in cli("export", "dx", "voice:40", "-o", "old.syx").err
    assert "changed" not in cli("export", "dx", "voice:39", "-o", "other.syx").err
    assert "changed" not in cli("export", "1", "voice:40", "-o", "meant.syx").err


def test_the_interface_is_not_blamed_for_a_dump_as_long_as_others_that_came(vault):
    stage = Stage(vault, "blofeld")

    def lose_the_edit_buffer(message):
        return [] if message[4:].startswith((b"\x10\x7f", b"\x11")) else [message]

    stage.cable.incoming = lose_the_edit_buffer
    backup = stage.backup("sound")
    assert backup.failed == ["sound:current"]
    warning = backup.warnings[0]
    assert "though it sent other dumps that are as long" in warning
    assert "interface" not in warning


def test_forget_does_not_improve_a_verdict(vault, stage, verdict):
    stage.store(eq(41, "Guest"))
    stage.backup()
    assert verdict() == "1 slot differs"
    sysvault.forget(vault, [2], force=True)
    assert verdict() == "1 slot differs"
    assert sysvault.check(vault).problems == []


def test_forget_keeps_the_only_copy_of_what_is_newer_than_the_last_complete_backup(
    cli, vault, stage
):
    stage.store(eq(41, "Guest"))
    for only in ("eq:41", "eq:42", "eq:43"):
        stage.backup(only)
    forgotten = sysvault.forget(vault, keep=sysvault.Policy(last=1))
    assert [snapshot.id for snapshot in forgotten.dropped] == [3]
    assert "the only copy of something" in cli("forget", "2", "--yes", code=2).err
    stage.backup()
    cli("forget", "2", "--yes")


def test_an_import_says_nothing_of_what_the_unit_holds(vault, stage, verdict):
    sysvault.import_files(vault, FIXTURES / "01v96-next-day.syx", device="desk")
    Path("guest.syx").write_bytes(eq(41, "Guest"))
    sysvault.import_files(vault, "guest.syx", device="desk")
    assert verdict() == "the same"


def test_a_check_does_not_keep_the_next_backup_from_naming_what_has_vanished(vault):
    stage = Stage(vault, "01v")
    stage.backup(tag="known-good")
    del stage.unit.memory["scene:1"]
    stage.check()
    assert stage.backup().vanished == ["scene:1"]
    assert stage.backup().snapshot.complete


def test_a_check_that_fails_does_not_clear_a_difference_that_silence_has_shown(vault):
    stage = Stage(vault, "01v")
    stage.backup(tag="known-good")
    del stage.unit.memory["scene:1"]
    standings = []
    for _ in range(2):
        stage.backup()
        works, stage.cable.incoming = stage.cable.incoming, lose
        with pytest.raises(sysvault.DeviceError):
            stage.check()
        stage.cable.incoming = works
        standings.append(sysvault.status(vault)[0].known_good.standing)
    assert standings == ["not known", "differs"]  # silence counts from its second backup on


def test_a_port_that_another_command_has_casts_no_doubt(vault, stage, verdict):
    with (
        connector(sysvault.devices(vault)[0])(),
        pytest.raises(sysvault.DeviceError, match="in use"),
    ):
        sysvault.check_device(vault, "desk")
    assert verdict() == "the same"


def test_what_could_not_be_saved_follows_a_rename_and_goes_with_its_device(vault, stage, verdict):
    stage.store(eq(41, "Guest"))
    sysvault.check_device(sysvault.Vault(read_only=True), "desk")
    sysvault.edit_device(vault, "desk", rename="main")
    assert verdict() == "not known"
    sysvault.remove_device(vault, "main", confirm=lambda history: True)
    Stage(vault, "01v96", name="main").backup("eq", tag="known-good")
    assert sysvault.status(vault)[0].known_good.alarms == ()


def test_a_watchers_backup_is_evidence_from_its_start(vault, monkeypatch):
    Desk(vault, monkeypatch).watch(100)
    sysvault.tag(vault, 1, "known-good")
    (status,) = sysvault.status(vault)
    assert status.known_good.as_of < status.last_complete.time - timedelta(seconds=10)


def test_a_capture_shows_what_the_unit_holds(stage, verdict, cli):
    stage.capture([eq(41, "Guest")])
    assert verdict() == "1 slot differs"
    assert "Then came the capture of" in cli("status").out


def test_a_store_that_was_announced_and_never_read_is_not_known(vault, desk, verdict):
    desk.at(desk.now() + 100, desk.store, "scene:12", "Guest")
    desk.at(desk.now() + 100.05, desk.power, False)
    desk.watch(200)
    assert (verdict(), sysvault.status(vault)[0].known_good.unknown) == ("not known", ("scene:12",))


def test_what_was_put_right_on_the_panel_is_not_called_restored(vault, stage):
    good = stage.unit.memory[MIX]
    for mix in (guests_mix(), good):
        stage.unit.memory[MIX] = mix
        stage.check()
    assert sysvault.status(vault)[0].known_good.verdict == "same"


def test_an_export_warns_of_a_change_whose_backup_was_forgotten(cli, vault, stage):
    stage.store(eq(41, "Guest"))
    sysvault.forget(vault, [stage.backup().snapshot.id], force=True)
    assert "has changed in eq:41" in cli("export", "desk", "eq:41", "-o", "old.syx").err


def test_a_capture_with_another_device_number_may_be_another_desks(stage, verdict):
    assert stage.capture([eq(41, "Next door", device=5)]).snapshots
    assert verdict() == "the same"


def test_a_store_just_before_the_port_goes_is_not_known(vault, desk, verdict):
    def pull_the_plug():
        desk.spoil = unplug

    desk.at(desk.now() + 100, desk.store, "scene:12", "Guest")
    desk.at(desk.now() + 100.1, desk.transmit, FADER_MOVE)
    desk.at(desk.now() + 100.09, pull_the_plug)
    desk.watch(110)
    assert sysvault.status(vault)[0].known_good.unknown == ("scene:12",)


def test_a_damaged_copy_of_what_was_restored_never_comes_to_differ(vault, stage):
    stage.store(eq(41, "Guest"))
    stage.backup()
    stage.restore(1, "eq:42", to="eq:41")
    sysvault.tag(vault, 2, "known-good", force=True)
    sql("UPDATE items SET data = x'00' WHERE id = (SELECT max(item_id) FROM holdings)")
    stage.cable.incoming = lose
    with pytest.raises(sysvault.DeviceError):
        stage.check()
    assert sysvault.status(vault)[0].known_good.differing == ()


def test_a_store_that_was_read_and_changed_nothing_casts_no_doubt(vault, desk):
    start = desk.now()
    desk.at(start + 100, desk.store, "scene:12", "Guest")
    desk.at(start + 110, desk.store, "scene:12", "Guest")
    desk.at(start + 111.5, setattr, desk, "spoil", unplug)
    desk.watch(120)
    assert sysvault.status(vault)[0].known_good.unknown == ()
