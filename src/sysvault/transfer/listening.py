"""How long a capture listens, and what the way it ended leaves in doubt."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from math import inf
from typing import NamedTuple

from sysvault.errors import DeviceError
from sysvault.midi.port import CABLE_RATE, Port, Unplugged
from sysvault.profiles.items import Event
from sysvault.transfer.progress import OnProgress, Progress
from sysvault.transfer.reconnector import Reconnector
from sysvault.transfer.recorder import PanelDumpRecorder
from sysvault.vault.records import Device

_IDLE = 5.0
_BETWEEN_REQUESTS = 1.0  # seconds without data, after which an answer is taken to be over
_CLEARLY_OVER = 1.0  # and after which Ctrl-C cuts nothing short
_LONGEST_OF_OTHER_GEAR = 100_000


class ListenOptions(NamedTuple):
    """None is the default: an idle time that suits the port, and no end to the wait for a panel."""

    idle: float | None = None
    wait: timedelta | None = None
    requests: Sequence[bytes] = ()


@dataclass
class Recording:
    events: list[Event] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # each a reason to think it incomplete
    blind_spot: str | None = None
    ending: DeviceError | KeyboardInterrupt | None = None


def listen(
    reconnector: Reconnector, device: Device, how: ListenOptions, on_progress: OnProgress
) -> Recording:
    """A port that is unplugged before the dump has begun is waited for, and listened to again."""
    deadline = inf
    if how.wait is not None:
        deadline = time.monotonic() + how.wait.total_seconds()
    port = reconnector.open()
    while True:
        listener = _Listener(port, device, how, on_progress)
        recording = listener.run()
        if listener.has_begun or not isinstance(recording.ending, Unplugged):
            return recording
        if how.requests and how.wait is None:
            return recording  # nobody need be there to plug it in again
        on_progress(Progress("waiting", title=f"{recording.ending} Waiting for it to come back."))
        port = reconnector.open(patience=deadline - time.monotonic())
        if how.wait is not None:
            how = how._replace(wait=timedelta(seconds=deadline - time.monotonic()))


class _Listener:
    """For as long as one port stays open."""

    def __init__(
        self, port: Port, device: Device, how: ListenOptions, on_progress: OnProgress
    ) -> None:
        self._port = port
        self._how = how
        self._on_progress = on_progress
        self._recorder = PanelDumpRecorder(device, on_progress, how.requests)
        self._recording = Recording(blind_spot=port.receiving.blind_spot)
        self._unseen = 0.0  # seconds for which a message can be on its way without a sign
        if port.receiving.hides_unfinished and how.idle is None:
            self._unseen = _time_of_the_longest(device)
        self._idle = (how.idle or _IDLE) + self._unseen

    @property
    def has_begun(self) -> bool:
        return self._recorder.last_data is not None

    def run(self) -> Recording:
        recording = self._recording
        try:
            self._announce()
            self._record()
        except DeviceError as error:
            recording.ending = error
            recording.doubts.append("The capture may lack the end of the dump, as the port closed.")
        except KeyboardInterrupt as interrupt:
            recording.ending = interrupt
            if not self._is_clearly_over():
                doubt = "The capture may lack the end of the dump, as it was interrupted."
                recording.doubts.append(doubt)

        recording.events, recording.warnings = self._recorder.finish()
        recording.warnings += self._port.warnings()
        if self._port.has_lost_input():
            overflow = (
                "The MIDI system dropped bytes that came too fast. Close any other program that "
                "uses the port, and capture again."
            )
            recording.doubts.append(overflow)
            recording.warnings.append(overflow)
        return recording

    def _record(self) -> None:
        requests = self._how.requests
        if not requests:
            self._recorder.record(self._port, self._idle, self._wait(usually=inf))
        for number, request in enumerate(requests, 1):
            idle = self._idle
            if number < len(requests):
                idle = min(idle, _BETWEEN_REQUESTS + self._unseen)
            self._port.send(request)
            if not self._recorder.record(self._port, idle, self._wait(usually=_IDLE)):
                self._recording.doubts.append(f"Request {number} of {len(requests)} had no answer.")

    def _wait(self, usually: float) -> float:
        if self._how.wait is None:
            return usually + self._unseen
        return self._how.wait.total_seconds() + self._unseen

    def _announce(self) -> None:
        self._on_progress(Progress("waiting"))
        if self._unseen:
            notice = (
                "This port shows a message only once it has ended, so the capture ends "
                f"{self._idle:.0f} s after the last one. Let it end by itself, or give --idle."
            )
            self._on_progress(Progress("waiting", title=notice))

    def _is_clearly_over(self) -> bool:
        last_data = self._recorder.last_data
        if last_data is None or self._how.requests:
            return False
        return self._port.now() - last_data >= _CLEARLY_OVER + self._unseen


def _time_of_the_longest(device: Device) -> float:
    lengths = [kind.longest for kind in device.profile.kinds]
    longest = max(lengths, default=_LONGEST_OF_OTHER_GEAR)
    # A higher --rate says what the unit takes, and not how fast it sends.
    return longest / min(device.rate or CABLE_RATE, CABLE_RATE)
