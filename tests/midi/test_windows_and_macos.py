"""What differs on Windows and macOS, against stand-ins. Neither system is really run."""

import ctypes
import errno
import signal
import sys
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace

import pytest

import sysvault
from sysvault import times
from sysvault.cli import output
from sysvault.cli.main import run
from sysvault.profiles.registry import PROFILES
from sysvault.simulator.registry import unit_for

from support import FIXTURES
from support.other_systems import Machine


def korg(size):
    return b"\xf0\x42" + bytes(size - 3) + b"\xf7"


def desk():
    return unit_for(PROFILES["01v96"]).receive


def held(vault, ref):
    return [item.data for item in sysvault.show(vault, ref).items]


@pytest.fixture
def windows(monkeypatch):
    return Machine("WINDOWS_MM", monkeypatch)


@pytest.fixture
def macos(monkeypatch):
    return Machine("MACOSX_CORE", monkeypatch)


@pytest.fixture(params=["windows", "macos"])
def machine(request):
    return request.getfixturevalue(request.param)


def test_a_console_is_backed_up_and_restored(cli, machine):
    machine.add("")  # RtMidi lists a port without a name as None
    machine.add("Yamaha 01V96-1", desk())
    assert cli("ports", "--json").json["inputs"] == ["Yamaha 01V96-1"]
    cli("device", "add", "foh", "--model", "01v96", "--port", "01V96")
    cli("backup", "foh", "--only", "scene:1", "cc-table")
    assert "1 verified" in cli("restore", "1", "scene:1", "--to", "scene:70", "--yes").out


def test_numbered_ports_have_a_lock_each_and_no_device_locks_itself_out(cli, windows):
    first = windows.add("X Port 1")
    second = windows.add("X Port 2")
    unit = desk()
    first.answer = lambda message: [second.transmit(reply) for reply in unit(message)] and []
    (found,) = cli("scan", "--json").json["devices"]
    assert (found["port_in"], found["port_out"]) == ("X Port 2", "X Port 1")
    cli("device", "add", "foh", "--model", "01v96", "--in", "X Port 2", "--out", "X Port 1")
    cli("backup", "foh", "--only", "setup")


def test_a_port_keeps_its_lock_when_its_index_moves(cli, vault, windows):
    other = windows.add("Keys")
    windows.add("2- Desk", desk())
    sysvault.add_device(vault, "one", "generic", port="Desk")
    sysvault.add_device(vault, "two", "01v96", port="2- desk")
    refusals = []
    windows.at(1, other.unplug)
    windows.at(2, lambda: refusals.append(cli("backup", "two", code=4).err))
    with pytest.raises(sysvault.DeviceError, match="No dump came"):
        sysvault.capture(vault, "one", wait="3s")
    assert "in use by another sysvault" in refusals[0]


@pytest.mark.parametrize("command", ["backup foh --only setup", "capture foh"])
def test_what_was_received_is_saved_before_the_port_is_closed(cli, vault, windows, command):
    gear = windows.add("Desk", desk())
    sysvault.add_device(vault, "foh", "01v96", port="Desk")
    windows.at(1, lambda: gear.transmit((FIXTURES / "01v96.syx").read_bytes()))
    saved_at_closing = []
    windows.on_close = lambda: saved_at_closing.append(len(sysvault.snapshots(vault)))
    cli(*command.split())
    assert saved_at_closing == [1]


@pytest.mark.parametrize("command", ["backup foh", "scan"])
def test_a_port_that_a_daw_holds_is_said_to_be_held(cli, windows, command):
    windows.add("Desk", desk()).is_held_by_a_daw = True
    cli("device", "add", "foh", "--model", "01v96", "--port", "Desk")
    assert "another program holds it" in cli(*command.split(), code=4).err


def test_a_held_port_does_not_hide_the_others_from_a_scan(cli, windows):
    windows.add("Keys").is_held_by_a_daw = True
    windows.add("Desk", desk())
    outcome = cli("scan")
    assert "--port Desk" in outcome.out
    assert '"Keys" cannot be opened' in outcome.err


