"""Groups the steps of a restore by the dump that carries them out."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from sysvault.profiles.contents import Contents
from sysvault.profiles.items import Item
from sysvault.profiles.profile import Profile
from sysvault.transfer.steps import Restore, Step


class Batch(NamedTuple):
    """Most are one step. The patches of a bank go together, as one `item`, and fare alike."""

    steps: list[Step]
    item: Item | None = None

    @contextmanager
    def being_sent(self) -> Iterator[None]:
        """Whoever sends it ends the first step, and the others take that step's result."""
        first, *others = self.steps
        first.end("unverified")
        first.was_sent = True
        try:
            yield
        finally:
            for step in others:
                step.end(first.result, first.reason)
                step.was_sent = True


def batches(result: Restore, profile: Profile, held: Contents | None = None) -> list[Batch]:
    """In the order of the planned steps. `held` is what the device has, if it was read."""
    # With its unchanged patches, a bank may be whole, and can then go just as it came.
    wanted = [s.item for s in result.steps if s.item and s.result in ("planned", "unchanged")]
    held_items = None
    if held:
        held_items = {item.slot: item for item in held.items}
    batch_of: dict[str, Batch] = {}
    for parcel in profile.format.parcels(wanted, held_items):
        batch_of |= dict.fromkeys(parcel.slots, Batch([], parcel.item))

    found = []
    for step in result.planned:
        batch = Batch([])
        if step.item:
            batch = batch_of[step.slot]
        if not batch.steps:
            found.append(batch)
        batch.steps.append(step)
    return found
