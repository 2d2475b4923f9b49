"""The other end of the emulated USB cable. It shares no code with sysvault."""

import fcntl
import os
import re
import select
import struct
import subprocess
import threading
import time

from support import bulk

# From <sound/asound.h>, as on x86-64
PREFER_SUBDEVICE = 0x40045542
SET_PARAMS = 0xC0305710
MESSAGE = re.compile(rb"\xf0[\0-\x7f]*\xf7")


def usb(action):
    subprocess.run(["usb-midi", action], check=True)


class FarEnd:
    """Collects all that comes on one cable, and lets `answer` reply to each message."""

    def __init__(self, cable):
        node = os.environ["ALSA_VM_FAR"]
        card = re.search(r"C(\d+)", node)[1]
        with open(f"/dev/snd/controlC{card}") as control:  # noqa: PTH123
            fcntl.ioctl(control, PREFER_SUBDEVICE, struct.pack("i", cable - 1))
            self._device = os.open(node, os.O_RDWR)
        for stream in (0, 1):
            settings = struct.pack("i4xQQII12x4x", stream, 2**20, 1, 1, 0)
            fcntl.ioctl(self._device, SET_PARAMS, settings)
        select.select([self._device], [], [], 0)  # starts the input
        self.received = b""
        self.messages = []
        self.answer = lambda message: b""
        self._is_open = True
        self._listener = threading.Thread(target=self._listen)
        self._listener.start()

    def send(self, data, rate=None):
        """As fast as USB takes it, or at so many bytes a second."""
        size = 256 if rate else len(data)
        for at in range(0, len(data), size):
            os.write(self._device, data[at : at + size])
            if rate:
                time.sleep(size / rate)

    def wait_for(self, size):
        deadline = time.monotonic() + 10
        while len(self.received) < size and time.monotonic() < deadline:
            time.sleep(0.05)
        return self.received

    def close(self):
        self._is_open = False
        self._listener.join()
        fcntl.ioctl(self._device, 0x40045730, struct.pack("i", 0))  # drops what is unsent
        os.close(self._device)

    def _listen(self):
        handled = 0
        while self._is_open:
            if not select.select([self._device], [], [], 0.1)[0]:
                continue
            self.received += os.read(self._device, 2**16)
            for found in MESSAGE.finditer(self.received, handled):
                handled = found.end()
                self.messages.append(found[0])
                reply = self.answer(found[0])
                if reply:
                    self.send(reply)


class Console:
    """An 01V96 that answers with recorded replies, and takes dumps of one block."""

    def __init__(self, replies):
        self.memory = {}
        for message in MESSAGE.findall(replies):
            address = message[6:17]
            if message not in self.memory.get(address, b""):
                self.memory[address] = self.memory.get(address, b"") + message

    def __call__(self, message):
        if message.startswith(b"\xf0\x43\x20\x7eLM  8C93"):
            address = message[4:15]
            return self.memory.get(address) or bulk(address + bytes(2))  # an empty memory
        if message.startswith(b"\xf0\x43\x00\x7e"):
            self.memory[message[6:17]] = message
        return b""
