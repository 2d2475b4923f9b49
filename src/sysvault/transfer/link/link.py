"""Asks a device for one slot at a time, over a cable that may lose, delay or mangle anything.

A device answers in the order that it is asked. So the answer to a *probe*, a request for a
small slot that is never empty, shows that everything before it has been dealt with.

The link reports what it heard. What silence means is for the live device to judge.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import partial

from sysvault.errors import Absent, DeviceError
from sysvault.midi.port import Port
from sysvault.profiles.exchange import Exchange, Query
from sysvault.profiles.slots import Slot
from sysvault.shell import command_line
from sysvault.transfer.link.inbox import Answer, Inbox, Timeouts
from sysvault.transfer.link.paced_channel import PacedChannel
from sysvault.vault.records import Device
from sysvault.wording import Remark

_TICK = 0.1
_ATTEMPTS = 5
_PROBE_ATTEMPTS = 3
_UNANSWERED_BEFORE_PING = 3
_MOST_UNACCEPTED = 8
_TO_BEGIN = 0.2  # seconds, for a probe so long that the usual wait would not see its end
_PINGS = ((0, 1.0), (0, 1.5), (1, 1.5), (2, 1.5), (3, 1.5))  # which probe, and for how long


class NoAnswer(DeviceError):
    """Raised when the port works, but nothing sound comes back."""


class TotalSilence(NoAnswer, Absent):
    """Raised when not even damaged data comes back."""


class TwoUnits(NoAnswer):
    """Raised when each request has two answers that differ, so that none can be trusted."""

    def __init__(self, device: Device, slot: str) -> None:
        super().__init__(
            Remark(
                f"Two units answer as {device.name}, to device number {device.number}: "
                f"each request for {slot} has two answers that differ.",
                "two-units",
                {"device": device.name},
            ),
            "Give one of them another device number on its panel, or unplug it.",
        )


class Expect(Enum):
    """What a request is likely to bring, which decides how to wait for it."""

    ANSWER = auto()  # ask again and again
    ANSWER_OR_SILENCE = auto()  # wait as for an answer, then send a probe
    SILENCE = auto()  # wait a moment, then send a probe
    SILENCE_IN_A_BATCH = auto()  # wait a moment; a later slot's probe vouches for it


class RequestOutcome(Enum):
    """What came of asking for a slot."""

    ANSWER = auto()
    SILENCE = auto()  # the probe was answered and the slot was not
    DAMAGE = auto()
    UNACCEPTED = auto()  # a sound answer that the exchange wants to hear again
    NOTHING = auto()


class Link:
    """Sends requests to one device, and collects what arrives in `inbox`.

    Only the gate may call `send` and `send_at_once`.
    """

    def __init__(self, port: Port, device: Device, exchange: Exchange) -> None:
        self._exchange = exchange
        self.device = device
        self._profile = device.profile
        self._timeouts = Timeouts(device)
        self.inbox = Inbox(exchange, self._timeouts)
        self._channel = PacedChannel(port, device, self.inbox.add)
        self._probe = exchange.slots[exchange.probes[0]]
        self._has_lagged = False
        self.is_settled = False  # whether nothing can be on its way since the last probe
        # Makes one attempt at a slot, with whatever must be done before and after it.
        self.around_attempt: Callable[[Slot, Callable[[], RequestOutcome]], RequestOutcome] = (
            lambda _, ask: ask()
        )
        self.between_requests: Callable[[], None] = lambda: None  # it may ask for slots itself

    @property
    def is_unsteady(self) -> bool:
        """Whether an answer may belong to an earlier request, or be an echo."""
        return self._has_lagged or self.inbox.losses.any or self._channel.is_echoing

    def ping(self) -> None:
        """Make sure that the device answers, and learn how quickly."""
        self.inbox.heard.clear()
        probes = [self._exchange.slots[name] for name in self._exchange.probes]
        for attempt, (index, wait) in enumerate(_PINGS):
            self.between_requests()
            self._channel.listen(self._timeouts.pause)
            probe = probes[index % len(probes)]
            self._request(probe)
            patience = max(wait, self._transfer_time(probe) + _TO_BEGIN)
            asked = self._channel.now()
            if self._listen_for(probes, self.device.timeout or patience):
                self._probe = next(probe for probe in probes if probe.name in self.inbox.heard)
                self._timeouts.saw_latency(self._channel.now() - asked)
                self._let_late_probes_pass(attempt)
                self.is_settled = True
                return
        raise self._no_answer()

    def synchronise(self) -> None:
        """Wait until the device has dealt with all that was sent, and any echo has passed."""
        for attempt in range(_PROBE_ATTEMPTS):
            self._send_probe()
            if self._listen_for([self._probe], self._probe_time(attempt)):
                self._let_late_probes_pass(attempt)
                self.is_settled = True
                return
        self.inbox.losses.any = True
        self.ping()

    def ask(self, slot: Slot, expect: Expect) -> RequestOutcome:
        """Ask until a sound answer is in the inbox, the slot proves silent, or attempts run out.

        Raises DeviceError if the device has stopped answering altogether.
        """
        failures: Counter[RequestOutcome] = Counter()
        self.inbox.unaccepted.pop(slot.name, None)
        attempt = 0
        while attempt < _ATTEMPTS and failures[RequestOutcome.UNACCEPTED] < _MOST_UNACCEPTED:
            self.between_requests()
            outcome = self.around_attempt(slot, partial(self._attempt, slot, attempt, expect))
            if outcome in (RequestOutcome.ANSWER, RequestOutcome.SILENCE):
                self._timeouts.saw_answer(retried=failures[RequestOutcome.NOTHING] > 0)
                return outcome
            failures[outcome] += 1
            if outcome is RequestOutcome.UNACCEPTED:
                continue
            attempt += 1
            self.inbox.losses.any = True
            if outcome is RequestOutcome.NOTHING and failures[outcome] == _UNANSWERED_BEFORE_PING:
                self.ping()
        return RequestOutcome.DAMAGE if failures[RequestOutcome.DAMAGE] else RequestOutcome.NOTHING

    def ask_aside(self, slot: Slot) -> Answer | None:
        """Ask for a slot that always answers, and keep the answer out of the reading."""
        earlier = self.inbox.answers.get(slot.name)
        try:
            for attempt in range(_PROBE_ATTEMPTS):
                self.inbox.forget(slot.name)
                if self._attempt(slot, attempt, Expect.ANSWER) is RequestOutcome.ANSWER:
                    return self.inbox.answers[slot.name]
                self.inbox.losses.any = True
            return None
        finally:
            self.inbox.forget(slot.name)
            if earlier:
                self.inbox.answers[slot.name] = earlier

    def assume(self, message: bytes) -> None:
        """Read what comes from now on as if this message, which selects a bank, had come."""
        self._channel.assume(message)

    @property
    def pause(self) -> float:
        """The seconds that the unit is given before each request."""
        return self._timeouts.pause

    def now(self) -> float:
        return self._channel.now()

    def wait_for_stragglers(self, asked_at: float) -> None:
        """Wait out the longest timeout since `asked_at`, in case an answer is late.

        A merger or a network can let a short answer overtake a long one.
        """
        deadline = asked_at + self._timeouts.longest
        while self.now() < deadline:
            self.wait(min(deadline - self.now(), _TICK))
            self.between_requests()

    def wait(self, seconds: float) -> None:
        self._channel.listen(seconds)

    def send_at_once(self, message: bytes) -> None:
        """Send a short message that changes the unit, and wait for nothing."""
        if self.is_unsteady:  # a steady link brings back no echo that must be waited for
            self.is_settled = False
        self._channel.send_at_once(message)

    def send(self, messages: list[bytes], pace: int, pauses: Sequence[float] = ()) -> None:
        """Send messages that change the unit, and wait for its receipt if it gives one."""
        self.is_settled = False
        self.inbox.receipt = None
        self._channel.send(messages, pace, pauses)
        if self._exchange.acknowledges:  # until then the unit is busy, and may hear nothing
            self._channel.listen(self._timeouts.longest, lambda: self.inbox.receipt)

    def query(self, query: Query) -> int | None:
        """Ask for one value. Returns None if the device is there, but never answers it."""
        for attempt in range(_PROBE_ATTEMPTS):
            self.inbox.expect(query.answer)
            for request in query.requests:
                self._channel.request(request)
            if not self._channel.listen(
                self._timeouts.first_byte(attempt), lambda: self.inbox.match
            ):
                self.synchronise()
            if self.inbox.match:
                return query.decode(self.inbox.match[1])
        return None

    def _no_answer(self) -> NoAnswer:
        device = self.device
        who = f"{device.name} ({self._profile.title}, device number {device.number})"
        advice = ["Check that:", *(f"  - {line}" for line in self._profile.advice.checklist)]
        advice.append(f"If its port or number may have changed, run: {command_line('scan')}")
        if not (self.inbox.damage or self.inbox.unidentified):
            return TotalSilence(f"{who} does not answer.", *advice)
        damage = "Damaged data did arrive: suspect the cable or the interface."
        return NoAnswer(f"{who} does not answer.", damage, *advice)

    # One attempt

    def _attempt(self, slot: Slot, attempt: int, expect: Expect) -> RequestOutcome:
        """Request a slot once, and wait as `expect` says."""
        self.is_settled = False
        self.inbox.unidentified.clear()
        self._channel.listen(self._timeouts.pause)
        self.inbox.asked[slot.name] += 1
        self.inbox.owed[slot.name] += 1
        self._send_requests(slot, attempt)

        wait = self._timeouts.grace
        if expect in (Expect.ANSWER, Expect.ANSWER_OR_SILENCE):
            wait = self._timeouts.first_byte(attempt) + self._transfer_time(slot)
        outcome = self._await(slot, wait, attempt)
        if outcome is RequestOutcome.NOTHING and expect is Expect.SILENCE_IN_A_BATCH:
            outcome = RequestOutcome.SILENCE
        elif outcome is RequestOutcome.NOTHING and expect is not Expect.ANSWER:
            outcome = self._await_behind_probe(slot)

        if outcome in (RequestOutcome.SILENCE, RequestOutcome.NOTHING) and self.inbox.unidentified:
            # Bytes too damaged to name a slot came instead, so this is no silence.
            self.inbox.damage += self.inbox.unidentified
            return RequestOutcome.DAMAGE
        return outcome

    def _send_requests(self, slot: Slot, attempt: int) -> None:
        """Send the requests for a slot. If there are several, each waits for the last answer."""
        *earlier, last = self._exchange.requests(slot, self.device.number)
        for request in earlier:
            has_come = self._request_a_block(slot, request.message, attempt)
            if not has_come and not request.may_go_unanswered:
                return
            self._channel.listen(self._timeouts.pause)
        self._channel.request(last.message)

    def _request_a_block(self, slot: Slot, request: bytes, attempt: int) -> bool:
        before, _ = self._channel.progress(slot)
        self._channel.request(request)
        wait = self._timeouts.first_byte(attempt) + self._transfer_time(slot)
        return self._channel.listen(wait, lambda: self._channel.progress(slot)[0] > before)

    def _await_behind_probe(self, slot: Slot) -> RequestOutcome:
        """Send a probe, and wait for the slot. If only the probe answers, the slot is silent."""
        for attempt in range(_PROBE_ATTEMPTS):
            self._send_probe()
            wait = self._probe_time(attempt)
            outcome = self._await(
                slot, wait + self._transfer_time(slot), attempt, behind_probe=True
            )
            if outcome is not RequestOutcome.NOTHING:
                # If the slot was only slow, the probe's answer must not vouch for the next one.
                self._listen_for([self._probe], wait)
                self._let_late_probes_pass(attempt)
                return outcome
            self.inbox.losses.any = True
            self._timeouts.saw_probe_ignored()
        self.ping()
        return RequestOutcome.NOTHING

    def _await(
        self, slot: Slot, wait: float, attempt: int, *, behind_probe: bool = False
    ) -> RequestOutcome:
        """Wait for a slot's dump: `wait` seconds for its first byte, and then until it stalls."""
        channel = self._channel
        outcome = self._outcome_checker(slot, behind_probe)
        furthest = (0, 0)

        def has_news() -> bool:
            return bool(outcome()) or channel.progress(slot) > furthest

        wait += channel.time_for(len(self._exchange.request(slot, self.device.number)))
        while channel.listen(wait, has_news):
            if outcome() or channel.has_ended(slot):
                break
            furthest = channel.progress(slot)
            wait = self._timeouts.stall(attempt) + self._transfer_time(slot)
        if channel.has_ended(slot):
            self._follow_up(slot)
        channel.finish_dump(slot)
        return outcome() or RequestOutcome.NOTHING

    def _outcome_checker(
        self, slot: Slot, behind_probe: bool
    ) -> Callable[[], RequestOutcome | None]:
        """Return a function that says what has been heard of the slot since now, if anything."""
        inbox = self.inbox
        damage_before = len(inbox.damage)
        unaccepted_before = inbox.unaccepted[slot.name]

        def outcome() -> RequestOutcome | None:
            if slot.name in inbox.answers:
                return RequestOutcome.ANSWER
            if any(damage.slot == slot.name for damage in inbox.damage[damage_before:]):
                return RequestOutcome.DAMAGE
            if inbox.unaccepted[slot.name] > unaccepted_before:
                return RequestOutcome.UNACCEPTED
            if behind_probe and self._probe.name in inbox.heard:
                return RequestOutcome.SILENCE
            return None

        return outcome

    def _follow_up(self, slot: Slot) -> None:
        """Wait or ask for further messages that may belong to the slot's item."""

        def is_answered() -> bool:
            return slot.name in self.inbox.answers

        for linger, request in self._exchange.follow_ups(slot, self.device.number):
            if self._channel.listen(linger, is_answered):
                return
            if request:
                self._channel.request(request)
                # The answer may repeat the message before it.
                wait = self._timeouts.first_byte() + 2 * self._transfer_time(slot)
                self._channel.listen(wait, is_answered)

    def _transfer_time(self, slot: Slot) -> float:
        """Return the seconds that the slot's longest message takes on the cable.

        Some drivers hand a message over only when it is whole, so every wait allows for one.
        """
        return self._channel.time_for(slot.kind.longest)

    def _request(self, slot: Slot) -> None:
        self.inbox.owed[slot.name] += 1
        self._channel.request(self._exchange.request(slot, self.device.number))

    # Probes

    def _send_probe(self) -> None:
        self.inbox.heard.clear()
        self._request(self._probe)

    def _probe_time(self, attempt: int) -> float:
        return self._timeouts.first_byte(attempt) + self._transfer_time(self._probe)

    def _listen_for(self, probes: list[Slot], seconds: float) -> bool:
        def is_heard() -> bool:
            for probe in filter(self._channel.has_ended, probes):
                self._channel.finish_dump(probe)
            return any(probe.name in self.inbox.heard for probe in probes)

        return self._channel.listen(seconds, is_heard)

    def _let_late_probes_pass(self, repeats: int) -> None:
        """Wait for the answers to repeated probes, so that none vouches for the next request."""
        if repeats:
            self._has_lagged = True
        lost = repeats
        while lost:
            self.inbox.heard.clear()
            if not self._listen_for([self._probe], self._probe_time(0)):
                break
            lost -= 1
        self.inbox.losses.record(0, requests=1 + lost)
