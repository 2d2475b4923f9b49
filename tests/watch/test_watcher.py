"""What a watcher asks for and saves, beside a desk whose time passes in an instant."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import sysvault
from sysvault.files.forms import extract
from sysvault.profiles.registry import PROFILES
from sysvault.profiles.yamaha.record import seal_record
from sysvault.simulator.registry import unit_for

from support import HEARTBEAT, changed, items, sample, split, voice
from support.cable import losing_above
from support.operator import FADER_MOVE, METERS, Desk, seconds_of

PROBE = b"\xf0\x43\x20\x7eLM  8C93V\0\0\xf7"


@pytest.fixture
def desk(vault, monkeypatch):
    desk = Desk(vault, monkeypatch)
    set_parameter_change_tx(desk, 1)
    return desk


def set_parameter_change_tx(desk, value):
    format = desk.unit.format
    content = changed(format.content(desk.unit.memory["setup"]), 1802, value)
    (desk.unit.memory["setup"],) = items(
        format.dump(format.slots["setup"], seal_record(content[:-2]))
    )


def sources(vault):
    return [snapshot.source for snapshot in sysvault.snapshots(vault)]


def test_a_desk_that_is_off_is_waited_for_in_silence_and_backed_up_once_it_is_on(vault, desk):
    desk.power(False)
    desk.at(300, desk.power, True)
    desk.watch(400)
    (backup,) = desk.events
    assert backup.snapshot.is_complete_backup
    assert 300 < seconds_of(backup) < 340
    assert sysvault.status(vault)[0].last_attempt.outcome == "complete"


def test_a_backup_is_made_only_when_the_last_is_too_old(vault, desk):
    sysvault.backup(vault, "foh")
    desk.watch(400, every="5m", sweep="0")
    assert [round(seconds_of(event), -2) for event in desk.events] == [300]


@pytest.mark.parametrize("model", ["01v96", "dm1000"])
def test_a_store_a_rename_and_a_clear_each_become_a_version(vault, monkeypatch, model):
    desk = Desk(vault, monkeypatch, model)
    desk.at(200, desk.store, "scene:70", "Soundcheck")
    desk.at(210, desk.rename, "scene:70", "Show")
    desk.at(220, desk.store, "comp:100", "Vox")
    desk.at(230, desk.clear, "scene:70")
    desk.watch(260)
    assert desk.changes() == [
        ("scene:70", "added", "Soundcheck"),
        ("scene:70", "changed", "Show"),
        ("comp:100", "added", "Vox"),
        ("scene:70", "removed", "Show"),
    ]
    assert seconds_of(desk.told("version")[0]) < 201
    assert sources(vault) == ["backup"] + ["watch"] * 4


def test_real_traffic_names_the_slots_that_were_stored():
    text = sample("01v96/store-recall-traffic.txt").read_bytes()
    exchange = PROFILES["01v96"].exchange
    messages = split(extract("traffic.txt", text).data)
    stores = [message for message in messages if message[3:7] == b"\x3e\x7f\x10\x20"]
    assert stores
    assert [exchange.announced(m).slots for m in stores] == [(f"scene:{m[8]}",) for m in stores]
    recalls = [message for message in messages if message[3:7] == b"\x3e\x7f\x10\x00"]
    assert not any(exchange.announced(message).slots for message in recalls)


def test_a_store_that_changes_nothing_adds_nothing(vault, desk):
    desk.at(100, desk.store, "scene:70", "Show")
    desk.at(110, desk.store, "scene:70", "Show")
    desk.watch(130)
    assert sources(vault) == ["backup", "watch"]


def test_a_desk_that_announces_before_it_has_stored_is_asked_again(desk):
    desk.at(100, desk.transmit, bytes.fromhex("F0 43 10 3E 7F 10 20 00 46 02 00 F7"))
    desk.at(100.1, setattr, desk, "announces", False)
    desk.at(101, desk.store, "scene:70", "Slow")
    desk.watch(110)
    assert desk.changes() == [("scene:70", "added", "Slow")]


def test_stores_in_the_middle_of_a_backup_are_all_kept_and_listed_once(cli, vault, desk):
    sysvault.backup(vault, "foh")
    for index, title in enumerate(["One", "Two", "Three"]):
        desk.at(68 + 3 * index, desk.store, "scene:1", title)
    desk.watch(90, every="65s")
    (backup,) = desk.told("backup")
    assert desk.requests_between(65, 68)
    assert seconds_of(backup) > 74
    logged = cli("log", "foh", "--json").json["snapshots"][1:]
    titles = [change["title"] for entry in logged for change in entry["changes"]]
    assert titles == ["One", "Two", "Three"]


@pytest.mark.parametrize(
    "message",
    ["F0 43 10 3E 7F 10 00 40 00 02 00 F7", "F0 43 10 3E 0D 13 00 00 00 F7"],
    ids=["an undo", "a sort"],
)
def test_what_may_have_changed_any_memory_starts_a_sweep(desk, message):
    desk.announces = False
    desk.at(100, desk.store, "scene:70", "Moved here")
    desk.at(101, desk.transmit, bytes.fromhex(message))
    desk.watch(150)
    assert desk.changes() == [("scene:70", "added", "Moved here")]


def test_a_sweep_finds_what_was_not_announced_and_otherwise_adds_nothing(vault, desk):
    desk.announces = False
    desk.at(200, desk.store, "scene:70", "Quiet")
    desk.watch(500, sweep="1m")
    assert sources(vault) == ["backup", "watch"]
    assert desk.requests_between(0, 500).count(b"\xf0\x43\x20\x7eLM  8C93m\0\1\xf7") >= 5


def test_with_sweeps_off_a_desk_is_swept_only_when_it_comes_back(desk):
    desk.announces = False
    desk.at(100, desk.store, "scene:70", "Unseen")
    desk.at(300, desk.power, False)
    desk.at(330, desk.power, True)
    desk.watch(400, sweep="0")
    assert set(desk.requests_between(40, 300)) == {PROBE}
    assert [seconds_of(event) > 330 for event in desk.told("version")] == [True]


def test_a_synthesizer_is_only_swept(vault, monkeypatch):
    desk = Desk(vault, monkeypatch, "tg77")
    (item,) = items(voice(4, "Mine"))
    desk.at(150, desk.unit.memory.__setitem__, item.slot, item)
    desk.watch(450, sweep="3m")
    assert [(slot, title) for slot, _, title in desk.changes()] == [(item.slot, "Mine")]
    assert desk.requests_between(100, 180) == []


@pytest.mark.parametrize("move", [FADER_MOVE, b"\xb0\x01\x40"], ids=["SysEx", "controller"])
def test_a_sweep_stays_out_of_the_way_of_someone_at_work_but_not_for_ever(desk, move):
    for second in range(120, 600):
        desk.at(second, desk.transmit, move)
    desk.watch(330, sweep="2m")
    assert set(desk.requests_between(40, 260)) == {PROBE}
    assert len(desk.requests_between(260, 330)) > 700


def test_a_sweep_pauses_when_someone_comes_and_still_lets_their_stores_through(desk):
    for second in range(150, 200):
        desk.at(second, desk.transmit, FADER_MOVE)
    desk.at(170, desk.store, "scene:70", "Meanwhile")
    desk.watch(240, sweep="2m")
    assert len(desk.requests_between(140, 150)) > 10
    assert len(desk.requests_between(152, 208)) == 1
    assert len(desk.requests_between(208, 240)) > 100
    assert seconds_of(desk.told("version")[0]) < 171


def test_meters_and_heartbeats_are_nobody_at_work(desk):
    for second in range(50, 200):
        desk.at(second, desk.transmit, HEARTBEAT)
        desk.at(second, desk.transmit, METERS)
    desk.watch(200, sweep="2m")
    assert desk.requests_between(60, 140) == []
    assert len(desk.requests_between(140, 200)) > 700


def test_parameter_change_tx_that_is_off_is_named_once(desk):
    set_parameter_change_tx(desk, 0)
    desk.watch(200, sweep="1m")
    (warning,) = desk.told("warning")
    assert "MIDI > Setup > PARAMETER CHANGE" in warning.text


@pytest.mark.slow
def test_a_link_that_loses_long_answers_clears_nothing_and_is_not_backed_up_without_end(
    vault, desk
):
    sysvault.backup(vault, "foh")
    desk.spoil = losing_above(500)
    desk.watch(2_400, every="30s", sweep="0")
    assert desk.changes() == []
    assert not any(event.snapshot.complete for event in desk.told("backup"))
    assert "Could not read" in desk.told("warning")[0].text


def test_a_backup_that_is_cut_off_is_made_again_and_is_not_saved_as_it_is(vault, desk):
    desk.at(10, desk.power, False)
    desk.at(60, desk.power, True)
    desk.watch(120)
    assert [snapshot.is_complete_backup for snapshot in sysvault.snapshots(vault)] == [True]


def test_versions_wait_for_a_busy_vault_and_keep_their_times(vault, desk, monkeypatch):
    monkeypatch.setattr("sysvault.transfer.watch.port_session._BUSY_TIMEOUT", 0.001)
    with closing(sqlite3.connect(vault.path, isolation_level=None)) as other:
        desk.at(90, other.execute, "BEGIN EXCLUSIVE")
        desk.at(100, desk.store, "scene:70", "One")
        desk.at(110, desk.store, "scene:70", "Two")
        desk.at(150, other.execute, "COMMIT")
        desk.watch(170, sweep="1m")
    assert list(map(seconds_of, desk.told("version"))) == pytest.approx([101.5, 111.5], abs=1.5)
    assert len(desk.told("warning")) == 1


def test_what_the_vault_never_takes_goes_to_a_rescue_file(vault, desk, monkeypatch):
    def full(*arguments, **options):
        raise sysvault.VaultError("The disk is full.")

    desk.at(90, monkeypatch.setattr, "sysvault.transfer.watch.version_recorder.save", full)
    desk.at(100, desk.store, "scene:70", "One")
    desk.at(110, desk.store, "scene:70", "Two")
    with pytest.raises(sysvault.VaultError, match="is saved in"):
        desk.watch(130)
    (rescued,) = Path().glob("rescue*.syx")
    assert rescued.read_bytes() == b"".join(version.data for version in desk.versions)


def test_two_units_share_a_cable(vault, desk):
    keys = sysvault.add_device(vault, "keys", "tg77", port="sim:desk.syx")
    console = desk.unit.receive
    synthesizer = unit_for(PROFILES["tg77"]).receive
    desk.unit.receive = lambda message: console(message) + synthesizer(message)
    desk.at(200, desk.store, "scene:70", "Show")
    desk.watch(210, devices=[desk.device, keys])
    assert [(e.device, e.snapshot.complete) for e in desk.told("backup")] == [
        ("foh", True),
        ("keys", True),
    ]
    assert desk.changes() == [("scene:70", "added", "Show")]


@pytest.mark.slow
@pytest.mark.parametrize(("model", "is_on"), [("tg77", False), ("tg77", True), ("01v96", False)])
def test_a_neighbour_that_is_off_or_being_read_keeps_no_store_waiting(vault, desk, model, is_on):
    neighbour = sysvault.add_device(vault, "next", model, port="sim:desk.syx", number=2)
    units = [desk.unit.receive]
    if is_on:
        units.append(unit_for(PROFILES[model], number=2).receive)
    desk.unit.receive = lambda message: [reply for unit in units for reply in unit(message)]
    titles = [f"Take {take}" for take in range(30)]
    for take, title in enumerate(titles):
        desk.at(40 + 3.2 * take, desk.store, "scene:70", title)
    for second in range(140):
        desk.at(second, desk.transmit, HEARTBEAT)
    desk.watch(140, sweep="5s", devices=[desk.device, neighbour])
    assert [title for _, _, title in desk.changes()] == titles


def test_a_version_that_was_forgotten_is_saved_when_it_is_stored_again(vault, desk):
    desk.at(100, desk.store, "scene:70", "Show")
    desk.at(105, lambda: sysvault.forget(vault, [2], force=True))
    desk.at(110, desk.store, "scene:70", "Show")
    desk.watch(115)
    assert [snapshot.id for snapshot in sysvault.snapshots(vault)] == [1, 3]
