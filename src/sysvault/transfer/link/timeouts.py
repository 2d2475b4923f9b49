"""How long to wait for a device, learned from how it has behaved so far."""

from sysvault.vault.records import Device

TIMEOUT = 2.0  # the longest wait for an answer to begin, unless the device sets its own

_LEAST = 0.3
_BETWEEN_BLOCKS = 0.5  # consoles can be set to pause there
_LEAST_GRACE, _MOST_GRACE = 0.03, 0.12
_LONGEST_PAUSE = 0.25


class Timeouts:
    """A wait that is too short costs only a repeated request, so the first ones are short."""

    def __init__(self, device: Device) -> None:
        self.longest = device.timeout or TIMEOUT
        self._first = device.timeout or _LEAST
        self._retried_in_a_row = 0
        self.grace = _LEAST_GRACE  # the silence after which a probe follows a request
        self.pause = device.profile.timing.request_gap
        if device.gap is not None:
            self.pause = device.gap

    def first_byte(self, attempt: int = 0) -> float:
        return min(self.longest, self._first * 2.0**attempt)

    def stall(self, attempt: int = 0) -> float:
        return self.first_byte(attempt) + _BETWEEN_BLOCKS

    def saw_latency(self, seconds: float) -> None:
        self._first = min(self.longest, max(self._first, 4 * seconds))

    def saw_late_answer(self) -> None:
        self._first = self.first_byte(1)

    def saw_probe_ignored(self) -> None:
        self.grace = min(_MOST_GRACE, self.grace * 1.25)

    def saw_answer(self, *, retried: bool) -> None:
        """A device that misses request after request is being asked too soon after it answers."""
        if not retried:
            self._retried_in_a_row = 0
            return
        self._retried_in_a_row += 1
        if self._retried_in_a_row == 3:
            self._retried_in_a_row = 0
            self.pause = max(self.pause, min(_LONGEST_PAUSE, 2 * self.pause + 0.02))
