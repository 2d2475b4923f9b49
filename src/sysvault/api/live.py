"""Resolves NAME@live, by asking the device."""

from sysvault.api.resolved import ReadOptions, ResolvedRef
from sysvault.profiles.profile import Profile
from sysvault.profiles.selection import Selection, select
from sysvault.profiles.slots import Slot
from sysvault.transfer.progress import OnProgress
from sysvault.vault.database import Vault
from sysvault.vault.devices import get_device


def resolve_live(
    vault: Vault, name: str, needs: ReadOptions, on_progress: OnProgress
) -> ResolvedRef:
    # Most REFs are snapshots, and their commands should not wait for the MIDI code to load.
    from sysvault.transfer.check import check_unit

    device = get_device(vault, name)
    device.require_requests()
    wanted = _slots_to_request(device.profile, needs)
    reading = check_unit(vault, device, wanted, on_progress).reading
    return ResolvedRef(
        f"{device.name}@live",
        [reading.contents],
        device=device.name,
        warnings=reading.warnings,
        was_requested=True,
    )


def _slots_to_request(profile: Profile, needs: ReadOptions) -> list[Slot]:
    selection = select(profile, needs.slots)
    wanted = selection.to_request(profile)
    extra_names = [name for name in needs.also if name in selection]
    if needs.channel_names:
        extra_names += profile.naming_slots
    if not extra_names:  # an empty Selection would mean every slot
        return wanted
    extra = Selection(named=tuple(extra_names)).to_request(profile)
    return wanted + [slot for slot in extra if slot not in wanted]
