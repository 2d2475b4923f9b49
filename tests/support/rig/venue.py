"""A vault and the four units, with a cable and an operator for one operation at a time."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import pytest

import sysvault

from support import plug_in
from support.rig.cable import Cable, Mishap
from support.rig.console import Console, empty
from support.rig.generic import GenericUnit
from support.rig.operation import Intent, Operation
from support.rig.operator import Act, Operator
from support.rig.synths import DX7II, TX7
from support.rig.unit import State, Unit

UNITS = (Console, TX7, DX7II, GenericUnit)


class Weather(NamedTuple):
    """All that goes on around one operation."""

    mishaps: tuple[Mishap, ...] = ()
    acts: tuple[Act, ...] = ()


@dataclass(frozen=True)
class Source:
    """A file or a snapshot that can be restored, and what it holds."""

    ref: str
    content: State
    is_damaged: bool = False

    @property
    def slots(self) -> list[str]:
        return list(dict.fromkeys(place.slot for place in self.content))


class Venue:
    def __init__(self, folder: Path, random: Random) -> None:
        self.folder = folder
        self.random = random
        self.units: dict[str, Unit] = {unit.name: unit(random) for unit in UNITS}
        self.vault = sysvault.Vault(folder / "vault.db")
        for unit in self.units.values():
            port = f"sim:{folder / unit.name}.syx"
            sysvault.add_device(self.vault, unit.name, unit.model, port=port)
        self._contents: dict[int, State] = {}  # by snapshot; an id is never used again
        self._files_made = 0
        self._operator: Operator | None = None

    def run(
        self, unit: Unit, intent: Intent, weather: Weather, call: Callable[[], Any]
    ) -> Operation:
        """Make one call of sysvault, and record what happens to the unit meanwhile."""
        operator = self._operator = Operator(unit, weather.acts, intent.asked, self.random)

        def open_port(device, port_in: str | None, port_out: str | None, stack: ExitStack) -> Cable:
            assert device.name == unit.name, f"sysvault has opened the ports of {device.name}"
            cable = Cable(unit, weather.mishaps, operator.after_message, is_heard=bool(port_in))
            if port_out is None:
                cable.start_panel_dump()
            return stack.enter_context(cable)

        before, switches, logged = dict(unit.memory), dict(unit.switches), len(unit.log)
        result = None
        refusals = sysvault.UsageError, sysvault.DeviceError, sysvault.PlanOutdated
        with pytest.MonkeyPatch.context() as patch, suppress(*refusals):
            plug_in(patch, open_port)
            result = call()
        return Operation(
            unit,
            intent,
            before=before,
            after=dict(unit.memory),
            switches_before=switches,
            switches_after=dict(unit.switches),
            events=unit.log[logged:],
            result=result,
        )

    def confirm(self, plan: sysvault.Restore) -> bool:
        """Say yes to a plan, though the operator may be quicker."""
        self._operator.at_the_question()
        return True

    def make_file(self, unit: Unit, *, is_damaged: bool) -> Source:
        """Write a file from another night, on which most of the slots in use were different."""
        state = dict(unit.memory)
        for slot in unit.in_use:
            chance = self.random.random()
            if chance < 0.15 and isinstance(unit, Console) and slot[-1].isdecimal():
                state |= empty(slot)
            elif chance < 0.85:
                state |= unit.invent(slot, self.random)
        messages = unit.encode(state)
        content = {place: state[place] for place in unit.held_in(*unit.in_a_file)}
        if is_damaged:
            dumps = [at for at, message in enumerate(messages) if unit.kind_of(message) == "dump"]
            at = self.random.choice(dumps)
            messages[at] = unit.damage(messages[at])
        self._files_made += 1
        path = self.folder / f"night-{self._files_made}.syx"
        path.write_bytes(b"".join(messages))
        return Source(str(path), content, is_damaged)

    def content_of(self, snapshot: sysvault.Snapshot) -> State:
        """What a snapshot holds, as its unit would read those bytes."""
        if snapshot.id not in self._contents:
            unit = self.units[snapshot.device]
            shown = sysvault.show(self.vault, snapshot.id)
            content: State = {}
            for item in shown.items:
                content |= unit.decode(item.slot, item.data)
            for slot in unit.in_use:
                if shown.states.get(slot) in ("empty", "silent"):
                    content |= dict.fromkeys(unit.held_in(slot))
            self._contents[snapshot.id] = content
        return self._contents[snapshot.id]

    def saved_contents(self, unit: Unit) -> Iterator[State]:
        """What each of the unit's snapshots holds, newest first."""
        return map(self.content_of, reversed(sysvault.snapshots(self.vault, unit.name)))
