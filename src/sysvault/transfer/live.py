"""Reads slots from a connected device, and decides whether each is filled, empty or unknown.

No other code may decide that. `LiveDevice.read` has a `SlotFetcher` (`link/slot_fetcher.py`) ask
for the dumps, and turns the answers into a `Reading`.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from sysvault.errors import DeviceError
from sysvault.midi.port import Port
from sysvault.profiles.contents import Contents, Entry, State, entry_for
from sysvault.profiles.exchange import Exchange, Query, Receipt
from sysvault.profiles.items import Item, longest_message
from sysvault.profiles.selection import abbreviate
from sysvault.profiles.slots import Slot
from sysvault.transfer.gate.banks import BankSelector
from sysvault.transfer.link.link import Expect, Link
from sysvault.transfer.link.slot_fetcher import SlotFetcher
from sysvault.transfer.progress import OnProgress, ignore_progress
from sysvault.vault.records import Device, Observation, ObservationKind
from sysvault.wording import Remark

_TRY_ANOTHER = "The MIDI interface may be losing long messages; try another."
_NOT_TWICE_ALIKE = (
    "sent different data each time for {}. Check the cable and the interface. It also happens "
    "if someone is editing on the unit, or if two units answer."
)
_NO_ANSWER = "did not answer for {}, though it sent other dumps that are as long."
_NEVER_EMPTY = "did not answer for slots that are never empty: {}. " + _TRY_ANOTHER
_MAY_BE_FILLED = (
    "did not answer for {}. No dump of that length arrived at all, so they may be filled. "
    + _TRY_ANOTHER
)


@dataclass(frozen=True)
class Reading:
    """The result of reading some slots. In `contents`, each is filled, empty, silent or failed.

    An empty slot was answered with "empty". A silent one gave no answer, with enough evidence that
    it is empty. A failed one is unknown.
    """

    contents: Contents
    failed: list[str]  # also those whose item came without a part that it should have
    vanished: list[str]  # silent, though they held an item before
    warnings: list[str]
    stopped: DeviceError | KeyboardInterrupt | None

    @property
    def is_complete(self) -> bool:
        return not (self.failed or self.vanished or self.stopped)

    @property
    def sound_entries(self) -> dict[str, Entry]:
        """The entries that can be trusted: not the failed, nor the silent if it was stopped."""
        failed = set(self.failed)
        entries = _answers_of(self) if self.stopped else self.contents.entries
        return {slot: entry for slot, entry in entries.items() if slot not in failed}

    @property
    def seen(self) -> dict[str, Entry]:
        """The entries for the vault's record. If it was stopped, only the answered slots."""
        failed = dict.fromkeys(() if self.stopped else self.failed, Entry(State.FAILED))
        return self.sound_entries | failed

    def as_observation(self, kind: ObservationKind, started: datetime) -> Observation:
        """Describe how the reading went, for the vault's record."""
        if self.is_complete:
            return Observation(kind, started, "complete")
        if isinstance(self.stopped, DeviceError):
            return Observation(kind, started, "incomplete", self.stopped.summary)
        missing = len(self.failed) + len(self.vanished)
        detail = f"{missing} of {len(self.contents.entries)} slots are missing."
        return Observation(kind, started, "interrupted" if self.stopped else "incomplete", detail)

    def in_the_order_of(self, slots: Sequence[Slot]) -> "Reading":
        entries = {slot.name: self.contents.entries[slot.name] for slot in slots}
        contents = replace(self.contents, entries=entries | self.contents.entries)
        return replace(self, contents=contents)


