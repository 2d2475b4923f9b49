"""The changes that the page can ask of a device. Each makes a plan, and carries out only that."""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import sysvault
from sysvault import PlanOutdated, Progress, Remark, Restore, Snapshot, UsageError, Vault

OnProgress = Callable[[Progress], None]


class RestoreOrder(NamedTuple):
    """A request to put back a whole snapshot, one of its slots, or channels of a scene."""

    device: str
    snapshot: Snapshot
    slot: str | None = None
    channels: list[str] | None = None
    parts: list[str] | None = None
    clear: bool = False
    kind: Literal["restore", "undo"] = "restore"

    def plan(self, vault: Vault, on_progress: OnProgress) -> tuple["Order", Restore]:
        """Return the plan, and the order that it is for: a paired channel brings its partner."""
        try:
            return self, sysvault.plan_restore(
                vault,
                self.snapshot,
                self.slot,
                device=self.device,
                clear=self.clear,
                channel=self.channels,
                part=self.parts,
                on_progress=on_progress,
            )
        except UsageError as error:
            why = error.summary
            if not (self.channels and isinstance(why, Remark) and why.code == "paired"):
                raise
            both = [*self.channels, why.facts["partner"]]
            return self._replace(channels=both).plan(vault, on_progress)

    def carry_out(self, vault: Vault, shown: Restore, on_progress: OnProgress) -> Restore:
        """Carry out the plan. Raises PlanOutdated if the device has changed since."""
        return sysvault.apply_restore(vault, shown, only_as_shown=True, on_progress=on_progress)


class SceneOrder(NamedTuple):
    """A request to recall a scene, or to store the live mix in one."""

    device: str
    kind: Literal["recall", "store"]
    scene: int
    title: str | None = None

    def plan(self, vault: Vault, on_progress: OnProgress) -> tuple["Order", Restore]:
        """Return this order and its plan."""
        return self, self._run(vault, on_progress, None)

    def carry_out(self, vault: Vault, shown: Restore, on_progress: OnProgress) -> Restore:
        """Carry out the plan. Raises PlanOutdated if the device has changed since."""
        is_confirmed = False

        def confirm(plan: Restore) -> bool:
            nonlocal is_confirmed
            is_confirmed = bool(shown.planned) and shown.has_seen(plan.seen)
            return is_confirmed

        outcome = self._run(vault, on_progress, confirm)
        if not is_confirmed:
            raise PlanOutdated(self.device)
        return outcome

    def _run(
        self, vault: Vault, on_progress: OnProgress, confirm: Callable[[Restore], bool] | None
    ) -> Restore:
        """Call the library. Without `confirm`, that is a dry run."""
        call = (
            sysvault.recall if self.kind == "recall" else partial(sysvault.store, title=self.title)
        )
        return call(
            vault,
            self.device,
            self.scene,
            dry_run=not confirm,
            confirm=confirm,
            on_progress=on_progress,
        )


Order = RestoreOrder | SceneOrder
