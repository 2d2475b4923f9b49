"""A unit that loses many memories at once, and the backup from before that."""

import shutil
from string import ascii_uppercase

import pytest

import sysvault

from support import FIXTURES, eq, items, sample, sql, voice
from support.histories import night, venue
from support.stage import Stage

SIX = list("ABCDEF")


def losses(vault):
    return [alert.title for one in sysvault.status(vault, drift=True) for alert in one.drift]


def wipe(stage, *kinds):
    for slot in [
        s for s in stage.unit.memory if s.partition(":")[0] in kinds and "current" not in s
    ]:
        del stage.unit.memory[slot]


@pytest.mark.parametrize(
    ("before", "after", "is_a_loss"),
    [
        (SIX, [None] * 6, True),
        (SIX, ["A", "B", None, None, None, None], True),
        (SIX, ["A", "B", "C", None, None, None], False),
        (SIX, ["INIT"] * 6, True),
        (SIX, [None] * 6 + SIX, False),  # moved
        (SIX, list("UVWXYZ"), False),  # a guest's
        (list("ABCDEFGHIJ"), list("QRSTUVWXYZ"), True),  # the factory's, or garbage
        (["INIT"] * 10, list("QRSTUVWXYZ"), False),
        (["Copy"] * 6, [None] * 6, True),
        (list(ascii_uppercase), [None] * 10 + list(ascii_uppercase[10:]), True),
    ],
)
def test_what_counts_as_a_loss(before, after, is_a_loss):
    vault = venue("vault.db")
    night(vault, 1, *before, *[None] * (len(after) - len(before)))
    night(vault, 2, *after)
    assert bool(losses(vault)) == is_a_loss


def test_edits_of_every_memory_are_no_loss(vault, stage):
    sysvault.untag(vault, "foh", "known-good")
    for gain in (1, 2):
        stage.store(b"".join(eq(number, f"EQ {number}", gain) for number in range(41, 61)))
        stage.backup()
    assert losses(vault) == []


@pytest.mark.slow
@pytest.mark.parametrize("model", ["01v96", "01v"])
def test_a_dead_battery_is_one_alert_whose_command_puts_it_back(
    cli, vault, told, monkeypatch, model
):
    stage = Stage(vault, model, name="foh").plug_in(monkeypatch)
    cli("backup", "foh")
    before = stage.memory()
    sysvault.add_receiver(vault, told.ping_url, ping=True)
    wipe(stage, "scene", "eq", "dynamics", "effect")
    cli("backup", "foh", code=3 if model == "01v" else 0)  # an 01V is silent for an empty memory
    cli("backup", "foh")
    (title,) = told.news()
    assert (title.startswith("foh has lost"), told.pings) == (True, 0)
    assert "battery" in cli("status", "--drift", code=1).out

    command = told.last[0]["message"].partition("run: sysvault ")[2].splitlines()[0]
    cli(*command.split(), "--yes")
    assert stage.memory() == before
    cli("backup", "foh")
    assert told.news() == ["The loss of foh's memories is over"]


@pytest.mark.slow
def test_a_synth_that_is_initialised_is_seen_by_a_check_before_any_backup(vault):
    stage = Stage(vault, "tg77", items=items(sample("tg77/banks/digi1.syx").read_bytes()))
    stage.backup()
    stage.store(b"".join(voice(place, "INIT VOICE") for place in range(64)))
    stage.check()
    assert losses(vault) == ["desk has lost 64 of its memories"]


@pytest.mark.slow
def test_a_bank_that_sysvault_itself_has_sent_is_no_loss(vault):
    stage = Stage(vault, "dx7")
    stage.backup()
    stage.restore(sample("gear/dx7/ROM2B.syx").read_bytes(), "voice:1-32")
    assert losses(vault) == []
    stage.backup()
    assert losses(vault) == []

    stage.unit.memory |= Stage(sysvault.Vault("other.db"), "dx7").unit.memory
    stage.backup()
    assert losses(vault) == ["desk has lost 32 of its memories"]


def test_a_loss_is_over_once_a_later_backup_is_known_good(vault, stage):
    wipe(stage, "scene")
    stage.backup()
    assert losses(vault) == ["foh has lost 8 of its memories"]
    sysvault.tag(vault, "foh", "known-good", force=True)
    assert losses(vault) == []


def test_no_policy_drops_the_backup_before_a_loss_even_long_after(cli):
    vault = venue("vault.db")
    ten, garbage = list("ABCDEFGHIJ"), ([f"{day}{n}" for n in range(10)] for day in "xy")
    for day, titles in enumerate([ten, ten, *garbage, ten, ten], 1):
        night(vault, day, *titles)
        if day == 4:
            assert "restore 2" in sysvault.status(vault, drift=True)[0].drift[0].lines[3]
    assert losses(vault) == []
    kept = cli("forget", "--keep-last", 1, "--yes", "--json").json["kept"]
    assert {"id": 2, "reasons": ["the last complete backup before many memories were lost"]} in kept
    assert [snapshot.id for snapshot in sysvault.snapshots(vault)] == [2, 3, 4, 6]
    night(vault, 7, *ten)
    cli("forget", "--keep-last", 1, "--yes")
    assert "--force" in cli("forget", 2, "--yes", code=2).err


