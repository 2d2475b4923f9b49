"""What a restore must know of each unit. Offsets and bytes are the manuals'."""

from pathlib import Path

import pytest

import sysvault

from support import (
    FIXTURES,
    changed,
    console_blocks,
    eq,
    items,
    record,
    reseal,
    sample,
    tg77,
    voice,
)
from support.cable import dumps_only, lose
from support.stage import Stage, results

DM1000 = b"LM  8C91"


def tg77_setup(greeting, number, protect):
    setup = tg77(b"8101SY", 0, greeting.encode().ljust(64, b"\0"))
    return reseal(changed(changed(setup, 82, number), 84, protect))


def with_setup_bytes(item, changes):
    body = bytearray(sysvault.Device("", "01v96").profile.format.content(item)[:-2])
    for offset, value in changes.items():
        body[offset] = value
    words = sum(int.from_bytes(body[at : at + 2]) for at in range(0, len(body), 2))
    return b"".join(console_blocks(b"S", 256, body + (~words & 0xFFFF).to_bytes(2)))


@pytest.fixture
def real_desk(vault, monkeypatch):
    real = items(sample("01v96/panel-dump.syx").read_bytes())
    return Stage(vault, "01v96", items=real).plug_in(monkeypatch)


def test_the_simulated_tg77_obeys_bulk_protect_and_its_device_number(vault):
    stage = Stage(vault, "tg77")
    stage.store(tg77_setup("Locked", number=1, protect=1))
    assert results(stage.restore(voice(0, "New"))) == {"voice:A01": "failed"}
    stage.store(tg77_setup("Open", number=1, protect=0))
    stage.unit.receive(tg77_setup("Moved", number=5, protect=0))
    with pytest.raises(sysvault.DeviceError, match="sysvault scan"):
        stage.backup("setup")


@pytest.mark.parametrize("verify", [True, False])
def test_a_tg77_setup_keeps_the_units_own_number_and_protection(vault, verify):
    stage = Stage(vault, "tg77", number=3, items=items(tg77_setup("Mine", number=3, protect=0)))
    result = stage.restore(tg77_setup("Theirs", number=9, protect=1), verify=verify)
    assert result.succeeded
    assert stage.cable.dumps_sent == [changed(tg77_setup("Theirs", number=3, protect=0), 2, 2)]
    assert "device number 3 and Bulk Protect off" in result.warnings[0]
    assert results(stage.restore(tg77_setup("Theirs", 9, 1))) == {"setup": "unchanged"}
    assert results(stage.restore(tg77_setup("Mine", 3, 0))) == {"setup": "verified"}


def test_a_setup_with_another_rx_channel_is_named_followed_and_undone(cli, real_desk):
    before = real_desk.memory()
    Path("rented.syx").write_bytes(with_setup_bytes(real_desk.unit.memory["setup"], {1614: 4}))
    outcome = cli("restore", "rented.syx", "--device", "desk", "--yes", "--json")
    assert "Rx CHANNEL 1 -> 5" in outcome.err
    assert "device number 5" in outcome.err
    assert (outcome.json["items"][0]["result"], real_desk.unit.number) == ("verified", 5)
    cli(*outcome.json["undo"].split()[1:], "--yes")
    assert (real_desk.memory(), real_desk.unit.number) == (before, 1)
    cli("backup", "desk", "--only", "setup")


def test_a_setup_that_cuts_the_link_says_what_to_set_before_the_undo(cli, real_desk):
    def cut_the_link(message):
        real_desk.cable.incoming = lose
        return [message]

    real_desk.cable.outgoing = dumps_only(cut_the_link)
    other_desk = sample("01v96/studio-manager-replies.syx")
    outcome = cli("restore", other_desk, "setup", "--device", "desk", "--yes", code=3)
    assert "Rx PORT USB 1 -> MIDI; Tx PORT USB 1 -> MIDI" in outcome.err
    assert "set Rx PORT to USB 1, Tx PORT to USB 1" in outcome.out
    assert "sysvault scan" in outcome.err


@pytest.mark.parametrize("tag", [b"8104MU", b"0040MU"])
@pytest.mark.parametrize("memory", [1, 2], ids=["card", "preset"])
def test_a_presets_lone_addition_is_not_sent_even_unverified(vault, tag, memory):
    stage = Stage(vault, "tg77")
    result = stage.restore(tg77(tag, 2, bytes(34), memory), verify=False)
    assert (list(results(result).values()), stage.cable.sent) == (["skipped"], [])


def test_a_skipped_item_that_is_the_users_or_was_named_is_no_success(cli, vault, monkeypatch):
    Stage(vault, "tg77").plug_in(monkeypatch)
    Path("preset.syx").write_bytes(voice(1, memory=2))
    Path("large.syx").write_bytes(voice(2, voice_type=2))
    cli("restore", "preset.syx", "--device", "desk", "--yes")
    cli("restore", "preset.syx", "voice:P1.A02", "--device", "desk", "--yes", code=3)
    cli("restore", "large.syx", "--device", "desk", "--yes", code=3)


