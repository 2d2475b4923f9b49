"""When a watcher should ask for what. It goes by the clock and by what the device has sent."""

from math import inf

from sysvault.profiles.profile import Profile
from sysvault.profiles.registry import traffic_of
from sysvault.transfer.watch.events import WatchOptions

_QUIET = 0.3  # seconds after an announcement, for the unit to finish storing
_RECHECK_DELAY = 1.5  # after a first that found nothing new
_ROUNDING = 0.001
_AT_WORK = 10.0  # for so long after a fader moves, someone is taken to be working the unit
_LEAST_DEFERRAL, _MOST_DEFERRAL = 10.0, 600.0


class Schedule:
    def __init__(self, profile: Profile, options: WatchOptions) -> None:
        assert profile.exchange, "only a model that answers requests can be watched"
        self._exchange = profile.exchange
        self._own_traffic = profile.format.traffic
        self._now = options.clock.now
        self._interval = options.sweep.total_seconds() or inf
        self._due_at: dict[str, float] = {}  # when to look at a slot
        self._rechecked: set[str] = set()
        self._sweep_at = -inf
        self._worked_at = -inf
        self._deferred_since: float | None = None
        self.heard_at = -inf

    def hear(self, message: bytes) -> None:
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
            # A further store does not put the look off, or a quick hand could do so for ever.
            self._due_at[slot] = min(self._due_at.get(slot, inf), now + _QUIET)
            self._rechecked.discard(slot)

    # Hints

    def take_due_slot(self) -> str | None:
        """The slot that has waited longest, of those that are due."""
        if not self._due_at:
            return None
        slot = min(self._due_at, key=self._due_at.__getitem__)
        if self._due_at[slot] > self._now():
            return None
        del self._due_at[slot]
        return slot

    def time_to_next_slot(self) -> float:
        """0 unless one is about to fall due, which a long request would then keep waiting."""
        left = min(self._due_at.values(), default=inf) - self._now()
        if 0 < left <= _QUIET + _ROUNDING:
            return left + _ROUNDING
        return 0

    def recheck(self, slot: str) -> None:
        """Once for each announcement. The unit may have been slow to store, or the answer lost."""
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
        """A reason for a sweep that comes from now on is a reason for another."""
        self._sweep_at = inf

    def end_sweep(self) -> None:
        self._sweep_at = min(self._sweep_at, self._now() + self._interval)
        self._deferred_since = None

    def should_hold_back(self) -> bool:
        """A long reading waits while someone works the unit, but not for ever."""
        now = self._now()
        if now >= self._worked_at + min(_AT_WORK, self._interval):
            return False
        if self._deferred_since is None:
            self._deferred_since = now
        limit = min(max(self._interval, _LEAST_DEFERRAL), _MOST_DEFERRAL)
        return now < self._deferred_since + limit
