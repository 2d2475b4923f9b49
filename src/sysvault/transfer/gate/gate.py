"""Sends one write at a time: read, save, send, read back, and only then perhaps send again."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

from sysvault.errors import DeviceError, SysvaultError
from sysvault.midi.port import Port
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.controls import MIX, Control
from sysvault.profiles.exchange import Receipt
from sysvault.profiles.items import Item, longest_message
from sysvault.profiles.likeness import holds, is_same
from sysvault.profiles.selection import abbreviate
from sysvault.profiles.slots import Stage
from sysvault.shell import command_line
from sysvault.transfer.gate.reach import Reach, Refused, checked_reach, overlapping
from sysvault.transfer.gate.safety import SafetySaver, WriteRecorder
from sysvault.transfer.link.paced_channel import PACES, PacedChannel
from sysvault.transfer.live import LiveDevice, Reading
from sysvault.transfer.progress import OnProgress, Progress
from sysvault.transfer.steps import Result, Step, ValueStep
from sysvault.vault.database import Vault
from sysvault.vault.devices import edit_device
from sysvault.vault.records import Device, SlotOrValue

UNREAD = "it could not be read and saved first, so it was left as it is"
_NOT_READ_BACK = "it was sent, but the restore stopped before it was read back"

# After so many writes in a row were ignored at every pace, each further one gets only one try.
_MOST_IGNORED_IN_A_ROW = 2


class WriteOutcome(NamedTuple):
    """How a write has ended: the result and the reason that its steps get."""

    result: Result
    reason: str | None = None


class _Attempt(Enum):
    """What came of sending a write once."""

    FINAL = auto()  # it has worked, or must not be sent again
    IGNORED = auto()  # all that it could reach is as it was, so it may be sent again


class Write(ABC):
    """Messages that are sent together, and the steps that they carry out.

    An operation supplies a subclass that builds the messages and judges the outcome. The gate does
    the rest. All the steps of a write get the same result.
    """

    sources: Sequence[str] = ()  # slots that the unit copies from, and that are read as well
    tolerates_changes_in: Sequence[str] = ()  # these may have changed since the plan
    is_repeatable = True
    is_as_is = False  # whether the user wants it sent though it is damaged
    pauses: Sequence[float] = ()  # a MIDI file's seconds between the messages
    wait_after = 0.0  # seconds that the unit needs afterwards

    def __init__(self, steps: list[Step]) -> None:
        self.steps = steps

    @property
    def slots(self) -> list[str]:
        """The slots that it is meant to change."""
        return [step.slot for step in self.steps]

    @abstractmethod
    def messages(self, held: Contents | None) -> list[bytes]:
        """Build the messages for a unit that has `held`, or for one that is not read."""

    @abstractmethod
    def judge(self, before: Contents, after: Contents) -> WriteOutcome:
        """Tell from the readings before and after the write whether it has worked."""

    def end(self, result: Result, reason: str | None = None) -> None:
        """Give all its steps this result."""
        for step in self.steps:
            step.end(result, reason)

    def drop_ended_steps(self) -> bool:
        """Leave out the steps that need no sending any more. Returns whether any are left."""
        self.steps = [step for step in self.steps if step.result not in ("failed", "unchanged")]
        return bool(self.steps)


def refuse_unsafe(writes: Sequence[Write], device: Device, held: Contents | None) -> None:
    """Fail the steps of each write that the gate would refuse, so that a plan can show it."""
    for write in writes:
        try:
            _messages_and_reach(write, device, held)
        except Refused as refusal:
            write.end("failed", str(refusal))


def _messages_and_reach(
    write: Write, device: Device, held: Contents | None
) -> tuple[list[bytes], Reach]:
    """Build a write's messages, and find what they can change. Raises Refused if unsafe."""
    messages = write.messages(held)
    return messages, checked_reach(
        device.profile, messages, write.slots, held, as_is=write.is_as_is
    )