@pytest.mark.parametrize(
    ("model", "slot", "to", "group"),
    [
        ("01v96", "eq:43", "eq:ch3", "ch 3"),
        ("01v96", "comp:37", "comp:bus2", "bus 2"),
        ("01v96", "channel:2", "channel:ch5", "ch 5"),
        ("01v", "eq:41", "eq:ch13", "ch 13/14"),
        ("01v", "dynamics:41", "dynamics:stereo", "stereo"),
        ("01v", "effect:43", "effect:fx2", "effect 2"),
        ("dm1000", "eq:41", "eq:ch48", ""),
    ],
)
def test_a_channels_slot_is_a_part_of_the_mix(cli, model, slot, to, group):
    cli("device", "add", "desk", "--model", model, "--port", "sim:desk.syx")
    cli("backup", "desk", "--only", slot, "scene:current")
    outcome = cli("restore", "desk", slot, "--to", to, "--yes", "--json").json
    assert outcome["items"][0]["result"] == "verified"
    (change,) = cli("diff", "desk", "desk@live", "scene:current", "--json").json["changes"]
    assert {parameter["group"] for parameter in change["parameters"]} == {group}
    assert cli("show", "desk@live", to, "--json").json["items"][0]["title"] == ""
    cli(*outcome["undo"].split()[1:], "--yes")
    cli("diff", "desk", "desk@live", "scene:current", "--exit-code")


def test_a_real_eq_entry_is_found_in_the_channel_that_it_was_stored_from(real_desk):
    entry = real_desk.unit.memory["eq:43"]
    moved = real_desk.unit.profile.format.relocate(entry, real_desk.unit.profile.slots["eq:ch1"])
    assert results(real_desk.restore(moved.data)) == {"eq:ch1": "unchanged"}


@pytest.mark.parametrize(
    ("source", "to", "complaint"),
    [
        ("channel:2", "channel:bus1", "type of channel"),
        ("channel:ch1", "channel:aux1", "different types"),
        ("comp:37", "comp:st-in1L", "read-only"),
    ],
)
def test_unlike_channels_are_refused(cli, source, to, complaint):
    cli("device", "add", "desk", "--model", "01v96", "--port", "sim:desk.syx")
    assert complaint in cli("restore", "desk@live", source, "--to", to, "--yes", code=2).err


@pytest.mark.parametrize(
    ("value", "is_protected"), [("4000", True), ("0001", True), ("0000", False)]
)
def test_any_attribute_but_0_means_protected(vault, value, is_protected):
    stage = Stage(vault, "01v96")
    stage.unit.protected = {"eq:41"}
    head = bytes.fromhex("F0 43 10 3E 7F 14 01 00 29")
    stage.cable.incoming = lambda message: [
        head + bytes.fromhex(f"{value} F7") if message.startswith(head) else message
    ]
    (step,) = stage.restore(eq(41, "New")).steps
    assert ("says that this memory is protected" in step.reason) == is_protected


def test_a_dm1000_clears_its_own_libraries_and_names_the_automixes_that_it_leaves(vault):
    stage = Stage(vault, "dm1000")
    stage.store(console_blocks(b"K", 3, record("Booth", bytes(20)), DM1000)[0])
    profile = stage.unit.profile
    slots = ("bus-to-stereo:1", "surround:3", "automix:1")
    result = stage.restore(
        b"".join(profile.format.dump(profile.slots[s], b"") for s in slots), clear=True
    )
    clears = [message for _, message in stage.cable.sent if message[3:6] == b"\x3e\x7f\x10"]
    assert clears == [bytes.fromhex(f"F043103E7F10 {target} F7") for target in ("690001", "6A0003")]
    assert results(result) == {"bus-to-stereo:1": "verified", "surround:3": "verified"}
    assert "leaves automix:1 filled" in result.warnings[0]


def test_a_clear_touches_and_saves_only_its_own_memory(vault):
    stage = Stage(vault, "01v96")
    profile = stage.unit.profile
    result = stage.restore(profile.format.dump(profile.slots["eq:41"], b""), clear=True)
    assert list(stage.stored(result.safety_snapshot)) == ["eq:41"]
    assert ("eq:41" in stage.memory(), "eq:42" in stage.memory()) == (False, True)


@pytest.mark.parametrize(
    ("model", "slot"),
    [
        ("01v96", "remote:2"),
        ("01v96", "user-keys:B"),
        ("dm1000", "user-layer:1"),
        ("01v", "remote-user:1"),
    ],
)
def test_a_bank_of_controls_is_warned_of(vault, model, slot):
    stage = Stage(vault, model)
    plan = stage.restore(stage.unit.memory[slot].data, verify=False, confirm=lambda plan: False)
    assert f"{slot} may be the bank in use" in plan.warnings[0]


def test_another_makers_data_is_warned_of(cli):
    roland = bytes.fromhex("F0 41 10 42 12 40 00 7F 00 41 F7")
    Path("roland.syx").write_bytes(roland)
    cli("device", "add", "dx7", "--model", "generic", "--port", "sim:dx7.syx")
    assert "right device" not in cli("restore", "roland.syx", "--device", "dx7", "--dry-run").err
    cli("import", FIXTURES / "generic.syx", "--device", "dx7")
    assert "Roland data" in cli("restore", "roland.syx", "--device", "dx7", "--dry-run").err
    assert (
        "right device"
        not in cli("restore", FIXTURES / "generic.syx", "--device", "dx7", "--dry-run").err
    )


def test_only_slots_that_a_manual_lists_are_requested(vault):
    stage = Stage(vault, "dm1000")
    stage.backup("surround:undo")
    assert stage.cable.sent[-1][1] == bytes.fromhex("F0 43 20 7E") + DM1000 + b"K\x40\x00\xf7"
    for model, slot in (("tg77", "voice:card.A01"), ("01v96", "comp:st-in1L")):
        sysvault.add_device(vault, model, model, port=f"sim:{model}.syx")
        with pytest.raises(sysvault.UsageError, match="can be requested"):
            sysvault.backup(vault, model, only=slot)
