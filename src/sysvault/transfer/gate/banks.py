"""Selects the bank of a dump that does not name its own, as a DX7II's 32 voices do not.

The select is a parameter change, which may be lost or filtered out, and it moves a switch that
the player can set on the panel too. So where a dump shows that switch, it is read before each
use, read again to see that it has moved, and put back.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from sysvault.errors import DeviceError
from sysvault.profiles.exchange import BankSelect, Exchange
from sysvault.profiles.items import Item, split_messages
from sysvault.profiles.selection import abbreviate
from sysvault.profiles.slots import Slot
from sysvault.transfer.gate.reach import Refused
from sysvault.transfer.link.link import Expect, Link, RequestOutcome

_TRIES = 3


@dataclass
class _Switch:
    """The state of a bank switch during one use. A position that was not shown is None."""

    select: BankSelect
    found_at: int | None
    is_at: int | None

    @property
    def is_confirmed(self) -> bool:
        return self.is_at == self.select.bank


class BankSelector:
    """Sends the bank selects of one connection, and checks that the unit obeys them."""

    def __init__(self, link: Link, exchange: Exchange) -> None:
        self._link = link
        self._exchange = exchange
        self._assumed = b""  # the select by which answers are being read
        self._has_followed = False  # whether the unit has been seen to obey a select
        self._shows_its_switch: bool | None = None  # None until it has been asked
        self._unconfirmed: dict[str, BankSelect] = {}  # dumps whose answer may be another bank's
        self.warnings: list[str] = []

    def around_request(self, dump: Slot, ask: Callable[[], RequestOutcome]) -> RequestOutcome:
        """Make one attempt to read a dump, with its bank selected if it needs that."""
        select = self._exchange.bank_select(dump, self._link.device.number)
        if select is None:
            return ask()
        if select.in_a_file != self._assumed and not select.is_named_in_answers:
            self._link.synchronise()  # or a late answer would pass for the new bank's
        self._assumed = select.in_a_file
        try:
            with self._selected(select) as switch:
                return self._ask(dump, switch, ask)
        except Refused:
            return RequestOutcome.NOTHING

    @contextmanager
    def selected_for_writing(self, dump: Slot) -> Iterator[bool]:
        """Select the bank that a dump is to go to. Yields whether it is sure to go there."""
        select = self._exchange.bank_select(dump, self._link.device.number, to_write=True)
        if select is None:
            yield True
            return
        with self._selected(select) as switch:
            yield switch.is_confirmed

    def read_other_banks(self) -> None:
        """Read the other banks of each dump whose select is unconfirmed, to compare it with."""
        answers = self._link.inbox.answers
        for name, select in list(self._unconfirmed.items()):
            for other in self._exchange.other_banks(self._exchange.slots[name]):
                if select.shown_in and name in answers and other.name not in answers:
                    self._link.ask(other, Expect.ANSWER_OR_SILENCE)

    def drop_doubtful_answers(self) -> list[str]:
        """Take out of a reading what is probably another bank, and return those dumps' names."""
        answered = [name for name in self._unconfirmed if name in self._link.inbox.answers]
        doubted = [name for name in answered if self._may_be_a_copy(name)]
        device = self._link.device.name
        advice = "Something between the unit and the computer may be dropping parameter changes."
        if any(self._unconfirmed[name].shown_in for name in doubted):
            self._warn(
                f"{device} did not change banks for {abbreviate(doubted)}. {advice} If its banks "
                "really are identical, change a name in one of them, or restore with --no-verify."
            )
            for name in doubted:
                self._link.inbox.forget(name)
            return doubted
        if doubted and doubted == answered:  # nothing can tell, and two banks may well be alike
            self._warn(
                f"{device} sent the same data for each bank of {abbreviate(doubted)}. {advice}"
            )
        return []

    def _may_be_a_copy(self, name: str) -> bool:
        """Tell whether a dump's answer equals another bank's, or cannot be compared with it."""
        answers = self._link.inbox.answers
        others = [other.name for other in self._exchange.other_banks(self._exchange.slots[name])]
        if self._unconfirmed[name].shown_in and not set(others) <= answers.keys():
            return True
        # The first message of each is the select that it was taken to follow.
        dumps = [split_messages(answers[other].data)[1:] for other in others if other in answers]
        return split_messages(answers[name].data)[1:] in dumps

    def _warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def _ask(
        self, dump: Slot, switch: _Switch, ask: Callable[[], RequestOutcome]
    ) -> RequestOutcome:
        """Ask for a dump, and discard the answer if the switch has moved meanwhile."""
        select = switch.select
        self._link.assume(select.in_a_file)
        self._exchange.is_bank_confirmed = switch.is_confirmed and not self._link.is_unsteady
        try:
            outcome = ask()
        finally:
            self._exchange.is_bank_confirmed = False
        if switch.is_confirmed or select.is_named_in_answers:
            self._unconfirmed.pop(dump.name, None)
        else:
            self._unconfirmed[dump.name] = select

        position = self._position(select)
        if position == switch.is_at:
            return outcome
        if position not in (None, select.bank):
            switch.found_at = position  # the player has set it meanwhile, and so it is to stay
        switch.is_at = position
        self._link.inbox.forget(dump.name)
        return RequestOutcome.UNACCEPTED

    @contextmanager
    def _selected(self, select: BankSelect) -> Iterator[_Switch]:
        """Move the switch to a bank for the length of the block, and then put it back."""
        found_at = self._position(select)
        if found_at is None and select.shown_in and self._shows_its_switch:
            raise Refused("the unit did not show its bank switch, so it could not be put back")
        switch = _Switch(select, found_at, found_at)
        try:
            self._move(switch, select.bank)
            if select.shown_in and self._has_followed and not switch.is_confirmed:
                raise Refused("the unit did not change to its bank, so it was not sent")
            yield switch
        except (DeviceError, KeyboardInterrupt):
            with suppress(DeviceError):
                self._put_back(switch, confirm=False)
            raise
        except Refused:
            self._put_back(switch, confirm=True)
            raise
        self._put_back(switch, confirm=True)

    def _move(self, switch: _Switch, bank: int) -> None:
        select = switch.select
        was_at = switch.is_at
        for _ in range(_TRIES):
            self._send(select, bank)
            switch.is_at = self._position(select)
            if switch.is_at == bank or not (select.shown_in and self._shows_its_switch):
                break
        if switch.is_at == bank and was_at not in (None, bank):
            self._has_followed = True

    def _put_back(self, switch: _Switch, *, confirm: bool) -> None:
        select, found_at = switch.select, switch.found_at
        if select.afterwards:
            self._link.send_at_once(select.afterwards)
        if found_at is None or (found_at == select.bank and not select.afterwards):
            return
        if not confirm:
            self._link.send_at_once(select.message_for(found_at))
            return
        self._move(switch, found_at)
        if switch.is_at != found_at:
            self._warn(f"The bank switch of {self._link.device.name} could not be put back.")

    def _send(self, select: BankSelect, bank: int) -> None:
        self._link.wait(self._link.pause)
        self._link.send_at_once(select.message_for(bank))
        if not select.is_named_in_answers:  # or else the answer shows that it was lost
            self._link.wait(select.wait / 2)
            self._link.send_at_once(select.message_for(bank))
        self._link.wait(select.wait - self._link.pause)  # the next request has that pause

    def _position(self, select: BankSelect) -> int | None:
        """Ask the unit which bank its switch is at. Returns None if it does not say."""
        if select.shown_in is None or self._shows_its_switch is False:
            return None
        answer = self._link.ask_aside(select.shown_in)
        if self._shows_its_switch is None:
            answer = answer or self._link.ask_aside(select.shown_in)
            self._shows_its_switch = answer is not None
        if not self._shows_its_switch:
            self._warn(
                f"{self._link.device.name} does not send {select.shown_in.name}, which shows its "
                "bank switches, so they are left at the bank that was used last."
            )
        return select.bank_shown(answer) if isinstance(answer, Item) else None
