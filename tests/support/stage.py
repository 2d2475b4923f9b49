"""A simulated unit behind a cable that misbehaves, and the transfers run over it."""

from collections import deque
from contextlib import nullcontext, suppress

import sysvault
from sysvault.errors import DeviceError
from sysvault.midi.port import Port
from sysvault.profiles.contents import sort_into_contents
from sysvault.profiles.reader import read
from sysvault.profiles.registry import PROFILES
from sysvault.profiles.selection import select
from sysvault.simulator.port import SimulatedPort
from sysvault.simulator.unit import unit_for
from sysvault.transfer.backup import back_up
from sysvault.transfer.capture import capture_dump
from sysvault.transfer.plan import Restore
from sysvault.transfer.restore import restore_contents
from sysvault.vault.devices import get_device


class Cable(Port):
    """Wraps a port. `incoming` and `outgoing` turn a message into the pieces that get through."""

    def __init__(self, port):
        self.port = port
        self.incoming = self.outgoing = lambda message: [message]
        self.echo = lambda message: False
        self.thru_lag = None  # seconds after which all that is sent returns by another path
        self.chatter = None  # (seconds between, bytes)
        self.sent = []  # (time, message)
        self._ready = deque()
        self._returning = deque()  # (time, message)
        self._next_chatter = 0

    def now(self):
        return self.port.now()

    def send(self, message):
        self.sent.append((self.now(), message))
        if self.echo(message):
            self.port.transmit([message])
        if self.thru_lag:
            self._returning.append((self.now() + self.thru_lag, message))
        for piece in self.outgoing(message):
            self.port.send(piece)

    def receive(self, timeout):
        deadline = self.now() + timeout
        while not self._ready:
            until = min(deadline, self._next_chatter) if self.chatter else deadline
            until = min(until, self._returning[0][0]) if self._returning else until
            if message := self.port.receive(max(0, until - self.now())):
                self._ready.extend(piece for piece in self.incoming(message) if piece)
            elif self._returning and self.now() >= self._returning[0][0] - 1e-9:
                return self._returning.popleft()[1]
            elif self.chatter and self.now() >= self._next_chatter:
                self._next_chatter = self.now() + self.chatter[0]
                return self.chatter[1]
            elif self.now() >= deadline - 1e-9:
                return b""
        return self._ready.popleft()

    @property
    def dumps_sent(self):
        return [message for _, message in self.sent if message[2] < 0x10]


def after(calls, then):
    """A cable direction that works so many times, and is then taken over by `then`."""
    left = [calls]

    def direction(message):
        left[0] -= 1
        return [message] if left[0] >= 0 else then(message)

    return direction


def lose(message):
    return []


def unplug(message):
    raise DeviceError("The port has gone.")


def press_ctrl_c(message):
    raise KeyboardInterrupt


def spoil_a_tenth(random):
    def direction(message):
        if random.random() >= 0.1:
            return [message]
        at = random.randrange(len(message))
        return [
            random.choice(
                [
                    b"",
                    message[:at],
                    message[:at] + message[at + 1 :],
                    message[:at]
                    + bytes([message[at] ^ 1 << random.randrange(8)])
                    + message[at + 1 :],
                ]
            )
        ]

    return direction


class Stage:
    def __init__(self, vault, model, *, items=None, delay=0.002, name="desk", **settings):
        self.vault = vault
        with suppress(sysvault.UsageError):
            sysvault.add_device(vault, name, model, **settings)
        self.device = get_device(vault, name)
        self.unit = unit_for(PROFILES[model], items, self.device.number)
        self.cable = Cable(SimulatedPort(self.unit, delay=delay))

    def connect(self):
        return nullcontext(self.cable)

    def backup(self, only=None, **options):
        selection = select(self.device.profile, only)
        return back_up(self.vault, self.device, self.connect, selection, **options)

    def capture(self, messages, start=1.0, **options):
        self.cable.port.transmit(messages, start)
        return capture_dump(self.vault, self.device, self.connect, **options)

    def restore(self, source, *, verify=True, **options):
        if isinstance(source, bytes):
            (source,) = sort_into_contents(read(source))
        plan = Restore(self.device.name, verify)
        return restore_contents(self.vault, self.device, self.connect, source, plan, **options)

    def memory(self):
        self.unit.settle()
        return {slot: self.unit.profile.content(item) for slot, item in self.unit.memory.items()}

    def stored(self, snapshot):
        found = sysvault.show(self.vault, snapshot).items
        return {item.slot: self.unit.profile.content(item) for item in found}


def results(restore):
    return {step.slot: step.result for step in restore.steps}
