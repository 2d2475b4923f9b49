"""A theatre's DM1000. Its records copy the 01V96's shape, since no real one has been seen."""

from collections.abc import Iterator
from random import Random

from sysvault.profiles.parameters import Field
from sysvault.profiles.slots import Role, Slot
from sysvault.profiles.yamaha.console import BLOCK_SIZE
from sysvault.profiles.yamaha.record import HEAD_SIZE
from sysvault.simulator.console import ConsoleUnit, record, scene_record
from sysvault.simulator.mix import ValueOffsets, consecutive_offsets

SCENES = {"1": "Preshow", "2": "Act 1", "3": "Interval", "4": "Act 2", "current": "Act 1"}
ENTRIES = {
    "eq:41": ("Radio mic", 22),
    "comp:37": ("Dialogue", 18),
    "gate:5": ("Floats", 16),
    "effect:60": ("Cathedral", 100),
    "channel:2": ("Lead", 180),
    "in-patch:current": ("Pit and stage", 1_200),
    "out-patch:current": ("House", 700),
    "bus-to-stereo:1": ("Fold-down", 60),
    "bus-to-stereo:current": ("Fold-down", 60),
    "surround:current": ("5.1 booth", 120),
    "automix:1": ("Storm cue", 3 * BLOCK_SIZE),
    **{f"remote:{bank}": ("", 1_874) for bank in range(1, 5)},
    **{f"user-layer:{bank}": ("", 34) for bank in range(1, 5)},
    **{f"user-keys:{bank}": ("", 50) for bank in "ABCDEFGH"},
    **{f"user-plug-in:{bank}": ("", 60) for bank in range(1, 9)},
    "pc-table": ("", 130),
    "cc-table": ("", 5_474),
    "setup": ("", 2_200),
}
PART_SIZE = 16


class SimulatedDm1000(ConsoleUnit):
    """A simulated DM1000, 02R96 or DM2000."""

    def content(self) -> Iterator[bytes]:
        for slot, title in SCENES.items():
            body = Random(title).randbytes(48 * 8).ljust(7_000, b"\0")
            yield self.dump(f"scene:{slot}", scene_record(title, body))
        for slot, (title, size) in ENTRIES.items():
            if slot in self.profile.slots:  # its sisters have this simulator too
                yield self.dump(slot, record(title, 1, Random(slot).randbytes(size)))

    def offsets_of(self, slot: Slot) -> list[ValueOffsets]:
        """Give each channel's slot a range of the mix, because no layout is known."""
        parts = [part for part in self.profile.slots.values() if part.role is Role.PART]
        start = parts.index(slot) * PART_SIZE
        return consecutive_offsets([Field("", start + n) for n in range(PART_SIZE)], HEAD_SIZE)


UNIT = SimulatedDm1000
