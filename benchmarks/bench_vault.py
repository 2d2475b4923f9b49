"""Ten years of nights on a full 01V96: what they cost, and whether they slow anything down."""

import shutil
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from random import Random

from measuring import SYSVAULT, Cost, Figure, cost, in_turn

import sysvault
from sysvault import times
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.items import Item
from sysvault.profiles.models.y01v96 import FORMAT, PROFILE
from sysvault.profiles.selection import Selection
from sysvault.profiles.slots import kind_of
from sysvault.profiles.yamaha.record import seal_record
from sysvault.simulator.console import record
from sysvault.simulator.models.y01v96 import scene
from sysvault.simulator.registry import unit_for
from sysvault.vault.records import Attempt
from sysvault.vault.save import save
from sysvault.vault.writer import SnapshotDraft

NIGHTS = 3_650
EDIT_BUFFER = "scene:current"
COMMANDS = {
    "one more backup": ["backup", "foh"],
    "log": ["log", "foh"],
    "log of a slot that changed every night": ["log", "foh", "scene:current"],
    "diff": ["diff", "1", "foh"],
    "find": ["find", "kick"],
    "status": ["status"],
    "export of the oldest": ["export", "1", "-o", "out.syx", "--force"],
}


def item(slot: str, content: bytes) -> Item:
    data = FORMAT.dump(PROFILE.slots[slot], content)
    return Item(PROFILE.name, slot, FORMAT.title_of(data), data)


def full_console() -> dict[str, Item]:
    """Every slot filled: those that the simulator leaves empty get a copy of their kind's."""
    made_up = unit_for(PROFILE).memory
    content_by_kind = {kind_of(slot): FORMAT.content(found) for slot, found in made_up.items()}
    content_by_kind["plug-in"] = record("", 0, bytes(900))
    desk = {}
    for slot in Selection().to_request(PROFILE):
        if slot.name in made_up:
            desk[slot.name] = made_up[slot.name]
        else:
            desk[slot.name] = item(slot.name, content_by_kind[slot.kind.name])
    return desk


def edited(old: Item, night: int, random: Random) -> Item:
    """A scene gets two new fader levels, and anything else a new title."""
    if old.slot.startswith("scene"):
        faders = {(channel, "fader"): random.randrange(1024) for channel in ("ch 3", "ch 8")}
        return item(old.slot, scene(12, faders))
    title = f"Night {night}".encode().ljust(16)
    between_title_and_checksum = FORMAT.content(old)[16:-2]
    return item(old.slot, seal_record(title + between_title_and_checksum))


def back_up(vault: sysvault.Vault, desk: dict[str, Item], time: datetime, *, whole: bool) -> None:
    """A partial backup is of the edit buffer only. The first whole one takes the tag."""
    entries = {slot: Entry(State.FILLED, found) for slot, found in desk.items()}
    tag: str | None = "known-good"
    if not whole:
        entries = {EDIT_BUFFER: entries[EDIT_BUFFER]}
        tag = None
    draft = SnapshotDraft("foh", "backup", time, Contents("01v96", entries), partial=not whole)
    save(vault, [draft], tag=tag, attempt=Attempt(time, "complete"))


def live_through(path: str, nights: int, *, busy: bool, alternating: bool = False) -> int:
    """On a `busy` night the edit buffer changes, and one other slot. Returns the changed bytes.

    With `alternating`, every other night's backup is a partial one.
    """
    random = Random(1)
    desk = full_console()
    slots = list(desk)
    other_slots = slots[100:] + slots[:99]  # the edit buffer comes after the 99 scenes
    vault = sysvault.Vault(path)
    sysvault.add_device(vault, "foh", "01v96", port="sim:desk.syx")

    changed_bytes = 0
    for night in range(nights):
        other_slot = random.choice(other_slots)
        if busy and night > 0:
            for slot in (EDIT_BUFFER, other_slot):
                desk[slot] = edited(desk[slot], night, random)
                changed_bytes += len(desk[slot].data)
        time = times.now() - timedelta(days=nights - night)
        is_partial = alternating and night % 2 == 1
        back_up(vault, desk, time, whole=not is_partial)
    Path("desk.syx").write_bytes(b"".join(found.data for found in desk.values()))
    return changed_bytes


