"""Small pieces of English that every layer's messages need."""

from collections.abc import Iterable, Sequence
from typing import Any, Self

from sysvault.errors import Absent, SysvaultError


class Remark(str):
    """A warning, reason or error text that also has a `code` and its `facts`.

    It is a subclass of str. A client whose readers need other words makes them from those two.
    """

    code: str
    facts: dict[str, Any]

    def __new__(cls, text: str, code: str = "", facts: dict[str, Any] | None = None) -> Self:
        remark = super().__new__(cls, text)
        remark.code = code
        remark.facts = facts or {}
        return remark


def why_stopped(error: BaseException) -> str:
    """Say why a transfer ended early."""
    if isinstance(error, Absent):
        return Remark(str(error), "cut-off")
    if isinstance(error, SysvaultError) and isinstance(error.summary, Remark):
        return Remark(str(error), error.summary.code, error.summary.facts)
    return str(error) or "Interrupted."


def count(number: int, noun: str) -> str:
    """Write a number with its noun: `1 slot`, `1,200 slots`."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def and_more(number: int, noun: str | None = None) -> str:
    """Say how much was cut from a list: `and 5 more`, or `and 5 more findings`."""
    return f"and {count(number, f'more {noun}')}" if noun else f"and {number:,} more"


def first_few(names: Sequence[str], most: int, ending: str = "and more") -> list[str]:
    """Return the first `most` names, followed by `ending` if there are others."""
    return [*names[:most], ending] if len(names) > most else list(names)


def consecutive(numbers: Iterable[int]) -> list[list[int]]:
    """Split numbers into runs of consecutive ones, which can be written as ranges."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][-1] == number - 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    return runs


def label(slot: str | None, title: str | None) -> str:
    """Write a slot with its title, as in `scene:12 "Act 2"`."""
    words = []
    if slot:
        words.append(slot)
    if title:
        words.append(f'"{title}"')
    return " ".join(words)
