"""log, find, tags and status."""

import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

import sysvault

from support import FIXTURES, bulk, eq
from support.cable import lose
from support.stage import Stage

EMPTY_41 = bulk(b"LM  8C93Q\0\x28\0\0")


@pytest.fixture
def on_day(vault):
    sysvault.add_device(vault, "foh", "01v96")

    def store(day, data, **options):
        Path("x.syx").write_bytes(data)
        noon = datetime(2026, 1, day, 12, tzinfo=UTC)
        return (
            sysvault.import_files(vault, "x.syx", device="foh", time=noon, **options)[0]
            .snapshots[0]
            .id
        )

    return store


def test_the_log_lists_only_snapshots_that_changed_something_in_order_of_time(vault, on_day):
    on_day(1, eq(41, "A") + eq(42, "B"))
    on_day(4, eq(41, "A2") + eq(42, "B"))
    on_day(5, eq(42, "B", device=3))
    on_day(6, EMPTY_41 + eq(42, "A2"))
    on_day(2, eq(41, "A2") + eq(42, "B"))  # found later, in a drawer
    log = [
        (e.snapshot.id, [(c.slot, c.change) for c in e.changes], e.first_seen)
        for e in sysvault.log(vault, "foh")
    ]
    assert log == [
        (1, [], ["eq:41", "eq:42"]),
        (5, [("eq:41", "changed")], []),
        (4, [("eq:42", "removed"), ("eq:42", "moved")], []),
    ]


def test_a_slots_log_has_each_version_with_a_summary_and_its_ref(cli, on_day):
    for day, data in enumerate(
        [eq(41, "A"), eq(41, "A"), eq(41, "A", 30), EMPTY_41, eq(41, "A")], 1
    ):
        on_day(day, data)
    versions = cli("log", "foh", "EQ:41", "--json").json["versions"]
    assert [(v["snapshot"], v["title"], v["emptied_in"]) for v in versions] == [
        (1, "A", None),
        (3, "A", 4),
        (5, "A", None),
    ]
    assert versions[1]["summary"] == "EQ low gain 0.0 dB -> +3.0 dB"
    assert "restore 3 eq:41" in cli("log", "foh", "eq:41").out


def test_only_the_newest_versions_are_summed_up_unless_all_are_wanted(vault, on_day):
    for day in range(1, 5):
        on_day(day, eq(41, "A", day))
    assert [bool(v.summary) for v in sysvault.versions(vault, "foh", "eq:41", summaries=2)] == [
        0,
        0,
        1,
        1,
    ]
    assert all(v.summary for v in sysvault.versions(vault, "foh", "eq:41", summaries=None))


def test_find_says_where_and_when_each_was_last_seen(cli, on_day):
    desk = (FIXTURES / "01v96.syx").read_bytes()
    on_day(3, desk, tag="kick-off")
    on_day(5, eq(41, "Renamed"), note="new KICK mic")
    on_day(1, desk)
    matches = cli("find", "kIcK", "--json").json["matches"]
    assert {(m["what"], m["slot"], m["channel"], m["snapshot"]) for m in matches} == {
        ("note", None, None, 2),
        ("tag", None, None, 1),
        ("title", "eq:41", None, 1),
        ("channel name", "in-patch:1", "ch 3", 1),
        ("channel name", "in-patch:current", "ch 3", 1),
    }
    assert cli("find", "%", "--json").json == {"matches": []}


def test_tags_are_listed_moved_only_by_force_and_removed(cli, on_day):
    on_day(1, eq(41, "A"))
    on_day(2, eq(41, "B"))
    cli("tag", "foh@previous", "good")
    cli("tag", "2", "good", code=2)
    assert cli("tag", "--json").json["tags"] == [{"device": "foh", "tag": "good", "snapshot": 1}]
    cli("tag", "foh", "good", "--force")
    assert cli("tag", "foh", "--json").json["tags"][0]["snapshot"] == 2
    assert "Did you mean good?" in cli("show", "foh@godo", code=2).err
    cli("tag", "foh@good", "--remove")
    assert cli("tag", "--json").json["tags"] == []


@pytest.mark.parametrize("name", ["latest", "Live", "yesterday", "2026-01-01", "a@b", "", "a\nb"])
def test_a_tag_that_a_ref_could_not_name_is_refused(cli, on_day, name):
    on_day(1, eq(41, "A"))
    assert "cannot be a tag" in cli("tag", "1", name, code=2).err


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="needs a settable time zone")
def test_a_day_in_a_ref_is_local(cli, on_day, monkeypatch):
    on_day(1, eq(41, "A"))
    on_day(2, eq(41, "B"))  # noon in UTC is 1 a.m. on the 3rd here
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "XXX-13")
        time.tzset()
        titles = [
            cli("show", f"foh@{when}", "--json").json["items"][0]["title"]
            for when in ("2026-01-02", "2026-01-03T00:59", "2026-01-03T01:00")
        ]
    time.tzset()
    assert titles == ["A", "A", "B"]


def test_status_shows_a_failed_attempt_that_made_no_snapshot(cli, vault):
    stage = Stage(vault, "01v96")
    stage.backup(tag="good")
    stage.unit.receive(eq(41, "Changed"))
    stage.backup()
    stage.cable.incoming = lose
    with pytest.raises(sysvault.DeviceError):
        stage.backup()
    (device,) = cli("status", "--json", "--max-age", "1h").json["devices"]
    assert (device["last_complete"]["id"], device["differences"]) == (2, {"good": 1})
    assert device["last_attempt"]["outcome"] == "failed"
    assert "does not answer" in cli("status").out


def test_max_age_is_met_only_by_a_complete_full_backup(cli, vault):
    assert "No device" in cli("status", "--max-age", "1d", code=1).err
    stage = Stage(vault, "01v96")
    stage.backup("scene:1")
    assert "STALE" in cli("status", "--max-age", "1d", code=1).out
    stage.backup()
    cli("import", FIXTURES / "tg77.syx")  # a device that only holds imports is not stale
    assert cli("status", "--max-age", "1d", "--quiet").out == ""
    assert sysvault.status(vault, "desk", max_age=timedelta(0))[0].stale
