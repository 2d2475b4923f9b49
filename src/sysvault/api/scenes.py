"""recall and store: a console's stored scene becomes its live mix, or the other way round."""

from sysvault.errors import UsageError
from sysvault.files.sources import PathLike
from sysvault.profiles.exchange import Exchange
from sysvault.profiles.selection import select_one
from sysvault.profiles.slots import Slot
from sysvault.transfer.connection import connector
from sysvault.transfer.operations.operation import Confirm
from sysvault.transfer.operations.scenes import Recall, Store
from sysvault.transfer.progress import OnProgress, ignore_progress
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
    confirm: Confirm | None = None,
    trace: PathLike | None = None,
    on_progress: OnProgress = ignore_progress,
) -> Restore:
    """Recall a stored scene on a console, after saving its live mix and its patches.

    Returns a `Restore` with one step. A recall that fails does not raise: see its `succeeded`.

    - `vault` has the device, and gets the safety snapshot.
    - `device` is the console's name.
    - `scene` is the scene, as 12 or "scene:12".
    - `dry_run` returns the plan, and changes nothing on the console.
    - `confirm` is called with the plan first. If it returns False, nothing is changed.
    - `trace` is a file to which all MIDI traffic is appended.
    - `on_progress` is called with a `Progress` as slots are read or sent.

    Raises UsageError if the device has no such scene or it is empty, DeviceError if the console
    cannot be read, VaultError if the vault cannot be used, and Interrupted for Ctrl-C while it
    sends.
    """
    console = get_device(vault, device)
    exchange, slot = _scene_of(console, scene, "recall")
    if slot is None or exchange.recall(slot, console.number) is None:
        raise UsageError(f"{_spelled(scene)} is not a stored scene. Name one, such as scene:12.")
    plan = Restore(console.name, verifies=True, source=slot.name)
    with connector(console, trace=trace)() as port:
        return Recall(vault, console, port, on_progress).run(plan, dry_run=dry_run, confirm=confirm)


def store(
    vault: Vault,
    device: str,
    scene: str | int,
    *,
    title: str | None = None,
    dry_run: bool = False,
    confirm: Confirm | None = None,
    trace: PathLike | None = None,
    on_progress: OnProgress = ignore_progress,
) -> Restore:
    """Store a console's live mix in a scene memory, after saving what that memory holds.

    Returns a `Restore` with one step. A store that fails does not raise: see its `succeeded`.

    - `vault` has the device, and gets the safety snapshot.
    - `device` is the console's name.
    - `scene` is the memory, as 12 or "scene:12".
    - `title` is the scene's title, in ASCII. The default is the title of the mix.
    - `dry_run` returns the plan, and changes nothing on the console.
    - `confirm` is called with the plan first. If it returns False, nothing is changed.
    - `trace` is a file to which all MIDI traffic is appended.
    - `on_progress` is called with a `Progress` as slots are read or sent.

    Raises UsageError if the memory or the title cannot be used, DeviceError if the console cannot
    be read, VaultError if the vault cannot be used, and Interrupted for Ctrl-C while it sends.
    """
    console = get_device(vault, device)
    exchange, slot = _scene_of(console, scene, "store")
    if slot is None or exchange.store(slot, console.number) is None:
        raise UsageError(
            f"Nothing can be stored in {_spelled(scene)}. Name a memory, such as scene:12."
        )
    size = exchange.scene_title_size
    if title is not None:
        title = title.strip()
        if not (0 < len(title) <= size and title.isascii() and title.isprintable()):
            raise UsageError(
                f"A title on the {console.profile.title} has 1 to {size} characters, "
                "and only those of ASCII: no accents or umlauts."
            )
    plan = Restore(console.name, verifies=True, source=slot.name)
    with connector(console, trace=trace)() as port:
        operation = Store(vault, console, port, on_progress, title)
        return operation.run(plan, dry_run=dry_run, confirm=confirm)


def _scene_of(device: Device, scene: str | int, verb: str) -> tuple[Exchange, Slot | None]:
    profile = device.profile
    if profile.exchange is None or not profile.has_scenes:
        raise UsageError(f"{device.name} ({profile.title}) has no scenes to {verb}.")
    return profile.exchange, profile.slots.get(select_one(profile, _spelled(scene)))


def _spelled(scene: str | int) -> str:
    return f"scene:{scene}" if str(scene).isdecimal() else str(scene)
