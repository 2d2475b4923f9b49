"""Decides when a watcher asks for what, from the clock and from what the device has sent."""

from math import inf

from sysvault.profiles.profile import Profile
from sysvault.profiles.registry import traffic_of
from sysvault.transfer.watch.events import WatchOptions

_QUIET = 0.3  # seconds after an announcement, for the unit to finish storing
_RECHECK_DELAY = 1.5  # seconds after a first reading that found nothing new
_ROUNDING = 0.001
_AT_WORK = 10.0  # for so long after a fader moves, someone is taken to be using the unit
_LEAST_DEFERRAL, _MOST_DEFERRAL = 10.0, 600.0


class Schedule:
    """The times at which one device's announced slots and its next sweep are due."""

    def __init__(self, profile: Profile, options: WatchOptions) -> None:
        assert profile.exchange, "only a model that answers requests can be watched"
        self._exchange = profile.exchange
        self._own_traffic = profile.format.traffic
        self._now = options.clock.now
        self._interval = options.sweep.total_seconds() or inf
        self._due_at: dict[str, float] = {}  # when to read each announced slot
        self._rechecked: set[str] = set()
        self._sweep_at = -inf
        self._worked_at = -inf
        self._deferred_since: float | None = None
        self.heard_at = -inf

    def hear(self, message: bytes) -> None:
        """Note a message from the device: an announced store, or a sign of someone at work."""
        now = self._now()
        if message[0] != 0xF0:
            self._worked_at = now
            return
        traffic = traffic_of(message)
        if traffic is None or not traffic.writes:
            return  # an answer, or the echo of a request
        if not traffic.is_routine:
            self._worked_at = now
        announcement = self._exchange.announced(message)
        if announcement.slots or traffic in self._own_traffic:
            self.heard_at = now
        if announcement.anything:
            self.sweep_soon()
        for slot in announcement.slots:
            # A further store does not delay the reading, or quick stores could delay it for ever.
            self._due_at[slot] = min(self._due_at.get(slot, inf), now + _QUIET)
            self._rechecked.discard(slot)

    # Announced slots

    @property
    def announced_slots(self) -> set[str]:
        """The slots that have not been read at all since they were announced."""
        return set(self._due_at) - self._rechecked

    def take_due_slot(self) -> str | None:
        """Remove and return the announced slot that has been due longest, if any is due."""
        if not self._due_at:
            return None
        slot = min(self._due_at, key=self._due_at.__getitem__)
        if self._due_at[slot] > self._now():
            return None
        del self._due_at[slot]
        return slot

    def time_to_next_slot(self) -> float:
        """Return the seconds until an announced slot is due, if that is very soon, or else 0.

        A long request that began now would keep that slot waiting.
        """
        left = min(self._due_at.values(), default=inf) - self._now()
        return left + _ROUNDING if 0 < left <= _QUIET + _ROUNDING else 0

    def recheck(self, slot: str) -> None:
        """Have a slot read once more, but only once for each announcement.

        The unit may have been slow to store, or the answer may have been lost.
        """
        if slot not in self._rechecked:
            self._rechecked.add(slot)
            self._due_at.setdefault(slot, self._now() + _RECHECK_DELAY)

    # Sweeps

    @property
    def is_sweep_due(self) -> bool:
        return self._now() >= self._sweep_at

    def sweep_soon(self) -> None:
        self._sweep_at = -inf

    def begin_sweep(self) -> None:
        """Note that a sweep begins. A reason for a sweep that comes later causes another."""
        self._sweep_at = inf

    def end_sweep(self) -> None:
        self._sweep_at = min(self._sweep_at, self._now() + self._interval)
        self._deferred_since = None

    def should_hold_back(self) -> bool:
        """Tell whether a long reading should wait because someone is using the unit.

        It does not wait for ever.
        """
        now = self._now()
        if now >= self._worked_at + min(_AT_WORK, self._interval):
            return False
        if self._deferred_since is None:
            self._deferred_since = now
        limit = min(max(self._interval, _LEAST_DEFERRAL), _MOST_DEFERRAL)
        return now < self._deferred_since + limit
