"""Asks a device for its memory and stores the answers as a snapshot."""

import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import timedelta

from sysvault import times
from sysvault.analysis.diff import Change, diff_contents
from sysvault.analysis.holes import lost_additions, pairing
from sysvault.errors import DeviceError, Interrupted, UsageError, VaultError
from sysvault.profiles.contents import Contents, State
from sysvault.profiles.registry import profile_for
from sysvault.profiles.selection import Selection, abbreviate
from sysvault.transfer.connection import Connect
from sysvault.transfer.keeping import keep
from sysvault.transfer.link import Link
from sysvault.transfer.progress import OnProgress, Progress, unwatched
from sysvault.transfer.sweep import Sweep
from sysvault.vault.database import Vault
from sysvault.vault.records import Attempt, Device, Outcome, Snapshot
from sysvault.vault.saving import save_attempt
from sysvault.vault.snapshots import read_contents, snapshots
from sysvault.vault.storing import Draft

_RETRY_AFTER = 1.0
_LOOK_BACK = 10  # backups, for the last known state of a slot


@dataclass(frozen=True)
class Backup:
    snapshot: Snapshot
    failed: list[str]  # slots that could not be read whole
    vanished: list[str]  # slots that held data in the previous backup and are now silent
    silent: list[str]
    previous: Snapshot | None
    changes: list[Change]  # since the previous backup
    stopped: str | None = None  # why it ended early

    @property
    def warnings(self) -> list[str]:
        profile = profile_for(self.snapshot.model)
        silent = (profile.slots[name] for name in self.silent)
        odd = [slot.name for slot in silent if not (slot.can_be_empty or profile.is_optional(slot))]
        text = (
            f"{self.snapshot.device} did not answer for slots that should never be empty. The "
            f"interface may be losing long messages, and filled memories too: {abbreviate(odd)}"
        )
        return [text] if odd else []


def back_up(
    vault: Vault,
    device: Device,
    connect: Connect,
    selection: Selection = Selection(),
    *,
    tag: str | None = None,
    force: bool = False,
    note: str | None = None,
    wait: timedelta = timedelta(0),
    on_progress: OnProgress = unwatched,
) -> Backup:
    previous, known = _last_known(vault, device)
    had_data = set(known.slots(State.FILLED))
    slots = selection.to_request(device.profile)
    stopped = None
    outcome: Outcome = "incomplete"
    with ExitStack() as stack:
        link = _reach(vault, device, connect, stack, wait, on_progress)
        started = times.now()
        sweep = Sweep(link, slots, on_progress)
        try:
            sweep.run(expected=had_data)
        except DeviceError as error:
            stopped = str(error)
        except KeyboardInterrupt:
            stopped, outcome = "Interrupted.", "interrupted"

    contents = sweep.contents
    failed, silent = contents.slots(State.FAILED), contents.slots(State.SILENT)
    failed += [hole.slot for hole in lost_additions(pairing(contents)) if hole.slot]
    vanished = [slot for slot in silent if slot in had_data]
    complete = not (failed or vanished or stopped)
    missing = f"{len(failed) + len(vanished)} of {len(slots)} slots are missing."
    detail = stopped if stopped and outcome != "interrupted" else missing
    attempt = (
        Attempt(started, "complete") if complete else Attempt(started, outcome, _first_line(detail))
    )
    partial = any(
        s.in_full_backup and s.name not in contents.entries for s in link.profile.slots.values()
    )
    draft = Draft(device.name, "backup", started, contents, complete, partial, note)
    (snapshot,) = keep(vault, [draft], tag=tag if complete else None, force=force, attempt=attempt)

    changes = diff_contents(known, contents, parameters=False).changes
    result = Backup(snapshot, failed, vanished, silent, previous, changes, stopped)
    if outcome == "interrupted":
        raise Interrupted(result)
    return result


def _reach(
    vault: Vault,
    device: Device,
    connect: Connect,
    stack: ExitStack,
    wait: timedelta,
    on_progress: OnProgress,
) -> Link:
    """Open the port anew for each try: an unplugged device takes its port with it."""
    started, deadline = times.now(), time.monotonic() + wait.total_seconds()
    try:
        while True:
            try:
                link = Link(stack.enter_context(connect()), device)
                link.greet()
                return link
            except DeviceError:
                stack.close()
                if time.monotonic() >= deadline:
                    raise
            on_progress(Progress("waiting", title=f"for {device.name} to answer"))
            time.sleep(max(0, min(_RETRY_AFTER, deadline - time.monotonic())))
    except (DeviceError, UsageError, KeyboardInterrupt) as error:
        outcome: Outcome = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
        with suppress(VaultError):  # the device's failure is the news
            save_attempt(vault, device.name, Attempt(started, outcome, _first_line(str(error))))
        raise


def _first_line(text: str) -> str | None:
    return text.partition("\n")[0].removesuffix(" Check that:") or None


def _last_known(vault: Vault, device: Device) -> tuple[Snapshot | None, Contents]:
    """The previous backup, and each slot as the latest backup that read it saw it."""
    backups = [found for found in snapshots(vault, device.name) if found.source == "backup"]
    known = Contents(device.model)
    for snapshot in backups[: -_LOOK_BACK - 1 : -1]:
        with suppress(VaultError, UsageError):  # a damaged history must not stop a new backup
            for slot, entry in read_contents(vault, snapshot).entries.items():
                if entry.state is not State.FAILED:
                    known.entries.setdefault(slot, entry)
        if snapshot.is_complete_backup:
            break
    return backups[-1] if backups else None, known
