"""Records a dump that is started on the device's own panel, and saves it."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from sysvault import times
from sysvault.analysis.completeness import holes_in
from sysvault.errors import DeviceError, Interrupted
from sysvault.profiles.contents import Contents, cut_off, sort_into_contents
from sysvault.sysex.findings import Code, Finding
from sysvault.transfer.connection import Connect
from sysvault.transfer.progress import OnProgress, Progress, unwatched
from sysvault.transfer.recorder import Recorder
from sysvault.transfer.rescue import Labels, save_or_rescue
from sysvault.vault.database import Vault
from sysvault.vault.records import Device, Snapshot
from sysvault.vault.writer import Draft

_CLEARLY_OVER = 1.0  # seconds without dump data, after which Ctrl-C cuts nothing short


@dataclass(frozen=True)
class Capture:
    """What a capture saved: a snapshot for each model, and for each time that a slot changed."""

    snapshots: list[Snapshot]
    findings: list[Finding]
    warnings: list[str]


def capture_dump(
    vault: Vault,
    device: Device,
    connect: Connect,
    labels: Labels = Labels(),
    *,
    idle: float = 5,
    wait: timedelta | None = None,
    on_progress: OnProgress = unwatched,
) -> Capture:
    recorder = Recorder(device, on_progress)
    ending: DeviceError | KeyboardInterrupt | None = None
    with connect() as port:
        on_progress(Progress("waiting"))
        try:
            recorder.record(port, idle, wait)
        except (DeviceError, KeyboardInterrupt) as error:
            ending = error
        quiet_for = port.now() - recorder.last_data
        port_warnings = port.warnings()

    events, warnings = recorder.finish()
    warnings += port_warnings
    found = sort_into_contents(events)
    if not found:
        raise ending or DeviceError(" ".join([f"No dump came from {device.name}.", *warnings]))
    if isinstance(ending, DeviceError):
        warnings.append(f"{ending} The dump may not have ended.")
        _mark_cut_off(found, "the port closed")
    elif ending and quiet_for < _CLEARLY_OVER:
        _mark_cut_off(found, "it was interrupted")

    moment = times.now()
    found.sort(key=lambda contents: contents.model == device.model)  # the tag goes on the last
    drafts = [_draft(device, contents, moment, labels) for contents in found]
    result = Capture(save_or_rescue(vault, drafts, labels), _findings(found), warnings)
    if isinstance(ending, KeyboardInterrupt):
        raise Interrupted(result)
    return result


def _mark_cut_off(found: list[Contents], why: str) -> None:
    finding = Finding(Code.CUT_OFF, f"The capture may lack the end of the dump, as {why}.")
    for contents in found:
        contents.damage.append(cut_off(contents.model, [finding]))


def _draft(device: Device, contents: Contents, moment: datetime, labels: Labels) -> Draft:
    owner = ""  # what a generic device heard of a known model goes to that model's own
    if contents.model == device.model:
        owner = device.name
    is_complete = contents.is_whole and not holes_in(contents)
    return Draft(owner, "capture", moment, contents, is_complete, note=labels.note)


def _findings(found: list[Contents]) -> list[Finding]:
    findings: list[Finding] = []
    for contents in found:
        for damage in contents.damage:
            findings += damage.findings
    for contents in found:
        findings += holes_in(contents)
    return findings
