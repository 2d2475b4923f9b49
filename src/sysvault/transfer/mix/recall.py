"""Recalls a scene, after saving all that a recall replaces."""

from sysvault.analysis.likeness import holds_but_for_fader_play
from sysvault.analysis.parameter_diff import parameter_changes, summarise
from sysvault.errors import DeviceError, UsageError
from sysvault.profiles.contents import Contents, same_content
from sysvault.profiles.controls import MIX
from sysvault.profiles.items import Item
from sysvault.profiles.selection import abbreviate
from sysvault.profiles.slots import Role, Slot
from sysvault.transfer.apply import carry_out, copy_of, save_safety
from sysvault.transfer.batches import Batch
from sysvault.transfer.live import LiveDevice
from sysvault.transfer.mix.plan import RX_ADVICE
from sysvault.transfer.progress import OnProgress
from sysvault.transfer.steps import Restore, Step
from sysvault.vault.database import Vault

_SETTLE = 0.5  # seconds for the console to load the scene


class Recall:
    def __init__(self, live: LiveDevice, scene: Slot, on_progress: OnProgress) -> None:
        self._live = live
        self._scene = scene
        self._on_progress = on_progress
        self._profile = live.device.profile
        assert self._profile.exchange
        self._exchange = self._profile.exchange
        # A scene may bring its patches along. An automix is a buffer too, but no recall touches it.
        buffers = [slot for slot in self._profile.slots.values() if slot.role is Role.BUFFER]
        self._buffers = [slot for slot in buffers if not slot.optional]

    def plan(self) -> Restore:
        device = self._live.device
        scene, buffers = self._read()
        mix = _mix_in(buffers)
        step = Step(MIX, "planned", "recall", title=scene.title, old_title=mix.title, item=scene)
        if not same_content(mix, scene):
            step.summary = summarise(parameter_changes(mix, scene, buffers.channel_names()))
        plan = Restore(device.name, verifies=True, source=self._scene.name, steps=[step])

        query = self._exchange.current_scene(device.number)
        if query and self._live.query(query) is None:
            step.end("failed", f"the console answers no parameter request. {RX_ADVICE}")
        else:
            plan.warnings.append("The faders and the sound will change at once.")
        return plan

    def apply(self, vault: Vault, plan: Restore) -> Restore:
        result = copy_of(plan)
        scene, buffers = self._read()
        (step,) = result.steps
        if not same_content(scene, step.item):
            step.end("failed", "the scene was stored anew after the plan was shown")
            return result
        save_safety(vault, result, buffers)

        def recall(batch: Batch) -> None:
            self._recall(step, scene, _mix_in(buffers), result)

        carry_out(vault, result, self._profile, [Batch([step])], recall, self._on_progress)
        return result

    def _read(self) -> tuple[Item, Contents]:
        """The scene, and the buffers."""
        name = self._live.device.name
        reading = self._live.read([self._scene, *self._buffers], on_progress=self._on_progress)
        unsaved = reading.failed
        if not (unsaved or reading.contents.item(MIX)):
            unsaved = [MIX]  # the console has called it empty
        if unsaved:
            summary = f"{abbreviate(unsaved)} could not be read, so nothing was recalled."
            raise DeviceError(summary, *reading.warnings)
        scene = reading.contents.entries.pop(self._scene.name).item
        if scene is None:
            raise UsageError(f"{self._scene.name} is empty on {name}.")
        return scene, reading.contents

    def _recall(self, step: Step, scene: Item, before: Item, result: Restore) -> None:
        message = self._exchange.recall(self._scene, self._live.device.number)
        assert message, "only a scene that has a recall is planned"
        was_current = self._says_so()
        step.end("unverified", "it was sent, but the result could not be read")
        self._live.tell(message)
        self._live.wait(_SETTLE)
        reading = self._live.read(self._buffers)
        result.seen = reading.contents.entries  # `status` goes by the patches too
        after = reading.contents.item(MIX)
        if after:
            step.item = after
            self._judge(step, scene, before, after, was_current)

    def _judge(self, step: Step, scene: Item, before: Item, after: Item, was_current: bool) -> None:
        """Only a change is evidence. What was so before the recall would be so had it been lost."""
        is_there = self._is_like(after, scene)
        has_moved = not self._is_like(after, before)
        is_current = self._says_so()
        has_its_title = before.title != after.title == scene.title
        if (
            (is_current and (has_moved or not was_current))
            or (has_moved and is_there)
            or has_its_title
        ):
            step.end("verified")
            if not is_there:
                differences = summarise(parameter_changes(scene, after, {}))
                step.reason = f"recall safe or a fade time leaves it different: {differences}"
        elif is_there:
            step.end("unchanged", "the mix was that scene already")
        elif has_moved:
            step.end("unverified", "the mix has changed, but is not that scene")
        else:
            step.end(
                "failed",
                "the mix has not changed. The recall was lost, or Parameter Change Rx is off",
            )

    def _says_so(self) -> bool:
        """If that scene was the current one already, only the edit flag shows a recall."""
        number = self._live.device.number
        current = self._exchange.current_scene(number)
        edited = self._exchange.is_edited(number)
        if current is None or edited is None:
            return False
        return self._live.query(current) == self._scene.number and self._live.query(edited) == 0

    def _is_like(self, mix: Item, scene: Item) -> bool:
        if same_content(mix, scene):
            return True
        return holds_but_for_fader_play(mix, scene._replace(slot=MIX))


def _mix_in(buffers: Contents) -> Item:
    mix = buffers.item(MIX)
    assert mix, "a reading without the mix has been refused"
    return mix
