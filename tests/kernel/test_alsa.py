"""Through a real kernel's ALSA and USB-MIDI driver, to a unit at the far end of the cable."""

import os
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path
from random import Random

import pytest

import sysvault

from support import items, sample, split
from support.far_end import Console, usb

pytestmark = pytest.mark.kernel

PORT = "USB Desk MIDI 2"
SIZES = (4_104, 40_000, 100_000)
USB_RATE = 10**6


def message(size):
    data = bytes(byte & 0x7F for byte in Random(size).randbytes(size - 3))
    return b"\xf0\x40" + data + b"\xf7"


def when_listening(*actions):
    """An on_progress that starts the next action each time that a capture begins to listen."""
    waiting = list(actions)

    def on_progress(progress):
        if progress.action == "waiting" and not progress.title:
            threading.Thread(target=waiting.pop(0)).start()

    return on_progress


def replug():
    usb("unplug")
    usb("plug")


def held(vault, snapshot):
    return b"".join(item.data for item in sysvault.show(vault, snapshot).items)


@pytest.fixture
def gear(vault):
    sysvault.add_device(vault, "gear", "generic", port=PORT)


@pytest.fixture
def console(vault, far):
    sysvault.add_device(vault, "foh", "01v96", port=PORT)
    far.answer = Console(sample("01v96/studio-manager-replies.syx").read_bytes())
    return far.answer


def test_a_console_on_the_second_cable_is_found_backed_up_and_restored(cli, vault, console):
    (found,) = cli("scan", "--out", PORT, "--json").json["devices"]
    assert (found["model"], found["port_in"]) == ("01v96", f"USB Desk:{PORT}")

    cli("backup", "foh")
    real = items(sample("01v96/studio-manager-replies.syx").read_bytes())
    assert set(sysvault.show(vault, "foh").items) == {i for i in real if i.slot != "scene:undo"}

    before = dict(console.memory)
    cli("restore", "foh", "scene:2", "--to", "scene:1", "--yes")
    assert console.memory != before
    assert "1 verified" in cli("restore", "foh", "scene:1-9", "--yes").out
    assert console.memory == before


def test_long_messages_go_out_whole(vault, gear, far, way):
    data = b"".join(map(message, SIZES))
    if way != "raw":  # two bytes at a time is slow here; these are beyond both its limits
        data = message(4_104) + message(17_000)
    Path("long.syx").write_bytes(data)
    sysvault.edit_device(vault, "gear", rate=USB_RATE if way == "raw" else 30_000)
    result = sysvault.restore(vault, "long.syx", device="gear")
    assert result.succeeded
    assert far.wait_for(len(data)) == data
    assert any("sequencer" in warning for warning in result.warnings) == (way != "raw")


def test_long_messages_come_in_whole_at_the_speed_of_usb(vault, gear, far):
    data = b"".join(map(message, SIZES))
    result = sysvault.capture(
        vault, "gear", idle=2, on_progress=when_listening(lambda: far.send(data))
    )
    assert (result.snapshots[0].complete, result.warnings) == (True, [])
    assert held(vault, "gear") == data


def test_a_message_that_outlasts_the_idle_time_comes_in_whole_at_cable_speed(vault, gear, far):
    data = message(203) + message(8_000)
    send = when_listening(lambda: far.send(data, rate=3_125))
    sysvault.capture(vault, "gear", idle=1, on_progress=send)
    assert held(vault, "gear") == data


def test_a_burst_is_whole_or_is_called_incomplete(vault, gear, far, way):
    data = message(203) + message(100_000)
    result = sysvault.capture(
        vault, "gear", idle=3, on_progress=when_listening(lambda: far.send(data))
    )
    assert result.snapshots[0].complete == (held(vault, "gear") == data)
    assert any("sequencer" in warning for warning in result.warnings) == (way != "raw")


def test_a_panel_dump_at_the_speed_of_usb(vault, console, far):
    dump = sample("01v96/panel-dump-earlier-1.syx").read_bytes()
    send = when_listening(lambda: far.send(dump))
    (snapshot,) = sysvault.capture(vault, "foh", idle=2, on_progress=send).snapshots
    assert snapshot.complete
    assert sysvault.show(vault, snapshot).items == items(dump)


