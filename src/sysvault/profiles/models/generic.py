"""Any other SysEx: each message is an item, numbered by its position."""

from collections.abc import Sequence
from itertools import groupby
from typing import cast

from sysvault.profiles.definitions_on_demand import catalog
from sysvault.profiles.format import Format, TrafficPattern
from sysvault.profiles.guards import Guards
from sysvault.profiles.items import Block, CheckResult, Event, Item
from sysvault.profiles.profile import Advice, Profile
from sysvault.sysex.faults import find_fault
from sysvault.sysex.findings import Code, note, warning
from sysvault.sysex.joiner import Message
from sysvault.sysex.makers import maker_of
from sysvault.sysex.rules.table import MAKERS, is_harmless, rule_for


class GenericFormat(Format):
    """The format of any SysEx message that no other format claims. It has no mark."""

    traffic = (
        TrafficPattern(rb"\xf0\x7f[\0-\x7f][\x06\x07]", "MIDI Machine Control"),
        TrafficPattern(rb"\xf0\x7f[\0-\x7f]\x01", "MIDI time code"),
    )

    def number_of(self, message: bytes) -> int | None:
        for maker in MAKERS:
            number = maker.number_of(message)
            if number is not None:
                return number
        return None

    def parse(self, message: Message) -> Block:
        fault = find_fault(message.data)
        if fault:
            return Block(message, None, fault)
        result = self.check_message(message.data)
        return Block(message, None, result.fault, details=result)

    def check_message(self, message: bytes) -> CheckResult:
        by_definition = catalog().check_message(message)
        rule = rule_for(message)
        if by_definition and (by_definition.fault or rule is None):
            return by_definition
        if rule is None and is_harmless(message):
            text = f"{self.title_of(message)} parameter change or request, kept in its place."
            return CheckResult(checked=False, remark=note(Code.NOT_A_DUMP, text))
        if rule is None:
            text = f"{self.title_of(message)} message with no check that sysvault knows."
            return CheckResult(checked=False, remark=note(Code.UNCHECKED, text))
        shape = rule.shape(message)
        if shape.doubt:
            text = f"is kept, but {shape.doubt}."
            return CheckResult(checked=False, remark=warning(Code.UNCHECKED, text))
        if shape.quirk:
            return CheckResult(remark=warning(Code.BYTE_COUNT, f"is whole, but {shape.quirk}."))
        return CheckResult()

    def with_checksums(self, message: bytes) -> bytes:
        for format in catalog().formats_of(message):
            message = format.with_checksums(message)
        return super().with_checksums(message)

    def with_right_count(self, message: bytes) -> bytes | None:
        for maker in MAKERS:
            corrected = maker.with_right_count(message)
            if corrected:
                return corrected
        return None

    def assemble(self, blocks: list[Block]) -> list[Event]:
        (block,) = blocks
        if block.fault or block.slot is None:
            return [self.damage(blocks)]
        offset, _, data = block.message
        result = cast(CheckResult, block.details)
        item = Item(self.model, block.slot, self.title_of(data), data, result.checked)
        if result.remark:
            return [result.remark.placed(offset, block.slot), item]
        return [item]

    def title_of(self, data: bytes) -> str:
        if len(data) < 3 or data[1] > 0x7F:
            return ""
        rule = rule_for(data)
        return maker_of(data) if rule is None else f"{maker_of(data)} {rule.name}"

    def content(self, item: Item) -> bytes:
        return self.renumber(item.data, 1)

    def renumber(self, data: bytes, number: int) -> bytes:
        for maker in MAKERS:
            data = maker.renumber(data, number)
        return data

    def prepare(self, item: Item, number: int) -> Item:
        # Makers number their devices in different ways. Bytes change only if a number was set.
        return item if number == 1 else super().prepare(item, number)


class UnknownModelFormat(GenericFormat):
    """The format of a model that a vault names but sysvault lacks. Its items are only bytes."""

    def in_one_file(self, dumps: Sequence[bytes]) -> list[bytes]:
        """List the dumps' messages, with a bank once, though each of its patches has all of it."""
        return super().in_one_file([dump for dump, _ in groupby(dumps)])


_ADVICE = Advice(evidence=("real dumps", "manuals"))
_FORMAT = GenericFormat("generic", "other SysEx")
PROFILE = Profile(_FORMAT, Guards(_FORMAT), advice=_ADVICE)
