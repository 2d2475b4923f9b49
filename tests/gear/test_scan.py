"""scan, on a machine with eight ports whose names give nothing away."""

import pytest

import sysvault
from sysvault.midi.port import Port, wire_time
from sysvault.profiles.registry import all_profiles, profile_named
from sysvault.simulator.registry import unit_for
from sysvault.transfer import scan

IDENTITY_REQUEST = bytes.fromhex("F0 7E 7F 06 01 F7")


class Machine:
    """Output N leads to a unit whose answers come back on input 7 - N, at a cable's speed."""

    def __init__(self, monkeypatch, units):
        self.time = 0.0
        self.units = units
        self.arriving = {number: [] for number in range(8)}
        self.sent = []
        names = scan.Ports([f"in {n}" for n in range(8)], [f"out {n}" for n in range(8)])
        monkeypatch.setattr(scan, "ports", lambda: names)
        monkeypatch.setattr(scan, "identities_of", lambda name, _: [name])
        monkeypatch.setattr(scan, "_open", lambda name, _: Socket(self, int(name[-1])))


class Socket(Port):
    def __init__(self, machine, number):
        self.machine = machine
        self.number = number

    def now(self):
        return self.machine.time

    def send(self, message):
        self.machine.sent.append(message)
        queue = self.machine.arriving[7 - self.number]
        for reply in self.machine.units.get(self.number, lambda _: [])(message):
            begins = max([self.now() + 0.05] + [time for time, _ in queue])
            queue.append((begins + wire_time(len(reply)), reply))

    def receive(self, timeout):
        self.machine.time += max(timeout, 1e-6)
        queue = self.machine.arriving[self.number]
        if queue and queue[0][0] <= self.now():
            return queue.pop(0)[1]
        return b""


def unit(model, number=1):
    return unit_for(profile_named(model), None, number).receive


def answering(request, reply):
    return lambda message: [bytes.fromhex(reply)] * (message == request)


def test_eight_units_are_told_apart_within_twenty_seconds(monkeypatch):
    def tx7_that_sends_only_its_bank(message, tx7=unit("dx7")):  # noqa: B008
        if message[3] == 0x09:
            return tx7(message)
        return []

    units = {
        0: unit("01v96", 2),
        1: unit("dx7ii", 3),
        2: unit("tx802", 3),
        3: unit("jv-1080", 18),
        4: unit("m1", 16),
        5: unit("m1", 16),
        6: answering(IDENTITY_REQUEST, "F0 7E 00 06 02 52 61 00 00 00 32 2E 31 30 F7"),
        7: answering(IDENTITY_REQUEST, "F0 7E 10 06 02 41 0E 03 00 00 00 03 00 00 F7"),
    }
    machine = Machine(monkeypatch, units)
    found = {(f.port_out, f.port_in, f.model, f.number) for f in sysvault.scan()}
    assert found == {
        ("out 0", "in 7", "01v96", 2),
        ("out 1", "in 6", "dx7ii", 3),
        ("out 2", "in 5", "tx802", 3),
        ("out 3", "in 4", "jv-1080", 18),
        ("out 4", "in 3", "m1", 16),
        ("out 5", "in 2", "m1", 16),
        ("out 6", "in 1", "ms-70cdr", 1),
        ("out 7", "in 0", "generic", 1),
    }
    assert machine.time < 20

    machine = Machine(monkeypatch, {0: unit("k4"), 7: tx7_that_sends_only_its_bank})
    assert {found.model for found in sysvault.scan()} == {"k4", "dx7"}
    assert machine.time < 20


def test_a_scan_that_finds_nothing_ends_in_time_and_has_only_asked(monkeypatch):
    machine = Machine(monkeypatch, {})
    assert (sysvault.scan(), machine.time < 20) == ([], True)
    selects_a_bank = (b"\xf0\x43\x10", b"\xf0\x10\x06\x0a")
    assert [message for message in machine.sent if message.startswith(selects_a_bank)] == []


@pytest.mark.slow
@pytest.mark.parametrize("model", [name for name, p in all_profiles().items() if p.exchange])
def test_every_model_that_can_be_asked_is_found_as_itself(monkeypatch, model):
    Machine(monkeypatch, {3: unit(model)})
    assert [(found.model, found.port_out) for found in sysvault.scan()] == [(model, "out 3")]