@pytest.mark.parametrize("is_moved", [False, True])
def test_thinning_does_not_make_a_loss_of_slow_change(is_moved):
    vault, titles = venue("vault.db"), list("ABCDEFGHIJ")
    night(vault, 0, *titles, tag="first")
    for day in range(10):
        titles[day] = f"New {day}"
        night(vault, day + 1, *titles)
    sysvault.forget(vault, keep=sysvault.Policy(last=1))
    if is_moved:
        archive, vault = sysvault.archive(vault, "a.zip").path, sysvault.Vault("new.db")
        sysvault.import_files(vault, archive)
    assert sysvault.status(vault, "foh", drift=True)[0].drift == ()


def test_the_migration_sees_where_an_older_release_has_thinned():
    shutil.copy(FIXTURES / "vaults/format-0002.db", "vault.db")
    ((time,),) = sql("SELECT time FROM snapshots WHERE id = 6")
    for day in ("01", "02"):  # attempts whose backups are gone
        sql(f"INSERT INTO attempts VALUES (NULL, 2, '2026-01-{day}{time[10:]}', 'complete', NULL)")
    sysvault.check(sysvault.Vault())
    assert sql("SELECT id FROM snapshots WHERE after_a_gap") == [(6,)]


def test_a_loss_still_lasts_when_the_backups_that_showed_it_have_been_thinned():
    vault = venue("vault.db")
    night(vault, 0, *SIX)
    for day in range(1, 5):
        night(vault, day, *[None] * 6)
        sysvault.forget(vault, keep=sysvault.Policy(last=1))
    assert [snapshot.id for snapshot in sysvault.snapshots(vault)] == [1, 5]
    assert losses(vault) == ["foh has lost 6 of its memories"]


@pytest.mark.slow
def test_a_write_to_one_voice_of_a_bank_excuses_no_other(vault):
    stage = Stage(vault, "dx7")
    stage.backup()
    stage.restore(sample("gear/dx7/ROM2B.syx").read_bytes(), "voice:4")
    other = Stage(sysvault.Vault("other.db"), "dx7")
    other.restore(sample("gear/dx7/ROM2B.syx").read_bytes(), "voice:1-32")
    stage.unit.memory |= other.unit.memory
    stage.backup()
    assert losses(vault) == ["desk has lost 31 of its memories"]


def test_a_reset_after_the_owner_has_worked_on_another_bank_is_a_new_loss(vault, told):
    venue("vault.db")
    factory, own = list("ABCDEFGHIJ"), list("QRSTUVWXYZ")
    for day, titles in enumerate([factory, own, ["Mine", *own[1:]], factory], 1):
        night(vault, day, *titles)
        sysvault.send_alerts(vault)
    assert told.news() == ["foh has lost 10 of its memories"] * 2
    assert ["restore 1" in told.last[0]["message"], "restore 3" in told.last[1]["message"]] == [
        True
    ] * 2


def test_a_loss_is_not_over_while_many_are_still_missing():
    vault, all_of_them = venue("vault.db"), list(ascii_uppercase)
    for day, blank in enumerate([0, 26, 7]):
        night(vault, day, *[None] * blank, *all_of_them[blank:])
    assert losses(vault) == ["foh has lost 7 of its memories"]


@pytest.mark.parametrize("is_thinned", [False, True])
@pytest.mark.parametrize(
    "nights",
    [
        ["ABCDEFGHIJ", "0123456789", "x123456789", "QRSTUVWXYZ"],
        ["ABCDEFGHIJ", [None] * 10, "QRSTUVWXYZ", [None] * 10],
    ],
)
def test_after_two_losses_in_a_row_both_backups_are_named(nights, is_thinned):
    vault = venue("vault.db")
    for day, titles in enumerate(nights):
        night(vault, day, *titles)
        if is_thinned:
            sysvault.forget(vault, keep=sysvault.Policy(last=1))
    (alert,) = sysvault.status(vault, drift=True)[0].drift
    assert sorted(line[-1] for line in alert.lines if "restore" in line) == ["1", "3"]


def test_known_good_that_is_put_back_by_other_means_ends_the_loss():
    vault = venue("vault.db")
    night(vault, 0, *"ABCDEFGHIJ", tag="known-good")
    for day, titles in enumerate(["0123456789", "x123456789", "ABCDEFGHIJ"], 1):
        night(vault, day, *titles)
    assert losses(vault) == []


def test_a_loss_that_has_ended_little_by_little_does_not_come_back():
    vault = venue("vault.db")
    for day, titles in enumerate(["ABCDEFGHIJ", "", "ABCDEF", "ABCDEFG", "xyzDEFG"]):
        night(vault, day, *titles, *[None] * (10 - len(titles)))
    assert losses(vault) == []
