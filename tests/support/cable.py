"""A cable that misbehaves, and the ways in which it can."""

from bisect import insort
from collections import deque

from sysvault.errors import DeviceError
from sysvault.midi.port import Port


class Cable(Port):
    """Wraps a port. `incoming` and `outgoing` turn a message into the pieces that get through."""

    def __init__(self, port):
        self.port = port
        self.incoming = self.outgoing = lambda message: [message]
        self.echo = lambda message: False
        self.thru_lag = None  # seconds after which all that is sent returns by another path
        self.chatter = None  # (seconds between, bytes)
        self.sent = []  # (time, message)
        self._ready = deque()
        self._returning = deque()  # (time, message)
        self._next_chatter = 0

    def now(self):
        return self.port.now()

    def send(self, message):
        self.sent.append((self.now(), message))
        if self.echo(message):
            self.port.transmit([message])
        if self.thru_lag:
            self.deliver_later(message, self.thru_lag)
        for piece in self.outgoing(message):
            self.port.send(piece)

    def deliver_later(self, message, seconds):
        insort(self._returning, (self.now() + seconds, message))

    def receive(self, timeout):
        deadline = self.now() + timeout
        while not self._ready:
            until = min(deadline, self._next_chatter) if self.chatter else deadline
            until = min(until, self._returning[0][0]) if self._returning else until
            if message := self.port.receive(max(0, until - self.now())):
                self._ready.extend(piece for piece in self.incoming(message) if piece)
            elif self._returning and self.now() >= self._returning[0][0] - 1e-9:
                return self._returning.popleft()[1]
            elif self.chatter and self.now() >= self._next_chatter:
                self._next_chatter = self.now() + self.chatter[0]
                return self.chatter[1]
            elif self.now() >= deadline - 1e-9:
                return b""
        return self._ready.popleft()

    @property
    def dumps_sent(self):
        return [message for _, message in self.sent if message[2] < 0x10]


def after(calls, then):
    """A cable direction that works so many times, and is then taken over by `then`."""
    left = [calls]

    def direction(message):
        left[0] -= 1
        return [message] if left[0] >= 0 else then(message)

    return direction


def lose(message):
    return []


def unplug(message):
    raise DeviceError("The port has gone.")


def press_ctrl_c(message):
    raise KeyboardInterrupt


def spoil_a_tenth(random):
    def direction(message):
        if random.random() >= 0.1:
            return [message]
        at = random.randrange(len(message))
        return [
            random.choice(
                [
                    b"",
                    message[:at],
                    message[:at] + message[at + 1 :],
                    message[:at]
                    + bytes([message[at] ^ 1 << random.randrange(8)])
                    + message[at + 1 :],
                ]
            )
        ]

    return direction


def losing_above(length):
    """A cheap interface."""

    def direction(message):
        if len(message) > length:
            return []
        return [message]

    return direction


def only_for(address, then):
    """`then` takes over the messages that have these bytes in their header."""

    def direction(message):
        if address in message[:33]:
            return then(message)
        return [message]

    return direction


def dumps_only(then):
    def direction(message):
        if message[2] < 0x10:
            return then(message)
        return [message]

    return direction


def flip_a_bit(message):
    return [message[:40] + bytes([message[40] ^ 1]) + message[41:]]
