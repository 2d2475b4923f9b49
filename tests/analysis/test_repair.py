from pathlib import Path
from zipfile import ZipFile

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sysvault

from support import (
    FIXTURES,
    changed,
    console_blocks,
    eq,
    record,
    reseal,
    sample,
    sample_index,
    tg77,
    voice,
)

VOICE = reseal(voice(1, "Tines")[:120] + bytes(range(1, 41)) + voice(1)[160:])
MULTI = tg77(b"8101MU", 3, bytes(170)) + tg77(b"8104MU", 3, bytes(34))
BLOCKS = console_blocks(b"C", 256, record("", bytes(n % 251 for n in range(8_000))))
TABLE, NEIGHBOUR = b"".join(BLOCKS), eq(41, "Neighbour")
EQ = eq(42, "Between")
KORG = bytes.fromhex("F0423019 4C000102 F7")


def repair(data, **options):
    Path("in.syx").write_bytes(data)
    Path("out.syx").unlink(missing_ok=True)
    result = sysvault.repair("in.syx", "out.syx", **options)
    assert Path("in.syx").read_bytes() == data
    return result, Path("out.syx").read_bytes() if result.messages else None


PROVEN = {
    "stray F0": (VOICE[:99] + b"\xf0" + VOICE[99:], VOICE),
    "doubled F0": (b"\xf0" + VOICE, VOICE),
    "wrapper": (b"Made by some librarian\x01\x02" + VOICE, VOICE),
    "real-time": (VOICE[:99] + b"\xfe" + VOICE[99:], VOICE),
    "lost F7": (VOICE[:-1], VOICE),
    "lost F7 in a pair": (MULTI[:203] + MULTI[204:], MULTI),
    "8-bit checksum": (changed(VOICE, 464, VOICE[464] | 0x80), VOICE),
    "count too high": (changed(VOICE, 4, 9), VOICE),
    "count too low": (changed(VOICE, 5, 2), VOICE),
    "block order": (BLOCKS[2] + BLOCKS[0] + BLOCKS[1], TABLE),
    "doubled block": (BLOCKS[0] + BLOCKS[1] + BLOCKS[1] + BLOCKS[2], TABLE),
    "F7 with a flipped bit": (VOICE[:-1] + b"\x77", VOICE),
    "blocks apart": (BLOCKS[0] + EQ + BLOCKS[1] + EQ + BLOCKS[2], EQ + EQ + TABLE),
    "stray F0 in a block's tag": (TABLE[:9] + b"\xf0" + TABLE[9:], TABLE),
    "stray F0 in a later block's tag": (TABLE[:4062] + b"\xf0" + TABLE[4062:], TABLE),
    "stray F0 in a block's address": (TABLE[:4068] + b"\xf0" + TABLE[4068:], TABLE),
    "stray F0 in a pair's tag": (VOICE + MULTI[:9] + b"\xf0" + MULTI[9:], VOICE + MULTI),
    "spare block": (BLOCKS[0] + TABLE, TABLE),
}


ITEMS_IN = {EQ + EQ + TABLE: 3, VOICE + MULTI: 2}


@pytest.mark.parametrize(("damaged", "sound"), PROVEN.values(), ids=PROVEN)
def test_a_proven_repair_is_made_and_listed(damaged, sound):
    result, written = repair(damaged + NEIGHBOUR)
    assert written == sound + NEIGHBOUR
    assert [fix.guess for fix in result.fixes] == [False]
    assert (result.items, result.left_out) == (1 + ITEMS_IN.get(sound, 1), [])


GUESSED = {
    "high bit": (changed(VOICE, 130, VOICE[130] | 0x80), VOICE),
    "checksum": (changed(VOICE, 130, 0), reseal(changed(VOICE, 130, 0))),
    "no F7 and nothing to prove it": (KORG[:-1], KORG),
}


@pytest.mark.parametrize(("damaged", "guessed"), GUESSED.values(), ids=GUESSED)
def test_a_plausible_repair_needs_guess_and_is_labelled(damaged, guessed):
    result, written = repair(damaged + NEIGHBOUR)
    assert (written, len(result.left_out)) == (NEIGHBOUR, 1)
    result, written = repair(damaged + NEIGHBOUR, guess=True)
    assert (written, [fix.guess for fix in result.fixes]) == (guessed + NEIGHBOUR, [True])


def test_a_lost_zero_is_not_hidden_by_a_new_count():
    result, written = repair(VOICE[:200] + VOICE[201:], guess=True)
    assert (written, [finding.code for finding in result.left_out]) == (None, ["byte-count"])


@pytest.mark.parametrize(
    "damaged",
    [VOICE[:200] + VOICE[201:], VOICE[:125] + VOICE[150:], changed(VOICE, 130, 0)],
    ids=["lost zero", "lost run", "changed byte"],
)
def test_the_vault_heals_a_lost_or_changed_run(vault, damaged):
    Path("old.syx").write_bytes(voice(1, "Other") + changed(VOICE, 2, 5))
    sysvault.import_files(vault, "old.syx")
    result, written = repair(damaged, guess=True, vault=vault)
    assert written == VOICE
    assert "vault" in result.fixes[0].action
    assert result.fixes[0].guess


