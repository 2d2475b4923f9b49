"""Backups and restores of defined models, against simulators that hold real dumps."""

from pathlib import Path
from random import Random

import pytest

import sysvault
from sysvault.files.forms import extract
from sysvault.profiles.reader import items_in, read
from sysvault.profiles.registry import profile_named

from support import bulk, changed, sample, split, tg77, voice
from support.cable import after, lose, only_for, spoil_a_tenth
from support.gear import copy_of, dx7_bank, jv_patch
from support.stage import Stage, results

slow = pytest.mark.slow

# The dump, a slot of it, and another to overwrite that with
UNITS = [
    ("dx7/ROM2B.syx", "voice:5", "voice:1"),
    ("dx7ii/BoTomlynVoiceKV103.SYX", "voice:40", "voice:1"),
    ("tx802/Cfshpd-Drum-Perfs.syx", "performance:2", "performance:1"),
    ("tx81z/TX81Z_01A.syx", "voice:I32", "voice:I01"),
    ("d-10/D-20_Boi.syx", "patch:A12", "patch:A11"),
    pytest.param("d-10/D-20_Boi.syx", "tone:i02", "tone:i01", marks=slow),
    pytest.param("jv-1080/AGSOUND1.SYX", "patch:046", "patch:001", marks=slow),
    ("m1/bank21.syx", "program:99", "program:00"),
    ("wavestation/NEW02.syx", "performance:RAM2.49", "performance:RAM2.00"),
    ("ms2000/FactoryBanks.syx", "program:H16", "program:A01"),
    ("minilogue/program_049.syx", "program:050", "program:001"),
    pytest.param("prophet-08/Programs_v1.0.syx", "program:B128", "program:A1", marks=slow),
    pytest.param("rev2/factory-first-16.syx", "program:U1.P16", "program:U1.P1", marks=slow),
    pytest.param("matrix-1000/BNK100.syx", "patch:199", "patch:100", marks=slow),
    ("k4/A401.SYX", "multi:D-16", "multi:A-1"),
    pytest.param("blofeld/easterset.mid", "sound:A002", "sound:A001", marks=slow),
    pytest.param("deepmind/Juno_106_Presets_H.syx", "program:H2", "program:H1", marks=slow),
]


@pytest.mark.parametrize(("file", "slot", "other"), UNITS)
def test_a_unit_is_backed_up_changed_restored_and_found_equal(vault, file, slot, other):
    memory = copy_of(file, "unit" + Path(file).suffix)
    sysvault.add_device(vault, "unit", file.partition("/")[0], port=f"sim:{memory}", number=4)
    assert sysvault.backup(vault, "unit", tag="good").snapshot.complete
    assert sysvault.diff(vault, sample(f"gear/{file}"), "unit@good").changes == []

    assert results(sysvault.restore(vault, "unit@good", other, to=slot)) == {slot: "verified"}
    assert [change.slot for change in sysvault.backup(vault, "unit").changes] == [slot]
    assert [change.slot for change in sysvault.log(vault, "unit")[-1].changes] == [slot]

    restore = sysvault.restore(vault, "unit@good")
    assert restore.succeeded
    assert [step.slot for step in restore.steps if step.was_sent] == [slot]
    assert sysvault.exit_code(sysvault.diff(vault, "unit@good", "unit@live")) == 0


@pytest.mark.parametrize(
    "file",
    ["d-50/Factory.syx", "bass-station-2/FactoryPack.syx", "ms-70cdr/ZoomMS-CDR.syx"],
)
def test_a_unit_without_requests_is_captured_and_sent_to(cli, file):
    real = sample(f"gear/{file}")
    model = file.partition("/")[0]
    cli("device", "add", "one", "--model", model, "--port", f"sim:{copy_of(file, 'one.syx')}")
    cli("device", "add", "two", "--model", model, "--port", "sim:two.syx")
    cli("capture", "one")
    cli("export", "one", "-o", "captured.syx")
    assert Path("captured.syx").read_bytes() == real.read_bytes()
    assert "unverified" in cli("restore", "one", "--device", "two", "--yes").out
    cli("capture", "two")
    cli("diff", "one", "two", "--exit-code")


@pytest.mark.slow
@pytest.mark.parametrize("model", ["02r96", "dm2000"])
def test_a_sister_console_is_backed_up_and_restored(cli, model):
    cli("device", "add", "foh", "--model", model, "--port", "sim:desk.syx")
    first = cli("backup", "foh", "--tag", "good")
    assert ("GEQ" in first.err) == (model == "dm2000")
    cli("restore", "foh", "scene:1", "--to", "scene:2", "--yes")
    cli("diff", "foh@good", "foh@live", "scene", "--exit-code", code=1)
    cli("restore", "foh@good", "scene", "--yes")
    cli("diff", "foh@good", "foh@live", "scene", "--exit-code")


