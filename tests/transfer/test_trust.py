"""Under any mix of faults, what sysvault says is held against the unit's real memory.

A life is a seeded walk through backups, restores, undos and forgetting. A spell of faults lasts
for several steps, since much goes wrong only on the second night.
"""

from random import Random

import pytest

import sysvault

from support import MODELS, plug_in
from support.venue import FAULTS, Venue

SPELLS = 4
STEPS_IN_A_SPELL = 6


class Life:
    def __init__(self, vault, venue, seed):
        self.vault = vault
        self.venue = venue
        self.random = Random(seed)
        self.good = venue.memory()
        self.stored_since_backup = set()
        self.safety = None
        self.to_undo = []  # the slots that were overwritten after that snapshot
        sysvault.add_device(vault, "desk", venue.profile.name, port="sim:desk.syx")
        self.whole_backups = [sysvault.backup(vault, "desk", tag="good").snapshot.id]

    def live(self):
        steps = [self.back_up, self.back_up, self.restore, self.restore, self.undo, self.forget]
        for _ in range(SPELLS):
            self.someone_stores()
            if self.random.random() < 0.5:
                self.venue.spell([], seed=0)
                self.back_up()
            faults = self.random.sample(FAULTS, self.random.randint(2, 4))
            self.venue.spell(faults, seed=self.random.random())
            for step in self.random.choices(steps, k=STEPS_IN_A_SPELL):
                step()
                self.check_status()

    def claim(self, is_true, what):
        assert is_true, f"{what}, with the faults {self.venue.faults}"

    def items_of(self, ref):
        shown = sysvault.show(self.vault, ref)
        return {item.slot: self.venue.profile.format.content(item) for item in shown.items}

    def some_slots(self):
        slots = self.venue.busy_slots
        return self.random.sample(slots, self.random.randint(1, len(slots)))

    def someone_stores(self):
        for slot in self.some_slots():
            self.venue.store(slot)
            self.stored_since_backup.add(slot)

    def back_up(self):
        venue = self.venue
        venue.begin()
        try:
            snapshot = sysvault.backup(self.vault, "desk").snapshot
        except sysvault.DeviceError:
            return
        finally:
            self.stored_since_backup |= venue.stored_by_operator

        saved = self.items_of(snapshot)
        invented = [slot for slot in saved if saved[slot] not in venue.versions.get(slot, [])]
        self.claim(not invented, f"a backup has what the unit did not hold: {invented}")
        throughout = [slot for slot, held in venue.versions.items() if None not in held]
        lacking = [slot for slot in throughout if slot not in saved]
        if snapshot.complete:
            self.claim(not lacking, f"a complete backup lacks {lacking}")
            self.stored_since_backup = set(venue.stored_by_operator)
        if snapshot.complete and not lacking:
            self.whole_backups.append(snapshot.id)

    def restore(self):
        ref = self.random.choice(["desk@good", "desk@good", "desk"])
        self.check_restore(ref, self.some_slots(), clear=self.random.random() < 0.3)

    def undo(self):
        if self.safety:
            self.check_restore(self.safety, None, clear=True)

    def check_restore(self, ref, slots, clear):
        venue = self.venue
        source = self.items_of(ref)
        asked = slots or self.to_undo
        venue.begin()
        try:
            result = sysvault.restore(self.vault, ref, slots, clear=clear, confirm=venue.prompt)
        except (sysvault.DeviceError, sysvault.UsageError):
            self.claim(not venue.overwritten, "a restore that gave up had overwritten something")
            return
        finally:
            self.stored_since_backup |= venue.stored_by_operator

        saved = {}
        if result.safety_snapshot:
            self.safety = result.safety_snapshot
            self.to_undo = [slot for slot, _ in venue.overwritten]
            saved = self.items_of(self.safety)
        for slot, content in venue.overwritten:
            is_safe = content in (saved.get(slot), source.get(slot))
            self.claim(is_safe, f"a restore overwrote {slot} unsaved")

        # With nothing to send there is no question, and the plan's reading is the last.
        too_late = venue.stored_since_read if venue.was_asked else venue.stored_by_operator
        chosen = [slot for slot in asked if slot in source and slot not in too_late]
        wrong = [slot for slot in chosen if venue.memory().get(slot) != source[slot]]
        self.claim(not (result.succeeded and wrong), f"a restore succeeded without {wrong}")

    def forget(self):
        sysvault.forget(self.vault, keep=sysvault.Policy(last=1))
        left = [snapshot.id for snapshot in sysvault.snapshots(self.vault)]
        self.claim(self.whole_backups[-1] in left, "a policy dropped the newest whole backup")

    def check_status(self):
        (status,) = sysvault.status(self.vault)
        if status.differences.get("good") != 0:
            return
        memory = self.venue.memory()
        known = (memory.keys() | self.good.keys()) - self.stored_since_backup
        differing = [slot for slot in known if memory.get(slot) != self.good.get(slot)]
        self.claim(not differing, f"status says the same, but {differing} differ")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("model", MODELS)
def test_no_mix_of_faults_makes_sysvault_say_what_is_not_so(vault, monkeypatch, model, seed):
    venue = Venue(model)
    plug_in(monkeypatch, lambda *_: venue)
    Life(vault, venue, f"{model} {seed}").live()
