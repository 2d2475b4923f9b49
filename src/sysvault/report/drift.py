"""Tells whether what a unit has stored is still as it should be, in words for someone far away."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from sysvault.analysis.diff import Change
from sysvault.profiles.controls import MIX
from sysvault.profiles.selection import abbreviate
from sysvault.profiles.slots import kind_of
from sysvault.report.comparison import Comparison
from sysvault.report.differences import differences
from sysvault.report.wording import slot_words
from sysvault.shell import command_line
from sysvault.times import format_time
from sysvault.vault.database import Vault, reading
from sysvault.vault.devices import find_device
from sysvault.vault.losses import Loss, find_losses
from sysvault.vault.records import Device, Snapshot
from sysvault.wording import and_more, count, first_few

AlertKind = Literal["drift", "loss", "overdue", "incomplete", "full", "damaged", "copy"]

_MOST_SLOTS = 8
_MOST_VALUES = 3  # of one slot
_MOST_RANGES = 6  # in a command


class Alert(NamedTuple):
    """Something that is wrong with a `device` or, if that is None, with the vault.

    `title` is one line, and `lines` say what has happened and what to do. For a loss,
    `snapshot` is the id of the backup that has the memories.
    """

    kind: AlertKind
    device: str | None
    title: str
    lines: tuple[str, ...] = ()
    snapshot: int | None = None

    def json_form(self) -> dict[str, object]:
        return {
            "kind": self.kind,
            "device": self.device,
            "title": self.title,
            "lines": self.lines,
            "snapshot": self.snapshot,
        }


def drift_of(vault: Vault, device: Device, known_good: Comparison | None) -> tuple[Alert, ...]:
    """Tell of a loss of many memories, or else of stored ones that differ from known-good."""
    with reading(vault) as connection:
        loss = find_losses(connection, find_device(connection, device.name)).lasts
    if loss:
        return (_loss_alert(device, loss),)
    if known_good is None:
        return ()
    slots = stored_among(device, set(known_good.differing) - set(known_good.spare))
    return (_drift_alert(vault, device, known_good, slots),) if slots else ()


def stored_among(device: Device, slots: Iterable[str]) -> tuple[str, ...]:
    """Pick the memories and the setup. What is sounding now always moves in a show."""
    wanted, profile = set(slots), device.profile
    return tuple(slot for slot in profile.slots if slot in wanted and profile.is_a_memory(slot))


def _loss_alert(device: Device, loss: Loss) -> Alert:
    name = device.name
    slots = stored_among(device, loss.titles)
    slots = tuple(sorted(slots, key=lambda slot: kind_of(slot) != kind_of(MIX)))  # scenes first
    examples = [_named(slot, loss.titles[slot]) for slot in slots]
    lines = (
        f"{name} ({device.profile.title}) has lost many memories at once. Its battery may be dead, "
        "or someone may have initialised it.",
        f"Lost: {', '.join(first_few(examples, _MOST_SLOTS))}.",
        f"The backup of {format_time(loss.backup.time)} has them, and is being kept. Putting it "
        "back may change the sound too.",
        f"To put it back, run: {command_line('restore', str(loss.backup.id))}",
        *([_about_another_loss(loss.other)] if loss.other else []),
        "If this was meant, make a backup and tag it known-good.",
    )
    title = f"{name} has lost {len(slots):,} of its memories"
    return Alert("loss", name, title, lines, loss.backup.id)


def _about_another_loss(backup: Snapshot) -> str:
    return (
        f"It has lost memories more than once. If the right ones are those of "
        f"{format_time(backup.time)}, run this instead: {command_line('restore', str(backup.id))}"
    )


def _drift_alert(
    vault: Vault, device: Device, known_good: Comparison, slots: tuple[str, ...]
) -> Alert:
    name = device.name
    changes = differences(vault, known_good._replace(differing=slots), detailed=_MOST_SLOTS)
    lines = [f"{name} ({device.profile.title}) no longer has what it should."]
    lines += map(_change_words, changes[:_MOST_SLOTS])
    if changes[_MOST_SLOTS:]:
        lines.append(f"... {and_more(len(changes) - _MOST_SLOTS)}.")

    # Named slots leave the live mix as it is. Where they would be too many, their kinds do.
    ranges = abbreviate(slots).split()
    if len(ranges) > _MOST_RANGES:
        ranges = list(dict.fromkeys(map(kind_of, slots)))
    restore = command_line("restore", f"{name}@{known_good.tag}", *ranges)
    lines.append(f"To put it back, use the page, or run: {restore}")
    lines.append("If this was meant, make a backup and tag it known-good.")
    what = (
        f"{slot_words(slots[0])} differs" if len(slots) == 1 else f"{len(slots):,} memories differ"
    )
    return Alert("drift", name, f"{name}: {what} from known-good", tuple(lines))


def _change_words(change: Change) -> str:
    if change.change == "removed":
        return f"{_named(change.slot, change.title)} is gone."
    if change.change != "changed" or change.title != change.old_title:
        was = f', and should be "{change.old_title}"' if change.old_title else ""
        return f'{slot_words(change.slot)} is now "{change.title}"{was}.'
    named = [value for value in change.parameters if not value.field.startswith("byte")]
    values = [
        f"{value.name} is {value.new or 'none'}, and should be {value.old or 'none'}"
        for value in named[:_MOST_VALUES]
    ]
    if values and (others := len(change.parameters) - len(values)):
        values.append(f"{count(others, 'more value')} changed")
    detail = f": {'; '.join(values)}" if values else ""
    return f"{_named(change.slot, change.title)} was changed{detail}."


def _named(slot: str, title: str) -> str:
    return f'{slot_words(slot)} "{title}"' if title else slot_words(slot)