def stage_with(vault, monkeypatch, model, data, **settings):
    format = profile_named(model).format
    stage = Stage(vault, model, items=items_in(read(data, format)), **settings)
    return stage.plug_in(monkeypatch)


def real(name):
    return extract(name, sample(f"gear/{name}").read_bytes()).data


def sent_by(stage, longer_than=20):
    return [message for _, message in stage.cable.sent if len(message) > longer_than]


def test_one_voice_goes_into_the_bank_that_the_unit_holds_now(vault, monkeypatch):
    stage = stage_with(vault, monkeypatch, "dx7", dx7_bank(v6=66), number=3)
    Path("other.syx").write_bytes(dx7_bank(v5=55, v7=77))
    restore = sysvault.restore(vault, "other.syx", "voice:5", device="desk")
    assert sent_by(stage) == [dx7_bank(number=2, v5=55, v6=66)]

    sysvault.restore(vault, restore.safety_snapshot)
    assert sent_by(stage)[-1] == dx7_bank(number=2, v6=66)


def test_part_of_a_bank_is_not_sent_unread(vault, monkeypatch):
    stage = stage_with(vault, monkeypatch, "dx7", dx7_bank())
    Path("other.syx").write_bytes(dx7_bank(v5=55))
    with pytest.raises(sysvault.UsageError, match="only within its whole bank, voice:1-32"):
        sysvault.restore(vault, "other.syx", "voice:5", device="desk", verify=False)
    sysvault.restore(vault, "other.syx", device="desk", verify=False)
    assert sent_by(stage) == [dx7_bank(v5=55)]


@pytest.mark.parametrize("model", ["dx7", "dx7ii", "tx802"])
def test_one_bank_suits_three_models(vault, monkeypatch, model):
    stage = stage_with(vault, monkeypatch, model, b"")
    Path("bank.syx").write_bytes(dx7_bank())
    (imported,) = sysvault.import_files(vault, "bank.syx")
    restore = sysvault.restore(vault, imported.snapshots[0], device="desk")
    assert set(results(restore).values()) == {"verified"}
    assert dx7_bank() in sent_by(stage)


def test_the_second_half_of_a_dx7ii_is_selected_and_then_sent_in_order(vault, monkeypatch):
    stage = stage_with(vault, monkeypatch, "dx7ii", b"")
    select = bytes.fromhex("F0 43 10 19 4D 01 F7")
    half = [select, bulk(bytes(32 * 35), 0x06), dx7_bank()]
    Path("half.syx").write_bytes(b"".join(half))
    assert sysvault.restore(vault, "half.syx", device="desk").steps[0].slot == "voice:33"
    sent = sent_by(stage, 0)
    assert sent[sent.index(half[1]) - 1 :][:3] == half


def test_a_rolands_device_id_is_rewritten(vault, monkeypatch):
    stage = stage_with(vault, monkeypatch, "jv-1080", b"", number=20)
    Path("patch.syx").write_bytes(b"".join(jv_patch(4, "Pad")))
    assert results(sysvault.restore(vault, "patch.syx", device="desk")) == {"patch:005": "verified"}
    assert sent_by(stage) == [changed(message, 2, 0x13) for message in jv_patch(4, "Pad")]


def test_a_lost_block_is_asked_for_again(vault, monkeypatch):
    stage = stage_with(vault, monkeypatch, "jv-1080", b"".join(jv_patch(0, "Pad")))
    lost = []

    def lose_once(message):
        if message == jv_patch(0, "Pad")[2] and not lost:
            lost.append(message)
            return []
        return [message]

    stage.cable.incoming = lose_once
    (item,) = sysvault.show(vault, stage.backup("patch:1").snapshot).items
    assert lost
    assert item.messages == jv_patch(0, "Pad")


def test_without_a_checksum_a_changed_byte_is_caught_by_reading_twice(vault, monkeypatch):
    program = real("minilogue/program_049.syx")
    stage = stage_with(vault, monkeypatch, "minilogue", program)
    flips = iter(range(100, 500))

    def flip(message):
        at = next(flips)
        return [changed(message, at, message[at] ^ 1)]

    once = iter([flip])
    stage.cable.incoming = only_for(program[:9], lambda m: next(once, lambda m: [m])(m))
    (item,) = sysvault.show(vault, stage.backup("program:50").snapshot).items
    assert item.data == program

    stage.cable.incoming = only_for(program[:9], flip)
    backup = stage.backup("program:50")
    assert (backup.failed, "different data each time" in backup.warnings[0]) == (
        ["program:050"],
        True,
    )


def test_a_refusal_is_heeded_and_not_sent_again(vault, monkeypatch):
    stage = stage_with(vault, monkeypatch, "m1", b"")
    stage.unit.protected.add("program:00")
    restore = sysvault.restore(vault, sample("gear/m1/bank21.syx"), device="desk")
    assert {(step.result, "refused" in step.reason) for step in restore.steps} == {("failed", True)}
    assert len(sent_by(stage)) == 1


