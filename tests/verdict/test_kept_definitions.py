"""The vault keeps the definition that a device was read with."""

from pathlib import Path

import pytest

import sysvault
from sysvault.profiles.definitions_on_demand import forget_definitions

from support import sql
from support.gear import BOX_DEFINITION
from support.stage import Stage


def define(slots):
    if slots:
        Path("box.toml").write_text(BOX_DEFINITION % slots, encoding="utf-8")
    else:
        Path("box.toml").unlink()
    forget_definitions()


def slots_of(vault, ref):
    return [item.slot for item in sysvault.show(vault, ref).items]


@pytest.fixture
def box(vault, monkeypatch):
    monkeypatch.setenv("SYSVAULT_MODELS", str(Path.cwd()))
    define("0-2")
    stage = Stage(vault, "box", name="box").plug_in(monkeypatch)
    stage.backup(tag="known-good")
    yield stage
    forget_definitions()


def test_a_missing_file_stops_no_backup_and_is_told(cli, vault, box, verdict):
    define(None)
    assert "definition" in cli("backup", "--all", "--quiet").err
    assert slots_of(vault, 2) == ["program:0", "program:1", "program:2"]
    assert "definition" in cli("status", "--max-age", "2d").out
    assert verdict() == "the same"


def test_without_a_file_or_a_kept_definition_both_nightly_commands_fail(cli, vault, box):
    sql("DELETE FROM definitions")  # as in a vault from before they were kept
    define(None)
    assert "box" in cli("backup", "--all", "--quiet", code=2).err
    assert "It cannot be backed up" in cli("status", "box", "--max-age", "2d", code=1).out


def test_old_snapshots_keep_their_slots_when_the_file_changes(cli, vault, box, verdict):
    define("1-3")
    assert "definition" in cli("status").out
    assert "could not be compared with snapshot 1" in cli("backup", "box").err
    assert slots_of(vault, 1) == ["program:0", "program:1", "program:2"]
    assert slots_of(vault, 2) == ["program:1", "program:2", "program:3"]
    assert verdict() == "not known"  # known-good has a slot that the new definition lacks
    assert "definition" not in cli("status").out
    cli("check")


def test_what_was_read_under_a_changed_definition_makes_no_difference_once_it_is_back(
    cli, box, verdict
):
    define("1-3")
    cli("backup", "box")
    define("0-2")
    assert verdict() == "not known"
    cli("backup", "box")
    assert verdict() == "the same"


def test_a_device_with_one_port_fails_the_backup_of_all_and_is_stale(cli, vault):
    sysvault.add_device(vault, "foh", "01v", port="sim:foh.syx")
    cli("backup", "foh")
    sql("UPDATE devices SET port_in = NULL")
    assert "has no input port" in cli("backup", "--all", code=2).err
    assert "STALE" in cli("status", "--max-age", "2d", code=1).out


def test_an_owner_can_go_back_to_the_built_in_definition(cli, vault, monkeypatch):
    monkeypatch.setenv("SYSVAULT_MODELS", str(Path.cwd()))
    Path("dx7.toml").write_text(BOX_DEFINITION % "0-2", encoding="utf-8")
    forget_definitions()
    cli("device", "add", "rack", "--model", "dx7", "--port", "sim:own.syx")
    cli("backup", "rack")
    assert "Remove it first" in cli("device", "edit", "rack", "--built-in", code=2).err

    Path("dx7.toml").unlink()
    forget_definitions()
    assert "sysvault device edit rack --built-in" in cli("status").out
    cli("device", "edit", "rack", "--built-in", "--port", "sim:built-in.syx")
    cli("backup", "rack")
    assert "definition" not in cli("status").out
    assert ("program:0" in slots_of(vault, 1), "voice:1" in slots_of(vault, 2)) == (True, True)


def test_a_model_that_is_not_built_in_cannot_go_back(cli, box):
    define(None)
    assert "no built-in model" in cli("device", "edit", "box", "--built-in", code=2).err
