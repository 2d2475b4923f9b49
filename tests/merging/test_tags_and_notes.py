"""A merge loses no tag and no note, and brings back none that was taken away."""

import pytest

import sysvault

from support.histories import merge, night


def tags(vault):
    return [set(snapshot.tags) for snapshot in sysvault.snapshots(vault)]


def note_in(vault):
    return sysvault.find_snapshot(vault, "foh@known-good").note


def test_a_clash_is_reported_once_and_loses_neither(cli, home, laptop):
    sysvault.tag(home, 1, "gig")
    sysvault.tag(laptop, 2, "GIG")
    outcome = cli("import", "laptop.db", "--json")
    (clash,) = outcome.json["files"][0]["merge"]["clashes"]
    assert clash == {"device": "foh", "tag": "GIG", "renamed": "GIG-2", "snapshot": 2}
    assert "GIG-2" in outcome.err

    merge(laptop, home)
    assert merge(home, laptop).news == merge(laptop, home).news == ""
    assert tags(home) == [{"known-good", "gig"}, {"GIG-2"}]
    assert tags(laptop) == [{"known-good", "gig-2"}, {"GIG"}]


def test_a_renamed_tag_takes_no_name_that_is_still_to_come(home, laptop):
    sysvault.tag(laptop, 2, "known-good", force=True)
    night(laptop, 3, "Kick", tag="known-good-2")
    merge(home, laptop)
    assert tags(home) == [{"known-good"}, {"known-good-3"}, {"known-good-2"}]


def test_a_tag_that_was_moved_or_removed_here_stays_so(home, laptop):
    sysvault.tag(home, 2, "known-good", force=True)
    assert merge(home, laptop).news == ""
    merge(laptop, home)
    sysvault.untag(laptop, "foh", "known-good-2")
    assert merge(laptop, home).news == ""
    assert (tags(home), tags(laptop)) == ([set(), {"known-good"}], [{"known-good"}, set()])


def test_a_note_is_set_shown_and_removed(cli, home):
    assert 'It was "tuned"' in cli("note", "foh@known-good", " Bühne 2 ").out
    assert cli("note", 1, "--json").json["snapshot"]["note"] == "Bühne 2"
    assert [match.snapshot.id for match in sysvault.find(home, "bühne")] == [1]
    assert "has no note" in cli("note", 1, "").out
    assert note_in(home) is None
    cli("note", 9, "nothing", code=2)


@pytest.mark.parametrize(
    ("at_home", "on_the_laptop", "expected"),
    [
        ([], ["new"], "new"),
        (["one", "two"], [], "two"),
        (["b"], ["a"], "a | b"),
        (["same"], ["same"], "same"),
        (["x", "tuned"], ["x"], "tuned | x"),
        ([None], ["new"], "new"),
    ],
)
def test_both_vaults_arrive_at_one_note(home, laptop, at_home, on_the_laptop, expected):
    for vault, notes in ((home, at_home), (laptop, on_the_laptop)):
        for text in notes:
            sysvault.note(vault, 1, text)
    merge(home, laptop)
    merge(laptop, home)
    assert note_in(home) == note_in(laptop) == expected
    assert merge(home, laptop).news == ""


def test_a_removed_note_neither_comes_back_nor_removes_the_other(home, laptop):
    sysvault.note(home, 1, None)
    merge(home, laptop)
    merge(laptop, home)
    assert (note_in(home), note_in(laptop)) == (None, "tuned")
