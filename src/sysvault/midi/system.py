"""Lists and opens the ports of the machine's own MIDI system, and JACK's."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager

from sysvault.errors import DeviceError
from sysvault.midi.binding import Client, RtMidiFailure, System, is_built_with, native_system
from sysvault.midi.jack import JACK, JackPort
from sysvault.midi.names import find_port, name_while_plugged_in, stable_name
from sysvault.midi.port import CABLE_RATE, Direction, Port
from sysvault.midi.rtmidi_port import CoreMidiPort, RtMidiPort, WindowsPort

if sys.platform == "linux":
    from sysvault.midi.alsa.ports import (
        SequencerPort,
        client_name,
        lacks_permission,
        open_alsa_port,
    )

_PORT_CLASSES = {System.WINDOWS: WindowsPort, System.COREMIDI: CoreMidiPort, System.JACK: JackPort}
_VIRTUAL_RATE = 10 * CABLE_RATE  # a program's input overflows at the speed of USB


def port_names(direction: Direction, *, jack: bool) -> list[str]:
    """List the names of the system's ports, or of JACK's.

    The numbers that change at each boot are left out, unless only they tell two ports apart.
    """
    system = _system(jack)
    listed = _listed(system, direction)
    stable = [stable_name(name, system is System.WINDOWS) for name in listed]
    pairs = zip(stable, listed, strict=True)
    names = [short if stable.count(short) == 1 else full for short, full in pairs]
    return [name for name in names if name]


def identity_of(name: str, direction: Direction) -> str:
    """Return a name that is the same for every spelling and direction of one port, and no other."""
    system = _system(name.startswith(JACK))
    windows = system is System.WINDOWS
    listed = _listed(system, direction)
    index = find_port(name.removeprefix(JACK), listed, direction, windows)
    names = [name_while_plugged_in(each, windows) for each in listed]
    namesakes_before = names[:index].count(names[index])
    return f"{system.name} {namesakes_before} {names[index]}"


def open_port(name: str, direction: Direction, rate: float | None = None) -> Port:
    """Open one direction of a system or JACK port.

    `rate` is what the device takes, in bytes per second, for a system that must be paced.
    """
    system = _system(name.startswith(JACK))
    windows = system is System.WINDOWS
    client = _new_client(system, direction)
    with _closed_on_failure(client, name):
        listed = client.names()
        index = find_port(name.removeprefix(JACK), listed, direction, windows)
        shown = stable_name(listed[index], windows)
        if sys.platform == "linux" and system is System.ALSA:
            return open_alsa_port(client, index, listed[index], shown, rate or CABLE_RATE)
        client.open(index)
        return _PORT_CLASSES.get(system, RtMidiPort)(client, shown, listed[index])


def open_virtual_port(name: str, direction: Direction) -> Port:
    """Make a port that other programs can connect to."""
    system = _system(name.startswith(JACK))
    if system is System.WINDOWS:
        raise DeviceError("Windows has no virtual MIDI ports. Use --port tcp://127.0.0.1:5004.")
    client = _new_client(system, direction, name.removeprefix(JACK))
    with _closed_on_failure(client, name):
        client.open_virtual(direction.removesuffix("put"))
        if sys.platform == "linux" and system is System.ALSA:
            return SequencerPort(client, name, None, None, _VIRTUAL_RATE)
        return _PORT_CLASSES.get(system, RtMidiPort)(client, name, None)


def _system(jack: bool) -> System:
    if not jack:
        return native_system()
    if not is_built_with(System.JACK):
        raise DeviceError("The RtMidi that is installed was built without JACK.")
    return System.JACK


def _listed(system: System, direction: Direction) -> list[str]:
    with closing(_new_client(system, direction)) as client:
        try:
            return client.names()
        except RtMidiFailure as failure:
            raise DeviceError(f"The MIDI ports cannot be listed: {failure}") from failure


def _new_client(system: System, direction: Direction, name: str | None = None) -> Client:
    if sys.platform == "linux" and system is System.ALSA:
        name = name or client_name()
    try:
        return Client(system, direction, name or "sysvault")
    except RtMidiFailure as failure:
        raise _unavailable(system) from failure


def _unavailable(system: System) -> DeviceError:
    if system is System.JACK:
        return DeviceError("No JACK server is running. Start jackd and try again.")
    if sys.platform == "linux" and lacks_permission():
        return DeviceError(
            "This user has no permission for the MIDI devices in /dev/snd. Join the audio group "
            "(sudo usermod -aG audio $USER), and log in again."
        )
    return DeviceError(
        "There is no MIDI system on this machine (on Linux, try: modprobe snd-seq). "
        "Files and jack:, tcp:// and sim: ports work without one."
    )


@contextmanager
def _closed_on_failure(client: Client, name: str) -> Iterator[None]:
    try:
        yield
    except RtMidiFailure as failure:
        client.close()
        summary = f'The MIDI port "{name}" cannot be opened: {failure}'
        if client.system is System.WINDOWS:
            summary = (
                f'The MIDI port "{name}" cannot be opened, probably because another program holds '
                "it. Windows lets only one program use a port, so close any DAW or editor. "
                f"({failure})"
            )
        raise DeviceError(summary) from failure
    except BaseException:
        client.close()
        raise
