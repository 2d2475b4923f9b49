"""A merge brings each snapshot once, to the right device and in the right place."""

import shutil
from pathlib import Path

import pytest

import sysvault
from sysvault.profiles.definitions_on_demand import forget_definitions

from support import FIXTURES, eq, sql
from support.gear import BOX_DEFINITION
from support.histories import days, everything_in, merge, night, venue
from support.stage import Stage

FORMATS = sorted(FIXTURES.glob("vaults/*.db"))


def names(vault):
    return [device.name for device in sysvault.devices(vault)]


@pytest.mark.parametrize("path", FORMATS, ids=lambda path: path.stem)
def test_a_vault_of_any_format_comes_whole_and_is_left_as_it_was(vault, path):
    source = Path(shutil.copy(path, "other.db"))
    before = source.read_bytes(), source.stat().st_mtime_ns
    assert merge(vault, source).news == "6 snapshots, 1 tag"
    assert merge(vault, source).news == ""
    assert (source.read_bytes(), source.stat().st_mtime_ns) == before
    assert sorted(path.name for path in Path().iterdir()) == ["other.db", "vault.db"]

    assert everything_in(vault) == everything_in(sysvault.Vault(source))
    assert any(quarantine for *_, quarantine in everything_in(vault))
    assert sysvault.devices(vault)[1] == ("foh", "01v96", None, None, 2, 0.1, None, None)
    assert sysvault.check(vault).problems == []


@pytest.mark.parametrize("path", FORMATS[:2], ids=lambda path: path.stem)
@pytest.mark.parametrize(
    "old_change",
    ["DELETE FROM snapshots WHERE id IN (1, 4)", "UPDATE devices SET name = name || '-x'"],
)
def test_two_copies_of_an_older_vault_merge_without_doubles(vault, path, old_change):
    shutil.copy(path, "vault.db")
    shutil.copy(path, "other.db")
    sql(old_change, "other.db")
    assert merge(vault, "other.db").news == ""

    other = sysvault.Vault("other.db")
    merge(other, vault)
    assert (len(sysvault.snapshots(other)), len(names(other))) == (6, 3)


def backed_up_by_the_old_release(path, time, name="foh"):
    shutil.copy(FORMATS[1], path)
    sql(f"INSERT INTO attempts (device_id, time, outcome) VALUES (1, '{time}', 'failed')", path)
    sql(f"UPDATE devices SET name = '{name}' WHERE id = 1", path)


@pytest.mark.parametrize(("name", "news"), [("foh", ""), ("hall", "3 snapshots, 1 tag")])
def test_older_vaults_that_share_only_imports_are_told_apart_by_name(vault, name, news):
    backed_up_by_the_old_release("vault.db", "2026-12-20T03:00:00.000001Z")
    backed_up_by_the_old_release("other.db", "2026-12-20T03:00:00.000002Z", name)
    assert merge(vault, "other.db").news == news


def test_a_later_merge_brings_only_what_is_new(home, fresh):
    merge(fresh, home)
    night(home, 3, "Kick", "", "Bass")
    (device,) = merge(fresh, home).devices
    assert device == ("foh", "foh", False, 1, 2, 0, False)
    assert everything_in(fresh) == everything_in(home)


def test_two_copies_that_went_their_own_ways_end_with_one_history(home, laptop):
    for day in (3, 6, 7):
        night(home, day, f"Home {day}")
    for day in (4, 5, 8):
        night(laptop, day, "Kick", f"Laptop {day}")
    sysvault.edit_device(laptop, "foh", rename="desk")
    merge(home, laptop)
    merge(laptop, home)
    sysvault.edit_device(laptop, "desk", rename="foh")
    assert days(home) == [1, 2, 3, 4, 5, 6, 7, 8]
    assert everything_in(home) == everything_in(laptop)
    assert sysvault.check(home).problems == sysvault.check(laptop).problems == []


def test_an_older_backup_that_is_merged_does_not_become_the_newest(home, laptop):
    night(laptop, 3, "Older")
    newest = night(home, 4, "Newer")
    merge(home, laptop)
    assert sysvault.find_snapshot(home, "foh").id == newest.id
    assert sysvault.status(home)[0].last_complete.id == newest.id
    sysvault.forget(home, keep=sysvault.Policy(last=1))
    assert days(home) == [1, 4]
    night(home, 0, "With a wrong clock")
    assert days(home) == [1, 4, 0]


def test_a_wrong_clock_upsets_no_order_even_one_night_at_a_time(home, fresh):
    for day in (-20_000, 3, 5_000, 4):
        night(home, day, f"Day {day}")
        merge(fresh, home)
    assert days(fresh) == days(home) == [1, 2, -20_000, 3, 5_000, 4]


def test_what_was_forgotten_comes_back_only_on_request(cli, home, laptop):
    cli("forget", 1, "--force", "--yes")
    assert "--with-forgotten" in cli("import", "laptop.db").out
    assert days(home) == [2]
    cli("import", "laptop.db", "--with-forgotten")
    assert everything_in(home) == everything_in(laptop)


def test_a_removed_device_comes_back_only_with_new_snapshots(home, laptop):
    sysvault.remove_device(home, "foh", confirm=lambda _: True)
    assert merge(home, laptop).devices == [("foh", None, False, 0, 0, 2, False)]
    assert names(home) == []
    night(laptop, 3, "Kick", "Toms")
    merge(home, laptop)
    assert everything_in(home) == everything_in(laptop)[2:]


def test_a_forget_is_not_passed_on(home, laptop):
    sysvault.forget(laptop, [1], force=True)
    merge(home, laptop)
    assert days(home) == [1, 2]


