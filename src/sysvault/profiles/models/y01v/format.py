"""The 01V's dumps: one message of a fixed length for each item, with 8-bit data as nibbles."""

import re

from sysvault.profiles.items import Item
from sysvault.profiles.models.y01v.slots import DATA, PLAIN
from sysvault.profiles.slots import Kind, Role, Slot
from sysvault.profiles.yamaha.tagged import CONSOLE_ERRORS, KIND_LETTER, TaggedFormat, wrong_length
from sysvault.sysex.findings import Code, Finding
from sysvault.sysex.packing import split_nibbles
from sysvault.sysex.rules.yamaha import bulk_message
from sysvault.sysex.text import padded_text, panel_text

SCENE_TITLE_SIZE = 8

_TITLES = {b"M": slice(18, 26), b"Q": slice(16, 28), b"Y": slice(16, 28), b"E": slice(16, 28)}

# A real 01V also sends its current effects and dynamics under a lower-case letter.
_UPPER_CASE = {b"e": b"E", b"y": b"Y"}
_NOT_A_NIBBLE = re.compile(rb"[\x10-\xff]")


class Y01VFormat(TaggedFormat):
    """The format of the 01V."""

    address = slice(14, DATA)
    panel_errors = CONSOLE_ERRORS
    empty_reply_length = DATA + 2  # none has been recorded, but one without data can only mean it

    def encode_address(self, slot: Slot) -> bytes:
        return slot.kind.code + bytes([slot.number])

    def kind_in(self, data: bytes) -> Kind | None:
        return super().kind_in(_header_in_upper_case(data))

    def slot_in(self, data: bytes) -> Slot | None:
        return super().slot_in(_header_in_upper_case(data))

    def dump(self, slot: Slot, image: bytes) -> bytes:
        """Build the message that carries a memory's image."""
        plain = PLAIN.get(slot.kind.name, len(image))
        data = image[:plain] + split_nibbles(image[plain:])
        return bulk_message(self.bulk_format, self.tags[0] + self.encode_address(slot) + data)

    def check_data(self, data: bytes, kind: Kind) -> Finding | None:
        if len(data) == self.empty_reply_length and not kind.always_filled:
            return None
        if len(data) != kind.length:
            return wrong_length(data, f"every {kind.name}", kind.length)
        if kind.name not in PLAIN:
            return None
        bad = _NOT_A_NIBBLE.search(data, DATA + PLAIN[kind.name], len(data) - 2)
        if bad is None:
            return None
        found = data[bad.start()]
        return Finding(
            Code.NIBBLE,
            f"holds {found:02X} where a nibble (00 to 0F) belongs. The checksum "
            "fits, so either two errors cancel each other out, or the file was edited.",
            bad.start(),
            expected=0x0F,
            found=found,
        )

    def title_of(self, data: bytes) -> str:
        place = _TITLES.get(data[KIND_LETTER].upper())
        return "" if place is None else panel_text(data[place])

    def nameless(self, item: Item) -> bytes:
        title = _TITLES[item.data[KIND_LETTER].upper()]
        content = self.content(item)
        return content[: title.start - DATA] + content[title.stop - DATA :]

    def settings(self, item: Item) -> bytes:
        slot = self.slots.get(item.slot)
        if slot is None or slot.role is not Role.PART:
            return self.content(item)
        return self.content(item)[PLAIN[slot.kind.name] :]  # a channel has no place for a title

    def retitled(self, scene: Item, title: str) -> Item:
        message = bytearray(scene.data)
        message[_TITLES[b"M"]] = padded_text(title, SCENE_TITLE_SIZE)
        return scene._replace(title=title, data=self.with_checksums(bytes(message)))


def _header_in_upper_case(data: bytes) -> bytes:
    head = bytearray(data[:DATA])
    letter = data[KIND_LETTER]
    head[KIND_LETTER] = _UPPER_CASE.get(letter, letter)
    return bytes(head)
