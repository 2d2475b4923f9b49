"""A connection that can be opened again, since a device's port vanishes when it is unplugged."""

import time
from contextlib import ExitStack

from sysvault.errors import DeviceError
from sysvault.midi.port import Port
from sysvault.transfer.connection import Connect
from sysvault.transfer.live import LiveDevice
from sysvault.transfer.progress import OnProgress, Progress
from sysvault.vault.records import Device

_RETRY_AFTER = 1.0


class Reconnector:
    """Opens a device's ports, and opens them again after a failure.

    The port stays open until `close`, so that what came through it can be saved first.
    """

    def __init__(self, device: Device, connect: Connect, on_progress: OnProgress) -> None:
        self._device = device
        self._connect = connect
        self._on_progress = on_progress
        self._open = ExitStack()
        self.port: Port

    def open(self, timeout: float = 0) -> Port:
        """Open the ports. Try for `timeout` seconds, and then raise the last DeviceError."""
        deadline = time.monotonic() + timeout
        while True:
            try:
                return self._reopen()
            except DeviceError as error:
                self._wait_to_retry(deadline, error)

    def open_and_ping(self, timeout: float = 0, earlier: LiveDevice | None = None) -> LiveDevice:
        """Open like `open`, until the device answers. `earlier` is the one that was cut off."""
        deadline = time.monotonic() + timeout
        while True:
            try:
                live = LiveDevice(self._reopen(), self._device, earlier)
                live.ping()
                return live
            except DeviceError as error:
                self._wait_to_retry(deadline, error)
            self._on_progress(Progress("waiting", title=f"for {self._device.name} to answer"))

    def close(self) -> None:
        self._open.close()

    def _reopen(self) -> Port:
        self.close()
        self.port = self._open.enter_context(self._connect())
        return self.port

    def _wait_to_retry(self, deadline: float, error: DeviceError) -> None:
        """Close the ports and wait a moment, or raise `error` if the deadline has passed."""
        self.close()  # meanwhile another command may use the port
        left = deadline - time.monotonic()
        if left <= 0:
            raise error
        time.sleep(min(left, _RETRY_AFTER))
