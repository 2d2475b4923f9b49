"""Port names, locks, scanning, tracing, and whole processes talking over TCP and JACK."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

import sysvault
from sysvault.midi.names import find_port
from sysvault.profiles.registry import PROFILES
from sysvault.transfer.connection import connector

from support import FIXTURES, MODELS, SYSVAULT, eq, items, plug_in, sample

ALSA = [
    "Midi Through:Port-0 14:0",
    "01V96:01V96 MIDI 1 24:0",
    "01V96:01V96 MIDI 10 24:9",
    "Keys 28:0",
    "Keys Pro 32:0",
]
WINDOWS = [
    "Microsoft GS Wavetable Synth 0",
    "2- Yamaha 01V96-1 1",
    "Port 1 2",
    "Port 10 3",
    "Port 4",
]


@pytest.mark.parametrize(
    ("wanted", "listed", "index"),
    [
        ("keys", ALSA, 3),
        ("midi 1", ALSA, 1),
        ("01V96:01V96 MIDI 1 20:0", ALSA, 1),
        ("Twin 24:0", ["Twin 20:0", "Twin 24:0"], 1),
        ("Yamaha 01V96-1 5", WINDOWS, 1),
        ("Port 1", WINDOWS, 2),
    ],
)
def test_a_saved_name_finds_its_port_after_a_reboot(wanted, listed, index):
    assert find_port(wanted, listed, "input", windows=listed is WINDOWS) == index


def test_an_ambiguous_or_missing_port_is_refused_with_the_candidates():
    with pytest.raises(sysvault.UsageError, match=r"MIDI 1 24:0.*MIDI 10"):
        find_port("01v96", ALSA, "input", windows=False)
    with pytest.raises(sysvault.DeviceError, match="MIDI 10"):
        find_port("MIDI 1", ALSA[2:], "input", windows=False)


def test_a_second_command_on_one_device_is_refused(cli, vault):
    device = sysvault.add_device(vault, "foh", "01v96", port="sim:desk.syx")
    with connector(device)():
        assert "in use" in cli("backup", "foh", code=4).err
    cli("backup", "foh", "--only", "setup")


@pytest.mark.parametrize(
    ("one", "other"), [("sim:desk.syx", "sim:link.syx"), ("tcp://localhost:9", "tcp://127.0.0.1:9")]
)
def test_two_spellings_of_a_port_share_its_lock(cli, vault, monkeypatch, one, other):
    Path("link.syx").symlink_to("desk.syx")
    plug_in(monkeypatch, lambda *_: None)
    first = sysvault.add_device(vault, "one", "01v96", port=one)
    sysvault.add_device(vault, "other", "01v96", port=other)
    with connector(first)():
        assert "in use" in cli("backup", "other", code=4).err


@pytest.mark.parametrize("model", MODELS)
def test_scan_prints_a_line_that_adds_the_device(cli, model):
    cli("export", FIXTURES / f"{model}.syx", "--number", "7", "-o", "unit.syx")
    before = Path("unit.syx").read_bytes()
    (found,) = cli("scan", "--port", "sim:unit.syx", "--json").json["devices"]
    cli(*found["command"].split()[1:])
    (device,) = cli("device", "list", "--json").json["devices"]
    assert (device["model"], device["number"], Path("unit.syx").read_bytes()) == (model, 7, before)


def test_a_trace_is_a_log_that_audit_and_import_read(cli):
    cli("device", "add", "foh", "--model", "01v96", "--port", "sim:desk.syx")
    cli("backup", "foh", "--trace", "bug.txt")
    assert cli("audit", "bug.txt", "--json").json["files"][0]["verdict"] == "ok"
    assert cli("diff", "foh", "bug.txt").out == "No differences.\n"


def test_a_simulator_will_not_take_over_a_file_that_it_would_spoil(cli):
    shutil.copy(FIXTURES / "tg77.syx", "keys.syx")
    cli("device", "add", "foh", "--model", "01v96", "--port", "sim:keys.syx")
    assert "cannot be a simulator's memory" in cli("backup", "foh", code=2).err


@pytest.mark.slow
@pytest.mark.skipif(
    Path("/dev/snd/seq").exists() or sys.platform != "linux", reason="has a MIDI system"
)
@pytest.mark.parametrize("command", ["ports", "scan", "backup foh", "capture foh", "simulate tg77"])
def test_without_a_midi_system_a_port_command_gives_one_line_and_exit_4(cli, command, binding):
    cli("device", "add", "foh", "--model", "01v96", "--port", "01V96")
    done = subprocess.run([*SYSVAULT, *command.split()], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (4, "", 1)
    assert "no MIDI system" in done.stderr


@contextmanager
def running(*command):
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def simulator(*arguments):
    with running(*SYSVAULT, "simulate", *arguments) as process:
        line = process.stdout.readline()
        assert line.startswith("Simulating"), line
        yield line.split()[-1]


def test_a_backup_and_a_restore_over_tcp(cli):
    with simulator(
        "01v96", "desk.syx", "--port", "tcp://127.0.0.1:0", "--number", "2", "--protect", "eq:42"
    ) as port:
        cli("device", "add", "foh", "--model", "01v96", "--port", port, "--number", "2")
        cli("backup", "foh")
        Path("new.syx").write_bytes(eq(41, "New") + eq(42, "New"))
        outcome = cli("restore", "new.syx", "--device", "foh", "--yes", "--json", code=3).json
    assert [item["result"] for item in outcome["items"]] == ["verified", "failed"]
    assert [
        change["slot"] for change in cli("diff", "foh", "desk.syx", "--json").json["changes"]
    ] == ["eq:41"]
    assert "cannot be reached" in cli("backup", "foh", code=4).err


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_saves_what_has_arrived(cli, stop):
    with simulator("01v96", "--port", "tcp://127.0.0.1:0", "--cable-speed") as port:
        cli("device", "add", "foh", "--model", "01v96", "--port", port)
        trace = Path("log.txt")
        trace.touch()
        command = [*SYSVAULT, "backup", "foh", "--trace", trace]
        with subprocess.Popen(
            command,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as backup:
            while "33 6D 00 05 F7" not in trace.read_text() and backup.poll() is None:
                time.sleep(0.02)
            backup.send_signal(stop)
            assert "setup" in backup.stderr.read()
    assert backup.returncode == 130
    (snapshot,) = cli("snapshots", "--json").json["snapshots"]
    assert (snapshot["complete"], snapshot["items"] >= 3) == (False, True)


@pytest.fixture(params=["rtmidi", "supriya_midi"])
def binding(request, monkeypatch, tmp_path):
    """One of the two, for the processes that a test starts."""
    pytest.importorskip(request.param, reason="it has no wheel for this Python")
    if request.param != "rtmidi":
        (tmp_path / "rtmidi.py").write_text("raise ModuleNotFoundError('rtmidi')")
        monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)


@pytest.fixture
def jack(binding, monkeypatch):
    if not shutil.which("jackd"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("jackd is not installed")
    # A fixed name: JACK has room for only eight servers' leftovers.
    for name, value in {
        "DEFAULT_SERVER": "sysvault-test",
        "NO_START_SERVER": "1",
        "NO_AUDIO_RESERVATION": "1",
    }.items():
        monkeypatch.setenv(f"JACK_{name}", value)
    options = "--no-realtime --sync --timeout 2000 --name sysvault-test -d dummy -r 48000 -p 128"
    with subprocess.Popen(
        ["jackd", *options.split()], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as server:
        try:
            subprocess.run(
                ["jack_wait", "--wait", "--timeout", "20"], check=True, capture_output=True
            )
            yield server
        finally:
            server.terminate()


def sysvault_process(*arguments, code=0):
    done = subprocess.run(
        [*SYSVAULT, *map(str, arguments)], capture_output=True, text=True, timeout=90
    )
    assert done.returncode == code, done
    return done


@pytest.mark.slow
@pytest.mark.xdist_group("jack")
def test_two_processes_talk_through_rtmidi(cli, vault, jack):
    real = items(sample("01v96/studio-manager-replies.syx").read_bytes())
    memory = Path("desk.syx")
    memory.write_bytes(b"".join(item.data for item in real))
    with simulator("01v96", memory, "--port", "jack:desk") as port:
        assert "jack:desk" in sysvault_process("ports").stdout
        assert "--model 01v96" in sysvault_process("scan").stdout
        cli("device", "add", "foh", "--model", "01v96", "--port", port)
        sysvault_process("backup", "foh")
        assert set(sysvault.show(vault, "foh").items) == {i for i in real if i.slot != "scene:undo"}

        profile = PROFILES["01v96"]
        scene_1, scene_2 = (item for item in real if item.slot in ("scene:1", "scene:2"))
        memory.write_bytes(
            memory.read_bytes() + profile.format.relocate(scene_2, profile.slots["scene:1"]).data
        )
        report = sysvault_process("restore", "foh", "--yes", "--trace", "log.txt").stdout
    assert "1 verified, 25 unchanged" in report
    sent = [
        line.split(":")[1]
        for line in Path("log.txt").read_text().splitlines()
        if "out: F0 43 00" in line
    ]
    assert list(map(bytes.fromhex, sent)) == [scene_1.data]
    assert scene_1 in items(memory.read_bytes())


@pytest.mark.slow
@pytest.mark.xdist_group("jack")
def test_a_long_send_does_not_hang_when_the_jack_server_dies(cli, jack):
    Path("long.syx").write_bytes((b"\xf0\x40" + bytes(3_000) + b"\xf7") * 200)
    trace = Path("log.txt")
    trace.touch()
    with simulator("generic", "--port", "jack:gear") as port:
        cli(
            "device",
            "add",
            "gear",
            "--model",
            "generic",
            "--out",
            port,
            "--rate",
            "1000000",
            "--gap",
            "20",
        )
        with running(
            *SYSVAULT, "restore", "long.syx", "--device", "gear", "--yes", "--trace", trace
        ) as restore:
            while "out:" not in trace.read_text() and restore.poll() is None:
                time.sleep(0.02)
            jack.terminate()
            report, _ = restore.communicate(timeout=40)
    assert (restore.returncode, "JACK server has stopped" in report) == (3, True), report[:600]