def test_two_desks_with_one_name_stay_apart_under_any_later_name(cli, home, church):
    outcome = cli("import", "church.db")
    assert "foh-2" in outcome.err
    assert "import church.db --same foh" in outcome.out
    sysvault.edit_device(home, "foh-2", rename="church")
    night(church, 4, "Choir")
    merge(home, church)
    merge(church, home)
    assert (days(home), days(home, "church")) == ([1, 2], [3, 4])
    assert (days(church), days(church, "foh-2")) == ([3, 4], [1, 2])


@pytest.mark.parametrize("was_merged_apart", [False, True])
def test_two_devices_are_one_once_that_has_been_said(cli, home, church, was_merged_apart):
    if was_merged_apart:
        merge(home, church)
        sysvault.tag(home, "foh-2", "wedding")
        sysvault.untag(home, "foh-2", "known-good")
    cli("import", "church.db", "--same", "FOH")
    night(church, 4, "Choir")
    merge(home, church)
    merge(church, home)
    assert (names(home), days(home)) == (names(church), days(church)) == (["foh"], [1, 2, 3, 4])
    assert sysvault.snapshots(home)[2].tags == ("wedding" if was_merged_apart else "known-good-2",)
    assert sysvault.check(home).problems == []


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("--same desk=foh", 'no device to merge called "desk"'),
        ("--same foh=desk", 'no device "desk"'),
        ("--same foh=keys", "cannot be keys"),
        ("--device foh", "--same THEIRS=foh"),
        ("--tag gig", "its own times, tags and notes"),
    ],
)
def test_options_that_cannot_apply_change_nothing(cli, home, church, options, complaint):
    sysvault.add_device(home, "keys", "tg77")
    before = home.path.read_bytes()
    assert complaint in cli("import", "church.db", *options.split(), code=2).err
    assert home.path.read_bytes() == before


def test_a_namesake_of_another_model_is_not_offered_as_the_same_unit(cli, vault, church):
    sysvault.add_device(vault, "foh", "tg77")
    outcome = cli("import", "church.db")
    assert ("foh-2" in outcome.err, "--same" in outcome.out) == (True, False)


def test_a_device_with_ports_is_never_folded_into_another(cli, home, laptop):
    sysvault.add_device(home, "mon", "01v96")
    assert "ports of its own" in cli("import", "laptop.db", "--same", "foh=mon", code=2).err
    assert days(home) == [1, 2]


def test_collections_of_files_join_and_a_file_that_both_have_counts_once(vault, fresh):
    for name in ("both", "theirs"):
        Path(f"{name}.syx").write_bytes(eq(41, name))
    sysvault.import_files(vault, "both.syx")
    sysvault.import_files(fresh, [Path("both.syx").absolute(), "theirs.syx"], note="from Sam")
    assert merge(vault, fresh).news == "1 snapshot, 1 note"
    assert names(vault) == ["01v96"]
    sysvault.forget(vault, [1])
    assert merge(vault, fresh).news == ""


def test_a_collection_of_files_never_joins_a_unit_of_its_name(fresh):
    ours = venue("ours.db", name="01v96")
    sysvault.import_files(fresh, FIXTURES / "01v96.syx")
    merge(ours, fresh)
    assert (names(ours), days(ours, "01v96")) == (["01v96", "01v96-2"], [])


@pytest.mark.parametrize("ours", [None, *FORMATS], ids=lambda path: path and path.stem)
def test_a_dry_run_tells_the_same_and_touches_no_file(cli, church, ours):
    if ours:
        shutil.copy(ours, "vault.db")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    command = ["import", "church.db", FIXTURES / "tg77.syx", "--json"]
    planned = cli(*command, "--dry-run").json["files"]
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
    assert planned == cli(*command).json["files"]
    assert [len(file["snapshots"]) for file in planned] == [1, 1]


def test_a_vault_is_merged_only_when_it_is_named(cli, vault, church):
    Path("drawer").mkdir()
    shutil.copy("church.db", "drawer")
    Path("drawer/a.syx").write_bytes(eq(41, "Kick"))
    assert cli("import", "drawer", "--json").json["passed_over"] == [str(Path("drawer/church.db"))]
    assert "is a vault" in cli("audit", "church.db", code=2).out
    assert "nothing new" in cli("import", "vault.db").out


def test_a_merged_safety_snapshot_still_undoes_only_what_was_overwritten(vault, fresh):
    Stage(fresh, "01v96").restore(eq(41, "Other"))
    merge(vault, fresh)
    query = "SELECT slot, channel, field FROM overwritten"
    assert sql(query) == sql(query, fresh.path) == [("eq:41", "", "")]


@pytest.mark.parametrize("through_an_archive", [False, True])
def test_each_snapshot_brings_the_definition_that_it_was_read_with(
    vault, fresh, monkeypatch, through_an_archive
):
    monkeypatch.setenv("SYSVAULT_MODELS", str(Path.cwd()))
    for slots in ("0-2", "1-3"):
        Path("box.toml").write_text(BOX_DEFINITION % slots, encoding="utf-8")
        forget_definitions()
        Stage(fresh, "box", name="box").backup()
    source = sysvault.archive(fresh, "a.zip").path if through_an_archive else fresh
    Path("box.toml").unlink()
    forget_definitions()

    merge(vault, source)
    first_slots = [sysvault.show(vault, number).items[0].slot for number in (1, 2)]
    assert first_slots == ["program:0", "program:1"]
    assert "program:3" in sysvault.devices(vault)[0].profile.slots
