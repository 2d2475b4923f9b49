"""Files what a device sends by its own address, so a late answer counts for the right slot."""

from collections import Counter

from sysvault.analysis.holes import has_addition
from sysvault.profiles.items import Damage, Empty, Item, Traffic
from sysvault.profiles.profile import Profile
from sysvault.profiles.slots import kind_of
from sysvault.transfer.patience import Patience
from sysvault.transfer.wire import SCRAP, Arrival

_SURE_OF_NO_ADDITION = 4  # answers without one


class Inbox:
    """Only an answer that was asked for is kept. It also learns how the device answers."""

    def __init__(self, profile: Profile, patience: Patience) -> None:
        self._profile, self._patience = profile, patience
        self.asked: Counter[str] = Counter()
        self.answers: dict[str, Item | Empty] = {}
        self.heard: set[str] = set()  # slots that came, asked for or not, since this was cleared
        self.parts: Counter[str] = Counter()  # items that came without their addition
        self.damage: list[Damage] = []
        self.nameless: list[Damage] = []
        self.awaited: dict[bytes, bool] = {}  # other messages, and whether each has come
        self.has_additions: bool | None = None
        self.kinds_answered_empty: set[str] = set()

    def file(self, arrival: Arrival) -> None:
        if isinstance(arrival, Traffic):
            if arrival.data in self.awaited:
                self.awaited[arrival.data] = True
        elif not isinstance(arrival, Damage):
            self._file_answer(arrival)
        elif arrival.model == self._profile.name and arrival.slot:
            self.damage.append(arrival)
        elif len(arrival.data) > SCRAP:
            self.nameless.append(arrival._replace(model=self._profile.name, slot=None))

    def forget(self, slot: str) -> None:
        """What was known of the slot is void, and so is what comes before it is asked for again."""
        self.asked.pop(slot, None)
        self.answers.pop(slot, None)

    def _file_answer(self, answer: Item | Empty) -> None:
        self.heard.add(answer.slot)
        if isinstance(answer, Empty):
            self.kinds_answered_empty.add(kind_of(answer.slot))
        if answer.slot in self.answers and self.asked[answer.slot] > 1:
            self._patience.saw_late_answer()
        elif self.asked[answer.slot] and self._is_whole(answer):
            self.answers.setdefault(answer.slot, answer)

    def _is_whole(self, answer: Item | Empty) -> bool:
        """An addition that was lost on the way must not pass for one that the unit lacks."""
        if isinstance(answer, Empty) or answer.slot not in self._profile.paired_slots:
            return True
        if has_addition(answer):
            self.has_additions = True
            return True
        self.parts[answer.slot] += 1
        if self.parts[answer.slot] < _SURE_OF_NO_ADDITION and self.has_additions is not False:
            return False
        self.has_additions = self.has_additions or False
        return True
