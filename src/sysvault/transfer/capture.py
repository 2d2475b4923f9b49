"""Records a dump that is started on the device's panel or by a given request, and saves it."""

import os
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import datetime

from sysvault import times
from sysvault.analysis.completeness import holes_in
from sysvault.errors import DONE, PARTLY_DONE, DeviceError, Interrupted, UsageError
from sysvault.files.forms import extract
from sysvault.files.sources import PathLike, read_sources
from sysvault.profiles.contents import Contents, Entry, State, cut_off, sort_into_contents
from sysvault.profiles.incomplete import incomplete_in
from sysvault.profiles.items import Damage, Empty, Item, Traffic, split_messages
from sysvault.profiles.reader import read
from sysvault.profiles.registry import GENERIC
from sysvault.sysex.findings import Code, Finding
from sysvault.transfer.connection import Connect
from sysvault.transfer.gate.reach import would_write
from sysvault.transfer.listening import ListenOptions, Recording, listen
from sysvault.transfer.progress import OnProgress, ignore_progress
from sysvault.transfer.reconnector import Reconnector
from sysvault.transfer.rescue import Labels, save_or_rescue
from sysvault.vault.database import Vault
from sysvault.vault.records import Device, Snapshot
from sysvault.vault.writer import SnapshotDraft

_EXAMPLE = 'Give whole SysEx messages, such as "F0 42 30 19 1C 00 F7", or a file that holds them.'


@dataclass(frozen=True)
class Capture:
    """What a capture saved: a snapshot for each model, and for each time that a slot changed."""

    snapshots: list[Snapshot]
    findings: list[Finding]
    warnings: list[str]

    @property
    def exit_code(self) -> int:
        return DONE if all(snapshot.complete for snapshot in self.snapshots) else PARTLY_DONE

    def json_form(self) -> dict[str, object]:
        return {"snapshots": self.snapshots, "findings": self.findings, "warnings": self.warnings}


def capture_dump(
    vault: Vault,
    device: Device,
    connect: Connect,
    labels: Labels,
    options: ListenOptions,
    on_progress: OnProgress = ignore_progress,
) -> Capture:
    """Listen for a dump, after sending any requests in `options`, and save what comes."""
    with closing(Reconnector(device, connect, on_progress)) as reconnector:
        recording = listen(reconnector, device, options, on_progress)
        return _save(vault, device, recording, labels)


def _save(vault: Vault, device: Device, recording: Recording, labels: Labels) -> Capture:
    ending = recording.ending
    warnings = list(recording.warnings)
    found = sort_into_contents(recording.events)
    if not found:
        raise ending or DeviceError(" ".join([f"No dump came from {device.name}.", *warnings]))
    if isinstance(ending, DeviceError):
        warnings.append(f"{ending} The dump may not have ended.")
    if recording.doubts:
        doubts = [Finding(Code.CUT_OFF, doubt) for doubt in recording.doubts]
        for contents in found:
            contents.damage.append(cut_off(contents.model, doubts))
    if recording.blind_spot and device.model == GENERIC.name:
        warnings.append(
            f"{recording.blind_spot} To be sure that nothing is missing, capture twice and compare."
        )

    moment = times.now()
    found.sort(key=lambda contents: contents.model == device.model)  # the tag goes on the last
    drafts = [_draft(device, contents, moment, labels) for contents in found]
    if not recording.has_another_number:
        drafts[-1] = replace(drafts[-1], seen=_seen_on(device, found))
    result = Capture(save_or_rescue(vault, drafts, labels), _findings(found), warnings)
    if isinstance(ending, KeyboardInterrupt):
        raise Interrupted(result)
    return result


def _seen_on(device: Device, found: list[Contents]) -> dict[str, Entry]:
    """Return what a capture shows of the unit's slots now. Of two dumps, the later counts."""
    seen: dict[str, Entry] = {}
    for contents in found:
        if contents.model == device.model:
            unsound = {*contents.slots(State.FAILED), *incomplete_in(contents)}
            seen |= {slot: entry for slot, entry in contents.entries.items() if slot not in unsound}
    return {slot: entry for slot, entry in seen.items() if slot in device.profile.slots}


def _draft(device: Device, contents: Contents, moment: datetime, labels: Labels) -> SnapshotDraft:
    # With no owner, what a generic device heard of a known model goes to that model's own.
    owner = device.name if contents.model == device.model else ""
    is_complete = contents.is_whole and not holes_in(contents) and not incomplete_in(contents)
    return SnapshotDraft(owner, "capture", moment, contents, is_complete, note=labels.note)


def _findings(found: list[Contents]) -> list[Finding]:
    damaged = [damage for contents in found for damage in contents.damage]
    findings = [finding for damage in damaged for finding in damage.findings]
    for contents in found:
        findings += holes_in(contents)
        findings += dict.fromkeys(incomplete_in(contents).values())
    return findings


def read_requests(request: PathLike | bytes) -> list[bytes]:
    """Parse the user's request into messages. Raises UsageError if one would change the unit.

    Text is a file's name if there is such a file, and otherwise hex.
    """
    data = _bytes_of(request)
    messages = split_messages(data)
    is_whole = bool(messages) and b"".join(messages) == data
    if not (is_whole and all(m[0] == 0xF0 and m[1:-1].isascii() for m in messages)):
        raise UsageError(f"The request is not SysEx from F0 to F7. {_EXAMPLE}")
    for event in read(data):
        if isinstance(event, Damage):
            raise UsageError(f"The request is damaged: it {event.findings[0].message}")
        if isinstance(event, Item | Empty | Traffic) and would_write(event):
            raise UsageError(
                "That is not a request: it would change the unit's memory, with nothing saved "
                "first. Send a dump with: sysvault restore"
            )
    return messages


def _bytes_of(request: PathLike | bytes) -> bytes:
    if isinstance(request, bytes):
        return request
    if not os.path.isfile(request):  # noqa: PTH113  (Path raises for a name that is too long)
        return _from_hex(os.fspath(request))
    data = b""
    for source in read_sources(request):
        stream = extract(source.name, source.data)
        if stream.losses:
            raise UsageError(f"{source.name} {stream.losses[0].message}")
        data += stream.data
    return data


def _from_hex(text: str) -> bytes:
    stream = extract("request.txt", os.fsencode(text))
    if not stream.in_lines or not stream.data:
        raise UsageError(f'"{text}" is neither hex nor a file. {_EXAMPLE}')
    return stream.data
