"""A simulated unit behind a cable, and the transfers run over it."""

from contextlib import nullcontext, suppress
from pathlib import Path

import pytest

import sysvault
from sysvault.profiles.reader import items_in, read
from sysvault.profiles.registry import profile_named
from sysvault.profiles.selection import select
from sysvault.simulator.console import scene_record
from sysvault.simulator.port import SimulatedPort
from sysvault.simulator.registry import unit_for
from sysvault.transfer.backup import back_up
from sysvault.transfer.capture import capture_dump
from sysvault.transfer.listening import ListenOptions
from sysvault.transfer.rescue import Labels
from sysvault.vault.devices import get_device

from support import items, plug_in
from support.cable import Cable


class Stage:
    def __init__(self, vault, model, *, items=None, delay=0.002, name="desk", **settings):
        self.vault = vault
        with suppress(sysvault.UsageError):
            sysvault.add_device(vault, name, model, **settings)
        self.device = get_device(vault, name)
        self.unit = unit_for(profile_named(model), items, self.device.number)
        self.cable = Cable(SimulatedPort(self.unit, delay=delay))

    def connect(self):
        return nullcontext(self.cable)

    def backup(self, only=None, tag=None, **options):
        selection = select(self.device.profile, only)
        return back_up(self.vault, self.device, self.connect, selection, Labels(tag), **options)

    def capture(self, messages, start=1.0, **options):
        self.cable.port.transmit(messages, start)
        return capture_dump(
            self.vault, self.device, self.connect, Labels(), ListenOptions(**options)
        )

    def restore(self, source, slots=None, **options):
        """`source` is a REF, or the bytes of a file."""
        if isinstance(source, bytes):
            Path("stage-source.syx").write_bytes(source)
            source = Path("stage-source.syx")
        with pytest.MonkeyPatch.context() as monkeypatch:
            self.plug_in(monkeypatch)
            return sysvault.restore(self.vault, source, slots, device=self.device.name, **options)

    def check(self):
        with pytest.MonkeyPatch.context() as monkeypatch:
            self.plug_in(monkeypatch)
            return sysvault.check_device(self.vault, self.device.name)

    def plug_in(self, monkeypatch):
        """Make every command and library call reach this unit, through this cable."""
        sysvault.edit_device(self.vault, self.device.name, port="sim:stage.syx")
        plug_in(monkeypatch, lambda *_: self.cable)
        return self

    def store(self, data):
        """Someone stores this on the panel."""
        for item in items_in(read(data)):
            self.unit.memory[item.slot] = item

    def memory(self):
        self.unit.settle()
        return {
            slot: self.unit.profile.format.content(item) for slot, item in self.unit.memory.items()
        }

    def stored(self, snapshot):
        found = sysvault.show(self.vault, snapshot).items
        return {item.slot: self.unit.profile.format.content(item) for item in found}


def results(restore):
    return {step.slot: step.result for step in restore.steps}


def compressed_otherwise(scene):
    """The same scene of an 01V96, with every byte coded as a literal."""
    profile = profile_named("01v96")
    record = scene_record(scene.title, profile.decode(scene).image[:5522], matches=False)
    (item,) = items(profile.format.dump(profile.slots[scene.slot], record))
    assert item.data != scene.data
    return item