def test_eight_ports_are_scanned_in_under_half_a_minute(cli, windows):
    for number in range(1, 8):
        windows.add(f"Hub Port {number}")
    windows.add("Hub Port 8", desk())
    cli("scan")
    assert windows.time < 30


def test_no_ports_is_not_taken_for_a_device_that_is_off(cli, machine):
    assert "no MIDI ports" in cli("scan", code=4).err


def test_the_wire_time_is_waited_once(cli, machine):
    gear = machine.add("Synth")
    Path("bank.syx").write_bytes(korg(6_250) * 2)
    cli("device", "add", "synth", "--model", "generic", "--port", "Synth")
    cli("restore", "bank.syx", "--device", "synth", "--yes")
    (first, _), (second, _) = gear.received
    assert second - first == pytest.approx(2.1, abs=0.01)


def test_ctrl_break_can_end_the_process_while_windows_sends(cli, windows, monkeypatch):
    monkeypatch.setattr(signal, "SIGBREAK", signal.SIGINT, raising=False)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    meanwhile = []
    windows.add("Synth", lambda message: meanwhile.append(signal.getsignal(signal.SIGINT)) or [])
    Path("bank.syx").write_bytes(korg(20))
    cli("device", "add", "synth", "--model", "generic", "--port", "Synth")
    cli("restore", "bank.syx", "--device", "synth", "--yes")
    afterwards = signal.signal(signal.SIGINT, usual)
    assert (meanwhile, afterwards) == ([signal.SIG_DFL], signal.default_int_handler)


def test_a_capture_outwaits_a_long_message(cli, vault, machine):
    gear = machine.add("Synth")
    messages = [korg(203), korg(100_000)]
    machine.at(1, lambda: [gear.transmit(message) for message in messages])
    cli("device", "add", "synth", "--model", "generic", "--port", "Synth")
    remarks = cli("capture", "synth").err
    assert held(vault, "synth") == messages
    assert ("ends 37 s after the last" in remarks) == (not machine.is_windows)
    assert "capture twice and compare" in remarks


@pytest.mark.parametrize(("options", "seconds"), [([], 6.3), (["--idle", "5"], 5)])
def test_a_console_gets_only_the_time_of_its_longest_message(cli, macos, options, seconds):
    gear = macos.add("Desk")
    (setup,) = sysvault.show(sysvault.Vault(), FIXTURES / "01v96.syx", "setup").items
    macos.at(1, lambda: gear.transmit(setup.data))
    cli("device", "add", "foh", "--model", "01v96", "--port", "Desk")
    cli("capture", "foh", *options)
    assert macos.time - 1 - len(setup.data) / 3_125 == pytest.approx(seconds, abs=0.1)


def test_ctrl_c_while_a_message_may_be_on_its_way_leaves_the_capture_incomplete(cli, macos):
    gear = macos.add("Synth")
    macos.at(1, lambda: [gear.transmit(korg(size)) for size in (203, 50_000)])
    macos.at(9, lambda: signal.default_int_handler(signal.SIGINT, None))
    cli("device", "add", "synth", "--model", "generic", "--port", "Synth")
    (snapshot,) = cli("capture", "synth", "--json", code=130).json["snapshots"]
    assert (snapshot["items"], snapshot["complete"]) == (1, False)


def test_a_waiting_capture_hears_a_device_that_was_replugged(cli, vault, machine):
    gear = machine.add("Synth")
    machine.at(10, gear.unplug)
    machine.at(20, gear.plug)
    machine.at(30, lambda: gear.transmit(korg(300)))
    cli("device", "add", "synth", "--model", "generic", "--port", "Synth")
    assert "has gone" in cli("capture", "synth").err
    assert held(vault, "synth") == [korg(300)]


def test_a_capture_with_a_limit_does_not_wait_for_ever_for_a_replug(cli, machine):
    machine.at(10, machine.add("Synth").unplug)
    cli("device", "add", "synth", "--model", "generic", "--port", "Synth")
    assert 'no input port "Synth"' in cli("capture", "synth", "--wait", "1m", code=4).err


