"""Asks a device for one slot at a time, over a cable that may lose, delay or mangle anything.

A device answers in the order that it is asked. So the answer to a *probe*, a request for a
small slot that is never empty, shows that everything before it has been dealt with.
"""

from collections import Counter
from enum import Enum, auto

from sysvault.errors import DeviceError
from sysvault.midi.port import Port
from sysvault.profiles.items import Damage, Empty, Item, Traffic
from sysvault.profiles.slots import Slot
from sysvault.transfer.patience import Patience
from sysvault.transfer.wire import Arrival, Wire
from sysvault.vault.records import Device

ATTEMPTS = 5

_GREETINGS = ((0, 1.0), (0, 1.5), (1, 1.5), (2, 1.5), (3, 1.5))  # which probe, and for how long
_LINGER = 0.25  # for an addition to follow unasked
_SURE_OF_NO_ADDITION = 4  # answers without one
_REQUEST = 31  # bytes, at most


class Heard(Enum):
    ANSWER = auto()
    SILENCE = auto()  # the probe was answered and the slot was not
    DAMAGE = auto()
    PART = auto()  # an item without the addition that it may have
    NOTHING = auto()


class Link:
    """Answers are filed by their own address, so a late one still counts for the right slot."""

    def __init__(self, port: Port, device: Device) -> None:
        self.device, self.profile = device, device.profile
        self.answers: dict[str, Item | Empty] = {}
        self.damage: list[Damage] = []
        self.lossy = False

        self._wire = Wire(port, device, self._file)
        self._patience = Patience(device)
        self._asked: Counter[str] = Counter()
        self._probe = self.profile.slots[self.profile.probes[0]]
        self._probe_heard: str | None = None
        self._nameless: list[Damage] = []
        self._listening_for: dict[bytes, bool] = {}
        self._parts: Counter[str] = Counter()
        self._has_additions: bool | None = None
        self._unanswered_in_a_row = 0
        self._has_empty_reply = False

    def greet(self) -> None:
        """Make sure that the device answers, and learn how quickly."""
        self._probe_heard = None
        for index, wait in _GREETINGS:
            self._request(self.profile.slots[self.profile.probes[index]])
            asked = self._wire.now()
            if self._listen_for_probe(self.device.timeout or wait):
                self._probe = self.profile.slots[self._probe_heard or ""]
                self._patience.saw_latency(self._wire.now() - asked)
                return
        hints = [f"  - {line}" for line in self.profile.checklist]
        if self.damage:
            hints.insert(0, "  - Damaged data did arrive: suspect the cable or the interface.")
        who = f"{self.device.name} ({self.profile.title}, device number {self.device.number})"
        raise DeviceError("\n".join([f"{who} does not answer. Check that:", *hints]))

    def may_be_silent(self, slot: Slot) -> bool:
        """A 01V96 answers for empty slots over USB. Whether it does on every port is unknown."""
        learned = self._unanswered_in_a_row >= 3 and not self._has_empty_reply and slot.can_be_empty
        return slot is not self._probe and (learned or self.profile.may_be_silent(slot))

    def ask(self, slot: Slot, *, probe: bool = True) -> Heard:
        """Ask until a sound answer is in `answers`, the slot proves silent, or ATTEMPTS are up.

        Without `probe`, a slot that may be silent is given only a moment, and a later slot's
        probe vouches for it. Raises DeviceError if the device has stopped answering altogether.
        """
        failures: Counter[Heard] = Counter()
        self._parts.pop(slot.name, None)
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
        self._unanswered_in_a_row += slot.can_be_empty
        return Heard.NOTHING

    def write(self, item: Item, pace: int) -> None:
        """Send an item. What was known of its slot is void, and so is what comes before `ask`."""
        self.forget(item.slot)
        self._wire.send(item, pace)

    def forget(self, slot: str) -> None:
        self._asked.pop(slot, None)
        self.answers.pop(slot, None)

    def synchronise(self) -> None:
        """Wait until the device has dealt with all that was sent, and any echo has passed."""
        for attempt in range(3):
            self._send_probe()
            if self._listen_for_probe(
                self._patience.first_byte(attempt) + self._time_of(self._probe)
            ):
                return
        self.greet()

    def is_protected(self, slot: Slot) -> bool:
        """Whether the device says so. One that cannot tell, or does not, is taken as no."""
        question = self.profile.protection_request(slot, self.device.number)
        if question is None:
            return False
        request, yes = question
        self._listening_for = {yes: False}
        self._wire.request(request)
        self.synchronise()
        return self._listening_for[yes]

    # One attempt

    def _attempt(self, slot: Slot, attempt: int, probe: bool) -> Heard:
        self._nameless.clear()
        self._request(slot)
        self._asked[slot.name] += 1
        if not self.may_be_silent(slot):
            heard = self._await(
                slot, self._patience.first_byte(attempt) + self._time_of(slot), attempt
            )
        elif (heard := self._await(slot, self._patience.grace, attempt)) is Heard.NOTHING:
            heard = self._await_behind_probe(slot) if probe else Heard.SILENCE
        if heard in (Heard.SILENCE, Heard.NOTHING) and self._nameless:
            # Bytes too damaged to name a slot came instead, so this is no silence.
            self.damage += [found._replace(model=self.profile.name) for found in self._nameless]
            return Heard.DAMAGE
        return heard

    def _await_behind_probe(self, slot: Slot) -> Heard:
        for attempt in range(3):
            self._send_probe()
            wait = self._patience.first_byte(attempt) + self._time_of(self._probe)
            heard = self._await(slot, wait + self._time_of(slot), attempt, behind_probe=True)
            if heard is not Heard.NOTHING:
                # If the slot was only slow, the probe's answer must not vouch for the next one.
                self._listen_for_probe(wait)
                return heard
            self.lossy = True
            self._patience.saw_probe_ignored()
        self.greet()
        return Heard.NOTHING

    def _await(self, slot: Slot, wait: float, attempt: int, *, behind_probe: bool = False) -> Heard:
        """Time out on the first byte, and from then on only on a stall."""
        wire, damage_before, parts_before = self._wire, len(self.damage), self._parts[slot.name]
        furthest = (0, 0)

        def outcome() -> Heard | None:
            if slot.name in self.answers:
                return Heard.ANSWER
            if any(found.slot == slot.name for found in self.damage[damage_before:]):
                return Heard.DAMAGE
            if self._parts[slot.name] > parts_before:
                return Heard.PART
            return Heard.SILENCE if behind_probe and self._probe_heard else None

        def has_news() -> bool:
            return bool(outcome()) or wire.progress(slot) > furthest

        wait += wire.time_for(_REQUEST)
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
        if request is None or self._wire.listen(_LINGER, lambda: slot.name in self.answers):
            return
        if self._has_additions is not False:
            self._wire.request(request)
            wait = self._patience.first_byte() + 2 * self._time_of(slot)
            self._wire.listen(wait, lambda: slot.name in self.answers)

    def _time_of(self, slot: Slot) -> float:
        """Some drivers hand a message over only when it is whole, so every wait allows for one."""
        return self._wire.time_for(slot.kind.length or slot.kind.largest)

    def _request(self, slot: Slot) -> None:
        self._wire.listen(self._patience.pause)
        self._wire.request(self.profile.request(slot, self.device.number))

    def _send_probe(self) -> None:
        self._probe_heard = None
        self._wire.request(self.profile.request(self._probe, self.device.number))

    def _listen_for_probe(self, seconds: float) -> bool:
        probes = [self.profile.slots[name] for name in self.profile.probes]

        def heard() -> str | None:
            for probe in filter(self._wire.has_ended, probes):
                self._wire.settle(probe)
            return self._probe_heard

        return self._wire.listen(seconds, heard)

    # What arrives

    def _file(self, arrival: Arrival) -> None:
        if isinstance(arrival, Traffic):
            if arrival.data in self._listening_for:
                self._listening_for[arrival.data] = True
        elif isinstance(arrival, Damage):
            if arrival.model == self.profile.name and arrival.slot:
                self.damage.append(arrival)
                self.lossy = True
            elif len(arrival.data) > 16:  # shorter ones are scraps of heartbeats
                self._nameless.append(arrival._replace(slot=None))
        else:
            self._has_empty_reply |= isinstance(arrival, Empty)
            if arrival.slot in self.profile.probes:
                self._probe_heard = arrival.slot
            if arrival.slot in self.answers and self._asked[arrival.slot] > 1:
                self._patience.saw_late_answer()
            elif self._asked[arrival.slot] and self._is_whole(arrival):
                self.answers.setdefault(arrival.slot, arrival)

    def _is_whole(self, answer: Item | Empty) -> bool:
        """An addition that was lost on the way must not pass for one that the unit lacks."""
        slot = self.profile.slots[answer.slot]
        if isinstance(answer, Empty) or not self.profile.addition_request(slot, 1):
            return True
        if len(answer.messages) > 1:
            self._has_additions = True
            return True
        self._parts[slot.name] += 1
        if self._parts[slot.name] < _SURE_OF_NO_ADDITION and self._has_additions is not False:
            return False
        self._has_additions = self._has_additions or False
        return True
