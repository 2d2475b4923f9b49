"""A restore as its user sees it: a step for each slot, first as a plan and then as the outcome."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from sysvault.analysis.parameter_diff import ParameterChange
from sysvault.errors import DONE, PARTLY_DONE
from sysvault.profiles.contents import Contents, Entry
from sysvault.profiles.controls import MIX, Control
from sysvault.profiles.items import Damage, Item
from sysvault.profiles.likeness import is_same
from sysvault.profiles.selection import Selection
from sysvault.profiles.slots import Stage, kind_of
from sysvault.shell import command_line
from sysvault.vault.records import Undo

Result = Literal["unchanged", "verified", "unverified", "failed", "skipped", "planned"]


class ChannelGoal(NamedTuple):
    """The channels of the live mix that are to be as in `scene`, whole or in some `parts`."""

    scene: Item
    channels: tuple[str, ...]
    parts: tuple[str, ...]
    only: frozenset[tuple[str, str]] = frozenset()  # for an undo: no other channel and field


@dataclass(frozen=True)
class Goal:
    """What a restore should achieve. The items of `contents` are already in their target slots."""

    contents: Contents
    named: Selection = Selection()  # what the user asked for by name
    channel_names: Mapping[str, str] = field(default_factory=dict)
    clear: bool = False
    pauses: Mapping[str, Sequence[float]] = field(default_factory=dict)  # a MIDI file's, by slot
    channels: ChannelGoal | None = None
    damaged: Sequence[Damage] = ()  # to be sent as it is
    order: Sequence[str] = ()  # of the slots in the source, sound or not
    only_as_shown: bool = False  # any change since the plan stops the whole restore
    is_own: bool = False  # whether it was read from the very unit that it is going to


@dataclass
class Step:
    """What a restore does with one slot, and how that ended.

    `old_title` is None if the slot is empty or was not read.
    """

    slot: str
    result: Result
    action: Literal["write", "clear", "recall", "store"] = "write"
    title: str = ""
    old_title: str | None = None
    summary: str | None = None  # of what it changes
    reason: str | None = None
    item: Item | None = field(default=None, repr=False)
    is_excused: bool = False  # skipped, and no loss: a preset that came along in a file, say
    was_sent: bool = False
    damage: Damage | None = field(default=None, repr=False)  # sent in place of an item
    parameters: Sequence[ParameterChange] = field(default=(), repr=False)  # all that it changes

    def end(self, result: Result, reason: str | None = None) -> None:
        """Set the result and its reason. A later call replaces both."""
        self.result = result
        self.reason = reason

    def json_form(self) -> dict[str, object]:
        return {
            "slot": self.slot,
            "result": self.result,
            "action": self.action,
            "title": self.title,
            "old_title": self.old_title,
            "summary": self.summary,
            "reason": self.reason,
        }


@dataclass
class ValueStep:
    """One value of a channel that differs. `old` and `new` are raw, and `change` shows them."""

    change: ParameterChange
    control: Control = field(repr=False)
    old: int
    new: int
    result: Result = "planned"
    reason: str | None = None

    def end(self, result: Result, reason: str | None = None) -> None:
        self.result = result
        self.reason = reason

    def json_form(self) -> dict[str, object]:
        return self.change.json_form() | {"result": self.result, "reason": self.reason}


@dataclass
class Restore:
    """A restore, recall or store: first its plan, with `planned` steps, and afterwards its outcome.

    A restore of channels has one step, for the mix, and its `values`. Whatever else moved in the
    mix meanwhile is in `also_changed`, and what differs in those channels but cannot be set is
    `out_of_reach`.
    """

    device: str
    verifies: bool
    source: str = ""
    steps: list[Step] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    left_alone: dict[str, str] = field(default_factory=dict)  # titles, by slot
    safety_snapshot: int | None = None
    stopped: str | None = None  # why it ended early
    source_damaged: bool = False  # or incomplete, or in doubt, among the chosen slots
    source_detail: str = ""  # a snapshot's source, time and file
    before_undo: str | None = None  # what must be set on the panel for the undo to work
    goal: Goal | None = field(default=None, repr=False)
    seen: dict[str, Entry] = field(default_factory=dict, repr=False)  # each slot, as last read
    values: list[ValueStep] = field(default_factory=list)
    also_changed: list[ParameterChange] = field(default_factory=list)
    out_of_reach: list[ParameterChange] = field(default_factory=list)
    undo_arguments: Undo | None = None  # None if nothing was changed

    def warn(self, *warnings: str) -> None:
        """Add those of the warnings that it does not have yet."""
        self.warnings += [text for text in dict.fromkeys(warnings) if text not in self.warnings]

    def has_seen(self, entries: Mapping[str, Entry]) -> bool:
        """Tell whether a later reading, such as another plan's `seen`, finds nothing changed."""
        shared = self.seen.keys() & entries.keys()
        return all(is_same(entries[slot].item, self.seen[slot].item) for slot in shared)

    @property
    def planned(self) -> list[Step]:
        return [step for step in self.steps if step.result == "planned"]

    @property
    def planned_values(self) -> list[ValueStep]:
        return [value for value in self.values if value.result == "planned"]

    @property
    def recall(self) -> list[str] | None:
        """The arguments of the command that recalls a scene, if scenes were written but no mix."""
        sent = [step for step in self.steps if step.was_sent and step.action == "write"]
        if self.goal is None:
            return None
        if any(self.goal.contents.profile.stage_of(step.slot) is Stage.BUFFERS for step in sent):
            return None
        for step in sent:
            kind, _, label = step.slot.partition(":")
            if kind == kind_of(MIX) and label.isdecimal() and step.result != "failed":
                return ["recall", self.device, step.slot]
        return None

    @property
    def undo(self) -> list[str] | None:
        """The arguments of the sysvault command that puts back what this restore overwrote."""
        if self.undo_arguments is None:
            return None
        ref, slots, channels, parts, clear = self.undo_arguments
        arguments = ["restore", str(ref), *filter(None, [slots])]
        if channels:
            arguments += ["--channel", ",".join(channels)]
        if parts:
            arguments += ["--part", ",".join(parts)]
        return [*arguments, "--clear"] if clear else arguments

    @property
    def succeeded(self) -> bool:
        """Whether the device holds every chosen item or, in a plan, is going to.

        A skipped step counts against that, unless it `is_excused`.
        """
        if self.stopped or self.source_damaged:
            return False
        return not any(self._falls_short(step) for step in self.steps)

    def _falls_short(self, step: Step) -> bool:
        if step.result == "skipped":
            return not step.is_excused
        if step.result == "unverified":
            return self.verifies
        return step.result == "failed"

    @property
    def exit_code(self) -> int:
        return DONE if self.succeeded else PARTLY_DONE

    def json_form(self) -> dict[str, object]:
        return {
            "device": self.device,
            "items": self.steps,
            "safety_snapshot": self.safety_snapshot,
            "undo": command_line(*self.undo) if self.undo else None,
            "before_undo": self.before_undo,
            "source_damaged": self.source_damaged,
            "left_alone": list(self.left_alone),
            "warnings": self.warnings,
            "stopped": self.stopped,
            "values": self.values,
            "also_changed": self.also_changed,
        }
