"""Under any mix of faults, what sysvault says is held against the unit's real memory."""

from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import pytest
from hypothesis import Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

import sysvault

from support import MODELS
from support.venue import FAULTS, Venue

faults = st.lists(st.sampled_from(FAULTS), min_size=2, max_size=4, unique=True)
seeds = st.integers(0, 2**32)


class LifeOfADesk(RuleBasedStateMachine):
    def __init__(self, model):
        super().__init__()
        self.folder = TemporaryDirectory()
        self.vault = sysvault.Vault(Path(self.folder.name, "vault.db"))
        self.venue = Venue(model)
        sysvault.add_device(self.vault, "desk", model, port=f"sim:{self.folder.name}/desk")
        self.cable = patch("sysvault.transfer.connection._open", lambda *_: self.venue)
        self.cable.start()
        self.good = self.venue.memory()
        self.whole_backups = []
        self.stored_since_backup = set()
        self.safety = None

    def teardown(self):
        self.cable.stop()
        self.folder.cleanup()

    def claim(self, is_true, what):
        assert is_true, f"{what}, with the faults {self.venue.faults}"

    def items_of(self, ref):
        shown = sysvault.show(self.vault, ref)
        return {item.slot: self.venue.profile.content(item) for item in shown.items}

    @initialize()
    def tag_the_good_state(self):
        self.whole_backups.append(sysvault.backup(self.vault, "desk", tag="good").snapshot.id)

    @rule(data=st.data(), then_back_up=st.booleans())
    def someone_stores(self, data, then_back_up):
        for slot in data.draw(st.sets(st.sampled_from(self.venue.busy_slots), min_size=1)):
            self.venue.store(slot)
            self.stored_since_backup.add(slot)
        if then_back_up:
            self.back_up([], 0)

    @rule(faults=faults, seed=seeds)
    def back_up(self, faults, seed):
        venue = self.venue
        venue.begin(faults, seed)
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

    @rule(data=st.data(), faults=faults, seed=seeds, clear=st.booleans())
    def restore(self, data, faults, seed, clear):
        slots = data.draw(st.lists(st.sampled_from(self.venue.busy_slots), min_size=1, unique=True))
        ref = data.draw(st.sampled_from(["desk@good", "desk"]))
        self.check_restore(ref, slots, clear, faults, seed)

    @precondition(lambda self: self.safety)
    @rule(faults=faults, seed=seeds)
    def undo(self, faults, seed):
        self.check_restore(self.safety, None, True, faults, seed)

    def check_restore(self, ref, slots, clear, faults, seed):
        venue = self.venue
        source = self.items_of(ref)
        venue.begin(faults, seed)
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
            saved = self.items_of(self.safety)
        for slot, content in venue.overwritten:
            is_safe = content in (saved.get(slot), source.get(slot))
            self.claim(is_safe, f"a restore overwrote {slot} unsaved")

        # With nothing to send there is no question, and the plan's reading is the last.
        too_late = venue.stored_since_read if venue.was_asked else venue.stored_by_operator
        chosen = [slot for slot in slots or source if slot in source and slot not in too_late]
        wrong = [slot for slot in chosen if venue.memory().get(slot) != source[slot]]
        self.claim(not (result.succeeded and wrong), f"a restore succeeded without {wrong}")

    @rule()
    def forget(self):
        sysvault.forget(self.vault, keep=sysvault.Policy(last=1))
        left = [snapshot.id for snapshot in sysvault.snapshots(self.vault)]
        self.claim(self.whole_backups[-1] in left, "a policy dropped the newest whole backup")

    @invariant()
    def the_same_means_the_same(self):
        (status,) = sysvault.status(self.vault)
        if status.differences.get("good") != 0:
            return
        memory = self.venue.memory()
        known = (memory.keys() | self.good.keys()) - self.stored_since_backup
        differing = [slot for slot in known if memory.get(slot) != self.good.get(slot)]
        self.claim(not differing, f"status says the same, but {differing} differ")


def live_through(machine, lives, first_seed):
    limits = settings(max_examples=lives, stateful_step_count=12, phases=[Phase.generate])
    run_state_machine_as_test(seed(first_seed)(machine), settings=limits)


@pytest.mark.parametrize("model", MODELS)
def test_no_mix_of_faults_makes_sysvault_say_what_is_not_so(model):
    live_through(lambda: LifeOfADesk(model), lives=3, first_seed=1)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_nor_does_any_in_many_more_lives(model):
    live_through(lambda: LifeOfADesk(model), lives=40, first_seed=2)
