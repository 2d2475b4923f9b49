"""Silence counts as empty only on evidence."""

import pytest

import sysvault

from support import console_blocks, items, record, tg77
from support.cable import after, lose, losing_above, only_for
from support.stage import Stage, results

DM1000 = b"LM  8C91"
AUTOMIX_1 = b"8C91a\0\0"
EMPTY_REPLY = 27  # bytes, at most


def without_empty_replies(then=lambda message: [message]):
    return lambda message: then(message) if len(message) > EMPTY_REPLY else []


def test_an_interface_that_starts_to_lose_long_replies_fails_every_night(cli, vault, monkeypatch):
    stage = Stage(vault, "01v").plug_in(monkeypatch)
    cli("backup", "desk")
    stage.cable.incoming = losing_above(1_024)
    for _ in range(12):
        outcome = cli("backup", "desk", "--quiet", code=3)
        assert "scene:1-99" in outcome.err
        assert "losing long messages" in outcome.err
    cli("forget", "--keep-last", "1", "--yes")
    assert "Practice" in cli("show", "desk@complete").out
    assert sysvault.status(vault)[0].last_complete.id == 1


def test_short_kinds_are_still_proven_empty_on_a_link_that_loses_long_replies(vault):
    stage = Stage(vault, "01v")
    stage.cable.incoming = losing_above(1_024)
    result = stage.backup("scene:1-3 eq")
    assert result.failed == ["scene:1", "scene:2", "scene:3"]
    assert result.silent == [f"eq:{number}" for number in range(42, 81)]


def test_a_long_reply_from_before_the_link_went_bad_is_no_evidence(vault):
    stage = Stage(vault, "01v")
    stage.cable.incoming = after(3, losing_above(1_024))
    result = stage.backup("scene:1 scene:7")
    assert (list(stage.stored(result.snapshot)), result.failed) == (["scene:1"], ["scene:7"])


def test_a_live_reading_does_not_take_a_lost_long_reply_for_an_empty_slot(cli, vault, monkeypatch):
    stage = Stage(vault, "01v").plug_in(monkeypatch)
    cli("backup", "desk")
    stage.cable.incoming = losing_above(1_024)
    compared = cli("diff", "desk", "desk@live", "scene:7", "--json", code=3).json
    assert (compared["changes"], compared["failed"]) == ([], ["scene:7"])


def test_a_lost_automix_fails_where_empty_ones_are_answered(vault):
    stage = Stage(vault, "dm1000")
    stage.cable.incoming = only_for(AUTOMIX_1, lose)
    assert stage.backup().failed == ["automix:1"]


def test_an_automix_whose_answer_is_lost_is_not_overwritten_by_a_restore_of_it_alone(vault):
    stage = Stage(vault, "dm1000")
    stage.cable.incoming = only_for(AUTOMIX_1, lose)
    other = b"".join(console_blocks(b"a", 0, record("Other", bytes(40)), DM1000))
    assert results(stage.restore(other)) == {"automix:1": "failed"}
    assert stage.unit.memory["automix:1"].title == "Storm cue"


@pytest.mark.parametrize("has_long_tables", [True, False])
def test_a_console_that_lacks_its_optional_kinds_gets_complete_backups(vault, has_long_tables):
    stage = Stage(vault, "dm1000")
    if not has_long_tables:
        stage.store(console_blocks(b"C", 256, record("", bytes(90)), DM1000)[0])
    stage.cable.incoming = lambda message: [] if message[14:15] in b"aNK" else [message]
    for _ in range(2):
        result = stage.backup()
        assert (result.snapshot.complete, result.warnings) == (True, [])
        assert {"automix:1", "plug-in:1", "surround:current"} <= set(result.silent)


def test_an_item_longer_than_all_that_still_comes_is_never_taken_for_deleted(vault):
    stage = Stage(vault, "dm1000")
    stage.store(console_blocks(b"C", 256, record("", bytes(90)), DM1000)[0])
    stage.cable.incoming = without_empty_replies()
    assert stage.backup().snapshot.complete
    stage.cable.incoming = without_empty_replies(losing_above(4_000))
    assert [stage.backup().failed for _ in range(3)] == [["automix:1"]] * 3


def test_a_tg77_without_a_long_voice_gets_complete_backups(vault):
    stage = Stage(vault, "tg77")
    short = stage.unit.memory["voice:A01"]
    for slot in stage.unit.profile.slots.values():
        if slot.name.startswith("voice:D"):
            stage.store(stage.unit.profile.format.relocate(short, slot).data)
    assert stage.backup().snapshot.complete
    assert stage.backup("voice:current").silent == ["voice:current"]


@pytest.mark.parametrize("losses", [2, 3, 6])
def test_the_more_a_link_loses_the_more_often_silence_must_repeat(vault, losses):
    """The mix shows the rate of loss, and scene 7 is lost as often as the mix is."""
    stage = Stage(vault, "01v")
    to_lose = stage.unit.memory["scene:7"].messages * losses
    to_lose += stage.unit.memory["scene:current"].messages * 2

    def lossy(message):
        if message not in to_lose:
            return [message]
        to_lose.remove(message)
        return []

    stage.cable.incoming = lossy
    assert "scene:7" in stage.stored(stage.backup("scene:6-8").snapshot)


def test_a_reading_that_stops_has_no_silent_slots(vault):
    stage = Stage(vault, "01v")
    stage.cable.incoming = after(8, lose)
    result = stage.backup("scene:1-20")
    assert (result.silent, "scene:3" in result.failed) == ([], True)


def test_a_console_that_is_silent_for_empty_slots_can_be_undone(cli, vault, monkeypatch, tmp_path):
    stage = Stage(vault, "dm1000").plug_in(monkeypatch)
    stage.cable.incoming = without_empty_replies()
    before = stage.memory()
    (entry,) = items(console_blocks(b"Q", 59, record("New", bytes(22)), DM1000)[0])
    (tmp_path / "new.syx").write_bytes(entry.data)
    undo = cli("restore", "new.syx", "--device", "desk", "--yes", "--json").json["undo"]
    assert "eq:60" in stage.memory()
    cli(*undo.split()[1:], "--yes")
    assert stage.memory() == before


@pytest.mark.parametrize(("late", "timeout"), [(0.9, None), (4.0, 5.0)])
def test_an_answer_that_the_probes_overtake_is_waited_for(vault, late, timeout):
    stage = Stage(vault, "01v", timeout=timeout)

    def delay(message):
        stage.cable.deliver_later(message, late)
        return []

    stage.cable.incoming = only_for(b"8B34M\x07", delay)
    result = stage.backup("scene:6-8")
    assert (list(stage.stored(result.snapshot)), result.silent) == (
        ["scene:7"],
        ["scene:6", "scene:8"],
    )


def test_a_tg77_that_loses_every_addition_does_not_pass_for_an_sy77(vault):
    stage = Stage(vault, "tg77")
    stage.backup()
    stage.cable.incoming = only_for(b"8104MU", lose)
    for _ in range(2):
        assert stage.backup().failed == [f"multi:{number}" for number in range(1, 17)]


def test_a_multi_whose_addition_cannot_be_saved_is_not_overwritten(vault):
    stage = Stage(vault, "tg77")
    stage.cable.incoming = only_for(b"8104MU" + bytes(15) + b"\2", lose)
    new = tg77(b"8101MU", 2, b"New".ljust(170)) + tg77(b"8104MU", 2, bytes(34))
    assert (results(stage.restore(new)), stage.cable.dumps_sent) == ({"multi:3": "failed"}, [])
