"""Narrows a REF's contents to the slots that were asked for."""

from sysvault.api.refs import Resolved
from sysvault.errors import UsageError
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.relocate import move
from sysvault.profiles.selection import Selection, Slots, as_text, select


def narrowed(contents: Contents, selection: Selection) -> Contents:
    entries = {slot: entry for slot, entry in contents.entries.items() if slot in selection}
    damage = [found for found in contents.damage if (found.slot or "") in selection]
    return Contents(contents.model, entries, damage)


def choose(
    resolved: Resolved, slots: Slots, exclude: Slots = None
) -> list[tuple[Contents, Selection]]:
    """Each model that has such slots, narrowed to them."""
    chosen, errors = [], []
    for contents in resolved.models:
        try:
            selection = select(contents.profile, slots, exclude)
        except UsageError as error:
            errors.append(error)
        else:
            chosen.append((narrowed(contents, selection), selection))
    if not chosen:
        raise errors[0]
    return chosen


def moved(contents: Contents, selection: Selection, to: str | None) -> Contents:
    if to is None or not contents.items:
        return contents
    items = move(contents.profile, contents.items, selection, to)
    return Contents(contents.model, {item.slot: Entry(State.FILLED, item) for item in items})


def nothing_chosen(resolved: Resolved, slots: Slots) -> UsageError:
    what = as_text(slots)
    lack = f"holds nothing usable in {what}" if what else "holds no usable item"
    advice = list(resolved.warnings)
    if resolved.last_complete:
        advice.append(f"It is incomplete; the last complete backup is {resolved.device}@complete.")
    return UsageError(" ".join([f"{resolved.label} {lack}.", *advice]))
