"""Records a dump that is started on the device's own panel."""

from dataclasses import dataclass
from datetime import timedelta

from sysvault import times
from sysvault.analysis.holes import holes_in
from sysvault.errors import DeviceError, Interrupted
from sysvault.midi.port import Port
from sysvault.profiles.contents import Contents, cut_off, sort_into_contents
from sysvault.profiles.items import Damage, Empty, Event, Item, Traffic
from sysvault.profiles.reader import Reader
from sysvault.profiles.registry import BY_TAG, GENERIC, name_traffic
from sysvault.profiles.yamaha import device_number
from sysvault.sysex.findings import Code, Finding
from sysvault.sysex.framer import REAL_TIME
from sysvault.transfer.connection import Connect
from sysvault.transfer.keeping import keep
from sysvault.transfer.progress import OnProgress, Progress, unwatched
from sysvault.transfer.wire import SCRAP
from sysvault.vault.database import Vault
from sysvault.vault.records import Device, Snapshot
from sysvault.vault.storing import Draft

_TICK = 0.25
_CLEARLY_OVER = 1.0  # seconds without dump data, after which Ctrl-C cuts nothing short


@dataclass(frozen=True)
class Capture:
    snapshots: list[Snapshot]
    findings: list[Finding]
    warnings: list[str]


def capture_dump(
    vault: Vault,
    device: Device,
    connect: Connect,
    *,
    idle: float = 5,
    wait: timedelta | None = None,
    tag: str | None = None,
    force: bool = False,
    note: str | None = None,
    on_progress: OnProgress = unwatched,
) -> Capture:
    recorder = _Recorder(device, on_progress)
    ending: BaseException | None = None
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
        raise ending or DeviceError(
            f"No dump came from {device.name}. {' '.join(warnings)}".strip()
        )
    if isinstance(ending, DeviceError):
        warnings.append(f"{ending} The dump may not have ended.")
        _mark_cut_off(found, "the port closed")
    elif ending and quiet_for < _CLEARLY_OVER:
        _mark_cut_off(found, "it was interrupted")

    moment = times.now()
    found.sort(key=lambda contents: contents.model == device.model)  # the tag goes on the last
    drafts = [
        Draft(
            device.name if contents.model == device.model else "",
            "capture",
            moment,
            contents,
            complete=contents.is_whole and not any(holes_in(contents)),
            note=note,
        )
        for contents in found
    ]
    findings = [finding for c in found for damage in c.damage for finding in damage.findings]
    findings += [hole for c in found for hole in holes_in(c)]
    result = Capture(keep(vault, drafts, tag=tag, force=force), findings, warnings)
    if isinstance(ending, KeyboardInterrupt):
        raise Interrupted(result)
    return result


def _mark_cut_off(found: list[Contents], why: str) -> None:
    finding = Finding(Code.CUT_OFF, f"The capture may lack the end of the dump, as {why}.")
    for contents in found:
        contents.damage.append(cut_off(contents.model, [finding]))


class _Recorder:
    """A panel dump carries the Tx channel, which need not be the device number.

    So each number is recorded apart. The device's own is kept if it came, and else the first.
    """

    def __init__(self, device: Device, on_progress: OnProgress) -> None:
        self._device, self._on_progress = device, on_progress
        self._takes_anything = device.model == GENERIC.name
        self._reader = Reader(None if self._takes_anything else device.number)
        self._own: list[Event] = []
        self._nameless: list[Damage] = []
        self._other: tuple[int, Reader, list[Event]] | None = None
        self._ignored: set[str] = set()
        self.last_data = 0.0  # by the port's clock

    def record(self, port: Port, idle: float, wait: timedelta | None) -> None:
        deadline = port.now() + (wait.total_seconds() if wait is not None else float("inf"))
        size, tidied = 0, port.now()
        while (left := deadline - port.now()) > 0:
            waiting = len(self._reader.waiting)
            events = self._reader.feed(port.receive(min(left, _TICK)))
            grown, size = size < (arriving := self._arriving()), arriving
            if self._sort(events) | grown or self._has_new_block(waiting):
                self.last_data = port.now()
                deadline = self.last_data + idle
            elif port.now() > tidied + idle:
                tidied = port.now()
                self._drop_old_scraps()

    def _drop_old_scraps(self) -> None:
        """Damage just before a dump may be its first message. Damage long before it is not."""
        if not (self._own or self._other or self._reader.waiting or self._reader.unfinished):
            self._reader.flush()
            self._nameless.clear()

    def finish(self) -> tuple[list[Event], list[str]]:
        self._sort(self._reader.flush())
        events, warnings = self._own, []
        if self._other:
            number, reader, others = self._other
            if events:
                self._ignored.add(f"dumps with device number {number}")
            else:
                events = others + reader.flush()
                warnings.append(
                    f"The dump came with device number {number}, not {self._device.number}. "
                    "A panel dump uses the Tx channel; backup and restore need the Rx channel."
                )
        if self._ignored:
            warnings.append(
                f"Not {self._device.name}'s, and not kept: {', '.join(sorted(self._ignored))}."
            )
        return events and [*events, *self._nameless], warnings

    def _has_new_block(self, before: int) -> bool:
        waiting = self._reader.waiting
        return len(waiting) > before and self._is_wanted(waiting[-1].message.data)

    def _arriving(self) -> int:
        """The size so far of a dump that is coming in. Heartbeats and notes do not count."""
        data = self._reader.unfinished.translate(None, REAL_TIME)
        is_dump = len(data) > SCRAP and data[1:].isascii() and self._is_wanted(data)
        return len(data) if is_dump else 0

    def _is_wanted(self, data: bytes) -> bool:
        if self._takes_anything:
            return name_traffic(data.removesuffix(b"\xf7") + b"\xf7") is None
        return BY_TAG.get(data[6:14]) is self._device.profile

    def _sort(self, events: list[Event]) -> bool:
        """Returns whether any of them was dump data."""
        active = False
        for event in events:
            if isinstance(event, Traffic):
                active |= self._is_wanted(event.data) and self._from_another_number(event.data)
            elif isinstance(event, Finding):
                continue
            elif (
                isinstance(event, Damage)
                and event.model == GENERIC.name
                and not self._is_dump(event)
            ):
                if len(event.data) > SCRAP:
                    self._nameless.append(event._replace(slot=None))
            elif self._takes_anything or event.model == self._device.model:
                self._keep(event, self._own)
                active = True
            elif (what := f"{event.model} data") not in self._ignored:
                self._ignored.add(what)
                self._on_progress(Progress("ignored", title=what))
        return active

    def _is_dump(self, damage: Damage) -> bool:
        return self._takes_anything and damage.slot is not None and len(damage.data) > SCRAP

    def _from_another_number(self, message: bytes) -> bool:
        number = device_number(message)
        self._other = self._other or (number, Reader(), [])
        if self._own or number != self._other[0]:
            self._ignored.add(f"dumps with device number {number}")
            return False
        for event in self._other[1].feed(message):
            self._keep(event, self._other[2])
        return True

    def _keep(self, event: Event, events: list[Event]) -> None:
        events.append(event)
        if isinstance(event, Item | Empty | Damage):
            title = event.title if isinstance(event, Item) else type(event).__name__.lower()
            self._on_progress(Progress("received", event.slot or "", title, len(events)))