def test_what_a_unit_does_not_take_back_is_saved_but_never_sent(vault, monkeypatch):
    stage = stage_with(vault, monkeypatch, "prophet-08", b"")
    snapshot = stage.backup("global").snapshot
    for verify in (True, False):
        restore = sysvault.restore(vault, snapshot, verify=verify)
        assert (results(restore), restore.succeeded) == ({"global": "skipped"}, True)
    assert sent_by(stage) == []


def test_a_matrix_may_rename_a_patch_but_change_nothing_else(vault, monkeypatch):
    first, second, *_ = split(real("matrix-1000/BNK100.syx"))
    stage = stage_with(vault, monkeypatch, "matrix-1000", first + second)
    Path("first.syx").write_bytes(first)
    moved = sysvault.restore(vault, "first.syx", "patch:100", to="patch:007", device="desk")
    assert results(moved) == {"patch:007": "verified"}
    sent = sent_by(stage, 0)
    at = sent.index(sent_by(stage)[0])
    assert [sent[at - 1].hex(), sent[at + 1].hex()] == ["f010060a00f7", "f010060cf7"]

    stage.unit.protected.add("patch:101")
    ignored = sysvault.restore(vault, "first.syx", "patch:100", to="patch:101", device="desk")
    assert results(ignored) == {"patch:101": "failed"}


def test_only_the_first_backup_says_what_cannot_be_asked_for(vault, monkeypatch):
    stage = stage_with(vault, monkeypatch, "dx7", b"")
    assert "original DX7" in stage.backup().warnings[0]
    assert stage.backup().warnings == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "only"),
    [
        ("dx7ii", None),
        ("tx802", None),
        ("tx81z", None),
        ("k4", None),
        ("m1", None),
        ("wavestation", None),
        ("d-10", "timbre tone:i01-i09"),
        ("jv-1080", "patch:1-9"),
        ("matrix-1000", "patch:095-105"),
        ("blofeld", "sound:A1-A20"),
        ("prophet-08", "program:A1-A20"),
    ],
)
def test_on_a_bad_cable_whatever_is_saved_is_what_the_unit_holds(vault, model, only):
    for seed in range(12):
        stage = Stage(vault, model, name=f"unit-{seed}")
        stage.cable.incoming = spoil_a_tenth(Random(seed))
        if seed % 2:
            stage.cable.outgoing = spoil_a_tenth(Random(-seed))
            stage.cable.echo = lambda _: True
        saved = stage.stored(stage.backup(only).snapshot)
        # The cable can turn one bank select into another, and the system dump then shows that.
        for item in stage.unit.memory.values():
            stage.unit.memory[item.slot] = stage.unit._with_switches(item)
        memory = stage.memory()
        assert saved
        assert [slot for slot in saved if saved[slot] != memory[slot]] == [], seed


def test_a_flipped_bit_that_a_matrixs_checksum_cannot_see_is_not_saved(vault):
    stage = Stage(vault, "matrix-1000")
    flips = [8]  # in a high nibble, this is the bit that a sum of seven bits leaves out

    def flip_once(message):
        if message[3] == 1 and flips:
            return [changed(message, 126, message[126] ^ flips.pop())]
        return [message]

    stage.cable.incoming = flip_once
    saved = stage.stored(stage.backup("patch:005").snapshot)
    assert (flips, saved) == ([], {"patch:005": stage.memory()["patch:005"]})


def sy99(cable):
    """As the logs show it: only a request for an addition brings one, after the other message."""
    send = cable.port.send

    def answer(message):
        if message[8:12] != b"0040":
            return [message]
        send(message[:8] + b"8101" + message[12:])
        cable.port.transmit([tg77(message[8:14], message[29], bytes([message[29]]) * 74)])
        return []

    return answer


def as_an_sy99(vault):
    stage = Stage(vault, "tg77", items=items_in(read(voice(0))))
    for slot, item in stage.unit.memory.items():
        stage.unit.memory[slot] = item._replace(data=item.messages[0])
    stage.cable.outgoing = sy99(stage.cable)
    return stage


def test_an_sy99s_additions_are_in_its_backup(vault):
    backup = as_an_sy99(vault).backup("voice:A01-A03 multi:2")
    tags = [[m[10:16] for m in item.messages] for item in sysvault.show(vault, "desk").items]
    assert tags == [[b"8101VC", b"0040VC"]] * 3 + [[b"8101MU", b"0040MU"]]
    assert "waveforms" in backup.warnings[0]


def test_an_sy99_that_stops_sending_additions_has_no_complete_backup(vault):
    stage = as_an_sy99(vault)
    stage.cable.incoming = only_for(b"0040VC", after(1, lose))
    backup = stage.backup("voice:A01-A02")
    assert (backup.snapshot.complete, backup.failed) == (False, ["voice:A02"])
