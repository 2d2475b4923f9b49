"""Restores to simulators that take the time of a MIDI cable, on the simulators' own clock."""

from collections.abc import Callable, Iterator
from itertools import count
from unittest.mock import patch

from measuring import Figure

import sysvault
from sysvault.profiles.reader import items_in, read
from sysvault.simulator.models.y01v96 import scene
from sysvault.simulator.port import SimulatedPort
from sysvault.simulator.registry import unit_for

DELAY = 0.005  # of the device, before each answer
LIMIT = 1.5

_names = (f"unit-{number}" for number in count(1))


class Bench:
    """A unit, and a backup of it to restore from."""

    def __init__(self, model: str, only: str | None = None) -> None:
        self.vault = sysvault.Vault("vault.db")
        self.name = next(_names)
        device = sysvault.add_device(self.vault, self.name, model, port="sim:unit.syx")
        self.unit = unit_for(device.profile)
        self.port = SimulatedPort(self.unit, delay=DELAY)
        with self.plugged_in():
            self.backup = sysvault.backup(self.vault, self.name, only=only).snapshot

    def plugged_in(self):
        return patch("sysvault.transfer.connection._open", lambda *_: self.port)

    def overwrite(self, source: str, *targets: str) -> "Bench":
        """Someone stores one memory's content in others."""
        with self.plugged_in():
            for target in targets:
                sysvault.restore(self.vault, self.backup, source, to=target)
        return self

    def empty(self, *slots: str) -> "Bench":
        for slot in slots:
            del self.unit.memory[slot]
        return self

    def remix(self, changes: dict[tuple[str, str], int]) -> "Bench":
        (mix,) = items_in(read(self.unit.dump("scene:current", scene(12, changes))))
        self.unit.memory[mix.slot] = mix
        return self

    def restore(self, slots: str | None = None, **options) -> float:
        started = self.port.now()
        with self.plugged_in():
            result = sysvault.restore(self.vault, self.backup, slots, **options)
        if not (result.succeeded and any(step.was_sent for step in result.steps)):
            raise RuntimeError(f"the restore has not done its work: {result}")
        return self.port.now() - started


def slots(kind: str, first: int, last: int, digits: int = 1) -> list[str]:
    return [f"{kind}{number:0{digits}}" for number in range(first, last + 1)]


VOX = {("ch 8", "EQ low gain"): 60, ("ch 8", "fader"): 500, ("ch 8", "on"): 0}
FADERS = {(f"ch {number}", "fader"): 100 + number for number in range(1, 17)}

# Each with the seconds that it took in release 0.2.0, which read no slot just before its write.
CASES: dict[str, tuple[float, Callable[[], float]]] = {
    "a whole 01V96, of which 3 scenes differ": (
        36.24,
        lambda: Bench("01v96").overwrite("scene:12", *slots("scene:", 1, 3)).restore(),
    ),
    "3 scenes of an 01V96": (
        2.48,
        lambda: Bench("01v96").overwrite("scene:12", *slots("scene:", 1, 3)).restore("scene:1-3"),
    ),
    "5 EQ entries of an 01V96": (
        1.32,
        lambda: Bench("01v96").overwrite("eq:41", *slots("eq:", 42, 46)).restore("eq:42-46"),
    ),
    "one channel of an 01V96": (
        0.99,
        lambda: Bench("01v96").remix(VOX).restore("scene:12", channel=8),
    ),
    "16 faders of an 01V96": (
        1.87,
        lambda: Bench("01v96").remix(FADERS).restore("scene:12", channel="1-16"),
    ),
    "3 scenes into an 01V's empty memories": (
        8.87,
        lambda: Bench("01v").empty("scene:1", "scene:2", "scene:7").restore("scene:1,2,7"),
    ),
    "8 voices of a TG77": (
        7.63,
        lambda: (
            Bench("tg77").overwrite("voice:A01", *slots("voice:A", 2, 9, 2)).restore("voice:A2-A9")
        ),
    ),
    "one voice of a DX7II": (
        13.66,
        lambda: Bench("dx7ii").overwrite("voice:1", "voice:40").restore("voice:40"),
    ),
    "a whole DX7II, of which both halves differ": (
        28.98,
        lambda: Bench("dx7ii").overwrite("voice:1", "voice:2", "voice:40").restore(),
    ),
    "10 patches of a Matrix-1000": (
        12.60,
        lambda: (
            Bench("matrix-1000", "patch:000-010")
            .overwrite("patch:000", *slots("patch:", 1, 10, 3))
            .restore("patch:001-010")
        ),
    ),
}


def measure() -> Iterator[Figure]:
    for what, (before, run) in CASES.items():
        seconds = run()
        measured = f"{seconds:.2f} s, {seconds / before:.2f} times the {before:.2f} s of 0.2.0"
        yield Figure(f"restore {what}", measured, f"{LIMIT} times", seconds <= LIMIT * before)
