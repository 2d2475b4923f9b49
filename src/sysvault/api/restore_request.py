"""Turns the arguments of `restore` into a target device and a goal, before its port is opened.

`prepare` is the outline. Its helpers follow it, in the order that it uses them.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from sysvault import times
from sysvault.api.doubts import Doubts, doubts_about
from sysvault.api.refs import ReadOptions, Ref, ResolvedRef, resolve
from sysvault.api.views import View, also_held, nothing_chosen, view_to_send
from sysvault.errors import UsageError, unknown
from sysvault.profiles.channels import Channels, select_channels
from sysvault.profiles.contents import Contents, State, slots_hit_by
from sysvault.profiles.controls import MIX, PARTS
from sysvault.profiles.format import NeedsWholeBank
from sysvault.profiles.interpreting import as_messages
from sysvault.profiles.items import Damage, Item, without_program_changes
from sysvault.profiles.profile import Profile
from sysvault.profiles.registry import GENERIC
from sysvault.profiles.selection import Selection, Slots, abbreviate, as_text
from sysvault.profiles.slots import kind_of
from sysvault.shell import command_line
from sysvault.sysex.makers import maker_of
from sysvault.transfer.operations.channels import controls_of, decoded
from sysvault.transfer.progress import OnProgress
from sysvault.transfer.steps import ChannelGoal, Goal, Restore
from sysvault.vault.database import Vault
from sysvault.vault.devices import get_device
from sysvault.vault.history import History
from sysvault.vault.observations import known_holdings
from sysvault.vault.overwritten import overwritten_after, overwritten_again
from sysvault.vault.records import Device, SlotOrValue, Snapshot
from sysvault.wording import Remark

_UNREAD_BANK = (
    "Without reading the unit, the rest of that bank is unknown. Send it whole, or build it in a "
    "file with export --into."
)


Parts = str | Iterable[str] | None


@dataclass(frozen=True)
class RestoreRequest:
    """The arguments of `restore` that say what goes where."""

    ref: Ref
    slots: Slots
    device: str | None
    to: str | None
    exclude: Slots
    clear: bool
    verify: bool
    channel: Channels = None
    part: Parts = None
    as_is: bool = False


class PreparedRestore(NamedTuple):
    """The device that a restore goes to, and the beginning of its plan."""

    target: Device
    plan: Restore  # with its goal and its warnings, but no steps yet


def prepare(vault: Vault, request: RestoreRequest, on_progress: OnProgress) -> PreparedRestore:
    """Read the source of a restore, and return its target and a plan that has no steps yet.

    Raises UsageError if the request cannot be carried out.
    """
    _refuse_clashing_options(request)

    # Read the source, and find the device that it goes to.
    by_channel = request.channel is not None
    options = ReadOptions(request.slots, request.exclude, intact=True, channel_names=by_channel)
    source = resolve(vault, request.ref, options, on_progress)
    snapshot = source.snapshot
    target = _target_device(vault, source, request.device)
    verifies = request.verify and bool(target.profile.exchange)
    if request.clear and not target.profile.exchange:
        raise UsageError(f"--clear needs to read {target.name}, which cannot be asked for dumps.")
    if request.clear and (request.to or not verifies):
        raise UsageError(
            "--clear needs to read the device, and cannot be used with --no-verify or --to."
        )

    # See the source as data of the target's model. Items that lack a message count as damaged.
    purpose = f"restored to {target.name}"
    view = view_to_send(source, target.model, purpose, request.slots, request.exclude)

    # Work out the goal: what the device is to hold afterwards.
    goal = _goal_of_slots(target, view, request, source.pauses)
    to_undo = _undo_scope(vault, snapshot, target, request)
    if to_undo and not by_channel:
        goal = _narrowed_to_slots(goal, {overwritten.slot for overwritten in to_undo})
    if not _has_work(goal):
        raise _nothing_to_send(source, view, request)
    if not verifies:
        _refuse_part_of_a_bank(goal.contents)
    if by_channel:
        goal = _narrowed_to_channels(vault, target, goal, view, request, to_undo)
    goal = replace(goal, is_own=_was_read_from(target, snapshot))

    # Collect what the user should know before agreeing.
    doubts = _doubts(source, view, goal)
    warnings = doubts.warnings + source.leftovers + _unsent_warnings(source, view)
    if not request.clear and not goal.damaged:
        warnings += _unfilled_slot_warnings(source, view)
    warnings += _other_maker_warnings(vault, target, source, goal)
    if snapshot and to_undo and (again := overwritten_again(vault, snapshot.id)):
        text = f"This also takes back later changes to {abbreviate(again)}."
        warnings.append(Remark(text, "undoes-more", {"slots": again}))

    plan = Restore(
        target.name,
        verifies=verifies,
        source=f"{goal.channels.scene.slot} of {source.label}" if goal.channels else source.label,
        source_detail=_source_detail(snapshot, goal, to_undo),
        source_damaged=doubts.serious,
        warnings=warnings,
        goal=goal,
    )
    return PreparedRestore(target, plan)


# The options and the target


def _refuse_clashing_options(request: RestoreRequest) -> None:
    if request.as_is and (request.to or request.channel is not None):
        raise UsageError("--as-is changes no byte, so it cannot be used with --to or --channel.")
    if request.channel is None:
        if request.part is not None:
            raise UsageError("--part needs --channel, to say which channels are meant.")
    elif request.to or request.clear or not request.verify:
        raise UsageError("--channel cannot be used with --to, --clear or --no-verify.")


def _target_device(vault: Vault, source: ResolvedRef, named: str | None) -> Device:
    """Return the device that was named, or else the one that the source belongs to."""
    if named:
        return get_device(vault, named)
    if source.device is None:
        raise UsageError(f"Say which device {source.label} should go to, with --device NAME.")
    device = get_device(vault, source.device)
    if not device.port_out:
        edit = command_line("device", "edit", device.name, "--port", "PORT")
        raise UsageError(
            f"{source.label} belongs to {device.name}, which has no output port. Name a device "
            f"that has one with --device, or: {edit}"
        )
    return device


# The goal


def _goal_of_slots(
    target: Device, view: View, request: RestoreRequest, pauses: dict[bytes, float]
) -> Goal:
    """Build the goal from the chosen items, each moved into the slot that it is to fill.

    `pauses` has the seconds that a MIDI file waits after each of its messages.
    """
    contents = view.moved(request.to)
    originals = view.narrowed().items
    named = view.selection
    if contents.model != target.model:
        _refuse_part_of_a_bank(contents)
        contents = as_messages(contents)
        originals = contents.items
    if request.to or contents.model != view.whole.model:
        named = Selection(named=tuple(contents.entries))

    pauses_by_slot = {
        moved.slot: [pauses.get(message, 0) for message in original.messages]
        for original, moved in zip(originals, contents.items, strict=True)
    }
    goal = Goal(contents, named, view.whole.channel_names(), request.clear, pauses_by_slot)
    if request.as_is:
        return replace(goal, damaged=_damage_to_send(contents), order=list(contents.entries))
    return goal


def _refuse_part_of_a_bank(contents: Contents) -> None:
    """Raise UsageError if these items can only be sent with the rest of their bank."""
    try:
        contents.profile.format.outgoing_dumps(contents.items)
    except NeedsWholeBank as refusal:
        raise UsageError(f"{refusal} {_UNREAD_BANK}") from refusal


def _damage_to_send(contents: Contents) -> list[Damage]:
    """List what --as-is sends: all damage that has bytes, unless a sound copy came as well."""
    return [
        found for found in contents.damage if found.data and not _has_a_sound_copy(found, contents)
    ]


def _has_a_sound_copy(damage: Damage, contents: Contents) -> bool:
    slots = slots_hit_by(damage)
    return bool(slots) and all(contents.item(slot) for slot in slots)


def _undo_scope(
    vault: Vault, snapshot: Snapshot | None, target: Device, request: RestoreRequest
) -> list[SlotOrValue]:
    """List what a request takes back if it is an undo, and otherwise nothing.

    An undo restores a safety snapshot to its own device, with no slots named.
    """
    names_slots = request.to or (as_text(request.slots) and request.channel is None)
    if snapshot is None or snapshot.device != target.name or names_slots:
        return []
    return overwritten_after(vault, snapshot.id)


def _narrowed_to_slots(goal: Goal, slots: set[str]) -> Goal:
    entries = {slot: entry for slot, entry in goal.contents.entries.items() if slot in slots}
    contents = Contents(goal.contents.model, entries)
    return replace(goal, contents=contents, named=Selection(named=tuple(entries)))


def _has_work(goal: Goal) -> bool:
    """Tell whether the goal has anything to send, or an empty slot to compare or to clear."""
    contents = goal.contents
    if contents.items or contents.slots(State.EMPTY) or goal.damaged:
        return True
    profile = contents.profile
    silent = [profile.slots[name] for name in contents.slots(State.SILENT)]
    return goal.clear and any(profile.can_clear(slot) for slot in silent)


def _nothing_to_send(source: ResolvedRef, view: View, request: RestoreRequest) -> UsageError:
    error = nothing_chosen(source, [view], request.slots)
    if not _damage_to_send(view.narrowed()):
        return error
    return UsageError(f"{error} Run audit on it. If you know that the data is good, add --as-is.")


def _was_read_from(device: Device, snapshot: Snapshot | None) -> bool:
    return snapshot is not None and snapshot.device == device.name and snapshot.source != "import"


# The goal of a restore of single channels


def _narrowed_to_channels(
    vault: Vault,
    target: Device,
    goal: Goal,
    view: View,
    request: RestoreRequest,
    to_undo: list[SlotOrValue],
) -> Goal:
    """Turn a goal of one scene into one that sets only the requested channels of the live mix."""
    profile = target.profile
    _require_controls(profile)
    scene = _the_one_scene(goal.contents)
    source = view.whole
    if source.name_source is None:  # a lone scene has no names, so use the console's
        source = replace(source, name_source=known_holdings(vault, target).contents)
    names = source.channel_names(scene.slot)
    channels = _channel_goal(profile, scene, request.channel, request.part, names)
    only = frozenset((value.channel, value.field) for value in to_undo)
    chosen = {(control.channel, control.name) for control in controls_of(profile.console, channels)}
    # Only the command that was printed as the undo is limited to the overwritten values.
    # Any other choice of channels or parts is restored in full.
    if only <= chosen and {channel for channel, _ in only} == set(channels.channels):
        channels = channels._replace(only=only)
    return replace(goal, channel_names=names, channels=channels)


def _require_controls(profile: Profile) -> None:
    """Raise UsageError unless sysvault can set single values on this model."""
    if profile.console_module:
        return
    reason = (
        "neither the layout of its scenes nor the addresses of its parameters are known. "
        "Restore the whole scene, and recall it"
        if profile.has_scenes
        else "it has no channels that sysvault knows"
    )
    raise UsageError(f"Single channels cannot be restored to a {profile.title}: {reason}.")


def _the_one_scene(chosen: Contents) -> Item:
    if (
        len(chosen.entries) != 1
        or not chosen.items
        or kind_of(chosen.items[0].slot) != kind_of(MIX)
    ):
        raise UsageError("--channel needs one scene as its source, such as scene:12.")
    return chosen.items[0]


def _channel_goal(
    profile: Profile, scene: Item, channels: Channels, parts: Parts, names: Mapping[str, str]
) -> ChannelGoal:
    """Choose the channels and parts of `scene`. Raises UsageError for what cannot be set."""
    strips = decoded(profile, scene, scene.slot).layout.strips
    goal = ChannelGoal(scene, tuple(select_channels(channels, strips, names)), _parts(parts))
    controls = controls_of(profile.console, goal)
    where = ", ".join(goal.channels)
    for part in goal.parts:
        if not any(part in control.parts for control in controls):
            raise UsageError(f'There is no "{part}" of {where} that sysvault can set.')
    if not controls:
        raise UsageError(f"sysvault cannot set any value of {where}.")
    return goal


def _parts(parts: Parts) -> tuple[str, ...]:
    """Parse the names of parts, which may be separated by commas or spaces."""
    if parts is None:
        return ()
    if not isinstance(parts, str):
        parts = " ".join(parts)
    words = parts.lower().replace(",", " ").split() or [parts]
    for word in words:
        if word not in PARTS:
            raise unknown("part", word, PARTS)
    return tuple(dict.fromkeys(words))


# What the plan tells the user


def _doubts(source: ResolvedRef, view: View, goal: Goal) -> Doubts:
    if not goal.damaged:
        return doubts_about(source, view)
    # The plan warns of the damaged bytes. They are sent, so their slots are not left out.
    rest = view._replace(whole=_without_sent_damage(view.whole))
    return doubts_about(replace(source, snapshot=None), rest)


def _without_sent_damage(contents: Contents) -> Contents:
    """Return `contents` without the damage that --as-is sends, leaving what is really lost."""
    sent = {slot for damage in contents.damage if damage.data for slot in slots_hit_by(damage)}
    entries = {
        slot: entry
        for slot, entry in contents.entries.items()
        if entry.state is not State.FAILED or slot not in sent
    }
    lost = [damage for damage in contents.damage if not damage.data]
    return replace(contents, entries=entries, damage=lost)


def _unsent_warnings(source: ResolvedRef, view: View) -> list[str]:
    left_out = also_held(source, [view])
    return [f"{source.label} also holds {what}, which is not sent." for what in left_out]


def _unfilled_slot_warnings(source: ResolvedRef, view: View) -> list[str]:
    named = [slot for slot in view.selection.named if slot in view.selection]
    unfilled = [slot for slot in named if view.whole.item(slot) is None]
    if not unfilled:
        return []
    return [f"There is no item in {abbreviate(unfilled)} of {source.label}."]


def _other_maker_warnings(
    vault: Vault, device: Device, source: ResolvedRef, goal: Goal
) -> list[str]:
    """Warn if the data is of a maker that a generic device's history has never had.

    A generic device takes any SysEx, so only its history can show that this is not its own.
    """
    if device.model != GENERIC.name:
        return []
    titles = _titles_in_history(vault, device, apart_from=source.snapshot)
    makers = {maker_of(without_program_changes(item.data)) for item in goal.contents.items}
    # The title of a generic item starts with its maker's name.
    unseen_makers = [
        maker for maker in sorted(makers) if not any(title.startswith(maker) for title in titles)
    ]
    if not titles or not unseen_makers:
        return []
    return [
        f"This is {' and '.join(unseen_makers)} data, but the history of {device.name} has only: "
        f"{', '.join(sorted(titles))}. Is it the right device?"
    ]


def _titles_in_history(vault: Vault, device: Device, apart_from: Snapshot | None) -> set[str]:
    history = History(vault, device.name)
    others = [snapshot for snapshot in history.snapshots if snapshot != apart_from]
    titles: set[str] = set()
    for span in history.spans:
        is_new = span.title and span.title not in titles
        if is_new and any(history.has(other, span) for other in others):
            titles.add(span.title)
    return titles


def _source_detail(snapshot: Snapshot | None, goal: Goal, to_undo: list[SlotOrValue]) -> str:
    """Describe the snapshot that a restore comes from: its source, its time and its file."""
    if snapshot is None:
        return ""
    detail = f"{snapshot.source} of {times.format_time(snapshot.time)}"
    if snapshot.file_name:
        detail += f", {snapshot.file_name}"
    is_an_undo = goal.channels.only if goal.channels else to_undo and not to_undo[0].field
    return f"{detail}, only what was overwritten then" if is_an_undo else detail
