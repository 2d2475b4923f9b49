"""The 01V96's layouts and values, held to Yamaha's list and to the real dumps."""

import csv
import re
from functools import cache
from itertools import combinations
from math import inf
from pathlib import Path

import pytest

from sysvault.analysis.parameter_diff import parameter_changes
from sysvault.analysis.strips import strips_of
from sysvault.profiles.models.y01v96 import layouts
from sysvault.profiles.models.y01v96.layouts import patches, setup, values
from sysvault.profiles.registry import PROFILES
from sysvault.simulator.models.y01v96 import scene
from sysvault.simulator.registry import unit_for

from support import console_blocks, items, manual, record, sample

PROFILE = PROFILES["01v96"]


@cache
def listed():
    with manual("01v96i-parameter-list.tsv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))


def rows_of(kind, *elements):
    """The parameters that this console has, of elements given by their bytes."""
    rows = []
    for element in elements:
        address = (f"{kind:02X}", f"{element:02X}")
        rows += [row for row in listed() if (row["type_byte"], row["element_byte"]) == address]
    return [row for row in rows if row["last_channel"] != "-"]


def table(number, part=0):
    """A value table. Some come in parts: one for each sampling rate, or type of compressor."""
    text = manual("01v96i-value-tables.tsv").read_text(encoding="utf-8")
    whole = text.split(f"PRM TABLE #{number}\t")[1].split("PRM TABLE")[0]
    lines = re.split(r"\n\tValue\t.*", whole)[part + 1].splitlines()
    found = {}
    for line in lines:
        cells = [cell.strip() for cell in line.split("\t") if cell.strip()]
        for raw, shown in zip(cells[::2], cells[1::2], strict=False):
            if re.fullmatch(r"-?\d+", raw):
                found.setdefault(int(raw), shown)
    return found


@cache
def real(kind):
    """Each different real item of a kind."""
    found = {}
    for path in sorted(sample("01v96").glob("*.syx")):
        for item in items(path.read_bytes()):
            if item.slot.partition(":")[0] == kind:
                found[PROFILE.format.content(item)] = item
    return list(found.values())


def real_in(name, slot):
    return next(item for item in items(sample(f"01v96/{name}").read_bytes()) if item.slot == slot)


def shown(item):
    return {(p.group, p.name): p for p in PROFILE.decode(item).parameters()}


def made_scene(changes):
    (item,) = items(unit_for(PROFILE).dump("scene:12", scene(12, changes)))
    return item


def places(offset, rows):
    """The list's rows end to end: each with the offset, size and mask of one channel's value."""
    for row in rows:
        low, high, count = int(row["min"]), int(row["max"]), int(row["last_channel"]) + 1
        is_reserved = row["values"] == "(reserved)"
        if low >= 0 and high <= 1 and count > 1 and not is_reserved:
            for index in range(count):
                yield row, (offset + index // 8, 1, 1 << index % 8)
            offset += (count + 7) // 8
            continue
        size = 1
        if high > 255 or low < -128:
            size = 2
            offset += offset % 2
        for index in range(count):
            yield row, (offset + index * size, size, 0)
        offset += count * size


NOT_NAMED = ("kPairMS", "kEffectMode", "kEffectUtility", "kEffectReserved", "kPluginReserved")
# Where a run of elements starts was measured. All else follows from the list.
SCENE_RUNS = [
    (20, [0x05, 0x06]),
    (61, [0x13, 0x14, 0x15, 0x16]),
    (115, [0x26, *range(0x17, 0x26)]),
    (3992, [0x33, *range(0x27, 0x33)]),
    (4368, [0x40, *range(0x35, 0x40)]),
    (4718, [0x56, *range(0x4B, 0x56)]),
    (4828, range(0x58, 0x60)),
]


@pytest.mark.parametrize(("start", "elements"), SCENE_RUNS)
def test_a_scenes_fields_lie_in_the_lists_order_and_real_values_in_its_ranges(start, elements):
    fields = layouts.layout_of("scene").fields.values()
    ours = {(field.offset, field.size, field.mask): field for field in fields}
    images = [PROFILE.decode(item).image for item in real("scene")]
    for row, place in places(start, rows_of(1, *elements)):
        name = row["parameter"]
        if name in NOT_NAMED or name.startswith("kEffectTitle"):
            continue
        field = ours[place]
        assert field.signed == (int(row["min"]) < 0), name
        for image in images:
            assert int(row["min"]) <= field.raw(image) <= int(row["max"]), name


@pytest.mark.parametrize(
    ("parameter", "element", "key"),
    [
        ("kPhase", 0x17, ("ch 1", "phase")),
        ("kPair", 0x18, ("ch 1", "pair")),
        ("kInsertOn", 0x19, ("ch 1", "insert on")),
        ("kInsertLocInsertFirst", 0x28, ("bus 1", "insert order")),
        ("kInsertLocInsert", 0x35, ("aux 1", "insert position")),
        ("kSurroundY", 0x25, ("ch 1", "surround front-rear")),
        ("kInGroupMute1", 0x26, ("ch 1", "mute group I")),
        ("kBusToStereoOn", 0x32, ("bus 1", "to stereo on")),
        ("kBusToStereoLevel", 0x32, ("bus 1", "to stereo level")),
        ("kBusToStereoPan", 0x32, ("bus 1", "to stereo pan")),
        ("kBusGroupFader4", 0x56, ("stereo L", "fader group T")),
        ("kEffectParam32", 0x58, ("effect 1", "parameter 32")),
        ("kEffectBypass", 0x58, ("effect 1", "bypass")),
        ("kMasterMute", 0x5F, ("mute group U", "mute")),
    ],
)
def test_a_name_stands_where_the_list_has_that_parameter(parameter, element, key):
    start, elements = next(run for run in SCENE_RUNS if element in run[1])
    (wanted,) = [row for row in rows_of(1, element) if row["parameter"] == parameter]
    place = next(place for row, place in places(start, rows_of(1, *elements)) if row is wanted)
    field = layouts.layout_of("scene").fields[key]
    assert (field.offset, field.size, field.mask) == place


@pytest.mark.parametrize("kind", ["scene", "in-patch", "out-patch", "eq", "setup"])
def test_no_diff_of_two_real_items_shows_bytes(kind):
    assert len(real(kind)) > 1
    for old, new in combinations(real(kind), 2):
        for change in parameter_changes(old, new, {}):
            assert not change.field.startswith("byte"), change
            assert change.old != change.new


@pytest.mark.parametrize(
    "kind", ["scene", "in-patch", "out-patch", "eq", "gate", "comp", "channel", "setup"]
)
def test_no_two_fields_share_a_bit_or_a_name(kind):
    layout = layouts.layout_of(kind)
    assert len(layout.fields) == sum(len(section.fields) for section in layout.sections)
    assert max(layout.owners) < layout.size
    for owners in layout.owners.values():
        masks = [owner.bits for owner in owners]
        assert sum(mask.bit_count() for mask in masks) == sum(masks).bit_count()


@pytest.mark.parametrize(
    ("show", "number", "part", "count"),
    [
        (values.level, "05-2", 0, 1024),
        (values.master_level, "15-2", 0, 1024),
        (values.lfe_level, "05", 0, 256),
        (values.tenths, "09", 0, 181),
        (values.compander_gain, "09", 1, 181),
        (values.compander_width, "10", 1, 90),
    ],
)
def test_decibels_are_the_lists(show, number, part, count):
    wanted = {raw: float(text.removesuffix("dB")) for raw, text in table(number, part).items()}
    assert len(wanted) == count
    assert {raw: show.number(raw) for raw in wanted} == pytest.approx(wanted, abs=0.0051)


def squeezed(text):
    return text.replace(" ", "").upper()


def test_frequencies_and_q_read_as_in_the_list():
    frequencies, factors = table("12"), table("11")
    for raw in range(128):
        assert squeezed(values.frequency(raw)) == squeezed(frequencies[raw])
    for raw in range(41):
        assert values.q(raw) == factors[raw]


@pytest.mark.parametrize(
    ("show", "number", "count"), [(values.hold, "06", 215), (values.decay, "07", 160)]
)
def test_times_read_as_in_the_list_for_48_khz(show, number, count):
    """Of the 216 holds, the list misprints the number of one."""
    wanted = table(number)
    assert len(wanted) == count
    ours = {raw: squeezed(show(raw)) for raw in wanted}
    assert ours == {raw: squeezed(text) for raw, text in wanted.items()}


@pytest.mark.parametrize(
    ("show", "number"),
    [
        (patches.input_source, "19"),
        (patches.input_source, "20"),
        (patches.effect_source, "21"),
        (patches.output_source, "22"),
        (patches.output_source, "23"),
        (patches.direct_destination, "24"),
        (patches.two_track_source, "25"),
        (patches.stereo_source, "26"),
        (patches.cascade_source, "46"),
        (setup.WORD_CLOCK[0].show, "33"),
    ],
)
def test_signals_have_the_lists_names(show, number):
    wanted = table(number)
    ours = {raw: squeezed(name) for raw, name in show.words.items()}
    assert ours == {raw: squeezed(wanted[raw]) for raw in ours}


def test_every_source_in_the_real_patches_has_a_name():
    for item in real("in-patch") + real("out-patch"):
        assert [p for p in shown(item).values() if p.number is not None] == []
    inputs = shown(real_in("studio-manager-replies.syx", "in-patch:current"))
    sources = [inputs[channel, "source"].value for channel in ("ch 2", "ch 3", "ch 17", "st-in 4R")]
    assert sources == ["AD7", "none", "ADAT1", "FX4-2"]
    assert inputs["effect 3", "input 1"].value == "AUX3"
    outputs = shown(real_in("panel-dump.syx", "out-patch:current"))
    ports = ("slot out 10", "ADAT out 8", "omni out 1", "2TR out digital R")
    assert [outputs[port, "source"].value for port in ports] == ["BUS2", "BUS8", "AUX1", "STEREO-R"]


def test_the_type_of_each_real_effect_agrees_with_its_title():
    for item in real("scene"):
        found = shown(item)
        for number in range(1, 5):
            effect = f"effect {number}"
            assert found[effect, "title"].value.lower() == f'"{found[effect, "type"].value}"'


def test_a_companders_gain_and_knee_have_their_own_scales():
    raw = {"comp gain": 30, "comp knee": 0}
    changes = {(ch, name): value for ch in ("ch 9", "ch 10") for name, value in raw.items()}
    found = shown(made_scene(changes | {("ch 10", "comp type"): 2}))
    assert [found["ch 9", name].value for name in raw] == ["+3.0 dB", "hard"]
    assert [found["ch 10", name].value for name in raw] == ["-15.0 dB", "1 dB"]
    assert (found["ch 10", "comp gain"].number, found["ch 10", "comp gain"].raw) == (-15, 30)


def test_a_filter_is_on_only_where_its_band_is_one():
    item = made_scene(
        {
            ("ch 10", "EQ low Q"): 44,
            ("ch 10", "EQ low frequency"): 28,
            ("ch 10", "EQ high Q"): 43,
            ("ch 11", "EQ low Q"): 44,
            ("ch 11", "EQ high-pass"): 0,
        }
    )
    found = shown(item)
    switches = [found[f"ch {number}", "EQ high-pass"] for number in (9, 10, 11)]
    assert [switch.value for switch in switches] == ["idle (the band is no filter)", "on", "off"]
    assert [switch.raw for switch in switches] == [1, 1, 0]
    filters = {strip.channel: strip.filters for strip in strips_of(item, {}) if strip.filters}
    assert filters == {"ch 10": ("HPF 80.0 Hz", "LPF 10.0 kHz")}


def test_an_idle_filters_switch_still_shows_in_a_diff():
    (change,) = parameter_changes(made_scene({}), made_scene({("ch 1", "EQ low-pass"): 0}), {})
    assert change.values == "idle (the band is no filter) -> off"


def test_the_setups_ports_equal_the_desks_replies_of_the_same_sync():
    log = sample("01v96/studio-manager-sync.txt").read_text(encoding="utf-8")
    found = shown(real_in("studio-manager-replies.syx", "setup"))
    addresses = {
        "Rx connector": "4E 00",
        "Rx channel": "4E 02",
        "Tx connector": "4F 00",
        "Studio Manager connector": "52 00",
        "Studio Manager ID": "52 02",
        "time reference": "53 00",
    }
    for name, address in addresses.items():
        assert f"F0 43 10 3E 0D 03 {address} 00 00 00 00 {found['MIDI', name].raw:02X} F7" in log
    assert found["MIDI", "Studio Manager connector"].value == "USB"
    assert found["word clock", "source"].value == "INT 48k"


@pytest.mark.parametrize(
    ("start", "elements", "name"),
    [
        (1800, range(0x55, 0x5A), "MIDI"),
        (1612, range(0x4E, 0x53), "MIDI"),
        (25, [2], "preferences"),
    ],
)
def test_the_setups_settings_lie_in_the_lists_order(start, elements, name):
    fields = layouts.layout_of("setup").fields
    ours = {(f.offset, f.size, f.mask) for (group, _), f in fields.items() if group == name}
    wanted = {place for _, place in places(start, rows_of(3, *elements))}
    assert wanted
    assert wanted <= ours


@pytest.mark.parametrize(
    ("letter", "data", "wanted"),
    [
        (b"G", "00 01 05 C8 3C 2C FE FC", "ducking|5 ms|-56 dB|2.35 ms|304 ms|-26.0 dB"),
        (
            b"Y",
            "00 03 3C 25 06 1E 09 00 FF B0",
            "compander S|60 ms|229 ms|2.5:1|-15.0 dB|10 dB|-8.0 dB",
        ),
    ],
)
def test_a_dynamics_entry_is_read_in_the_lists_order_and_marked_as_inferred(letter, data, wanted):
    (item,) = items(b"".join(console_blocks(letter, 50, record("Mine", bytes.fromhex(data)))))
    _, *parameters = shown(item).values()
    assert [parameter.value for parameter in parameters] == wanted.split("|")
    assert all(parameter.inferred for parameter in parameters)


def test_an_entry_of_another_length_gets_only_its_title():
    (item,) = items(b"".join(console_blocks(b"G", 50, record("Mine", bytes(12)))))
    assert list(shown(item)) == [("", "title")]


def test_a_level_of_nothing_is_minus_infinity_and_one_past_the_top_stays_raw():
    assert values.master_level.number(0) == -inf
    assert values.master_level(1024) == "1024"


def test_a_diff_stars_only_what_is_inferred(cli):
    changes = {("ch 1", "mute group I"): 1, ("ch 1", "comp attack"): 5}
    Path("old.syx").write_bytes(made_scene({}).data)
    Path("new.syx").write_bytes(made_scene(changes).data)
    report = cli("diff", "old.syx", "new.syx").out
    assert re.search(r"comp attack +0 ms -> 5 ms", report)
    assert re.search(r"mute group I\* +off -> on", report)


def test_the_channel_table_shows_a_filter(cli):
    changes = {("ch 2", "EQ low Q"): 44, ("ch 2", "EQ low frequency"): 49}
    Path("one.syx").write_bytes(made_scene(changes).data)
    lines = cli("show", "one.syx", "scene:12").out.splitlines()
    (line,) = [line for line in lines if "HPF" in line]
    assert line.split()[:2] == ["ch", "2"]
    assert line.endswith("HPF 265 Hz")


def test_the_recall_sheet_shows_a_filter(cli):
    changes = {("ch 2", "EQ low Q"): 44, ("ch 2", "EQ low frequency"): 49}
    Path("one.syx").write_bytes(made_scene(changes).data)
    cli("import", "one.syx")
    cli("report", "-o", "report.html")
    page = Path("report.html").read_text(encoding="utf-8")
    assert '<td class="eq">high-pass 265 Hz<' in page
    assert '<li class="strip unity out"><small>stereo L</small>' in page
    assert '<li class="strip unity"><small>ch 2</small>' in page
