"""Turns what a user asks of `restore` into a device and a goal, before its port is opened."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from sysvault import times
from sysvault.api.channel_request import Parts, channel_goal, require_controls, the_one_scene
from sysvault.api.doubts import doubts_about
from sysvault.api.refs import Ref, resolve
from sysvault.api.resolved import Needs, Resolved
from sysvault.api.selection import Choice, nothing_chosen
from sysvault.errors import UsageError
from sysvault.profiles.channels import Channels
from sysvault.profiles.contents import State
from sysvault.profiles.registry import GENERIC
from sysvault.profiles.selection import Selection, Slots, abbreviate, select
from sysvault.shell import command_line
from sysvault.sysex.makers import maker_of
from sysvault.transfer.past import Past
from sysvault.transfer.progress import OnProgress
from sysvault.transfer.steps import Goal, Restore
from sysvault.vault.database import Vault
from sysvault.vault.devices import get_device
from sysvault.vault.history import History
from sysvault.vault.records import Device, Snapshot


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


class Prepared(NamedTuple):
    target: Device
    plan: Restore  # with its goal and its warnings, but no steps yet


def prepare(vault: Vault, request: RestoreRequest, on_progress: OnProgress) -> Prepared:
    _refuse_clashing_options(request)
    by_channel = request.channel is not None
    needs = Needs(request.slots, request.exclude, intact=True, channel_names=by_channel)
    source = resolve(vault, request.ref, needs, on_progress)
    target = _target(vault, source, request.device)
    verifies = request.verify and bool(target.profile.exchange)
    if request.clear and (request.to or not verifies):
        raise UsageError("--clear needs to read the device, and does not go with --to.")

    whole = source.of_model(target.model, f"restored to {target.name}")
    choice = Choice(whole, select(target.profile, request.slots, request.exclude))
    goal = _goal(choice, request, source.pauses)
    if not _has_work(goal):
        raise nothing_chosen(source, request.slots)
    if by_channel:
        goal = _of_channels(vault, target, goal, choice, request)

    doubts = doubts_about(source, choice)
    warnings = doubts.warnings + _unsent_models(source, target)
    if not request.clear:
        warnings += _unfilled_slots(source, choice)
    warnings += _other_makers(vault, target, source, goal)
    plan = Restore(
        target.name,
        verifies=verifies,
        source=_source_name(source, goal),
        source_detail=_source_detail(source.snapshot),
        source_damaged=doubts.serious,
        warnings=warnings,
        goal=goal,
    )
    return Prepared(target, plan)


def _refuse_clashing_options(request: RestoreRequest) -> None:
    if request.channel is None:
        if request.part is not None:
            raise UsageError("--part needs --channel, to say whose.")
    elif request.to or request.clear or not request.verify:
        raise UsageError("--channel does not go with --to, --clear or --no-verify.")


def _of_channels(
    vault: Vault, target: Device, goal: Goal, choice: Choice, request: RestoreRequest
) -> Goal:
    profile = target.profile
    require_controls(profile)
    scene = the_one_scene(goal.contents)
    source = choice.whole
    if source.namer is None:  # a lone scene goes by the desk's own names
        source = replace(source, namer=Past(vault, target).last_seen)
    names = source.channel_names(scene.slot)
    channels = channel_goal(profile, scene, request.channel, request.part, names)
    return replace(goal, channel_names=names, channels=channels)


def _target(vault: Vault, source: Resolved, named: str | None) -> Device:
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


def _goal(choice: Choice, request: RestoreRequest, pauses: dict[bytes, float]) -> Goal:
    contents = choice.moved(request.to)
    named = choice.selection
    if request.to:
        named = Selection(named=tuple(contents.entries))
    pauses_by_slot = {}
    for original, moved in zip(choice.narrowed().items, contents.items, strict=True):
        pauses_by_slot[moved.slot] = [pauses.get(message, 0) for message in original.messages]
    return Goal(contents, named, choice.whole.channel_names(), request.clear, pauses_by_slot)


def _has_work(goal: Goal) -> bool:
    contents = goal.contents
    if contents.items or contents.slots(State.EMPTY):
        return True
    profile = contents.profile
    silent = [profile.slots[name] for name in contents.slots(State.SILENT)]
    return goal.clear and any(profile.can_clear(slot) for slot in silent)


def _source_name(source: Resolved, goal: Goal) -> str:
    if goal.channels is None:
        return source.label
    return f"{goal.channels.scene.slot} of {source.label}"


def _source_detail(snapshot: Snapshot | None) -> str:
    if snapshot is None:
        return ""
    detail = f"{snapshot.source} of {times.format_time(snapshot.time)}"
    if snapshot.file_name:
        detail += f", {snapshot.file_name}"
    return detail


def _unsent_models(source: Resolved, target: Device) -> list[str]:
    others = [model for model in source.model_names if model != target.model]
    return [f"{source.label} also holds {model} data, which is not sent." for model in others]


def _unfilled_slots(source: Resolved, choice: Choice) -> list[str]:
    named = [slot for slot in choice.selection.named if slot in choice.selection]
    unfilled = [slot for slot in named if choice.whole.item(slot) is None]
    if not unfilled:
        return []
    return [f"There is no item in {abbreviate(unfilled)} of {source.label}."]


def _other_makers(vault: Vault, device: Device, source: Resolved, goal: Goal) -> list[str]:
    """A generic device takes any SysEx, so only its history can tell that this is not its own."""
    if device.model != GENERIC.name:
        return []
    titles = _titles_in_history(vault, device, apart_from=source.snapshot)
    makers = {maker_of(item.data) for item in goal.contents.items}
    strangers = []
    for maker in sorted(makers):
        # The title of a generic item starts with its maker's name.
        if not any(title.startswith(maker) for title in titles):
            strangers.append(maker)
    if not titles or not strangers:
        return []
    return [
        f"This is {' and '.join(strangers)} data, but the history of {device.name} has only: "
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
