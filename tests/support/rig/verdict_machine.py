"""The rules for the verdict: all that can happen in a booth, in any order.

A watcher that is running gets its turn at the end of each step, and then the promises are checked.
"""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from random import Random

import pytest
from hypothesis import assume, note
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import sysvault

from support.rig import verdicts
from support.rig.booth import SWEEP, Booth
from support.rig.cable import ANSWER, Mishap
from support.rig.console import CHANNELS, VALUES, empty
from support.rig.draws import one_of
from support.rig.history import differing_slots, part_of
from support.rig.unit import MIX, Place
from support.rig.verdicts import Backup, verdict_of

# So few that the steps often meet in one slot. Scene 4 is empty at first, and so is a spare.
MEMORIES = ("scene:1", "scene:4", "eq:41")

memories = one_of("scene:1", *MEMORIES)
mostly = one_of(True, True, True, False)
# After so many answers the cable is pulled out. A whole reading has nearly 800.
unplugged_after = one_of(None, None, None, None, 0, 4, 400)
clock_errors = one_of(*(timedelta(days) for days in (365, -365, 0, 2, -2, 1 / 24, -1 / 24)))
policies = one_of(
    sysvault.Policy(last=1),
    sysvault.Policy(daily=1),
    sysvault.Policy(last=1, watch="1s"),
    sysvault.Policy(watch="1s"),
)


