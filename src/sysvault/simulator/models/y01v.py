"""A rehearsal room's 01V. It stays silent for an empty memory, the hardest case for a backup."""

from collections.abc import Iterator

from sysvault.profiles.controls import MIX
from sysvault.profiles.items import Item
from sysvault.profiles.models.y01v import BYTE_IN_EDIT_BUFFER, layouts
from sysvault.profiles.models.y01v.format import Y01VFormat
from sysvault.profiles.models.y01v.slots import DATA
from sysvault.profiles.slots import Slot
from sysvault.profiles.yamaha.tagged import PARAMETER_CHANGE, PARAMETER_REQUEST, header
from sysvault.simulator.images import build_image, by_field
from sysvault.simulator.mix import ValueOffsets, channel_of, into_mix, out_of_mix
from sysvault.simulator.unit import Unit
from sysvault.sysex.packing import join_nibbles, split_nibbles

SCENES = {
    "1": ("Practice", 90),
    "2": ("Loud", 104),
    "7": ("Acoustic", 78),
    "current": ("Loud", 104),
}
FLAT_EQ = {
    f"EQ {band} {part}": value
    for band, frequency, q in zip(layouts.BANDS, (31, 67, 91, 107), (41, 23, 23, 42), strict=True)
    for part, value in (("frequency", frequency), ("gain", 36), ("Q", q))
}
ENTRIES: dict[str, tuple[str, dict[str, int | str]]] = {
    "eq:41": ("eq", {**FLAT_EQ, "title": "Warm vocal", "EQ low gain": 40}),
    "dynamics:41": (
        "compressor",
        {"title": "Bass level", "ratio": 6, "threshold": 40, "attack": 20},
    ),
    "effect:43": ("effect", {"title": "Small room", "type": 1, "parameter 1": 12}),
    "pc-table": ("pc-table", {"scene": 0x7F}),
}


def _image(kind: str, values: dict[str, int | str], extra: dict[tuple[str, str], int]) -> bytes:
    layout = layouts.layout_of(kind)
    assert layout
    return build_image(layout, {**by_field(layout, values), **extra})


class Simulated01V(Unit):
    """A simulated 01V."""

    format: Y01VFormat

    def content(self) -> Iterator[bytes]:
        slots = self.profile.slots
        for slot, (title, level) in SCENES.items():
            common: dict[str, int | str] = {**FLAT_EQ, "title": title, "on": 1, "pan": 16}
            faders = {(f"ch {n}", "fader"): level - 3 * n for n in range(1, 9)}
            image = _image("scene", common, faders | {("stereo", "fader"): 120})
            yield self.format.dump(slots[f"scene:{slot}"], image)
        for slot, (kind, values) in ENTRIES.items():
            yield self.format.dump(slots[slot], _image(kind, values, {}))
        for table in slots.values():
            if table.kind.always_filled and table.name not in ENTRIES:
                size = (table.kind.length or 0) - DATA - 2
                if table.name == "setup":
                    size //= 2  # it is sent as nibbles
                yield self.format.dump(table, bytes(size))

    def answer(self, message: bytes) -> list[bytes]:
        change = header(PARAMETER_CHANGE, self.number) + BYTE_IN_EDIT_BUFFER
        request = header(PARAMETER_REQUEST, self.number) + BYTE_IN_EDIT_BUFFER
        if not message.startswith((change, request)):
            self._call_function(message)
            return super().answer(message)
        mix = bytearray(self.profile.decode(self.memory[MIX]).image)
        address = message[6] << 7 | message[7]
        if message.startswith(request):
            values = bytes(mix[address : address + message[8]])
            return [change + message[6:8] + split_nibbles(values) + b"\xf7"]
        values = join_nibbles(message[8:-1])
        if address + len(values) <= len(mix):
            mix[address : address + len(values)] = values
            data = self.format.dump(self.profile.slots[MIX], bytes(mix))
            self.memory[MIX] = self.memory[MIX]._replace(data=data)
            self.on_change()
        return []

    def _call_function(self, message: bytes) -> None:
        if not message.startswith(header(PARAMETER_CHANGE, self.number) + b"\x3e\x04\x02"):
            return
        scene = self.profile.slots.get(f"scene:{message[7]}")
        if scene and message[6] == 0x00:
            self.recall(scene)
        elif scene and message[6] == 0x10:
            self.store(scene)
        elif scene and message[6] == 0x30:
            self.set_title(scene, message[8:-1])

    def part_of_mix(self, slot: Slot) -> Item | None:
        layout = layouts.layout_of(slot.kind.name)
        assert layout
        untitled = build_image(layout, {("", "title"): ""})
        mix = self.profile.decode(self.memory["scene:current"]).image
        entry = out_of_mix(untitled, mix, _offsets_of(slot))
        return Item(self.profile.name, slot.name, "", self.format.dump(slot, entry))

    def write_into_mix(self, slot: Slot, item: Item) -> None:
        current = self.memory["scene:current"]
        entry = self.profile.decode(item).image
        mix = into_mix(entry, self.profile.decode(current).image, _offsets_of(slot))
        data = self.format.dump(self.profile.slots[current.slot], mix)
        self.memory[current.slot] = current._replace(data=data)


def _offsets_of(slot: Slot) -> list[ValueOffsets]:
    mix, entry = layouts.layout_of("scene"), layouts.layout_of(slot.kind.name)
    assert mix
    assert entry
    channel = channel_of(slot)
    channel = {"ch 13": "ch 13/14", "ch 15": "ch 15/16"}.get(channel, channel)
    prefix = {"dynamics": "dynamics "}.get(slot.kind.name, "")
    return [
        ValueOffsets(field, mix.fields[channel, prefix + name])
        for (_, name), field in entry.fields.items()
        if name != "title" and (channel, prefix + name) in mix.fields
    ]


UNIT = Simulated01V