class LiveDevice:
    """A device on an open port, which can be read and, by the gate, written to.

    After a replug, pass the old one as `earlier`. The link is new, but what was learned of the unit
    still holds.
    """

    def __init__(self, port: Port, device: Device, earlier: "LiveDevice | None" = None) -> None:
        self.device = device
        self._port = port
        self._profile = device.profile
        assert self._profile.exchange, "only a model that answers requests can be read"
        self._exchange: Exchange = (
            earlier._exchange if earlier else self._profile.exchange.for_one_connection()
        )
        self._link: Link = Link(port, device, self._exchange)
        if earlier:
            self._link.inbox.kinds_answered_empty |= earlier._link.inbox.kinds_answered_empty
        self.banks = BankSelector(self._link, self._exchange)
        self._link.around_attempt = self.banks.around_request
        self._link.between_requests = self._call_between_requests
        self.between_requests: Callable[[], None] = lambda: None  # may call `read_one_now`
        self.seen: dict[str, Entry] = {}  # each slot as last read, or failed if written to since
        self.receipt: Receipt | None = None  # for the last item that was written
        self._is_reading = False
        self._is_reading_one = False
        self._has_answered_ping = False

    @property
    def is_unsteady(self) -> bool:
        """Whether the link has lost, delayed or echoed anything."""
        return self._link.is_unsteady

    @property
    def answers_differed(self) -> bool:
        """Whether a slot gave two different answers in the last reading."""
        return self._link.inbox.answers_differed

    def ping(self) -> None:
        """Check that the device answers. Raises DeviceError if it does not."""
        self._link.ping()
        self._has_answered_ping = True

    def remember(self, items: Iterable[Item]) -> None:
        """Take note of what this unit is known to have held."""
        self._exchange.remember(items)

    def at_number(self, number: int) -> "LiveDevice":
        """Return a LiveDevice for another device number on the same port."""
        return LiveDevice(self._port, self.device._replace(number=number))

    def read(
        self,
        slots: Sequence[Slot],
        *,
        expected: Mapping[str, int] = {},
        on_progress: OnProgress = ignore_progress,
    ) -> Reading:
        """Read these slots. Raises DeviceError if the device stops answering.

        `expected` maps each slot that should be filled to the length of its longest message. Such a
        slot needs more evidence before its silence counts as empty.
        """
        if not slots:
            return Reading(Contents(self._profile.name), [], [], [], None)
        reading = self.read_until_stopped(slots, expected=expected, on_progress=on_progress)
        if reading.stopped:
            raise reading.stopped
        return reading

    def read_until_stopped(
        self,
        slots: Sequence[Slot],
        *,
        expected: Mapping[str, int] = {},
        on_progress: OnProgress = ignore_progress,
        earlier: Reading | None = None,
    ) -> Reading:
        """Read like `read`, but after a dead link or Ctrl-C return what came, with the cause.

        With an `earlier` reading that was stopped, it goes on where that one was.
        """
        answered = _answers_of(earlier)
        unanswered = [slot for slot in slots if slot.name not in answered]
        fetcher = self._new_fetcher(unanswered, expected)
        stopped: DeviceError | KeyboardInterrupt | None = None
        self._is_reading = True
        try:
            fetcher.run(on_progress)
            self.banks.read_other_banks()
        except (DeviceError, KeyboardInterrupt) as error:
            stopped = error
        finally:
            self._is_reading = False

        inbox = self._link.inbox
        doubted = self.banks.drop_doubtful_answers()
        entries = self._entries(slots, answered, fetcher)
        contents = Contents(self._profile.name, entries, list(inbox.damage))
        if earlier:
            contents.damage[:0] = earlier.contents.damage
        silent = contents.slots(State.SILENT)
        self._expect_no_answer(silent)
        failed = contents.slots(State.FAILED)
        shortened = [item.slot for item in contents.items if self._exchange.lacks_a_part(item)]
        vanished = [name for name in silent if name in expected]
        warnings = list(self.banks.warnings)
        if not stopped:
            warnings += self._explain(contents, fetcher.without_long_probe(), doubted)
        if shortened:
            warnings.append(
                f"{self.device.name} sent only a part of {abbreviate(shortened)}, though it is "
                "known to send more. If this is a different unit, add it as a new device."
            )
        reading = Reading(contents, failed + shortened, vanished, warnings, stopped)
        self.seen |= reading.seen
        return reading

    def _entries(
        self, slots: Sequence[Slot], answered: dict[str, Entry], fetcher: SlotFetcher
    ) -> dict[str, Entry]:
        """Collect an entry for each slot. A bank comes whole, so all its slots are included."""
        entries: dict[str, Entry] = {}
        for slot in slots:
            if slot.name in answered:
                entries[slot.name] = answered[slot.name]
            elif slot.name not in entries:
                dump = self._exchange.dump_with(slot)
                entries |= self._patches_of(dump, fetcher.entry(dump))
        for item in self._link.inbox.volunteered.values():
            entries[item.slot] = Entry(State.FILLED, item)
        return entries

    def _patches_of(self, dump: Slot, entry: Entry) -> dict[str, Entry]:
        """Split a dump's entry into one entry for each slot that the dump holds."""
        format = self._profile.format
        if entry.item is None:
            return dict.fromkeys(format.slots_in(dump.name), entry)
        # A unit's memory may be set to a shorter bank.
        entries = dict.fromkeys(format.slots_in(dump.name), Entry(State.EMPTY))
        for patch in format.split(entry.item):
            entries[patch.slot] = Entry(State.FILLED, patch)
        return entries

    def read_once(
        self, slots: Sequence[Slot], on_progress: OnProgress = ignore_progress
    ) -> list[Item]:
        """Ask once for each slot, and return the items that came. The others stay unknown."""
        if not slots:
            return []
        fetcher = self._new_fetcher(slots, {})
        fetcher.read_once(on_progress)
        entries = self._entries(slots, {}, fetcher)
        self.seen |= {
            slot: e for slot, e in entries.items() if e.state in (State.FILLED, State.EMPTY)
        }
        return [entry.item for entry in entries.values() if entry.item]

    def is_still_silent(self, slots: Sequence[Slot]) -> bool:
        """Ask twice for slots that were proven silent. A new proof would take seconds."""
        if self.read_once(slots) or self.read_once(slots) or self.is_unsteady:
            return False
        self._expect_no_answer(slot.name for slot in slots)
        return True

    def _expect_no_answer(self, silent: Iterable[str]) -> None:
        """Stop expecting late answers for these slots, since none was ever due."""
        for name in silent:
            self._link.inbox.owed.pop(self._exchange.dump_named(name), None)

    def read_one_now(self, slot: Slot) -> Entry | None:
        """Ask for one slot at once, even during a reading. Returns None if no answer came.

        An answer replaces the one that the reading has had for that slot.
        """
        inbox = self._link.inbox
        earlier = inbox.answers.get(slot.name)
        inbox.forget(slot.name)
        self._is_reading_one = True
        try:
            self._link.ask(slot, Expect.ANSWER_OR_SILENCE)
            answer = inbox.answers.get(slot.name)
        finally:
            self._is_reading_one = False
            if earlier:
                inbox.answers.setdefault(slot.name, earlier)
        return None if answer is None else entry_for(answer)

    def heard_so_far(self, slot: str) -> dict[str, Entry]:
        """Return the slot's entry, if a reading is under way and has had an answer for it."""
        answer = self._link.inbox.answers.get(slot)
        if answer is None or not self._is_reading:
            return {}
        return {slot: entry_for(answer)}

    def wait(self, seconds: float) -> None:
        """Wait, and keep any answer that comes meanwhile."""
        self._link.wait(seconds)

    def dump_with(self, slot: Slot) -> Slot:
        """Return the dump that holds this slot: its bank, or else the slot itself."""
        return self._exchange.dump_with(slot)

    def transmit(
        self, messages: list[bytes], pace: int | None, pauses: Sequence[float] = ()
    ) -> None:
        """Send messages that change the unit. Only the gate may call this.

        With no `pace` it returns at once. That suits a parameter change that is asked for next.
        """
        if pace is None:
            for message in messages:
                self._link.send_at_once(message)
        else:
            self._link.send(messages, pace, pauses)
            self.receipt = self._link.inbox.receipt

    def is_protected(self, slot: Slot) -> bool:
        """Ask whether a memory is protected. No answer, or no way to ask, counts as no."""
        query = self._exchange.protection(slot, self.device.number)
        return query is not None and bool(self.query(query))

    def query(self, query: Query) -> int | None:
        """Ask for one value. Returns None if the device does not answer.

        What was sent before must pass first, or its echo could be taken for the answer.
        """
        self._wait_until_settled()
        return self._link.query(query)

    def _call_between_requests(self) -> None:
        if not self._is_reading_one:
            self.between_requests()

    def _wait_until_settled(self) -> None:
        if not self._has_answered_ping:
            self.ping()
        elif not self._link.is_settled:
            self._link.synchronise()

    def _new_fetcher(self, slots: Sequence[Slot], expected: Mapping[str, int]) -> SlotFetcher:
        """Begin a new reading, once everything that is still on its way has passed."""
        self._wait_until_settled()
        self._link.inbox.start_reading()
        dumps = {dump.name: dump for dump in map(self._exchange.dump_with, slots)}
        lengths = {self._exchange.dump_named(name): size for name, size in expected.items()}
        return SlotFetcher(self._link, self._exchange, list(dumps.values()), lengths)

    def _explain(
        self, contents: Contents, without_long_probe: list[str], doubted: list[str]
    ) -> list[str]:
        """Say why slots failed. A cause is named only if the evidence fits it."""
        inbox = self._link.inbox
        damaged = {damage.slot for damage in contents.damage}
        longest = max(map(longest_message, inbox.answers.values()), default=0)
        slots_by_complaint: defaultdict[str, list[str]] = defaultdict(list)
        for name in contents.slots(State.FAILED):
            slot = self._profile.slots[name]
            dump = self._exchange.dump_with(slot)
            must_answer = not (slot.can_be_empty or slot.optional)
            is_explained = dump.name in damaged or dump.name in doubted
            if inbox.unaccepted[dump.name] > 1:
                complaint = _NOT_TWICE_ALIKE
            elif is_explained or not (must_answer or dump.name in without_long_probe):
                continue
            elif dump.kind.longest <= longest:
                complaint = _NO_ANSWER
            else:
                complaint = _NEVER_EMPTY if must_answer else _MAY_BE_FILLED
            slots_by_complaint[complaint].append(name)
        return [
            Remark(
                f"{self.device.name} {complaint.format(abbreviate(slots))}",
                "unsteady" if complaint == _NOT_TWICE_ALIKE else "unanswered",
                {"device": self.device.name, "slots": slots},
            )
            for complaint, slots in slots_by_complaint.items()
        ]


def _answers_of(reading: Reading | None) -> dict[str, Entry]:
    """Return the filled and empty entries of a reading that was stopped.

    Silence is left out. Its evidence came through a link that has since failed.
    """
    if reading is None:
        return {}
    entries = reading.contents.entries.items()
    return {slot: entry for slot, entry in entries if entry.state in (State.FILLED, State.EMPTY)}
