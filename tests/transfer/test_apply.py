"""What may happen between a restore's plan and its end."""

from pathlib import Path

import pytest

import sysvault
from sysvault.simulator.console import scene_record
from sysvault.simulator.models.y01v96 import UNITY, scene

from support import console_blocks, eq
from support.cable import after, dumps_only, flip_a_bit, lose, only_for
from support.stage import Stage, results

EQ_41 = b"8C93Q\0\x28"


@pytest.fixture
def stage(vault, monkeypatch):
    return Stage(vault, "01v96").plug_in(monkeypatch)


def meanwhile(stage, data, then=None):
    def confirm(plan):
        stage.store(data)
        stage.cable.incoming = then or stage.cable.incoming
        return True

    return confirm


def mix(**changes):
    values = {("ch 3", field): value for field, value in changes.items()}
    return b"".join(console_blocks(b"m", 256, scene(12, values)))


def test_a_plan_writes_nothing_and_is_applied_later(stage, vault):
    Path("new.syx").write_bytes(eq(41, "New"))
    plan = sysvault.plan_restore(vault, "new.syx", device="desk")
    assert (stage.cable.dumps_sent, sysvault.snapshots(vault)) == ([], [])
    stage.store(eq(41, "Meanwhile"))
    outcome = sysvault.apply_restore(vault, plan)
    assert (results(plan), results(outcome)) == ({"eq:41": "planned"}, {"eq:41": "verified"})
    assert sysvault.show(vault, outcome.safety_snapshot).items[0].title == "Meanwhile"
    assert results(sysvault.apply_restore(vault, plan)) == {"eq:41": "unchanged"}
    with pytest.raises(sysvault.UsageError, match="plan_restore"):
        sysvault.apply_restore(vault, outcome)


@pytest.mark.parametrize("fault", [flip_a_bit, lose])
def test_a_slot_whose_second_reading_fails_is_not_overwritten(stage, fault):
    confirm = meanwhile(stage, eq(41, "Meanwhile"), only_for(EQ_41, fault))
    result = stage.restore(eq(41, "New") + eq(42, "New"), confirm=confirm)
    assert results(result) == {"eq:41": "failed", "eq:42": "verified"}
    assert stage.unit.memory["eq:41"].title == "Meanwhile"
    assert list(stage.stored(result.safety_snapshot)) == ["eq:42"]


def test_a_late_answer_to_the_plan_does_not_stand_in_for_the_second_reading(stage, vault):
    late = []

    def hold_back_the_first(message):
        if not late:
            late.append(message)
            return []
        return [message]

    def in_place_of_the_next(message):
        return [late.pop() if late else message]

    stage.cable.incoming = only_for(EQ_41, hold_back_the_first)
    confirm = meanwhile(stage, eq(41, "Meanwhile"), only_for(EQ_41, in_place_of_the_next))
    result = stage.restore(eq(41, "New"), confirm=confirm)
    assert sysvault.show(vault, result.safety_snapshot).items[0].title == "Meanwhile"


def test_a_memory_that_was_planned_as_unchanged_is_saved_and_restored(stage, vault):
    stage.store(eq(42, "Good"))
    result = stage.restore(eq(41, "New") + eq(42, "Good"), confirm=meanwhile(stage, eq(42, "Bad")))
    assert (results(result)["eq:42"], stage.unit.memory["eq:42"].title) == ("verified", "Good")
    assert sysvault.show(vault, result.safety_snapshot, "eq:42").items[0].title == "Bad"


def test_a_mix_that_was_planned_as_unchanged_is_reported_and_keeps_sounding(stage):
    result = stage.restore(eq(41, "New") + mix(), confirm=meanwhile(stage, mix(pan=20)))
    assert (results(result)["scene:current"], result.succeeded) == ("failed", False)
    assert stage.cable.dumps_sent == [eq(41, "New")]


def test_a_slot_that_is_filled_while_a_clearing_plan_waits_is_reported_and_kept(stage, vault):
    sysvault.backup(vault, "desk", only="eq:41-50")
    stage.store(eq(41, "Changed"))
    result = sysvault.restore(vault, "desk", clear=True, confirm=meanwhile(stage, eq(50, "Fresh")))
    assert (results(result)["eq:50"], stage.unit.memory["eq:50"].title) == ("failed", "Fresh")


