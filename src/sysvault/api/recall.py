"""recall: a console's stored scene becomes its live mix."""

from collections.abc import Callable

from sysvault.errors import UsageError
from sysvault.files.sources import PathLike
from sysvault.profiles.selection import select_one
from sysvault.profiles.slots import Slot
from sysvault.transfer.connection import connector
from sysvault.transfer.live import LiveDevice
from sysvault.transfer.mix.recall import Recall
from sysvault.transfer.progress import OnProgress, unwatched
from sysvault.transfer.steps import Restore
from sysvault.vault.database import Vault
from sysvault.vault.devices import get_device
from sysvault.vault.records import Device


def recall(
    vault: Vault,
    device: str,
    scene: str | int,
    *,
    dry_run: bool = False,
    confirm: Callable[[Restore], bool] | None = None,
    trace: PathLike | None = None,
    on_progress: OnProgress = unwatched,
) -> Restore:
    """Recall `scene:N` on a console, after saving its mix and its patches.

    The result is like a restore's, with one step. `confirm` is shown the plan first.
    """
    console = get_device(vault, device)
    slot = _recallable(console, str(scene))
    with connector(console, trace=trace)() as port:
        steps = Recall(LiveDevice(port, console), slot, on_progress)
        plan = steps.plan()
        if dry_run or not plan.planned:
            return plan
        if confirm and not confirm(plan):
            return plan
        return steps.apply(vault, plan)


def _recallable(device: Device, scene: str) -> Slot:
    profile = device.profile
    exchange = profile.exchange
    if exchange is None or not profile.has_scenes:
        raise UsageError(f"{device.name} ({profile.title}) has no scenes to recall.")
    if scene.isdecimal():
        scene = f"scene:{scene}"
    slot = profile.slots.get(select_one(profile, scene))
    if slot is None or exchange.recall(slot, device.number) is None:
        raise UsageError(f"{scene} is no stored scene. Name one, such as scene:12.")
    return slot
