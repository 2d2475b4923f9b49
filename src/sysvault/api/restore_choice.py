"""Chooses what a restore is to send, in the terms of the device that is to get it."""

from dataclasses import replace

from sysvault.api.resolved import ResolvedRef
from sysvault.api.selection import Choice, choose
from sysvault.errors import UsageError
from sysvault.profiles.contents import Contents, State, slots_hit_by
from sysvault.profiles.incomplete import fit_to_send
from sysvault.profiles.items import Damage
from sysvault.profiles.registry import GENERIC
from sysvault.profiles.selection import Slots, as_text, select
from sysvault.profiles.slots import MESSAGE
from sysvault.vault.records import Device


def choice_for(target: Device, source: ResolvedRef, slots: Slots, exclude: Slots) -> Choice:
    """For a generic device it may be patches, which are yet to become messages."""
    purpose = f"restored to {target.name}"
    if target.model == GENERIC.name:
        return _for_any_gear(source, slots, exclude, purpose)
    if target.profile.format.interprets_generic and _names_messages(slots, exclude):
        (messages,) = choose(source, slots, exclude, among=[source.of_model(GENERIC.name, purpose)])
        whole = source.read_as(messages.narrowed(), target.profile.format)
        return Choice(whole, select(target.profile, None))
    whole = source.as_model(target.model, purpose)
    return Choice(whole, select(target.profile, slots, exclude))


def _names_messages(slots: Slots, exclude: Slots) -> bool:
    return any(as_text(words).lower().startswith(MESSAGE) for words in (slots, exclude))


def _for_any_gear(source: ResolvedRef, slots: Slots, exclude: Slots, purpose: str) -> Choice:
    if not source.other_gear:
        raise source.lacks(GENERIC.name, purpose)
    choice, *others = choose(source, slots, exclude, among=source.other_gear)
    if others:
        models = " and ".join(found.whole.model for found in (choice, *others))
        raise UsageError(f"Those slots fit both {models} data. Name the messages, as message:1-8.")
    return choice._replace(whole=fit_to_send(choice.whole))


def damage_to_send(contents: Contents) -> list[Damage]:
    """For --as-is: all that has bytes, unless a sound copy came as well."""
    return [found for found in contents.damage if found.data and not _has_a_copy(found, contents)]


def _has_a_copy(damage: Damage, contents: Contents) -> bool:
    slots = slots_hit_by(damage)
    return bool(slots) and all(contents.item(slot) for slot in slots)


def without_kept_damage(contents: Contents) -> Contents:
    """What is left to doubt when the damaged bytes are sent too."""
    sent = {slot for damage in contents.damage if damage.data for slot in slots_hit_by(damage)}
    entries = {
        slot: entry
        for slot, entry in contents.entries.items()
        if entry.state is not State.FAILED or slot not in sent
    }
    lost = [damage for damage in contents.damage if not damage.data]
    return replace(contents, entries=entries, damage=lost)
