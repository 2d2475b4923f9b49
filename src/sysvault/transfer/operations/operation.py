"""What every operation that writes has in common: it plans, asks, and applies the plan."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

from sysvault import times
from sysvault.midi.port import Port
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.transfer.check import record_check
from sysvault.transfer.gate.gate import Gate
from sysvault.transfer.gate.safety import WriteRecorder
from sysvault.transfer.live import LiveDevice
from sysvault.transfer.progress import OnProgress
from sysvault.transfer.steps import Restore
from sysvault.vault.database import Vault
from sysvault.vault.observations import known_holdings
from sysvault.vault.records import Device, Observation, ObservationKind
from sysvault.wording import Remark

Confirm = Callable[[Restore], bool]

RX_ADVICE = "Turn Parameter Change Rx on, under MIDI > Setup"
RX_IS_OFF = Remark(f"the console answers no parameter request. {RX_ADVICE}", "rx-is-off")

_DOING = {"restore": "restoring", "recall": "recalling", "store": "storing in"}


class Operation(ABC):
    """A restore, recall or store over one connection.

    `run` calls `fill_in` to make the plan, asks the user, and then calls `apply`, which calls
    `carry_out`. A plan may also be applied later by another Operation, so `carry_out` must not rely
    on anything that `fill_in` has left on `self`.
    """

    kind: ObservationKind = "restore"

    def __init__(self, vault: Vault, device: Device, port: Port, on_progress: OnProgress) -> None:
        self.vault = vault
        self.device = device
        self.profile = device.profile
        self.port = port
        self.on_progress = on_progress
        self._seen: dict[str, Entry] = {}  # what has been read and is not yet in the record

    @abstractmethod
    def fill_in(self, plan: Restore) -> None:
        """Give the plan its steps and its warnings. Nothing is written to the unit."""

    @abstractmethod
    def carry_out(self, result: Restore) -> None:
        """Send each planned step of `result`, a copy of the plan, and note how it ended."""

    def run(self, plan: Restore, *, dry_run: bool, confirm: Confirm | None) -> Restore:
        """Fill in the plan, and apply it if there is anything to do and `confirm` agrees."""
        with self._recording_what_is_read():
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
        with self._recording_what_is_read():
            self.carry_out(result)
        result.warn(*self.port.warnings())
        return result

    @contextmanager
    def _recording_what_is_read(self) -> Iterator[None]:
        """Record what the block reads from the unit as a check.

        Once sending begins, the gate records the rest.
        """
        started = times.now()
        try:
            yield
        finally:
            if self._seen:
                has_failed = any(entry.state is State.FAILED for entry in self._seen.values())
                check = Observation("check", started, "incomplete" if has_failed else "complete")
                record_check(self.vault, self.device, check, self._seen)
                self._seen.clear()

    @cached_property
    def live(self) -> LiveDevice:
        """The unit to read from. It is made on first use, since a one-way cable has none."""
        live = LiveDevice(self.port, self.device)
        live.seen = self._seen
        live.remember(self._known.items)
        return live

    @cached_property
    def _known(self) -> Contents:
        return known_holdings(self.vault, self.device).contents

    def channel_names(self, read: Contents) -> dict[str, str]:
        """Return the unit's names for its channels, as just `read` or else as last seen."""
        return replace(read, name_source=self._known).channel_names()

    def new_recorder(self, result: Restore) -> WriteRecorder:
        """Make the recorder that tells the vault about this operation's writes."""
        return WriteRecorder(self.vault, self.device, self.kind, result, self._seen)

    def new_gate(self, result: Restore, held: Contents) -> Gate:
        """Make the gate for this operation's writes. `held` is what was just read from the unit."""
        note = f"before {_DOING[self.kind]} {result.source}"
        return Gate(self.vault, self.live, self.new_recorder(result), held, note, self.on_progress)
