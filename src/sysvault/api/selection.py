"""Narrows a REF's contents to the slots that were asked for."""

from typing import NamedTuple

from sysvault.api.resolved import ResolvedRef
from sysvault.errors import UsageError
from sysvault.profiles.contents import Contents, Entry, State, slots_hit_by
from sysvault.profiles.interpreting import formats_in
from sysvault.profiles.items import Damage
from sysvault.profiles.registry import profile_for
from sysvault.profiles.relocate import move
from sysvault.profiles.selection import Selection, Slots, as_text, select


class Choice(NamedTuple):
    """The slots that were asked for, of one of a REF's models."""

    whole: Contents
    selection: Selection

    def narrowed(self) -> Contents:
        whole, selection = self
        entries = {slot: entry for slot, entry in whole.entries.items() if slot in selection}
        damage = [found for found in whole.damage if _hits(found, selection)]
        return Contents(whole.model, entries, damage)

    def channel_names(self) -> dict[str, str]:
        """Those of the one chosen scene, if one is chosen."""
        slots = list(self.narrowed().entries)
        if len(slots) == 1:
            return self.whole.channel_names(slots[0])
        return self.whole.channel_names()

    def moved(self, to: str | None) -> Contents:
        """Narrowed and, with `to`, put into the slots from there on."""
        contents = self.narrowed()
        if to is None or not contents.items:
            return contents
        items = move(contents.profile, contents.items, self.selection, to)
        return Contents(contents.model, {item.slot: Entry(State.FILLED, item) for item in items})


def _hits(damage: Damage, selection: Selection) -> bool:
    return any(slot in selection for slot in slots_hit_by(damage) or [""])


def choose(
    source: ResolvedRef, slots: Slots, exclude: Slots = None, *, among: list[Contents] | None = None
) -> list[Choice]:
    """A choice for each model that has such slots. It is an error only if none has."""
    choices = []
    errors = []
    for contents in among or source.models:
        try:
            choices.append(Choice(contents, select(contents.profile, slots, exclude)))
            continue
        except UsageError as error:
            errors.append(error)
        # Generic messages also go by the names that their models give them.
        for format in formats_in(contents):
            try:
                selection = select(profile_for(format.model), slots, exclude)
            except UsageError as error:
                errors[-1] = error
            else:
                choices.append(Choice(source.read_as(contents, format), selection))
    if not choices:
        raise errors[0]
    return choices


def nothing_chosen(source: ResolvedRef, slots: Slots) -> UsageError:
    asked_for = as_text(slots)
    if asked_for:
        summary = f"{source.label} holds nothing usable in {asked_for}."
    else:
        summary = f"{source.label} holds no usable item."
    sentences = [summary, *source.warnings]
    if source.last_complete:
        sentences.append(f"It is incomplete; the last complete backup is {source.device}@complete.")
    return UsageError(" ".join(sentences))


def with_channels(choices: list[Choice]) -> Choice:
    """Of a file with several models, the console's."""
    for choice in choices:
        if choice.whole.profile.strips:
            return choice
    return choices[0]
