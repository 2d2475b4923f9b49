"""Which patches differ between two sets of generic messages."""

from sysvault.analysis.diff import Change, diff_contents
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.interpreting import formats_in, numbered_patches


def patch_changes(old: Contents, new: Contents, *, parameters: bool = True) -> list[Change]:
    changes = []
    for format in formats_in(old, new):
        before = numbered_patches(old, format)
        after = numbered_patches(new, format)
        # Both are all that a dump had, so what one lacks is gone, not unknown.
        for slot in [*before.entries, *after.entries]:
            before.entries.setdefault(slot, Entry(State.EMPTY))
            after.entries.setdefault(slot, Entry(State.EMPTY))
        changes += diff_contents(before, after, parameters=parameters).changes
    return changes