class VerdictMachine(RuleBasedStateMachine):
    def __init__(self) -> None:
        super().__init__()
        self.folder = Path(tempfile.mkdtemp(dir=Path.cwd()))
        self.cleanup = ExitStack()
        self.cleanup.callback(shutil.rmtree, self.folder)
        self.backups: list[Backup] = []  # those that a rule made and that are left, oldest first

    @initialize(seed=st.integers(0, 2**16), is_watched=mostly)
    def open_the_booth(self, seed: int, is_watched: bool) -> None:
        """The seed decides what the console holds, and what the operator sets."""
        # Hypothesis begins each search with its simplest example, which repeats a single rule.
        assume(seed != 0)
        self.random = Random(seed)
        patch = self.cleanup.enter_context(pytest.MonkeyPatch.context())
        verdicts.speed_up_the_clients(patch)
        self.booth = Booth(self.folder, self.random, patch)
        self.cleanup.callback(self.booth.stop_the_watcher)
        self.desk = self.booth.desk
        self._back_up()
        self.tag_known_good(age=0)
        # A real console need never send the same bytes twice, so no search may rely on that.
        self.drift(channel=1, steps=2)
        if is_watched:
            self.booth.start_the_watcher()

    def teardown(self) -> None:
        self.cleanup.close()

    @invariant()
    def the_verdict_is_one_and_true(self) -> None:
        self._give_the_watcher_its_turn()
        verdict = verdict_of(self.booth)
        note(f"# {self.booth.now()}: {verdict.standing} as of {verdict.as_of}")
        assert verdict.as_of, "the verdict rests on nothing, though there is a complete backup"
        _fail_on(
            *verdicts.the_same_is_true(self.desk, self.good, verdict),
            *verdicts.a_difference_is_real(self.desk, self.good, verdict),
            *verdicts.it_goes_by_the_newest_backup(self._snapshots(), verdict),
            *verdicts.all_clients_agree(self.booth, verdict),
        )

    def _give_the_watcher_its_turn(self) -> None:
        """Whatever it finds newly stored in a memory must then be in a new snapshot."""
        if not self.booth.watcher:
            return
        before, old = self.desk.last_seen(), self._snapshots()
        self.booth.watcher.run_until_at_rest()
        if self.booth.is_disk_full:
            return
        after = self.desk.last_seen()
        saved = self._copies_in(snapshot for snapshot in self._snapshots() if snapshot not in old)
        for slot in sorted(differing_slots(before, after) - {MIX}):
            content = part_of(after, slot)
            if any(content.values()) and verdicts.copy_of(content) not in saved:
                _fail_on(f"the watcher read a change in {slot}, and saved no version of it")

    # The operator

    @rule(slot=memories, is_announced=mostly, is_put_back=st.booleans(), insists=mostly)
    def store_at_the_panel(
        self, slot: str, is_announced: bool, is_put_back: bool, insists: bool
    ) -> None:
        self._store(slot, is_announced)
        if is_put_back:
            self.the_verdict_is_one_and_true()
            self.restore(age=None, slot=None, unplugged_after=None, insists=insists)

    def _store(self, slot: str, is_announced: bool) -> None:
        self.booth.change_a_memory(self.desk.invent(slot, self.random), is_announced=is_announced)

    @rule(slot=memories, is_announced=mostly)
    def clear_at_the_panel(self, slot: str, is_announced: bool) -> None:
        self.booth.change_a_memory(empty(slot), is_announced=is_announced)

    @rule(value=one_of(*VALUES))
    def edit_the_mix(self, value: str) -> None:
        self.desk.edit(Place(MIX, value), self.random)

    # The console itself

    @rule(channel=one_of(*CHANNELS), steps=one_of(4, 2, 1, 0))
    def drift(self, channel: int, steps: int) -> None:
        """Change no setting: compress scenes another way, and rest a fader off its level."""
        for slot in ("scene:1", MIX):
            self.desk.cuts[slot] = self.desk.cuts.get(slot, 0) + 1
        fader = Place(MIX, f"ch {channel} fader")
        level = self.desk.settings[fader]
        # Always to the same side, so that any two places of rest are within four steps.
        self.desk.move({fader: level - steps if level else steps})

    # The computer

    @rule(error=clock_errors, backs_up=mostly)
    def set_the_clock(self, error: timedelta, backs_up: bool) -> None:
        """A wrong clock matters only once something has been dated by it."""
        self.booth.set_the_clock(error)
        if backs_up:
            self._back_up()

    @rule(fills=st.booleans())
    def fill_or_free_the_disk(self, fills: bool) -> None:
        """A full disk is always freed, because little else can happen while it is full."""
        self.booth.is_disk_full = fills and not self.booth.is_disk_full

    @rule(is_watched=mostly)
    def restart(self, is_watched: bool) -> None:
        self.booth.restart()
        if is_watched:
            self.booth.start_the_watcher()

    # The watcher

    @rule(sweeps=one_of(1, 1, 50))
    def watch_for_a_while(self, sweeps: int) -> None:
        """Skip to a time when a sweep is due or, after a day, a backup."""
        if not self.booth.watcher:
            self.booth.start_the_watcher()
        self.booth.pass_time(sweeps * SWEEP.total_seconds())

    @precondition(lambda self: self.booth.watcher)
    @rule(
        slot=memories,
        is_announced=mostly,
        seconds=one_of(2, 6),
        restores=mostly,
        insists=mostly,
    )
    def store_during_a_sweep(
        self, slot: str, is_announced: bool, seconds: int, restores: bool, insists: bool
    ) -> None:
        """A restore may take the port away before that sweep is over."""
        self.watch_for_a_while(1)
        self.booth.watcher.run_for(seconds)
        self._store(slot, is_announced)
        self.booth.watcher.run_for(1)
        if restores:
            self.restore(age=None, slot=None, unplugged_after=None, insists=insists)

    # Reading the console

    @rule(only=one_of(None, None, *MEMORIES), unplugged_after=unplugged_after)
    def backup(self, only: str | None, unplugged_after: int | None) -> None:
        self._back_up(only, unplugged_after)

    def _back_up(self, only: str | None = None, unplugged_after: int | None = None) -> None:
        with self._command(unplugged_after):
            snapshot = sysvault.backup(self.booth.vault, self.desk.name, only=only).snapshot
            if only is None and unplugged_after is None:
                assert snapshot.complete, "a backup on a sound cable is incomplete"
                span = len(self.desk.spans) - 1
                self.backups.append(Backup(snapshot.id, self.desk.settings, span))
                if len(self.backups) > 1:
                    self._check_a_whole_reading(verdict_of(self.booth))

    @rule(on_the_page=mostly, unplugged_after=unplugged_after)
    def check(self, on_the_page: bool, unplugged_after: int | None) -> None:
        visitor, found = self.booth.visitor, None
        with self._command(unplugged_after):
            if on_the_page:
                visitor.press(visitor.get("/"), "Check now")
            else:
                found = sysvault.check_device(self.booth.vault, self.desk.name)
        if unplugged_after is None:
            if not on_the_page:
                self._check_a_whole_reading(found)
            if not self.booth.is_disk_full:
                self._check_a_whole_reading(verdict_of(self.booth))

    def _check_a_whole_reading(self, verdict: sysvault.Comparison) -> None:
        _fail_on(*verdicts.a_whole_reading_settles_it(self.booth, self.good, verdict))

    # Writing to the console

    @rule(
        age=one_of(None, None, None, 0, 1),
        slot=one_of(None, None, None, "scene:1", MIX),
        unplugged_after=one_of(None, None, None, None, 4, 12, 24),
        insists=st.booleans(),
    )
    def restore(
        self, age: int | None, slot: str | None, unplugged_after: int | None, insists: bool
    ) -> None:
        """Without an `age`, it is known-good that is put back.

        An operator who `insists` stores again what was overwritten, often before a watcher has
        seen the restore's work.
        """
        backup = self.good if age is None else self._backup_of(age)
        before = self.desk.held_in(*MEMORIES)
        with self._command(unplugged_after):
            sysvault.restore(self.booth.vault, backup.id, slot)
        overwritten = sorted(differing_slots(before, self.desk.memory))
        if insists and overwritten:
            if self.random.random() < 0.3:
                self.the_verdict_is_one_and_true()
            for memory in overwritten:
                self.booth.change_a_memory(part_of(before, memory), is_announced=True)

    @rule(
        function=one_of("recall", "store"),
        scene=one_of("scene:1", "scene:4"),
        unplugged_after=one_of(None, None, None, 4, 12),
    )
    def recall_or_store(self, function: str, scene: str, unplugged_after: int | None) -> None:
        with self._command(unplugged_after), suppress(sysvault.UsageError):  # it may be empty
            getattr(sysvault, function)(self.booth.vault, self.desk.name, scene)

    # The vault

    @precondition(lambda self: len(self.backups) > 1 and not self.booth.is_disk_full)
    @rule(age=one_of(0, 0, 1))
    def tag_known_good(self, age: int) -> None:
        self.good = self._backup_of(age)
        sysvault.tag(self.booth.vault, self.good.id, "known-good", force=True)

    @precondition(lambda self: not self.booth.is_disk_full)
    @rule(policy=st.none() | policies)
    def forget(self, policy: sysvault.Policy | None) -> None:
        """Without a policy it tries each snapshot by its id, and takes no for an answer."""
        vault, history, before = self.booth.vault, self._snapshots(), verdict_of(self.booth)
        newest = verdicts.newest_backup_in(history)
        recent = self._copies_in(snapshot for snapshot in history if snapshot.id >= newest)
        if policy:
            sysvault.forget(vault, keep=policy)
        else:
            for snapshot in history:
                with suppress(sysvault.UsageError):
                    sysvault.forget(vault, [snapshot.id])

        left = {snapshot.id: snapshot for snapshot in self._snapshots()}
        self.backups = [backup for backup in self.backups if backup.id in left]
        if newest not in left:
            _fail_on(f"forget dropped the newest complete backup, snapshot {newest}")
        _fail_on(
            *(
                f"forget dropped the only copy of a recent {slot}"
                for slot, *_ in recent - self._copies_in(left.values())
            ),
            *verdicts.forgetting_improves_nothing(before, verdict_of(self.booth)),
        )

    @precondition(lambda self: not self.booth.is_disk_full)
    @rule(merges=mostly)
    def copy_or_merge_the_copy(self, merges: bool) -> None:
        """An earlier copy knows nothing new, so it brings nothing back and changes no verdict."""
        vault, copy = self.booth.vault, self.folder / "copy.db"
        if not (merges and copy.exists()):
            assert sysvault.copy(vault, copy, force=True).kept is None
            return
        before = verdict_of(self.booth)
        assert sysvault.import_files(vault, copy)[0].already_imported
        assert verdict_of(self.booth) == before

    @rule()
    def look_for_drift(self) -> None:
        """An alert is for a stored memory that the verdict has as differing, and for no other."""
        (status,) = sysvault.status(self.booth.vault, drift=True)
        stored = set(status.known_good.differing) - set(status.known_good.spare) - {MIX}
        assert bool(status.drift) == bool(stored)

    def _backup_of(self, age: int) -> Backup:
        return self.backups[-1 - age % len(self.backups)]

    def _snapshots(self) -> list[sysvault.Snapshot]:
        """In the order in which they were saved, whatever order sysvault gives them."""
        return sorted(sysvault.snapshots(self.booth.vault), key=lambda snapshot: snapshot.id)

    def _copies_in(self, snapshots: Iterable[sysvault.Snapshot]) -> set[tuple]:
        return {copy for found in snapshots for copy in verdicts.copies_in(self.booth, found)}

    @contextmanager
    def _command(self, unplugged_after: int | None) -> Iterator[None]:
        """Free the port for a command, which may fail only for a cause that the test has made."""
        booth, failures = self.booth, []
        if booth.watcher:
            booth.watcher.let_go_of_the_port()
        if booth.is_disk_full:
            failures.append(sysvault.VaultError)
        if unplugged_after is not None:
            booth.mishaps = (Mishap("unplugged", ANSWER, unplugged_after),)
            failures.append(sysvault.DeviceError)
        with suppress(*failures):
            yield
        booth.mishaps = ()


def _fail_on(*breaches: str) -> None:
    if breaches:
        raise AssertionError("\n".join(breaches))
