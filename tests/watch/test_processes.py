"""A watcher in a process of its own, with other commands beside it."""

import json
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

import sysvault

from support import FIXTURES, SYSVAULT, eq

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")


@contextmanager
def process(*arguments):
    with subprocess.Popen(
        [*SYSVAULT, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as started:
        watchdog = threading.Timer(60, started.kill)
        watchdog.start()
        try:
            yield started
        finally:
            watchdog.cancel()
            started.kill()


@pytest.mark.parametrize(
    "stop", [signal.SIGTERM, pytest.param(signal.SIGINT, marks=pytest.mark.slow)]
)
def test_other_commands_get_the_port_and_the_watcher_sweeps_afterwards(cli, stop):
    with process("simulate", "01v96", "--port", "tcp://127.0.0.1:0") as simulator:
        port = simulator.stdout.readline().split()[-1]
        cli("device", "add", "foh", "--model", "01v96", "--port", port)
        cli("device", "add", "broken", "--model", "01v", "--port", "sim:broken.syx")
        Path("broken.syx").write_bytes(eq(41, "No 01V's"))
        with process("watch", "--all", "--json") as watcher:
            assert json.loads(watcher.stdout.readline())["event"] == "backup"
            assert [device["watcher"] for device in cli("status", "--json").json["devices"]] == [
                True,
                True,
            ]
            assert "being watched already" in cli("watch", "foh", code=4).err
            cli("--vault", "other.db", "device", "add", "same", "--model", "01v96", "--port", port)
            assert (
                "being watched already" in cli("--vault", "other.db", "watch", "same", code=4).err
            )

            assert "being watched" in cli("device", "edit", "foh", "--rename", "mon", code=2).err
            assert "being watched" in cli("device", "remove", "foh", "--yes", code=2).err

            cli("backup", "foh")
            Path("new.syx").write_bytes(eq(99, "New"))
            cli("restore", "new.syx", "--device", "foh", "--yes")
            version = json.loads(watcher.stdout.readline())
            assert (version["slot"], version["change"], version["title"]) == (
                "eq:99",
                "added",
                "New",
            )
            assert version["snapshot"]["source"] == "watch"

            watcher.send_signal(stop)
            rest, remarks = watcher.communicate()
    assert (watcher.returncode, rest) == (0, "")
    assert remarks.count("cannot be a simulator's memory") == 1
    assert not cli("status", "foh", "--json").json["devices"][0]["watcher"]


def test_the_library_watches_a_simulators_file_until_it_is_told_to_stop(vault):
    sysvault.add_device(vault, "foh", "01v96", port="sim:desk.syx")
    versions = []

    def on_event(event):
        if event.event == "backup":
            Path("desk.syx").write_bytes(Path("desk.syx").read_bytes() + eq(99, "New"))
        elif event.event == "version":
            versions.append(event.change.slot)

    sysvault.watch(vault, "foh", sweep="0.2s", on_event=on_event, stop=lambda: bool(versions))
    assert versions == ["eq:99"]


def test_a_watcher_follows_its_device_to_another_port(vault):
    Path("new.syx").write_bytes((FIXTURES / "01v96.syx").read_bytes() + eq(99, "New desk"))
    sysvault.add_device(vault, "foh", "01v96", port="sim:old.syx")
    titles = []

    def on_event(event):
        if event.event == "backup":
            sysvault.edit_device(vault, "foh", port="sim:new.syx")
        elif event.event == "version":
            titles.append(event.change.title)

    deadline = time.monotonic() + 60
    sysvault.watch(
        vault, "foh", on_event=on_event, stop=lambda: bool(titles) or time.monotonic() > deadline
    )
    assert "New desk" in titles


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ("", "Name the devices"),
        ("foh --all", "Name the devices"),
        ("fho", "Did you mean foh"),
        ("dx7", "knows no requests"),
        ("shelf", "has no input port"),
        ("foh --every 0", "more than 0"),
        ("foh --sweep often", "not a duration"),
    ],
)
def test_what_cannot_be_watched_is_refused_at_once(cli, vault, arguments, reason):
    sysvault.add_device(vault, "foh", "01v96", port="sim:desk.syx")
    sysvault.add_device(vault, "dx7", "generic", port="sim:dx7.syx")
    sysvault.add_device(vault, "shelf", "tg77")
    assert reason in cli("watch", *arguments.split(), code=2).err
