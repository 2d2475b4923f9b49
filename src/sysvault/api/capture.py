"""capture: a dump that is started on the panel becomes snapshots."""

from sysvault.errors import UsageError
from sysvault.files.sources import PathLike
from sysvault.times import Duration, parse_duration
from sysvault.transfer.capture import Capture, capture_dump, read_requests
from sysvault.transfer.connection import connector
from sysvault.transfer.listening import ListenOptions
from sysvault.transfer.progress import OnProgress, unwatched
from sysvault.transfer.rescue import Labels
from sysvault.vault.database import Vault
from sysvault.vault.devices import get_device
from sysvault.vault.tags import check_tag


class _Usual(int):
    """The default has a value to show, and can still be told from the same number when given."""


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
    on_progress: OnProgress = unwatched,
) -> Capture:
    """Record a dump started on the panel. It ends `idle` seconds after the last dump data.

    Unless `idle` is given, a port that shows only whole messages gets time for the longest too.
    It waits for the dump to begin for `wait`, or for ever. A `request`, as bytes, hex or a file,
    is sent first, and its answer is waited for 5 s.
    """
    unit = get_device(vault, device)
    if not idle > 0:  # unlike `idle <= 0`, this refuses NaN
        raise UsageError("The idle time must be more than 0 seconds.")
    if tag is not None:
        check_tag(vault, device, tag, force=force)
    requests = []
    if request is not None:
        requests = read_requests(request)
    connect = connector(unit, send=bool(requests), trace=trace)
    longest_wait = None
    if wait is not None:
        longest_wait = parse_duration(wait)
    given_idle = None
    if idle is not USUAL_IDLE:
        given_idle = idle
    options = ListenOptions(given_idle, longest_wait, requests)
    return capture_dump(vault, unit, connect, Labels(tag, force, note), options, on_progress)
