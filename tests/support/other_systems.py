"""A stand-in for python-rtmidi on Windows or macOS, written from RtMidi's source.

It has each system's port names, its pieces of input and its clock. Time passes in an instant.
"""

import sys
from collections import deque
from types import SimpleNamespace

CABLE_RATE = 3_125
WINDOWS_TICK = 1 / 64
WINDOWS_BUFFER = 1_024
APIS = {"UNSPECIFIED": 0, "MACOSX_CORE": 1, "LINUX_ALSA": 2, "UNIX_JACK": 3, "WINDOWS_MM": 4}
USERS_OF_TIME = ("midi.port", "midi.rtmidi_port", "transfer.reconnector", "transfer.listening")


class RtMidiError(Exception):
    pass


class Gear:
    """A device with one input and one output of that name."""

    def __init__(self, machine, name, answer):
        self.machine = machine
        self.name = name
        self.answer = answer
        self.received = []  # (time, message)
        self.is_held_by_a_daw = False
        self.listeners = []
        self._busy_until = 0

    def transmit(self, message):
        size = WINDOWS_BUFFER if self.machine.is_windows else len(message)
        self._busy_until = max(self._busy_until, self.machine.time)
        for at in range(0, len(message), size):
            piece = message[at : at + size]
            self._busy_until += len(piece) / CABLE_RATE
            for listener in self.listeners:
                listener.queue.append((self._busy_until, piece))

    def unplug(self):
        self.machine.gear.remove(self)
        self.listeners = []

    def plug(self):
        self.machine.gear.append(self)


class Machine:
    def __init__(self, api, monkeypatch):
        self.is_windows = api == "WINDOWS_MM"
        self.time = 0.0
        self.gear = []
        self.on_close = lambda: None
        self._due = []
        module = SimpleNamespace(
            RtMidiError=RtMidiError,
            get_compiled_api=lambda: [APIS[api]],
            MidiIn=lambda api, name, queue_size_limit: Client(self, is_input=True),
            MidiOut=lambda api, name: Client(self, is_input=False),
            **{f"API_{name}": number for name, number in APIS.items()},
        )
        monkeypatch.setitem(sys.modules, "rtmidi", module)
        for user in USERS_OF_TIME:
            monkeypatch.setattr(f"sysvault.{user}.time", self)

    def add(self, name, answer=lambda message: []):
        gear = Gear(self, name, answer)
        gear.plug()
        return gear

    def at(self, time, action):
        self._due.append((time, action))
        self._due.sort(key=lambda due: due[0])

    def perf_counter(self):
        return self.time

    def monotonic(self):
        if self.is_windows:
            return self.time // WINDOWS_TICK * WINDOWS_TICK
        return self.time

    def sleep(self, seconds):
        self.time += max(seconds, 1e-6)
        assert self.time < 3_600, "it would wait for ever"
        while self._due and self._due[0][0] <= self.time:
            self._due.pop(0)[1]()


class Client:
    def __init__(self, machine, is_input):
        self.queue = deque()
        self._machine = machine
        self._is_input = is_input
        self._gear = None
        self._takes_sysex = False

    def set_error_callback(self, callback):
        self._complain = callback

    def ignore_types(self, sysex, timing, active_sense):
        self._takes_sysex = not sysex

    def get_ports(self, encoding):
        names = [gear.name for gear in self._machine.gear]
        if self._machine.is_windows:
            names = [name and f"{name} {index}" for index, name in enumerate(names)]
        return [name or None for name in names]

    def open_port(self, index):
        gear = self._machine.gear[index]
        if gear.is_held_by_a_daw or (
            self._machine.is_windows and self._is_input and gear.listeners
        ):
            self._complain(8, "MidiInWinMM::openPort: error creating Windows MM MIDI port.", None)
            return
        self._gear = gear
        if self._is_input and self._takes_sysex:
            gear.listeners.append(self)

    def send_message(self, message):
        assert message[0] == 0xF0, "only ALSA takes a message in pieces"
        machine = self._machine
        if self._gear not in machine.gear:
            return  # neither system says a word
        self._gear.received.append((machine.time, bytes(message)))
        if machine.is_windows:
            machine.sleep(len(message) / CABLE_RATE)
        for reply in self._gear.answer(bytes(message)):
            self._gear.transmit(reply)

    def get_message(self):
        is_connected = self in self._gear.listeners
        if is_connected and self.queue and self.queue[0][0] <= self._machine.time:
            return list(self.queue.popleft()[1]), 0.0
        return None

    def close_port(self):
        if self._gear and self in self._gear.listeners:
            self._gear.listeners.remove(self)
            self._machine.on_close()

    def delete(self):
        pass