def test_a_request_is_answered_through_the_sequencer_too(cli, vault, console, way):
    assert "Saved" in cli("backup", "foh", "--only", "scene:1-3").out
    assert [item.slot for item in sysvault.show(vault, 1).items] == [
        "scene:1",
        "scene:2",
        "scene:3",
    ]


def test_a_backup_that_is_unplugged_is_incomplete(vault, console):
    def on_progress(progress):
        if progress.slot == "scene:3":
            usb("unplug")

    result = sysvault.backup(vault, "foh", only="scene:1-5", on_progress=on_progress)
    assert (result.snapshot.items, result.failed) == (2, ["scene:3", "scene:4", "scene:5"])
    assert "has gone" in result.stopped


def test_a_backup_that_waits_goes_on_where_it_was(vault, console, far):
    steps = ["unplug", "plug"]

    def on_progress(progress):
        if steps and (progress.slot == "scene:3" or progress.action == "waiting"):
            usb(steps.pop(0))

    result = sysvault.backup(vault, "foh", only="scene:1-5", wait="60s", on_progress=on_progress)
    assert (result.snapshot.complete, steps) == (True, [])
    assert far.messages.count(b"\xf0\x43\x20\x7eLM  8C93m\0\1\xf7") == 1


def test_a_waiting_capture_hears_a_device_that_was_replugged(vault, gear, far, way):
    actions = when_listening(replug, lambda: far.send(message(300)))
    sysvault.capture(vault, "gear", idle=1, wait="60s", on_progress=actions)
    assert held(vault, "gear") == message(300)


def test_a_capture_that_is_unplugged_in_mid_dump_is_incomplete(vault, gear, far):
    def send_half():
        far.send(message(300) + message(2_000)[:999], rate=3_125)
        usb("unplug")

    result = sysvault.capture(vault, "gear", idle=30, on_progress=when_listening(send_half))
    assert not result.snapshots[0].complete
    assert held(vault, "gear") == message(300)
    assert "has gone" in result.warnings[0]


@pytest.mark.parametrize("pull", [lambda: usb("unplug"), replug], ids=["for good", "for a moment"])
def test_a_restore_that_is_unplugged_fails(vault, gear, far, way, pull):
    Path("bank.syx").write_bytes(message(500) * 6)

    def on_progress(progress):
        if progress.slot == "message:3":
            pull()

    result = sysvault.restore(vault, "bank.syx", device="gear", on_progress=on_progress)
    assert [step.result for step in result.steps] == ["unverified"] * 2 + ["failed"] * 4
    assert "has gone" in result.stopped
    assert len(split(far.wait_for(1_000))) == 2


@contextmanager
def another_program_with_the_raw_device():
    (node,) = {str(path) for path in Path("/dev/snd").glob("midi*")} - {os.environ["ALSA_VM_FAR"]}
    cables = [os.open(node, os.O_RDWR | os.O_NONBLOCK) for _ in range(2)]
    try:
        yield
    finally:
        for cable in cables:
            os.close(cable)


def test_a_port_that_another_program_holds_is_blamed_on_that_program(cli, console):
    with another_program_with_the_raw_device():
        assert f"(process {os.getpid()})" in cli("backup", "foh", code=4).err
        assert "held by another program" in cli("scan", "--out", "Midi Through", code=4).err


def test_two_spellings_of_a_port_share_its_lock(cli, vault, gear, console):
    sysvault.edit_device(vault, "foh", port=f"usb desk:{PORT}")

    def on_progress(progress):
        assert "in use by another sysvault" in cli("backup", "foh", code=4).err
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sysvault.capture(vault, "gear", on_progress=on_progress)


def test_a_user_outside_the_audio_group_is_told_so(cli):
    cli("ports")  # loads the code, which that user may not be able to read
    os.seteuid(65_534)
    try:
        refusal = cli("ports", code=4).err
    finally:
        os.seteuid(0)
    assert "no permission" in refusal


def test_a_system_without_ports_is_not_taken_for_no_system(cli, gear):
    modules = ["snd_seq_midi", "snd_seq_dummy"]
    subprocess.run(["busybox", "rmmod", *modules], check=True)
    try:
        assert cli("ports", "--json").json == {"inputs": [], "outputs": []}
        assert "no MIDI input ports" in cli("capture", "gear", code=4).err
        assert "no MIDI ports" in cli("scan", code=4).err
    finally:
        subprocess.run(["busybox", "modprobe", "-a", *modules], check=True)
