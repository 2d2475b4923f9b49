"""The rules: all that a user can do to a unit or to the vault's history, in any order.

A rule draws its arguments, works out the `Intent`, and has the venue run the call. A new kind of
step needs a rule here, and a new promise needs a function in `checks`.
"""

import io
import shutil
import tempfile
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from functools import partial
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

from hypothesis import note
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

import sysvault
from sysvault.cli.main import run

from support.rig import draws
from support.rig.checks import CHECKS
from support.rig.console import SCENES, VALUES, Console, copied
from support.rig.operation import Intent, Operation
from support.rig.operator import choose_a_place
from support.rig.synths import DX7II
from support.rig.unit import MIX, Place, State, Unit
from support.rig.venue import Source, Venue, Weather

ONLY_READS = Intent(only_reads=True)


class Request(NamedTuple):
    """The arguments of a restore, and what they mean."""

    unit: Unit
    intent: Intent
    arguments: dict[str, Any]


class Plan(NamedTuple):
    unit: Unit
    intent: Intent
    restore: sysvault.Restore


class VenueMachine(RuleBasedStateMachine):
    checks = CHECKS

    def __init__(self) -> None:
        super().__init__()
        self.folder = Path(tempfile.mkdtemp(dir=Path.cwd()))
        self.sources: dict[str, list[Source]] = {}  # by unit, newest first
        self.plans: list[Plan] = []
        self.undoable: list[Operation] = []  # newest first

    @initialize(seed=st.integers(0, 2**16))
    def open_the_venue(self, seed: int) -> None:
        """The seed decides what the units and the files hold, and what the operator sets."""
        self.venue = Venue(self.folder, Random(seed))
        self.vault = self.venue.vault
        self.desk = self.venue.units[Console.name]
        self.sources = {name: [] for name in self.venue.units}

    def teardown(self) -> None:
        shutil.rmtree(self.folder)

    def _check(self, operation: Operation) -> None:
        """This is no invariant, because a later operation of the same step could hide a breach."""
        breaches = [
            f"{check.__name__}: {breach}"
            for check in self.checks
            for breach in check(operation, self.venue)
        ]
        if breaches:
            log = f"The log of {operation.unit.name}:\n{operation.story()}"
            raise AssertionError("\n".join([*breaches, log]))

    # The operator, between operations

    @rule(name=draws.units)
    def work_the_panel(self, name: str) -> None:
        self._work_the_panel(self.venue.units[name], self.venue.random.randint(1, 4))

    def _work_the_panel(self, unit: Unit, edits: int) -> None:
        random = self.venue.random
        for _ in range(edits):
            # The mix is the one slot in which a hand can change some values and leave others.
            preferred = set(unit.held_in(MIX)) if random.random() < 0.5 else set()
            unit.edit(choose_a_place(unit, preferred, random), random)
            for switch in unit.switches:
                unit.switches[switch] = random.randrange(2)

    # Reading a unit

    @rule(data=st.data(), name=draws.readable_units, how=draws.one_of("show", "diff", "export"))
    def read_live(self, data: st.DataObject, name: str, how: str) -> None:
        unit, live = self.venue.units[name], f"{name}@live"
        slots = data.draw(draws.some_of(unit.in_use, at_most=3), "slots")
        if how == "show":
            call = partial(sysvault.show, ref=live)
        elif how == "diff":
            call = partial(sysvault.diff, old=self._source_for(data, unit).ref, new=live)
        else:
            call = partial(sysvault.export, ref=live, path=self.folder / "live.syx", force=True)
        self._run(data, unit, ONLY_READS, partial(call, slots=slots))

    # Into the vault

    @rule(data=st.data(), name=draws.readable_units)
    def backup(self, data: st.DataObject, name: str) -> None:
        unit = self.venue.units[name]
        only = None
        if unit is self.desk or data.draw(st.booleans(), "only some slots"):
            only = data.draw(draws.some_of(unit.in_use, at_most=5), "only")
        intent = replace(ONLY_READS, asked=set(unit.held_in(*only or unit.in_a_file)))
        backup = self._run(data, unit, intent, partial(sysvault.backup, device=name, only=only))
        if backup:
            self._keep_as_a_source(backup.snapshot)

    @rule(data=st.data(), name=draws.units)
    def capture(self, data: st.DataObject, name: str) -> None:
        call = partial(sysvault.capture, device=name, wait="10s")
        capture = self._run(data, self.venue.units[name], ONLY_READS, call)
        for snapshot in capture.snapshots if capture else []:
            self._keep_as_a_source(snapshot)

    @rule(name=draws.units, is_damaged=draws.seldom)
    def import_files(self, name: str, is_damaged: bool) -> None:
        unit = self.venue.units[name]
        file = self.venue.make_file(unit, is_damaged=is_damaged)
        call = partial(sysvault.import_files, self.vault, file.ref, device=name)
        operation = self.venue.run(unit, ONLY_READS, Weather(), call)
        self._check(operation)
        (imported,) = operation.result
        for snapshot in imported.snapshots:
            self.sources[name].insert(0, replace(file, ref=str(snapshot.id)))

    @precondition(lambda self: any(self.sources.values()))
    @rule(data=st.data())
    def tag(self, data: st.DataObject) -> None:
        name = data.draw(draws.one_of(*(name for name in self.sources if self.sources[name])))
        source = self._newest_snapshot_of(name)
        tag = f"night-{len(self.sources[name])}"
        sysvault.tag(self.vault, source.ref, tag, force=True)
        self.sources[name].insert(0, replace(source, ref=f"{name}@{tag}"))

    @precondition(lambda self: any(self.sources.values()))
    @rule(data=st.data(), through_a_merge=st.booleans())
    def archive(self, data: st.DataObject, through_a_merge: bool) -> None:
        """A snapshot is as good a source out of an archive, even by way of another vault."""
        name = data.draw(draws.one_of(*(name for name in self.sources if self.sources[name])))
        source = self._newest_snapshot_of(name)
        path = self.folder / f"{name}-{len(self.sources[name])}.zip"
        sysvault.note(self.vault, source.ref, "archived")
        sysvault.archive(self.vault, path, source.ref)
        if through_a_merge:
            other = sysvault.Vault(path.with_suffix(".db"))
            sysvault.import_files(other, path)
            assert sysvault.import_files(self.vault, other.path)[0].already_imported
            path = sysvault.archive(other, path.with_suffix(".again.zip"), 1).path
        self.sources[name].insert(0, replace(source, ref=str(path)))

    def _newest_snapshot_of(self, name: str) -> Source:
        return next(source for source in self.sources[name] if not source.ref.endswith(".zip"))

    def _keep_as_a_source(self, snapshot: sysvault.Snapshot) -> None:
        content = self.venue.content_of(snapshot)
        if content:
            self.sources[snapshot.device].insert(0, Source(str(snapshot.id), content))

    # Restores

    @rule(data=st.data(), name=draws.units, whole=st.booleans(), verify=st.booleans())
    def restore_any_unit(self, data: st.DataObject, name: str, whole: bool, verify: bool) -> None:
        self._restore(data, self._slots_request(data, name, whole=whole, verify=verify))

    # Every rule is as likely as any other, so the two units with most to lose have their own.

    @rule(data=st.data(), whole=draws.mostly, clear=draws.seldom)
    def restore_the_console(self, data: st.DataObject, whole: bool, clear: bool) -> None:
        self._restore(data, self._slots_request(data, Console.name, whole=whole, clear=clear))

    @rule(data=st.data(), whole=draws.seldom)
    def restore_the_dx7ii(self, data: st.DataObject, whole: bool) -> None:
        self._restore(data, self._slots_request(data, DX7II.name, whole=whole))

    @rule(data=st.data(), name=draws.readable_units)
    def restore_to_another_slot(self, data: st.DataObject, name: str) -> None:
        self._restore(data, self._moving_request(data, name))

    @rule(data=st.data(), channels=draws.channels)
    def restore_channels(self, data: st.DataObject, channels: list[int]) -> None:
        self._restore(data, self._channel_request(data, channels))

    @rule(data=st.data(), channels=draws.channels, part=draws.parts)
    def restore_parts_of_channels(
        self, data: st.DataObject, channels: list[int], part: list[str]
    ) -> None:
        self._restore(data, self._channel_request(data, channels, part))

    @rule(data=st.data(), name=draws.units, whole=st.booleans(), as_is=st.booleans())
    def restore_a_damaged_file(
        self, data: st.DataObject, name: str, whole: bool, as_is: bool
    ) -> None:
        file = self.venue.make_file(self.venue.units[name], is_damaged=True)
        self._restore(data, self._slots_request(data, name, file, whole=whole, as_is=as_is))

    @rule(data=st.data(), name=draws.units, how=draws.one_of("slots", "channels", "dry run"))
    def plan_restore(self, data: st.DataObject, name: str, how: str) -> None:
        if how == "channels":
            unit, intent, arguments = self._channel_request(data, data.draw(draws.channels))
        else:
            whole = data.draw(st.booleans(), "whole")
            unit, intent, arguments = self._slots_request(data, name, whole=whole)
        call = partial(sysvault.plan_restore, **arguments)
        if how == "dry run":
            call = partial(sysvault.restore, dry_run=True, **arguments)
        intent = replace(intent, planned_at=len(unit.log))
        plan = self._run(data, unit, replace(intent, only_reads=True), call)
        if plan and plan.planned:
            self.plans.append(Plan(unit, intent, plan))
            if data.draw(st.booleans(), "apply it next"):
                self._apply(data)

    @precondition(lambda self: self.plans)
    @rule(data=st.data())
    def apply_restore(self, data: st.DataObject) -> None:
        self._apply(data)

    def _apply(self, data: st.DataObject) -> None:
        unit, intent, plan = self.plans.pop()
        self._work_the_panel(unit, data.draw(st.integers(0, 2), "edits since the plan"))
        only_as_shown = data.draw(draws.seldom, "only as shown")
        call = partial(sysvault.apply_restore, plan=plan, only_as_shown=only_as_shown)
        self._run(data, unit, intent, call)

    def _restore(self, data: st.DataObject, request: Request) -> None:
        call = partial(sysvault.restore, confirm=self.venue.confirm, **request.arguments)
        self._run(data, request.unit, request.intent, call)

    def _source_for(self, data: st.DataObject, unit: Unit) -> Source:
        """A new file, or one of the unit's snapshots."""
        sources = self.sources[unit.name]
        if sources and data.draw(st.booleans(), "from a snapshot"):
            return sources[data.draw(st.integers(0, len(sources) - 1), "its age")]
        return self.venue.make_file(unit, is_damaged=False)

    def _slots_request(
        self,
        data: st.DataObject,
        name: str,
        source: Source | None = None,
        *,
        whole: bool,
        clear: bool = False,
        as_is: bool = False,
        verify: bool = True,
    ) -> Request:
        unit = self.venue.units[name]
        source = source or self._source_for(data, unit)
        slots = None if whole else data.draw(draws.some_of(unit.in_use, at_most=3), "slots")
        chosen = slots or source.slots
        # Only the console can empty a slot, and it does so only when it is asked to.
        wanted = {
            place: value
            for place, value in source.content.items()
            if place.slot in chosen and (value is not None or (clear and unit is self.desk))
        }
        intent = Intent(
            asked=set(unit.held_in(*{place.slot for place in wanted})),
            wanted=wanted,
            verifies=verify and unit.can_be_read,
            must_send_nothing=source.is_damaged and whole and not (unit.can_be_read or as_is),
        )
        options = {"clear": clear, "as_is": as_is, "verify": verify}
        arguments = {"ref": source.ref, "slots": slots, "device": name, **options}
        return Request(unit, intent, arguments)

    def _moving_request(self, data: st.DataObject, name: str) -> Request:
        unit = self.venue.units[name]
        source = self._source_for(data, unit)
        slot = data.draw(draws.one_of(*unit.in_use), "slot")
        alike = [other for other in unit.in_use if other.split(":")[0] == slot.split(":")[0]]
        to = data.draw(draws.one_of(*alike), "to")
        intent = Intent(asked=set(unit.held_in(to)), wanted=copied(_filled(source, slot), to))
        return Request(unit, intent, {"ref": source.ref, "slots": slot, "device": name, "to": to})

    def _channel_request(
        self, data: st.DataObject, channels: list[int], part: list[str] | None = None
    ) -> Request:
        source = self._source_for(data, self.desk)
        scenes = [slot for slot in (MIX, *SCENES) if _filled(source, slot)] or [MIX]
        scene = data.draw(draws.one_of(*scenes), "scene")
        asked = {
            Place(MIX, value)
            for value, (channel, control) in VALUES.items()
            if channel in channels and (part is None or control.part in part)
        }
        mix = copied(_filled(source, scene), MIX)
        wanted = {place: value for place, value in mix.items() if place in asked}
        arguments = {
            "ref": source.ref,
            "slots": scene,
            "device": self.desk.name,
            "channel": ",".join(map(str, channels)),
            "part": part,
        }
        return Request(self.desk, Intent(asked, wanted, by_values=True), arguments)

    # The console's functions

    @rule(data=st.data(), scene=draws.one_of(*SCENES), dry_run=draws.seldom)
    def recall(self, data: st.DataObject, scene: str, dry_run: bool) -> None:
        wanted = copied(self.desk.held_in(scene), MIX)
        intent = Intent(set(wanted), wanted, only_reads=dry_run, copies=scene)
        options = {"dry_run": dry_run, "confirm": self.venue.confirm}
        call = partial(sysvault.recall, device=self.desk.name, scene=scene, **options)
        self._run(data, self.desk, intent, call)

    @rule(
        data=st.data(),
        scene=draws.one_of(*SCENES),
        title=draws.one_of(None, "Encore"),
        dry_run=draws.seldom,
    )
    def store(self, data: st.DataObject, scene: str, title: str | None, dry_run: bool) -> None:
        wanted = copied(self.desk.held_in(MIX), scene)
        asked = set(wanted)
        if title:
            wanted[Place(scene, "title")] = title.encode().ljust(16)
        else:
            del wanted[Place(scene, "title")]  # it may be the mix's title or the memory's
        intent = Intent(asked, wanted, only_reads=dry_run, copies=MIX)
        options = {"title": title, "dry_run": dry_run, "confirm": self.venue.confirm}
        call = partial(sysvault.store, device=self.desk.name, scene=scene, **options)
        self._run(data, self.desk, intent, call)

    # Undo

    @precondition(lambda self: self.undoable)
    @rule(age=draws.one_of(0, 0, 1, 2), edits=st.integers(0, 3))
    def undo(self, age: int, edits: int) -> None:
        self._undo(self.undoable.pop(age % len(self.undoable)), edits)

    def _undo(self, done: Operation, edits: int) -> None:
        """Type the command that an earlier result gave, on a clean cable, with no hand near."""
        self._work_the_panel(done.unit, edits)
        command = [*done.result.undo, "--yes", "--vault", str(self.vault.path)]
        intent = Intent(by_values=done.intent.by_values, undoes=done)
        printed = io.StringIO()
        with redirect_stdout(printed), redirect_stderr(printed):
            operation = self.venue.run(done.unit, intent, Weather(), partial(run, command))
        note(f"$ sysvault {' '.join(command)}\n{printed.getvalue()}")
        self._check(operation)

    def _run(self, data: st.DataObject, unit: Unit, intent: Intent, call: Callable) -> Any:
        """Give `call` the vault, in whatever weather is drawn, and return its result."""
        weather = data.draw(draws.weather(unit), "weather")
        operation = self.venue.run(unit, intent, weather, partial(call, self.vault))
        self._check(operation)
        if getattr(operation.result, "undo", None):
            if data.draw(draws.one_of(False, False, True), "undo it next"):
                self._undo(operation, data.draw(st.integers(0, 3), "edits before the undo"))
            else:
                self.undoable.insert(0, operation)
        return operation.result


def _filled(source: Source, slot: str) -> State:
    """What the source holds in this slot, which is nothing if that is empty or not covered."""
    return {p: value for p, value in source.content.items() if p.slot == slot and value is not None}
