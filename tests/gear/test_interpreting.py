"""Other gear's files stay generic messages, and can also be read as their models' patches."""

import os
from pathlib import Path

import pytest

import sysvault

from support import bulk, changed, console_blocks, record, split
from support.gear import dx7_bank, jv_patch, roland, sent_in

NAMES = [f"VOICE {n}" for n in range(1, 33)]


def write(name, data, time=0):
    Path(name).write_bytes(data)
    os.utime(name, (1e9 + time, 1e9 + time))
    return name


@pytest.fixture
def any_gear(cli):
    cli("device", "add", "any", "--model", "generic", "--port", "sim:any.syx")


def test_a_bank_is_one_message_and_32_voices(cli):
    write("bank.syx", dx7_bank())
    shown = cli("show", "bank.syx", "--json").json
    assert [(item["slot"], item["model"]) for item in shown["items"]] == [("message:1", "generic")]
    assert [patch["title"] for patch in shown["patches"]] == NAMES
    (voice,) = cli("show", "bank.syx", "voice:5", "--json").json["items"]
    assert (voice["slot"], voice["title"]) == ("voice:5", "VOICE 5")
    assert "It has voice:1-32" in cli("show", "bank.syx", "voice:33", code=2).err


def test_diff_log_and_find_name_the_voice(cli):
    renamed = [*NAMES[:4], "E.PIANO", *NAMES[5:]]
    cli("import", write("a.syx", dx7_bank()), write("b.syx", dx7_bank(renamed), time=60))
    diff = cli("diff", "1", "2", "--json").json
    assert [change["slot"] for change in diff["changes"] + diff["patches"]] == [
        "message:1",
        "voice:5",
    ]
    assert cli("diff", "1", "2", "voice:1-4", "--exit-code").out == "No differences.\n"
    assert 'voice:5 "E.PIANO"  changed, was "VOICE 5"' in cli("log", "generic").out
    versions = cli("log", "generic", "voice:5", "--json").json["versions"]
    assert [(v["ref"], v["title"]) for v in versions] == [("1", "VOICE 5"), ("2", "E.PIANO")]
    (match,) = cli("find", "piano", "--json").json["matches"]
    assert (match["snapshot"], match["slot"]) == (2, "voice:5")


def test_one_voice_is_exported_for_the_edit_buffer(cli):
    write("bank.syx", dx7_bank(v5=55))
    assert "edit buffer" in cli("export", "bank.syx", "voice:5", "-o", "one.syx").err
    assert Path("one.syx").read_bytes() == bulk(b"\x37" + bytes(144) + b"VOICE 5   ", 0x00)


def test_a_patch_is_moved_and_renumbered(cli):
    write("two.syx", b"".join(jv_patch(0, "Pad") + jv_patch(1, "Bass")))
    cli("export", "two.syx", "patch:2", "--to", "patch:9", "--number", "18", "-o", "out.syx")
    expected = [changed(message, 2, 0x11) for message in jv_patch(8, "Bass")]
    assert split(Path("out.syx").read_bytes()) == expected
    cli("export", "two.syx", "--number", "32", "-o", "all.syx")
    assert {message[2] for message in split(Path("all.syx").read_bytes())} == {0x1F}


def test_patches_and_messages_both_choose_what_is_sent(cli, any_gear):
    write("two.syx", b"".join(jv_patch(0, "Pad") + jv_patch(1, "Bass")))
    cli("restore", "two.syx", "patch:2", "--device", "any", "--yes", "--trace", "any.txt")
    assert sent_in("any.txt") == jv_patch(1, "Bass")
    cli("device", "add", "jv", "--model", "jv-1080", "--port", "sim:jv.syx")
    plan = cli("restore", "two.syx", "message:6-10", "--device", "jv", "--dry-run", "--json").json
    assert [item["slot"] for item in plan["items"]] == ["patch:002"]


