"""restore --channel on an 01V, of whose addresses only some are sure."""

from pathlib import Path

import pytest

import sysvault
from sysvault.profiles.registry import PROFILES

from support import FIXTURES, changed, items, sample
from support.cable import lose, only_for
from support.mix import differing, undo_of
from support.stage import Stage


@pytest.mark.parametrize("takes_changes", [True, False])
def test_an_01v_gets_the_values_whose_addresses_are_sure(cli, vault, monkeypatch, takes_changes):
    stage = Stage(vault, "01v", name="room").plug_in(monkeypatch)
    profile = PROFILES["01v"]
    source = sample("01v/scene.syx")
    wanted = profile.decode(items(source.read_bytes())[0]).image
    before = profile.decode(stage.unit.memory["scene:current"]).image
    if not takes_changes:
        stage.cable.outgoing = only_for(b"\x3e\x04", lose)
    words = ["restore", source, "--device", "room", "--channel", "2", "--yes"]
    outcome = cli(*words, code=0 if takes_changes else 3)

    afterwards = profile.decode(stage.unit.memory["scene:current"]).image
    moved = differing(before, afterwards)
    if takes_changes:
        assert 0x00D in moved  # its fader
        assert 0x3D7 not in moved  # its attenuator, whose place is inferred
        assert all(afterwards[at] == wanted[at] for at in moved)
        assert "ch 2 attenuator" in outcome.err
        cli(*undo_of(outcome.out), "--yes")
    else:
        assert ("Parameter Change Rx" in outcome.out, "verified" in outcome.out) == (True, False)
    assert profile.decode(stage.unit.memory["scene:current"]).image == before


@pytest.mark.parametrize(
    ("options", "offset", "name"),
    [("13", 0x06F, "send value 1"), ("1 --part comp", 0x26A, "dynamics type")],
)
def test_what_cannot_be_set_on_an_01v_is_named_where_it_differs(cli, vault, options, offset, name):
    profile = PROFILES["01v"]
    mix = profile.decode(sysvault.show(vault, FIXTURES / "01v.syx", "scene:current").items[0])
    Path("old.syx").write_bytes(
        profile.format.dump(profile.slots["scene:1"], changed(mix.image, offset, 1))
    )
    cli("device", "add", "room", "--model", "01v", "--port", "sim:desk.syx")
    assert name in cli("restore", "old.syx", "--device", "room", "--channel", *options.split()).err
