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
        """Differs each time that the device is plugged in, and is None while it is not."""
        try:
            return self.node.stat().st_ino
        except OSError:
            return None

    def overruns(self) -> int:
        """The incoming bytes that the driver had no room for."""
        return self._reported("input", "Overruns") or 0

    def holder(self, direction: Direction) -> str | None:
        """The program that has it open, such as `amidi (process 412)`."""
        process = self._reported(direction, "Owner PID")
        if not process:
            return None
        program = read_report(f"/proc/{process}/comm").strip()
        return f"{program} (process {process})".lstrip()

    def _reported(self, direction: Direction, field: str) -> int | None:
        report = read_report(f"/proc/asound/card{self.card}/midi{self.device}")
        return number_in(report, heading=f"{direction.title()} {self.number}", field=field)


def cable_behind(listed: str) -> Subdevice | None:
    """None for a program's port, and for a virtual card, whose raw device is the other end."""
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
    """A kernel may be built without these files."""
    try:
        return Path(path).read_text(errors="replace")
    except OSError:
        return ""


def number_in(report: str, heading: str, field: str) -> int | None:
    """The first such field among the indented lines under a heading, as in these two lines:

    Input 1
      Overruns     : 0
    """
    pattern = rf"^{heading}\n(?:[ ].*\n)*?[ ]+{field}[ ]*:[ ]*(\d+)"
    found = re.search(pattern, report, re.MULTILINE)
    if found is None:
        return None
    return int(found[1])
