"""Sets values in a live mix, so that it is never louder on the way than at both ends.

What closes or lowers a path goes first, then what shapes the sound, and last what raises or opens.
Each phase is confirmed before the next begins. So wherever the sending stops, each level is
either on its way down from the old mix, or on its way up to the new one.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from enum import IntEnum, auto

from sysvault.analysis.parameter_diff import ParameterChange, by_field, parameter_changes
from sysvault.errors import DeviceError
from sysvault.profiles.controls import MIX, Control, SendOrder
from sysvault.profiles.items import Item
from sysvault.profiles.likeness import is_within_fader_play
from sysvault.profiles.parameters import Decoded
from sysvault.transfer.gate.gate import Gate, place_of
from sysvault.transfer.live import LiveDevice
from sysvault.transfer.progress import OnProgress, Progress
from sysvault.transfer.steps import ValueStep
from sysvault.wording import label

_TRIES = 3  # a message may be lost


class Phase(IntEnum):
    """The groups in which values are sent, in order."""

    CLOSE = auto()
    LOWER = auto()
    SWITCH_OFF = auto()  # so that a processor is not heard with settings that are half there
    TYPE = auto()
    VALUE = auto()
    SWITCH_ON = auto()
    RAISE = auto()
    OPEN_ROUTE = auto()
    OPEN = auto()


# The phase of a value that goes down, and of one that goes up.
_PHASES = {
    SendOrder.ON: (Phase.CLOSE, Phase.OPEN),
    SendOrder.ROUTE: (Phase.CLOSE, Phase.OPEN_ROUTE),
    SendOrder.LEVEL: (Phase.LOWER, Phase.RAISE),
    SendOrder.GATE: (Phase.RAISE, Phase.LOWER),
    SendOrder.SWITCH: (Phase.SWITCH_OFF, Phase.SWITCH_ON),
    SendOrder.TYPE: (Phase.TYPE, Phase.TYPE),
    SendOrder.VALUE: (Phase.VALUE, Phase.VALUE),
}


def phase_of(control: Control, old: int, new: int) -> Phase:
    """Return the phase in which a control goes from `old` to `new`."""
    if control.turn is SendOrder.TYPE and max(old, new) < control.first_type:
        return Phase.VALUE
    return _PHASES[control.turn][new > old]


def put_in_order(values: list[ValueStep]) -> None:
    """Sort values as they are sent. Nothing is raised if something cannot be lowered first."""
    phases = {value.control: phase_of(value.control, value.old, value.new) for value in values}
    values.sort(key=lambda value: phases[value.control])
    stuck = [v for v in values if v.result == "skipped" and phases[v.control] <= Phase.LOWER]
    for value in values:
        if stuck and value.result == "planned" and phases[value.control] >= Phase.RAISE:
            value.end("skipped", f"{stuck[0].change.name} would have to be set first")


def is_near(control: Control, one: int, other: int, mix: Decoded) -> bool:
    """Tell whether two raw values are the same, allowing for the play of a motor fader."""
    return is_within_fader_play(mix.layout.fields[control.channel, control.name], one, other)


def read_mix(live: LiveDevice) -> Item:
    """Read the console's live mix. Raises DeviceError if it does not come."""
    reading = live.read([live.device.profile.slots[MIX]])
    mix = reading.contents.item(MIX)
    if mix is None:
        raise DeviceError(f"The mix of {live.device.name} could not be read.", *reading.warnings)
    return mix


