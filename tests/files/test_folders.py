"""Links within a folder, and a folder as a REF."""

from itertools import pairwise
from pathlib import Path
from zipfile import ZipFile

import mido
import pytest

import sysvault

from support import eq, sample
from support.stage import Stage

A, B = eq(41, "A"), eq(42, "B")


def lay_out(files):
    """A value that is text makes a link to there."""
    for name, data in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(data, str):
            Path(name).symlink_to(data)
        else:
            Path(name).write_bytes(data)


def block(number):
    return bytes([0xF0, 0x7D, 0x01, number, *bytes(20), 0xF7])


def test_the_files_behind_a_link_are_audited_repaired_and_imported(cli):
    lay_out({"in/a.syx": A, "shelf/b.syx": B, "in/more": "../shelf"})
    paths = [Path("in/a.syx"), Path("in/more/b.syx")]
    assert [Path(audit.path) for audit in sysvault.audit("in")] == paths
    assert [Path(file["path"]) for file in cli("import", "in", "--json").json["files"]] == paths
    cli("repair", "in", "-o", "out")
    assert Path("out/more/b.syx").read_bytes() == B


@pytest.mark.parametrize("command", ["audit in", "import in", "repair in -o out"])
def test_circles_and_doubles_are_read_once_and_named(cli, command):
    lay_out({"in/real/a.syx": A, "shelf/b.syx": B, "outside.syx": A, "in/more": "../shelf"})
    links = {"in/alias": "real", "in/real/loop": "..", "in/up": "..", "in/twice": "../shelf"}
    lay_out(links | {"shelf/back": "../in", "shelf/self": ".", "in/gone": "../unplugged"})
    result = cli(*command.split(), "--json").json
    read = [Path(file["path"]).as_posix() for file in result["files"]]
    assert read == ["in/more/b.syx", "in/real/a.syx"]
    named = {Path(path).as_posix() for path in result["passed_over"]}
    assert named == {*links, "in/more/back", "in/more/self", "in/gone"}


def test_a_link_that_is_not_followed_is_named_with_the_reason(cli):
    lay_out({"in/a.syx": A, "in/loop.syx": "."})
    for outcome in (cli("audit", "in"), cli("export", "in", "-o", "out.syx")):
        assert f"read already): {Path('in/loop.syx')}" in outcome.out + outcome.err


@pytest.mark.parametrize(
    "files",
    [
        {"out/more/b.syx": B + A[:30], "in/more": "../out/more"},
        {"in/more/b.syx": B + A[:30], "out/more": "../in/more"},
        {"out/a.syx": B + A[:30], "in/b.syx": "../out/a.syx"},
    ],
)
def test_a_repair_does_not_reach_its_input_through_a_link(cli, files):
    lay_out({"in/a.syx": A} | files)
    assert "never touches" in cli("repair", "in", "-o", "out", "--force", code=2).err
    assert Path(next(iter(files))).read_bytes() == B + A[:30]


@pytest.mark.parametrize("ref", ["in", "in.zip"])
def test_a_folder_is_all_its_files_in_the_order_of_their_names(cli, ref):
    names = ["part.syx", "part2.syx", "Part10.syx", "z.syx", "disk2/a.syx", "disk10/a.syx"]
    files = {f"in/{name}": block(n) + block(99) for n, name in enumerate(names)}
    lay_out(files)
    with ZipFile("in.zip", "w") as archive:
        for name in reversed(files):
            archive.write(name)
    assert "several versions" not in cli("export", ref, "-o", "all.syx").err
    assert Path("all.syx").read_bytes() == b"".join(files.values())
    cli("export", ref, "message:5", "-o", "one.syx")
    assert Path("one.syx").read_bytes() == block(2)


def test_a_folder_does_not_take_back_a_change_through_its_backups(cli):
    lay_out({"in/gig.syx": A, "one.syx": eq(41, "One"), "two.syx": eq(41, "Two")})
    cli("export", "one.syx", "--into", "in/gig.syx")
    cli("export", "two.syx", "--into", "in/gig.syx")
    assert "gig.syx.2.bak" in cli("export", "in", "-o", "out.syx").err
    assert Path("out.syx").read_bytes() == eq(41, "Two")


def test_damaged_messages_in_two_files_keep_their_places(cli):
    cut = block(9)[:-1]
    lay_out({"in/1.syx": block(1) + cut, "in/2.syx": block(3), "in/3.syx": cut + block(5)})
    shown = cli("show", "in", "--json").json
    assert [item["slot"] for item in shown["items"]] == ["message:1", "message:3", "message:5"]
    assert shown["failed"] == ["message:2", "message:4"]
    assert [found["findings"][0]["slot"] for found in shown["quarantine"]] == shown["failed"]
    cli("export", "in", "-o", "out.syx", code=3)


@pytest.mark.parametrize("sound", [A, block(1)], ids=["console", "generic"])
@pytest.mark.parametrize("lost", [b"", b"\xf0\x43\x00", b"MThd\0\0\0\6\0\0\0\1\0\x60"])
def test_a_file_with_nothing_left_puts_the_whole_folder_in_doubt(cli, sound, lost):
    lay_out({"in/1.mid": lost, "in/2.syx": sound})
    warnings = cli("export", "in", "-o", "out.syx", code=3).err
    assert "may lack some" in warnings or "Damaged or missing" in warnings


def write_part(name, *events, end=0):
    """Each event is the milliseconds since the last, and a message."""
    file = mido.MidiFile(ticks_per_beat=500)
    track = file.add_track()
    track.extend(mido.Message.from_bytes(message, time=wait) for wait, message in events)
    track.append(mido.MetaMessage("end_of_track", time=end))
    file.save(name)


def test_the_parts_are_sent_with_the_pauses_within_and_between_them(vault, monkeypatch):
    stage = Stage(vault, "generic", name="synth").plug_in(monkeypatch)
    Path("in").mkdir()
    write_part("in/part1.mid", (0, block(1)), (2_000, block(2)), end=3_000)
    write_part("in/part2.mid", (1_000, block(3)), (0, b"\x90\x40\x40"), end=60_000)
    write_part("in/part10.mid", (500, block(4)), (1_500, block(5)))
    sysvault.restore(vault, "in", device="synth")
    times, messages = zip(*stage.cable.sent, strict=True)
    assert list(messages) == [block(number) for number in range(1, 6)]
    assert [b - a for a, b in pairwise(times)] == pytest.approx([2, 4, 0.5, 1.5], abs=0.02)


def test_an_update_in_several_midi_files_is_sent_whole(vault, monkeypatch):
    folder = sample("field-2/firmware-parts")
    stage = Stage(vault, "generic", name="synth").plug_in(monkeypatch)
    sysvault.restore(vault, folder, device="synth")
    played = [event for n in (1, 2, 3) for event in mido.MidiFile(folder / f"part{n}.mid")]
    events = [event for event in played if event.type == "sysex"]
    times, messages = zip(*stage.cable.sent, strict=True)
    assert list(messages) == [bytes(event.bytes()) for event in events]
    for (earlier, later), event in zip(pairwise(times), events[1:], strict=True):
        assert later - earlier >= event.time - 0.001
