"""Decides what a restore would do with each slot."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from sysvault.analysis.holes import has_addition
from sysvault.analysis.parameter_diff import parameter_changes, summarise
from sysvault.midi.port import Port
from sysvault.profiles.contents import Contents, State, same_content
from sysvault.profiles.items import Item
from sysvault.profiles.profile import Profile
from sysvault.profiles.selection import Selection
from sysvault.profiles.slots import Role, Slot, Stage

Result = Literal["unchanged", "verified", "unverified", "failed", "skipped", "planned"]


@dataclass
class Step:
    """One slot of a restore. `old_title` is None where the slot is empty or was not read."""

    slot: str
    result: Result
    action: Literal["write", "clear"] = "write"
    title: str = ""
    old_title: str | None = None
    summary: str | None = None  # of what it changes
    reason: str | None = None
    item: Item | None = field(default=None, repr=False)


@dataclass
class Restore:
    """The plan while its steps are `planned`, and afterwards the outcome."""

    device: str
    verifies: bool
    source: str = ""
    steps: list[Step] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    left_alone: dict[str, str] = field(default_factory=dict)  # titles, by slot
    safety_snapshot: int | None = None
    stopped: str | None = None  # why it ended early
    source_damaged: bool = False

    @property
    def planned(self) -> list[Step]:
        return [step for step in self.steps if step.result == "planned"]

    @property
    def succeeded(self) -> bool:
        bad = ("failed", "unverified") if self.verifies else ("failed",)
        short = self.stopped or self.source_damaged
        return not short and not any(step.result in bad for step in self.steps)


def first_steps(
    profile: Profile, items: list[Item], named: Selection, port: Port, *, verifies: bool
) -> list[Step]:
    """A step for each item in the order of sending, before the device has been read."""
    steps = []
    for item in sorted(items, key=lambda item: order_of(profile, item.slot)):
        step = Step(item.slot, "planned", title=item.title, item=item)
        slot = profile.slots.get(item.slot)
        longest = max(map(len, item.messages))
        if objection := profile.objection(item):
            step.result, step.reason = "skipped", objection
        elif verifies and (slot is None or slot.role is Role.FILE_ONLY):
            step.result = "skipped"
            step.reason = "it cannot be asked for, so not saved or verified; --no-verify sends it"
        elif slot and slot.role is Role.UNDO and not named.names(slot.name):
            step.result, step.reason = "skipped", "an undo buffer is sent only when it is named"
        elif port.max_size and longest > port.max_size:
            step.result = "failed"
            step.reason = (
                f"its message of {longest:,} bytes is more than this MIDI system can send "
                f"({port.max_size:,}); use a tcp:// port"
            )
        steps.append(step)
    return steps


def order_of(profile: Profile, name: str) -> tuple[Stage, bool]:
    slot = profile.slots.get(name)
    # A channel's share goes after the whole edit buffer, which would overwrite it.
    return (slot.stage, slot.role is Role.PART) if slot else (Stage.LIBRARIES, False)


def holds(profile: Profile, held: Item | None, wanted: Item) -> bool:
    """An SY77's multi has no addition, and says nothing against the one that a TG77 keeps."""
    if held and wanted.slot in profile.paired_slots and not has_addition(wanted):
        held = held._replace(data=held.messages[0])
    return same_content(held, wanted)


def compare_with_device(steps: list[Step], held: Contents) -> None:
    for step in steps:
        if step.result != "planned" or step.item is None:
            continue
        state, item = held.entries[step.slot]
        step.old_title = item.title if item else None
        if holds(held.profile, item, step.item):
            step.result = "unchanged"
        elif state is State.FAILED:
            step.result = "failed"
            step.reason = "it could not be read and saved first, so it was not overwritten"
        elif state is State.SILENT and held.profile.slots[step.slot].role is Role.BUFFER:
            step.result = "failed"
            step.reason = (
                "the edit buffer does not answer, so it could not be saved first. "
                "Put the unit in Edit mode, or use --to or --no-verify"
            )


def summarise_changes(plan: Restore, held: Contents, names: Mapping[str, str]) -> None:
    for step in plan.planned:
        if step.item and (old := held.item(step.slot)):
            step.summary = summarise(parameter_changes(old, step.item, names))


def plan_extras(
    plan: Restore, spare: list[Slot], source: Contents, held: Contents, *, clear: bool
) -> None:
    """The slots that are empty in the source but filled on the device."""
    profile = held.profile
    for slot in spare:
        state, item = held.entries[slot.name]
        clears = clear and source.entries[slot.name].state is State.EMPTY
        clears &= profile.clear_request(slot, 1) is not None
        if item and clears:
            plan.steps.append(Step(slot.name, "planned", "clear", old_title=item.title))
        elif item:
            plan.left_alone[slot.name] = item.title
        elif clears and state is State.FAILED:
            reason = "it could not be read and saved first, so it was not cleared"
            plan.steps.append(Step(slot.name, "failed", "clear", reason=reason))
    plan.steps.sort(key=lambda step: order_of(profile, step.slot))
    if clear and plan.left_alone:
        plan.warnings.append(
            f"--clear leaves {len(plan.left_alone)} slots filled: the {profile.title} has no "
            "function to clear them, or they were only silent, not known to be empty."
        )


def warnings_for(plan: Restore, profile: Profile, port: Port) -> list[str]:
    warnings = []
    stages: dict[Stage, list[str]] = {}
    for step in plan.planned:
        if step.item is None:
            continue
        stages.setdefault(order_of(profile, step.slot)[0], []).append(step.slot)
        warnings += [f"{step.slot} {caution}" for caution in profile.cautions(step.item)]
        longest = max(map(len, step.item.messages))
        if port.safe_size and longest > port.safe_size:
            warnings.append(
                f"{step.slot} has a message of {longest:,} bytes, and ALSA may silently cut one "
                f"above {port.safe_size:,}. Load snd_seq_midi with output_buffer_size=131072."
            )
    if buffers := stages.get(Stage.BUFFERS):
        warnings.append(
            f"The edit buffer ({', '.join(buffers)}) is overwritten: the faders and the sound "
            "will change at once."
        )
    if Stage.SETUP in stages:
        warnings.append("The setup is overwritten, last. It may change the MIDI settings.")
    if plan.planned and not plan.verifies:
        warnings.append(
            "Nothing is read back: no safety snapshot is made, and nothing is verified."
        )
    return warnings
