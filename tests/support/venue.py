"""A unit, its operator and a link with several faults at once. It keeps the truth of what befell.

Only sysvault's public functions are used on it, so that the account owes them nothing.
"""

from random import Random

from sysvault.errors import DeviceError
from sysvault.profiles.registry import PROFILES
from sysvault.simulator.port import SimulatedPort
from sysvault.simulator.registry import unit_for

from support import console_blocks, items, record, reseal
from support.cable import Cable

FAULTS = ("lost", "cut", "late", "echo", "long", "dies", "operator", "protected", "one slot")

# The slots that people work on: filled ones and empty ones, short and long.
BUSY_SLOTS = {
    "01v96": ("scene:1", "scene:13", "scene:50", "eq:41", "eq:99", "scene:current"),
    "dm1000": ("scene:1", "scene:50", "eq:41", "automix:1", "automix:5", "scene:current"),
    "01v": ("scene:1", "scene:7", "scene:50", "eq:41", "eq:70", "scene:current"),
    "tg77": ("voice:A01", "voice:A02", "voice:D01", "multi:2", "pan:3"),
}
TITLE_AT = {"scene": 18, "eq": 16, "voice": 33, "multi": 32, "pan": 49}  # on the 01V and TG77


class Venue(Cable):
    def __init__(self, model):
        self.profile = PROFILES[model]
        self.unit = unit_for(self.profile)
        self.busy_slots = BUSY_SLOTS[model]
        self._templates = {slot.partition(":")[0]: item for slot, item in self.unit.memory.items()}
        self._stores = 0
        self._addresses = {
            name: self.profile.format.encode_address(self.profile.slots[name])
            for name in self.busy_slots
        }
        self.spell([], seed=0)
        self.begin()

    def spell(self, faults, seed):
        """From now on, the link has these faults."""
        self.faults = faults
        self.random = random = Random(seed)
        self._chance = random.choice([0.02, 0.1, 0.2])
        self._limit = random.choice([200, 1_024, 3_000])
        self._bad_slot = random.choice(self.busy_slots)
        self._loses_bad_slot = random.random() < 0.5
        self.unit.protected = set()
        if "protected" in faults:
            self.unit.protected = set(random.sample(self.busy_slots, 2))

    def begin(self):
        """A new command opens the port."""
        self.unit.settle()  # it has long since taken a voice that was waiting for its addition
        super().__init__(SimulatedPort(self.unit))
        random = self.random
        self.incoming = self._deliver
        self._life = random.choice([3, 10, 30, 100, 400])
        self._is_unplugged = random.random() < 0.5
        self._bad_slot_is_active = random.random() < 0.5  # or else from the prompt on
        if "echo" in self.faults:
            self.thru_lag = random.choice([0.01, 0.3, 1.2])

        self.versions = {slot: [content] for slot, content in self.memory().items()}
        self.stored_by_operator = set()
        self.stored_since_read = set()  # after the restore had asked again for that slot
        self.overwritten = []  # slot and content, unless it was stored too late to be read
        self._read_again = None

    def memory(self):
        return {slot: self.profile.format.content(item) for slot, item in self.unit.memory.items()}

    def prompt(self, plan):
        """The question waits, and life goes on."""
        self._bad_slot_is_active = True
        if "operator" in self.faults:
            for slot in self.random.sample(self.busy_slots, 3):
                self.store(slot)
        self._read_again = set()
        return True

    @property
    def was_asked(self):
        return self._read_again is not None

    def store(self, name):
        """The operator stores something that has never been there before."""
        self._stores += 1
        item = self._titled(name, f"Take{self._stores:04}")
        self.unit.memory[name] = item
        self.versions.setdefault(name, [None]).append(self.profile.format.content(item))
        self.stored_by_operator.add(name)
        if self._read_again and name in self._read_again:
            self.stored_since_read.add(name)

    def send(self, message):
        self._life -= 1
        if "dies" in self.faults and self._life < 0:
            if self._is_unplugged:
                raise DeviceError("The port has gone.")
            return
        if "operator" in self.faults and self.random.random() < 0.02:
            self.store(self.random.choice(self.busy_slots))
        before = dict(self.unit.memory)
        super().send(message)
        for slot in self.busy_slots:
            old = before.get(slot)
            if old and self.unit.memory.get(slot) is not old and slot not in self.stored_since_read:
                self.overwritten.append((slot, self.profile.format.content(old)))
            if self._read_again is not None and self._is_about(message, slot):
                self._read_again.add(slot)

    def _is_about(self, message, name):
        return self._addresses[name] in message[:33]

    def _deliver(self, message):
        faults, random = self.faults, self.random
        if "long" in faults and len(message) > self._limit:
            return []
        is_bad = self._bad_slot_is_active and self._is_about(message, self._bad_slot)
        if "one slot" in faults and is_bad and len(message) > 45:
            # Nothing could tell an 01V's empty memory from one whose every answer is lost.
            if self._loses_bad_slot and self.profile.name != "01v":
                return []
            return [message[:40] + message[41:]]
        if "lost" in faults and random.random() < self._chance:
            return []
        if "cut" in faults and random.random() < self._chance:
            return [message[: random.randrange(1, len(message))]]
        if "late" in faults and random.random() < self._chance / 2:
            self.deliver_later(message, random.choice([0.2, 1.0, 4.0]))
            return []
        return [message]

    def _titled(self, name, title):
        slot = self.profile.slots[name]
        template = self.unit.memory.get(name) or self._templates[slot.kind.name]
        if self.profile.name in ("01v96", "dm1000"):
            old = self.profile.format.content(template)
            blocks = console_blocks(
                slot.kind.code, slot.number, record(title, old[18:-2]), self.profile.format.tags[0]
            )
        else:
            first, *others = self.profile.format.relocate(template, slot).messages
            at = TITLE_AT[slot.kind.name]
            blocks = [reseal(first[:at] + title.encode() + first[at + 8 :]), *others]
        (item,) = items(b"".join(blocks))
        return item
