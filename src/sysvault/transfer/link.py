"""Asks a device for one slot at a time, over a cable that may lose, delay or mangle anything.

A device answers in the order that it is asked. So the answer to a *probe*, a request for a
small slot that is never empty, shows that everything before it has been dealt with.
"""

from collections import Counter
from enum import Enum, auto

from sysvault.errors import DeviceError
from sysvault.midi.port import Port
from sysvault.profiles.items import Item
from sysvault.profiles.registry import LONGEST_REQUEST
from sysvault.profiles.slots import Role, Slot
from sysvault.transfer.inbox import Inbox
from sysvault.transfer.patience import Patience
from sysvault.transfer.wire import Wire
from sysvault.vault.records import Device

ATTEMPTS = 5

_GREETINGS = ((0, 1.0), (0, 1.5), (1, 1.5), (2, 1.5), (3, 1.5))  # which probe, and for how long
_LINGER = 0.25  # for an addition to follow unasked
_SUSPICIOUS = 3  # unanswered slots, which may mean that empty ones are silent after all


class Heard(Enum):
    ANSWER = auto()
    SILENCE = auto()  # the probe was answered and the slot was not
    DAMAGE = auto()
    PART = auto()  # an item without the addition that it may have
    NOTHING = auto()


class Link:
    """What arrives is in `inbox`."""

    def __init__(self, port: Port, device: Device) -> None:
        self.device, self.profile = device, device.profile
        self._patience = Patience(device)
        self.inbox = Inbox(self.profile, self._patience)
        self._wire = Wire(port, device, self.inbox.file)
        self._probe = self.profile.slots[self.profile.probes[0]]
        self._unanswered: set[str] = set()  # slots that can be empty, and used up their attempts
        self._silent_when_empty = self.profile.silent_when_empty
        self.lossy = False
        self.has_lagged = False  # so an answer may belong to an earlier request

    def greet(self) -> None:
        """Make sure that the device answers, and learn how quickly."""
        self.inbox.heard.clear()
        probes = [self.profile.slots[name] for name in self.profile.probes]
        for attempt, (index, wait) in enumerate(_GREETINGS):
            self._request(probes[index])
            asked = self._wire.now()
            if self._listen_for(probes, self.device.timeout or wait):
                self._probe = next(probe for probe in probes if probe.name in self.inbox.heard)
                self._patience.saw_latency(self._wire.now() - asked)
                self._let_late_probes_pass(attempt)
                return
        hints = [f"  - {line}" for line in self.profile.checklist]
        if self.inbox.damage:
            hints.insert(0, "  - Damaged data did arrive: suspect the cable or the interface.")
        who = f"{self.device.name} ({self.profile.title}, device number {self.device.number})"
        raise DeviceError("\n".join([f"{who} does not answer. Check that:", *hints]))

    def may_be_silent(self, slot: Slot) -> bool:
        """Silence cannot mean empty from a device that has shown that it says so."""
        if slot is self._probe:
            return False
        if self.profile.is_optional(slot):
            return True
        says_so = self.inbox.kinds_answered_empty
        if not slot.can_be_empty:
            return self.profile.silent_when_empty and not says_so
        return self._silent_when_empty and slot.kind.name not in says_so

    def ask(self, slot: Slot, *, probe: bool = True) -> Heard:
        """Ask until a sound answer is in the inbox, the slot proves silent, or ATTEMPTS are up.

        Without `probe`, a slot that may be silent is given only a moment, and a later slot's
        probe vouches for it. Raises DeviceError if the device has stopped answering altogether.
        """
        failures: Counter[Heard] = Counter()
        self.inbox.parts.pop(slot.name, None)
        while (attempt := failures[Heard.NOTHING] + failures[Heard.DAMAGE]) < ATTEMPTS:
            heard = self._attempt(slot, attempt, probe)
            if heard in (Heard.ANSWER, Heard.SILENCE):
                self._patience.saw_answer(retried=failures[Heard.NOTHING] > 0)
                return heard
            self.lossy |= heard is not Heard.PART
            failures[heard] += 1
            if heard is Heard.NOTHING and failures[heard] == 3:
                self.greet()
        if failures[Heard.NOTHING] < ATTEMPTS:
            return Heard.DAMAGE
        if slot.can_be_empty:
            self._unanswered.add(slot.name)
            if len(self._unanswered) == _SUSPICIOUS:
                self._learn_what_silence_means()
        return Heard.NOTHING

    def write(self, item: Item, pace: int) -> None:
        self.inbox.forget(item.slot)
        self._wire.send(item, pace)

    def synchronise(self) -> None:
        """Wait until the device has dealt with all that was sent, and any echo has passed."""
        for attempt in range(3):
            self._send_probe()
            if self._listen_for([self._probe], self._probe_time(attempt)):
                self._let_late_probes_pass(attempt)
                return
        self.greet()

    def is_protected(self, slot: Slot) -> bool:
        """Whether the device says so. One that cannot tell, or does not, is taken as no."""
        question = self.profile.protection_request(slot, self.device.number)
        if question is None:
            return False
        request, yes = question
        self.inbox.awaited = {yes: False}
        self._wire.request(request)
        self.synchronise()
        return self.inbox.awaited[yes]

    def _learn_what_silence_means(self) -> None:
        """A 01V96 answers for empty slots over USB. Whether it does on every port is unknown.

        The last memory of each library is the likeliest to be empty.
        """
        slots = self.profile.slots.values()
        last = {s.kind.name: s for s in slots if s.role is Role.MEMORY and s.can_be_empty}
        for slot in last.values():
            if self.inbox.kinds_answered_empty:
                return
            self._request(slot)
            self.synchronise()
        self._silent_when_empty |= not self.inbox.kinds_answered_empty

    # One attempt

    def _attempt(self, slot: Slot, attempt: int, probe: bool) -> Heard:
        self.inbox.nameless.clear()
        self._request(slot)
        self.inbox.asked[slot.name] += 1
        if not self.may_be_silent(slot):
            heard = self._await(
                slot, self._patience.first_byte(attempt) + self._time_of(slot), attempt
            )
        elif (heard := self._await(slot, self._patience.grace, attempt)) is Heard.NOTHING:
            heard = self._await_behind_probe(slot) if probe else Heard.SILENCE
        if heard in (Heard.SILENCE, Heard.NOTHING) and self.inbox.nameless:
            # Bytes too damaged to name a slot came instead, so this is no silence.
            self.inbox.damage += self.inbox.nameless
            return Heard.DAMAGE
        return heard

    def _await_behind_probe(self, slot: Slot) -> Heard:
        for attempt in range(3):
            self._send_probe()
            wait = self._probe_time(attempt)
            heard = self._await(slot, wait + self._time_of(slot), attempt, behind_probe=True)
            if heard is not Heard.NOTHING:
                # If the slot was only slow, the probe's answer must not vouch for the next one.
                self._listen_for([self._probe], wait)
                self._let_late_probes_pass(attempt)
                return heard
            self.lossy = True
            self._patience.saw_probe_ignored()
        self.greet()
        return Heard.NOTHING

    def _await(self, slot: Slot, wait: float, attempt: int, *, behind_probe: bool = False) -> Heard:
        """Time out on the first byte, and from then on only on a stall."""
        wire = self._wire
        damage_before, parts_before = len(self.inbox.damage), self.inbox.parts[slot.name]
        furthest = (0, 0)

        def outcome() -> Heard | None:
            if slot.name in self.inbox.answers:
                return Heard.ANSWER
            if any(found.slot == slot.name for found in self.inbox.damage[damage_before:]):
                return Heard.DAMAGE
            if self.inbox.parts[slot.name] > parts_before:
                return Heard.PART
            return Heard.SILENCE if behind_probe and self._probe.name in self.inbox.heard else None

        def has_news() -> bool:
            return bool(outcome()) or wire.progress(slot) > furthest

        wait += wire.time_for(LONGEST_REQUEST)
        while wire.listen(wait, has_news):
            if outcome() or wire.has_ended(slot):
                break
            furthest = wire.progress(slot)
            wait = self._patience.stall(attempt) + self._time_of(slot)
        if wire.has_ended(slot):
            self._await_addition(slot)
        wire.settle(slot)
        return outcome() or Heard.NOTHING

    def _await_addition(self, slot: Slot) -> None:
        """Some units send it unasked, some when asked, and some have none."""
        request = self.profile.addition_request(slot, self.device.number)
        if request is None or self._wire.listen(_LINGER, lambda: slot.name in self.inbox.answers):
            return
        if self.inbox.has_additions is not False:
            self._wire.request(request)
            wait = self._patience.first_byte() + 2 * self._time_of(slot)
            self._wire.listen(wait, lambda: slot.name in self.inbox.answers)

    def _time_of(self, slot: Slot) -> float:
        """Some drivers hand a message over only when it is whole, so every wait allows for one."""
        return self._wire.time_for(slot.kind.length or slot.kind.largest)

    def _request(self, slot: Slot) -> None:
        self._wire.listen(self._patience.pause)
        self._wire.request(self.profile.request(slot, self.device.number))

    # Probes

    def _send_probe(self) -> None:
        self.inbox.heard.clear()
        self._wire.request(self.profile.request(self._probe, self.device.number))

    def _probe_time(self, attempt: int) -> float:
        return self._patience.first_byte(attempt) + self._time_of(self._probe)

    def _listen_for(self, probes: list[Slot], seconds: float) -> bool:
        def is_heard() -> bool:
            for probe in filter(self._wire.has_ended, probes):
                self._wire.settle(probe)
            return any(probe.name in self.inbox.heard for probe in probes)

        return self._wire.listen(seconds, is_heard)

    def _let_late_probes_pass(self, repeats: int) -> None:
        """A repeated probe may yet be answered twice, and would then vouch for the next request."""
        self.has_lagged |= repeats > 0
        for _ in range(repeats):
            self.inbox.heard.clear()
            if not self._listen_for([self._probe], self._probe_time(0)):
                return