def test_what_someone_stores_before_the_read_back_is_not_overwritten_by_a_second_try(stage):
    def store_instead(message):
        stage.store(eq(41, "Theirs"))
        return []

    stage.cable.outgoing = dumps_only(store_instead)
    (step,) = stage.restore(eq(41, "New")).steps
    assert (step.result, len(stage.cable.dumps_sent)) == ("failed", 1)
    assert "Theirs" in step.reason


@pytest.mark.parametrize(("miss", "result"), [(1, "verified"), (-4, "verified"), (40, "failed")])
def test_a_mix_is_sent_once_and_a_fader_that_settles_elsewhere_is_named(stage, miss, result):
    stage.cable.outgoing = dumps_only(lambda message: [mix(fader=UNITY + miss)])
    (step,) = stage.restore(mix(fader=UNITY)).steps
    assert (step.result, len(stage.cable.dumps_sent)) == (result, 1)
    assert "ch 3 fader 0.0 dB" in step.reason


def test_only_a_fader_is_allowed_any_play(stage):
    stage.cable.outgoing = dumps_only(lambda message: [mix(pan=21)])
    assert results(stage.restore(mix(pan=20))) == {"scene:current": "failed"}


def test_the_same_mix_compressed_another_way_is_held(stage):
    body = stage.unit.profile.decode(stage.unit.memory["scene:current"]).image[:5_522]
    loose = b"".join(console_blocks(b"m", 256, scene_record("Act 2", body, matches=False)))
    assert loose != stage.unit.memory["scene:current"].data
    assert results(stage.restore(loose)) == {"scene:current": "unchanged"}


def test_status_and_the_report_know_of_a_restore(cli, stage):
    cli("backup", "desk", "--tag", "good")
    stage.store(eq(41, "A") + eq(42, "B") + eq(43, "C"))
    cli("backup", "desk")
    assert cli("status", "--json").json["devices"][0]["differences"] == {"good": 3}
    cli("restore", "desk@good", "--yes")
    assert cli("status", "--json").json["devices"][0]["differences"] == {"good": 0}
    cli("report", "-o", "report.html")
    for text in (cli("status").out, Path("report.html").read_text(encoding="utf-8")):
        assert "restored since" in text
        assert "3 slots differ" not in text


@pytest.mark.parametrize("slots", [["eq:42", "--to", "eq:41"], ["eq:42", "--to", "eq:ch3"]])
def test_after_another_restore_status_no_longer_says_the_same(cli, stage, slots):
    cli("backup", "desk", "--tag", "good")
    cli("restore", "desk", *slots, "--yes")
    assert cli("status", "--json").json["devices"][0]["differences"] == {"good": 1}


def test_a_restore_whose_link_dies_leaves_its_slot_unknown(cli, stage):
    cli("backup", "desk", "--tag", "good")

    def die(message):
        stage.cable.incoming = after(0, lose)
        return [message]

    stage.cable.outgoing = dumps_only(die)
    cli("restore", "desk", "eq:42", "--to", "eq:41", "--yes", code=3)
    (comparison,) = cli("status", "--json").json["devices"][0]["comparisons"]
    assert comparison["verdict"] == "unknown"


def test_a_late_duplicate_just_before_the_true_answer_is_not_what_is_saved(stage, vault):
    stale = [stage.unit.memory["eq:41"].data]

    def duplicate_first(message):
        if not stale:
            return [message]
        stage.cable.deliver_later(message, 0.02)
        return [stale.pop()]

    confirm = meanwhile(stage, eq(41, "Meanwhile"), only_for(EQ_41, duplicate_first))
    result = stage.restore(eq(41, "New"), confirm=confirm)
    assert sysvault.show(vault, result.safety_snapshot).items[0].title == "Meanwhile"


def test_status_knows_of_the_differences_that_a_restore_saw_and_left(cli, stage, vault):
    cli("backup", "desk", "--tag", "good")
    stage.store(eq(41, "Changed") + eq(99, "Extra"))
    sysvault.restore(vault, "desk@good", confirm=meanwhile(stage, mix(pan=20)))
    (comparison,) = cli("status", "--json").json["devices"][0]["comparisons"]
    assert sorted(comparison["differing"]) == ["eq:99", "scene:current"]
