"""capture: a dump that is started on the panel becomes snapshots."""

from sysvault.errors import UsageError
from sysvault.files.sources import PathLike
from sysvault.times import Duration, parse_duration
from sysvault.transfer.capture import Capture, capture_dump, read_requests
from sysvault.transfer.connection import connector
from sysvault.transfer.listening import ListenOptions
from sysvault.transfer.progress import OnProgress, ignore_progress
from sysvault.transfer.rescue import Labels
from sysvault.vault.database import Vault
from sysvault.vault.devices import get_device
from sysvault.vault.tags import check_tag


class _Usual(int):
    """A default that shows as a number, but can be told from the same number when it is given."""


USUAL_IDLE = _Usual(5)


def capture(
    vault: Vault,
    device: str,
    *,
    idle: float = USUAL_IDLE,
    wait: Duration | None = None,
    request: PathLike | bytes | None = None,
    tag: str | None = None,
    force: bool = False,
    note: str | None = None,
    trace: PathLike | None = None,
    on_progress: OnProgress = ignore_progress,
) -> Capture:
    """Record a dump that is started on a device's panel, save it, and return a `Capture`.

    - `vault` has the device, and gets the snapshots.
    - `device` is the device's name.
    - `idle` is how many seconds without dump data end the capture. Unless it is given, a port that
      shows only whole messages also gets time for the longest message.
    - `wait` is how long to wait for the dump to begin, such as "10m". The default is for ever, or 5
      seconds after a `request`.
    - `request` is SysEx to send first, for gear with no dump button: bytes, hex or a file.
    - `tag` is put on the last new snapshot, if that is complete.
    - `force` moves the tag if another snapshot has it.
    - `note` is a text to keep with the snapshots.
    - `trace` is a file to which all MIDI traffic is appended.
    - `on_progress` is called with a `Progress` while it waits, and as data arrives.

    Raises UsageError if the arguments cannot be used, DeviceError if the port cannot be opened or
    no dump comes, and Interrupted for Ctrl-C after some of the dump has come. Raises VaultError if
    the vault cannot be used; what had arrived is then written to a rescue file.
    """
    unit = get_device(vault, device)
    if not idle > 0:  # unlike `idle <= 0`, this refuses NaN
        raise UsageError("The idle time must be more than 0 seconds.")
    if tag is not None:
        check_tag(vault, device, tag, force=force)
    requests = [] if request is None else read_requests(request)
    connect = connector(unit, send=bool(requests), trace=trace)
    longest_wait = None if wait is None else parse_duration(wait)
    given_idle = None if idle is USUAL_IDLE else idle
    options = ListenOptions(given_idle, longest_wait, requests)
    return capture_dump(vault, unit, connect, Labels(tag, force, note), options, on_progress)
