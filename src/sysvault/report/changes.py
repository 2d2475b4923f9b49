"""A device's changes with their parameters, as many of the newest as a page has room for."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sysvault.analysis.diff import Change
from sysvault.analysis.parameter_diff import (
    AUDIBLE_FIELDS,
    ParameterChange,
    by_group,
    parameter_changes,
)
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.selection import abbreviate
from sysvault.profiles.slots import kind_of
from sysvault.report.timeline import TimelineStep
from sysvault.vault.database import Vault
from sysvault.vault.history import History, SlotSpan, load_items
from sysvault.vault.records import Snapshot

_MOST_PARAMETERS = 60  # of one change, unless it touches more channels than that
_HEADING_ROWS = 2  # the room that a snapshot or a change takes before its details
_GRID_COLUMNS = 36
_GRID_ROWS = 100


class ChangeSet(NamedTuple):
    """The changes that one snapshot brought."""

    snapshot: Snapshot
    changes: list[Change]
    first_seen: int  # items in slots that nothing was known of
    omitted: str  # the slots whose changes there was no room for


class ChangedGroup(NamedTuple):
    """A channel, element or the like, with what changed in it."""

    where: str
    shown: list[ParameterChange]
    omitted: int


class GridRow(NamedTuple):
    """One slot's row of the grid."""

    slot: str
    title: str
    cells: list[Change | None]  # one for each column


class Grid(NamedTuple):
    """A table of slots against the snapshots that changed them, newest first."""

    columns: list[Snapshot]
    rows: list[GridRow]
    omitted_rows: int


def change_sets(
    vault: Vault, history: History, steps: list[TimelineStep], rows: int
) -> list[ChangeSet]:
    """List what each step changed, newest first, until the changes fill `rows` rows of the page."""
    naming_kinds = {kind_of(slot) for slot in history.device.profile.naming_slots}
    naming_spans = [span for span in history.spans if kind_of(span.slot) in naming_kinds]
    rows_left = rows
    found = []
    for step in reversed(steps):
        if rows_left <= 0:
            break
        entry = step.entry
        # A channel is shown with the name that it had at the time, not with today's.
        name_source = history.name_source_of(entry.snapshot)
        naming_then = [span for span in naming_spans if history.has(name_source, span)]

        shown = []
        for change in _with_parameters(vault, history.device.model, step, naming_then):
            shown.append(change)
            rows_left -= _HEADING_ROWS
            rows_left -= sum(len(group.shown) for group in changed_groups(change.parameters))
            if rows_left <= 0:
                break
        rows_left -= _HEADING_ROWS
        omitted = abbreviate(change.slot for change in entry.changes[len(shown) :])
        found.append(ChangeSet(entry.snapshot, shown, len(entry.first_seen), omitted))
    return found


def changed_groups(
    changes: Sequence[ParameterChange], *, whole: bool = False
) -> list[ChangedGroup]:
    """Group changes by channel, with faders and ON keys first.

    Unless `whole` is set, a long list is shortened within each group, so that no channel drops out.
    """
    grouped = by_group(changes)
    share = len(changes)
    if share > _MOST_PARAMETERS and not whole:
        share = max(len(AUDIBLE_FIELDS), _MOST_PARAMETERS // len(grouped))

    groups = []
    for where, own in grouped.items():
        own.sort(key=lambda change: change.field not in AUDIBLE_FIELDS)
        groups.append(ChangedGroup(where, own[:share], omitted=len(own[share:])))
    return groups


def _with_parameters(
    vault: Vault, model: str, step: TimelineStep, naming_spans: list[SlotSpan]
) -> Iterator[Change]:
    """Yield the step's changes with their parameters. None is decoded once the page is full."""
    needed = list(naming_spans)
    for change in step.entry.changes:
        if change.change == "changed":
            needed += [step.before[change.moved_from or change.slot], step.after[change.slot]]
    items = load_items(vault, model, needed)

    naming = Contents(model)
    for span in naming_spans:
        if span in items:
            naming.entries[span.slot] = Entry(State.FILLED, items[span])

    for change in step.entry.changes:
        if change.change == "changed":
            old = items.get(step.before[change.moved_from or change.slot])
            new = items.get(step.after[change.slot])
            if old and new:  # if either is damaged, the change is listed without details
                scene = Contents(model, {new.slot: Entry(State.FILLED, new)}, name_source=naming)
                names = scene.channel_names(new.slot)
                change = change._replace(parameters=tuple(parameter_changes(old, new, names)))
        yield change


def grid(history: History, listed: list[ChangeSet]) -> Grid | None:
    """Build the grid of the newest changes, or return None if nothing changed."""
    with_changes = [change_set for change_set in listed if change_set.changes]
    columns = with_changes[:_GRID_COLUMNS]
    if not columns:
        return None

    # The columns come newest first, so each row gets its slot's latest title.
    by_slot: dict[str, GridRow] = {}
    for index, change_set in enumerate(columns):
        for change in change_set.changes:
            if change.slot not in by_slot:
                by_slot[change.slot] = GridRow(change.slot, change.title, [None] * len(columns))
            by_slot[change.slot].cells[index] = change

    # The cut comes before the sort, so that it omits the slots that changed longest ago.
    rows = list(by_slot.values())[:_GRID_ROWS]
    rank_of = {slot: rank for rank, slot in enumerate(history.device.profile.slots)}
    rows.sort(key=lambda row: rank_of.get(row.slot, 0))
    snapshots = [change_set.snapshot for change_set in columns]
    return Grid(snapshots, rows, omitted_rows=len(by_slot) - len(rows))