def on_a_copy(path: str, arguments: list[str]) -> Cost:
    shutil.copy(path, "scratch.db")
    return cost([*SYSVAULT, "--vault", "scratch.db", *arguments])


def against_ten(what: str, path: str, arguments: list[str]) -> Figure:
    on_ten = partial(on_a_copy, "ten.db", arguments)
    on_many = partial(on_a_copy, path, arguments)
    ten, many = (result.seconds for result in in_turn(on_ten, on_many))
    measured = f"{many:.2f} s, against {ten:.2f} s on ten snapshots"
    return Figure(what, measured, "1.5 times, or 0.3 s more", many <= max(1.5 * ten, ten + 0.3))


def merging_and_archiving(path: str) -> Iterator[Figure]:
    def figure(what: str, run: Callable[[], Cost], most_seconds: int) -> Figure:
        ((seconds, megabytes),) = in_turn(run)
        is_met = seconds <= most_seconds and megabytes < 300
        return Figure(
            what, f"{seconds:.1f} s, {megabytes:.0f} MB", f"{most_seconds} s, 300 MB", is_met
        )

    def into_a_new_vault(source: str) -> Cost:
        Path("merged.db").unlink(missing_ok=True)
        return cost([*SYSVAULT, "--vault", "merged.db", "import", source])

    def archive() -> Cost:
        Path("all.zip").unlink(missing_ok=True)
        return cost([*SYSVAULT, "--vault", path, "archive", "--all", "-o", "all.zip"])

    yield figure("a first merge", partial(into_a_new_vault, path), 15)
    shutil.copy(path, "later.db")
    cost([*SYSVAULT, "--vault", "later.db", "backup", "foh"])
    yield figure(
        "a merge of one more night", partial(on_a_copy, "merged.db", ["import", "later.db"]), 2
    )

    yield figure("archive --all", archive, 15)
    size, vault_size = Path("all.zip").stat().st_size, Path(path).stat().st_size
    measured = f"{size / 1e6:.1f} MB, {size / vault_size:.2f} times the vault"
    yield Figure("that archive", measured, "2 times", size <= 2 * vault_size)
    yield figure("a first merge of that archive", partial(into_a_new_vault, "all.zip"), 15)


def measure() -> Iterator[Figure]:
    live_through("first.db", 1, busy=False)
    live_through("quiet.db", NIGHTS, busy=False)
    live_through("ten.db", 10, busy=True)
    changed_bytes = live_through("busy.db", NIGHTS, busy=True)
    first, quiet, busy = (Path(f"{name}.db").stat().st_size for name in ("first", "quiet", "busy"))
    night = (quiet - first) / (NIGHTS - 1)
    yield Figure("an unchanged night", f"{night:.0f} bytes", "300", night <= 300)
    overhead = (busy - quiet - changed_bytes) / (2 * (NIGHTS - 1))
    measured = f"its size plus {overhead:.0f} bytes; the vault is {busy / 1e6:.1f} MB"
    yield Figure("a changed item", measured, "600", overhead <= 600)

    for what, arguments in COMMANDS.items():
        yield against_ten(what, "busy.db", arguments)
    yield from merging_and_archiving("busy.db")
    live_through("alternating.db", NIGHTS, busy=True, alternating=True)
    yield against_ten("log, full and --only backups in turn", "alternating.db", ["log", "foh"])

    seconds = on_a_copy("busy.db", ["report", "-o", "report.html"]).seconds
    size = Path("report.html").stat().st_size / 1e6
    yield Figure("report", f"{size:.1f} MB, written in {seconds:.1f} s", "5 MB", size < 5)
