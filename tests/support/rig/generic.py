"""A unit that sysvault knows nothing of. It is only captured and sent to."""

from random import Random

from support.rig.unit import Place, State, Unit

_HEAD = b"\xf0\x7d"  # the maker's number that is set aside for experiments


class GenericUnit(Unit):
    """Each of its messages is the number of a memory, and then that memory's name."""

    name = "rack"
    model = "generic"
    in_use = ("message:1", "message:2", "message:3")
    kinds_of_write = ("dump",)
    can_be_read = False

    def __init__(self, random: Random) -> None:
        super().__init__()
        for slot in self.in_use:
            self.memory |= self.invent(slot, random)

    def kind_of(self, message: bytes) -> str:
        return "dump"

    def receive(self, message: bytes, sent_at: int) -> None:
        if message.startswith(_HEAD) and message.endswith(b"\xf7"):
            slot = f"message:{message[2]}"
            self._write(slot, self.decode(slot, message), sent_at)

    def encode(self, state: State) -> list[bytes]:
        return [
            _HEAD + bytes([number]) + state[Place(slot, "name")] + b"\xf7"
            for number, slot in enumerate(self.in_use, start=1)
        ]

    def decode(self, slot: str, data: bytes) -> State:
        return {Place(slot, "name"): data[3:-1]}

    def damage(self, message: bytes) -> bytes:
        """It has no checksum, so the damage that can be seen is a missing end."""
        return message[:-3]

    def invent(self, slot: str, random: Random) -> State:
        return {Place(slot, "name"): self._new_name(24)}