class ValueSender:
    """Sends the planned values of a gate's result, and ends each of them.

    `chosen` are all the controls that are to be as in the scene, also those that are right already.
    """

    def __init__(
        self,
        gate: Gate,
        chosen: Sequence[Control],
        names: Mapping[str, str],
        on_progress: OnProgress,
    ) -> None:
        mix = gate.held.item(MIX)
        assert mix, "the values were planned from it"
        self.mix = self._first_mix = mix  # as it was last dumped, and as it was saved
        self._gate = gate
        self._result = gate.result
        self._live = gate.live
        self._profile = gate.live.device.profile
        self._names = names
        self._on_progress = on_progress
        self._decoded = self._profile.decode(mix)
        # A value that was not chosen must still be put back if a chosen type resets it.
        types = _types_among(self._result.planned_values)
        governed = [
            control
            for kind in types
            for control in self._profile.console.controls(kind.channel)
            if control.depends_on(kind)
        ]
        # What each control is believed to be: as it was dumped, or as the console has confirmed.
        self._believed = {control: control.raw(self._decoded) for control in [*chosen, *governed]}
        self._times_sent: Counter[Control] = Counter()
        self._unchecked: list[ValueStep] = []  # sent since the mix was last dumped
        self._answers: dict[Control, int] = {}  # what the console said just after each was sent
        self._is_answering = True
        self._must_stop: str | None = None  # why nothing more may be sent
        self.was_moved_at_console = False

    def send_all(self) -> None:
        """Send the values phase by phase, until all have ended or the restore must stop."""
        try:
            while not self._must_stop and (values := self._next_values()):
                phase = self._phase(values[0])
                is_confirmed = all(self._set(value) for value in values)
                if not is_confirmed or self._needs_a_dump_after(phase):
                    self._check_against_dump()
            for value in self._result.planned_values:
                value.end("failed", f"not sent, because {self._must_stop}")
        finally:
            self._say_how_channels_are_left()

    def _phase(self, value: ValueStep) -> Phase:
        return phase_of(value.control, self._believed[value.control], value.new)

    def _next_values(self) -> list[ValueStep]:
        """List the values of the earliest phase that has any left."""
        planned = self._result.planned_values
        phase = min(map(self._phase, planned), default=None)
        return [value for value in planned if self._phase(value) is phase]

    def _needs_a_dump_after(self, phase: Phase) -> bool:
        """Tell whether the whole mix must be read after this phase.

        An echo looks just like an answer. So only a dump allows the mix to get louder, or the
        restore to end.
        """
        following = self._next_values()
        if not (following and self._is_answering):
            return True
        # Right after a type, too, so that what it resets is not mistaken for a person's change.
        return phase is Phase.TYPE or phase < Phase.RAISE <= self._phase(following[0])

    # One value

    def _set(self, value: ValueStep) -> bool:
        """Send a value, unless it has moved. Returns whether all went as it should."""
        control = value.control
        is_closing = self._phase(value) <= Phase.LOWER
        done = len(self._result.values) - len(self._result.planned_values)
        self._on_progress(
            Progress("sending", MIX, value.change.name, done, len(self._result.values))
        )
        found = self._ask(control)
        is_as_believed = found is None or self._is_near(control, found, self._believed[control])
        if not is_as_believed and self._unchecked:
            return False
        if not is_as_believed:  # only a dump can tell whether someone has moved it
            self._check_against_dump()
            if self._must_stop or value.result != "planned":
                return False

        device = self._live.device
        is_paced = self._times_sent[control] or device.gap is not None or not self._is_answering
        message = self._profile.console.change(control, value.new, device.number)
        self._times_sent[control] += 1
        self._unchecked.append(value)
        self._gate.send_value(value, message, pace=0 if is_paced else None)

        answer = self._ask(control)
        if answer is not None and not self._is_near(control, answer, value.new):
            self._live.wait(self._profile.timing.gap)  # it may need a moment
            answer = self._ask(control)
        if answer is None:
            return not self._is_answering
        self._answers[control] = answer
        if not self._is_near(control, answer, value.new):
            return False
        self._believed[control] = value.new
        # What follows relies on this path being down. An echo comes only once, so ask again.
        return not is_closing or self._ask(control) == answer

    def _ask(self, control: Control) -> int | None:
        """Ask the console for a control's value. Returns None if it does not answer."""
        if not self._is_answering:
            return None
        console = self._profile.console
        answer = self._live.query(console.query(control, self._live.device.number))
        # Some consoles answer no request at all, and each would cost a wait.
        self._is_answering = answer is not None or console.always_answers
        return answer

    def _is_near(self, control: Control, one: int, other: int) -> bool:
        return is_near(control, one, other, self._decoded)

    # The whole mix

    def _check_against_dump(self) -> None:
        """Dump the mix, and judge every chosen control by it."""
        earlier, self.mix = self.mix, read_mix(self._live)
        self._decoded = self._profile.decode(self.mix)
        sent, self._unchecked = self._unchecked, []
        values = {value.control: value for value in self._result.values}
        others = self._changes_since(earlier, apart_from=sent)
        self._result.also_changed = self._changes_since(self._first_mix, self._result.values)
        self._put_links_into_the_undo(earlier, others, sent)

        for control, believed in self._believed.items():
            found = self._believed[control] = control.raw(self._decoded)
            value = values.get(control)
            has_moved = not self._is_near(control, found, believed)
            if value and value.result == "skipped":
                continue
            if value and self._is_near(control, found, value.new):
                self._confirm(value)
            elif has_moved and _was_reset(control, sent):
                self._send_again(
                    value or self._add_value(control), "the console keeps resetting it"
                )
            elif has_moved:
                value = value or self._add_value(control)
                value.end("failed", self._why_it_moved(value, sent))
                self._must_stop = f"{value.change.name} was moved at the console"
                self.was_moved_at_console = True
            elif value in sent and others:
                assert value
                value.end("failed", "the console did not take it, and the mix has moved meanwhile")
                self._must_stop = f"the console did not take {value.change.name}"
            elif value in sent:
                assert value
                self._send_again(value, "the console did not take it")
        self._leave_untaken_values_out_of_the_undo(sent)

    def _why_it_moved(self, value: ValueStep, sent: list[ValueStep]) -> str:
        control = value.control
        reason = f"someone at the console has set it to {control.shown(self._decoded)}, so it stays"
        if value in sent and self._is_near(control, control.raw(self._decoded), value.old):
            return f"{reason}. Or the change was lost, and its echo was mistaken for an answer"
        if any(other.control.name == control.name for other in sent if other is not value):
            return f"{reason}. Or it is in a group with another of the chosen channels"
        return reason

    def _confirm(self, value: ValueStep) -> None:
        control = value.control
        if not self._is_near(control, self._answers.get(control, value.new), value.new):
            value.end("unverified", "the console gave another value when it was asked")
        elif control.raw(self._decoded) != value.new:
            value.end("verified", f"the motor fader settled at {control.shown(self._decoded)}")
        else:
            value.end("verified")

    def _send_again(self, value: ValueStep, problem: str) -> None:
        """Plan a value again, or fail it with `problem` if it has had all its tries."""
        self._answers.pop(value.control, None)
        if self._times_sent[value.control] < _TRIES and value.new in value.control.values:
            value.end("planned")
        else:
            value.end("failed", problem)
            self._must_stop = f"{value.change.name} could not be set"

    def _add_value(self, control: Control) -> ValueStep:
        """Add a step for a control that was right, and no longer is."""
        changes = by_field(parameter_changes(self.mix, self._first_mix, self._names))
        wanted = control.raw(self._profile.decode(self._first_mix))
        change = changes[control.channel, control.name]
        self._result.values.append(ValueStep(change, control, control.raw(self._decoded), wanted))
        self._result.also_changed = self._changes_since(self._first_mix, self._result.values)
        return self._result.values[-1]

    def _changes_since(self, mix: Item, apart_from: list[ValueStep]) -> list[ParameterChange]:
        """List what has changed since `mix`, without these values and without fader play."""
        before, now = self._profile.decode(mix), self._decoded
        if before.image == now.image:
            return []
        changes = by_field(parameter_changes(mix, self.mix, self._names))
        for value in apart_from:
            if value.result != "skipped":
                changes.pop((value.control.channel, value.control.name), None)
        for key in changes.keys() & before.layout.fields.keys():
            field = before.layout.fields[key]
            if is_within_fader_play(field, field.raw(before.image), field.raw(now.image)):
                del changes[key]
        return list(changes.values())

    def _put_links_into_the_undo(
        self, earlier: Item, changes: list[ParameterChange], sent: list[ValueStep]
    ) -> None:
        """Add to the undo the values that followed a sent one through a group or a link.

        A link moves the same value of another channel, in the same direction. A person may do that
        too, and the undo must not open what someone has muted. So it leaves out what went down,
        which a true link brings back by itself.
        """
        before = self._profile.decode(earlier)
        moves = {(value.control.name, value.new > value.control.raw(before)) for value in sent}
        for change in changes:
            is_a_channel = change.group in before.layout.strips
            for control in self._profile.console.controls(change.group) if is_a_channel else ():
                old, new = control.raw(before), control.raw(self._decoded)
                has_followed = (control.name, new > old) in moves
                is_linked = has_followed and phase_of(control, old, new) > Phase.LOWER
                if control.name == change.field and (is_linked or _was_reset(control, sent)):
                    self._gate.safety.add_to_undo([place_of(control)])

    def _leave_untaken_values_out_of_the_undo(self, sent: list[ValueStep]) -> None:
        saved = self._profile.decode(self._first_mix)
        controls = [value.control for value in sent]
        untaken = [c for c in controls if c.raw(self._decoded) == c.raw(saved)]
        self._gate.safety.remove_from_undo(map(place_of, untaken))

    def _say_how_channels_are_left(self) -> None:
        """Warn of each channel that is only partly restored, with its fader and its on switch."""
        if not self._gate.safety.overwritten:
            return
        unfinished: dict[str, list[ValueStep]] = {}
        for value in self._result.values:
            if value.result not in ("verified", "skipped"):
                unfinished.setdefault(value.control.channel, []).append(value)
        for channel, values in unfinished.items():
            controls = self._profile.console.controls(channel)
            states = [self._state_of(c) for c in controls if c.name in ("on", "fader")]
            fields = ", ".join(value.control.name for value in values)
            self._result.warn(
                f"{label(channel, self._names.get(channel))} is left with {', '.join(states)}. "
                f"These values may still differ from the scene: {fields}."
            )

    def _state_of(self, control: Control) -> str:
        state = f"{control.name}: {control.shown(self._decoded)}"
        for value in self._unchecked:
            if value.control == control and self._believed[control] == value.new:
                state = f"{control.name}: {value.change.new}"
            elif value.control == control:
                state += f" or {value.change.new}"
        return state


def _types_among(values: list[ValueStep]) -> list[Control]:
    return [v.control for v in values if phase_of(v.control, v.old, v.new) is Phase.TYPE]


def _was_reset(control: Control, sent: list[ValueStep]) -> bool:
    """Tell whether a type among the `sent` values may have reset this control.

    A console may reset the values that depend on a type, though they were right.
    """
    return any(map(control.depends_on, _types_among(sent)))
