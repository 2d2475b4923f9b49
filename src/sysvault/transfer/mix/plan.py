"""Decides which values of some channels a restore would set. Nothing here writes to a device."""

from collections.abc import Mapping

from sysvault.analysis.parameter_diff import ParameterChange, parameter_changes
from sysvault.errors import DeviceError, UsageError
from sysvault.profiles.controls import MIX, Console, Control
from sysvault.profiles.exchange import Query
from sysvault.profiles.items import Item
from sysvault.profiles.parameters import Decoded, Key
from sysvault.profiles.profile import Profile
from sysvault.transfer.live import LiveDevice, Reading
from sysvault.transfer.steps import ChannelGoal, Restore, Step, ValueStep

RX_ADVICE = "Turn Parameter Change Rx on, under MIDI > Setup"

_MOST_NAMED = 6


def controls_of(console: Console, goal: ChannelGoal) -> list[Control]:
    """In the order of sending."""
    controls = []
    for channel in goal.channels:
        for control in console.controls(channel):
            if not goal.parts or set(goal.parts) & set(control.parts):
                controls.append(control)
    return sorted(controls, key=lambda control: control.turn)


def decoded(profile: Profile, scene: Item, whose: str) -> Decoded:
    """Refuses a scene whose values may not be where the layout has them."""
    objection = profile.console.objection_to_scene(scene)
    found = profile.decode(scene)
    if objection is None and not found.layout.strips:
        objection = "it is not laid out like any scene that sysvault knows"
    _refuse_if(objection, f"with {whose}")
    return found


def _refuse_if(objection: str | None, where: str) -> None:
    if objection:
        raise UsageError(f"Single channels cannot be restored {where}: {objection}.")


def read_mix(live: LiveDevice) -> tuple[Reading, Item]:
    reading = live.read([live.device.profile.slots[MIX]])
    mix = reading.contents.item(MIX)
    if mix is None:
        summary = f"The mix of {live.device.name} could not be read."
        raise DeviceError(summary, *reading.warnings)
    return reading, mix


def plan_channels(plan: Restore, live: LiveDevice, mix: Item) -> None:
    """Fill in the plan anew: its values, and one step that stands for them all."""
    assert plan.goal
    assert plan.goal.channels
    goal = plan.goal.channels
    names = plan.goal.channel_names
    profile = live.device.profile
    now = decoded(profile, mix, f"the mix of {live.device.name}")
    then = profile.decode(goal.scene)
    controls = controls_of(profile.console, goal)
    for channel in goal.channels:
        _refuse_if(profile.console.objection_to_channel(channel, now), f"to {live.device.name}")
        _refuse_if(profile.console.objection_to_channel(channel, then), f"from {goal.scene.slot}")

    changes = by_key(parameter_changes(mix, goal.scene, names))
    plan.values = []
    for control in controls:
        if control.raw(now) != control.raw(then):
            change = changes[control.channel, control.name]
            plan.values.append(_value_step(profile.console, control, change, now, then))
    step = Step(MIX, "planned", title=mix.title, old_title=mix.title, item=mix)
    plan.steps = [step]
    plan.out_of_reach = _out_of_reach(profile.console, goal, now, changes)
    _warn(plan, _about_the_rest(plan.out_of_reach))

    if not plan.values:
        step.end("unchanged")
    elif not plan.planned_values:
        step.end("failed", "none of the values that differ can be sent")
    elif not _takes_changes(live, plan.planned_values[0].control):
        step.end("failed", f"the console answers no parameter request. {RX_ADVICE}")
        for value in plan.planned_values:
            value.end("failed")
    else:
        _refuse_the_unsafe(plan, live, goal, now)
        _warn(plan, "These values go into the live mix: the sound will change at once.")


def by_key(changes: list[ParameterChange]) -> dict[Key, ParameterChange]:
    return {(change.group, change.field): change for change in changes}


def _warn(plan: Restore, warning: str | None) -> None:
    if warning and warning not in plan.warnings:
        plan.warnings.append(warning)


def _value_step(
    console: Console, control: Control, change: ParameterChange, now: Decoded, then: Decoded
) -> ValueStep:
    step = ValueStep(change, control, old=control.raw(now), new=control.raw(then))
    objection = console.objection_to_value(control, now, then)
    if step.new not in control.values:
        objection = f"{step.new} lies outside the range that the console takes"
    if objection:
        step.end("skipped", objection)
    return step


def _out_of_reach(
    console: Console, goal: ChannelGoal, mix: Decoded, changes: Mapping[Key, ParameterChange]
) -> list[ParameterChange]:
    keys: list[Key] = []
    for channel in goal.channels:
        keys += console.out_of_reach(channel, goal.parts, mix)
    return [changes[key] for key in dict.fromkeys(keys) if key in changes]


def _about_the_rest(out_of_reach: list[ParameterChange]) -> str | None:
    """Whoever asks for a channel should know what of it stays different."""
    names = [change.name for change in out_of_reach]
    if not names:
        return None
    if len(names) > _MOST_NAMED:
        names = [*names[:_MOST_NAMED], "and more"]
    return (
        "These differ too, but tie channels together or have no sure address, and are left as "
        f"they are: {'; '.join(names)}."
    )


def _takes_changes(live: LiveDevice, control: Control) -> bool:
    console = live.device.profile.console
    if not console.always_answers:
        return True  # only the mix afterwards can tell
    return live.query(console.query(control, live.device.number)) is not None


def _refuse_the_unsafe(plan: Restore, live: LiveDevice, goal: ChannelGoal, mix: Decoded) -> None:
    device = live.device
    console = device.profile.console

    def ask(query: Query, what: str) -> int | None:
        answer = live.query(query)
        if answer is None:
            _warn(plan, f"{device.name} did not say {what}. Look on the console before you go on.")
        return answer

    _refuse_if(console.objection_to_settings(ask, device.number), f"to {device.name}")
    for channel in goal.channels:
        partner = console.partner_of(channel, mix, ask, device.number)
        if partner and partner not in goal.channels:
            raise UsageError(
                f"{channel} is paired with {partner}, which would change along with it. "
                "Name both, or break the pair on the console."
            )
