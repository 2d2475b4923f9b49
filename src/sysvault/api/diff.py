"""diff: what differs between two REFs."""

from dataclasses import replace

from sysvault.analysis.channels import focus_on
from sysvault.analysis.diff import Diff, diff_contents, patch_changes
from sysvault.api.doubts import Doubts, combined, doubts_about
from sysvault.api.refs import ReadOptions, Ref, resolve
from sysvault.api.views import View, also_held, console_view, views_to_compare
from sysvault.errors import UsageError
from sysvault.profiles.channels import Channels
from sysvault.profiles.contents import Contents
from sysvault.profiles.selection import Slots, as_text, select, select_one
from sysvault.profiles.slots import kind_of
from sysvault.transfer.progress import OnProgress, ignore_progress
from sysvault.vault.database import Vault


def diff(
    vault: Vault,
    old: Ref,
    new: Ref,
    slots: Slots = None,
    *,
    against: str | None = None,
    channel: Channels = None,
    brief: bool = False,
    on_progress: OnProgress = ignore_progress,
) -> Diff:
    """Compare two snapshots, files or live devices, and return a `Diff`.

    - `vault` has the snapshots and devices that are named.
    - `old` and `new` are the two sides. Each is a snapshot's id, a `Snapshot`, a file, or a text
      such as "foh", "foh@known-good" or "foh@live".
    - `slots` limits the comparison, such as to "scene:1-5 eq".
    - `against` is a slot of `new`. The one slot of `old` that `slots` names is compared with it.
    - `channel` limits it to what concerns these channels in scenes and patches: 8, "4-8" or a name.
    - `brief` makes it quick: it names no parameters, and does not examine a snapshot's items again.
      It cannot be used with `channel`.
    - `on_progress` is called with a `Progress` as the slots of a live device are read.

    Raises UsageError if the arguments cannot be used or the two sides have no model in common,
    DeviceError if a live device cannot be reached, and VaultError if the vault cannot be used.
    """
    if brief and channel is not None:
        raise UsageError("A brief diff cannot tell channels apart.")
    options = ReadOptions(slots, channel_names=True, brief=brief)
    before = resolve(vault, old, options, on_progress)
    filled = [item.slot for contents in before.models for item in contents.items]
    options_after = replace(options, slots=against or slots, also=filled)
    after = resolve(vault, new, options_after, on_progress)

    pairs = views_to_compare(before, after, slots)
    left_out = also_held(before, [old_side for old_side, _ in pairs], after.model_names)
    warnings = [f"{before.label} also holds {what}, which is not compared." for what in left_out]
    doubts = [Doubts(warnings, serious=bool(left_out))]
    if channel is not None:
        console = console_view([old_side for old_side, _ in pairs])
        pairs = [pair for pair in pairs if pair[0] is console]

    result = Diff([])
    for old_side, new_side in pairs:
        doubts.append(doubts_about(before, old_side))
        if against:
            old_side = _in_place_of(old_side.whole, new_side.whole, slots, against)
            new_side = new_side._replace(selection=old_side.selection)
        doubts.append(doubts_about(after, new_side))
        found = diff_contents(
            old_side.whole, new_side.whole, old_side.selection, parameters=not brief
        )
        if channel is not None:
            found = _of_channels(found, old_side, new_side, channel)
        result.changes.extend(found.changes)
        result.only_in_old.extend(found.only_in_old)
        result.only_in_new.extend(found.only_in_new)
        result.failed.extend(found.failed)
        result.fader_play.extend(found.fader_play)
        if found.changes:
            result.patches.extend(patch_changes(old_side.narrowed(), new_side.narrowed()))
    doubt = combined(doubts)
    return replace(result, warnings=doubt.warnings, in_doubt=doubt.serious)


def _of_channels(found: Diff, old_side: View, new_side: View, channel: Channels) -> Diff:
    """Narrow a diff to what concerns these channels."""
    old, new = old_side.whole, new_side.whole
    new_names = new_side.channel_names()
    old_names = old_side.channel_names()
    try:
        focus = focus_on(old.profile, channel, old_names | new_names)
    except UsageError:  # it may have been renamed since
        focus = focus_on(old.profile, channel, new_names | old_names)
    if not any(map(focus.covers, old_side.narrowed().entries)):
        raise UsageError("--channel needs a scene or a patch among the slots that are compared.")
    changes = []
    for change in found.changes:
        narrowed = focus.narrow_change(change, old.item(change.slot), new.item(change.slot))
        if narrowed:
            changes.append(narrowed)
    return Diff(
        changes,
        only_in_old=list(filter(focus.covers, found.only_in_old)),
        only_in_new=list(filter(focus.covers, found.only_in_new)),
        failed=list(filter(focus.covers, found.failed)),
        fader_play=focus.narrow(found.fader_play),
    )


def _in_place_of(old: Contents, new: Contents, slots: Slots, against: str) -> View:
    """Return a view of `old` in which the item of its chosen slot is in the slot `against`."""
    source = select_one(old.profile, as_text(slots))
    target = select_one(old.profile, against)
    if kind_of(source) != kind_of(target):
        raise UsageError(f"{source} and {target} are not of the same kind.")
    if old.item(source) is None:
        raise UsageError(f"There is no item in {source} to compare.")
    if new.item(target) is None:
        raise UsageError(f"There is no item in {target} to compare.")
    entries = old.entries | {target: old.entries[source]}
    return View(replace(old, entries=entries), select(old.profile, target))
