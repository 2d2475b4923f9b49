"""A device's changes with their parameters, as many of the newest as a page has room for."""

from typing import NamedTuple

from sysvault.analysis.diff import Change
from sysvault.analysis.parameter_diff import parameter_changes
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.report.timeline import Step
from sysvault.vault.database import Vault
from sysvault.vault.history import History, load_items
from sysvault.vault.records import Snapshot

MOST_PARAMETERS = 60  # of one change
_GRID_COLUMNS = 36
_GRID_ROWS = 100


class Night(NamedTuple):
    snapshot: Snapshot
    changes: list[Change]
    first_seen: int
    omitted: int  # changes that there was no room for


class Grid(NamedTuple):
    """Slots against the snapshots that changed them, newest first."""

    columns: list[Snapshot]
    rows: list[tuple[str, str, list[Change | None]]]  # slot, title, cells
    omitted_rows: int


def nights(vault: Vault, history: History, steps: list[Step], rows: int) -> list[Night]:
    """Newest first, until they fill so many `rows`."""
    device = history.device
    naming = [span for span in history.spans if span.slot in device.profile.naming_slots]
    found = []
    for step in reversed(steps):
        if rows <= 0:
            break
        snapshot, changes, first_seen = step.entry
        changed = [change.slot for change in changes if change.change == "changed"]
        spans = [side[slot] for slot in changed for side in (step.before, step.after)]
        patches = [span for span in naming if history.has(snapshot, span)]
        items = load_items(vault, device.model, spans + patches)
        entries = {span.slot: Entry(State.FILLED, items[span]) for span in patches if span in items}
        names = Contents(device.model, entries).channel_names()

        detailed = []
        for change in changes:
            if rows <= 0:
                break
            if change.change == "changed":
                old, new = items.get(step.before[change.slot]), items.get(step.after[change.slot])
                parameters = parameter_changes(old, new, names) if old and new else []
                change = change._replace(parameters=tuple(parameters))
            detailed.append(change)
            rows -= 2 + min(len(change.parameters), MOST_PARAMETERS)
        rows -= 2
        found.append(Night(snapshot, detailed, len(first_seen), len(changes) - len(detailed)))
    return found


def grid(history: History, listed: list[Night]) -> Grid | None:
    columns = [night for night in listed if night.changes][:_GRID_COLUMNS]
    cells: dict[str, list[Change | None]] = {}
    titles: dict[str, str] = {}
    for index, night in enumerate(columns):
        for change in night.changes:
            cells.setdefault(change.slot, [None] * len(columns))[index] = change
            titles.setdefault(change.slot, change.title)
    order = {slot: rank for rank, slot in enumerate(history.device.profile.slots)}
    slots = sorted(list(cells)[:_GRID_ROWS], key=lambda slot: order.get(slot, 0))
    rows = [(slot, titles[slot], cells[slot]) for slot in slots]
    return (
        Grid([night.snapshot for night in columns], rows, len(cells) - len(rows)) if rows else None
    )
