"""Sends damaged bytes unchanged, for a unit that is known to want them that way."""

import re

from sysvault.midi.port import Port
from sysvault.profiles.contents import slots_hit_by
from sysvault.profiles.items import Damage, split_messages, without_program_changes
from sysvault.profiles.slots import Role
from sysvault.transfer.steps import Goal, Step

SENT_AS_IT_IS = "it is damaged, and was sent as it is"

_MESSAGE = re.compile(rb"\xf0[\0-\x7f]*\xf7")
_AFTER_EACH_END = re.compile(rb"(?<=\xf7)(?=\xf0)")


def steps_as_is(goal: Goal, port: Port, *, verifies: bool) -> list[Step]:
    steps = []
    for damage in goal.damaged:
        step = Step(damage.slot or "damaged bytes", "planned", damage=damage)
        if damage.findings:
            step.title = damage.findings[0].title or ""
        objection = _objection(damage, goal, port, verifies)
        if objection:
            step.end("skipped", objection)
        steps.append(step)
    return steps


def _objection(damage: Damage, goal: Goal, port: Port, verifies: bool) -> str | None:
    if not port.sending.takes_any_bytes and _MESSAGE.sub(b"", without_program_changes(damage.data)):
        return "this MIDI system sends only whole messages of 7-bit data; use repair"
    slots = [goal.contents.profile.slots.get(name) for name in slots_hit_by(damage)]
    known = [slot for slot in slots if slot]
    if not all(slot.writable for slot in known):
        return "the device does not take it back"
    is_readable = known and all(slot.role is not Role.FILE_ONLY for slot in known)
    if verifies and not is_readable:
        return "what it would overwrite is unknown, so not saved; --no-verify sends it"
    return None


def messages_of(damage: Damage) -> list[bytes]:
    """With every byte, even of a message that never ends."""
    message = without_program_changes(damage.data)
    before, _, after = damage.data.partition(message)
    return split_messages(before) + _AFTER_EACH_END.split(message) + split_messages(after)
