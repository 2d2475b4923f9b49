"""Restores single channels of a scene into the live mix of a console."""

from collections.abc import Mapping

from sysvault.analysis.parameter_diff import ParameterChange, by_field, parameter_changes
from sysvault.errors import PlanOutdated, UsageError
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.profiles.controls import MIX, Console, Control
from sysvault.profiles.exchange import Query
from sysvault.profiles.items import Item
from sysvault.profiles.parameters import Decoded, Key
from sysvault.profiles.profile import Profile
from sysvault.transfer.gate.values import ValueSender, is_near, put_in_order, read_mix
from sysvault.transfer.operations.operation import RX_ADVICE, RX_IS_OFF, Operation
from sysvault.transfer.steps import ChannelGoal, Restore, Step, ValueStep
from sysvault.wording import Remark, first_few

_MOST_NAMED = 6


def controls_of(console: Console, goal: ChannelGoal) -> list[Control]:
    """List the controls that `goal` chooses: those of its channels, in its parts."""
    controls = [control for channel in goal.channels for control in console.controls(channel)]
    if goal.only:
        controls = [control for control in controls if (control.channel, control.name) in goal.only]
    return [control for control in controls if not goal.parts or {*goal.parts} & {*control.parts}]


def decoded(profile: Profile, scene: Item, whose: str) -> Decoded:
    """Decode a scene, and refuse it if its values may not be where the layout has them."""
    objection = profile.console.objection_to_scene(scene)
    found = profile.decode(scene)
    if objection is None and not found.layout.strips:
        objection = "it is not laid out like any scene that sysvault knows"
    _refuse_if(objection, f"with {whose}")
    return found


def _refuse_if(objection: str | None, where: str) -> None:
    if objection:
        raise UsageError(f"Single channels cannot be restored {where}: {objection}.")


class SetChannels(Operation):
    """A restore of single channels, by parameter changes.

    Its plan has one step, for the mix, and a `ValueStep` for each value that differs.
    """

    def fill_in(self, plan: Restore) -> None:
        self._plan_values(plan, read_mix(self.live))
        if plan.planned:
            self._warn_of_other_names(plan)

    def carry_out(self, result: Restore) -> None:
        assert result.goal
        goal = result.goal.channels
        assert goal
        shown = result.values
        mix = read_mix(self.live)
        self._plan_values(result, mix)
        self._refuse_changes_since_plan(result, shown, self.profile.decode(mix))
        if not result.planned:
            return

        gate = self.new_gate(result, Contents(self.profile.name, {MIX: Entry(State.FILLED, mix)}))
        controls = controls_of(self.profile.console, goal)
        sender = ValueSender(gate, controls, result.goal.channel_names, self.on_progress)
        with gate.opened():
            sender.send_all()
            _sum_up(result, sender)

    def _plan_values(self, plan: Restore, mix: Item) -> None:
        """Fill in the plan anew, from this mix."""
        assert plan.goal
        goal = plan.goal.channels
        assert goal
        console = self.profile.console
        now = decoded(self.profile, mix, f"the mix of {self.device.name}")
        then = self.profile.decode(goal.scene)
        for channel in goal.channels:
            _refuse_if(console.objection_to_channel(channel, now), f"to {self.device.name}")
            _refuse_if(console.objection_to_channel(channel, then), f"from {goal.scene.slot}")

        names_now = self.channel_names(Contents(self.profile.name))
        changes = by_field(parameter_changes(mix, goal.scene, plan.goal.channel_names, names_now))
        plan.values = [
            _value_step(console, control, changes[control.channel, control.name], now, then)
            for control in controls_of(console, goal)
            if not is_near(control, control.raw(now), control.raw(then), now)
        ]
        put_in_order(plan.values)
        step = Step(MIX, "planned", title=mix.title, old_title=mix.title, item=mix)
        plan.steps = [step]
        _note_what_is_out_of_reach(plan, console, goal, now, changes)

        if not plan.values:
            step.end("unchanged")
        elif not plan.planned_values:
            step.end("failed", "none of the values that differ can be sent")
        elif not self._takes_changes(plan.planned_values[0].control):
            _fail(plan, RX_IS_OFF)
        else:
            self._refuse_the_unsafe(plan, goal, now)
            text = "These values go into the live mix: the sound will change at once."
            plan.warn(Remark(text, "heard-at-once", {"what": "the sound"}))

    def _takes_changes(self, control: Control) -> bool:
        """Tell whether Parameter Change Rx seems to be on, by asking for one value."""
        console = self.profile.console
        if not console.always_answers:
            return True  # only the mix afterwards can tell
        return self.live.query(console.query(control, self.device.number)) is not None

    def _refuse_the_unsafe(self, plan: Restore, goal: ChannelGoal, mix: Decoded) -> None:
        """Raise UsageError if the console's settings or a channel pair make the restore unsafe."""
        device = self.device
        console = self.profile.console

        def ask(query: Query, what: str) -> int | None:
            answer = self.live.query(query)
            if answer is None:
                plan.warn(
                    f"{device.name} did not say {what}. Check that on the console before you go on."
                )
            return answer

        _refuse_if(console.objection_to_settings(ask, device.number), f"to {device.name}")
        # An undo has a channel that a link has moved, whose partner may have stayed.
        for channel in () if goal.only else goal.channels:
            partner = console.partner_of(channel, mix, ask, device.number)
            if partner and partner not in goal.channels:
                text = (
                    f"{channel} is paired with {partner}, which would change along with it. "
                    "Name both, or break the pair on the console."
                )
                raise UsageError(Remark(text, "paired", {"channel": channel, "partner": partner}))

    def _warn_of_other_names(self, plan: Restore) -> None:
        """Warn of channels whose names have changed since the scene was saved.

        Values go to a channel's number, where another instrument may be plugged in today.
        """
        assert plan.goal
        channels = dict.fromkeys(value.control.channel for value in plan.planned_values)
        then = {c: name for c, name in plan.goal.channel_names.items() if c in channels}
        now: dict[str, str] = {}
        for patch in self.profile.naming_slots:
            if then.keys() <= now.keys():
                break
            reading = self.live.read([self.profile.slots[patch]])
            if reading.failed:
                plan.warn(f"{patch} could not be read, so the channels may have other names now.")
                return
            now |= reading.contents.channel_names()
        for channel, name in then.items():
            if now.get(channel) == name:
                continue
            today = f'is "{now[channel]}"' if channel in now else "has no name"
            warning = (
                f'{channel} was "{name}" then, but {today} now. '
                f"The restore still changes {channel}."
            )
            places = [other for other in now if now[other] == name]
            if places:
                warning += f' "{name}" is on {places[0]} now.'
            facts = {"channel": channel, "then": name, "now": now.get(channel), "places": places}
            plan.warn(Remark(warning, "renamed", facts))

    def _refuse_changes_since_plan(
        self, result: Restore, shown: list[ValueStep], mix: Decoded
    ) -> None:
        """Fail the restore if it would now send values that the plan did not show.

        Someone may have muted the channel while the user was being asked. That must not be undone.
        """
        assert result.goal
        then = {value.control: value.old for value in shown}
        unshown = [value.change.name for value in result.values if value.control not in then]
        has_moved = any(not is_near(c, c.raw(mix), old, mix) for c, old in then.items())
        if result.goal.only_as_shown and (unshown or has_moved):
            raise PlanOutdated(result.device)
        if unshown:
            _fail(result, f"{', '.join(unshown)} changed after the plan; run the restore again")


