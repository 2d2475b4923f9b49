"""Ten years of nights on a full 01V96: what they cost, and whether they slow anything down."""

import shutil
from collections.abc import Iterator
from datetime import timedelta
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
from sysvault.profiles.yamaha.record import seal_record
from sysvault.simulator.console import record
from sysvault.simulator.models.y01v96 import scene
from sysvault.simulator.registry import unit_for
from sysvault.vault.records import Attempt
from sysvault.vault.save import save
from sysvault.vault.writer import Draft

NIGHTS = 3_650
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
    """Every slot filled."""
    made_up = unit_for(PROFILE).memory
    by_kind = {slot.partition(":")[0]: FORMAT.content(found) for slot, found in made_up.items()}
    by_kind["plug-in"] = record("", 0, bytes(900))
    slots = Selection().to_request(PROFILE)
    return {s.name: made_up.get(s.name) or item(s.name, by_kind[s.kind.name]) for s in slots}


def live_through(path: str, nights: int, changes: int, *, alternating: bool = False) -> int:
    """Each night the edit buffer changes, and then any other slot. Returns the changed bytes.

    With `alternating`, every other night's backup is of the edit buffer only.
    """
    random, desk = Random(1), full_console()
    vault = sysvault.Vault(path)
    sysvault.add_device(vault, "foh", "01v96", port="sim:desk.syx")
    changed_bytes = 0
    for night in range(nights):
        for slot in ("scene:current", random.choice(list(desk)[100:] + list(desk)[:99]))[
            : changes * bool(night)
        ]:
            if slot.startswith("scene"):
                faders = {(f"ch {n}", "fader"): random.randrange(1024) for n in (3, 8)}
                desk[slot] = item(slot, scene(12, faders))
            else:
                title = f"Night {night}".encode().ljust(16)
                desk[slot] = item(slot, seal_record(title + FORMAT.content(desk[slot])[16:-2]))
            changed_bytes += len(desk[slot].data)
        contents = Contents(
            "01v96", {slot: Entry(State.FILLED, found) for slot, found in desk.items()}
        )
        moment = times.now() - timedelta(nights - night)
        draft = Draft("foh", "backup", moment, contents)
        if alternating and night % 2:
            only = Contents("01v96", {"scene:current": contents.entries["scene:current"]})
            draft = Draft("foh", "backup", moment, only, partial=True)
            save(vault, [draft], attempt=Attempt(moment, "complete"))
            continue
        save(vault, [draft], tag="known-good", attempt=Attempt(moment, "complete"))
    Path("desk.syx").write_bytes(b"".join(found.data for found in desk.values()))
    return changed_bytes


def on_a_copy(path: str, arguments: list[str]) -> Cost:
    shutil.copy(path, "scratch.db")
    return cost([*SYSVAULT, "--vault", "scratch.db", *arguments])


def against_ten(what: str, path: str, arguments: list[str]) -> Figure:
    runs = (partial(on_a_copy, vault, arguments) for vault in ("ten.db", path))
    ten, many = (result.seconds for result in in_turn(*runs))
    measured = f"{many:.2f} s, against {ten:.2f} s on ten snapshots"
    return Figure(what, measured, "1.5 times, or 0.3 s more", many <= max(1.5 * ten, ten + 0.3))


def measure() -> Iterator[Figure]:
    live_through("first.db", 1, 0)
    live_through("quiet.db", NIGHTS, 0)
    live_through("ten.db", 10, 2)
    changed_bytes = live_through("busy.db", NIGHTS, 2)
    first, quiet, busy = (Path(f"{name}.db").stat().st_size for name in ("first", "quiet", "busy"))
    night = (quiet - first) / (NIGHTS - 1)
    yield Figure("an unchanged night", f"{night:.0f} bytes", "300", night <= 300)
    overhead = (busy - quiet - changed_bytes) / (2 * (NIGHTS - 1))
    measured = f"its size plus {overhead:.0f} bytes; the vault is {busy / 1e6:.1f} MB"
    yield Figure("a changed item", measured, "600", overhead <= 600)

    for what, arguments in COMMANDS.items():
        yield against_ten(what, "busy.db", arguments)
    live_through("alternating.db", NIGHTS, 2, alternating=True)
    yield against_ten("log, full and --only backups in turn", "alternating.db", ["log", "foh"])

    seconds = on_a_copy("busy.db", ["report", "-o", "report.html"]).seconds
    size = Path("report.html").stat().st_size / 1e6
    yield Figure("report", f"{size:.1f} MB, written in {seconds:.1f} s", "5 MB", size < 5)
