import csv
from math import inf

import pytest

from sysvault.profiles.models.y01v96 import layouts as y01v96
from sysvault.profiles.models.y01v96.layouts import values as shows
from sysvault.profiles.registry import PROFILES

from support import items, reseal, sample, sample_index, voice


def values(item):
    return {(p.group, p.name): p.value for p in PROFILES[item.model].decode(item).parameters()}


def real(name, slot):
    return next(item for item in items(sample(name).read_bytes()) if item.slot == slot)


def test_the_01v96_scene_layout_is_the_measured_one():
    """Each measured array starts a field of its module's first channel."""
    first = {"in": "ch 1", "bus": "bus 1", "aux": "aux 1", "stereo": "stereo L"}
    absent = ("in.aux9", "in.aux10", "in.aux11", "in.aux12")
    with sample("../formats/01v96-scene-layout.tsv").open() as file:
        rows = [
            r for r in csv.DictReader(file, delimiter="\t") if not r["field"].startswith(absent)
        ]
    measured = {
        (first[r["field"].split(".")[0]], int(r["offset"]), r["type"], int(r["count"]))
        for r in rows
    }
    fields = y01v96.layout_of("scene").fields

    def width(group, name):
        kin = ("ch", "st-in") if group == "ch 1" else (group.split()[0],)
        return sum(g.split(" ")[0] in kin and n == name for g, n in fields)

    ours = {
        (group, f.offset, "bit" if f.mask else f"{'us'[f.signed]}{8 * f.size}", width(group, name))
        for (group, name), f in fields.items()
        if group in first.values()
    }
    assert len(measured) == 189
    assert measured <= ours


@pytest.mark.parametrize(
    ("show", "raw", "shown"),
    [
        (shows.level, 0, "-inf dB"),
        (shows.level, 223, "-40.0 dB"),
        (shows.level, 823, "0.0 dB"),
        (shows.level, 1023, "+10.0 dB"),
        (shows.master_level, 1023, "0.0 dB"),
        (shows.frequency, 36, "125 Hz"),
        (shows.frequency, 72, "1.00 kHz"),
        (shows.q, 0, "10.0"),
        (shows.q, 41, "low shelf"),
        (shows.pan, -63, "L63"),
        (shows.ratio, 15, "inf:1"),
    ],
)
def test_01v96_values_read_as_on_the_console(show, raw, shown):
    assert show(raw) == shown


def test_a_real_eq_entry_equals_the_channel_that_it_was_stored_from():
    scene = values(real("01v96/panel-dump.syx", "scene:current"))
    entries = [i for i in items(sample("01v96/panel-dump.syx").read_bytes()) if i.title == "test"]
    bands = {name: v for (_, name), v in values(entries[0]).items() if len(name.split()) == 3}
    assert len(bands) == 12
    assert bands == {name: scene["ch 1", name] for name in bands}


def test_real_channel_names_are_read_and_default_ones_are_left_out():
    profile = PROFILES["01v96"]
    names = profile.channel_names(real("01v96/panel-dump.syx", "in-patch:current"))
    assert {channel: given[0] for channel, given in names.items()} == {
        f"ch {n}": name for n, name in enumerate(["RB", "RH", "LB", "LH", "BT_B", "BTH"], 1)
    }
    assert profile.channel_names(real("01v96/panel-dump.syx", "out-patch:current")) == {}


def test_the_real_program_table_is_read():
    table = values(real("01v96/panel-dump.syx", "pc-table"))
    assert [table[f"program {n}", "scene"] for n in (1, 99, 100, 101)] == ["1", "99", "0", "none"]


def test_the_01vs_initial_scene_has_its_known_defaults():
    scene = values(real("01v/scene.syx", "scene:current"))
    assert scene["effect 1", "title"] == '"Reverb Hall"'
    assert scene["effect 2", "type"] == "12"
    assert [scene[ch, "fader"] for ch in ("ch 1", "return 2", "aux 4", "stereo")] == [
        "0",
        "101",
        "127",
        "0",
    ]
    assert (scene["stereo", "EQ high frequency"], scene["stereo", "dynamics release"]) == (
        "107",
        "37",
    )
    assert (scene["ch 12", "pan"], scene["ch 15/16", "pan right"]) == ("16", "32")


def test_the_01vs_compressor_has_units():
    found = items(sample("01v/lowercase_e_y.syx").read_bytes())
    entry = values(next(item for item in found if item.title == "Total Comp1"))
    assert [entry["", n] for n in ("threshold", "attack", "gain")] == [
        "-18.0 dB",
        "94 ms",
        "+2.5 dB",
    ]


def test_tg77_fields_lie_where_real_dumps_have_them_and_carry_their_sign():
    data = bytearray(voice(0))
    op3 = 107 + 135
    data[op3 + 29], data[op3 + 17], data[op3 + 28] = 99, 0x0B, 0x1F
    data[op3 + 34 : op3 + 36] = 0, 118
    data[op3 + 19 : op3 + 21] = 1, 0x23
    data[100], data[463] = 52, 2
    decoded = values(items(reseal(bytes(data)))[0])
    op = {name: value for (group, name), value in decoded.items() if group == "element 1, OP3"}
    assert (op["output level"], op["velocity sensitivity"], op["detune"]) == ("99", "-3", "-15")
    assert (op["level offset 1"], op["input 0 source"], op["input 1 source"]) == ("-10", "3", "10")
    assert decoded["element 1", "note shift"] == "-12"
    assert decoded["element 1, filters", "cutoff modulation sensitivity"] == "+2"


@pytest.mark.slow
def test_every_byte_of_every_healthy_tg77_item_belongs_to_a_field():
    banks = [n for n, verdict in sample_index() if "tg77/banks" in n and verdict == "healthy"]
    sample("INDEX.tsv")
    profile, layouts = PROFILES["tg77"], set()
    for item in (item for name in banks for item in items(sample(name).read_bytes())):
        if item.slot != "sequencer":
            decoded = profile.decode(item)
            own_bytes = item.messages[0][32:-2] if b"0040VC" in item.data else decoded.image
            assert decoded.layout.size == len(own_bytes), item.slot
            layouts.add(decoded.layout)
            assert len(decoded.parameters()) == sum(len(s.fields) for s in decoded.layout.sections)
    assert len(layouts) >= 14
    for layout in layouts:
        assert sorted(layout.owners) == list(range(layout.size))
        for owners in layout.owners.values():
            masks = [mask for _, _, mask in owners]
            assert sum(mask.bit_count() for mask in masks) == sum(masks).bit_count()  # no overlap


def test_a_parameter_has_its_number_and_unit_beside_its_text():
    item = real("01v96/panel-dump.syx", "eq:41")
    found = {p.name: p for p in PROFILES["01v96"].decode(item).parameters()}
    gain, title = found["EQ low gain"], found["title"]
    assert (gain.value, gain.number, gain.unit, gain.raw) == ("+14.7 dB", 14.7, "dB", 0x93)
    assert (title.number, title.unit, title.raw) == (None, "", None)
    assert (shows.frequency.number(72), shows.frequency.unit) == (1_000, "Hz")
    assert (shows.level.number(0), shows.q.number(41)) == (-inf, None)
