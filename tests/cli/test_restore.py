from pathlib import Path

import pytest

from support import FIXTURES, eq, sample, split, voice


@pytest.fixture
def foh(cli):
    """A simulated 01V96 whose good state is tagged, and whose eq:41 has changed since."""
    cli("device", "add", "foh", "--model", "01v96", "--port", "sim:desk.syx")
    cli("backup", "foh", "--tag", "good")
    memory = Path("desk.syx")
    memory.write_bytes(memory.read_bytes() + eq(41, "Boom") + eq(99, "Extra"))
    return memory


def test_a_preset_goes_where_to_says(cli):
    cli("device", "add", "keys", "--model", "tg77", "--port", "sim:keys.syx")
    Path("preset.syx").write_bytes(voice(1, "Grand", memory=2))
    cli("restore", "preset.syx", "--device", "keys", "--to", "voice:c5", "--yes")
    assert voice(36, "Grand") in split(Path("keys.syx").read_bytes())


def test_generic_data_is_sent_in_order_as_it_is_and_called_unverified(cli):
    path = sample("other/yamahaDX7II-STUDIOREINE_BANK.syx")
    Path("dx.syx").touch()
    cli("device", "add", "dx", "--model", "generic", "--out", "sim:dx.syx")
    result = cli("restore", path, "--device", "dx", "--yes", "--json").json
    assert {item["result"] for item in result["items"]} == {"unverified"}
    assert Path("dx.syx").read_bytes() == path.read_bytes()
    assert "capture" in cli("backup", "dx", code=2).err


def test_a_real_bank_is_restored_and_verified(cli):
    cli("device", "add", "keys", "--model", "tg77", "--port", "sim:keys.syx")
    outcome = cli(
        "restore", sample("tg77/banks/BATMAN.SYX"), "--device", "keys", "--yes", "--json"
    ).json
    assert [item["slot"] for item in outcome["items"] if item["result"] != "verified"] == [
        "sequencer"
    ]


def test_another_models_data_is_refused(cli, foh):
    assert (
        "cannot be restored"
        in cli("restore", FIXTURES / "dm1000.syx", "--device", "foh", "--yes", code=2).err
    )


def test_a_dry_run_and_a_no_send_nothing_and_make_no_snapshot(cli, foh, answer):
    before = foh.read_bytes(), cli("snapshots").out
    plan = cli("restore", "foh@good", "--dry-run").out
    assert 'eq:41  write  "Boom" -> "Kick"\n      12 changes' in plan
    assert "no item in eq:98" in cli("restore", "foh@good", "eq:41,98", "--dry-run").err
    assert "Did you mean foh@good?" in cli("restore", "foh", "good", code=2).err
    assert "Did you mean foh@good?" in cli("restore", "good", code=2).err
    assert 'left alone: eq:99 "Extra"' in plan
    planned = cli("restore", "foh@good", "eq:41", "--dry-run", "--json").json
    assert (planned["items"][0]["result"], planned["safety_snapshot"]) == ("planned", None)
    assert "--yes" in cli("restore", "foh@good", code=2).err
    answer("n")
    cli("restore", "foh@good", code=2)
    assert (foh.read_bytes(), cli("snapshots").out) == before


def test_clear_empties_the_extra_slots_and_the_last_line_undoes_it_all(cli, foh, answer):
    cli("backup", "foh", "--tag", "spoiled")
    answer("y")
    undo = cli("restore", "foh@good", "--clear").out.splitlines()[-1]
    cli("diff", "foh@good", "foh@live", "--exit-code")
    cli(*undo.split("sysvault ")[1].split())
    cli("diff", "foh@spoiled", "foh@live", "--exit-code")
    assert cli("show", "foh", "--json").json["snapshot"]["tags"] == [
        "spoiled"
    ]  # no safety snapshot


def test_undoing_empties_a_slot_that_the_restore_filled(cli, foh):
    cli("backup", "foh")
    undo = cli("restore", "foh@good", "eq:42", "--to", "eq:150", "--yes", "--json").json["undo"]
    cli("diff", "foh", "foh@live", "--exit-code", code=1)
    cli(*undo.split()[1:], "--yes")
    cli("diff", "foh", "foh@live", "--exit-code")


def test_clear_leaves_alone_what_the_source_does_not_cover(cli, foh):
    cli("restore", FIXTURES / "01v96.syx", "--device", "foh", "--clear", "--yes")
    assert "Extra" in cli("show", "foh@live", "eq:99").out


def test_exclude_takes_several_slots(cli, foh):
    outcome = cli(
        "restore", "foh@good", "--exclude", "setup", "eq:41", "scene", "--yes", "--json"
    ).json
    slots = {item["slot"] for item in outcome["items"]}
    assert "eq:42" in slots
    assert not slots & {"setup", "eq:41", "scene:1"}


def test_a_damaged_files_sound_items_are_sent_with_exit_3(cli, foh):
    result = cli("restore", FIXTURES / "damaged/lost-zero.syx", "--device", "foh", "--yes", code=3)
    assert ("scene:12" in result.err, 'verified eq:41 "Kick"' in result.out) == (True, True)


def test_a_real_desk_is_overwritten_from_another_and_put_back_by_the_printed_undo(cli):
    Path("desk.syx").write_bytes(sample("01v96/studio-manager-replies.syx").read_bytes())
    other_desk = sample("01v96/panel-dump.syx")
    cli("device", "add", "foh", "--model", "01v96", "--port", "sim:desk.syx")
    cli("backup", "foh")
    undo = cli("restore", other_desk, "--device", "foh", "--yes").out.splitlines()[-1]
    cli("diff", other_desk, "foh@live", "--exit-code")
    cli("diff", "foh", "foh@live", "--exit-code", code=1)
    cli(*undo.split("sysvault ")[1].split(), "--yes")
    cli("diff", "foh", "foh@live", "--exit-code")
