"""A console's own functions for scenes: recall one into the live mix, or store the mix in one."""

from sysvault.analysis.parameter_diff import parameter_changes, summarise
from sysvault.errors import DeviceError, UsageError
from sysvault.midi.port import Port
from sysvault.profiles.contents import Contents
from sysvault.profiles.controls import MIX
from sysvault.profiles.exchange import Exchange
from sysvault.profiles.items import Item
from sysvault.profiles.likeness import is_same
from sysvault.profiles.selection import abbreviate
from sysvault.transfer.gate.gate import Write, WriteOutcome
from sysvault.transfer.live import LiveDevice
from sysvault.transfer.operations.cautions import about_undo
from sysvault.transfer.operations.operation import RX_IS_OFF, Operation
from sysvault.transfer.progress import OnProgress
from sysvault.transfer.steps import Restore, Step
from sysvault.vault.database import Vault
from sysvault.vault.records import Device

_SCENE_DELAY = 0.5  # seconds for the console to load or to store a scene


class _SceneOperation(Operation):
    """What a recall and a store share. The `source` of the plan is the scene memory."""

    @property
    def exchange(self) -> Exchange:
        assert self.profile.exchange, "only a console that has these functions gets here"
        return self.profile.exchange

    def read(self, plan: Restore, names: list[str], verb: str) -> tuple[Contents, Item]:
        """Read these slots into the plan. Returns them, and the mix among them."""
        slots = [self.profile.slots[name] for name in names]
        # Silence may be about to permit an overwrite, so each slot is treated as if it was filled.
        expected = dict.fromkeys(names, 0)
        reading = self.live.read(slots, expected=expected, on_progress=self.on_progress)
        mix = reading.contents.item(MIX)
        if reading.failed or mix is None:
            unread = abbreviate(reading.failed or [MIX])
            summary = f"{unread} could not be read, so nothing was {verb}."
            raise DeviceError(summary, *reading.warnings)
        plan.seen |= reading.contents.entries
        return reading.contents, mix

    def fail_unless_it_takes_functions(self, step: Step) -> None:
        query = self.exchange.current_scene(self.device.number)
        if query and self.live.query(query) is None:
            step.end("failed", RX_IS_OFF)


class Recall(_SceneOperation):
    """The recall of a scene memory into the live mix."""

    kind = "recall"

    def fill_in(self, plan: Restore) -> None:
        held, mix = self.read(plan, [plan.source, *self.exchange.changed_by_a_recall], "recalled")
        scene = held.item(plan.source)
        if scene is None:
            raise UsageError(f"{plan.source} is empty on {self.device.name}.")
        step = Step(MIX, "planned", "recall", title=scene.title, old_title=mix.title, item=scene)
        if not is_same(mix, scene):
            step.parameters = parameter_changes(mix, scene, held.channel_names())
            step.summary = summarise(step.parameters)
        plan.steps = [step]
        self.fail_unless_it_takes_functions(step)
        if plan.planned:
            plan.warn("The faders and the sound will change at once.")

    def carry_out(self, result: Restore) -> None:
        recall = _RecallWrite(result.steps[0], self.live, self.exchange, result.source)
        gate = self.new_gate(result, Contents(self.profile.name, result.seen))
        with gate.opened([recall]):
            gate.send_write(recall)


class _RecallWrite(Write):
    """The message that makes the console recall a scene."""

    is_repeatable = False  # a mix that has not changed may have been that scene already
    wait_after = _SCENE_DELAY

    def __init__(self, step: Step, live: LiveDevice, exchange: Exchange, scene: str) -> None:
        super().__init__([step])
        self._live = live
        self._exchange = exchange
        self._scene = exchange.slots[scene]
        self._was_current = self._is_current()
        self.sources = [scene]
        self.tolerates_changes_in = self.slots

    @property
    def slots(self) -> list[str]:
        return self._exchange.changed_by_a_recall

    def messages(self, held: Contents | None) -> list[bytes]:
        message = self._exchange.recall(self._scene, self._live.device.number)
        assert message, "only a scene that has a recall is planned"
        return [message]

    def judge(self, before: Contents, after: Contents) -> WriteOutcome:
        """Judge the recall by what has changed.

        Only a change is evidence: what was true before would also be true had the recall been lost.
        """
        scene, old, mix = before.item(self._scene.name), before.item(MIX), after.item(MIX)
        if not (scene and old and mix):
            return WriteOutcome("unverified", "it was sent, but the result could not be read")
        self.steps[0].item = mix
        is_there = is_same(mix, scene)
        has_moved = not is_same(mix, old)
        says_so = self._is_current() and (has_moved or not self._was_current)
        has_its_title = old.title != mix.title == scene.title
        if is_there and (says_so or has_moved):
            return WriteOutcome("verified")
        if is_there:
            return WriteOutcome("unchanged", "the mix was that scene already")
        if says_so or has_its_title:
            differences = summarise(parameter_changes(scene, mix, {}))
            return WriteOutcome(
                "verified",
                f"some values still differ, because of recall safe or a fade time: {differences}",
            )
        if has_moved:
            return WriteOutcome("unverified", "the mix has changed, but is not that scene")
        reason = "the mix has not changed. The recall was lost, or Parameter Change Rx is off"
        return WriteOutcome("failed", reason)

    def _is_current(self) -> bool:
        """Ask the console whether this scene is the current one, and unedited.

        If that scene was the current one already, only the edit flag shows a recall.
        """
        number = self._live.device.number
        current = self._exchange.current_scene(number)
        edited = self._exchange.is_edited(number)
        if current is None or edited is None:
            return False
        return self._live.query(current) == self._scene.number and self._live.query(edited) == 0