def test_the_vault_does_not_heal_from_a_version_that_differs_elsewhere_too(vault):
    edited = changed(changed(VOICE, 121, VOICE[121] + 1), 159, VOICE[159] - 1)  # the same checksum
    Path("old.syx").write_bytes(edited)
    sysvault.import_files(vault, "old.syx")
    assert repair(VOICE[:300] + VOICE[301:], guess=True, vault=vault)[1] is None


def test_the_real_capture_is_rejoined_byte_for_byte(cli):
    report = cli(
        "repair", sample("tg77/captures/tg77_voices_multis_as_logged.syx"), "-o", "out.syx"
    ).out
    assert report.count("dropped a stray F0") == 2
    rejoined = sample("tg77/captures/tg77_voices_multis_rejoined.syx")
    assert Path("out.syx").read_bytes() == rejoined.read_bytes()


@pytest.mark.parametrize("name", ["Italian2.syx", "Keys.syx", "PIANO.SYX", "effects1a.syx"])
def test_real_dx7_banks_get_their_checksum_and_count(name):
    data = sample(f"other/{name}").read_bytes()
    assert repair(data)[1] == data[:4] + b"\x20\0" + data[6:-2] + bytes([data[-2] & 0x7F, 0xF7])


@pytest.mark.parametrize("guess", [False, True])
def test_whatever_is_written_of_a_real_file_passes_audit(guess):
    names = [name for name, verdict in sample_index() if verdict in ("damaged", "either")]
    sample("INDEX.tsv")
    written = [name for name in names if repair(sample(name).read_bytes(), guess=guess)[1]
               and Path("out.syx").rename(f"{names.index(name)}.fixed.syx")]  # fmt: skip
    assert len(written) > 15
    assert {file.verdict for file in sysvault.audit(Path().glob("*.fixed.syx"))} <= {
        "ok",
        "unchecked",
    }


@given(
    st.lists(st.tuples(st.integers(0, 900), st.integers(0, 2), st.binary(max_size=2)), max_size=4),
    st.booleans(),
)
def test_whatever_is_written_passes_audit(edits, guess):
    data = bytearray(NEIGHBOUR + VOICE + MULTI + KORG + NEIGHBOUR + TABLE)
    for at, size, new in edits:
        data[at : at + size] = new
    repair(bytes(data), guess=guess)
    assert sysvault.audit("out.syx")[0].verdict in ("ok", "unchecked")


def test_what_is_beyond_repair_is_named_with_exit_3(cli):
    assert (
        'scene:12 "Act 2"'
        in cli("repair", FIXTURES / "damaged/lost-zero.syx", "-o", "out.syx", code=3).out
    )
    assert "already exists" in cli("repair", FIXTURES / "01v.syx", "-o", "out.syx", code=2).err
    assert "never touches" in cli("repair", "out.syx", "-o", "out.syx", "--force", code=2).err


def test_import_repairs_nothing_but_says_when_repair_would_help(cli):
    assert "sysvault repair" in cli("import", FIXTURES / "damaged/stray-f0.syx", code=3).err
    assert cli("show", "tg77", "--json").json["failed"] == ["voice:D01"]
    assert "sysvault repair" not in cli("import", FIXTURES / "damaged/lost-zero.syx", code=3).err


def test_the_order_of_messages_is_kept():
    data = VOICE + bytes.fromhex("F0431034 02000000 0005 F7") + KORG + MULTI + KORG
    result, written = repair(data)
    assert (written, result.fixes) == (data, [])


def test_a_checksum_without_a_count_does_not_prove_that_only_the_f7_was_lost():
    roland = bytes.fromhex("F04110 42 12 400000 20 20 01 02 7D F7")
    cut = roland[:10]  # which happens to sum to zero
    assert repair(cut)[1] is None
    assert [fix.guess for fix in repair(cut, guess=True)[0].fixes] == [True]


def test_blocks_with_another_dump_between_them_are_one_fault():
    Path("in.syx").write_bytes(BLOCKS[0] + EQ + BLOCKS[1] + BLOCKS[2])
    assert [f.severity for f in sysvault.audit("in.syx")[0].findings] == ["error", "note"]


@pytest.mark.parametrize("guess", [[], ["--guess"]])
def test_the_vault_is_never_overwritten(cli, guess):
    cli("import", FIXTURES / "tg77.syx")
    refused = cli("repair", FIXTURES / "tg77.syx", "-o", "vault.db", "--force", *guess, code=2)
    assert "the vault itself" in refused.err
    cli("check")


@pytest.mark.parametrize(
    ("path", "output"),
    [("dir", "dir/a.syx"), ("zips", "zips/z.zip"), ("zips/z.zip/a.syx", "zips/z.zip")],
)
def test_the_input_is_never_overwritten_however_it_is_named(cli, path, output):
    Path("dir").mkdir()
    Path("dir/a.syx").write_bytes(EQ + VOICE[:99])
    Path("zips").mkdir()
    with ZipFile("zips/z.zip", "w") as archive:
        archive.write("dir/a.syx", "a.syx")
    before = Path(output).read_bytes()
    assert "never touches" in cli("repair", path, "-o", output, "--force", code=2).err
    assert Path(output).read_bytes() == before


def test_the_file_behind_stdin_is_never_overwritten(cli, monkeypatch):
    Path("a.syx").write_bytes(EQ + VOICE[:99])
    with Path("a.syx").open() as file:
        monkeypatch.setattr("sys.stdin", file)
        assert "never touches" in cli("repair", "-", "-o", "a.syx", "--force", code=2).err
