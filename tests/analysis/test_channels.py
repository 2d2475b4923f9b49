"""--channel in show, diff and log, and the names that a scene's channels go by."""

import shutil
from pathlib import Path

import pytest

import sysvault
from sysvault.profiles.models.y01v96 import FORMAT
from sysvault.profiles.yamaha.record import seal_record
from sysvault.simulator.models.y01v96 import scene

from support import FIXTURES, changed, eq, items, sample

VOX_FADER = {("ch 8", "fader"): 723}


def dump(slot, record):
    return FORMAT.dump(FORMAT.slots[slot], record)


def night(cli, *dumps):
    with Path("desk.syx").open("ab") as memory:
        memory.writelines(dumps)
    cli("backup", "foh", "--only", "scene:12", "eq:41", "in-patch", "out-patch:current")


@pytest.fixture
def history(cli):
    """Snapshot 2 changes the kick, 3 the vocal, and 4 only an EQ entry."""
    shutil.copy(FIXTURES / "01v96.syx", "desk.syx")
    cli("device", "add", "foh", "--model", "01v96", "--port", "sim:desk.syx")
    night(cli)
    night(cli, dump("scene:12", scene(12, {("ch 3", "pan"): 9})))
    night(cli, dump("scene:12", scene(12, VOX_FADER | {("ch 3", "pan"): 9, ("ch 8", "on"): 0})))
    night(cli, eq(41, "Other"))


@pytest.mark.parametrize("channel", ["8", "Vox", "7-9", "aux1,vox"])
def test_a_channels_history_has_only_the_versions_that_changed_it(cli, history, channel):
    versions = cli("log", "foh", "scene:12", "--channel", channel, "--json").json["versions"]
    assert [(version["snapshot"], version["summary"]) for version in versions] == [
        (1, "first seen"),
        (3, 'ch 8 "Vox" on on -> off; ch 8 "Vox" fader 0.0 dB -> -5.0 dB'),
    ]


def test_a_channels_log_of_the_whole_desk_has_only_the_snapshots_that_changed_it(cli, history):
    logged = cli("log", "foh", "--channel", "Kick", "--json").json["snapshots"]
    assert [entry["id"] for entry in logged] == [1, 2]
    assert 'ch 3 "Kick" pan  C -> R9' in cli("log", "foh", "--channel", "Kick").out


def test_a_diff_of_a_channel_answers_for_that_channel_alone(cli, history):
    cli("diff", "1", "2", "--channel", "Vox", "--exit-code")
    (change,) = cli("diff", "1", "4", "--channel", "Vox", "--exit-code", "--json", code=1).json[
        "changes"
    ]
    assert [found["name"] for found in change["parameters"]] == [
        'ch 8 "Vox" on',
        'ch 8 "Vox" fader',
    ]


def test_a_renamed_channel_is_found_by_either_name_in_a_diff(cli, history):
    (patch,) = (i for i in items(Path("desk.syx").read_bytes()) if i.slot == "in-patch:current")
    renamed = changed(FORMAT.content(patch), 396 + 7, ord("W"))
    night(cli, dump("in-patch:current", seal_record(renamed[:-2])))
    for name in ("Vox", "Wox"):
        assert '"Vox" -> "Wox"' in cli("diff", "4", "5", "--channel", name).out


def test_a_scene_that_cannot_be_decoded_is_not_called_the_same(cli, history):
    night(cli, dump("scene:12", seal_record(changed(scene(12), 23, 1)[:-2])))
    cli("diff", "4", "5", "--channel", "5", "--exit-code", code=1)
    assert len(sysvault.versions(sysvault.Vault(), "foh", "scene:12", channel=5)) == 2


def test_show_gives_all_of_a_channel_and_nothing_of_the_others(cli, history):
    (item,) = cli("show", "foh", "scene:12", "--channel", "Vox", "--json").json["items"]
    assert {parameter["group"] for parameter in item["parameters"]} == {"ch 8"}
    text = cli("show", "foh", "--channel", "Main PA").out
    assert ("comp threshold" in text, "out-patch:current" in text, "ch 8" in text) == (
        True,
        True,
        False,
    )


def test_real_mixes_differ_in_channel_8_and_not_in_channel_9(cli):
    dumps = [sample(f"01v96/panel-dump-earlier-{number}.syx") for number in (1, 2)]
    cli("diff", *dumps, "scene:current", "--channel", "9", "--exit-code")
    (change,) = cli("diff", *dumps, "scene:current", "--channel", "8", "--json").json["changes"]
    assert [found["group"] for found in change["parameters"]] == ["ch 8"] * 12


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["show", FIXTURES / "dm1000.syx"], "does not work for DM1000"),
        (["diff", "1", "4", "eq"], "needs a scene or a patch"),
        (["log", "foh", "eq:41"], "works only with a scene or a patch"),
    ],
)
def test_what_has_no_channels_is_refused(cli, history, words, reason):
    assert reason in cli(*words, "--channel", "1", code=2).err


def test_a_summed_up_diff_still_shows_faders_and_on_keys(cli):
    changes = {(f"ch {n}", name): 11 for n in range(1, 17) for name in ("pan", "EQ low gain")}
    Path("old.syx").write_bytes(dump("scene:12", scene(12)))
    Path("new.syx").write_bytes(
        dump("scene:12", scene(12, changes | VOX_FADER | {("ch 8", "on"): 0}))
    )
    lines = [" ".join(line.split()) for line in cli("diff", "old.syx", "new.syx").out.splitlines()]
    assert [line for line in lines if line.startswith("ch 8")] == [
        "ch 8 on on -> off",
        "ch 8 fader 0.0 dB -> -5.0 dB",
        "ch 8 2 changes pan, EQ low gain",
    ]


@pytest.mark.parametrize(("link", "number", "name"), [(1, 5, "Wox"), (0, 5, "Vox"), (1, 6, "Vox")])
def test_a_stored_scene_has_the_names_of_the_patch_that_it_links_to(
    cli, history, link, number, name
):
    (patch,) = (i for i in items(Path("desk.syx").read_bytes()) if i.slot == "in-patch:current")
    renamed = changed(FORMAT.content(patch), 396 + 7, ord("W"))
    linking = {("", "input patch link"): link, ("", "input patch link number"): number}
    night(cli, dump("in-patch:5", seal_record(renamed[:-2])), dump("scene:12", scene(12, linking)))
    label = f'ch 8 "{name}"'
    assert label in cli("diff", "4", "5", "scene:12", "--channel", name).out
    assert label in cli("log", "foh", "scene:12", "--channel", name).out
    assert label in cli("show", "foh", "scene:12", "--channel", name).out
    cli("report", "-o", "report.html", "--snapshot", "5")
    assert ("Wox" in Path("report.html").read_text().split('<article class="sheet')[1]) == (
        name == "Wox"
    )
