"""Chooses between the raw device and the sequencer, and says why when neither can be had."""

import os
import sys
from contextlib import suppress

assert sys.platform == "linux"

from sysvault.errors import DeviceError
from sysvault.midi.alsa.hardware import SEQUENCER, cable_behind
from sysvault.midi.alsa.raw import RawPort
from sysvault.midi.alsa.sequencer import SequencerPort
from sysvault.midi.binding import Client, RtMidiFailure
from sysvault.midi.port import Port


def open_alsa_port(client: Client, index: int, listed: str, name: str, rate: float) -> Port:
    """The port takes the client over."""
    cable = cable_behind(listed)
    if cable:
        # It is busy while any program uses the port, even one that would share it.
        with suppress(OSError):
            port = RawPort(cable, name, client.direction)
            client.close()
            return port
    try:
        client.open(index)
    except RtMidiFailure as failure:
        holder = cable and cable.holder(client.direction)
        if not holder:
            raise
        raise DeviceError(
            f'The MIDI port "{name}" is held by another program, {holder}. Close it, and try again.'
        ) from failure
    return SequencerPort(client, name, listed, cable, rate)


def lacks_permission() -> bool:
    try:
        os.close(os.open(SEQUENCER, os.O_RDWR))
    except OSError as error:
        return isinstance(error, PermissionError)
    return False
