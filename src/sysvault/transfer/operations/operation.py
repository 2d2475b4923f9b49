"""What every operation that writes has in common: it plans, asks, and applies the plan."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from sysvault.midi.port import Port
from sysvault.profiles.contents import Contents
from sysvault.transfer.gate.gate import Gate
from sysvault.transfer.live import LiveDevice
from sysvault.transfer.past import Past
from sysvault.transfer.progress import OnProgress
from sysvault.transfer.steps import Restore
from sysvault.vault.database import Vault
from sysvault.vault.records import Device

Confirm = Callable[[Restore], bool]

RX_ADVICE = "Turn Parameter Change Rx on, under MIDI > Setup"


class Operation(ABC):
    """One operation over one connection. `apply` never relies on its having made the plan."""

    def __init__(self, vault: Vault, device: Device, port: Port, on_progress: OnProgress) -> None:
        self.vault = vault
        self.device = device
        self.profile = device.profile
        self.port = port
        self.on_progress = on_progress

    @abstractmethod
    def fill_in(self, plan: Restore) -> None:
        """Give the plan its steps and its warnings. Nothing is written to the unit."""

    @abstractmethod
    def carry_out(self, result: Restore) -> None:
        """End each planned step of `result`, which is a copy of the plan."""

    def run(self, plan: Restore, *, dry_run: bool, confirm: Confirm | None) -> Restore:
        """Fill in the plan, and apply it if there is anything to do and `confirm` agrees."""
        self.fill_in(plan)
        plan.warn(*self.port.warnings())
        if dry_run or not plan.planned or (confirm and not confirm(plan)):
            return plan
        return self.apply(plan)

    def apply(self, plan: Restore) -> Restore:
        """Carry out a plan and return the outcome. The plan stays as it was shown."""
        result = replace(
            plan,
            steps=[replace(step) for step in plan.steps],
            warnings=list(plan.warnings),
            seen=dict(plan.seen),
        )
        self.carry_out(result)
        result.warn(*self.port.warnings())
        return result

    @cached_property
    def live(self) -> LiveDevice:
        live = LiveDevice(self.port, self.device)
        live.remember(Past(self.vault, self.device).surely_held())
        return live

    def gate(self, result: Restore, held: Contents, doing: str = "restoring") -> Gate:
        note = f"before {doing} {result.source}"
        return Gate(self.vault, self.live, result, held, note, self.on_progress)
