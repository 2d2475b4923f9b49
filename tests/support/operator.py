"""A simulated desk with someone at its panel, and a watcher beside it, in time of their own."""

from bisect import insort
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import count
from math import inf

import sysvault
from sysvault import times
from sysvault.midi.port import Port
from sysvault.profiles.registry import profile_named
from sysvault.simulator.port import SimulatedPort
from sysvault.simulator.registry import unit_for
from sysvault.transfer.watch.events import Clock, WatchOptions
from sysvault.transfer.watch.port_session import PortSession

from support import console_blocks, items, plug_in, record

EPOCH = datetime(2026, 3, 1, tzinfo=UTC)
TAGS = {"01v96": b"LM  8C93", "dm1000": b"LM  8C91"}
# Each library's letter in a dump, its digit in a function, and how much lower a dump numbers it
LIBRARIES = {"scene": (b"m", 0, 0), "comp": (b"Y", 3, 1), "channel": (b"H", 6, 0)}
FADER_MOVE = bytes.fromhex("F0 43 10 3E 7F 01 1C 00 03 00 00 05 7F F7")
METERS = bytes.fromhex("F0 43 10 3E 0D 21 00 00 00") + bytes(64) + b"\xf7"


@dataclass
class Version:
    slot: str
    data: bytes
    since: float
    until: float = inf


class Desk(Port):
    """`spoil` turns each message, either way, into the pieces that get through."""

    def __init__(self, vault, monkeypatch, model="01v96", name="foh"):
        self.vault = vault
        self.device = sysvault.add_device(vault, name, model, port="sim:desk.syx")
        self.unit = unit_for(profile_named(model))
        self.is_on = True
        self.announces = True
        self.spoil = lambda message: [message]
        self.sent = []  # (time, message)
        self.events = []
        self.versions = []
        self._port = SimulatedPort(self.unit)
        self._due = []
        self._serial = count()
        plug_in(monkeypatch, lambda *_: self)
        monkeypatch.setattr(times, "now", lambda: EPOCH + timedelta(seconds=self.now()))

    def now(self):
        return self._port.now()

    def send(self, message):
        self.sent.append((self.now(), message))
        if self.is_on:
            for piece in self.spoil(message):
                self._port.send(piece)

    def receive(self, timeout):
        deadline = self.now() + timeout
        while True:
            until = min([deadline, *(time for time, _, _ in self._due[:1])])
            message = self._port.receive(max(0, until - self.now()))
            while self._due and self._due[0][0] <= self.now() + 1e-9:
                self._due.pop(0)[2]()
            if message and self.is_on:
                message = b"".join(self.spoil(message))
                if message:
                    return message
            if self.now() >= deadline - 1e-9:
                return b""

    def at(self, time, action, *arguments):
        insort(self._due, (time, next(self._serial), lambda: action(*arguments)))

    def watch(self, seconds, every="24h", sweep="30m", devices=None):
        end = self.now() + seconds
        options = WatchOptions(
            times.parse_duration(every),
            times.parse_duration(sweep),
            self.events.append,
            stop=lambda: self.now() >= end,
            clock=Clock(self.now, self.receive),
        )
        PortSession(self.vault, devices or [self.device], options).run()

    # On the panel. The messages are written out from the manual, and go out on Tx channel 3.

    def transmit(self, message):
        if self.is_on:
            self._port.transmit([message])

    def power(self, is_on):
        self.is_on = is_on

    def store(self, slot, title, size=100):
        self._put(slot, title, size)
        self._announce(0x20, slot, b"\2\0")

    def rename(self, slot, title):
        self._put(slot, title, 100)
        self._announce(0x40, slot, title.encode().ljust(16))

    def clear(self, slot):
        self._end_version(slot)
        self.unit.memory.pop(slot, None)
        self._announce(0x60, slot, b"")

    def _put(self, slot, title, size):
        kind, _, number = slot.partition(":")
        letter, _, lower = LIBRARIES[kind]
        tag = TAGS[self.device.model]
        blocks = console_blocks(letter, int(number) - lower, record(title, bytes(size)), tag)
        (item,) = items(b"".join(blocks))
        self._end_version(slot)
        self.unit.memory[slot] = item
        self.versions.append(Version(slot, item.data, self.now()))

    def _end_version(self, slot):
        for version in self.versions:
            if version.slot == slot:
                version.until = min(version.until, self.now())

    def _announce(self, function, slot, rest):
        kind, _, number = slot.partition(":")
        call = bytes([function | LIBRARIES[kind][1], *divmod(int(number), 128)])
        if self.announces:
            self.transmit(bytes.fromhex("F0 43 12 3E 7F 10") + call + rest + b"\xf7")

    # What came of it

    def told(self, kind):
        return [event for event in self.events if event.event == kind]

    def changes(self):
        return [(e.change.slot, e.change.change, e.change.title) for e in self.told("version")]

    def requests_between(self, start, stop):
        return [message for time, message in self.sent if start < time < stop]


def seconds_of(event):
    return (event.time - EPOCH).total_seconds()
