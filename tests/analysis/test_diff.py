from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sysvault
from sysvault.analysis.parameter_diff import parameter_changes
from sysvault.profiles.registry import PROFILES
from sysvault.profiles.yamaha.record import seal_record
from sysvault.simulator.console import scene_record
from sysvault.simulator.models.y01v96 import scene

from support import FIXTURES, MODELS, bulk, changed, eq, items, reseal, sample, voice

DESK = PROFILES["01v96"]


def diff(old, new, *slots, **options):
    Path("old.syx").write_bytes(old)
    Path("new.syx").write_bytes(new)
    return sysvault.diff(sysvault.Vault(), "old.syx", "new.syx", slots, **options)


def summary(result):
    return [(change.slot, change.change, change.moved_from) for change in result.changes]


def empty_eq(number):
    return bulk(b"LM  8C93Q" + bytes([0, number - 1, 0, 0]))


def scene_12(values):
    return DESK.format.dump(DESK.slots["scene:12"], scene(12, values))


def test_two_real_dumps_differ_in_named_parameters(cli):
    old, new = (sample(f"01v96/panel-dump-earlier-{n}.syx") for n in (1, 2))
    (change,) = cli("diff", old, new, "--json", "--exit-code", code=1).json["changes"]
    assert (change["slot"], change["change"]) == ("scene:current", "changed")
    parameters = {p["name"]: (p["old"], p["new"]) for p in change["parameters"]}
    assert parameters['ch 4 "LH" fader'] == ("-5.6 dB", "-30.0 dB")
    assert {name.split(" EQ ")[0] for name in parameters if " EQ " in name} == {"ch 8"}
    assert not any("byte" in name for name in parameters)


def test_a_change_reads_in_the_desks_terms(cli):
    assert cli(
        "diff", FIXTURES / "01v96.syx", FIXTURES / "01v96-next-day.syx"
    ).out.splitlines() == [
        'scene:12 "Act 2"   changed',
        '  ch 3 "Kick"  fader  -5.0 dB -> -2.5 dB',
        "1 changed.",
    ]


def test_added_and_removed_need_both_sides_to_cover_the_slot():
    result = diff(
        eq(41, "A") + empty_eq(42) + eq(43, "C"), empty_eq(41) + eq(42, "B") + eq(44, "D")
    )
    assert summary(result) == [("eq:41", "removed", None), ("eq:42", "added", None)]
    assert (result.only_in_old, result.only_in_new) == (["eq:43"], ["eq:44"])


def test_a_re_sorted_list_shows_as_moves():
    old = b"".join(eq(41 + n, f"Entry {n}") for n in range(40)) + empty_eq(81)
    new = eq(41, "Newcomer") + b"".join(eq(42 + n, f"Entry {n}") for n in range(40))
    moves = [(f"eq:{42 + n}", "moved", f"eq:{41 + n}") for n in range(40)]
    assert summary(diff(old, new)) == [("eq:41", "added", None), *moves]


def test_what_a_move_overwrote_is_listed():
    result = diff(eq(41, "A") + eq(42, "B"), empty_eq(41) + eq(42, "A"))
    assert summary(result) == [("eq:42", "removed", None), ("eq:42", "moved", "eq:41")]


def test_the_device_number_alone_is_no_change():
    assert diff(eq(41, "A"), eq(41, "A", device=7)).changes == []


def test_two_different_slots_can_be_compared():
    data = eq(41, "A") + eq(42, "A", gain=-35)
    (change,) = diff(data, data, "eq:41", against="eq:42").changes
    assert [(p.name, p.old, p.new) for p in change.parameters] == [
        ("EQ low gain", "0.0 dB", "-3.5 dB")
    ]


def test_a_long_diff_is_summed_up_by_channel_unless_a_slot_is_named(cli):
    values = {
        (f"ch {n}", name): 7 for n in range(1, 11) for name in ("fader", "pan", "comp attack")
    }
    diff(scene_12({}), scene_12(values))
    summed_up = cli("diff", "old.syx", "new.syx").out
    assert "ch 10  2 changes  pan, comp attack" in summed_up
    assert summed_up.count(" -> ") == 10  # the faders
    for option in ("scene:12", "--all"):
        report = cli("diff", "old.syx", "new.syx", option).out
        assert report.count(" -> ") == 30
        assert report.count("comp attack  ") == 10


