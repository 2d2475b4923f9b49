"""The messages that `export` writes for some items."""

from typing import NamedTuple

from sysvault.errors import UsageError
from sysvault.profiles.contents import Contents
from sysvault.profiles.format import Format, NeedsWholeBank
from sysvault.profiles.interpreting import item_with_number
from sysvault.profiles.items import Item, split_messages
from sysvault.profiles.selection import abbreviate
from sysvault.profiles.slots import kind_of


class ExportedDump(NamedTuple):
    """An item, a bank of so many `items`, or a stretch of damaged bytes."""

    name_words: tuple[str, ...]  # for a file of its own
    messages: list[bytes]
    items: int = 1


class DumpCollector:
    """Collects them from each of a REF's models, with what the user should know."""

    def __init__(self, number: int | None, *, split: bool) -> None:
        self.found: list[ExportedDump] = []
        self._number = number
        self._split = split
        self._as_buffers: list[str] = []
        self._not_renumbered: list[str] = []

    def add(self, contents: Contents) -> None:
        format = contents.profile.format
        if not self._split:
            pieces = self._in_dumps(format, contents.items)
            dumps = [b"".join(piece.messages) for piece in pieces]
            if pieces:
                self.found.append(ExportedDump((), format.in_one_file(dumps), len(contents.items)))
            return
        for item in contents.items:
            self.found += self._in_dumps(format, [item])

    @property
    def warnings(self) -> list[str]:
        warnings = []
        if self._as_buffers:
            warnings.append(
                f"No dump holds just {abbreviate(self._as_buffers)}, so each is written for the "
                "edit buffer. Store it on the unit to keep it."
            )
        if self._not_renumbered:
            warnings.append(
                f"Not renumbered, as sysvault knows no place for the device number {self._number} "
                f"in it: {abbreviate(self._not_renumbered)}"
            )
        return warnings

    def _in_dumps(self, format: Format, items: list[Item]) -> list[ExportedDump]:
        try:
            outgoing_dumps = format.outgoing_dumps(items)
        except NeedsWholeBank as refusal:
            in_that_bank = set(format.slots_in(refusal.bank))
            lone = [item for item in items if item.slot in in_that_bank]
            others = [item for item in items if item.slot not in in_that_bank]
            pieces = [self._for_the_buffer(format, item, refusal) for item in lone]
            return self._in_dumps(format, others) + pieces
        return [self._piece(outgoing.item, len(outgoing.slots)) for outgoing in outgoing_dumps]

    def _for_the_buffer(self, format: Format, item: Item, refusal: NeedsWholeBank) -> ExportedDump:
        advice = f"Export {refusal.bank} whole, or put it into another bank's file with --into."
        buffer = format.slots.get(f"{kind_of(item.slot)}:current")
        if buffer is None:
            raise UsageError(f"{refusal} {advice}")
        try:
            moved = format.relocate(item, buffer)
        except UsageError as error:
            raise UsageError(f"{refusal} {advice}") from error
        self._as_buffers.append(item.slot)
        return self._piece(item._replace(data=moved.data))

    def _piece(self, item: Item, items: int = 1) -> ExportedDump:
        data = item.data
        if self._number:
            renumbered = item_with_number(item, self._number)
            if renumbered is None:
                self._not_renumbered.append(item.slot)
            data = renumbered or data
        return ExportedDump((item.slot, item.title), split_messages(data), items)