class Gate:
    """Sends the writes of one operation to a unit that can be read.

    Use it as `with gate.opened(writes):`, and inside that call `send_write` for each write, or
    `send_value` for each parameter change.

    `held` is what the operation has just seen there, and has based its steps on. All of it goes
    into the safety snapshot, which gets the `note`.

    Three copies of a slot can differ. `held` has it as it was last read, and `safety.saved` as it
    was before this operation. `live.seen` has what the vault's record is to be told, where a slot
    that was written and not yet read back counts as failed.
    """

    def __init__(
        self,
        vault: Vault,
        live: LiveDevice,
        recorder: WriteRecorder,
        held: Contents,
        note: str,
        on_progress: OnProgress,
    ) -> None:
        self.live = live
        self.result = recorder.result
        self.held = Contents(held.model, dict(held.entries))  # each slot as it was last read
        self.safety = SafetySaver(vault, self.result, held.profile, note)
        self._vault = vault
        self._profile = held.profile
        self._on_progress = on_progress
        self._recorder = recorder
        self._writes: Sequence[Write] = ()
        self._unsaved = dict.fromkeys(held.entries)  # slots that the vault lacks as they are held
        self._pace = 0  # the index in PACES of the last pace that worked
        self._ignored_in_a_row = 0

    @contextmanager
    def opened(self, writes: Sequence[Write] = ()) -> Iterator[None]:
        """Let these writes be sent. On leaving, the result has its undo, however it has ended."""
        self._writes = writes
        with self._recorder.recording():
            try:
                self._read_ahead()
                yield
            finally:
                self.safety.finish()
                self.result.warn(*self.live.banks.warnings)

    def send_write(self, write: Write) -> None:
        """Send a write, if that is safe, and end its steps.

        If the unit ignores it, it is sent again at each slower pace.
        """
        first = write.steps[0]
        done = self._writes.index(write)
        self._on_progress(Progress("sending", first.slot, first.title, done, len(self._writes)))
        paces = range(self._pace, len(PACES))
        if self._ignored_in_a_row >= _MOST_IGNORED_IN_A_ROW or not write.is_repeatable:
            paces = paces[:1]
        try:
            if not self._read_before_write(write):
                return
            for pace in paces:
                if self._send_and_verify(write, pace) is _Attempt.FINAL:
                    return
            self._ignored_in_a_row += 1
        except Refused as refusal:
            write.end("failed", str(refusal))

    def send_value(self, value: ValueStep, message: bytes, pace: int | None) -> None:
        """Send one parameter change to the mix. With no `pace`, nothing is waited for."""
        checked_reach(self._profile, [message], [MIX], self.held)
        self._save_and_begin()
        self.safety.add_to_undo([place_of(value.control)])
        self._recorder.mark_unknown([MIX])
        (step,) = self.result.steps
        step.was_sent = True
        step.end("unverified")
        value.end("unverified", _NOT_READ_BACK)
        self.live.transmit([message], pace)

    # Before a write

    def _read_ahead(self) -> None:
        """Read the other banks of later writes, so that one safety snapshot serves them all."""
        reached: list[str] = []
        for write in self._writes[1:]:
            try:
                reached += _messages_and_reach(write, self.live.device, self.held)[1].in_other_banks
            except Refused:
                continue
        self._update_held(self._read([slot for slot in reached if slot not in self.held.entries]))

    def _read_before_write(self, write: Write) -> bool:
        """Read every slot that the write can change, and return whether it may still be sent.

        If it may not, its steps have been ended.
        """
        if not write.drop_ended_steps():
            return False
        _, reach = _messages_and_reach(write, self.live.device, self.held)
        # Its targets come last, to leave the least time between reading and writing.
        reading = self._read_unless_still_silent(
            [*write.sources, *reach.in_other_banks, *reach.targets]
        )
        moved = self._yield_to_changes(write, reading)
        if set(moved) & set(write.sources):
            write.end("failed", f"{abbreviate(write.sources)} has changed since the plan was shown")
        elif reading.failed:
            write.end("failed", _why_unread(reading.failed, reach))
        return write.drop_ended_steps()

    def _yield_to_changes(self, write: Write, reading: Reading) -> list[str]:
        """End the steps whose slots someone has changed on the unit, and return those slots.

        Whoever is at the unit wins. What they have stored is saved before any later write.
        """
        moved = [
            slot for slot in self._update_held(reading) if slot not in write.tolerates_changes_in
        ]
        for step in self.result.steps:
            slots = self._profile.format.slots_in(step.slot)
            if step.result == "skipped" or set(slots).isdisjoint(moved):
                continue
            is_right = (
                step.action == "write" and step.item and holds(self.held.item(step.slot), step.item)
            )
            if is_right and not step.was_sent:
                step.end("unchanged")
            else:
                step.end("failed", "it was changed on the unit meanwhile, and is left as it is")
        return moved

    def _save_and_begin(self) -> None:
        """Save what the vault lacks of the unit's contents, and record that sending begins."""
        if self._unsaved:
            entries = {slot: self.held.entries[slot] for slot in self._unsaved}
            self.safety.save(entries, self._planned_places())
            self._unsaved.clear()
        self._recorder.begin(place.slot for place in self._planned_places())

    def _planned_places(self) -> list[SlotOrValue]:
        if self.result.values:
            return [place_of(value.control) for value in self.result.planned_values]
        return [SlotOrValue(slot) for write in self._writes for slot in write.slots]

    # A write

    def _send_and_verify(self, write: Write, pace: int) -> _Attempt:
        """Save the old content, send the write once, read it back, and end its steps.

        It may be sent again only if it failed, its new content never appeared, the unit did not
        refuse it, and two readings show every slot that it can reach to be as before.
        """
        messages, reach = _messages_and_reach(write, self.live.device, self.held)
        before = Contents(self.held.model, dict(self.held.entries))
        self._save_and_begin()
        newly_at_risk = self._transmit(write, messages, reach, pace)

        reading = self._read_back(write, reach)
        # If the new content appears and is gone again, someone may have put the old one back.
        has_appeared = self._judge(write, before, reading).result == "verified"
        if has_appeared and self.live.is_unsteady:
            # That may have been a late echo of what was sent. An echo comes only once.
            reading = self._read_back(write, reach)
        has_appeared |= self.live.answers_differed
        self.safety.remove_from_undo(p for p in newly_at_risk if p.slot not in reading.failed)
        changed = self._end_steps(write, reach, before, reading, pace)
        if write.steps[0].result != "failed" or has_appeared or changed or reading.failed:
            return _Attempt.FINAL
        if self._fail_if_refused(write):
            return _Attempt.FINAL

        # A slow unit may have taken it only now, and someone may have changed it meanwhile.
        reading = self._read_unless_still_silent(
            [*write.sources, *reach.in_other_banks, *reach.targets]
        )
        if self._judge(write, before, reading).result == "verified":
            self._end_steps(write, reach, before, reading, pace)
            return _Attempt.FINAL
        moved = self._yield_to_changes(write, reading)
        return _Attempt.FINAL if moved or reading.failed else _Attempt.IGNORED

    def _end_steps(
        self, write: Write, reach: Reach, before: Contents, after: Reading, pace: int
    ) -> list[str]:
        """End the steps of a write by what was read after it. Returns the slots that changed."""
        changed = [slot for slot in reach.slots if _differs(after, before, slot)]
        self.safety.add_to_undo(map(SlotOrValue, changed))
        self.safety.note_changed(changed)
        self._update_held(after)
        write.end(*self._judge(write, before, after))
        self._fail_unintended_changes(write, [slot for slot in changed if slot not in write.slots])
        if write.steps[0].result == "verified":
            self._unsaved = {slot: None for slot in self._unsaved if slot not in changed}
            self._pace, self._ignored_in_a_row = pace, 0
        return changed

    def _transmit(
        self, write: Write, messages: list[bytes], reach: Reach, pace: int
    ) -> set[SlotOrValue]:
        """Send the messages. Returns what they may have hit that no earlier write has."""
        dump = self.live.dump_with(self._profile.slots[reach.slots[0]])
        with self.live.banks.selected_for_writing(dump) as is_sure:
            at_risk = write.slots if is_sure else [*write.slots, *reach.in_other_banks]
            newly_at_risk = set(map(SlotOrValue, at_risk)) - self.safety.overwritten
            self.safety.add_to_undo(newly_at_risk)
            self._recorder.mark_unknown(at_risk)
            for slot in overlapping(self._profile, write.slots):
                self.held.entries.pop(slot, None)
                self.safety.note_changed([slot])
            write.end("unverified", _NOT_READ_BACK)
            for step in write.steps:
                step.was_sent = True
            self.live.transmit(messages, pace, write.pauses)
            self.live.wait(write.wait_after)
        return newly_at_risk

    def _fail_if_refused(self, write: Write) -> bool:
        """Fail the write if the unit has objected, and return whether a retry is pointless."""
        receipt = self.live.receipt
        if receipt is Receipt.GARBLED:
            reason = "the unit says that it arrived damaged; suspect the cable or the interface"
            write.end("failed", reason)
        elif receipt is Receipt.REFUSED:
            causes = self._profile.advice.refusal_causes
            write.end("failed", f"the unit refused it, probably because {causes}")
            return True
        if not self.live.is_protected(self._profile.slots[write.slots[0]]):
            return False
        write.end("failed", "the console says that this memory is protected; unprotect it there")
        return True

    # After a write

    def _read_back(self, write: Write, reach: Reach) -> Reading:
        """Read what the write may have changed, even if it gave the unit a new device number."""
        try:
            reading = self._read([*reach.slots, *write.sources], reach.targets)
        except DeviceError:
            setup = next(iter(reach.targets.values()))
            if setup is None or self._profile.stage_of(setup.slot) is not Stage.SETUP:
                raise
            reason = "the device stopped answering, probably because this changed its MIDI settings"
            write.end("unverified", reason)
            if not self._follow_to_new_number(setup):
                raise
            reading = self._read(reach.slots, reach.targets)
        # An answer that lacks a part is no safe copy, but it may be just what was sent.
        return replace(reading, failed=reading.contents.slots(State.FAILED))

    def _judge(self, write: Write, before: Contents, reading: Reading) -> WriteOutcome:
        """Let the write judge itself, unless a slot that matters could not be read back."""
        if set(reading.failed) & {*write.slots, *write.sources}:
            return WriteOutcome("unverified", "it was sent, but could not be read back")
        outcome = write.judge(before, reading.contents)
        if outcome.result == "verified" and reading.failed:
            unread = abbreviate(reading.failed)
            return WriteOutcome(
                "unverified", f"it might also have overwritten {unread}, which was not read back"
            )
        return outcome

    def _fail_unintended_changes(self, write: Write, unintended: list[str]) -> None:
        """Fail the write, and each slot that has changed without being planned."""
        if not unintended:
            return
        write.end(
            "failed",
            f"{abbreviate(unintended)} changed when this was sent, so it was not sent again",
        )
        steps = {step.slot: step for step in self.result.steps}
        for slot in unintended:
            if slot not in steps:
                old = self.safety.saved.item(slot)
                steps[slot] = Step(slot, "failed", title=old.title if old else "")
                self.result.steps.append(steps[slot])
            steps[slot].end("failed", "it changed, but that was not planned. The undo puts it back")

    def _follow_to_new_number(self, setup: Item) -> bool:
        """Look for the unit at the device number that a setup has given it, and keep that."""
        number = self._profile.guards.number_set_by(setup)
        if number is None or number == self.live.device.number:
            return False
        moved = self.live.at_number(number)
        try:
            held = moved.read([self._profile.slots[setup.slot]]).contents.item(setup.slot)
        except DeviceError:
            return False
        if not holds(held, setup):  # another unit may have that number
            return False
        self.live.seen |= moved.seen
        moved.seen = self.live.seen
        self.live = moved

        # Without this, neither the undo nor tonight's backup would reach the unit.
        name = self.result.device
        news = f"The setup has given {name} the device number {number}"
        try:
            edit_device(self._vault, name, number=number)
        except SysvaultError:
            edit = command_line("device", "edit", name, "--number", str(number))
            self.result.warn(f"{news}. Give sysvault the new number with: {edit}")
        else:
            self.result.warn(f"{news}, and sysvault uses that number from now on.")
        return True

    # Reading

    def _read(self, names: Sequence[str], sent: dict[str, Item | None] | None = None) -> Reading:
        """Read these slots. Silence must be proven as hard as for a slot that was filled."""
        expected = {}
        for name in names:
            item = (sent or {}).get(name) or self.held.item(name)
            expected[name] = longest_message(item) if item else 0
        return self.live.read([self._profile.slots[name] for name in expected], expected=expected)

    def _read_unless_still_silent(self, names: Sequence[str]) -> Reading:
        """Read these slots. Those already proven silent get only a quick check."""
        silent = [name for name in names if self.held.entries.get(name) == Entry(State.SILENT)]
        reading = self._read([name for name in names if name not in silent])
        if silent and not self.live.is_still_silent([self._profile.slots[s] for s in silent]):
            return self._read(names)
        return reading

    def _update_held(self, reading: Reading) -> list[str]:
        """Copy a reading into `held`, and return the known slots that have changed."""
        moved = []
        for slot, entry in reading.sound_entries.items():
            was = self.held.entries.get(slot)
            if was is None or not is_same(was.item, entry.item):
                self._unsaved[slot] = None
                if was:
                    moved.append(slot)
            self.held.entries[slot] = self.result.seen[slot] = entry
        return moved