def _value_step(
    console: Console, control: Control, change: ParameterChange, now: Decoded, then: Decoded
) -> ValueStep:
    step = ValueStep(change, control, old=control.raw(now), new=control.raw(then))
    if step.new not in control.values:
        step.end("skipped", f"{step.new} lies outside the range that the console takes")
    elif objection := console.objection_to_value(control, now, then):
        step.end("skipped", objection)
    return step


def _note_what_is_out_of_reach(
    plan: Restore,
    console: Console,
    goal: ChannelGoal,
    mix: Decoded,
    changes: Mapping[Key, ParameterChange],
) -> None:
    """List in the plan the values of the chosen channels that differ but cannot be set."""
    channels = () if goal.only else goal.channels
    keys = [key for channel in channels for key in console.out_of_reach(channel, goal.parts, mix)]
    plan.out_of_reach = [changes[key] for key in dict.fromkeys(keys) if key in changes]
    names = first_few([change.name for change in plan.out_of_reach], _MOST_NAMED)
    if names:
        text = (
            "These values differ too, but are not restored, because they link channels or their "
            f"MIDI address is not certain: {'; '.join(names)}."
        )
        plan.warn(Remark(text, "out-of-reach"))


def _fail(plan: Restore, reason: str) -> None:
    plan.steps[0].end("failed", reason)
    for value in plan.planned_values:
        value.end("failed")


def _sum_up(result: Restore, sender: ValueSender) -> None:
    """End the mix's one step according to how its values ended."""
    (step,) = result.steps
    step.item = sender.mix
    results = {value.result for value in result.values}
    if results == {"verified"}:
        step.end("verified")
    elif results <= {"verified", "unverified"}:
        step.end("unverified", "not every value was confirmed")
    elif sender.was_moved_at_console:
        step.end("failed", "someone at the console has moved a value, so the restore stopped")
    elif results & {"verified", "unverified"}:
        step.end("failed", "not every value was restored")
    else:
        step.end("failed", f"the console accepted none of the values. {RX_ADVICE}")
