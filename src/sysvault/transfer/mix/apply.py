"""Sets the planned values one by one, and proves them by the mix that the console then dumps."""

from sysvault.analysis.likeness import is_within_fader_play
from sysvault.analysis.parameter_diff import ParameterChange, parameter_changes
from sysvault.profiles.controls import MIX, Turn
from sysvault.profiles.items import Item
from sysvault.profiles.parameters import Decoded
from sysvault.transfer.apply import carry_out, copy_of, save_safety
from sysvault.transfer.live import LiveDevice
from sysvault.transfer.mix.plan import RX_ADVICE, controls_of, plan_channels, read_mix
from sysvault.transfer.progress import OnProgress, Progress
from sysvault.transfer.steps import Restore, Step, ValueStep
from sysvault.vault.database import Vault

_ROUNDS = 3  # a message may be lost


def apply_channels(
    vault: Vault, plan: Restore, live: LiveDevice, on_progress: OnProgress
) -> Restore:
    result = copy_of(plan)
    reading, mix = read_mix(live)
    plan_channels(result, live, mix)
    if not result.planned:
        return result
    save_safety(vault, result, reading.contents)
    try:
        sender = _Sender(result, live, mix, on_progress)
        carry_out(vault, result, live.device.profile, sender.send_all, on_progress)
    finally:
        for value in result.planned_values:
            value.end("failed", "not sent; run the restore again to finish")
    return result


class _Sender:
    def __init__(
        self, result: Restore, live: LiveDevice, mix: Item, on_progress: OnProgress
    ) -> None:
        assert result.goal
        assert result.goal.channels
        self._result = result
        self._goal = result.goal.channels
        self._names = result.goal.channel_names
        self._live = live
        self._profile = live.device.profile
        self._console = self._profile.console
        self._before = mix
        self._on_progress = on_progress

    def send_all(self, step: Step) -> None:
        to_send = self._result.planned_values
        for _ in range(_ROUNDS):
            self._send(to_send)
            answers = self._ask_back(to_send)
            _, after = read_mix(self._live)
            to_send = self._judge(after, answers) + self._upset_by_a_type(after)
            if not to_send:
                break
        for value in self._result.planned_values:
            value.end("failed", "a change of type has altered it")
        self._result.also_changed = self._other_changes(after)
        self._sum_up(step, after)

    def _send(self, values: list[ValueStep]) -> None:
        number = self._live.device.number
        for done, value in enumerate(values):
            self._on_progress(Progress("sending", MIX, value.change.name, done, len(values)))
            value.end("unverified", "it was sent, but the restore stopped before it was read back")
            self._live.tell(self._console.change(value.control, value.new, number))

    def _ask_back(self, values: list[ValueStep]) -> dict[bytes, int]:
        """By address. An echo looks just like an answer, so these can only cast doubt."""
        answers = {}
        for value in values:
            answer = self._live.query(self._console.query(value.control, self._live.device.number))
            if answer is None and not self._console.always_answers:
                break  # it may answer none, and each would cost a wait
            if answer is not None:
                answers[value.control.address] = answer
        return answers

    def _judge(self, after: Item, answers: dict[bytes, int]) -> list[ValueStep]:
        """Returns the values that are still as they were, and so may be sent again."""
        mix = self._profile.decode(after)
        ignored = []
        for value in self._result.values:
            if value.result == "skipped":
                continue
            found = value.control.raw(mix)
            answer = answers.get(value.control.address, found)
            if found == value.old:
                value.end("failed", "the console did not take it")
                ignored.append(value)
            elif not self._is_as_sent(value, found, mix):
                value.end("failed", f"it came back as {value.control.shown(mix)}")
            elif not self._is_as_sent(value, answer, mix):
                value.end("unverified", "the console gave another value when it was asked")
            elif found != value.new:
                value.end("verified", f"the motor fader settled at {value.control.shown(mix)}")
            else:
                value.end("verified")
        return ignored

    def _is_as_sent(self, value: ValueStep, found: int, mix: Decoded) -> bool:
        field = mix.layout.fields[value.control.channel, value.control.name]
        return found == value.new or is_within_fader_play(field, found, value.new)

    def _upset_by_a_type(self, after: Item) -> list[ValueStep]:
        """A console may reset the values that depend on a type, though they were right."""
        values = self._result.values
        retyped = {_module_of(value) for value in values if value.control.turn is Turn.TYPE}
        listed = {value.control for value in values}
        mix = self._profile.decode(after)
        scene = self._profile.decode(self._goal.scene)
        changes = parameter_changes(after, self._goal.scene, self._names)
        by_key = {(change.group, change.field): change for change in changes}
        upset = []
        for control in controls_of(self._console, self._goal):
            change = by_key.get((control.channel, control.name))
            if change and control not in listed and (control.channel, control.parts) in retyped:
                upset.append(ValueStep(change, control, control.raw(mix), control.raw(scene)))
        values += upset
        return upset

    def _other_changes(self, after: Item) -> list[ParameterChange]:
        before = self._profile.decode(self._before)
        now = self._profile.decode(after)
        if before.image == now.image:
            return []
        values = [value for value in self._result.values if value.result != "skipped"]
        sent = {(value.control.channel, value.control.name) for value in values}
        others = []
        for change in parameter_changes(self._before, after, self._names):
            key = change.group, change.field
            if key not in sent and not _only_wandered(key, before, now):
                others.append(change)
        return others

    def _sum_up(self, step: Step, after: Item) -> None:
        step.item = after
        values = self._result.values
        if all(value.result == "verified" for value in values):
            step.end("verified")
        elif not any(value.result in ("verified", "unverified") for value in values):
            step.end("failed", f"the console took no value. {RX_ADVICE}")
        elif all(value.result in ("verified", "unverified") for value in values):
            step.end("unverified", "not every value was confirmed")
        else:
            step.end("failed", "not every value is as it should be")


def _module_of(value: ValueStep) -> tuple[str, tuple[str, ...]]:
    return value.control.channel, value.control.parts


def _only_wandered(key: tuple[str, str], before: Decoded, now: Decoded) -> bool:
    field = before.layout.fields.get(key)
    if field is None:
        return False
    return is_within_fader_play(field, field.raw(before.image), field.raw(now.image))
