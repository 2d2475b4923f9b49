"""A DX7II's two halves, whose dumps do not say which they are. The unit is written out here."""

import pytest

import sysvault
from sysvault.simulator.port import SimulatedPort

from support import bulk, plug_in
from support.cable import Cable, lose, only_for, press_ctrl_c
from support.gear import dx7_bank
from support.operator import Desk
from support.stage import results

TRANSMIT, RECEIVE = 0x4C, 0x4D
SWITCH = bytes.fromhex("F0 43 10 19")
VOICES = "voice:1-64"


class Dx7ii:
    def __init__(self, shows_its_switches=True):
        self.halves = [dx7_bank([f"{half} {n}" for n in range(32)]) for half in ("LOW", "HIGH")]
        self.switches = {TRANSMIT: 0, RECEIVE: 0}
        self.shows_its_switches = shows_its_switches

    def receive(self, message):
        if message.startswith(SWITCH):
            self.switches[message[4]] = message[5]
        elif message.startswith(bytes.fromhex("F0 43 00 09")):
            self.halves[self.switches[RECEIVE]] = message
        elif message == bytes.fromhex("F0 43 20 09 F7"):
            return [self.halves[self.switches[TRANSMIT]]]
        elif message == b"\xf0\x43\x20\x7eLM  8973S \xf7":
            shown = bytes(self.switches.values()) if self.shows_its_switches else bytes(2)
            return [bulk(b"LM  8973S " + bytes(12) + shown + bytes(71))]
        elif message == b"\xf0\x43\x20\x7eLM  8973PM\xf7":
            return [bulk(b"LM  8973PM" + bytes(32 * 51))]
        return []

    def settle(self):
        pass


def with_cable(vault, monkeypatch, unit):
    cable = Cable(SimulatedPort(unit))
    sysvault.add_device(vault, "dx", "dx7ii", port="sim:dx.syx")
    plug_in(monkeypatch, lambda *_: cable)
    return cable


def titles(vault, ref):
    return {item.slot: item.title for item in sysvault.show(vault, ref).items}


def test_a_half_that_the_unit_does_not_change_to_is_not_written(vault, monkeypatch):
    unit = Dx7ii()
    cable = with_cable(vault, monkeypatch, unit)
    sysvault.backup(vault, "dx", only=VOICES)
    before = list(unit.halves)
    cable.outgoing = only_for(SWITCH + bytes([RECEIVE]), lose)
    result = sysvault.restore(vault, 1, "voice:1", to="voice:40")
    assert (results(result), unit.halves) == ({"voice:40": "failed"}, before)


def test_a_dump_that_hits_the_other_half_is_named_not_repeated_and_undone(cli, vault, monkeypatch):
    unit = Dx7ii(shows_its_switches=False)
    cable = with_cable(vault, monkeypatch, unit)
    sysvault.backup(vault, "dx", only="voice:33-64")
    before = list(unit.halves)
    cable.outgoing = only_for(SWITCH + bytes([RECEIVE]), lose)
    result = sysvault.restore(vault, 1, "voice:33", to="voice:40")
    assert results(result) == {f"voice:{n}": "failed" for n in [40, *range(1, 33)]}
    assert len([dump for dump in cable.dumps_sent if dump[3] == 9]) == 1
    assert unit.halves[0] != before[0]
    cable.outgoing = lambda message: [message]
    cli(*result.undo, "--yes")
    assert unit.halves == before


@pytest.mark.parametrize("lost", range(1, 5))
def test_a_dropout_of_the_selects_costs_nothing(vault, monkeypatch, lost):
    unit = Dx7ii()
    cable = with_cable(vault, monkeypatch, unit)
    sysvault.backup(vault, "dx", only=VOICES)
    low, losses = unit.halves[0], iter([[]] * lost)
    cable.outgoing = only_for(SWITCH + bytes([RECEIVE]), lambda message: next(losses, [message]))
    assert sysvault.restore(vault, 1, "voice:1", to="voice:40").succeeded
    assert (unit.halves[0], unit.switches) == (low, {TRANSMIT: 0, RECEIVE: 0})


