"""A church's desk is on only on Sundays, with a watcher beside it that is restarted each time."""

import os
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import pytest

import sysvault
from sysvault.api.alert_keeper import AlertKeeper
from sysvault.locks import unsaved_flag
from sysvault.simulator.models.y01v96 import scene

from support import SYSVAULT, eq
from support.operator import Desk

pytestmark = pytest.mark.slow

DAY = 86_400


class Church:
    def __init__(self, vault, monkeypatch):
        self.desk = Desk(vault, monkeypatch)
        self.restart()

    def restart(self):
        desk = self.desk
        self.keeper = AlertKeeper(desk.vault, ["foh"], timedelta(days=8), desk.events.append)

    def live(self, day, *, is_on):
        """Some minutes of that day, at its start and an hour later."""
        desk = self.desk
        desk.power(is_on)
        for start in (day * DAY, day * DAY + 3_600):
            while desk.now() < start:
                desk.receive(start - desk.now())
            self.keeper.alert_if_due(desk.now())
            if is_on:
                desk.watch(30)
                self.keeper.alert_if_due(desk.now())


def test_a_month_with_a_dead_battery_sends_just_the_alerts_that_are_wanted(
    vault, told, monkeypatch
):
    church = Church(vault, monkeypatch)
    desk, heard = church.desk, []

    def move_the_faders():
        (mix,) = sysvault.read(desk.unit.dump("scene:current", scene(13, {}))).items
        desk.unit.memory[mix.slot] = mix

    def the_battery_dies():
        for slot in [slot for slot in desk.unit.memory if slot.startswith(("scene", "eq"))]:
            if slot != "scene:current":
                del desk.unit.memory[slot]

    before_the_day = {
        7: lambda: (move_the_faders(), desk.store("scene:40", "Wedding")),
        14: lambda: desk.store("scene:1", "Guest band"),
        15: lambda: sysvault.restore(vault, "foh@known-good", "scene:1"),
        21: the_battery_dies,
        32: lambda: sysvault.restore(vault, heard_of_the_loss[0].split()[-1]),
    }
    heard_of_the_loss = []
    for day in range(34):
        is_on = day in (0, 7, 14, 15, 21, 32, 33)  # nobody comes on the 28th
        desk.power(is_on)
        if day % 7 == 0:
            church.restart()
        before_the_day.get(day, lambda: None)()
        church.live(day, is_on=is_on)
        if day == 0:
            sysvault.tag(vault, "foh", "known-good")
        sysvault.forget(vault, keep=sysvault.Policy(last=1))
        heard += [(day, title) for title in told.news()]
        heard_of_the_loss += [
            a["message"].splitlines()[3] for a in told.last if "lost" in a["title"]
        ]

    assert heard == [
        (14, "foh: Scene 1 differs from known-good"),
        (15, "foh's memories are the same as known-good again"),
        (21, "foh has lost 15 of its memories"),
        (29, "The backup of foh is overdue"),
        (32, "The loss of foh's memories is over"),
        (32, "foh has a complete backup again"),
    ]
    assert desk.unit.memory["scene:40"].title == "Wedding"
    assert desk.told("warning") == []


def test_a_computer_that_starts_with_an_old_backup_gets_time_to_make_one(vault, told, monkeypatch):
    church = Church(vault, monkeypatch)
    church.live(0, is_on=True)
    church.restart()
    church.live(60, is_on=True)
    assert told.news() == []


def test_a_vault_that_may_be_full_is_tried_only_now_and_then(vault, stage, told, monkeypatch):
    tries = []
    monkeypatch.setattr(
        "sysvault.alerting.troubles.require_room",
        lambda vault: tries.append(os.utime(vault.path, (len(tries),) * 2)),
    )
    unsaved_flag(vault.path, "foh").set()
    keeper = AlertKeeper(vault, ["foh"], timedelta(days=8), print)
    for second in (0, 1, 2, 3, 400):
        keeper.alert_if_due(second)
    assert len(tries) == 2


def test_a_watcher_warns_once_of_a_receiver_that_fails(vault, stage, told):
    told.is_down, events = True, []
    stage.store(eq(41, "Changed"))
    stage.backup()
    keeper = AlertKeeper(vault, ["foh"], timedelta(days=8), events.append)
    for second in (0, 60):
        keeper.alert_if_due(second)
    told.is_down = False
    keeper.alert_if_due(120)
    assert (len(told.news()), ["has not taken" in event.text for event in events]) == (1, [True])


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
@pytest.mark.parametrize("command", ["watch foh", "serve --watch --no-browser --listen :0"])
def test_the_real_watcher_alerts_and_pings(cli, vault, service, command):
    cli("device", "add", "foh", "--model", "01v96", "--port", "sim:desk.syx")
    cli("backup", "foh", "--tag", "known-good")
    with Path("desk.syx").open("ab") as desk:
        desk.write(eq(41, "Changed"))
    sysvault.add_receiver(vault, service.url)
    sysvault.add_receiver(vault, service.ping_url, ping=True)
    with subprocess.Popen([*SYSVAULT, *command.split(), "--copy-to", "usb"]) as watcher:
        try:
            assert sorted(service.wait_for(2)) == [
                "The vault could not be copied",
                "foh: EQ 41 differs from known-good",
            ]
            cli("backup", "foh")
        finally:
            watcher.terminate()
    assert (watcher.returncode, service.news(), service.pings) == (0, [], 1)