class Store(_SceneOperation):
    """The storing of the live mix in a scene memory. The `title` defaults to that of the mix."""

    kind = "store"

    def __init__(
        self, vault: Vault, device: Device, port: Port, on_progress: OnProgress, title: str | None
    ) -> None:
        super().__init__(vault, device, port, on_progress)
        self.title = title

    def fill_in(self, plan: Restore) -> None:
        held, mix = self.read(plan, [plan.source, MIX], "stored")
        old = held.item(plan.source)
        scene = self.profile.format.retitled(mix, self.title or mix.title)
        step = Step(plan.source, "planned", "store", title=scene.title)
        plan.steps = [step]
        if old:
            step.old_title = old.title
            step.parameters = parameter_changes(old, scene, {})
            step.summary = summarise(step.parameters)
        if old and old.title == scene.title and _has_the_mix_of(held, MIX, old):
            step.end("unchanged")
            return
        self.fail_unless_it_takes_functions(step)
        plan.warn(*about_undo([step.slot for step in plan.planned], held))

    def carry_out(self, result: Restore) -> None:
        (step,) = result.steps
        slot, number = self.profile.slots[step.slot], self.device.number
        message = self.exchange.store(slot, number)
        assert message, "only a memory that can be stored in is planned"
        store = _StoreWrite(step, message)
        set_title = _TitleWrite(step, self.exchange.set_title(slot, step.title, number))
        gate = self.new_gate(result, Contents(self.profile.name, result.seen))
        with gate.opened([store, set_title]):
            gate.send_write(store)
            # Had the store failed, the title would go on the scene that was there before.
            if step.result == "verified" and step.item and step.item.title != step.title:
                step.end("unverified", f'the mix was stored, but its title is "{step.item.title}"')
                gate.send_write(set_title)


class _FunctionCall(Write):
    """One message that calls a function of the console."""

    wait_after = _SCENE_DELAY

    def __init__(self, step: Step, message: bytes) -> None:
        super().__init__([step])
        self._step = step
        self._message = message

    def messages(self, held: Contents | None) -> list[bytes]:
        return [self._message]


def _has_the_mix_of(contents: Contents, slot: str, scene: Item | None) -> bool:
    """Tell whether `scene` is what `contents` has in that slot, under whatever title."""
    other, format = contents.item(slot), contents.profile.format
    return bool(scene and other and is_same(format.untitled(scene), format.untitled(other)))


class _StoreWrite(_FunctionCall):
    """The message that makes the console store its mix in a memory."""

    sources = tolerates_changes_in = (MIX,)

    def judge(self, before: Contents, after: Contents) -> WriteOutcome:
        scene = after.item(self._step.slot)
        known = before.item(MIX), after.item(MIX), before.item(self._step.slot)
        if scene and scene.title not in {"", *(item.title for item in known if item)}:
            return WriteOutcome(
                "failed", "it was stored at the console meanwhile, and is left as it is"
            )
        if _has_the_mix_of(before, MIX, scene) or _has_the_mix_of(after, MIX, scene):
            self._step.item = scene
            return WriteOutcome("verified")
        if is_same(scene, before.item(self._step.slot)):
            reason = "the console did not store it. Turn Parameter Change Rx on, or unprotect it"
            return WriteOutcome("failed", reason)
        return WriteOutcome(
            "unverified", "the memory has changed, but is not the mix as it was read"
        )


class _TitleWrite(_FunctionCall):
    """The message that gives a stored scene its title."""

    def judge(self, before: Contents, after: Contents) -> WriteOutcome:
        scene = after.item(self._step.slot)
        if not (scene and _has_the_mix_of(before, self._step.slot, scene)):
            return WriteOutcome("failed", "it was changed on the console just after it was stored")
        if scene.title != self._step.title:
            return WriteOutcome(
                "failed", f'the mix was stored, but its title is still "{scene.title}"'
            )
        self._step.item = scene
        return WriteOutcome("verified")