@pytest.mark.parametrize("shows_its_switches", [True, False])
@pytest.mark.parametrize("only", [VOICES, "voice:40"])
def test_a_half_is_not_saved_as_the_other(vault, monkeypatch, shows_its_switches, only):
    cable = with_cable(vault, monkeypatch, Dx7ii(shows_its_switches))
    cable.outgoing = only_for(SWITCH, lose)
    backup = sysvault.backup(vault, "dx", only=f"system {only}")
    assert not backup.snapshot.complete
    assert "voice:40" not in titles(vault, backup.snapshot)
    assert "dropping parameter changes" in backup.warnings[0]


def test_two_halves_that_are_alike_are_believed_if_the_switch_has_moved(vault, monkeypatch):
    unit = Dx7ii()
    unit.halves[1] = unit.halves[0]
    with_cable(vault, monkeypatch, unit)
    assert sysvault.backup(vault, "dx", only=VOICES).snapshot.complete


def test_a_switch_that_is_set_during_a_reading_stays_and_spoils_nothing(vault, monkeypatch):
    unit = Dx7ii()
    cable = with_cable(vault, monkeypatch, unit)
    times = iter([SWITCH + bytes([TRANSMIT, 1, 0xF7])])
    by_hand = only_for(b"\x20\x09", lambda request: [next(times, b"\xf8"), request])
    cable.outgoing = by_hand
    backup = sysvault.backup(vault, "dx", only=VOICES)
    assert titles(vault, backup.snapshot)["voice:1"] == "LOW 0"
    assert unit.switches[TRANSMIT] == 1


def test_a_switch_is_put_back_after_ctrl_c(vault, monkeypatch):
    unit = Dx7ii()
    cable = with_cable(vault, monkeypatch, unit)
    cable.outgoing = only_for(b"\x20\x09", press_ctrl_c)
    with pytest.raises((KeyboardInterrupt, sysvault.Interrupted)):
        sysvault.backup(vault, "dx", only="voice:40")
    assert SWITCH + bytes([TRANSMIT, 1, 0xF7]) in [message for _, message in cable.sent]
    assert unit.switches[TRANSMIT] == 0


def test_a_watcher_leaves_a_switch_as_it_was_set_between_two_sweeps(vault, monkeypatch):
    desk = Desk(vault, monkeypatch, "dx7ii")
    desk.at(1_000, desk.unit.receive, SWITCH + bytes([TRANSMIT, 1, 0xF7]))
    desk.at(100, desk.unit.receive, SWITCH + bytes([TRANSMIT, 0, 0xF7]))
    desk.watch(4_000)
    selects = [(time, message[5]) for time, message in desk.sent if message.startswith(SWITCH)]
    assert selects[-1][0] > 1_000
    assert selects[-1][1] == 1


def test_a_watcher_does_not_read_a_unit_that_would_be_left_in_another_bank(vault, monkeypatch):
    desk = Desk(vault, monkeypatch, "matrix-1000")
    desk.watch(4_000)
    assert [message for _, message in desk.sent if message[3] == 0x0A] == []
    assert any("sysvault backup foh" in (event.text or "") for event in desk.events)


def test_a_unit_that_sends_no_system_data_is_still_read_and_restored(vault, monkeypatch):
    unit = Dx7ii()
    cable = with_cable(vault, monkeypatch, unit)
    cable.outgoing = only_for(b"8973S ", lose)
    backup = sysvault.backup(vault, "dx", only=VOICES)
    assert (backup.snapshot.complete, titles(vault, 1)["voice:33"]) == (True, "HIGH 0")
    assert "bank switches" in backup.warnings[0]
    low = unit.halves[0]
    assert sysvault.restore(vault, 1, "voice:1", to="voice:40").succeeded
    assert unit.halves[0] == low
