"""Resolves NAME@live, by asking the device."""

from sysvault.api.resolved import Needs, Resolved
from sysvault.errors import UsageError
from sysvault.profiles.profile import Profile
from sysvault.profiles.registry import profile_named
from sysvault.profiles.selection import Selection, select
from sysvault.profiles.slots import Slot
from sysvault.shell import command_line
from sysvault.transfer.progress import OnProgress
from sysvault.vault.database import Vault
from sysvault.vault.devices import get_device
from sysvault.vault.records import Device


def resolve_live(vault: Vault, name: str, needs: Needs, on_progress: OnProgress) -> Resolved:
    # Most REFs are snapshots, and their commands should not wait for the MIDI code to load.
    from sysvault.transfer.connection import connector
    from sysvault.transfer.live import LiveDevice
    from sysvault.transfer.past import Past

    device = get_device(vault, name)
    require_requests(device)
    wanted = _slots_to_request(device.profile, needs)
    connect = connector(device)
    with connect() as port:
        live = LiveDevice(port, device)
        live.remember(Past(vault, device).surely_held())
        reading = live.read(wanted, on_progress=on_progress)
    return Resolved(
        f"{device.name}@live",
        [reading.contents],
        device=device.name,
        warnings=reading.warnings,
        was_requested=True,
    )


def require_requests(device: Device) -> None:
    if not profile_named(device.model).exchange:
        raise UsageError(
            f"sysvault knows no requests for {device.name}. Start a dump on its panel, and "
            f"record it with: {command_line('capture', device.name)}"
        )


def _slots_to_request(profile: Profile, needs: Needs) -> list[Slot]:
    selection = select(profile, needs.slots)
    wanted = selection.to_request(profile)
    extra_names = [name for name in needs.also if name in selection]
    if needs.channel_names:
        extra_names += profile.naming_slots
    if not extra_names:  # an empty Selection would mean every slot
        return wanted
    extra = Selection(named=tuple(extra_names)).to_request(profile)
    return wanted + [slot for slot in extra if slot not in wanted]
