"""Finds the piece of hardware behind a sequencer port, and what the kernel reports of it."""

import os
import re
import sys
from pathlib import Path
from typing import NamedTuple

assert sys.platform == "linux"

from sysvault.midi.alsa import kernel
from sysvault.midi.names import alsa_address
from sysvault.midi.port import Direction

SEQUENCER = Path("/dev/snd/seq")

_PORTS_PER_DEVICE = 32
_HARDWARE = 1 << 16
_CONNECTOR = 1 << 19  # a socket for a cable, and no synthesizer on the card
_MIDI_2 = 1 << 7  # such a port's raw device carries packets, not bytes


class Subdevice(NamedTuple):
    """One of the ports of a raw MIDI device."""

    card: int
    device: int
    number: int

    @property
    def node(self) -> Path:
        return Path(f"/dev/snd/midiC{self.card}D{self.device}")

    @property
    def control(self) -> Path:
        return Path(f"/dev/snd/controlC{self.card}")

    def plug_id(self) -> int | None:
        """Return a number that differs each time the device is plugged in, or None if it is not."""
        try:
            return self.node.stat().st_ino
        except OSError:
            return None

    def overruns(self) -> int:
        """Count the incoming bytes that the driver had no room for."""
        return self._reported("input", "Overruns") or 0

    def holder(self, direction: Direction) -> str | None:
        """Name the program that has it open, such as `amidi (process 412)`."""
        process = self._reported(direction, "Owner PID")
        if not process:
            return None
        program = read_report(f"/proc/{process}/comm").strip()
        return f"{program} (process {process})".lstrip()

    def _reported(self, direction: Direction, field: str) -> int | None:
        report = read_report(f"/proc/asound/card{self.card}/midi{self.device}")
        return number_in(report, heading=f"{direction.title()} {self.number}", field=field)


def subdevice_behind(listed: str) -> Subdevice | None:
    """Return the raw subdevice behind a sequencer port, if it is a real MIDI socket.

    A program's port has none. Nor has a virtual card, whose raw device is the other end.
    """
    address = alsa_address(listed)
    if address is None:
        return None
    client, port = address
    try:
        sequencer = os.open(SEQUENCER, os.O_RDONLY)
    except OSError:
        return None
    try:
        card = kernel.card_of(sequencer, client)
        type_bits = kernel.type_of(sequencer, client, port)
    except OSError:
        return None
    finally:
        os.close(sequencer)
    if card < 0 or type_bits & (_HARDWARE | _CONNECTOR | _MIDI_2) != _HARDWARE | _CONNECTOR:
        return None
    device, number = divmod(port, _PORTS_PER_DEVICE)
    return Subdevice(card, device, number)


def read_report(path: str) -> str:
    """Read a file under /proc, or return "" if the kernel was built without it."""
    try:
        return Path(path).read_text(errors="replace")
    except OSError:
        return ""


def number_in(report: str, heading: str, field: str) -> int | None:
    """Return the number in the first `field` that is indented under `heading`, as in:

    Input 1
      Overruns     : 0
    """
    pattern = rf"^{heading}\n(?:[ ].*\n)*?[ ]+{field}[ ]*:[ ]*(\d+)"
    found = re.search(pattern, report, re.MULTILINE)
    return None if found is None else int(found[1])
