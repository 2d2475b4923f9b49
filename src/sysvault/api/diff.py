"""diff: what differs between two REFs."""

from dataclasses import replace

from sysvault.analysis.channels import focus_on
from sysvault.analysis.diff import Diff, diff_contents
from sysvault.analysis.patch_diff import patch_changes
from sysvault.api.doubts import Doubts, combined, doubts_about
from sysvault.api.refs import Ref, resolve
from sysvault.api.resolved import ReadOptions, ResolvedRef
from sysvault.api.selection import Choice, choose, with_channels
from sysvault.errors import UsageError
from sysvault.profiles.channels import Channels
from sysvault.profiles.contents import Contents
from sysvault.profiles.registry import GENERIC, is_other_gear
from sysvault.profiles.selection import Slots, abbreviate, as_text, select, select_one
from sysvault.profiles.slots import kind_of
from sysvault.transfer.progress import OnProgress, unwatched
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
    on_progress: OnProgress = unwatched,
) -> Diff:
    """What differs between two REFs. With `against`, one slot of `old` meets that one of `new`.

    With `channel`, only what concerns those channels counts, in scenes and patches. A `brief`
    diff is quick: it names no parameters, and does not examine a snapshot's items again.
    """
    if brief and channel is not None:
        raise UsageError("A brief diff cannot tell channels apart.")
    needs = ReadOptions(slots, channel_names=True, brief=brief)
    before = resolve(vault, old, needs, on_progress)
    options_after = replace(needs, slots=against or slots, also=_filled_slots(before))
    after = resolve(vault, new, options_after, on_progress)

    purpose = f"compared with {before.label}"
    shared = _in_common_terms(before, after, purpose)

    result = Diff([])
    doubts = [_uncompared(before, after)]
    choices = choose(before, slots, among=shared)
    if channel is not None:
        choices = [with_channels(choices)]
    for old_side in choices:
        new_contents = after.as_model(old_side.whole.model, purpose)
        doubts.append(doubts_about(before, old_side))
        if against:
            old_side = _in_place_of(old_side.whole, new_contents, slots, against)
        doubts.append(doubts_about(after, Choice(new_contents, old_side.selection)))
        found = diff_contents(
            old_side.whole, new_contents, old_side.selection, parameters=not brief
        )
        if channel is not None:
            found = _of_channels(found, old_side, new_contents, channel)
        result.changes.extend(found.changes)
        result.only_in_old.extend(found.only_in_old)
        result.only_in_new.extend(found.only_in_new)
        result.failed.extend(found.failed)
        result.fader_play.extend(found.fader_play)
        if found.changes:
            new_side = Choice(new_contents, old_side.selection)
            result.patches.extend(patch_changes(old_side.narrowed(), new_side.narrowed()))
    doubt = combined(doubts)
    return replace(result, warnings=doubt.warnings, in_doubt=doubt.serious)


def _in_common_terms(old: ResolvedRef, new: ResolvedRef, purpose: str) -> list[Contents]:
    """What of `old` can be compared. Where one side is a file and one a unit, the unit's count."""
    shared = [contents for contents in old.models if contents.model in new.model_names]
    if shared:
        return shared
    if not (old.other_gear and new.other_gear):
        raise new.lacks(old.models[0].model, purpose)
    model = new.other_gear[0].model
    if model == GENERIC.name:
        return old.other_gear
    return [old.as_model(model, f"compared with {new.label}")]


def _of_channels(found: Diff, old_side: Choice, new: Contents, channel: Channels) -> Diff:
    old = old_side.whole
    new_names = Choice(new, old_side.selection).channel_names()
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


def _filled_slots(source: ResolvedRef) -> list[str]:
    slots: list[str] = []
    for contents in source.models:
        slots += [item.slot for item in contents.items]
    return slots


def _uncompared(old: ResolvedRef, new: ResolvedRef) -> Doubts:
    others = [model for model in old.model_names if model not in new.model_names]
    if others == old.model_names:
        others = [model for model in others if not is_other_gear(model)]
    left_out = [f"{model} data" for model in others]
    if old.not_taken:
        left_out.append(abbreviate(old.not_taken))
    warnings = [f"{old.label} also holds {what}, which is not compared." for what in left_out]
    return Doubts(warnings, serious=bool(left_out))


def _in_place_of(old: Contents, new: Contents, slots: Slots, against: str) -> Choice:
    """`old`, with the item of its chosen slot standing in the slot `against`."""
    source = select_one(old.profile, as_text(slots))
    target = select_one(old.profile, against)
    if kind_of(source) != kind_of(target):
        raise UsageError(f"{source} and {target} are not of one kind.")
    if old.item(source) is None:
        raise UsageError(f"There is no item in {source} to compare.")
    if new.item(target) is None:
        raise UsageError(f"There is no item in {target} to compare.")
    entries = old.entries | {target: old.entries[source]}
    return Choice(replace(old, entries=entries), select(old.profile, target))
