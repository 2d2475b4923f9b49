"""scan, for a client that has to say why nothing was found."""

from typing import NamedTuple

from sysvault.errors import DeviceError
from sysvault.transfer.progress import OnProgress, Progress
from sysvault.transfer.scan import Found, scan

_CHECKLIST = (
    "Check that the device is on, that the cables run both ways, that Bulk Rx is on, and that its "
    "Rx and Tx ports are assigned. Some models never answer requests; look yours up with: "
    "sysvault models"
)


class Scan(NamedTuple):
    """The devices that answered a scan."""

    found: list[Found]
    warnings: list[str]  # why some ports could not be tried


def scan_or_explain(port_in: str | None, port_out: str | None, on_progress: OnProgress) -> Scan:
    """Scan for devices. If none answers, raise a DeviceError that says what to check."""
    asked = []
    warnings = []

    def note_progress(progress: Progress) -> None:
        if progress.action == "ignored":
            warnings.append(progress.title)
        else:
            asked.append(progress.slot)
            on_progress(progress)

    found = scan(port_in, port_out, on_progress=note_progress)
    if found:
        return Scan(found, warnings)
    if warnings:
        raise DeviceError("No device answered, but not every port could be tried.", *warnings)
    if not asked:
        raise DeviceError("This machine has no MIDI ports. Is the device plugged in?")
    raise DeviceError(f"No device answered. {_CHECKLIST}")