def place_of(control: Control) -> SlotOrValue:
    """Name a control of the live mix as the undo records it."""
    return SlotOrValue(MIX, control.channel, control.name)


def _differs(reading: Reading, before: Contents, slot: str) -> bool:
    return slot not in reading.failed and not is_same(
        reading.contents.item(slot), before.item(slot)
    )


def _why_unread(failed: list[str], reach: Reach) -> str:
    if set(failed) & set(reach.targets):
        return UNREAD
    return f"it might also overwrite {abbreviate(failed)}, which could not be read and saved first"


def send_without_reading(
    recorder: WriteRecorder,
    device: Device,
    port: Port,
    writes: Sequence[Write],
    on_progress: OnProgress,
) -> None:
    """Send to a unit that is not read. The bytes are checked, but nothing is saved or verified."""
    channel = PacedChannel(port, device)
    refuse_unsafe(writes, device, None)
    writes = [write for write in writes if write.steps[0].result == "planned"]
    with recorder.recording():
        for done, write in enumerate(writes):
            recorder.begin(slot for planned in writes for slot in planned.slots)
            first = write.steps[0]
            on_progress(Progress("sending", first.slot, first.title, done, len(writes)))
            for step in write.steps:
                step.was_sent = True
            write.end("unverified", "it was interrupted, and may not have arrived whole")
            try:
                channel.send(write.messages(None), pauses=write.pauses)
                channel.listen(write.wait_after)
            except DeviceError:
                write.end("failed", "the port failed while it was being sent")
                raise
            write.end("unverified")