@pytest.mark.parametrize("lost", range(5))
def test_a_patch_that_lacks_a_message_is_damaged_in_every_command(cli, any_gear, lost):
    broken = jv_patch(0, "Pad")
    del broken[lost]
    write("cut.syx", b"".join(broken + jv_patch(1, "Bass")))
    (file,) = sysvault.audit("cut.syx")
    assert [(found.code, found.slot) for found in file.findings] == [("missing-block", "patch:001")]
    assert (file.verdict, file.verified, file.damaged) == ("damaged", 5, 1)

    (imported,) = cli("import", "cut.syx", "--json", code=3).json["files"]
    assert (imported["snapshots"][0]["items"], imported["snapshots"][0]["complete"]) == (9, False)
    cli("restore", "1", "--device", "any", "--yes", "--trace", "log.txt", code=3)
    assert sent_in("log.txt") == jv_patch(1, "Bass")
    cli("repair", "cut.syx", "-o", "fixed.syx", code=3)
    assert split(Path("fixed.syx").read_bytes()) == jv_patch(1, "Bass")


def test_an_edit_of_one_parameter_is_no_broken_patch():
    assert sysvault.read(roland(0x6A, [0x11, 0, 0x10, 5], b"\1")).verdict == "ok"


def test_a_sister_consoles_blocks_are_counted_and_put_in_order(cli):
    blocks = console_blocks(b"a", 1, record("Cue", bytes(8_000)), tag=b"LM  8C54")
    assert sysvault.read(blocks[0] + blocks[2]).findings[0].code == "missing-block"
    write("mixed.syx", blocks[0] + blocks[2] + blocks[1])
    cli("repair", "mixed.syx", "-o", "fixed.syx", "--guess")
    assert split(Path("fixed.syx").read_bytes()) == blocks


def test_damaged_bytes_are_sent_only_as_is_and_in_their_place(cli, any_gear):
    messages = [dx7_bank(), changed(dx7_bank(), 100, 1), dx7_bank(v1=1)]
    write("odd.syx", b"".join(messages))
    cli("restore", "odd.syx", "--device", "any", "--yes", "--trace", "sound.txt", code=3)
    assert sent_in("sound.txt") == messages[::2]
    done = cli("restore", "odd.syx", "--device", "any", "--yes", "--as-is", "--trace", "all.txt")
    assert (sent_in("all.txt"), "Damaged, and sent as it is: message:2" in done.err) == (
        messages,
        True,
    )


def test_what_as_is_overwrites_is_saved_first(cli, vault):
    cli("device", "add", "tx7", "--model", "dx7", "--port", f"sim:{write('u.syx', dx7_bank())}")
    write("odd.syx", changed(dx7_bank(), 100, 1))
    assert "--as-is" in cli("restore", "odd.syx", "--device", "tx7", "--yes", code=2).err
    done = cli("restore", "odd.syx", "--device", "tx7", "--yes", "--as-is", "--json", code=3).json
    assert [item["result"] for item in done["items"]] == ["unverified"]
    assert [item.title for item in sysvault.show(vault, done["safety_snapshot"]).items] == NAMES


def elektron(data):
    ending = divmod(sum(data) % 2**14, 128) + divmod(len(data) + 5, 128)
    return bytes.fromhex("F0 00 20 3C 07 00 52 01 01 00") + data + bytes(ending) + b"\xf7"


def proteus(data):
    return bytes.fromhex("F0 18 04 00 01 40 00") + data + bytes([sum(data) % 128, 0xF7])


@pytest.mark.parametrize("make", [elektron, proteus])
def test_a_rule_for_checking_alone(make):
    message = make(bytes(range(1, 100)))
    spoiled = [message[:50] + message[51:], changed(message, 50, 0)]
    assert [sysvault.read(data).verdict for data in [message, *spoiled]] == ["ok", *["damaged"] * 2]


def test_an_elektron_with_another_ending_is_only_doubted():
    other = bytes.fromhex("F0 00 20 3C 0A 00 52 01 01 00") + bytes(range(1, 100)) + b"\xf7"
    dump = sysvault.read(other)
    assert (dump.verdict, dump.findings[0].severity) == ("unchecked", "warning")