def test_a_step_finer_than_the_display_shows_its_raw_values():
    (change,) = diff(scene_12({("ch 1", "fader"): 822}), scene_12({("ch 1", "fader"): 823})).changes
    assert change.parameters[0].old != change.parameters[0].new


def test_tg77_parameters_have_readable_names():
    (change,) = diff(voice(0), reseal(changed(voice(0), 107 + 135 + 29, 99))).changes
    assert [(p.name, p.old, p.new) for p in change.parameters] == [
        ("element 1, OP3, output level", "0", "99")
    ]
    (change,) = diff(voice(0), voice(0, voice_type=5)).changes
    assert (change.parameters[0].old, change.parameters[0].new) == ("1AFM poly", "1AWM")


def test_the_same_values_compressed_otherwise_are_no_change():
    (item,) = items(scene_12({}))
    loose = scene_record(item.title, DESK.decode(item).image[:5522], matches=False)
    other = DESK.format.dump(DESK.slots["scene:12"], loose)
    assert (other == item.data, diff(item.data, other).changes) == (False, [])


def test_different_models_are_not_compared():
    with pytest.raises(sysvault.UsageError, match="tg77 data, not 01v96"):
        diff(eq(41, "A"), voice(0))


def rebuilt(item, image):
    """The item whose decoded bytes are `image`."""
    profile = PROFILES[item.model]
    slot = profile.slots.get(item.slot)
    match item.model:
        case "01v96" if item.slot.startswith("scene"):
            compressed = scene_record("", image[:5522], matches=False)[24:-2]
            data = profile.format.dump(slot, seal_record(image[5522:] + compressed))
        case "01v96":
            data = profile.format.dump(slot, seal_record(image))
        case "tg77":
            data = profile.format.dump(slot, image[: len(item.messages[0]) - 34])
            if len(item.messages) > 1:
                data += profile.format.dump(profile.slots[f"additional-{item.slot}"], image[170:])
        case "generic":
            data = image
        case _:
            data = profile.format.dump(slot, image)
    return item._replace(data=data)


@pytest.mark.slow
@pytest.mark.parametrize("model", [*MODELS, "generic"])
@given(data=st.data())
def test_any_one_changed_byte_shows_up_as_itself(model, data):
    item = data.draw(st.sampled_from(items((FIXTURES / f"{model}.syx").read_bytes())))
    image, layout = PROFILES[model].decode(item)
    # Left out: what would make it another item altogether, such as a scene's stated size.
    first = {"tg77": 1, "generic": 6}.get(model, 0)
    last = len(image) - (5 if layout.size == 5546 or model == "generic" else 1)
    at = data.draw(st.integers(first, last))
    bit = 1 << data.draw(st.integers(0, 6))
    edited = rebuilt(item, changed(image, at, image[at] ^ bit))
    changes = parameter_changes(rebuilt(item, image), edited, {})
    owners = [key for _, key, mask in layout.owners.get(at, ()) if mask & bit] or [
        ("", f"byte {at}")
    ]
    assert [(change.group, change.field) for change in changes] == owners
    assert changes[0].old != changes[0].new


def test_a_shorter_dump_of_other_gear_is_a_difference(cli):
    first, second = (bytes([0xF0, 0x42, 0x30, n, 0xF7]) for n in (1, 2))
    Path("long.syx").write_bytes(first + second)
    Path("short.syx").write_bytes(first)
    (change,) = cli("diff", "long.syx", "short.syx", "--exit-code", "--json", code=1).json[
        "changes"
    ]
    assert (change["slot"], change["change"]) == ("message:2", "removed")


def test_a_damaged_newer_copy_in_a_file_is_reported(cli):
    Path("old.syx").write_bytes(eq(41, "Old"))
    Path("both.syx").write_bytes(eq(41, "Old") + eq(41, "New")[:40] + eq(41, "New")[41:])
    assert "damaged copy of eq:41" in cli("diff", "old.syx", "both.syx").err
    assert "damaged copy of eq:41" in cli("export", "both.syx", "-o", "out.syx").err
