"""Which patches differ between two sets of generic messages."""

from sysvault.analysis.diff import Change, diff_contents
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.second_look import formats_in, side_by_side


def patch_changes(old: Contents, new: Contents, *, parameters: bool = True) -> list[Change]:
    changes = []
    for format in formats_in(old, new):
        before = side_by_side(old, format)
        after = side_by_side(new, format)
        # Both are all that a dump had, so what one lacks is gone, not unknown.
        for slot in [*before.entries, *after.entries]:
            before.entries.setdefault(slot, Entry(State.EMPTY))
            after.entries.setdefault(slot, Entry(State.EMPTY))
        changes += diff_contents(before, after, parameters=parameters).changes
    return changes
