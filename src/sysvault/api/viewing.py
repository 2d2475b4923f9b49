"""show, diff and tag: looking at what a REF holds."""

from dataclasses import dataclass, replace

from sysvault.analysis.diff import Diff, diff_contents
from sysvault.analysis.strips import Strip, strips_of
from sysvault.api.doubts import Doubts, combined, doubts_about
from sysvault.api.refs import Ref, Resolved, find_snapshot, last_complete, resolve
from sysvault.api.selection import choose
from sysvault.errors import UsageError
from sysvault.profiles.contents import Contents
from sysvault.profiles.items import Damage, Item
from sysvault.profiles.parameters import Parameter
from sysvault.profiles.registry import profile_for
from sysvault.profiles.selection import Selection, Slots, as_text, select, select_one
from sysvault.profiles.slots import kind_of
from sysvault.transfer.progress import OnProgress, unwatched
from sysvault.vault.database import Vault
from sysvault.vault.records import Snapshot
from sysvault.vault.snapshots import snapshots
from sysvault.vault.tags import set_tag


@dataclass(frozen=True)
class Shown:
    """`states` has every slot that was covered: filled, empty, silent or failed."""

    label: str
    snapshot: Snapshot | None
    items: list[Item]
    states: dict[str, str]
    quarantine: list[Damage]
    channel_names: dict[str, str]
    warnings: list[str]

    def parameters(self, item: Item) -> list[Parameter]:
        """The item's values in the device's own terms, where its layout is known."""
        return profile_for(item.model).decode(item).parameters()

    def strips(self, item: Item) -> list[Strip]:
        """A scene as a mixer's channels. Other items have none."""
        return strips_of(item, self.channel_names)


def show(
    vault: Vault, ref: Ref, slots: Slots = None, *, on_progress: OnProgress = unwatched
) -> Shown:
    """What a REF holds."""
    resolved = resolve(
        vault, ref, slots, intact=bool(slots), with_names=True, on_progress=on_progress
    )
    chosen = [contents for contents, _ in choose(resolved, slots)]
    return Shown(
        resolved.label,
        resolved.snapshot,
        [item for contents in chosen for item in contents.items],
        {
            slot: entry.state.value
            for contents in chosen
            for slot, entry in contents.entries.items()
        },
        [damage for contents in chosen for damage in contents.damage],
        {ch: name for contents in resolved.models for ch, name in contents.channel_names().items()},
        resolved.warnings,
    )


def diff(
    vault: Vault,
    old: Ref,
    new: Ref,
    slots: Slots = None,
    *,
    against: str | None = None,
    on_progress: OnProgress = unwatched,
) -> Diff:
    """What differs between two REFs. With `against`, one slot of `old` meets that one of `new`."""
    before = resolve(vault, old, slots, with_names=True, on_progress=on_progress)
    filled = [item.slot for contents in before.models for item in contents.items]
    after = resolve(
        vault, new, against or slots, with_names=True, also=filled, on_progress=on_progress
    )
    shared = [c.model for c in before.models if any(c.model == d.model for d in after.models)]
    after.of_model(shared[0] if shared else before.models[0].model, f"compared with {before.label}")
    doubts = [_uncompared_models(before, shared)]
    before.models = [contents for contents in before.models if contents.model in shared]

    result = Diff([])
    for narrow, selection in choose(before, slots):
        one, other = (side.of_model(narrow.model, "compared") for side in (before, after))
        doubts.append(doubts_about(before, one, selection))
        if against:
            one, selection = _in_place_of(one, other, slots, against)
        doubts.append(doubts_about(after, other, selection))
        found = diff_contents(one, other, selection)
        result.changes.extend(found.changes)
        result.only_in_old.extend(found.only_in_old)
        result.only_in_new.extend(found.only_in_new)
        result.failed.extend(found.failed)
    warnings, serious = combined(doubts)
    return replace(result, warnings=warnings, in_doubt=serious)


def _uncompared_models(old: Resolved, shared: list[str]) -> Doubts:
    others = [contents.model for contents in old.models if contents.model not in shared]
    warnings = [f"{old.label} also holds {model} data, which is not compared." for model in others]
    return Doubts(warnings, serious=bool(others))


def _in_place_of(
    one: Contents, other: Contents, slots: Slots, against: str
) -> tuple[Contents, Selection]:
    """`one`, with the item of its chosen slot standing in the slot `against`."""
    source = select_one(one.profile, as_text(slots))
    target = select_one(one.profile, against)
    if kind_of(source) != kind_of(target):
        raise UsageError(f"{source} and {target} are not of one kind.")
    for side, slot in ((one, source), (other, target)):
        if side.item(slot) is None:
            raise UsageError(f"There is no item in {slot} to compare.")
    entries = one.entries | {target: one.entries[source]}
    return replace(one, entries=entries), select(one.profile, target)


def tag(vault: Vault, ref: str | int | Snapshot, name: str, *, force: bool = False) -> Snapshot:
    """Name a snapshot. `force` moves the tag from another one, and allows an incomplete one."""
    snapshot = find_snapshot(vault, ref)
    if not snapshot.complete and not force:
        advice = "Use --force to tag it all the same."
        if complete := last_complete(snapshots(vault, snapshot.device)):
            advice += (
                f" The last complete backup is snapshot {complete.id}: {complete.device}@complete"
            )
        raise UsageError(f"Snapshot {snapshot.id} is incomplete. {advice}")
    return set_tag(vault, snapshot, name, force=force)
