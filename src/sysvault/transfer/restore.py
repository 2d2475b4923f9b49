"""A restore over one connection: the plan, and then its application."""

from collections.abc import Iterator
from contextlib import contextmanager

from sysvault.midi.port import Port
from sysvault.transfer.apply import apply_by_reading, apply_unread
from sysvault.transfer.connection import Connect
from sysvault.transfer.live import LiveDevice
from sysvault.transfer.mix.apply import apply_channels
from sysvault.transfer.mix.plan import plan_channels, read_mix
from sysvault.transfer.past import Past
from sysvault.transfer.plan import plan_by_reading, plan_unread
from sysvault.transfer.progress import OnProgress, unwatched
from sysvault.transfer.steps import Restore
from sysvault.vault.database import Vault
from sysvault.vault.records import Device


class Restorer:
    """Both steps may use one Restorer, or each its own. The second never relies on the first."""

    def __init__(self, vault: Vault, port: Port, device: Device, on_progress: OnProgress) -> None:
        self._vault = vault
        self._port = port
        self._device = device
        self._on_progress = on_progress
        self._live: LiveDevice | None = None

    def plan(self, plan: Restore) -> Restore:
        """Fill in the steps of a plan that has its goal."""
        assert plan.goal
        if plan.goal.channels:
            _, mix = read_mix(self._reach())
            plan_channels(plan, self._reach(), mix)
        elif plan.verifies:
            plan_by_reading(plan, plan.goal, self._reach(), self._port, self._on_progress)
        else:
            plan_unread(plan, plan.goal, self._device, self._port)
        return self._with_port_warnings(plan)

    def apply(self, plan: Restore) -> Restore:
        assert plan.goal
        if plan.goal.channels:
            result = apply_channels(self._vault, plan, self._reach(), self._on_progress)
        elif plan.verifies:
            result = apply_by_reading(
                self._vault, plan, plan.goal, self._reach(), self._on_progress
            )
        else:
            result = apply_unread(
                self._vault, plan, plan.goal, self._device, self._port, self._on_progress
            )
        return self._with_port_warnings(result)

    def _reach(self) -> LiveDevice:
        if self._live is None:
            self._live = LiveDevice(self._port, self._device)
            self._live.remember(Past(self._vault, self._device).surely_held())
        return self._live

    def _with_port_warnings(self, result: Restore) -> Restore:
        result.warnings += [text for text in self._port.warnings() if text not in result.warnings]
        return result


@contextmanager
def restorer(
    vault: Vault, device: Device, connect: Connect, on_progress: OnProgress = unwatched
) -> Iterator[Restorer]:
    with connect() as port:
        yield Restorer(vault, port, device, on_progress)
