"""A JACK port."""

import os
import subprocess
import sys

from sysvault.errors import DeviceError
from sysvault.midi.binding import RtMidiFailure
from sysvault.midi.port import Receiving, Sending
from sysvault.midi.rtmidi_port import RtMidiPort

JACK = "jack:"

_RING = 16_379  # bytes that RtMidi can hold for the server
_LENGTH_FIELD = 4
_ASK_FOR_THE_SERVER = """
from sysvault.midi.binding import Client, System
Client(System.JACK, "output").close()
"""


class JackPort(RtMidiPort):
    """A JACK port, which also notices when the server has stopped."""

    sending = Sending(max_size=_RING)
    receiving = Receiving(
        hides_unfinished=True,
        blind_spot="JACK drops a message that is too long for its buffer, or never ends.",
    )

    _unconfirmed = 0  # bytes sent since the server was last known to run

    def _transmit(self, message: bytes) -> None:
        # If the server has died, RtMidi spins for ever once its ring buffer is full.
        size = len(message) + _LENGTH_FIELD
        if self._unconfirmed + size > _RING // 2:
            _require_server()
            self._unconfirmed = 0
        self._unconfirmed += size
        self._client.send(message)

    def _failed(self, failure: RtMidiFailure) -> DeviceError:
        _require_server()
        return super()._failed(failure)

    def _is_gone(self) -> bool:
        is_gone = super()._is_gone()
        if is_gone:
            _require_server()  # its ports go with it, and it is the better reason to give
        return is_gone


def _require_server() -> None:
    """Raise DeviceError if the JACK server has stopped.

    Another process must ask. In this one, libjack would free the open clients under RtMidi.
    """
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", _ASK_FOR_THE_SERVER]
    asked = subprocess.run(command, capture_output=True, env=environment)
    if asked.returncode:
        raise DeviceError("The JACK server has stopped.")
