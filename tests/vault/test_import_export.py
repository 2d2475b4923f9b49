import os
from datetime import UTC, datetime
from pathlib import Path

import pytest

import sysvault

from support import (
    FIXTURES,
    changed,
    eq,
    items,
    reseal,
    sample,
    sample_index,
    split,
    sql,
    tg77,
    voice,
)

ROUND_TRIPS = [
    name
    for name, verdict in sample_index()
    if verdict == "healthy"
    and name.startswith(("01v/", "tg77/banks/", "01v96/panel-dump.", "INDEX"))
    if "lowercase" not in name
]


def write(name, data, day=None):
    Path(name).write_bytes(data)
    if day:
        os.utime(name, (0, datetime(2019, 5, day, 12, tzinfo=UTC).timestamp()))
    return name


def exported(vault, ref, *slots, **options):
    sysvault.export(vault, ref, "out.syx", slots, force=True, **options)
    return Path("out.syx").read_bytes()


@pytest.mark.parametrize("name", ROUND_TRIPS)
def test_a_real_file_exports_byte_for_byte(vault, name):
    (file,) = sysvault.import_files(vault, sample(name))
    (snapshot,) = file.snapshots
    assert exported(vault, snapshot) == sample(name).read_bytes()


def test_a_real_panel_dump_is_25_items_and_none_is_stored_twice(cli):
    path = sample("01v96/panel-dump.syx")
    cli("import", path)
    assert len(cli("show", "01v96", "--json").json["items"]) == 25
    assert "imported already" in cli("import", path).out
    cli("import", path, "--time", "2001-01-01")
    assert len(cli("snapshots", "--json").json["snapshots"]) == 2
    assert sql("SELECT count(*) FROM items") == [(25,)]


def test_a_log_of_both_directions_gives_up_all_27_items(vault):
    sysvault.import_files(vault, sample("01v96/studio-manager-sync.txt"))
    (snapshot,) = sysvault.snapshots(vault)
    real = items(sample("01v96/studio-manager-replies.syx").read_bytes())
    assert (len(real), sysvault.show(vault, snapshot).items) == (27, real)


@pytest.mark.parametrize(
    ("name", "sizes"),
    [("01v96/panel-dump-twice.syx", [23]), ("01v/lowercase_e_y.syx", [1, 1, 1, 2, 1, 1, 1, 1])],
)
def test_real_files_that_repeat_their_slots(vault, name, sizes):
    (file,) = sysvault.import_files(vault, sample(name))
    assert [snapshot.items for snapshot in file.snapshots] == sizes


def test_a_slot_that_comes_again_changed_starts_a_new_snapshot(vault):
    a, b, other = eq(41, "A"), eq(41, "B"), eq(42, "Other")
    sysvault.import_files(vault, write("x.syx", a + other + a + b + a))
    assert [exported(vault, s) for s in sysvault.snapshots(vault)] == [a + other, b, a]


def test_each_model_gets_its_own_snapshot_and_device(vault):
    korg = bytes.fromhex("F0423019F7")
    sysvault.import_files(vault, write("x.syx", eq(41, "A") + korg + voice(0) + korg + eq(42, "B")))
    found = {snapshot.device: exported(vault, snapshot) for snapshot in sysvault.snapshots(vault)}
    assert found == {"01v96": eq(41, "A") + eq(42, "B"), "generic": korg * 2, "tg77": voice(0)}


def test_a_borrowed_file_never_enters_a_real_consoles_history(vault):
    sysvault.add_device(vault, "01v96", "01v96", port="01V96 Port1")
    (file,) = sysvault.import_files(vault, write("x.syx", eq(41, "A")))
    assert file.snapshots[0].device == "01v96-files"


def test_a_file_of_another_model_is_refused_for_a_named_device(cli):
    cli("device", "add", "keys", "--model", "sy77")
    assert "01v96 data" in cli("import", FIXTURES / "01v96.syx", "--device", "keys", code=2).err
    assert cli("snapshots", "--json").json == {"snapshots": []}


def test_parameter_changes_are_no_dump_but_a_generic_device_can_keep_them(cli, vault):
    change = bytes.fromhex("F04310340F0000340000F7")
    assert "no dump" in cli("import", write("x.syx", change), code=2).err
    cli("device", "add", "misc", "--model", "generic")
    cli("import", "x.syx", "--device", "misc")
    assert exported(vault, "misc") == change


def test_a_folder_of_dated_files_becomes_a_history(cli, vault):
    Path("old").mkdir()
    for name, day in (("a", 9), ("b", 1), ("c", 5)):
        write(f"old/{name}.syx", eq(41, name), day)
    write("old/d.syx", b"not SysEx")
    cli("import", "old", "--tag", "newest", code=3)
    history = cli("snapshots", "01v96", "--json").json["snapshots"]
    assert [(s["time"][:10], s["source"], s["tags"]) for s in history] == [
        ("2019-05-01", "import", []),
        ("2019-05-05", "import", []),
        ("2019-05-09", "import", ["newest"]),
    ]
    for ref, title in {
        "01v96": "a",
        "01V96@previous": "c",
        "01v96@2019-05-04": "b",
        "01v96@Newest": "a",
    }.items():
        assert exported(vault, ref) == eq(41, title)


