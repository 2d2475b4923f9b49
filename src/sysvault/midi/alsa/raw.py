"""One direction of a raw MIDI device.

Bytes come as they arrive, a message may have any length, and unplugging is an error. In return
no other program can use the port meanwhile.
"""

import errno
import os
import select
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

assert sys.platform == "linux"

from sysvault.errors import DeviceError
from sysvault.midi.alsa import kernel
from sysvault.midi.alsa.hardware import Subdevice
from sysvault.midi.port import Direction, Port, Sending, Unplugged

_INPUT_BUFFER = 2**20  # the most that the kernel allows; its default of 4,096 overflows on USB
_OUTPUT_BUFFER = 4_096
_STALL = 10.0  # seconds; a cable carries a full output buffer in 1.3
_TICK = 0.25  # older kernels wake nobody when the device goes
_CLOCK_AND_SENSING = b"\xf8\xfe"


class RawPort(Port):
    """A raw MIDI device. Opening raises OSError, so that the caller can try the sequencer."""

    sending = Sending(takes_wire_time=True, takes_any_bytes=True)

    def __init__(self, subdevice: Subdevice, name: str, direction: Direction) -> None:
        self._subdevice = subdevice
        self._name = name
        self._direction = direction
        self._descriptor = _open(subdevice, direction)
        stream = kernel.STREAMS[direction]
        self._poller = select.poll()
        try:
            if direction == "input":
                kernel.set_buffer(self._descriptor, stream, _INPUT_BUFFER, ready_at=1)
                self._poller.register(self._descriptor, select.POLLIN)
                self._poller.poll(0)  # the driver collects nothing until it is first asked
            else:
                kernel.set_buffer(self._descriptor, stream, _OUTPUT_BUFFER, _OUTPUT_BUFFER)
                self._poller.register(self._descriptor, 0)  # an error is always reported
        except OSError:
            os.close(self._descriptor)
            raise

    def send(self, message: bytes) -> None:
        """Send a message, and return when the driver has taken its last byte."""
        rest = memoryview(message)
        with self._as_device_error():
            while rest:
                written = os.write(self._descriptor, rest[:_OUTPUT_BUFFER])
                rest = rest[written:]
                self._drain()

    def receive(self, timeout: float) -> bytes:
        deadline = self.now() + timeout
        while True:
            if self._is_ready(self._poller, deadline - self.now()):
                # The other systems are told to leave these out too.
                data = self._read().translate(None, _CLOCK_AND_SENSING)
                if data:
                    return data
            if self.now() >= deadline:
                return b""

    def has_lost_input(self) -> bool:
        return self._subdevice.overruns() > 0

    def close(self) -> None:
        if self._direction == "output":
            with suppress(OSError):
                kernel.drop_output(self._descriptor)  # or closing would wait for a stalled device
        os.close(self._descriptor)

    def _read(self) -> bytes:
        with self._as_device_error(), suppress(BlockingIOError):
            return os.read(self._descriptor, 65_536)
        return b""

    def _drain(self) -> None:
        emptied = select.poll()
        emptied.register(self._descriptor, select.POLLOUT)
        deadline = self.now() + _STALL
        while not self._is_ready(emptied, _TICK):
            if self.now() > deadline:
                raise DeviceError(f'The MIDI port "{self._name}" has stopped taking data.')

    def _is_ready(self, poller: "select.poll", seconds: float) -> bool:
        milliseconds = 1000 * max(0, min(seconds, _TICK))
        for _, events in poller.poll(milliseconds):
            if events & (select.POLLERR | select.POLLNVAL | select.POLLHUP):
                raise Unplugged(self._name)
            return True
        return False

    @contextmanager
    def _as_device_error(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno in (errno.ENODEV, errno.EBADFD):
                raise Unplugged(self._name) from error
            raise DeviceError(f'The MIDI port "{self._name}" failed: {error.strerror}.') from error


def _open(subdevice: Subdevice, direction: Direction) -> int:
    access = {"input": os.O_RDONLY, "output": os.O_WRONLY}[direction]
    control = os.open(subdevice.control, os.O_RDONLY)
    try:
        kernel.prefer_subdevice(control, subdevice.number)
        return os.open(subdevice.node, access | os.O_NONBLOCK)  # or it would wait for a busy port
    finally:
        os.close(control)
