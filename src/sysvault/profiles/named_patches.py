"""The named patches of any contents, found quickly enough to search thousands of banks."""

from collections.abc import Iterator

from sysvault.profiles.contents import Contents
from sysvault.profiles.definitions_on_demand import catalog
from sysvault.profiles.interpreting import messages_in, patches_in
from sysvault.profiles.items import NamedPatch
from sysvault.profiles.registry import GENERIC, profile_for


def named_patches_in(contents: Contents, needle: str = "") -> Iterator[NamedPatch]:
    """Only those whose title holds the `needle`, which is in small letters."""
    items = contents.items
    if contents.model == GENERIC.name:
        quickly = _without_the_reader(contents, needle)
        if quickly is not None:
            yield from quickly
            return
        items = patches_in(contents)
    for item in items:
        if needle in item.title.casefold():
            sound = profile_for(item.model).format.named_patch_in(item)
            if sound:
                yield sound


def _without_the_reader(contents: Contents, needle: str) -> list[NamedPatch] | None:
    """Most messages are whole dumps, and need no neighbour to say what they hold."""
    sounds = []
    for message in messages_in(contents).values():
        format = catalog().first_format_of(message)
        if format is None:
            return None
        found = format.named_patches_in_one_message(message, needle)
        if found is None:
            return None
        sounds += found
    return sounds