def test_a_tag_in_use_stops_the_whole_import(cli):
    cli("import", write("a.syx", eq(41, "A")), "--tag", "good")
    assert "--force" in cli("import", write("b.syx", eq(41, "B")), "--tag", "good", code=2).err
    assert len(cli("snapshots", "--json").json["snapshots"]) == 1


@pytest.mark.parametrize("suffix", [".syx", ".mid", ".txt"])
def test_each_form_of_export_reads_back_the_same(cli, vault, suffix):
    cli("import", FIXTURES / "01v96.syx")
    cli("export", "1", "-o", f"a{suffix}")
    assert (
        Path(f"a{suffix}").read_bytes()[:2]
        == {".syx": b"\xf0C", ".mid": b"MT", ".txt": b"F0"}[suffix]
    )
    assert exported(vault, f"a{suffix}") == (FIXTURES / "01v96.syx").read_bytes()


def test_no_file_is_overwritten_unasked_and_the_vault_never(cli):
    cli("import", FIXTURES / "01v.syx")
    write("mine.syx", b"mine")
    cli("export", "1", "-o", "mine.syx", code=2)
    assert Path("mine.syx").read_bytes() == b"mine"
    assert "vault itself" in cli("export", "1", "-o", "vault.db", "--force", code=2).err


def test_split_makes_a_safe_file_for_each_item(cli):
    cli("export", write("x.syx", eq(41, "../a/b:*?") + eq(42, "")), "--split", "-o", "parts")
    assert {path.name: path.read_bytes() for path in Path("parts").iterdir()} == {
        "1_eq-41_a-b.syx": eq(41, "../a/b:*?"),
        "2_eq-42.syx": eq(42, ""),
    }


def test_quarantined_bytes_can_be_exported_for_study(cli):
    damaged = changed(eq(41, "A"), 40, 1)
    cli("import", write("x.syx", damaged + eq(42, "B")), code=3)
    cli("export", "1", "--quarantine", "-o", "bad.syx")
    assert Path("bad.syx").read_bytes() == damaged
    assert "eq:41" in cli("export", "x.syx", "-o", "sound.syx", code=3).err


def test_to_moves_a_range_with_new_checksums_and_keeps_its_gaps(vault):
    write("x.syx", eq(41, "A") + eq(43, "C"))
    assert exported(vault, "x.syx", "eq:41-43", to="eq:150") == eq(150, "A") + eq(152, "C")
    assert exported(vault, "x.syx", "eq", to="eq:60-61", number=4) == eq(60, "A", device=3) + eq(
        61, "C", device=3
    )


def test_to_moves_a_multi_with_its_addition(vault):
    def pair(place, memory):
        return tg77(b"8101MU", place, bytes(170), memory) + tg77(
            b"8104MU", place, bytes(34), memory
        )

    assert exported(vault, write("x.syx", pair(3, 2)), "multi:P4", to="multi:16") == pair(15, 0)


def test_to_moves_every_block(vault):
    moved = exported(vault, FIXTURES / "01v96.syx", "scene:13", to="scene:99")
    assert moved == b"".join(
        reseal(changed(m, 16, 99))
        for m in split(exported(vault, FIXTURES / "01v96.syx", "scene:13"))
    )
    assert len(split(moved)) == 2


@pytest.mark.parametrize(
    ("data", "slots", "to", "complaint"),
    [
        (eq(41, "A"), "eq:41", "comp:41", "same kind"),
        (eq(41, "A"), "eq:41", "eq:3", "read-only"),
        (eq(41, "A"), "eq:41-43", "eq:199", "room for 2"),
        (voice(48, voice_type=2), "voice", "voice:A01", "only in bank D"),
    ],
    ids=["kind", "preset", "room", "bank D"],
)
def test_to_refuses_a_slot_that_cannot_take_the_item(vault, data, slots, to, complaint):
    with pytest.raises(sysvault.UsageError, match=complaint):
        exported(vault, write("x.syx", data), slots, to=to)


def test_a_word_that_is_both_a_file_and_a_device_is_refused_with_both_spellings(cli):
    cli("import", write("tg77", voice(0)))
    complaint = cli("show", "tg77", code=2).err
    assert f".{os.sep}tg77" in complaint
    assert "tg77@latest" in complaint
    write("1", voice(5))
    assert "@1" in cli("show", "1", code=2).err
    assert cli("show", "@1", "--json").json["items"][0]["slot"] == "voice:A01"


def test_a_time_in_the_future_is_pointed_out(cli):
    assert "future" in cli("import", FIXTURES / "01v.syx", "--time", "2999-01-01").err


def test_a_number_that_cannot_be_set_is_pointed_out(cli):
    Path("other.syx").write_bytes(bytes.fromhex("F0 7D 30 19 4C 00 F7"))
    assert "Not renumbered" in cli("export", "other.syx", "--number", "2", "-o", "a.syx").err
    assert not cli("export", FIXTURES / "01v.syx", "--number", "1", "-o", "b.syx").err
