"""Sets the planned values one by one, and proves them by the mix that the console then dumps."""

from sysvault.analysis.likeness import is_within_fader_play
from sysvault.analysis.parameter_diff import ParameterChange, parameter_changes
from sysvault.errors import PlanOutdated
from sysvault.profiles.controls import MIX, Control, Turn
from sysvault.profiles.items import Item
from sysvault.profiles.parameters import Decoded
from sysvault.transfer.apply import carry_out, copy_of, save_safety
from sysvault.transfer.batches import Batch
from sysvault.transfer.live import LiveDevice
from sysvault.transfer.mix.plan import RX_ADVICE, by_key, controls_of, plan_channels, read_mix
from sysvault.transfer.progress import OnProgress, Progress
from sysvault.transfer.steps import Restore, Step, ValueStep
from sysvault.vault.database import Vault

_ROUNDS = 3  # a message may be lost

_Module = tuple[str, tuple[str, ...]]  # a channel, and its part


def apply_channels(
    vault: Vault, plan: Restore, live: LiveDevice, on_progress: OnProgress
) -> Restore:
    result = copy_of(plan)
    reading, mix = read_mix(live)
    plan_channels(result, live, mix)
    decoded = live.device.profile.decode(mix)
    if plan.goal and plan.goal.only_as_shown and _has_changed(result, plan, decoded):
        raise PlanOutdated(plan.device)
    _hold_to_what_was_shown(result, plan, decoded)
    if not result.planned:
        return result
    save_safety(vault, result, reading.contents)
    try:
        sender = _Sender(result, live, mix, on_progress)
        batch = Batch(result.planned)
        carry_out(vault, result, live.device.profile, [batch], sender.send_all, on_progress)
    finally:
        for value in result.planned_values:
            value.end("failed", "not sent; run the restore again to finish")
    return result


def _has_changed(result: Restore, plan: Restore, mix: Decoded) -> bool:
    """Whether any of the chosen values has moved since the plan, by more than a fader's play."""
    # A value that the plan did not list was right then.
    then = {value.control: value.new for value in result.values}
    then |= {value.control: value.old for value in plan.values}
    return not all(_is_near(control, control.raw(mix), was, mix) for control, was in then.items())


def _hold_to_what_was_shown(result: Restore, plan: Restore, mix: Decoded) -> None:
    """Someone may have muted the channel while the question stood. That must not be undone."""
    shown = {value.control for value in plan.values}
    for value in list(result.values):
        if value.control not in shown and _is_near(value.control, value.old, value.new, mix):
            result.values.remove(value)  # a motor fader has wandered
    unshown = [value.change.name for value in result.values if value.control not in shown]
    (step,) = result.steps
    if unshown:
        step.end("failed", f"{', '.join(unshown)} changed after the plan; run the restore again")
        for value in result.planned_values:
            value.end("failed")
    elif not result.values:
        step.end("unchanged")


def _is_near(control: Control, found: int, wanted: int, mix: Decoded) -> bool:
    field = mix.layout.fields[control.channel, control.name]
    return found == wanted or is_within_fader_play(field, found, wanted)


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
        self._sent: set[Control] = set()
        self._on_progress = on_progress

    def send_all(self, batch: Batch) -> None:
        to_send = self._result.planned_values
        for _ in range(_ROUNDS):
            self._send(to_send)
            answers = self._ask_back(to_send)
            _, after = read_mix(self._live)
            self._add_what_has_gone_wrong(after)
            # A console may reset the values that depend on a type, though they were right.
            retyped = {_module_of(value) for value in to_send if value.control.turn is Turn.TYPE}
            to_send = self._judge(after, answers, retyped)
            if not to_send:
                break
        self._result.also_changed = self._other_changes(after)
        self._sum_up(batch.steps[0], after)

    def _send(self, values: list[ValueStep]) -> None:
        number = self._live.device.number
        for done, value in enumerate(values):
            self._on_progress(Progress("sending", MIX, value.change.name, done, len(values)))
            value.end("unverified", "it was sent, but the restore stopped before it was read back")
            self._sent.add(value.control)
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

    def _judge(
        self, after: Item, answers: dict[bytes, int], retyped: set[_Module]
    ) -> list[ValueStep]:
        """Returns the values that may be sent again: those that no hand seems to have moved."""
        mix = self._profile.decode(after)
        again = []
        for value in self._result.values:
            if value.result == "skipped":
                continue
            was_sent = value.control in self._sent
            found = value.control.raw(mix)
            if was_sent and found == value.old:
                value.end("failed", "the console did not take it")
                again.append(value)
            elif _is_near(value.control, found, value.new, mix):
                self._confirm(value, answers.get(value.control.address, found), mix)
            else:
                value.end("failed", f"it is now {value.control.shown(mix)}")
                if _module_of(value) in retyped and value.new in value.control.values:
                    again.append(value)
        return sorted(again, key=lambda value: value.control.turn)

    def _confirm(self, value: ValueStep, answer: int, mix: Decoded) -> None:
        if not _is_near(value.control, answer, value.new, mix):
            value.end("unverified", "the console gave another value when it was asked")
        elif value.control.raw(mix) != value.new:
            value.end("verified", f"the motor fader settled at {value.control.shown(mix)}")
        else:
            value.end("verified")

    def _add_what_has_gone_wrong(self, after: Item) -> None:
        """A chosen value that was right may have followed a link, a type or a hand."""
        listed = {value.control for value in self._result.values}
        mix = self._profile.decode(after)
        scene = self._profile.decode(self._goal.scene)
        changes = by_key(parameter_changes(after, self._goal.scene, self._names))
        for control in controls_of(self._console, self._goal):
            found = control.raw(mix)
            wanted = control.raw(scene)
            if control not in listed and not _is_near(control, found, wanted, mix):
                change = changes[control.channel, control.name]
                self._result.values.append(ValueStep(change, control, found, wanted))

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


def _module_of(value: ValueStep) -> _Module:
    return value.control.channel, value.control.parts


def _only_wandered(key: tuple[str, str], before: Decoded, now: Decoded) -> bool:
    field = before.layout.fields.get(key)
    if field is None:
        return False
    return is_within_fader_play(field, field.raw(before.image), field.raw(now.image))
