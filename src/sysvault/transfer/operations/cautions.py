"""What the user should know before saying yes to a restore."""

from sysvault.profiles.contents import Contents
from sysvault.profiles.guards import Setting
from sysvault.profiles.items import Item
from sysvault.profiles.likeness import holds
from sysvault.profiles.profile import Profile
from sysvault.profiles.selection import abbreviate
from sysvault.profiles.slots import Role, Stage
from sysvault.transfer.gate.reach import other_banks
from sysvault.transfer.steps import Restore
from sysvault.vault.records import Device
from sysvault.wording import Remark

_LONG_PAUSE = 10.0


def cautions_for(plan: Restore, device: Device, held: Contents | None) -> list[str]:
    """List the warnings for a plan. `held` is None if the device was not read."""
    profile = device.profile
    items = [step.item for step in plan.planned if step.item]
    cautions = _about_items(items, profile)

    buffers = [item.slot for item in items if profile.stage_of(item.slot) is Stage.BUFFERS]
    if buffers:
        what = "the faders and the sound" if profile.has_scenes else "the sound"
        text = f"The edit buffer ({', '.join(buffers)}) is overwritten: {what} will change at once."
        cautions.append(Remark(text, "heard-at-once", {"what": what}))
    setups = [item for item in items if profile.stage_of(item.slot) is Stage.SETUP]
    cautions += [_about_setup(item, device, held) for item in setups]
    cautions += _about_pauses(plan)
    damaged = [step.slot for step in plan.planned if step.damage]
    if damaged:
        cautions.append(
            f"Damaged, and sent as it is: {abbreviate(damaged)}. The unit may refuse it, or fill "
            "its memory with nonsense."
        )
    if held:
        cautions += about_undo([item.slot for item in items], held)
        cautions += _about_kept_settings(plan, held)
    if plan.planned and not plan.verifies:
        text = "Nothing is read back: no safety snapshot is made, and nothing is verified."
        cautions.append(Remark(text, "not-read-back", {"device": device.name}))
        cautions += _about_other_banks(items, profile)
    return cautions


def _changed_settings(profile: Profile, old: Item, new: Item) -> list[tuple[Setting, Setting]]:
    """List the MIDI settings that differ between two setups, as pairs of old and new."""
    pairs = zip(profile.guards.link_settings(old), profile.guards.link_settings(new), strict=False)
    return [(before, after) for before, after in pairs if before != after]


def _about_items(items: list[Item], profile: Profile) -> list[str]:
    slots_by_caution: dict[str, list[str]] = {}
    for item in items:
        for caution in profile.guards.cautions(item):
            slots_by_caution.setdefault(caution, []).append(item.slot)
    return [f"{abbreviate(slots)} {caution}" for caution, slots in slots_by_caution.items()]


def _about_pauses(plan: Restore) -> list[str]:
    """Warn of a MIDI file's long pauses, during which the restore would seem to hang."""
    assert plan.goal
    pauses = [pause for step in plan.planned for pause in plan.goal.pauses.get(step.slot, ())]
    if max(pauses, default=0) < _LONG_PAUSE:
        return []
    return [
        f"The MIDI file's pauses are kept, so this takes at least {sum(pauses):,.0f} s. "
        "To skip the pauses, export it as .syx first."
    ]


def _about_setup(item: Item, device: Device, held: Contents | None) -> str:
    """Say what overwriting the setup does to the MIDI settings that sysvault needs."""
    profile = device.profile
    old = held.item(item.slot) if held else None
    wanted = profile.guards.adapt(item, old, device.number)
    what = "setup" if item.slot == "setup" else f"{item.slot} data"
    head = f"The {what} is overwritten, after everything else."

    kept = [after for _, after in _changed_settings(profile, item, wanted)]
    if kept:
        values = " and ".join(f"{setting.name} {setting.value}" for setting in kept)
        text = f"{head} It is sent with {values}, so that the unit can still be reached."
        return Remark(text, "setup-adapted", {"device": device.name, "values": values})
    if old is None or not profile.guards.link_settings(wanted):
        return f"{head} It may change the MIDI settings."
    changes = _changed_settings(profile, old, wanted)
    if not changes:
        text = f"{head} The MIDI settings that sysvault needs stay as they are."
        return Remark(text, "setup-keeps-the-link", {"device": device.name})
    listed = "; ".join(f"{was.name} {was.value} -> {now.value}" for was, now in changes)
    return Remark(
        f"{head} It changes the MIDI settings, which may cut the link: {listed}. "
        "To keep them, add --exclude setup.",
        "may-cut-the-link",
        {
            "device": device.name,
            "settings": [f"{was.name} from {was.value} to {now.value}" for was, now in changes],
        },
    )


def _about_kept_settings(plan: Restore, held: Contents) -> list[str]:
    """Explain why nothing is sent of a setup that `diff` and `status` find to differ."""
    return [
        f"{step.slot} differs only in settings that are kept as they are, so that the unit can "
        "still be reached. Change those on its panel."
        for step in plan.steps
        if step.result == "unchanged" and not holds(held.item(step.slot), step.item)
    ]


def about_undo(slots: list[str], held: Contents) -> list[str]:
    """Warn if filling these slots cannot be taken back."""
    profile = held.profile
    filled = [profile.slots[slot] for slot in slots if held.item(slot) is None]
    unclearable = [s.name for s in filled if s.can_be_empty and not profile.can_clear(s)]
    if not unclearable:
        return []
    return [f"An undo cannot empty {abbreviate(unclearable)} again. Do that on the unit's panel."]


def _about_other_banks(items: list[Item], profile: Profile) -> list[str]:
    slots = [profile.slots[item.slot] for item in items if item.slot in profile.slots]
    others = other_banks(profile, [slot for slot in slots if slot.role is not Role.FILE_ONLY])
    if not others:
        return []
    return [
        f"If the unit misses a bank select, {abbreviate(others)} may be overwritten, "
        "and no copy is saved first."
    ]


def settings_to_put_back(result: Restore, saved: Contents) -> str | None:
    """Say what to do on the panel, if a setup has cut the link that the undo needs."""
    profile = saved.profile
    for step in result.steps:
        old = saved.item(step.slot)
        is_setup = profile.stage_of(step.slot) is Stage.SETUP
        if not (is_setup and step.result == "unverified" and step.item and old):
            continue
        changes = _changed_settings(profile, old, step.item)
        if not changes:
            return "put the unit's MIDI settings back as they were, on its panel"
        values = ", ".join(f"{was.name} to {was.value}" for was, _ in changes)
        return f"on the unit's panel, set {values}"
    return None
