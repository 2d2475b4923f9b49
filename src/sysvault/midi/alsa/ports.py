"""Opens an ALSA port: as a raw device if possible, and otherwise through the sequencer."""

import os
import sys
import time
from contextlib import suppress

assert sys.platform == "linux"

from sysvault.errors import DeviceError
from sysvault.midi.alsa.hardware import (
    SEQUENCER,
    Subdevice,
    number_in,
    read_report,
    subdevice_behind,
)
from sysvault.midi.alsa.raw import RawPort
from sysvault.midi.binding import Client, RtMidiFailure
from sysvault.midi.port import CABLE_RATE, Port, Receiving, Sending
from sysvault.midi.rtmidi_port import RtMidiPort
from sysvault.wording import Remark

_BURST = 256  # bytes sent without a rest
_KERNEL_BUFFER = 4_096  # what does not fit in it is dropped without a word


def client_name() -> str:
    """Return a client name that tells this process from other sysvaults in the kernel's report."""
    return f"sysvault-{os.getpid()}"


class SequencerPort(RtMidiPort):
    """A port of ALSA's sequencer.

    The sequencer cuts a long message, so each is sent in chunks, at `rate` bytes per second.
    """

    sending = Sending(takes_wire_time=True)
    receiving = Receiving(
        hides_unfinished=True,
        blind_spot="ALSA's sequencer does not show a message that never ends, "
        "and may drop bytes that come faster than a MIDI cable carries them.",
    )

    def __init__(
        self,
        client: Client,
        name: str,
        listed: str | None,
        subdevice: Subdevice | None,
        rate: float,
    ) -> None:
        super().__init__(client, name, listed)
        self._subdevice = subdevice
        self._rate = rate
        self._longest_sent = 0
        self._plug_id = subdevice.plug_id() if subdevice else None
        self._overruns_at_first = subdevice.overruns() if subdevice else 0

    def has_lost_input(self) -> bool:
        """Tell whether the driver's buffer or this client's pool has overflowed."""
        if super().has_lost_input():
            return True
        if self._subdevice and self._subdevice.overruns() > self._overruns_at_first:
            return True
        clients = read_report("/proc/asound/seq/clients")
        for client in clients.split("\nClient"):
            is_this_one = f'"{client_name()}"' in client.partition("\n")[0]
            _, heading, pool = client.partition("Input pool :")
            if is_this_one and number_in(heading + pool, heading, "Alloc failures"):
                return True
        return False

    def warnings(self) -> list[str]:
        may_overflow = self._rate > CABLE_RATE and self._longest_sent > _KERNEL_BUFFER
        if not (self._subdevice and may_overflow):
            return []
        return [
            f'"{self._name}" was reached through ALSA\'s sequencer, at a --rate above a MIDI '
            "cable's. If the interface is slower than that rate, long messages were cut short "
            "without any error."
        ]

    def _transmit(self, message: bytes) -> None:
        self._longest_sent = max(self._longest_sent, len(message))
        for start in range(0, len(message), _BURST):
            began = self.now()
            self._client.send_in_chunks(message[start : start + _BURST])
            if start + _BURST < len(message):
                # Each rest is timed afresh. Catching up after a delay would overflow the kernel.
                time.sleep(max(0, began + _BURST / self._rate - self.now()))
                self._check_plugged_in_if_due()

    def _is_gone(self) -> bool:
        # A quick replug brings the same name back, but not the connection to it.
        if self._subdevice and self._subdevice.plug_id() != self._plug_id:
            return True
        return super()._is_gone()


def open_alsa_port(client: Client, index: int, listed: str, name: str, rate: float) -> Port:
    """Open a port as a raw device, or else through the sequencer. The port takes `client` over."""
    subdevice = subdevice_behind(listed)
    if subdevice:
        # It is busy while any program uses the port, even one that would share it.
        with suppress(OSError):
            port = RawPort(subdevice, name, client.direction)
            client.close()
            return port
    try:
        client.open(index)
    except RtMidiFailure as failure:
        holder = subdevice and subdevice.holder(client.direction)
        if not holder:
            raise
        text = (
            f'The MIDI port "{name}" is held by another program, {holder}. Close it, and try again.'
        )
        raise DeviceError(Remark(text, "port-held", {"program": holder})) from failure
    return SequencerPort(client, name, listed, subdevice, rate)


def lacks_permission() -> bool:
    """Tell whether this user is forbidden to open the sequencer."""
    try:
        os.close(os.open(SEQUENCER, os.O_RDWR))
    except OSError as error:
        return isinstance(error, PermissionError)
    return False