@pytest.mark.parametrize("unplugged_at", [0.5, 1.2], ids=["midway", "in the last message"])
def test_a_restore_to_an_unplugged_device_fails(cli, machine, unplugged_at):
    machine.at(unplugged_at, machine.add("Synth").unplug)
    Path("bank.syx").write_bytes(korg(1_000) * 3)
    cli("device", "add", "synth", "--model", "generic", "--port", "Synth")
    outcome = cli("restore", "bank.syx", "--device", "synth", "--yes", "--json", code=3).json
    assert outcome["items"][-1]["result"] == "failed"
    assert "has gone" in outcome["stopped"]


@pytest.mark.parametrize(("wait", "code"), [("30s", 0), ("5s", 3)])
def test_a_backup_that_waits_goes_on_where_it_was(cli, vault, machine, wait, code):
    gear = machine.add("Desk", desk())
    machine.at(3, gear.unplug)
    machine.at(20, gear.plug)
    cli("device", "add", "foh", "--model", "01v96", "--port", "Desk")
    remarks = cli("backup", "foh", "--only", "scene", "--wait", wait, code=code).err
    assert ("cut off and came back" in remarks) == (code == 0)
    requests = [message for _, message in gear.received]
    assert requests.count(b"\xf0\x43\x20\x7eLM  8C93m\0\1\xf7") == 1
    assert len(sysvault.snapshots(vault)) == 1
    assert (held(vault, 1) == held_in_fixture("scene")) == (code == 0)


def held_in_fixture(slots):
    return [
        item.data for item in sysvault.show(sysvault.Vault(), FIXTURES / "01v96.syx", slots).items
    ]


def test_wildcards_name_files_but_stay_in_a_note(vault):
    Path("a.syx").write_bytes(korg(20))
    Path("b.syx").write_bytes(korg(30))
    assert run(["import", "--json", "*.syx", "--note", "*"], expands_wildcards=True) == 0
    assert [snapshot.note for snapshot in sysvault.snapshots(vault)] == ["*", "*"]


def test_a_reader_that_leaves_early_is_no_error_on_windows(monkeypatch):
    def refuse(text):
        raise OSError(errno.EINVAL, "Invalid argument")

    with Path("pipe").open("w") as pipe:
        stream = SimpleNamespace(write=refuse, fileno=pipe.fileno, isatty=lambda: False)
        monkeypatch.setattr(sys, "stdout", stream)
        with pytest.raises(sysvault.UsageError):
            output.say("A line")
        monkeypatch.setattr(sys, "platform", "win32")
        output.say("A line")


@pytest.mark.parametrize("obeys", [True, False])
def test_colour_is_used_only_once_the_console_obeys_escape_codes(monkeypatch, obeys):
    modes = []
    written = []
    kernel = SimpleNamespace(
        GetConsoleMode=lambda console, mode: setattr(mode.contents, "value", 3) or True,
        SetConsoleMode=lambda console, mode: modes.append(mode) or obeys,
    )
    console = SimpleNamespace(write=written.append, fileno=lambda: 70 + obeys, isatty=lambda: True)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(get_osfhandle=int))
    monkeypatch.setattr(sys, "stdout", console)
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setenv("TERM", "")
    monkeypatch.setenv("NO_COLOR", "")
    output.say(output.good("ok"))
    assert (modes, "\x1b" in written[0]) == ([7], obeys)


class WindowsTime(datetime):
    def astimezone(self, tz=None):
        if self.year < 1970 and (tz is None or self.tzinfo is None):
            raise OSError(errno.EINVAL, "Invalid argument")
        return super().astimezone(tz)


def test_a_period_may_begin_before_1970(cli, monkeypatch):
    cli("import", FIXTURES / "01v96.syx")
    monkeypatch.setattr(times, "datetime", WindowsTime)
    for since in ("100y", "1960-01-01"):
        cli("report", "--since", since, "-o", f"{since}.html")
        assert "01V96" in Path(f"{since}.html").read_text()
